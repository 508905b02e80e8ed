"""A model's mass, from phase space and from action space.

Both are sums over shells of equal logarithmic width, continued as geometric series.
"""

import numpy as np
from numpy.polynomial.legendre import leggauss

from .._galpy import Array
from .cubature import integrate, quarter_means
from .phase_space import PhaseSpace, even_part
from .radial import STEP, Profile, octant

FIRST_POINTS = 2**12
NEGLIGIBLE = 1e-9  # of the greatest shell's mass
LEAST_SLOPE = 0.01  # shells must fall at least as this power of their size, or the mass diverges
ACTION_RANGE = (1e-10, 1e16)  # of the potential's own scale of action
ACTION_STEP = 0.125
ACTION_NODES = 24  # along each side of a shell's triangle


def _with_tails(shells: Array) -> Array:
    """Sum along the last axis, and beyond both its ends."""
    ends, before = shells[..., [0, -1]], shells[..., [1, -2]]
    falling = (ends > 0.0) & (before > ends)
    tails = np.divide(ends**2, before - ends, out=np.zeros_like(ends), where=falling)
    return shells.sum(axis=-1) + tails.sum(axis=-1)


def action_space_mass(space: PhaseSpace) -> float:
    """Return (2 pi)**3 times the integral of f over all positive actions."""
    nodes, weights = leggauss(ACTION_NODES)
    # Squared sines crowd the nodes towards the triangle's sides, where a cold model lives.
    angles = 0.25 * np.pi * (nodes + 1.0)
    nodes, weights = np.sin(angles) ** 2, 0.25 * np.pi * weights * np.sin(2.0 * angles)
    a, b = (grid.ravel() for grid in np.meshgrid(nodes, nodes))
    triangle = np.array([a * b, 1.0 - a, a * (1.0 - b)])
    area = np.outer(weights, weights).ravel() * a
    steps = np.arange(np.log(ACTION_RANGE[0]), np.log(ACTION_RANGE[1]), ACTION_STEP)
    sizes = space.solver._engine.ladder.action_scale * np.exp(steps)
    f = even_part(space.f, (triangle[:, None] * sizes[:, None]).reshape(3, -1))
    shells = (2.0 * np.pi * sizes) ** 3 * ACTION_STEP * (f.reshape(sizes.size, -1) @ area)
    for end, before, where in ((0, 1, "small"), (-1, -2, "large")):
        if shells[end] > shells[before] * np.exp(-LEAST_SLOPE * ACTION_STEP):
            rate = "rise more slowly" if end == 0 else "fall faster"
            raise ValueError(f"The mass diverges at {where} actions: f must {rate} than J**-3.")
    return float(_with_tails(shells))


def phase_space_mass(space: PhaseSpace, profile: Profile, tol: float) -> tuple[float, float]:
    """Return the integral of f over positions and velocities, and its error."""
    matter = np.flatnonzero(profile.log_mass > profile.log_mass.max() + np.log(NEGLIGIBLE))
    log_r = profile.log_r[max(matter[0] - 2, 0) : matter[-1] + 3]

    def integrand(_: Array, u: Array) -> Array:
        r = np.exp(log_r[:, None] + STEP * (u[5] - 0.5))
        x = r * octant(space, u[3:])[:, None]
        v, volume = profile.velocities(space, x, u)
        return quarter_means((4.0 * np.pi * STEP * r**3 * volume * space.at(x, v).even)[None])

    def finish(shells: Array) -> tuple[Array, Array]:
        total = _with_tails(shells)[..., None]
        return total, total

    mass, error = integrate(integrand, finish, 1, 6, FIRST_POINTS, tol, "Mass", cost=log_r.size)
    return mass.item(), error.item()
