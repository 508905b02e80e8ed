"""Where a disc holds stars near its plane against a halo that is flattened another way.

A nearly circular orbit precesses along a contour of the potential averaged over its ring. In a
Staeckel potential that average is least for one direction of the ring's pole: the short axis. A
disc can dig a second well, about its own axis. The stars in it are loops about that axis, which
no single order of the axes can describe, so they are given an order of their own.
"""

from typing import Any

import numpy as np

from .._galpy import Array

TILTS = np.radians(np.linspace(0.0, 90.0, 46))
PHASES = 0.5 * np.pi * (np.arange(16) + 0.5) / 16
LEAST_WELL = 1e-5  # of the squared circular speed: a shallower well may be the table's error


def _ring_means(field: Any, radii: Array, a: int, b: int) -> Array:
    """Return the mean potential by [radius, tilt], on rings whose pole turns from a to b."""
    squares = np.empty((3, TILTS.size, PHASES.size))
    squares[3 - a - b] = np.cos(PHASES) ** 2
    squares[a] = np.outer(np.sin(TILTS), np.sin(PHASES)) ** 2
    squares[b] = np.outer(np.cos(TILTS), np.sin(PHASES)) ** 2
    points = (squares[:, None] * radii[:, None, None] ** 2).reshape(3, -1)
    values = np.empty(points.shape[1])
    field.evaluate(points, values)
    return values.reshape(radii.size, TILTS.size, -1).mean(axis=-1)


def well_widths(field: Any, radii: Array, speeds2: Array) -> Array:
    """Return, by [axis, radius], the tilt to the rim of a well about that axis.

    It is zero unless there is another well beyond the rim.
    """
    rises = {}
    for a, b in ((0, 1), (1, 2), (2, 0)):
        means = _ring_means(field, radii, a, b) / speeds2[:, None]
        rises[a, b], rises[b, a] = means - means[:, :1], means[:, ::-1] - means[:, -1:]
    widths = np.zeros((3, radii.size))
    for a in range(3):
        both = np.array([rises[a, b] for b in range(3) if b != a])
        rims = both.max(axis=-1)
        well = np.all((both[..., 1] > 0.0) & (rims > LEAST_WELL), axis=0)
        well &= np.any(rims - both[..., -1] > LEAST_WELL, axis=0)
        widths[a] = np.where(well, TILTS[both.argmax(axis=-1)].min(axis=0), 0.0)
    return widths
