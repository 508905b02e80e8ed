"""A potential's table, in the form that the kernel reads."""

from dataclasses import dataclass, replace

import numpy as np

from .._core import Array, codes
from .table_axes import Grid

# The kernel's splines sum to this.
SPLINE_NORM = 120.0
CUBIC_NORM = 6.0


@dataclass(frozen=True, eq=False)
class Table:
    """What the kernel's ``Field`` reads, and the measured error."""

    coefficients: Array
    azimuthal: Array
    losses: Array  # the greatest errors from keeping only so many functions, or harmonics
    radii: int
    latitudes: int
    groups: int
    pole: int
    scale: float
    radial_step: float
    first_cell: int
    thickness: float
    latitude_step: float
    error: float = np.nan  # at 99% of points
    grid: Grid | None = None  # on which it was sampled
    worst_errors: Array | None = None  # in each radial cell, if they have been measured

    @property
    def innermost(self) -> float:
        return self.scale * np.exp(self.first_cell * self.radial_step)

    def worst_error(self, inner: Array, outer: Array) -> Array:
        """Return the worst error between each pair of radii."""
        if self.worst_errors is None:
            return np.full(inner.shape, self.error)
        cells = np.arange(self.worst_errors.size) + self.first_cell
        ends = np.log(np.array([inner, outer]) / self.scale + 1e-300) / self.radial_step
        visited = (cells + 1 >= ends[0, :, None]) & (cells <= ends[1, :, None])
        return np.max(self.worst_errors * visited, axis=1)

    def within(self, error: float) -> "Table":
        """Return the table with only as many functions of azimuth as that further error needs."""
        functions, harmonics = 1 + np.count_nonzero(self.losses > error, axis=1)
        groups = min(self.groups, -(-functions // codes.GROUP))
        size = self.radii * self.latitudes * max(groups * codes.GROUP, 1) + codes.OVERRUN
        azimuthal = self.azimuthal[:, : harmonics + -harmonics % codes.GROUP].copy()
        return replace(
            self, groups=groups, coefficients=self.coefficients[:size], azimuthal=azimuthal
        )

    def in_single_precision(self, zero: float, length: float, energy: float) -> "Table":
        """Return cubic splines of the potential less ``zero``, in those units."""
        shape = max(self.groups, 1), self.radii, self.latitudes, -1
        c = self.coefficients[: -codes.OVERRUN].reshape(shape) * SPLINE_NORM**2
        c[0, ..., 0] -= zero
        # Cubics with these coefficients match the quintics to the fourth order.
        c = c[:, :-2] + 10.0 * c[:, 1:-1] + c[:, 2:]
        c = (c[:, :, :-2] + 10.0 * c[:, :, 1:-1] + c[:, :, 2:]) / (energy * (12 * CUBIC_NORM) ** 2)
        cubic = replace(self, radii=self.radii - 2, latitudes=self.latitudes - 2)
        values = c.ravel().astype(np.float32)
        azimuthal = self.azimuthal.astype(np.float32)
        return replace(cubic, scale=self.scale / length, coefficients=values, azimuthal=azimuthal)
