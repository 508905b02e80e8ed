"""The disc, if there is one, and the principal axes of centred particles."""

import numpy as np

from .._core import Array
from .centre import direction_cells, lengths, mass_quantiles

TANGENTIAL = 0.5  # of its speed: a disc's particle has less radial velocity than this
CELLS = 6  # along each edge of a cube's face, among which the disc's spin is first sought
CONE = np.cos(np.radians(25.0))  # the spins of a disc's particles lie this near its axis
CORE = np.cos(np.radians(12.0))
SKIRT = np.cos(np.radians(40.0))
# In a disc, spins in the core are this many times as dense as between the cone and the skirt.
CONCENTRATION = 4.0
SIGNIFICANT = 6.0  # standard deviations
STEPS = 12
COHERENT = 0.3  # the least length of the mean direction of spin, in a disc that rotates
SHAPE_MASS = 0.7  # the share, from the inside, that gives the axes
BAR_REACH = 1.5  # times the disc's half-mass radius
WARP_SHARES = np.array([0.0, 0.2, 0.4, 0.6, 0.75, 0.87, 0.95])  # of its mass: the edges of rings


def _unit(vectors: Array) -> Array:
    sizes = lengths(vectors)
    return vectors / np.where(sizes, sizes, 1.0)[:, None]


def _spins(xv: Array) -> Array:
    return _unit(np.cross(xv[:, :3], xv[:, 3:]))


def find_disc(xv: Array, weights: Array) -> Array:
    """Return a mask of the particles on nearly circular orbits in one plane. It may be empty."""
    outwards = np.einsum("na,na->n", _unit(xv[:, :3]), xv[:, 3:])
    circling = np.flatnonzero(np.abs(outwards) < TANGENTIAL * lengths(xv[:, 3:]))
    spins = _spins(xv[circling])
    weights = weights[circling]
    disc = np.zeros(len(xv), bool)
    if not weights.any():
        return disc

    cells = direction_cells(spins, CELLS)
    masses = np.bincount(cells, weights, 6 * CELLS**2)
    fullest = cells == np.argmax(masses - masses[np.arange(masses.size) ^ 1])
    axis = weights[fullest] @ spins[fullest]
    for _ in range(STEPS):
        cosines = spins @ _unit(axis[None])[0]
        axis = (weights * np.maximum(cosines - CONE, 0.0)) @ spins

    # A spheroid has as many spins against the axis as along it, unless it rotates.
    excesses = weights * np.sign(cosines)
    in_core = np.abs(cosines) > CORE
    in_skirt = (np.abs(cosines) > SKIRT) & (np.abs(cosines) < CONE)
    core = excesses[in_core].sum()
    is_real = core > SIGNIFICANT * np.linalg.norm(weights[in_core])
    is_thin = core / (1.0 - CORE) > CONCENTRATION * excesses[in_skirt].sum() / (CONE - SKIRT)
    disc[circling] = (cosines > CONE) & is_real & is_thin
    return disc


def _shape_axes(x: Array, weights: Array) -> Array:
    """Return the long, middle and short axes of the directions to the particles, as rows."""
    directions = _unit(x)
    return np.linalg.eigh((weights * directions.T) @ directions)[1].T[::-1]


def _disc_axis(xv: Array, weights: Array) -> Array:
    spins = _spins(xv)
    axis = np.average(spins, axis=0, weights=weights)
    if np.linalg.norm(axis) < COHERENT:
        return _shape_axes(xv[:, :3], weights)[2]
    for _ in range(STEPS):  # what is not part of the disc then counts for little
        axis = (weights * np.maximum(spins @ axis / np.linalg.norm(axis), 0.0) ** 32) @ spins
    return axis / np.linalg.norm(axis)


def principal_axes(xv: Array, weights: Array, disc: Array, *, has_bar: bool) -> Array:
    """Return a proper rotation, whose rows are the new x, y and z."""
    r = lengths(xv[:, :3])
    reach = mass_quantiles(r, weights, SHAPE_MASS)
    of_disc = weights[disc] if weights[disc].any() else np.ones(disc.sum())  # massless tracers
    if has_bar and disc.any():
        reach = BAR_REACH * mass_quantiles(r[disc], of_disc, 0.5)
    inner = weights * (r <= reach)

    if disc.any():
        z = _disc_axis(xv[disc], of_disc)
        x = _shape_axes(xv[:, :3] - np.outer(xv[:, :3] @ z, z), inner)[0]
    else:
        x, _, z = _shape_axes(xv[:, :3], inner)
        z = z if inner @ _spins(xv) @ z >= 0.0 else -z
    x = x * np.sign(x[np.abs(x).argmax()])
    return np.array([x, np.cross(z, x), z])


def warp_angle(xv: Array, weights: Array) -> float:
    """Return the greatest tilt from z of a ring of the disc, if it is more than noise."""
    R = np.hypot(xv[:, 0], xv[:, 1])
    rings = np.searchsorted(mass_quantiles(R, weights, WARP_SHARES), R)
    x, y, z = _unit(xv[:, :3]).T
    tilts = [0.0]
    for ring in range(1, WARP_SHARES.size):
        own = rings == ring
        leanings = 2.0 * (weights * z * (x + 1j * y))[own]
        if abs(leanings.sum()) > SIGNIFICANT * np.linalg.norm(leanings):
            tilts.append(abs(leanings.sum()) / weights[own].sum())
    return max(tilts)
