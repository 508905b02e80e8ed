"""Actions, frequencies and angles from one orbit's Fourier series. Time is counted in samples.

If x(t) is the sum of x_k exp(i w_k t), then J is the sum of k |v_k|**2 / w_k. So each spectral
line needs its whole numbers k. A box's are in the order x, y, z, and a loop's in the order radial,
circulation, thickness. In a potential that turns, w_k is k.Omega with the circulation's frequency
less the pattern speed; for the lines of x + iy, the pattern speed is then added once.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from .._core import Array
from .integration import Parities
from .lattice import SET_SIZES, SHARPEST, Matcher, allowed_numbers, sum_actions
from .spectrum import SpectralLines, find_lines

ROUGH_SETS = 5  # a rough tolerance has no use for the largest sets of k
ROUGH = 1e-4
# Of a signal's power, and times the tolerance.
FAINTEST = 1e-10
FAINTEST_SHARE = 1e-4
# A fundamental is the strongest line near the fudge's frequency. One that is ten times this
# share away must be ten thousand times stronger to win.
GUESS_ERROR = 0.01
FURTHEST = 0.15  # the share beyond which no line is the fundamental,
DOMINANT = 0.5  # unless it has this share of the signal's action
OVERLAP = 0.75  # of the stretch: its first and its last such part must give the same actions
LINDBLAD = 0.08  # of the radial frequency
HIGHEST_RESONANCE = 12  # in the sum of |n|
LOOSEST = 3e-3  # of a bin: an orbit with a good series that misses by more is merely near
COINCIDENCE = 2e-3  # the chance that three unrelated frequencies are taken for commensurable


class AlignedOrbit(NamedTuple):
    """One orbit's track. A loop goes round the last axis, from the first towards the second."""

    x: Array  # (3, samples)
    v: Array
    interval: float  # between samples
    is_loop: bool
    parities: Parities
    turning: float  # the pattern speed, counted in the sense of the loop


class Spectra(NamedTuple):
    """The lines of each signal: over the whole stretch, and over its first and its last part."""

    whole: list[SpectralLines]
    parts: list[list[SpectralLines]]
    samples: int
    part_samples: int

    def actions(self, matchers: list[Matcher]) -> tuple[Array, Array]:
        """Return the actions on a lattice, and their errors."""
        actions, doubtful = sum_actions(self.whole, matchers, self.samples)
        in_parts = [sum_actions(part, matchers, self.part_samples)[0] for part in self.parts]
        return actions, np.abs(in_parts - actions).max(axis=0) + doubtful * np.abs(actions).sum()


class OrbitSeries(NamedTuple):
    actions: Array
    frequencies: Array
    angles: Array
    errors: Array
    resonance: Array  # zeros if the frequencies have none
    spectra: Spectra
    carriers: list[SpectralLines]  # the lines among which each fundamental was found


def _fundamental(
    lines: SpectralLines, guess: float, allowed: Array | bool = True
) -> tuple[float, float]:
    """Return the frequency and phase of a fundamental; NaN if that oscillation is absent."""
    offset = np.abs(lines.frequency / guess - 1.0)
    near = (offset < FURTHEST) / (1.0 + (offset / GUESS_ERROR) ** 2) ** 2
    dominant = lines.action > DOMINANT * np.abs(lines.action).sum()
    score = lines.power * allowed * np.maximum(near, dominant)
    if not score.any():
        return np.nan, np.nan
    return lines.frequency[score.argmax()], lines.phase[score.argmax()]


def _unforced(lines: SpectralLines, count: int, *parts: tuple[float, range]) -> Array:
    """Whether each line is at no sum of those multiples of other frequencies."""
    forced = np.zeros(1)
    for frequency, multiples in parts:
        forced = np.add.outer(forced, np.nan_to_num(frequency) * np.array(multiples)).ravel()
    return np.abs(lines.frequency[:, None] - forced).min(axis=1, initial=np.inf) > np.pi / count


def _radial_lines(x: Array, v: Array, has: Parities) -> SpectralLines:
    """Return the lines of a loop's squared radius."""
    axes = 2 if has.mirror else 3
    squared = np.sum(x[:axes] ** 2, axis=0)
    return find_lines(squared - squared.mean(), 2.0 * np.sum((x * v)[:axes], axis=0), FAINTEST)


def _loop_fundamentals(
    carriers: list[SpectralLines], count: int, guess: Array, has: Parities, turning: float
) -> Array:
    """Return frequencies and angles, from the lines of the radius, the plane and the height."""
    radius, plane, across = carriers
    circulation = _fundamental(plane, guess[1])
    relative = circulation[0] - turning

    # A tilt drives the height at the circulation's frequency.
    free = has.mirror or _unforced(across, count, (relative, range(-3, 4)))
    thickness = _fundamental(across, guess[2], free)

    # The other two oscillations also show in the radius, and near a closed loop they dominate.
    multiples = range(-8, 9, 2) if has.mirror and has.half_turn else range(-3, 4)
    free = _unforced(radius, count, (relative, multiples), (thickness[0], multiples))
    if turning:  # a forced line that is strongest, and near, is that of a Lindblad resonance
        free |= np.abs(radius.frequency / guess[0] - 1.0) < LINDBLAD
    radial = _fundamental(radius, guess[0], free)

    # An orbit that outruns the bar, and is shaped mainly by it, librates about a closed x1 or x2.
    if turning > 0.0 and relative > 0.0 and radius.power.size:
        forced = ~_unforced(radius, count, (relative, range(2, 3)))
        if radius.action[forced].sum() > radius.action[free & ~forced].max(initial=0.0):
            radial = _fundamental(radius, 2.0 * relative, forced)

    found = np.array([radial, circulation, thickness])
    found[:, 1] += [0.5 * np.pi, -0.5 * np.pi, 0.0]  # to zero at pericentre, and on the first axis
    return found.T


@cache
def _resonances() -> tuple[Array, Array]:
    """Return coprime whole numbers, simplest first, and how many are as simple as each."""
    n = np.indices((2 * HIGHEST_RESONANCE + 1,) * 3).reshape(3, -1) - HIGHEST_RESONANCE
    order = np.abs(n).sum(axis=0)
    usable = (np.gcd.reduce(n) == 1) & (order <= HIGHEST_RESONANCE) & ([10**4, 100, 1] @ n > 0)
    ranked = np.flatnonzero(usable)[np.argsort(order[usable], kind="stable")]
    return n[:, ranked], np.searchsorted(order[ranked], order[ranked], "right") / order[ranked]


def _resonance(frequencies: Array, count: int, axisymmetric: bool, converged: bool) -> Array:
    """Return the commensurability that is least likely to be chance, if it is unlikely enough."""
    n, density = _resonances()
    misses = np.abs(np.nan_to_num(frequencies) @ n) + SHARPEST * 2.0 * np.pi / count
    chances = misses * density / np.nanmax(np.abs(frequencies), initial=1e-300)
    chances[np.any(n[np.isnan(frequencies)], axis=0) | (axisymmetric & (n[1] != 0))] = np.inf
    exact = misses[chances.argmin()] < LOOSEST * 2.0 * np.pi / count
    return n[:, chances.argmin()] * (chances.min() < COINCIDENCE and (exact or not converged))


def _spectra(x: Array, v: Array, loop: bool, tol: float) -> Spectra:
    count = x.shape[1]
    part = 2 * round(0.5 * OVERLAP * count)
    faintest = max(FAINTEST, FAINTEST_SHARE * tol)
    signals = [*zip(x, v, strict=True)]
    if loop:
        signals[:2] = [(x[0] + 1j * x[1], v[0] + 1j * v[1])]
    whole, *parts = (
        [find_lines(at[stretch], rate[stretch], faintest) for at, rate in signals]
        for stretch in (slice(None), slice(part), slice(-part, None))
    )
    return Spectra(whole, parts, count, part)


def analyse(orbit: AlignedOrbit, frequencies: Array, angles: Array, tol: float) -> OrbitSeries:
    """Return an orbit's series, given its rough frequencies and angles."""
    interval = orbit.interval
    has = orbit.parities
    loop = orbit.is_loop
    v = orbit.v * interval
    guess = np.array([frequencies * interval, angles])
    turning = orbit.turning * interval

    spectra = _spectra(orbit.x, v, loop, tol)
    if loop:
        carriers = [_radial_lines(orbit.x, v, has), *spectra.whole]
        found = _loop_fundamentals(carriers, spectra.samples, guess[0], has, turning)
    else:
        carriers = spectra.whole
        found = np.transpose([_fundamental(*pair) for pair in zip(carriers, guess[0], strict=True)])
    frequencies, angles = np.where(np.isnan(found), guess, found)

    frame = np.array([0.0, turning, 0.0])
    sizes = SET_SIZES[: ROUGH_SETS if tol > ROUGH else None]
    matchers = [
        Matcher(allowed_numbers(loop, signal, has), frequencies - frame, frame[signal], sizes)
        for signal in range(loop, 3)
    ]
    actions, errors = spectra.actions(matchers)
    errors += np.maximum(-actions, 0.0)

    converged = errors.max() < max(tol, ROUGH) * np.abs(actions).sum()
    return OrbitSeries(
        actions=np.maximum(actions, 0.0) / interval,
        frequencies=frequencies / interval,
        angles=angles % (2.0 * np.pi),
        errors=errors / interval,
        resonance=_resonance(found[0] - frame, spectra.samples, has.axisymmetric, converged),
        spectra=spectra,
        carriers=carriers,
    )
