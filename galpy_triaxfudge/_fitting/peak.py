"""The peak of the plain likelihood, with f(J) fitted afresh in each trial potential."""

from contextlib import suppress
from typing import NamedTuple

import numpy as np

from .._core import Array
from .trials import Trial, Trials

MOST_CLIMBS = 30
# Steps for differences are so many errors long, within these shares of a parameter's scale.
STEP_ERRORS = 2.0
STEP_SHARES = (0.004, 0.08)
FIRST_STEP = 0.02
LONGEST_MOVE = 0.2  # of a parameter's scale, in one climb
MOST_STEP = 0.35  # of a parameter's scale, in a step away from the peak
SETTLED = 0.3  # errors
OUTLIER = 5.0  # times the rms: a larger score is a jump of the fudge, and is clipped
# A parameter is not constrained if its error is this many times its scale. It is not either if
# the parameters before it leave less than this share of its information.
UNCONSTRAINED = 2.0
DEGENERATE = 3e-3


class Peak(NamedTuple):
    trial: Trial
    covariance: Array  # zero for a parameter that is not constrained
    constrained: Array
    converged: bool


def independent_steps(covariance: Array, errors: float, scales: Array) -> Array:
    """Return a step of that many errors for each parameter that has an error, as rows.

    A step in one parameter alone could be far more significant, as parameters often go together.
    """
    free = np.diag(covariance) > 0.0
    sizes = np.sqrt(np.diag(covariance)[free])
    variances, axes = np.linalg.eigh(covariance[np.ix_(free, free)] / np.outer(sizes, sizes))

    steps = np.zeros((sizes.size, free.size))
    steps[:, free] = errors * (axes * np.sqrt(variances)) @ axes.T * sizes
    too_long = np.max(np.abs(steps) / (MOST_STEP * scales), axis=1, keepdims=True)
    return steps / np.maximum(too_long, 1.0)


def _slopes(trials: Trials, centre: Trial, steps: Array) -> Array:
    """Return the derivatives of each star's ln L, by [parameter, star]."""
    slopes = []
    for index, step in enumerate(steps):
        below, above = map(trials.at, trials.parameters.neighbours(centre.values, index, step))
        change = above.fitted.log_likelihoods - below.fitted.log_likelihoods
        slopes.append(change / (above.values - below.values)[index])
    return np.array(slopes)


def _information(slopes: Array) -> Array:
    """Return the sum of the scores' outer products (Berndt et al. 1974)."""
    centred = slopes - np.median(slopes, axis=1, keepdims=True)
    most = OUTLIER * centred.std(axis=1, keepdims=True)
    return slopes.shape[1] * np.atleast_2d(np.cov(np.clip(centred, -most, most)))


def _constrained(information: Array, scales: Array) -> Array:
    kept = np.zeros(scales.size, bool)
    for k, own in enumerate(np.diag(information)):
        shared = information[kept, k]
        left = own - shared @ np.linalg.solve(information[np.ix_(kept, kept)], shared)
        kept[k] = left > max(DEGENERATE * own, (UNCONSTRAINED * scales[k]) ** -2)
    return kept


def _climb(trials: Trials, centre: Trial, move: Array) -> Trial:
    """Return the best trial along a move: it is doubled while that helps, or else shortened."""
    best = centre
    for shares in ([1.0, 2.0, 4.0], [0.4], [0.15]):
        for share in shares:
            is_better = False
            with suppress(ValueError):  # the model may fail far out
                trial = trials.at(trials.parameters.clipped(centre.values + share * move))
                is_better = trial.log_likelihood > best.log_likelihood
            if not is_better:
                break
            best = trial
        if best is not centre:
            break
    return best


def find_peak(trials: Trials, start: Trial) -> Peak:
    parameters = trials.parameters
    centre = start
    steps = FIRST_STEP * parameters.scales
    for _ in range(MOST_CLIMBS):
        trials.settle_near(centre)
        scales = parameters.scales_at(centre.values)
        slopes = _slopes(trials, centre, steps)
        information = _information(slopes)
        free = _constrained(information, scales)

        covariance = np.zeros_like(information)
        covariance[np.ix_(free, free)] = np.linalg.inv(information[np.ix_(free, free)])
        errors = np.where(free, np.sqrt(np.diag(covariance)), np.inf)
        own_errors = np.diag(information + 1e-300) ** -0.5
        steps = np.clip(STEP_ERRORS * own_errors, *np.outer(STEP_SHARES, scales))

        move = parameters.free_step(centre.values, information, slopes.sum(axis=1), free)
        move /= max(np.max(np.abs(move) / scales) / LONGEST_MOVE, 1.0)
        before = centre
        centre = _climb(trials, centre, move)
        if np.all(np.abs(centre.values - before.values) <= SETTLED * errors):
            return Peak(centre, covariance, free, converged=True)
    return Peak(centre, covariance, free, converged=False)
