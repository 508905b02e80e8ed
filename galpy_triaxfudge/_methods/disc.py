"""Where a disc keeps stars near its plane, although the halo is flattened another way.

A nearly circular orbit precesses along a contour of the potential averaged over its ring. In a
Staeckel potential that average is least for one direction of the ring's pole: the short axis. A
disc can dig a second well, about its own axis. The stars in it are loops about that axis, which
no single order of the axes can describe, so they are given an order of their own.
"""

import numpy as np

from .._core import Array, Field, Gravity
from .._foci.closed_loops import reconciled
from .._foci.families import MARGIN
from .._foci.kernels import Well

TILTS = np.radians(np.linspace(0.0, 90.0, 46))
PHASES = 0.5 * np.pi * (np.arange(16) + 0.5) / 16
LEAST_WELL = 1e-5  # of the squared circular speed: a shallower well may be the table's error
DISC_STRIDE = 4  # cells between the radii at which a disc's well is measured
# These two minimise the scatter along orbits in Law & Majewski's model; the minimum is broad.
DISC_GAP = 0.06  # of r_max**2: the gap between the disc's axis and the next
DISC_SHARE = 0.9  # of the well's width: how far a star may be tilted, and count as in the disc


def _ring_means(field: Field, radii: Array, a: int, b: int) -> Array:
    """Return the mean potential by [radius, tilt], on rings whose pole turns from a to b."""
    squares = np.empty((3, TILTS.size, PHASES.size))
    squares[3 - a - b] = np.cos(PHASES) ** 2
    squares[a] = np.outer(np.sin(TILTS), np.sin(PHASES)) ** 2
    squares[b] = np.outer(np.cos(TILTS), np.sin(PHASES)) ** 2
    points = (squares[:, None] * radii[:, None, None] ** 2).reshape(3, -1)
    values = np.empty(points.shape[1])
    field.evaluate(points, values)
    return values.reshape(radii.size, TILTS.size, -1).mean(axis=-1)


def _well_widths(field: Field, radii: Array, speeds2: Array) -> Array:
    """Return, by [axis, radius], the tilt to the rim of a well about that axis.

    It is zero unless there is another well beyond the rim.
    """
    rises = {}
    for a, b in ((0, 1), (1, 2), (2, 0)):
        means = _ring_means(field, radii, a, b) / speeds2[:, None]
        rises[a, b] = means - means[:, :1]
        rises[b, a] = means[:, ::-1] - means[:, -1:]

    widths = np.zeros((3, radii.size))
    for a in range(3):
        both = np.array([rises[a, b] for b in range(3) if b != a])
        rims = both.max(axis=-1)
        well = np.all((both[..., 1] > 0.0) & (rims > LEAST_WELL), axis=0)
        well &= np.any(rims - both[..., -1] > LEAST_WELL, axis=0)
        widths[a] = np.where(well, TILTS[both.argmax(axis=-1)].min(axis=0), 0.0)
    return widths


def find_disc(gravity: Gravity, gaps: Array) -> Well | None:
    """Look for a well about an axis that the closed loops do not make the short one."""
    grid = gravity.grid
    inner, outer = gravity.survey.around_structure(MARGIN)
    radii = np.exp(grid.log_r[1:])
    chosen = np.flatnonzero((radii > inner) & (radii < outer))[::DISC_STRIDE]
    speeds2 = grid.speeds[chosen] ** 2
    circular = np.maximum.accumulate(grid.energies[1:][chosen] + 0.5 * speeds2)
    found = _well_widths(gravity.field, radii[chosen], speeds2)
    widths = np.array([np.interp(grid.energies, circular, row, 0.0, 0.0) for row in found])
    d = np.vstack([0.0 * gaps[0], -np.cumsum(reconciled(gaps), axis=0)])
    overruled = (widths > 0.0) & (d > d.min(axis=0))
    if not overruled.any():
        return None

    axis = int(overruled.sum(axis=1).argmax())
    after = (axis + 1) % 3
    before = (axis + 2) % 3
    least = DISC_GAP * np.append(grid.r_max[0], grid.r_max) ** 2
    own = np.minimum(d[after], d[before]) - d[axis]
    width = widths[axis]

    # Just before the second well appears, the disc's is the only one, but its gap is closing.
    onset = np.searchsorted(grid.log_r, grid.log_r[np.argmax(width > 0.0)] - np.log(2.0))
    width[onset : width.argmax()] = width.max()
    width[own > least] = 0.0
    d[axis] = 0.0
    d[after] = least + np.maximum(gaps[after], 0.0)
    d[before] = d[after] - gaps[after]
    return Well(axis, -np.diff(d, axis=0), np.sin(DISC_SHARE * width[1:]) ** 2)
