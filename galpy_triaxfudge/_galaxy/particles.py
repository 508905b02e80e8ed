"""A sample put at rest on the origin, by the model's own symmetries.

Subtracting the mean would not do: a few distant stars set it, and it would drag the centre of the
galaxy off the centre of its potential.
"""

import numpy as np

from .._core import Array

DISTANT = 10.0  # times the median radius


def _balancing_signs(vectors: Array) -> Array:
    """Return signs with which vectors (n, width) sum to about the length of one."""
    if len(vectors) == 1:
        return np.ones(1)
    width = vectors.shape[1]
    first, second = np.pad(vectors, ((0, len(vectors) % 2), (0, 0))).reshape(2, -1, width)
    flips = np.where(np.sum(first * second, axis=1) > 0.0, -1.0, 1.0)
    signs = _balancing_signs(first + flips[:, None] * second)
    return np.append(signs, signs * flips)[: len(vectors)]


def centred(x: Array, v: Array, *, rotates: bool = False) -> Array:
    """Return stars (n, 6) with no mean, given their positions and velocities (n, 3).

    Distant stars come in opposite pairs. The rest are independent, as f is even in x and in v.
    If the model ``rotates``, it is even only in both at once.
    """
    r = np.linalg.norm(x, axis=1)
    stars = np.hstack([x, v])
    distant = np.flatnonzero(r > DISTANT * np.median(r))
    if distant.size % 2:
        distant = np.delete(distant, np.argmin(r[distant]))
    stars[distant[::2]] = -stars[distant[1::2]]
    rest = np.setdiff1d(np.arange(r.size), distant)
    sizes = np.repeat([np.median(r), np.std(v)], 3) if rotates else np.ones(6)
    for part in [slice(0, 6)] if rotates else [slice(0, 3), slice(3, 6)]:
        stars[rest, part] *= _balancing_signs(stars[rest, part] / sizes[part])[:, None]
    return stars - stars.mean(axis=0)
