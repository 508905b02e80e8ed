"""Velocity moments at points, and the Jeans equations.

Only half of velocity space is visited: the even part of f gives the even moments, and the odd
part the mean velocity.
"""

import numpy as np

from .._galpy import Array
from .cubature import QUARTERS, integrate
from .phase_space import PhaseSpace
from .velocities import hemisphere, run_pilot, speeds, top_speed

FIRST_POINTS = 2**14
JEANS_STEP = 0.005  # of the radius
# The places of the integrands, and of the results that they give.
DENSITY, MEAN, SECOND, BY_CLASS = slice(0, 1), slice(1, 4), slice(4, 13), slice(13, 17)


class _Directions:
    """The directions of the last points asked for, and their products; most calls reuse them."""

    last: tuple[Array, Array, Array] | None = None

    @classmethod
    def of(cls, u: Array) -> tuple[Array, Array]:
        last = cls.last
        if last is None or last[0] is not u:
            unit = hemisphere(u[1], u[2])
            last = cls.last = u, unit, (unit[:, None] * unit).reshape(9, -1)
        return last[1:]


def _means(space: PhaseSpace, x: Array, knee: Array, u: Array, by_class: bool) -> Array:
    """Return the integrands' means at the places (3, n), by [place, quarter, integrand]."""
    unit, products = _Directions.of(u)
    top = top_speed(space.solver._engine, x)
    speed, volume = speeds(u[0], knee[:, None], top[:, None])
    values = space.at(x[..., None], speed * unit[:, None])

    def split(array: Array) -> Array:
        return array.reshape(len(array), QUARTERS, -1).swapaxes(0, 1)

    mass = split(values.even * volume)
    sums = np.zeros((QUARTERS, knee.size, BY_CLASS.stop))
    sums[..., 0] = mass.sum(axis=-1)
    sums[..., SECOND] = (mass * split(speed * speed)) @ split(products).swapaxes(1, 2)
    if values.odd is not None:
        sums[..., MEAN] = split(values.odd * volume * speed) @ split(unit).swapaxes(1, 2)
    for k in range(4 if by_class else 0):
        sums[..., BY_CLASS.start + k] = (mass * split(values.orbit_class == k)).sum(axis=-1)
    return sums.swapaxes(0, 1) * (QUARTERS / u.shape[1])


def _finish_moments(means: Array) -> tuple[Array, Array]:
    results, scales = means.copy(), np.full_like(means, np.inf)
    mean = results[..., MEAN] = means[..., MEAN] / means[..., DENSITY]
    second = means[..., SECOND] / means[..., DENSITY]
    trace = second[..., ::4].sum(axis=-1, keepdims=True)
    results[..., SECOND] = second - (mean[..., None] * mean[..., None, :]).reshape(second.shape)
    scales[..., DENSITY], scales[..., MEAN] = means[..., DENSITY], np.sqrt(trace)
    scales[..., SECOND] = trace
    return results, scales


def velocity_moments(
    space: PhaseSpace, x: Array, tol: float, by_class: bool = False
) -> tuple[Array, Array]:
    """Return the results named above at the places (3, n), and their errors."""

    def integrand(items: Array, u: Array) -> Array:
        knee = run_pilot(space, x[:, items, None]).knee
        return _means(space, x[:, items], knee, u, by_class)

    return integrate(integrand, _finish_moments, x.shape[1], 3, FIRST_POINTS, tol, "Moments")


def jeans_residuals(space: PhaseSpace, x: Array, tol: float) -> tuple[Array, Array]:
    """Return (div(rho <v v>) + rho grad Phi) / |rho grad Phi| at the places (3, n)."""
    moves = np.hstack([np.eye(3), -np.eye(3)])

    def integrand(items: Array, u: Array) -> Array:
        here = x[:, items, None]
        around = here + JEANS_STEP * np.linalg.norm(here, axis=0) * moves[:, None]
        knee = np.repeat(run_pilot(space, here).knee, 6)
        means = _means(space, around.reshape(3, -1), knee, u, False)
        means = means.reshape(items.size, 2, 3, QUARTERS, -1)
        change = (means[:, 0] - means[:, 1])[..., SECOND].reshape(items.size, 3, QUARTERS, 3, 3)
        rise = -np.diff(space.solver._engine.potential_at(around).reshape(-1, 2, 3), axis=1)
        weight = means[..., DENSITY].mean(axis=(1, 2)) * rise
        return np.concatenate([np.einsum("niqij->nqj", change), weight], axis=-1)

    def finish(means: Array) -> tuple[Array, Array]:
        weight = np.linalg.norm(means[..., 3:], axis=-1, keepdims=True)
        return (means[..., :3] + means[..., 3:]) / weight, np.ones(1)

    return integrate(integrand, finish, x.shape[1], 3, FIRST_POINTS, tol, "Jeans", cost=6)
