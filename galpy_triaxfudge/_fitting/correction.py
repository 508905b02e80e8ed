"""The parameters at which the stars' excesses over their orbits sum to zero.

The sums are rough functions of the parameters, as stars cross the edge of the selection and the
fudge jumps. So a plane is fitted to all the sums that are known nearby, and its root is taken.
"""

from typing import NamedTuple

import numpy as np
from scipy.stats import beta

from .._core import Array
from .parameters import Parameters
from .peak import Peak, independent_steps
from .roulette import SIGNS_OF_SHAPE, Roulette
from .trials import Trials

STEP = 4.5  # of the likelihood's errors, which are two or three times too small
# Over less than this many of the final errors, the sums' roughness would swamp their slopes.
LEAST_STEP = 2.0
NEARBY = 2.0  # steps: the width of the Gaussian that weights the sums in the plane
STRAYED = 1.5  # steps from where the slopes were measured, after which they are measured again
LONGEST_MOVE = 2.0  # steps
MOST_MOVES = 12
SETTLED = 0.3  # errors


class Corrected(NamedTuple):
    values: Array
    covariance: Array
    equilibrium: float
    converged: bool


class _Sums:
    """Every sum of the excesses that has been worked out."""

    def __init__(self, roulette: Roulette, parameters: Parameters, free: Array) -> None:
        self._roulette = roulette
        self._parameters = parameters
        self._free = free
        self._places: list[Array] = []
        self._sums: list[Array] = []

    def add_around(self, values: Array, steps: Array) -> None:
        """Add the sums either side. From now on, distances are counted in these steps."""
        self._per_step = np.linalg.inv(steps[:, self._free])
        for step in *steps, *-steps:
            self.add(self._parameters.clipped(values + step))

    def add(self, values: Array) -> Array:
        """Return each star's excesses at these values."""
        if not self._places or not np.array_equal(values, self._places[-1]):
            self._latest = self._roulette.excesses(values)
            self._places.append(values)
            self._sums.append(self._latest.sum(axis=1))
        return self._latest

    def in_steps(self, offsets: Array) -> Array:
        return offsets[..., self._free] @ self._per_step

    def plane(self, values: Array) -> tuple[Array, Array]:
        """Return the smoothed sums at ``values``, and their slopes by [statistic, parameter].

        The sums' mean curvature is fitted too, since it would otherwise bias their level.
        """
        offsets = self.in_steps(self._places - values)
        squares = np.sum(offsets**2, axis=1, keepdims=True)
        roots = np.exp(-0.25 * squares / NEARBY**2)
        design = np.column_stack([np.ones(len(offsets)), squares, offsets])
        level, _, *slopes = np.linalg.lstsq(roots * design, roots * self._sums, rcond=None)[0]
        return level, np.transpose(self._per_step @ slopes)


def _best_combinations(excesses: Array, slopes: Array, fitted: int) -> Array:
    """Return the matrix that puts in each score's place its best blend with the signs of shape.

    These are the weights of the generalised method of moments (Hansen 1982).
    """
    used = fitted + SIGNS_OF_SHAPE
    matrix = np.eye(len(excesses))
    spread = excesses[:used] @ excesses[:used].T
    matrix[:fitted, :used] = np.linalg.lstsq(spread, slopes[:used], rcond=None)[0].T
    return matrix


def _equilibrium(excesses: Array, slopes: Array, fitted: int) -> float:
    """Return the p-value of the statistics that were not fitted, by Hotelling's test."""
    left = excesses[fitted:]
    if fitted:  # the fit has taken up the part of them that goes with the scores
        left = left - slopes[fitted:] @ np.linalg.solve(slopes[:fitted], excesses[:fitted])
    count, stars = left.shape
    weights = np.linalg.lstsq(left.T, np.ones(stars), rcond=None)[0]
    explained = weights @ left.mean(axis=1)
    return float(beta.sf(explained, 0.5 * count, 0.5 * (stars - count)))


def _sandwich(excesses: Array, slopes: Array, free: Array) -> Array:
    """Return the covariance of the root, from the scatter of the stars' own excesses."""
    fitted = int(free.sum())
    influences = np.linalg.solve(slopes[:fitted], excesses[:fitted])
    covariance = np.zeros((free.size, free.size))
    covariance[np.ix_(free, free)] = influences @ influences.T
    return covariance


def _first_steps(sums: _Sums, peak: Peak, scales: Array) -> Array:
    """Measure the slopes at the peak, again if the steps prove too short, and return the steps."""
    values = peak.trial.values
    free = peak.constrained
    steps = independent_steps(peak.covariance, STEP, scales)
    sums.add_around(values, steps)

    excesses = sums.add(values)
    _, slopes = sums.plane(values)
    blend = _best_combinations(excesses, slopes, len(steps))
    needed = LEAST_STEP**2 * _sandwich(blend @ excesses, blend @ slopes, free)

    if np.abs(sums.in_steps(independent_steps(needed, 1.0, scales))).max() > 1.0:
        steps = independent_steps(needed + STEP**2 * peak.covariance, 1.0, scales)
        sums.add_around(values, steps)
    return steps


def _to_the_root(
    parameters: Parameters, values: Array, level: Array, slopes: Array, free: Array
) -> Array:
    fitted = int(free.sum())
    matrix = np.zeros((values.size, values.size))
    matrix[np.ix_(free, free)] = slopes[:fitted]
    target = np.zeros(values.size)
    target[free] = -level[:fitted]
    return parameters.free_step(values, matrix, target, free)


def correct(trials: Trials, peak: Peak, seed: int) -> Corrected:
    """Solve sum u = 0 for the parameters, starting from the likelihood's peak."""
    parameters = trials.parameters
    free = peak.constrained
    fitted = int(free.sum())
    roulette = Roulette(trials, peak, seed)
    values = peak.trial.values
    if not fitted:
        nothing = np.zeros((values.size, values.size))
        equilibrium = _equilibrium(roulette.excesses(values), nothing, fitted)
        return Corrected(values, nothing, equilibrium, converged=True)

    sums = _Sums(roulette, parameters, free)
    steps = _first_steps(sums, peak, parameters.scales_at(values))
    measured_at = [values]
    blend = None
    move = np.zeros(values.size)
    share = 1.0
    for _ in range(MOST_MOVES):
        if all(np.abs(sums.in_steps(values - place)).max() > STRAYED for place in measured_at):
            measured_at.append(values)
            sums.add_around(values, steps)
            blend = None

        excesses = sums.add(values)
        level, slopes = sums.plane(values)
        if blend is None:  # weights that changed at every move could make the root jump about
            blend = _best_combinations(excesses, slopes, fitted)
        excesses, level, slopes = (blend @ each for each in (excesses, level, slopes))
        covariance = _sandwich(excesses, slopes, free)

        whole = _to_the_root(parameters, values, level, slopes, free)
        if sums.in_steps(whole) @ sums.in_steps(move) < 0.0:  # the last move overshot
            share *= 0.5
        move = share * whole
        converged = bool(np.all(np.abs(move) <= SETTLED * np.sqrt(np.diag(covariance))))

        move /= max(np.abs(sums.in_steps(move)).max() / LONGEST_MOVE, 1.0)
        values = parameters.clipped(values + move)
        if converged:
            break
    return Corrected(values, covariance, _equilibrium(excesses, slopes, fitted), converged)
