"""galpy's ``SCFPotential`` at many points at once, which galpy works through one by one."""

from typing import Any

import numpy as np
from scipy import special

from .. import _galpy
from .._galpy import Array


def evaluate_scf(pot: Any, R: Array, z: Array, phi: Array) -> Array:
    """Sum the Hernquist & Ostriker (1992) series."""
    a, cosines, sines = _galpy.scf_terms(pot)
    r = np.hypot(R, z)
    cos_theta, sin_theta = z / r, R / r
    xi = (r - a) / (r + a)
    orders = np.arange(cosines.shape[0])[:, None]
    waves = [(np.cos(m * phi), np.sin(m * phi)) for m in range(cosines.shape[2])]
    total = np.zeros_like(r)
    row: list[Array] = []
    last_row: list[Array] = []
    for ell in range(cosines.shape[1]):
        row, last_row = _legendre_row(ell, row, last_row, cos_theta, sin_theta), row
        used = np.flatnonzero(np.any(cosines[:, ell], axis=0) | np.any(sines[:, ell], axis=0))
        if not used.size:
            continue
        radial = special.eval_gegenbauer(orders, 2 * ell + 1.5, xi)
        radial *= (a * r / (r + a) ** 2) ** ell / (r + a)
        for m in used[used <= ell]:
            total += row[m] * (
                (cosines[:, ell, m] @ radial) * waves[m][0]
                + (sines[:, ell, m] @ radial) * waves[m][1]
            )
    return -np.sqrt(4.0 * np.pi) * total


def _legendre_row(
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
