"""Where a model's mass lies in action space, and whether f has peaks or edges there."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.polynomial.legendre import leggauss
from scipy.ndimage import maximum_filter1d
from scipy.special import expit, ndtri

from .._core import Array
from .cubature import SEED, sobol_points
from .mixture import SPARE, Mixture, defended

Density = Callable[[Array], Array]  # f at actions (3, n)
# Sizes, the sums of the three actions, are in the potential's own scale of action.
STEP = 0.125
LOG_SIZES = np.arange(np.log(1e-10), np.log(1e16), STEP)
LEAST_SLOPE = 0.01  # shells must fall at least as this power of their size, or the mass diverges
# Along each side of a shell's triangle.
NODES = 24
OTHER_NODES = 19
MOST_MISMATCH = 1e-5  # between those two rules, for an f that they resolve
LEAST_FILLING = 0.05  # of the triangle; a model that fills less is cold
# More only while f is zero on all.
RAYS = 2**12
RAYS_AT_ONCE = 2**6
MOST_RAYS = 2**17
# In asinh(ln size / RAY_CORE): 4% at the potential's scale.
RAY_STEP = 0.005
RAY_CORE = 8.0
ORDER = 8  # of the differences along a ray that measure roughness
MOST_ROUGHNESS = 1e-5  # of the greatest shell so far, in a smooth model
MARGIN = 2.0  # in ln size, around a rough shell
# Steps uphill; and components put at peaks, and by mass.
CLIMBS = 60
SUMMITS = 32
DRAWN = 48
WIDTHS = (0.1, 0.01)  # in ln J, of the first components at a peak
ROUNDS = 12
POINTS = 2**15


class Peaks(NamedTuple):
    proposal: Mixture  # for ln J
    guide: Mixture  # for J: an imitation of f that is nowhere zero
    resolved: bool  # by `shells`, as a cold but smooth model may be


def _triangle(a: Array, b: Array) -> Array:
    return np.array([a * b, 1.0 - a, a * (1.0 - b)])


def shells(f: Density, scale: float, order: int = NODES) -> tuple[Array, float]:
    """Return the mass at each of LOG_SIZES, and the share of the triangle that it fills."""
    nodes, weights = leggauss(order)
    # Squared sines crowd the nodes towards the triangle's sides, where a cold model lives.
    angles = 0.25 * np.pi * (nodes + 1.0)
    nodes = np.sin(angles) ** 2
    weights = 0.25 * np.pi * weights * np.sin(2.0 * angles)
    a, b = (grid.ravel() for grid in np.meshgrid(nodes, nodes))
    area = np.outer(weights, weights).ravel() * a
    sizes = scale * np.exp(LOG_SIZES)
    values = f((_triangle(a, b)[:, None] * sizes[:, None]).reshape(3, -1)).reshape(sizes.size, -1)
    volumes = (2.0 * np.pi * sizes) ** 3 * STEP
    rays = volumes @ values
    rays = rays / rays.max() if rays.any() else np.ones_like(rays)
    return volumes * (values @ area), 2.0 * (rays @ area) ** 2 / (rays**2 @ area)


def diverging_ends(masses: Array) -> Array:
    return masses[[0, -1]] > masses[[1, -2]] * np.exp(-LEAST_SLOPE * STEP)


def mass_per_log(f: Density, scale: float, z: Array, limits: Array = LOG_SIZES[[0, -1]]) -> Array:
    """Return the mass in a unit volume of ``z`` = ln(J / scale), for sizes within the limits."""
    actions = np.exp(np.clip(z, 2.0 * LOG_SIZES[0], LOG_SIZES[-1] + 1.0))
    size = np.log(actions.sum(axis=0))
    inside = np.abs(size - limits.mean()) < 0.5 * (np.ptp(limits) + STEP)
    mass = np.zeros_like(size)
    mass[inside] = f(scale * actions[:, inside]) * np.exp(z[:, inside].sum(axis=0))
    return (2.0 * np.pi * scale) ** 3 * mass


def _search(f: Density, scale: float) -> tuple[Array, Array, Array, Array]:
    """Scan rays from the origin, each with its own stagger.

    Return the ln sizes at which f is rough; and as ln(J / scale), each ray's most abrupt crest,
    and a point of each ray drawn by mass, and then each ray's mass.
    """
    first, last = np.arcsinh(LOG_SIZES[[0, -1]] / RAY_CORE)
    t = np.arange(first, last, RAY_STEP)
    total = np.zeros(t.size)
    rough = np.zeros(t.size - ORDER)
    crests = []
    drawn = []
    masses = []
    for start in range(0, MOST_RAYS, RAYS_AT_ONCE):
        if start >= RAYS and total.any():
            break
        u = sobol_points(4, 0, RAYS if start < RAYS else MOST_RAYS)[:, start : start + RAYS_AT_ONCE]
        normal = ndtri(u[:2])
        a, b = expit(2.5 * normal)
        rays = _triangle(a, b)
        area = a * a * (1 - a) * b * (1 - b) * np.exp(0.5 * sum(normal**2))
        sizes = np.exp(RAY_CORE * np.sinh(t - RAY_STEP * u[2, :, None]))
        values = f(((scale * rays)[..., None] * sizes).reshape(3, -1)).reshape(sizes.shape)
        mass = values * sizes * sizes * sizes * np.cosh(t)
        total += area @ mass
        rough += area @ np.abs(np.diff(mass, ORDER)) / 2**ORDER
        here = values[:, 1:-1]
        sides = values[:, 2:] + values[:, :-2]
        crest = 1 + np.argmax((here > 0.505 * sides) * mass[:, 1:-1], axis=1)
        below = np.cumsum(mass, axis=1)
        pick = np.argmax(below >= (u[3] * below[:, -1])[:, None], axis=1)
        every = range(a.size)
        crests.append(np.log(rays * sizes[every, crest])[:, crest > 1])
        drawn.append(np.log(rays * sizes[every, pick]))
        masses.append(area * below[:, -1])

    ahead = maximum_filter1d(total, 2 * round(MARGIN / RAY_CORE / RAY_STEP))
    middle = slice(ORDER // 2, -ORDER // 2)
    where = rough > MOST_ROUGHNESS * np.maximum.accumulate(ahead)[middle]
    log_sizes = RAY_CORE * np.sinh(t[middle][where])
    return log_sizes, np.hstack(crests), np.hstack(drawn), np.hstack(masses)


def _summits(target: Density, z: Array, random: np.random.Generator) -> Array:
    """Climb from each point, as a ray may only graze a peak; return the highest distinct ends."""
    height = target(z)
    for step in np.geomspace(*WIDTHS, CLIMBS):
        trial = z + step * random.normal(size=z.shape)
        there = target(trial)
        z = np.where(there > height, trial, z)
        height = np.maximum(there, height)
    found: list[Array] = []
    while height.any() and len(found) < SUMMITS:
        found.append(z[:, np.argmax(height)])
        height[np.abs(z.T - found[-1]).max(axis=1) < 2.0 * WIDTHS[0]] = 0.0
    return np.reshape(found, (-1, 3))


def find_peaks(f: Density, scale: float, search: bool) -> Peaks | None:
    """Return None for an f that is smooth and broad; without ``search``, it has no narrow bump."""
    masses, filling = shells(f, scale)
    others, _ = shells(f, scale, OTHER_NODES)
    resolved = np.abs(masses - others).sum() < MOST_MISMATCH * masses.sum()
    broad = resolved and filling > LEAST_FILLING
    if broad and not search:
        return None
    rough, crests, drawn, ray_masses = _search(f, scale)
    if broad and not rough.size:
        return None
    if not ray_masses.any():
        raise ValueError("The model has no mass, or too narrow a peak: f is zero wherever tried.")
    limits = LOG_SIZES[[0, -1]]
    if rough.size:  # an infinite mass must not draw every point away from the peaks
        limits = np.where(diverging_ends(masses), rough[[0, -1]] + [-MARGIN, MARGIN], limits)

    def target(z: Array) -> Array:
        return mass_per_log(f, scale, z, limits)

    random = np.random.default_rng(SEED)
    summits = _summits(target, crests, random)
    by_mass = random.choice(drawn.T, DRAWN, p=ray_masses / ray_masses.sum())
    means = np.vstack([np.median(by_mass, axis=0), by_mass, summits, summits])
    widths = np.repeat([RAY_CORE / 2, 3 * WIDTHS[0], *WIDTHS], [1, DRAWN, *[len(summits)] * 2])
    proposal = defended(np.ones(widths.size - 1), means, widths[:, None, None] ** 2 * np.eye(3))
    for _ in range(ROUNDS):
        z = proposal.draw(random.random((3 + SPARE, POINTS)))
        weights = target(z) / proposal.density(z)
        last = proposal
        proposal = proposal.adapted(z, weights)
    if not weights.any():
        raise ValueError("f has too narrow a peak to integrate.")
    z = z[:, weights > 0.0]
    weights = weights[weights > 0.0]
    mass, points, means, shapes = last.split(z, weights / weights.max(), scale * np.exp(z))
    kept = points > 2 * len(z)
    mass *= weights.max() / POINTS / (2.0 * np.pi) ** 3
    guide = Mixture(mass[kept], means[kept], shapes[kept])
    return Peaks(proposal, guide, resolved and not rough.size)
