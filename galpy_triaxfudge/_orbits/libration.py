"""The libration of a trapped orbit, from its Fourier series. Time is counted in samples.

Such an orbit still has three independent frequencies: two fast ones, and the libration's. So its
lines lie at k.Omega + m omega, where k matters only up to multiples of the resonance. The sum that
gives the usual actions, taken with m in place of k, is the libration action.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from .._core import Array
from .fourier import AlignedOrbit, OrbitSeries
from .integration import Parities
from .lattice import SET_SIZES, Matcher, allowed_numbers, complexity
from .spectrum import SpectralLines, find_lines

SIDE_BANDS = 40  # either way
SIDE_BAND_COMPLEXITY = 0.4  # of a step in m, where a step in k has 1
FAST_NUMBERS = 3000  # the simplest k, which are given side bands
SETS = SET_SIZES[:6]
FAST_ORDER = 8  # a line at a sum of the frequencies up to this order is not the libration's
OVERTONES = 64  # nor is any of so many multiples of one frequency, aliases included
SAME_LINE = 0.02  # of a bin
# Libration is slower than these shares of the fast motion: up to this order, and beyond it.
LOW_ORDER = 3
SLOW = 0.9
SLOWER = 0.12
FAINTEST = 1e-10  # of the slow action's mean square
CANDIDATES = 2  # lines of the slow action, and of the resonant angle, that are tried
RESOLVED = 12  # librations in the stretch, with which the side bands stand apart
# The error that the action may have: a multiple of tol, within limits, of the action itself; or
# else a share of tol times the sum of the usual actions.
ERROR_MULTIPLE = 5.0
ERROR_LIMITS = (1e-3, 2e-2)
ERROR_SHARE = 0.01
BAND_WIDTH = 0.75  # of a fundamental's frequency, either side of it
IN_BAND = 0.25  # of a bin
PHASES = np.linspace(0.0, 2.0 * np.pi, 257)


class Libration(NamedTuple):
    action: float
    frequency: float  # NaN on the parent orbit itself
    amplitude: float
    doubt: float = 1.0  # the action's relative error; 1 if the stretch has too few librations
    is_resolved: bool = False  # whether it has enough
    is_settled: bool = False  # and the action has converged too


NO_LIBRATION = Libration(np.nan, np.nan, np.nan)
CLOSED_ORBIT = Libration(0.0, np.nan, 0.0, doubt=0.0, is_resolved=True, is_settled=True)


@lru_cache(maxsize=64)
def _with_side_bands(loop: bool, signal: int, has: Parities, resonance: tuple[int, ...]) -> Array:
    """Return k and m, (4, n), simplest first. Of several k on one line only the simplest stays."""
    k = allowed_numbers(loop, signal, has)[:, :FAST_NUMBERS]
    _, firsts = np.unique(np.cross(k.T, resonance), axis=0, return_index=True)
    k = k[:, firsts]
    m = np.arange(-SIDE_BANDS, SIDE_BANDS + 1.0)
    order = np.add.outer(complexity(k, loop, signal), SIDE_BAND_COMPLEXITY * np.abs(m))
    fast, side = np.unravel_index(np.argsort(order, axis=None)[: SETS[-1]], order.shape)
    return np.vstack([k[:, fast], m[side]])


def _slow_action(orbit: AlignedOrbit, series: OrbitSeries) -> Array:
    """Return something that rises and falls with one of the actions that the resonance trades."""
    n = series.resonance
    x = orbit.x
    v = orbit.v
    if orbit.is_loop:
        return x[0] * v[1] - x[1] * v[0] if n[1] else v[2] ** 2
    powers = np.mean(v**2, axis=1)
    return v[np.argmin(np.where(n, powers / np.maximum(np.abs(n), 1), np.inf))] ** 2


@lru_cache(maxsize=1)
def _fast_numbers() -> Array:
    k = np.indices((2 * FAST_ORDER + 1,) * 3).reshape(3, -1) - FAST_ORDER
    overtones = np.kron(np.eye(3), np.arange(OVERTONES))
    return np.hstack([k[:, np.abs(k).sum(axis=0) <= FAST_ORDER], overtones])


def _fastest_beat(fast: Array, resonance: Array, *, is_loop: bool) -> float:
    """A loop's circulation is not a small oscillation, so it adds nothing to the order."""
    order = np.abs(resonance[::2] if is_loop else resonance).sum()
    scale = max(np.abs(fast[resonance != 0]).max(), fast[0])
    return scale * (SLOW if order <= LOW_ORDER else SLOWER)


def _possible_beats(slow_action: Array, fast: Array, fastest: float) -> list[float]:
    """Return the frequencies of the strongest slow lines that the fast motion does not explain."""
    width = 2.0 * np.pi / slow_action.size
    weights = np.hanning(slow_action.size) ** 4
    varying = slow_action - np.average(slow_action, weights=weights)
    lines = find_lines(varying, varying, FAINTEST)

    usable = (lines.frequency < fastest) & (lines.power > FAINTEST * np.mean(slow_action**2))
    frequency = lines.frequency[usable]
    power = lines.power[usable]

    explained = np.sort(np.abs(np.angle(np.exp(1j * fast @ _fast_numbers()))))
    nearest = explained[np.searchsorted(0.5 * (explained[1:] + explained[:-1]), frequency)]
    unexplained = np.abs(frequency - nearest) > SAME_LINE * width
    frequency = frequency[unexplained]
    power = power[unexplained]

    # The resonant angle is the integral of the slow action, so slow lines count for more in it.
    in_angle = power / (frequency**2 + (0.5 * RESOLVED * width) ** 2)
    strongest = [np.argsort(-each)[:CANDIDATES] for each in (power, in_angle)]
    return frequency[np.unique(strongest)].tolist()


def _slow_angle(lines: SpectralLines, carrier: float, beat: float, count: int) -> Array:
    """Return how a fundamental's angle runs ahead and lags, through one libration."""
    m = np.rint((lines.frequency - carrier) / beat)
    near = np.abs(lines.frequency - carrier - m * beat) < IN_BAND * 2.0 * np.pi / count
    near &= np.abs(m) <= np.clip(BAND_WIDTH * abs(carrier) / beat, 1, SIDE_BANDS)
    amplitudes = np.sqrt(lines.power[near]) / lines.frequency[near] * np.exp(1j * lines.phase[near])
    return np.unwrap(np.angle(np.exp(1j * np.outer(PHASES, m[near])) @ amplitudes))


def _slow_angles(series: OrbitSeries, carriers: Array, beat: float) -> Array:
    pairs = zip(series.carriers, carriers, strict=True)
    return np.array([_slow_angle(*pair, beat, series.spectra.samples) for pair in pairs])


def _first_harmonic(angle: Array) -> float:
    return abs(np.mean(np.diff(angle) * np.exp(-1j * PHASES[1:])))


def measure_libration(orbit: AlignedOrbit, series: OrbitSeries, tol: float) -> Libration:
    n = series.resonance
    inertial = series.frequencies * orbit.interval
    frame = np.array([0.0, orbit.turning * orbit.interval, 0.0])
    fast = inertial - frame
    fastest = _fastest_beat(fast, n, is_loop=orbit.is_loop)
    beats = _possible_beats(_slow_action(orbit, series), fast, fastest)
    if not beats:
        return CLOSED_ORBIT

    # The libration is the beat at which the resonant angle swings most.
    trials = [(beat, _slow_angles(series, inertial, beat)) for beat in beats]
    beat, angles = max(trials, key=lambda trial: _first_harmonic(n @ trial[1]))
    amplitude = min(0.5 * np.ptp(n @ angles), np.pi)

    # An angle that gains whole turns in a libration had a side band taken for its fundamental.
    turns = np.rint((angles[:, -1] - angles[:, 0]) / (2.0 * np.pi))
    fundamentals = np.append(fast + beat * turns * (n @ turns == 0), beat)
    matchers = []
    for signal in range(orbit.is_loop, 3):
        numbers = _with_side_bands(orbit.is_loop, signal, orbit.parities, tuple(n))
        matchers.append(Matcher(numbers, fundamentals, frame[signal], SETS))
    actions, errors = series.spectra.actions(matchers)

    # The sum is negative where the island is a maximum of the Hamiltonian, as at corotation.
    action = abs(actions[3])
    allowed = np.clip(ERROR_MULTIPLE * tol, *ERROR_LIMITS) * action
    allowed += ERROR_SHARE * tol * np.abs(actions[:3]).sum()
    is_resolved = beat * series.spectra.samples > 2.0 * np.pi * RESOLVED
    is_settled = is_resolved and errors[3] < allowed
    doubt = errors[3] / (action + errors[3] + 1e-300) if is_resolved else 1.0
    return Libration(
        action / orbit.interval, beat / orbit.interval, amplitude, doubt, is_resolved, is_settled
    )
