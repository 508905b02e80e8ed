"""Tables for trial potentials, on the grid of a similar one.

Every discrete choice is kept, so the table changes smoothly with the potential's parameters.
"""

from dataclasses import dataclass, field, replace

import numpy as np

from .._core import Array, Gravity, Source
from .sampler import Sampler
from .table import Table
from .table_axes import DEGREE, Grid
from .tabulating import (
    QUANTILE,
    RADIAL_STEP,
    TOLERANCE,
    choose_grid,
    fit_values,
    pack_table,
    table_errors,
    with_worst_errors,
)

# If a table may err by ROUGH, a trial gets a coarser grid, which aims at a share of that.
ROUGH = 4e-5
ROUGH_SHARE = 0.03
SLACK = 5.0  # a trial's table may be this many times worse than the grid was meant to be
# Random points: for the error, and to recognise a term.
CHECKS = 300
PROBES = 48
REMEMBERED = 16  # terms


@dataclass(frozen=True, eq=False)
class TablePlan:
    """A grid, the radial cells that are kept, and the values of the terms seen so far."""

    grid: Grid
    cells: tuple[int, int]
    allowed_error: float
    losses: Array | None  # of the original, so that trials keep as many functions as it does
    for_orbits: bool
    _values: dict[bytes, Array] = field(default_factory=dict, init=False)

    @classmethod
    def of(cls, gravity: Gravity, sampler: Sampler, aim: float) -> "TablePlan":
        """``sampler`` must give the potential that ``gravity`` was made from."""
        table = gravity.field.table
        for_orbits = table.worst_errors is not None
        if not ROUGH <= aim < 1.0:  # an aim of 1 asks for the usual accuracy
            first = table.first_cell - table.grid.radius.first_cell
            cells = first, first + table.radii - DEGREE
            allowed = max(TOLERANCE, SLACK * table.error)
            return cls(table.grid, cells, allowed, table.losses, for_orbits)

        aim *= ROUGH_SHARE
        grid = choose_grid(sampler, gravity.survey, gravity.symmetry, aim, 2.0 * RADIAL_STEP)
        ends = (table.first_cell + np.array([0, table.radii - DEGREE])) * table.radial_step
        first, last = np.clip(
            ends / grid.radius.step - grid.radius.first_cell, 0, grid.radius.cells
        )
        allowed = max(2.0 * SLACK * aim, SLACK * table.error)
        return cls(grid, (int(np.ceil(first)), int(last)), allowed, None, for_orbits)

    def _term(self, sampler: Sampler, source: Source) -> Array:
        """Return one term's values at the nodes. One that has not changed is not asked again."""
        alone = replace(sampler, components=[source])
        radius, latitude, *azimuths = np.random.default_rng(4).random((4, PROBES))
        here, turned = alone(self.grid.points(radius, latitude, np.array(azimuths)))
        key = here.tobytes()

        values = self._values.pop(key, None)
        if values is None:
            radii, latitudes, all_azimuths = (axis.nodes for axis in self.grid.axes)
            is_round = np.allclose(here, turned, rtol=1e-12, atol=0.0)
            azimuth = all_azimuths[:1] if is_round else all_azimuths
            values = alone(self.grid.points(radii[:, None, None], latitudes[:, None], azimuth))
        self._values[key] = values  # as the most recent
        for old in list(self._values)[:-REMEMBERED]:
            self._values.pop(old, None)
        return values

    def tabulate(self, sampler: Sampler) -> Table | None:
        """Return the table, or None if this grid does not suit the potential after all."""
        grid = self.grid
        values = np.zeros([axis.nodes.size for axis in grid.axes])
        for source in sampler.components:
            values += self._term(sampler, source)
        if not np.isfinite(values).all():
            return None
        table = pack_table(grid, fit_values(grid, values), *self.cells)

        places = np.random.default_rng(3).random((3, CHECKS))
        places[0] = np.interp(places[0], (0.0, 1.0), grid.judged)
        error = float(np.quantile(table_errors(sampler, table, grid.points(*places)), QUANTILE))
        if not error < self.allowed_error:
            return None

        losses = table.losses if self.losses is None else np.maximum(table.losses, self.losses)
        table = replace(table, error=error, losses=losses, grid=grid)
        return with_worst_errors(sampler, grid, table)[0] if self.for_orbits else table
