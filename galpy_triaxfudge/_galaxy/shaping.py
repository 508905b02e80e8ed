"""The weights of J_mu and J_nu that give a component the axis ratios that were ordered."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import least_squares

from .._core import Array
from .._df.cubature import sobol_points
from .._df.phase_space import Function, PhaseSpace
from .._df.velocities import hemisphere, run_pilot, speeds, top_speed
from .density import Density, axis_ratios

VELOCITIES = 8192  # at each of the contour's three ends
INSIDE = 0.7  # of a, where a fourth place gives the density's slope
LEAST_SLOPE = 0.02
MOST_WEIGHT = 20.0  # and its inverse is the least
LONGEST_STEP = 0.5  # in the logarithm of a weight, at one iteration
INERTIA = 1e-3  # keeps a weight still if it makes no difference, as in a round potential
MOST_CORRECTION = 0.03  # of an axis ratio, for the difference between the grid and these points
FURTHEST_AIM = 0.2  # in the logarithm of an axis ratio, from the present shape
STILL = 0.05  # in the logarithm of a weight
MOST_MISS = 0.015


def weighted(
    f: Function, zeta: float, eta: float, J_lambda: Array, J_mu: Array, J_nu: Array
) -> Array:
    return f(J_lambda, zeta * J_mu, eta * J_nu)


@dataclass
class Order:
    """A contour that meets the long axis at ``a``, and the search for its weights."""

    a: float
    ratios: Array  # b/a and c/a

    def __post_init__(self) -> None:
        self.log_weights = np.zeros(2)
        self._aim: Array | None = None  # until the shape of f as it was given is known
        self.is_stuck = False  # whether the weights have stopped short of the shape
        self._is_met = False

    def adjust(self, space: PhaseSpace, frame: Array) -> None:
        """Choose weights that make f's density the same at the contour's ends, in this potential.

        The actions do not depend on the weights, so each try costs only values of f.
        """
        if self._aim is None:
            return
        x = frame.T * self.a * np.append(1.0, self._aim)
        x = np.column_stack([x, INSIDE * x[:, 0]])
        u = sobol_points(3, 0, VELOCITIES)
        knee = run_pilot(space, x[..., None]).knee
        speed, volume = speeds(u[0], knee[:, None], top_speed(space.gravity, x)[:, None])
        actions = space.at(
            x[..., None], speed * (frame.T @ hemisphere(u[1], u[2]))[:, None]
        ).actions
        is_bound = np.isfinite(actions[0])
        ends = np.repeat(np.arange(4), VELOCITIES)[is_bound]
        old = self.log_weights

        def misses(log_weights: Array) -> Array:
            f = space.where_valid(
                actions[:, is_bound] * np.exp(np.append(0.0, log_weights))[:, None]
            )
            densities = np.bincount(ends, f * volume.ravel()[is_bound], 4)
            logs = np.log(densities + np.finfo(float).tiny)

            # Misses are in ln r, or a model with a flat core would seem to have any shape.
            slope = max((logs[0] - logs[3]) / np.log(INSIDE), LEAST_SLOPE)
            return np.append((logs[1:3] - logs[0]) / slope, INERTIA * (log_weights - old))

        limit = np.log(MOST_WEIGHT)
        bounds = np.maximum(old - LONGEST_STEP, -limit), np.minimum(old + LONGEST_STEP, limit)
        fit = least_squares(misses, old, bounds=bounds)
        self.log_weights = fit.x
        self._is_met = bool(np.abs(fit.fun[:2]).max() < INERTIA)
        self.is_stuck = not self._is_met and bool(np.abs(fit.x - old).max() < STILL)

    def measure(self, density: Density) -> Array:
        """Return the ratios on the grid, and choose the next aim.

        It is never far off, so that the potential has time to follow. It also allows for how the
        grid differed from the last aim.
        """
        found = axis_ratios([density], np.array([self.a]))[0]
        aim = self.ratios
        if np.isfinite(found).all():
            apart = np.log(self.ratios / found)
            aim = found * np.exp(apart / max(np.abs(apart).max() / FURTHEST_AIM, 1.0))
            if self._is_met and self._aim is not None:
                aim += np.clip(self._aim - found, -MOST_CORRECTION, MOST_CORRECTION)
        self._aim = np.minimum(aim, 1.0)
        return found

    def miss(self, ratios: Array) -> float:
        return float(np.nan_to_num(np.abs(ratios - self.ratios), nan=np.inf).max())
