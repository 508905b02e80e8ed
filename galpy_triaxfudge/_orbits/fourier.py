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
from .spectrum import SpectralLines, find_lines

# A line is matched in each of these nested sets of the simplest k, and takes the match that is
# least likely to be chance. A rough tolerance has no use for the largest.
SET_SIZES = (16, 64, 256, 1024, 4096, 16384, 49152)
ROUGH_SETS = 5
ROUGH = 1e-4
# Of a signal's power, and times the tolerance.
FAINTEST = 1e-10
FAINTEST_SHARE = 1e-4
SHARPEST = 1e-4  # of a bin: no frequency is known better
MOST_CHANCE = 0.2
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


class OrbitSeries(NamedTuple):
    actions: Array
    frequencies: Array
    angles: Array
    errors: Array
    resonance: Array  # zeros if the frequencies have none


@cache
def _lattice(loop: bool, signal: int, has: Parities) -> Array:
    """Return the k that symmetry allows a signal, simplest first. A loop's are 1 and 2."""
    most = (128, 1, 128) if has.axisymmetric else (56, 56, 56)  # an axis forbids overtones
    k = (
        np.indices(2 * np.array(most) + 1, np.int16).reshape(3, -1)
        - np.array(most, np.int16)[:, None]
    )
    own = np.eye(3, dtype=np.int16)[signal, :, None]
    even = (k - own) % 2 == 0
    rules = [
        (has.three_mirrors and not loop, even[0]),
        (has.half_turn, even[1] if loop else even[0] == even[1]),
        (has.mirror, even[2]),
        (has.inversion, even[1] == even[2] if loop else even.sum(axis=0) % 2 == 1),
        (has.axisymmetric, k[1] == own[1]),
    ]
    k = k[:, np.all([np.ones_like(even[0]), *(rule for holds, rule in rules if holds)], axis=0)]
    order = np.array([1.0, 1.5 if loop else 1.0, 1.0]) @ np.abs(k - own * (loop and signal == 1))
    return k[:, np.argsort(order, kind="stable")[: SET_SIZES[-1]]].astype(float)


class _Matcher:
    """The frequencies that a lattice predicts, ready to be searched."""

    def __init__(
        self, k: Array, fundamentals: Array, offset: float, sizes: tuple[int, ...]
    ) -> None:
        self.k = k
        self.sets = []
        predicted = fundamentals @ k[:, : sizes[-1]] + offset
        for size in sizes:
            order = np.argsort(predicted[:size])
            low, high = predicted[order[[order.size // 4, -order.size // 4]]]
            self.sets.append((order, predicted[order], order.size / (high - low + 1e-300)))

    def match(self, lines: SpectralLines, count: int) -> tuple[Array, Array]:
        """Return each line's place in the lattice, and the chance that it is a coincidence."""
        best = np.zeros(lines.frequency.size, int)
        least = np.full(lines.frequency.size, np.inf)
        for order, predicted, density in self.sets:
            nearest = np.searchsorted(0.5 * (predicted[1:] + predicted[:-1]), lines.frequency)
            miss = np.abs(predicted[nearest] - lines.frequency) + SHARPEST * 2.0 * np.pi / count
            chance = miss * density
            best = np.where(chance < least, order[nearest], best)
            least = np.minimum(chance, least)
        return best, least


def _sum_actions(
    spectra: list[SpectralLines], matchers: list[_Matcher], count: int
) -> tuple[Array, float]:
    """Return the actions, and the share of the power that is not accounted for."""
    actions = np.zeros(3)
    doubtful = 0.0
    placed = 0.0
    total = 0.0
    for lines, matcher in zip(spectra, matchers, strict=True):
        place, chance = matcher.match(lines, count)
        sure = chance < MOST_CHANCE
        actions += matcher.k[:, place] @ (lines.action * sure)
        doubtful += lines.misfit.sum() + lines.power[~sure].sum()
        placed = placed + lines.power[sure].sum()
        total = total + lines.power.sum()
    return (actions * (total / placed), doubtful / total) if placed else (actions, 1.0)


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


def _loop_fundamentals(
    track: Array, spectra: list[SpectralLines], guess: Array, has: Parities, turning: float
) -> Array:
    """Return frequencies and angles, for a track whose coordinates end with the loop's axis."""
    plane, across = spectra
    count = track.shape[1]
    circulation = _fundamental(plane, guess[1])
    relative = circulation[0] - turning

    # A tilt drives the height at the circulation's frequency.
    free = has.mirror or _unforced(across, count, (relative, range(-3, 4)))
    thickness = _fundamental(across, guess[2], free)
    x, v = track.reshape(2, 3, -1)[:, : 2 if has.mirror else 3]
    squared = np.sum(x * x, axis=0)
    lines = find_lines(squared - squared.mean(), 2.0 * np.sum(x * v, axis=0), FAINTEST)

    # The other two oscillations also show in the radius, and near a closed loop they dominate.
    multiples = range(-8, 9, 2) if has.mirror and has.half_turn else range(-3, 4)
    free = _unforced(lines, count, (relative, multiples), (thickness[0], multiples))
    if turning:  # a forced line that is strongest, and near, is that of a Lindblad resonance
        free |= np.abs(lines.frequency / guess[0] - 1.0) < LINDBLAD

    found = np.array([_fundamental(lines, guess[0], free), circulation, thickness])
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


def analyse(orbit: AlignedOrbit, frequencies: Array, angles: Array, tol: float) -> OrbitSeries:
    """Return an orbit's series, given its rough frequencies and angles."""
    interval = orbit.interval
    has = orbit.parities
    loop = orbit.is_loop
    x = orbit.x
    v = orbit.v * interval
    guess = np.array([frequencies * interval, angles])
    turning = orbit.turning * interval
    count = x.shape[1]
    part = 2 * round(0.5 * OVERLAP * count)

    faintest = max(FAINTEST, FAINTEST_SHARE * tol)
    signals = (
        [(x[0] + 1j * x[1], v[0] + 1j * v[1]), (x[2], v[2])] if loop else [*zip(x, v, strict=True)]
    )
    whole, *parts = (
        [find_lines(at[stretch], rate[stretch], faintest) for at, rate in signals]
        for stretch in (slice(None), slice(part), slice(-part, None))
    )

    if loop:
        found = _loop_fundamentals(np.vstack([x, v]), whole, guess[0], has, turning)
    else:
        found = np.transpose([_fundamental(*pair) for pair in zip(whole, guess[0], strict=True)])
    frequencies, angles = np.where(np.isnan(found), guess, found)

    frame = np.array([0.0, turning, 0.0])
    sizes = SET_SIZES[: ROUGH_SETS if tol > ROUGH else None]
    matchers = [
        _Matcher(_lattice(loop, signal, has), frequencies - frame, frame[signal], sizes)
        for signal in range(loop, 3)
    ]
    actions, doubtful = _sum_actions(whole, matchers, count)
    changes = np.abs([_sum_actions(each, matchers, part)[0] - actions for each in parts])
    errors = changes.max(axis=0) + doubtful * np.abs(actions).sum() + np.maximum(-actions, 0.0)

    converged = errors.max() < max(tol, ROUGH) * np.abs(actions).sum()
    resonance = _resonance(found[0] - frame, count, has.axisymmetric, converged)
    return OrbitSeries(
        actions=np.maximum(actions, 0.0) / interval,
        frequencies=frequencies / interval,
        angles=angles % (2.0 * np.pi),
        errors=errors / interval,
        resonance=resonance,
    )
