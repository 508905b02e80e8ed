"""The centre of the main galaxy, and weights that leave its satellites out."""

from typing import NamedTuple

import numpy as np

from .._core import Array

SAMPLE = 200_000  # particles, which are enough for a quantile
SHRINK = 0.85  # of the particles in the sphere, at each step
MOST_STEPS = 200
# The last sphere holds this share of the particles, but at least so many, or else a tenth of all.
LAST_SHARE = 0.005
LAST_COUNT = 1000
SETTLING_STEPS = 20
SHELL_COUNT = 4000  # particles in each shell that is searched for clumps
SHELL_LIMITS = (4, 32)
CELLS = 3  # along each edge of a cube's face
# A clump's cell outweighs the opposite one by so many standard deviations, and by this factor.
CLUMP = 3.0
CONTRAST = 1.5
LARGE_SATELLITE = 0.015  # of the mass
# Shares of the particles within the core and the reach of the weights that refine a centre: the
# usual ones, and wider ones that are taken if their error is so many times less.
REACHES = np.array([[0.02, 0.4], [0.5, 0.97]])
WORTH_WIDENING = 1.5
MOST_BALANCED = 500_000  # particles
LEAST_RESPONSE = 0.01
STEADY_RESPONSE = 0.5  # steps are no longer than this would make them


def lengths(vectors: Array) -> Array:
    return np.sqrt(np.einsum("na,na->n", vectors, vectors))


def mass_quantiles(values: Array, masses: Array, shares: Array | float) -> Array:
    if values.size > SAMPLE:
        chosen = np.random.default_rng(0).integers(values.size, size=SAMPLE)
        values = values[chosen]
        masses = masses[chosen]
    order = np.argsort(values)
    enclosed = np.cumsum(masses[order])
    return values[order[np.searchsorted(enclosed, shares * enclosed[-1])]]


def find_centre(x: Array, masses: Array) -> Array:
    """Shrink a sphere on to its own centre of mass (Power et al. 2003).

    It starts from the median, and so ends in the heaviest clump even if another is denser.
    """
    last = min(max(LAST_SHARE * masses.size, LAST_COUNT), 0.1 * masses.size)
    centre = np.array([mass_quantiles(column, masses, 0.5) for column in x.T])
    count = float(masses.size)
    for _ in range(MOST_STEPS):
        is_last = count <= last
        for _ in range(SETTLING_STEPS if is_last else 2):
            r = lengths(x - centre)
            radius = np.quantile(r, min(SHRINK * count / r.size, 1.0))
            if not radius > 0.0:
                return centre
            weights = masses * np.maximum(1.0 - (r / radius) ** 2, 0.0)
            centre = weights @ x / weights.sum() if weights.any() else centre
        if is_last:
            break

        count = max(SHRINK * count, last)
        if r.size > 4.0 * count:
            near = r < np.quantile(r, 3.0 * count / r.size)
            x = x[near]
            masses = masses[near]
    return centre


def direction_cells(vectors: Array, side: int) -> Array:
    """Return each direction's cell on a cube. Opposite cells differ only in their lowest bit."""
    rows = np.arange(len(vectors))
    face = np.abs(vectors).argmax(axis=1)
    depth = vectors[rows, face]
    cells = face
    for turn in 1, 2:
        across = vectors[rows, (face + turn) % 3] / np.where(depth, depth, 1.0)
        cells = cells * side + np.minimum((0.5 * side * (across + 1.0)).astype(int), side - 1)
    return 2 * cells + (depth < 0.0)


def outside_clumps(x: Array, masses: Array) -> Array:
    """Return each particle's share in the smooth galaxy.

    It is 1, unless the particle's cell far outweighs the one opposite, or it has no mass.
    """
    r = lengths(x)
    shells = int(np.clip(masses.size // SHELL_COUNT, *SHELL_LIMITS))
    edges = mass_quantiles(r, np.ones(r.size), np.arange(1, shells) / shells)
    per_shell = 6 * CELLS**2
    cells = np.searchsorted(edges, r) * per_shell + direction_cells(x, CELLS)

    own, squares = (np.bincount(cells, masses**k, shells * per_shell) for k in (1, 2))
    opposite = np.arange(own.size) ^ 1
    is_clump = own - own[opposite] > CLUMP * np.sqrt(squares + squares[opposite])
    is_clump &= own > CONTRAST * own[opposite]
    kept = np.divide(own[opposite], own, out=np.ones(own.size), where=is_clump)
    return kept[cells] * (masses > 0.0)


def away_from_clumps(x: Array, masses: Array, smooth_masses: Array) -> Array:
    """Beside a large satellite, return masses for the far half of the galaxy alone.

    A satellite's outskirts stand out in no cell. Either half of a galaxy has the axes of the whole.
    """
    removed = masses - smooth_masses
    if removed.sum() < LARGE_SATELLITE * masses.sum():
        return smooth_masses
    towards = removed / np.maximum(lengths(x), np.finfo(float).tiny) @ x
    return smooth_masses * (x @ towards <= 0.0)


class Centre(NamedTuple):
    xv: Array
    error: float  # the rms distance from the true position


def _balance_point(xv: Array, shares: Array, core: float, reach: float) -> Centre:
    position = np.zeros(3)
    for _ in range(SETTLING_STEPS):
        offsets = xv[:, :3] - position
        squares = lengths(offsets) ** 2
        taper = shares * np.maximum(1.0 - squares / reach**2, 0.0) ** 2
        weights = taper / (squares + core**2)

        # The weights move with the centre, so the particles pull it back by less than its offset.
        falls = 1.0 / (squares + core**2) + 2.0 / np.maximum(reach**2 - squares, 1e-9 * reach**2)
        response = weights @ (1.0 - 2.0 / 3.0 * squares * falls)
        response = max(response, LEAST_RESPONSE * weights.sum())
        position += weights @ offsets / max(response, STEADY_RESPONSE * weights.sum())

    velocity = np.average(xv[:, 3:], axis=0, weights=taper)
    return Centre(np.concatenate([position, velocity]), np.sqrt(weights**2 @ squares) / response)


def refined_centre(xv: Array, shares: Array) -> Centre:
    """Return the position and velocity about which the inner particles balance.

    Every particle counts alike, as a light one says as much about the centre as a heavy one. The
    ``shares`` leave out the satellites. A weight of 1 / r**2 is the best for a power-law cusp.
    A flat core has no centre to speak of, so there the weights must reach further.
    """
    r = lengths(xv[:, :3])
    found = []
    for core, reach in mass_quantiles(r, shares, REACHES):
        near = np.flatnonzero(r < 1.2 * reach)
        near = near[np.random.default_rng(0).random(near.size) * near.size < MOST_BALANCED]
        found.append(_balance_point(xv[near], shares[near], core, reach))
    inner, wide = found
    return inner if inner.error < WORTH_WIDENING * wide.error else wide
