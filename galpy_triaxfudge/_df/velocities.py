"""From the unit cube to the bound velocities at a place, with most points where f is large."""

from typing import NamedTuple

import numpy as np

from .._core import Array, Gravity
from .cubature import sobol_points
from .phase_space import PhaseSpace

# Orbits that reach this many times further than both the place and the potential's structure
# are left out. That sets a top speed where there is no escape speed.
FURTHEST = 1e6
FURTHEST_WITHOUT_ESCAPE = 1e4  # f falls much faster with radius there
PILOT_POINTS = 256
SLOWEST = 1e-5  # of the top speed, in the pilot
KNEE = 2.0  # of the typical speed: the points are even in speed below this, and in its log above
PEAKED_KNEE = 1e-3  # of the top speed, for an f that the pilot cannot resolve
MOST_AT_TOP = 1e-3  # of the density, in the pilot's fastest stars, where more lie beyond


def top_speed(gravity: Gravity, x: Array) -> Array:
    margin = FURTHEST_WITHOUT_ESCAPE if gravity.grid.has_no_escape else FURTHEST
    radius = margin * np.maximum(np.linalg.norm(x, axis=0), gravity.survey.structure_to)
    kinetic = gravity.grid.energy_at_radius(radius) - gravity.potential_at(x)
    return np.sqrt(2.0 * np.maximum(kinetic, 0.0))


def hemisphere(u: Array, v: Array, turn: float = 2.0 * np.pi) -> Array:
    """Return unit vectors with z > 0, uniform in the azimuths up to ``turn``."""
    across = np.sqrt(1.0 - u**2)
    return np.array([across * np.cos(turn * v), across * np.sin(turn * v), u])


def speeds(u: Array, knee: Array, top: Array) -> tuple[Array, Array]:
    """Return speeds, and the volume of velocity space for a unit of ``u``.

    ``knee`` is a share of the top speed.
    """
    stretch = np.arcsinh(1.0 / knee)
    sinh = np.sinh(u * stretch)
    speed = knee * top * sinh
    squared = sinh * sinh
    return speed, (4.0 * np.pi * stretch * (knee * top) ** 3) * (squared * np.sqrt(1.0 + squared))


class Pilot(NamedTuple):
    knee: Array  # for ``speeds``
    density: Array  # rough, but smooth from place to place


def run_pilot(space: PhaseSpace, x: Array) -> Pilot:
    """Take a quick look at the speeds at places (3, n, 1), or on shells (3, n, PILOT_POINTS)."""
    u = sobol_points(5, 0, PILOT_POINTS)
    log_share = np.log(SLOWEST) * u[0] ** 2
    top = top_speed(space.gravity, x)
    speed = top * np.exp(log_share)
    f = np.nan_to_num(space.at(x, speed * hemisphere(u[1], u[2])[:, None]).even)
    weights = f * speed**3 * (-8.0 * np.pi * np.log(SLOWEST) * u[0])
    total = weights.sum(axis=1)
    at_top = weights[:, u[0] < 0.05].sum(axis=1)
    if space.gravity.grid.has_no_escape and np.any(at_top > MOST_AT_TOP * total):
        raise ValueError(
            "The density diverges, or nearly: the potential has no escape speed, and f falls "
            "too slowly at large actions."
        )

    typical = np.divide(weights @ log_share, total, out=np.zeros_like(total), where=total > 0.0)
    knee = np.full_like(total, PEAKED_KNEE) if space.peaks else KNEE * np.exp(typical)
    return Pilot(knee, total / PILOT_POINTS)
