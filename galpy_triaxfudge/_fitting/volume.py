"""Fixed points in phase space, over which any distribution function can be normalised.

With N stars, a relative error of 1/N in how the normalisation changes is a unit of ln L. So the
same points serve every trial. They are drawn to resemble the stars, with wide tails.
"""

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist
from scipy.special import ndtr, ndtri
from scipy.stats import chi2, multivariate_t, qmc

from .._core import Array

CLUMPS = 48  # Gaussians, round some of the stars
CLUMP_SHARE = 0.5  # of the points; the rest are isotropic about the centre
RADIAL_CELLS = 512
RADIAL_MARGIN = 8.0  # in ln r, beyond the stars
TAIL_SLOPE = 0.7  # of the share of points there, in ln r
FREEDOM = 5.0  # of the Student's t distribution of velocities
BROAD_SHARE = 0.25  # of the velocities are isotropic, in case the stars are colder than the model
SHELLS = 6  # in which the typical speed is measured
THINNING = 16  # of points that are faster than any star, one in so many stands for them all


def _local_axes(x: Array) -> Array:
    """Return unit vectors in r, theta and phi, by [vector, coordinate, point]."""
    outwards = x / np.linalg.norm(x, axis=0)
    phi = np.arctan2(x[1], x[0])
    around = np.array([-np.sin(phi), np.cos(phi), 0.0 * phi])
    return np.array([outwards, np.cross(around, outwards, axis=0), around])


class _Positions:
    """A smooth profile in radius, plus clumps that follow a survey's footprint."""

    def __init__(self, x: Array) -> None:
        log_r = np.log(np.linalg.norm(x, axis=0))
        self._edges = np.linspace(
            log_r.min() - RADIAL_MARGIN, log_r.max() + RADIAL_MARGIN, RADIAL_CELLS + 1
        )
        middles = 0.5 * (self._edges[1:] + self._edges[:-1])
        apart = np.abs(middles[:, None] - np.quantile(log_r, np.linspace(0.005, 0.995, 100)))
        near = np.exp(-0.5 * (apart / max(0.25 * log_r.std(), 0.05)) ** 2).sum(axis=1)
        far = np.exp(-TAIL_SLOPE * apart).sum(axis=1)
        self._shares = 0.8 * near / near.sum() + 0.2 * far / far.sum()

        self._centres = x[:, :: max(x.shape[1] // CLUMPS, 1)].T
        neighbour = min(max(x.shape[1] // CLUMPS * 2, 4), x.shape[1])
        distances, _ = KDTree(x.T).query(self._centres, [neighbour])
        self._widths = 0.7 * distances[:, 0] + 1e-3 * np.linalg.norm(self._centres, axis=1)

    def draw(self, u: Array) -> Array:
        log_r = np.interp(u[0], np.append(0.0, np.cumsum(self._shares)), self._edges)
        height = 2.0 * u[1] - 1.0
        phi = 2.0 * np.pi * u[2]
        across = np.sqrt(1.0 - height**2)
        smooth = np.exp(log_r) * np.array([across * np.cos(phi), across * np.sin(phi), height])

        clump = (u[3] / CLUMP_SHARE * len(self._centres)).astype(int) % len(self._centres)
        clumped = self._centres[clump].T + self._widths[clump] * ndtri(u[:3])
        return np.where(u[3] < CLUMP_SHARE, clumped, smooth)

    def density(self, x: Array) -> Array:
        r = np.linalg.norm(x, axis=0)
        per_log = np.concatenate([[0.0], self._shares / np.diff(self._edges), [0.0]])
        smooth = per_log[np.searchsorted(self._edges, np.log(r))] / (4.0 * np.pi * r**3)

        gaussians = np.exp(-0.5 * cdist(x.T, self._centres, "sqeuclidean") / self._widths**2)
        clumped = gaussians @ (np.sqrt(2.0 * np.pi) * self._widths) ** -3 / len(self._centres)
        return CLUMP_SHARE * clumped + (1.0 - CLUMP_SHARE) * smooth


class _Velocities:
    """Student's t distributions on the local axes, scaled by the typical speed at each radius."""

    def __init__(self, xv: Array) -> None:
        log_r = np.log(np.linalg.norm(xv[:3], axis=0))
        log_v = np.log(np.linalg.norm(xv[3:], axis=0) + 1e-300)
        shells = np.array_split(np.argsort(log_r), min(SHELLS, max(log_r.size // 30, 1)))
        self._log_r, self._log_v = np.transpose(
            [np.median([log_r[k], log_v[k]], axis=1) for k in shells]
        )
        slope = np.polyfit(self._log_r[-3:], self._log_v[-3:], 1)[0] if len(shells) > 1 else 0.0
        self._outer_slope = np.clip(slope, -0.5, 0.0)

        local = np.einsum("abn,bn->an", _local_axes(xv[:3]), xv[3:]) / self._speeds(xv[:3])
        spread = np.cov(local, bias=True) + 1e-4 * np.eye(3)
        self._fastest = np.linalg.norm(local, axis=0).max()
        self._parts = [(local.mean(axis=1), 0.9 * spread), (np.zeros(3), 0.4 * np.eye(3))]

    def _speeds(self, x: Array) -> Array:
        log_r = np.log(np.linalg.norm(x, axis=0))
        beyond = self._outer_slope * np.maximum(log_r - self._log_r[-1], 0.0)
        return np.exp(np.interp(log_r, self._log_r, self._log_v) + beyond)

    def outruns_the_stars(self, x: Array, v: Array) -> Array:
        return np.linalg.norm(v, axis=0) > self._fastest * self._speeds(x)

    def draw(self, x: Array, u: Array) -> tuple[Array, Array]:
        """Return velocities at ``x``, and their densities."""
        grid = np.linspace(-6.0, 6.0, 1001)
        stretches = np.sqrt(FREEDOM / chi2.ppf(ndtr(grid), FREEDOM))
        standard = ndtri(u[:3]) * np.interp(ndtri(u[3]), grid, stretches)
        like_stars, broad = (
            mean[:, None] + np.linalg.cholesky(spread) @ standard for mean, spread in self._parts
        )
        local = np.where(u[4] < BROAD_SHARE, broad, like_stars)

        densities = [multivariate_t(*part, df=FREEDOM).pdf(local.T) for part in self._parts]
        density = (1.0 - BROAD_SHARE) * densities[0] + BROAD_SHARE * densities[1]
        speeds = self._speeds(x)
        return np.einsum("abn,an->bn", _local_axes(x), local) * speeds, density / speeds**3


def points_like(xv: Array, count: int, seed: int) -> tuple[Array, Array]:
    """Return about ``count`` points that resemble the stars (6, n), and the volume of each.

    The count should be a power of two.
    """
    u = qmc.Sobol(9, seed=np.random.default_rng(seed)).random(count).T + 2.0**-31
    positions = _Positions(xv[:3])
    velocities = _Velocities(xv)
    x = positions.draw(u[[0, 4, 5, 6]])
    v, velocity_density = velocities.draw(x, u[[1, 2, 3, 7, 8]])
    volumes = 1.0 / (count * positions.density(x) * velocity_density)

    # The fastest points matter least and cost most, as their orbits leave the potential's table.
    is_fast = velocities.outruns_the_stars(x, v)
    volumes[is_fast] *= THINNING
    kept = np.concatenate([np.flatnonzero(~is_fast), np.flatnonzero(is_fast)[::THINNING]])
    return np.vstack([x, v])[:, kept], volumes[kept]
