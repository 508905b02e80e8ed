"""An f(J) that can take many shapes, and whose likelihood has a single peak.

ln f is linear in its coefficients. It is a spline in the logarithm of the summed actions, plus a
polynomial in the shares of that sum. Its form is the same if two actions swap their places, as
they do when a potential's axes change order.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp, softmax

from .._core import Array

MANY_STARS = 1000  # with fewer, the form is simpler
CORE = 0.3  # of the stars' lowest actions: f levels off within this
FURTHEST = 12.0  # in the logarithm of the actions, beyond the stars. Unbound stars are put there
RIDGE = 0.1  # the weight of a prior that keeps each coefficient near zero
NEWTON_STEPS = 60
SETTLED = 1e-3  # in ln L


@dataclass(frozen=True, eq=False)
class Form:
    """The functions of the actions that ln f is a sum of."""

    core: float
    knots: Array  # in the logarithm of the summed actions
    is_rich: bool

    @classmethod
    def for_stars(cls, actions: Array) -> "Form":
        totals = actions.sum(axis=0)
        totals = totals[np.isfinite(totals)]
        core = CORE * np.quantile(totals, 0.02)
        is_rich = totals.size >= MANY_STARS
        shares = [0.02, 0.2, 0.5, 0.8, 0.98] if is_rich else [0.05, 0.5, 0.95]
        knots = np.quantile(np.log(core + totals), shares) + 1e-3 * np.arange(len(shares))
        return cls(core, knots, is_rich)

    def __call__(self, actions: Array, furthest: float = FURTHEST) -> Array:
        """Return the functions, by [function, ...]."""
        knots = self.knots
        whole = self.core + actions.sum(axis=0)
        size = np.fmin(np.log(whole), knots[-1] + furthest)
        p, q = np.nan_to_num(actions[1:] / whole, nan=1.0 / 3.0) - 1.0 / 3.0

        # A natural cubic spline, which is a power law beyond the stars.
        cubes = [np.maximum((size - knot) / np.ptp(knots), 0.0) for knot in knots]
        cubes = [each * each * each for each in cubes]
        steps = [(cubes[k] - cubes[-1]) / (knots[-1] - knots[k]) for k in range(knots.size - 1)]
        spline = [np.ptp(knots) * (step - steps[-1]) for step in steps[:-1]]

        functions = [size - knots.mean(), *spline, p, q, p * p, q * q, p * q]
        if self.is_rich:
            outwards = np.tanh(2.0 * (size - knots.mean()) / np.ptp(knots))
            functions += [outwards * p, outwards * q, p * p * p, q * q * q, p * p * q, p * q * q]
        return np.array(functions)


@dataclass(frozen=True, eq=False)
class FlexibleF:
    """It is normalised over the selection."""

    form: Form
    coefficients: Array
    log_norm: float = 0.0

    def log(self, actions: Array, furthest: float = FURTHEST) -> Array:
        return np.tensordot(self.coefficients, self.form(actions, furthest), 1) - self.log_norm

    def __call__(self, J_lambda: Array, J_mu: Array, J_nu: Array) -> Array:
        return np.exp(self.log(np.array(np.broadcast_arrays(J_lambda, J_mu, J_nu)), np.inf))


class FittedF(NamedTuple):
    f: FlexibleF
    log_likelihoods: Array  # of each star
    draw_shares: Array  # how likely each of a star's draws is
    point_shares: Array  # of the model, at each point of the normalisation


def fit_f(
    guess: FlexibleF, actions: Array, weights: Array, point_actions: Array, volumes: Array
) -> FittedF:
    """Return the likeliest f, for stars' actions by [action, star, draw], by Newton's method."""
    at_stars = guess.form(actions)
    at_points = guess.form(point_actions)
    count = len(weights)
    with np.errstate(divide="ignore"):
        log_weights = np.log(weights)
    # An unbound point is no part of the model.
    log_volumes = np.where(np.isfinite(point_actions[0]), np.log(volumes), -np.inf)

    def evaluate(coefficients: Array) -> tuple[float, FittedF]:
        of_points = coefficients @ at_points + log_volumes
        of_draws = np.tensordot(coefficients, at_stars, 1) + log_weights
        norm = logsumexp(of_points)
        each = logsumexp(of_draws, axis=1) - norm
        f = FlexibleF(guess.form, coefficients, norm)
        fitted = FittedF(f, each, softmax(of_draws, axis=1), np.exp(of_points - norm))
        return each.sum() - 0.5 * RIDGE * coefficients @ coefficients, fitted

    height, best = evaluate(guess.coefficients)
    for _ in range(NEWTON_STEPS):
        coefficients = best.f.coefficients
        expected = at_points @ best.point_shares
        gradient = np.tensordot(at_stars, best.draw_shares, 2) - count * expected
        gradient -= RIDGE * coefficients
        spread = (at_points * best.point_shares) @ at_points.T - np.outer(expected, expected)
        step = np.linalg.solve(count * spread + RIDGE * np.eye(expected.size), gradient)

        for share in 0.25 ** np.arange(12):
            new_height, trial = evaluate(coefficients + share * step)
            if new_height > height:
                height = new_height
                best = trial
                break
        if not gradient @ step > SETTLED or best is not trial:
            break
    return best
