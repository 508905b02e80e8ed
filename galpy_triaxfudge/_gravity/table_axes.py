"""The three axes of a potential's table: where each is sampled, and its basis functions."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.interpolate import BSpline
from scipy.linalg import solve_banded

from .._core import Array, codes

DEGREE = codes.SUPPORT - 1
HARMONICS = 8  # in each step by which the azimuth is refined


class Axis:
    """A basis on the interval from 0 to 1, with as many nodes as it has free coefficients."""

    @property
    def nodes(self) -> Array:
        raise NotImplementedError

    def basis(self, x: Array) -> Array:
        """Return every basis function at ``x``, by [point, function]."""
        raise NotImplementedError

    def coordinate(self, x: Array) -> Array:
        """Return the radius, the sine of the latitude, or the azimuth."""
        raise NotImplementedError

    @cached_property
    def fit(self) -> Array:
        """The matrix that turns values at the nodes into coefficients."""
        return np.linalg.inv(self.basis(self.nodes))


def _splines(x: Array, cells: int) -> Array:
    knots = np.arange(-DEGREE, cells + DEGREE + 1.0)
    return BSpline.design_matrix(x * cells, knots, DEGREE).toarray()


@dataclass(frozen=True)
class Radius(Axis):
    scale: float
    step: float  # in ln r
    first_cell: int
    cells: int

    @property
    def nodes(self) -> Array:
        ends = [0.5, 1.5, self.cells - 1.5, self.cells - 0.5]
        return np.append(np.arange(self.cells + 1.0), ends) / self.cells

    def basis(self, x: Array) -> Array:
        return _splines(x, self.cells)

    def coordinate(self, x: Array) -> Array:
        return self.scale * np.exp(self.step * (self.first_cell + self.cells * x))

    def solve(self, values: Array) -> Array:
        """Return coefficients for the values at the nodes, by [node, line]."""
        order, bands = self._bands
        return solve_banded((DEGREE, DEGREE), bands, values[order], check_finite=False)

    @cached_property
    def _bands(self) -> tuple[Array, Array]:
        order = np.argsort(self.nodes)
        basis = self.basis(self.nodes[order])
        bands = np.zeros((2 * DEGREE + 1, len(basis)))
        rows, columns = np.nonzero(basis)
        bands[DEGREE + rows - columns, columns] = basis[rows, columns]
        return order, bands


@dataclass(frozen=True)
class Latitude(Axis):
    """Cells of equal width in asinh(sin(latitude) / thickness), mirrored in the plane."""

    thickness: float
    cells: int

    @property
    def step(self) -> float:
        return float(np.arcsinh(1.0 / self.thickness)) / self.cells

    @property
    def nodes(self) -> Array:
        # None is on the axis, where some of galpy's potentials are wrong or NaN.
        ends = self.cells - np.array([1.5, 0.5, 0.15])
        return np.append(np.arange(self.cells), ends) / self.cells

    def basis(self, x: Array) -> Array:
        return _splines(x, self.cells)

    def coordinate(self, x: Array) -> Array:
        return np.minimum(self.thickness * np.sinh(self.step * self.cells * x), 1.0)

    @cached_property
    def fit(self) -> Array:
        mirror = np.eye(self.cells + 3)[np.abs(np.arange(-2, self.cells + 3))]
        return mirror @ np.linalg.inv(self.basis(self.nodes) @ mirror)


@dataclass(frozen=True)
class Azimuth(Axis):
    """Harmonics cos(2 m phi) over a quarter turn; with no groups, only m = 0."""

    groups: int

    @property
    def nodes(self) -> Array:
        count = max(HARMONICS * self.groups, 1)
        return (np.arange(count) + 0.5) / count

    def basis(self, x: Array) -> Array:
        return np.cos(np.pi * x[:, None] * np.arange(self.nodes.size))

    def coordinate(self, x: Array) -> Array:
        return 0.5 * np.pi * x


@dataclass(frozen=True)
class Grid:
    pole: int
    radius: Radius
    latitude: Latitude
    azimuth: Azimuth
    judged: tuple[float, float]  # the places in radius between which the table must hold
    aim: float  # for each axis

    @property
    def axes(self) -> tuple[Axis, Axis, Axis]:
        return self.radius, self.latitude, self.azimuth

    @property
    def size(self) -> int:
        return int(np.prod([axis.nodes.size for axis in self.axes]))

    def points(self, *places: Array) -> Array:
        """Return principal coordinates, given places from 0 to 1 along each axis."""
        r, sine, phi = (axis.coordinate(x) for axis, x in zip(self.axes, places, strict=True))
        R = r * np.sqrt(1.0 - sine**2)
        stacked = np.array(np.broadcast_arrays(r * sine, R * np.cos(phi), R * np.sin(phi)))
        return np.roll(stacked, self.pole, axis=0)
