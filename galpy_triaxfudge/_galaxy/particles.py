"""A sample put at rest on the origin, by symmetries of a model that does not rotate.

Subtracting the mean would not do: a few distant stars set it, and it would drag the centre of the
galaxy off the centre of its potential.
"""

import numpy as np

from .._core import Array

DISTANT = 10.0  # times the median radius


def _balancing_signs(vectors: Array) -> Array:
    """Return signs with which vectors (n, 3) sum to about the length of one."""
    if len(vectors) == 1:
        return np.ones(1)
    first, second = np.pad(vectors, ((0, len(vectors) % 2), (0, 0))).reshape(2, -1, 3)
    flips = np.where(np.sum(first * second, axis=1) > 0.0, -1.0, 1.0)
    signs = _balancing_signs(first + flips[:, None] * second)
    return np.append(signs, signs * flips)[: len(vectors)]


def centred(x: Array, v: Array) -> Array:
    """Return stars (n, 6) with no mean, given their positions and velocities (n, 3).

    Distant stars come in opposite pairs. The rest are independent, as f is even in x and in v.
    """
    r = np.linalg.norm(x, axis=1)
    stars = np.hstack([x, v])
    distant = np.flatnonzero(r > DISTANT * np.median(r))
    if distant.size % 2:
        distant = np.delete(distant, np.argmin(r[distant]))
    stars[distant[::2]] = -stars[distant[1::2]]
    rest = np.setdiff1d(np.arange(r.size), distant)
    for part in slice(0, 3), slice(3, 6):
        stars[rest, part] *= _balancing_signs(stars[rest, part])[:, None]
    return stars - stars.mean(axis=0)
