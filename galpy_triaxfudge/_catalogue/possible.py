"""The places in phase space where each of a catalogue's stars may truly be."""

import warnings
from typing import Any

import numpy as np
from astropy.table import Table
from scipy.special import logit, ndtri

from .._core import Array
from .audit import Audit
from .draws import covariance_roots
from .job import Job
from .layout import Layout
from .names import ZERO_POINT
from .sources import Sources
from .tables import find_sources
from .values import Values

# A missing radial velocity is drawn from a logistic distribution, whose scale is this share of
# the dispersion of the velocities that are known.
LOGISTIC_SCALE = 0.75


def readable(catalogue: Any, options: dict[str, Any]) -> tuple[Any, Layout, Sources]:
    """Find the columns, with errors if there are any. No radial velocities at all will do too."""
    if isinstance(catalogue, np.ndarray):
        names = None if catalogue.dtype.names else ["x", "y", "z", "vx", "vy", "vz"]
        catalogue = Table(catalogue, names=names)

    layout = Layout(with_errors=False, **options)
    if not layout.handedness and not layout.has("radial_velocity", catalogue.columns):
        catalogue = catalogue.copy()
        catalogue["radial_velocity"] = np.nan
    sources = find_sources(catalogue, layout)

    with_errors = Layout(with_errors=True, **options)
    if with_errors.has_errors(catalogue.columns):
        return catalogue, with_errors, find_sources(catalogue, with_errors)
    return catalogue, layout, sources


def _even_shares(random: np.random.Generator, shape: tuple[int, ...]) -> Array:
    """Return numbers from 0 to 1 that fill the last axis evenly, in a random order."""
    strata = random.permuted(np.broadcast_to(np.arange(shape[-1]), shape), axis=-1)
    return (strata + random.uniform(0.01, 0.99, (*shape[:-1], 1))) / shape[-1]


class PossibleStars:
    """Draws from each star's errors, with weights that turn their sum into an integral."""

    def __init__(self, catalogue: Any, job: Job, sources: Sources) -> None:
        audit = Audit.of(job.layout, sources, lambda: [catalogue])
        audit.finish()
        self._job = job
        self._reader = Values(catalogue, audit.sources, job.layout)

        rows = self._reader.chunk(slice(None))
        rows.pop(ZERO_POINT, None)
        self._takes_second = self._reader.depths.takes_second(rows)
        rows = self._reader.depths.merged(rows, self._takes_second)
        self._centres, errors, self._roots = covariance_roots(rows)
        self._errors = np.nan_to_num(errors)

        self._is_on_sky = "x" not in sources
        self._lacks_velocity = np.isnan(self._centres[5]) & self._is_on_sky
        self._centres[5, self._lacks_velocity] = self._errors[5, self._lacks_velocity] = 0.0
        self.are_exact = not (self._errors.any() or self._lacks_velocity.any())

    def _cartesian(self, seen: Array) -> Array:
        xv = self._job.to_natural(seen.copy(), self._reader, self._takes_second)
        return xv.reshape(seen.shape)

    def _volumes(self, seen: Array) -> Array:
        """Return the volume of phase space in a unit volume of what is measured, to a factor."""
        depths = self._reader.depths
        powers = {
            role: 6.0 if role == "parallax" else 5.0 if source.modulus else 4.0
            for role, source in self._reader.sources.items()
        }
        second = powers[depths.second or depths.first]
        power = np.where(self._takes_second, second, powers[depths.first])
        distances = depths.distances(seen[2], self._takes_second[:, None])
        typical = np.nanmedian(np.where(distances > 0.0, distances, np.nan), axis=1, keepdims=True)
        return (distances / typical) ** power[:, None]

    def _fill_velocities(self, seen: Array, xv: Array, shares: Array) -> Array:
        """Draw the missing velocities along each line of sight, and return their weights."""
        lacking = self._lacks_velocity
        faster = seen.copy()
        faster[5] += 1.0
        sight = (self._cartesian(faster) - xv)[3:]
        sight /= np.linalg.norm(sight, axis=0)

        along = np.sum(sight * xv[3:], axis=0)
        across2 = np.sum(xv[3:] ** 2, axis=0) - along**2
        dispersion = np.sqrt(
            max(0.5 * np.nanmean(across2), np.nanmean((along * ~lacking[:, None]) ** 2))
        )

        scale = LOGISTIC_SCALE * dispersion
        xv[3:, lacking] += (sight * (scale * logit(shares) - along))[:, lacking]
        return np.where(lacking[:, None], scale / (shares * (1.0 - shares)), 1.0)

    def draw(self, count: int, seed: int, widening: float = 1.0) -> tuple[Array, Array]:
        """Return stars (6, n, count) in natural units, and weights that are 0 where none can be.

        With a ``widening``, the draws reach that many times further into the errors' tails.
        """
        count = 1 if self.are_exact else count
        shares = _even_shares(np.random.default_rng(seed), (*self._centres.shape, count))
        normals = ndtri(shares)
        normals[2] *= widening
        weights = widening * np.exp(0.5 * normals[2] ** 2 * (widening**-2 - 1.0)) / count
        weights = np.full_like(weights, 1.0) if self.are_exact else weights

        offsets = np.einsum("nab,bnk->ank", self._roots, normals)
        seen = self._centres[..., None] + self._errors[..., None] * offsets
        with np.errstate(all="ignore"), warnings.catch_warnings():
            warnings.simplefilter("ignore", RuntimeWarning)  # of a row that has no distance
            xv = self._cartesian(seen)
            if self._is_on_sky:
                weights = weights * self._volumes(seen)
            if self._lacks_velocity.any():
                weights = weights * self._fill_velocities(seen, xv, shares[5])
        return xv, np.where(np.isfinite(xv).all(axis=0), weights, 0.0)
