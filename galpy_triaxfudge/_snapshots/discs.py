"""A thin disc as a sum of Miyamoto-Nagai discs, with a multipole expansion left to do the rest.

This follows the idea of Kuijken & Dubinski (1995). The discs need match only the particles' fine
structure in latitude, so they are fitted to the harmonics of high degree alone.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import eval_legendre, roots_legendre

from .._core import Array

# The a and b that may be chosen, over the disc's half-mass radius.
LENGTHS = np.geomspace(0.1, 10.0, 16)
HEIGHTS = np.geomspace(0.006, 0.6, 14)
MOST_DISCS = 12
WORTH_ADDING = 16.0  # the least fall in chi-squared
SMOOTH_DEGREES = np.arange(0, 7, 2)  # of the harmonics that are left out of the fit
# The grid: radii over the half-mass radius, and the stretch of its latitudes towards the plane.
LOG_RADII = np.arange(-4.5, 3.5, 0.04)
LATITUDES = 120
FINEST_LATITUDE = 1e-3
RING_WIDTH = 0.3  # in ln r, of the rings in which the discs are compared with the particles
RING_THICKNESSES = np.geomspace(0.003, 0.3, 7)  # in cos(theta)
NODES = 64  # of a quadrature in latitude
PHANTOMS = 30.0  # particles' worth of noise, spread over the grid so that no place has none
WEAKEST_MODE = 1e-6  # of the noise's covariance
LOOSEST_MASS = 2.0  # times the disc's mass: a prior that keeps the terms from cancelling wildly


def _density(r: Array, mu: Array, a: float, b: float) -> Array:
    """Binney & Tremaine (2008), eq. (2.69b), for unit mass."""
    R2 = (r * r) * (1.0 - mu * mu)
    root = np.hypot(r * mu, b)
    above = b * b * (a * R2 + (a + 3.0 * root) * (a + root) ** 2)
    return above / (4.0 * np.pi * (R2 + (a + root) ** 2) ** 2.5 * root**3)


def _quadrature(r: Array, b: float) -> tuple[Array, Array]:
    """Return nodes in cos(theta) from 0 to 1 that crowd towards the plane, and their weights."""
    nodes, weights = roots_legendre(NODES)
    span = np.arcsinh(r / b)[:, None]
    t = 0.5 * (1.0 + nodes) * span
    return np.sinh(t) / np.sinh(span), 0.5 * weights * span * np.cosh(t) / np.sinh(span)


def _harmonics(values: Array, mu: Array, weights: Array, degrees: Array) -> Array:
    """Return the coefficients of zonal harmonics of unit mean square, by [radius, degree]."""
    sums = [np.sum(values * weights * eval_legendre(ell, mu), axis=1) for ell in degrees]
    return np.sqrt(2.0 * degrees + 1.0) * np.transpose(sums)


@dataclass(frozen=True, eq=False)
class Discs:
    terms: list[tuple[float, float, float]]  # each one's mass, a and b

    def density_harmonics(self, r: Array, degrees: Array) -> Array:
        total = np.zeros((r.size, degrees.size))
        for mass, a, b in self.terms:
            mu, weights = _quadrature(r, b)
            total += mass * _harmonics(_density(r[:, None], mu, a, b), mu, weights, degrees)
        return total


class _Grid:
    """Nodes in ln r and a stretched cos(theta), in units of the half-mass radius."""

    def __init__(self) -> None:
        self._t = np.linspace(0.0, np.arcsinh(1.0 / FINEST_LATITUDE), LATITUDES)
        self.r = np.exp(LOG_RADII)[:, None]
        self.mu = FINEST_LATITUDE * np.sinh(self._t)
        widths = FINEST_LATITUDE * np.cosh(self._t) * self._t[1]
        widths[[0, -1]] *= 0.5
        self.volumes = 4.0 * np.pi * self.r**3 * (LOG_RADII[1] - LOG_RADII[0]) * widths

    def deposit(self, r: Array, z: Array, masses: Array) -> Array:
        """Share each mass, and its square, among the four nearest nodes."""
        inside = (r > self.r[0, 0]) & (r < self.r[-1, 0])
        row = np.interp(np.log(r[inside]), LOG_RADII, np.arange(LOG_RADII.size))
        column = np.arcsinh(np.abs(z[inside]) / r[inside] / FINEST_LATITUDE) / self._t[1]
        column = np.minimum(column, LATITUDES - 1.000001)
        first = row.astype(int) * LATITUDES + column.astype(int)
        masses = masses[inside]

        sums = np.zeros((2, self.volumes.size))
        for step, share in (0, 1.0 - row % 1.0), (LATITUDES, row % 1.0):
            for side, part in (0, 1.0 - column % 1.0), (1, column % 1.0):
                for total, values in zip(sums, (masses, masses**2), strict=True):
                    total += np.bincount(first + step + side, values * share * part, total.size)
        return sums

    def probes(self) -> Array:
        """Return rings of many radii and thicknesses, without their smooth harmonics."""
        profiles = np.exp(-self.mu / RING_THICKNESSES[:, None])
        roots = np.sqrt(self.volumes[0])
        smooth, _ = np.linalg.qr((eval_legendre(SMOOTH_DEGREES[:, None], self.mu) * roots).T)
        profiles -= profiles * roots @ smooth @ smooth.T / roots

        middles = np.arange(LOG_RADII[0] + RING_WIDTH, LOG_RADII[-1] - RING_WIDTH, RING_WIDTH)
        windows = np.maximum(1.0 - np.abs(LOG_RADII - middles[:, None]) / RING_WIDTH, 0.0)
        return np.kron(windows, profiles)


def _best_few(design: Array, data: Array) -> tuple[list[int], Array]:
    """Add, one at a time, the column that lowers chi-squared most, for as long as that pays."""
    normal = design.T @ design + np.eye(design.shape[1]) / LOOSEST_MASS**2
    target = design.T @ data

    def gain(columns: list[int]) -> float:
        return target[columns] @ np.linalg.solve(normal[np.ix_(columns, columns)], target[columns])

    def with_best(columns: list[int]) -> list[int]:
        others = sorted(set(range(target.size)) - set(columns))
        return max(([*columns, other] for other in others), key=gain)

    chosen: list[int] = []
    for _ in range(MOST_DISCS):
        trial = with_best(chosen)
        for _ in range(len(trial)):  # each earlier choice is made again, given the others
            trial = with_best(trial[1:])
        if gain(trial) - gain(chosen) < WORTH_ADDING:
            break
        chosen = trial
    return chosen, np.linalg.solve(normal[np.ix_(chosen, chosen)], target[chosen])


def fit_discs(r: Array, z: Array, masses: Array, radius: float, disc_mass: float) -> Discs:
    """Fit all the particles, given the disc's half-mass radius and its rough mass."""
    grid = _Grid()
    deposited, squares = grid.deposit(r / radius, z / radius, masses / disc_mass)
    squares += PHANTOMS * np.mean((masses / disc_mass) ** 2) / squares.size

    shapes = [(a, b) for a in LENGTHS for b in HEIGHTS]
    probes = grid.probes()
    models = np.array([(_density(grid.r, grid.mu, *k) * grid.volumes).ravel() for k in shapes])

    # The data are the particles' masses in those rings, made independent of each other.
    probes /= np.sqrt(probes**2 @ squares)[:, None]
    variances, modes = np.linalg.eigh((probes * squares) @ probes.T)
    kept = variances > WEAKEST_MODE * variances.max()
    probes = (modes[:, kept] / np.sqrt(variances[kept])).T @ probes

    chosen, shares = _best_few(probes @ models.T, probes @ deposited)
    pairs = zip(chosen, shares, strict=True)
    return Discs([(m * disc_mass, radius * shapes[k][0], radius * shapes[k][1]) for k, m in pairs])
