"""Potentials that galpy works through one point at a time, evaluated for whole arrays.

Each is used only after it has been seen to agree with galpy's own values.
"""

from functools import cache

import numpy as np
from galpy.potential import Potential
from scipy import special

from .. import _galpy
from .._core import Array

FERRERS_NODES = 64
BISECTIONS = 40  # for the confocal ellipsoid, whose error enters only at third order or more


def evaluate_ferrers(pot: Potential, R: Array, z: Array, phi: Array, t: float) -> Array:
    """Integrate over the ellipsoids that are confocal with the bar and lie beyond the point."""
    strength, axes2 = _galpy.ferrers_terms(pot)
    s = np.vstack([pot.rot(t) @ [R * np.cos(phi), R * np.sin(phi)], z]) ** 2
    high = s.sum(axis=0)
    low = np.maximum(high - axes2.max(), 0.0)
    for _ in range(BISECTIONS):
        middle = 0.5 * (low + high)
        outside = np.sum(s / (axes2[:, None] + middle), axis=0) > 1.0
        low = np.where(outside, middle, low)
        high = np.where(outside, high, middle)

    nodes, weights = np.polynomial.legendre.leggauss(FERRERS_NODES)
    u = 0.5 * (nodes[:, None] + 1.0)
    width = low + np.sqrt(axes2.min() * axes2.max())
    shifted = axes2[:, None, None] + (low + width * (u**-2 - 1.0))
    inside = np.maximum(1.0 - np.sum(s[:, None] / shifted, axis=0), 0.0)
    return -strength * width * (weights @ (inside ** (pot.n + 1) / np.sqrt(shifted.prod(0)) / u**3))


def evaluate_multipole(pot: Potential, R: Array, z: Array, phi: Array, t: float) -> Array:
    r = np.hypot(R, z)
    total = np.zeros_like(r)
    rows: list[list[Array]] = [[], []]
    # The radial splines are nearly all of the cost, and the points of a grid share their radii.
    radii, shell = np.unique(r, return_inverse=True)
    waves = cache(lambda wave, m: wave(m * phi))
    for ell, m, wave, radial in _galpy.multipole_terms(_galpy.multipole_at(pot, t), radii):
        if len(rows) == ell + 2:
            rows.append(legendre_row(ell, rows[-1], rows[-2], z / r, R / r))
        total += rows[-1][m] * waves(wave, m) * radial[shell]
    return total


def evaluate_scf(pot: Potential, R: Array, z: Array, phi: Array, t: float) -> Array:
    """Sum the Hernquist & Ostriker (1992) series."""
    a, cosines, sines = _galpy.scf_terms(_galpy.scf_at(pot, t))
    r = np.hypot(R, z)
    cos_theta = z / r
    sin_theta = R / r
    xi = (r - a) / (r + a)
    orders = np.arange(cosines.shape[0])[:, None]
    waves = [(np.cos(m * phi), np.sin(m * phi)) for m in range(cosines.shape[2])]
    total = np.zeros_like(r)
    row: list[Array] = []
    last_row: list[Array] = []
    for ell in range(cosines.shape[1]):
        row, last_row = legendre_row(ell, row, last_row, cos_theta, sin_theta), row
        used = np.flatnonzero(np.any(cosines[:, ell], axis=0) | np.any(sines[:, ell], axis=0))
        if not used.size:
            continue
        radial = special.eval_gegenbauer(orders, 2 * ell + 1.5, xi)
        radial *= (a * r / (r + a) ** 2) ** ell / (r + a)
        for m in used[used <= ell]:
            cos, sin = waves[m]
            total += row[m] * (cosines[:, ell, m] @ radial * cos + sines[:, ell, m] @ radial * sin)
    return -np.sqrt(4.0 * np.pi) * total


def legendre_row(
    ell: int, last: list[Array], before: list[Array], cosine: Array, sine: Array
) -> list[Array]:
    """Return P_l^m for every m, from the two degrees below; ``lpmv`` is thirty times slower."""
    if ell == 0:
        return [np.ones_like(cosine)]
    row = [
        ((2 * ell - 1) * cosine * last[m] - (ell + m - 1) * before[m]) / (ell - m)
        for m in range(ell - 1)
    ]
    return [*row, (2 * ell - 1) * cosine * last[-1], -(2 * ell - 1) * sine * last[-1]]
