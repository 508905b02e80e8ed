"""The potential of a density with three mirror planes, as a sum of spherical harmonics."""

from collections.abc import Callable
from functools import partial

import numpy as np
from galpy.potential import MultipoleExpansionPotential
from scipy.interpolate import BPoly, InterpolatedUnivariateSpline
from scipy.special import poch, roots_legendre

from .. import _galpy
from .._core import Array, Source
from .vectorised import legendre_row

# In ln r; and of the quadrature in each step.
STEP = 0.1
NODES = 4
NUDGE = 1e-4  # in ln r, for the density's slope
ROUNDING = 1e-10  # of a harmonic, in another frame's
Terms = list[tuple[int, int]]  # l and m; a negative m stands for the sine


def even_terms(lmax: int) -> Terms:
    return [(ell, m) for ell in range(0, lmax + 1, 2) for m in range(0, ell + 1, 2)]


def _norm(ell: int, m: int) -> float:
    return np.sqrt((2 - (m == 0)) * (2 * ell + 1) / poch(ell - abs(m) + 1, 2 * abs(m)))


def harmonics(x: Array, terms: Terms) -> Array:
    """Return real harmonics of unit mean square, by [term, direction]."""
    theta = np.arctan2(np.hypot(x[0], x[1]), x[2])
    phi = np.arctan2(x[1], x[0])
    cosine = np.cos(theta)
    sine = np.sin(theta)
    rows: list[list[Array]] = [[], []]
    for ell in range(terms[-1][0] + 1):
        rows.append(legendre_row(ell, rows[-1], rows[-2], cosine, sine))
    waves = {m: np.sin(-m * phi) if m < 0 else np.cos(m * phi) for m in {m for _, m in terms}}
    return np.array([_norm(ell, m) * rows[ell + 2][abs(m)] * waves[m] for ell, m in terms])


def _quintics(r: Array, value: Array, slope: Array, bend: Array) -> BPoly:
    """Do as ``BPoly.from_derivatives``, which loops in Python, for (n, terms) at radii (n, 1)."""
    h = np.diff(r, axis=0) / 5.0
    left, right = (
        [value[k], value[k] + d * slope[k], value[k] + 2 * d * slope[k] + 1.25 * d * d * bend[k]]
        for k, d in ((slice(-1), h), (slice(1, None), -h))
    )
    return BPoly(np.array(left + right[::-1]), r.ravel())


class Multipole(Source):
    """Poisson's equation solved by eq. (2.95) of Binney & Tremaine (2008), with G = 1.

    ``density`` takes ln r to the coefficients of the ``even_terms`` in ``frame``. As in galpy,
    it is taken to be constant inside the first radius and zero outside the last.
    """

    def __init__(
        self, density: Callable[[Array], Array], ends: Array, lmax: int, frame: Array
    ) -> None:
        self.terms = even_terms(lmax)
        self.frame = frame
        self.degrees = ell = np.array(self.terms)[:, 0]
        log_r = STEP * np.arange(np.floor(ends[0] / STEP), ends[1] / STEP)
        r = np.exp(log_r)[:, None]
        self.rho = density(log_r)
        slope = (density(log_r + NUDGE) - density(log_r - NUDGE)) / (2.0 * NUDGE)
        nodes, weights = roots_legendre(NODES)
        within = log_r[:-1] + 0.5 * STEP * (1.0 + nodes[:, None])
        samples = np.array([density(row) for row in within]) * (0.5 * STEP * weights[:, None, None])
        inner, outer = (
            np.sum(samples * np.exp(within[..., None] * n), 0) for n in (ell + 3, 2 - ell)
        )
        inner = np.cumsum([self.rho[0] * r[0] ** (ell + 3) / (ell + 3), *inner], axis=0)
        outer = np.cumsum([0.0 * ell, *outer[::-1]], axis=0)[::-1]
        factor = -4.0 * np.pi / (2 * ell + 1)
        self.inner, self.outer = (
            _quintics(
                r, factor * total, c * r**n * self.rho, c * r ** (n - 1) * (n * self.rho + slope)
            )
            for total, n, c in ((inner, ell + 2, factor), (outer, 1 - ell, -factor))
        )

    def __call__(self, x: Array) -> Array:
        first, last = self.inner.x[[0, -1]]
        radii, shell = np.unique(np.maximum(np.linalg.norm(x, axis=0), first), return_inverse=True)
        within = np.minimum(radii, last)
        radial = self.inner(within) * radii[:, None] ** -(self.degrees + 1.0)
        radial += self.outer(within) * within[:, None] ** self.degrees
        return np.einsum("nt,tn->n", radial[shell], harmonics(self.frame @ x, self.terms))

    def for_galpy(self) -> MultipoleExpansionPotential:
        """Return the same potential, with its harmonics turned to galpy's frame."""
        r = self.inner.x
        size = 1 + self.degrees[self.rho.any(axis=0)].max()
        terms = [(ell, m) for ell in range(self.degrees[-1] + 1) for m in range(-ell, ell + 1)]
        x = np.random.default_rng(0).normal(size=(3, 4 * len(terms)))
        ours = harmonics(self.frame @ x, self.terms)
        turn = np.linalg.lstsq(harmonics(x, terms).T, ours.T, rcond=None)[0]
        turn[np.abs(turn) < ROUNDING] = 0.0
        shares = {term: _norm(*term) * row for term, row in zip(terms, turn, strict=True)}

        def spline(ell: int, m: int) -> InterpolatedUnivariateSpline:
            return InterpolatedUnivariateSpline(r, self.rho @ shares.get((ell, m), 0.0 * turn[0]))

        def integral(whole: BPoly, ell: int, m: int) -> BPoly:
            return BPoly(whole.c @ shares[ell, m], r)

        cos, sin = (
            [[spline(ell, m) for m in orders] for ell in range(size)]
            for orders in (range(size), [size + 1, *range(-1, -size, -1)])
        )
        pot = MultipoleExpansionPotential(1.0, cos, sin, r[:: r.size // 8])
        integrals = (partial(integral, whole) for whole in (self.inner, self.outer))
        return _galpy.with_radial_integrals(pot, r, *integrals)
