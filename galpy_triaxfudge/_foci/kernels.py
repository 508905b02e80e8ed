"""The kernel's fudge for a potential and its closed loops, in double or in single precision."""

from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.interpolate import PchipInterpolator

from .._core import Array, Field, Gravity, codes
from .._kernel import Fudge, lend_curvature, single

# Single precision serves this far inside and outside a potential's scale, and only energies
# that differ from the next on the grid by this share of themselves.
SINGLE_RANGE = 3e4
LEAST_STEP = 1e-5


class Well(NamedTuple):
    """The orbits that circle a disc's own axis, against the halo's, and the gaps that they have."""

    axis: int
    gaps: Array
    tilts: Array  # the squared sine of the greatest, at the top of each cell of energy


def _cubics(energies: Array, values: Array) -> Array:
    """Return monotone cubics in the fraction of each cell, the highest power first."""
    slopes = PchipInterpolator(energies, values)(energies, 1)
    low = slopes[:-1] * np.diff(energies)
    high = slopes[1:] * np.diff(energies)
    rise = np.diff(values)
    return np.array([low + high - 2.0 * rise, 3.0 * rise - 2.0 * low - high, low, values[:-1]]).T


def _cells(
    gravity: Gravity, gaps: Array, well: Well | None, length: float = 1.0, speed: float = 1.0
) -> Array:
    grid = gravity.grid
    cells = np.zeros((grid.r_max.size, codes.CELL_SIZE))
    cells[:, codes.CELL_INVERSE_STEP] = speed**2 / np.diff(grid.energies)
    cells[:, codes.CELL_R_MAX2] = (grid.r_max / length) ** 2
    cells[:, codes.CELL_VC2] = grid.vc2 / speed**2
    cubics = {codes.CELL_XY: gaps[0], codes.CELL_YZ: gaps[1]}
    if well:
        cells[:, codes.CELL_DISC_TILT] = well.tilts
        cubics[codes.CELL_XY + codes.CELL_DISC] = well.gaps[0]
        cubics[codes.CELL_YZ + codes.CELL_DISC] = well.gaps[1]

    for first, gap in cubics.items():
        cells[:, first : first + 4] = _cubics(grid.energies, gap) / length**2
    return cells


def _axes(gravity: Gravity, well: Well | None) -> tuple[int, int, int]:
    shape, axis = gravity.symmetry
    return shape, codes.NO_AXIS if axis is None else axis, well.axis if well else codes.NO_AXIS


def double_kernel(gravity: Gravity, gaps: Array, well: Well | None, field: Field) -> Fudge:
    grid = gravity.grid
    lend = partial(lend_curvature, field)
    sizes = gravity.centre, grid.scale, grid.energies, _cells(gravity, gaps, well)
    return Fudge(field, *_axes(gravity, well), *sizes, lend)


def single_kernel(
    gravity: Gravity, gaps: Array, well: Well | None, field: Field
) -> tuple[Fudge, float]:
    """Return a kernel in the potential's own units, and the zero of its energies."""
    grid = gravity.grid
    survey = gravity.survey
    length = survey.scale
    speed = np.sqrt(survey.vc2)
    zero = 0.0
    nfw = None
    table = None
    if field.nfw:
        amp, a, b, c = field.nfw
        nfw = amp / (length * speed**2), a / length, b, c
    else:  # a constant in the potential would only use up digits
        far = survey.structure_to if grid.has_no_escape else np.inf
        zero = float(grid.energy_at_radius(np.array(far)))
        table = field.table.in_single_precision(zero, length, speed**2)

    energies = (grid.energies - zero) / speed**2
    usable = np.diff(energies) > LEAST_STEP * np.abs(energies[1:])
    usable &= np.abs(np.log(grid.r_max / length)) < np.log(SINGLE_RANGE)
    first, last = np.flatnonzero(usable | (grid.r_max == grid.r_max[grid.r_max >= length][0]))[
        [0, -1]
    ]
    cells = _cells(gravity, gaps, well, length, speed)[first : last + 1]
    arrays = (np.float32(each) for each in (energies[first : last + 2], cells))
    coarse = single.Field(lambda *_: None, nfw, table)  # so there is NaN beyond the table
    sizes = 1.0 / SINGLE_RANGE**2, 1.0, *arrays, partial(lend_curvature, field), length, speed
    return single.Fudge(coarse, *_axes(gravity, well), *sizes), zero
