"""Draws from each star's errors, and their percentiles.

A star's random numbers are a hash of the seed and of its own coordinates. So they need no row
number, and do not depend on how a catalogue is ordered, cut or shared out.
"""

from itertools import combinations

import numpy as np

from .._core import Array
from .._kernel import draw_stars

PERCENTILES = (16, 50, 84)
ROUNDED = 1e-3  # how far below zero rounding may take an eigenvalue of a correlation matrix
MAS_PER_DEGREE = 3.6e6


def _roots(count: int, pairs: dict[tuple[int, int], Array]) -> Array:
    """Return a square root of each star's correlation matrix, which may be singular."""
    matrices = np.tile(np.eye(6), (count, 1, 1))
    if not pairs:
        return matrices
    for (i, j), values in pairs.items():
        matrices[:, i, j] = matrices[:, j, i] = values
    possible = np.all(np.abs(matrices) <= 1.0, axis=(1, 2))
    squares, vectors = np.linalg.eigh(np.where(possible[:, None, None], matrices, np.eye(6)))
    possible &= squares[:, 0] > -ROUNDED
    roots = vectors * np.sqrt(np.maximum(squares, 0.0))[:, None]
    roots[~possible] = np.nan
    return roots


def covariance_roots(values: dict[str, Array]) -> tuple[Array, Array, Array]:
    """Return the first six roles, their errors, and a root of each star's correlation matrix."""
    six = list(values)[:6]
    centres = np.array([values[role] for role in six])
    errors = np.array([values.get(f"{role}_error", np.zeros_like(values[role])) for role in six])
    errors[~(errors >= 0.0) | np.isinf(errors)] = np.nan
    if six[0] in ("ra", "l"):  # as in Gaia's tables, ra_error is a distance on the sky
        errors[:2] /= MAS_PER_DEGREE
        errors[0] /= np.cos(np.radians(centres[1]))

    names = {(i, j): f"{six[i]}_{six[j]}_corr" for i, j in combinations(range(6), 2)}
    pairs = {pair: values[name] for pair, name in names.items() if name in values}
    return centres, errors, _roots(centres.shape[1], pairs)


def draw(values: dict[str, Array], count: int, seed: int) -> Array:
    """Return the first six roles by [role, star, draw]; NaN for a star with unusable errors."""
    centres, errors, roots = covariance_roots(values)
    draws = np.empty((*centres.shape, count))
    draw_stars(centres, errors, roots, seed, draws)
    return draws


def percentiles(values: Array) -> Array:
    """Return ``nanpercentile`` along the last axis, without numpy's loop over the others."""
    ordered = np.sort(values)
    last = np.maximum(np.count_nonzero(~np.isnan(values), axis=-1, keepdims=True) - 1, 0)
    places = last * np.divide(PERCENTILES, 100)
    below = places.astype(int)
    low, high = (np.take_along_axis(ordered, k, -1) for k in (below, np.minimum(below + 1, last)))
    return low + (places - below) * (high - low)
