"""Velocity moments at points, and the Jeans equations.

Only half of velocity space is visited: the even part of f gives the even moments, and the odd
part the mean velocity.
"""

from collections.abc import Callable

import numpy as np

from .._core import Array
from .annealing import Chart, integrate_peaked
from .cubature import QUARTERS, Finish, integrate
from .phase_space import PhaseSpace
from .velocities import PEAKED_KNEE, hemisphere, run_pilot, speeds, top_speed

FIRST_POINTS = 2**14
# Of the radius.
JEANS_STEP = 0.005
PEAKED_JEANS_STEP = 0.001
# The places of the integrands, and of the results that they give.
DENSITY = 0
MEAN = slice(1, 4)
SECOND = slice(4, 13)
BY_CLASS = slice(13, 17)
Means = Callable[..., Array]  # an integrand that may also take the factors of its points' volumes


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


def _means(
    space: PhaseSpace, x: Array, knee: Array, u: Array, factor: Array | float, by_class: bool
) -> Array:
    """Return the integrands' means at the places (3, n), by [place, quarter, integrand]."""
    unit, products = _Directions.of(u)
    top = top_speed(space.gravity, x)
    speed, volume = speeds(u[0], knee[:, None], top[:, None])
    volume *= factor
    values = space.at(x[..., None], speed * unit[:, None])

    def split(array: Array) -> Array:
        return array.reshape(len(array), QUARTERS, -1).swapaxes(0, 1)

    mass = split(values.even * volume)
    sums = np.zeros((QUARTERS, knee.size, BY_CLASS.stop))
    sums[..., DENSITY] = mass.sum(axis=-1)  # eq. (37), as is the next line
    sums[..., SECOND] = (mass * split(speed * speed)) @ split(products).swapaxes(1, 2)
    if values.odd is not None:
        sums[..., MEAN] = split(values.odd * volume * speed) @ split(unit).swapaxes(1, 2)
    for k in range(4 if by_class else 0):
        sums[..., BY_CLASS.start + k] = (mass * split(values.orbit_class == k)).sum(axis=-1)
    return sums.swapaxes(0, 1) * (QUARTERS / u.shape[1])


def _finish_moments(means: Array) -> tuple[Array, Array]:
    results = means.copy()
    scales = np.full_like(means, np.inf)
    mean = results[..., MEAN] = means[..., MEAN] / means[..., DENSITY, None]
    second = means[..., SECOND] / means[..., DENSITY, None]
    trace = second[..., ::4].sum(axis=-1, keepdims=True)
    results[..., SECOND] = second - (mean[..., None] * mean[..., None, :]).reshape(second.shape)
    scales[..., DENSITY] = means[..., DENSITY]
    scales[..., MEAN] = np.sqrt(trace)
    scales[..., SECOND] = trace
    return results, scales


def _integrate(
    space: PhaseSpace, x: Array, means: Means, finish: Finish, tol: float, label: str, cost: int = 1
) -> tuple[Array, Array]:
    def chart_of(item: int) -> Chart:
        here = x[:, item, None]
        top = top_speed(space.gravity, here)

        def chart(u: Array) -> tuple[Array, Array, Array]:
            speed, volume = speeds(u[0], np.array(PEAKED_KNEE), top)
            return here, speed * hemisphere(u[1], u[2]), volume

        return chart

    if space.peaks:
        return integrate_peaked(space, chart_of, means, finish, x.shape[1], 3, tol, label)
    return integrate(means, finish, x.shape[1], 3, FIRST_POINTS, tol, label, cost)


def velocity_moments(
    space: PhaseSpace, x: Array, tol: float, by_class: bool = False
) -> tuple[Array, Array]:
    """Return the results named above at the places (3, n), and their errors."""

    def integrand(items: Array, u: Array, factor: Array | float = 1.0) -> Array:
        knee = run_pilot(space, x[:, items, None]).knee
        return _means(space, x[:, items], knee, u, factor, by_class)

    return _integrate(space, x, integrand, _finish_moments, tol, "Moments")


def jeans_residuals(space: PhaseSpace, x: Array, tol: float) -> tuple[Array, Array]:
    """Return (div(rho <v v>) + rho grad Phi) / |rho grad Phi| at the places (3, n)."""
    moves = np.hstack([np.eye(3), -np.eye(3)])
    step = PEAKED_JEANS_STEP if space.peaks else JEANS_STEP

    def integrand(items: Array, u: Array, factor: Array | float = 1.0) -> Array:
        here = x[:, items, None]
        around = here + step * np.linalg.norm(here, axis=0) * moves[:, None]
        knee = np.repeat(run_pilot(space, here).knee, 6)
        means = _means(space, around.reshape(3, -1), knee, u, factor, False)
        means = means.reshape(items.size, 2, 3, QUARTERS, -1)
        change = (means[:, 0] - means[:, 1])[..., SECOND].reshape(items.size, 3, QUARTERS, 3, 3)
        rise = -np.diff(space.gravity.potential_at(around).reshape(-1, 2, 3), axis=1)
        density = means[..., DENSITY, None].mean(axis=(1, 2))  # tells no force from no stars
        return np.concatenate([np.einsum("niqij->nqj", change), density * rise, density], axis=-1)

    def finish(means: Array) -> tuple[Array, Array]:
        pressure, weight, _ = np.split(means, [3, 6], axis=-1)  # the two sides of eq. (39)
        return (pressure + weight) / np.hypot.reduce(weight, axis=-1, keepdims=True), np.ones(1)

    return _integrate(space, x, integrand, finish, tol, "Jeans", cost=6)
