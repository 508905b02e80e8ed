"""The parameters at which the stars' excesses over their orbits sum to zero.

The sums are rough functions of the parameters, as stars cross the edge of the selection and the
fudge jumps. So a plane is fitted to all the sums that are known nearby, and its root is taken.
"""

from typing import NamedTuple

import numpy as np
from scipy.stats import beta

from .._core import Array
from .peak import Peak
from .roulette import SIGNS_OF_SHAPE, Roulette
from .trials import Trials

STEP = 4.5  # of the likelihood's errors, which are two or three times too small
NEARBY = 2.0  # steps: the width of the Gaussian that weights the sums in the plane
STRAYED = 1.5  # steps from where the slopes were measured, after which they are measured again
LONGEST_MOVE = 2.0  # steps
MOST_MOVES = 8
SETTLED = 0.3  # errors


class Corrected(NamedTuple):
    values: Array
    covariance: Array
    equilibrium: float
    converged: bool


class _Sums:
    """Every sum of the excesses that has been worked out."""

    def __init__(self, roulette: Roulette, steps: Array, free: Array) -> None:
        self._roulette = roulette
        self._per_step = np.linalg.inv(steps[:, free])
        self._free = free
        self._places: list[Array] = []
        self._sums: list[Array] = []

    def add(self, values: Array) -> Array:
        """Return each star's excesses at these values."""
        excesses = self._roulette.excesses(values)
        self._places.append(values)
        self._sums.append(excesses.sum(axis=1))
        return excesses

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


def correct(trials: Trials, peak: Peak, seed: int) -> Corrected:
    """Solve sum u = 0 for the parameters, starting from the likelihood's peak."""
    parameters = trials.parameters
    free = peak.constrained
    fitted = int(free.sum())
    roulette = Roulette(trials, peak, seed)
    values = peak.trial.values
    covariance = np.zeros((values.size, values.size))
    if not fitted:
        equilibrium = _equilibrium(roulette.excesses(values), covariance, fitted)
        return Corrected(values, covariance, equilibrium, converged=True)

    steps = peak.steps(STEP, parameters.scales_at(values))
    sums = _Sums(roulette, steps, free)
    measured_at: list[Array] = []
    for _ in range(MOST_MOVES):
        distances = [np.abs(sums.in_steps(values - place)).max() for place in measured_at]
        has_strayed = all(distance > STRAYED for distance in distances)
        if has_strayed:
            measured_at.append(values)
            for step in *steps, *-steps:
                sums.add(parameters.clipped(values + step))

        excesses = sums.add(values)
        level, slopes = sums.plane(values)
        if has_strayed:  # weights that changed at every move could make the root jump to and fro
            blend = _best_combinations(excesses, slopes, fitted)
        excesses, level, slopes = (blend @ each for each in (excesses, level, slopes))

        influences = np.linalg.solve(slopes[:fitted], excesses[:fitted])
        covariance[np.ix_(free, free)] = influences @ influences.T  # the sandwich estimate

        matrix = np.zeros_like(covariance)
        matrix[np.ix_(free, free)] = slopes[:fitted]
        target = np.zeros(values.size)
        target[free] = -level[:fitted]
        move = parameters.free_step(values, matrix, target, free)
        converged = bool(np.all(np.abs(move) <= SETTLED * np.sqrt(np.diag(covariance))))

        move /= max(np.abs(sums.in_steps(move)).max() / LONGEST_MOVE, 1.0)
        values = parameters.clipped(values + move)
        if converged:
            break
    return Corrected(values, covariance, _equilibrium(excesses, slopes, fitted), converged)
