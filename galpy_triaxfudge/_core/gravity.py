"""A prepared potential, with its frame and scales."""

from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property
from typing import Any, NamedTuple, Protocol

import numpy as np

from . import codes
from .source import Array, Cost

LIKELY_RADII = (1e-3, 1e4)  # in natural units
CENTRE = 1e-14  # of the scale: how far a star at the origin is moved, to where a cusp is finite
LEVEL = 1e-3  # of the squared circular speed: below this a potential has levelled off


class Shape(IntEnum):
    TRIAXIAL = codes.TRIAXIAL
    AXISYMMETRIC = codes.AXISYMMETRIC
    SPHERICAL = codes.SPHERICAL


class Symmetry(NamedTuple):
    shape: Shape
    axis: int | None = None  # the principal axis of symmetry; z for a sphere


class Field(Protocol):
    """The kernel's view of a potential."""

    function: object
    nfw: tuple[float, float, float, float] | None
    table: Any  # of the floor above

    def evaluate(self, squares: Array, out: Array) -> None:
        """Write the potential at squared principal coordinates (3, n)."""


@dataclass(frozen=True)
class Survey:
    """Radii, in natural units, from the inside out."""

    innermost: float  # the potential rises smoothly from here
    clear_from: float  # and well above its rounding from here
    structure_from: float
    scale: float  # the middle of its structure
    structure_to: float
    clear_to: float
    outermost: float
    scale_free: bool
    vc2: float  # the squared circular speed at the scale

    def around_structure(self, margin: float) -> tuple[float, float]:
        """Return the clear radii that lie within a factor ``margin`` of the structure."""
        inner = max(self.structure_from / margin, self.clear_from)
        return inner, max(min(self.structure_to * margin, self.clear_to), inner)

    def where_stars_are(self, margin: float) -> tuple[float, float]:
        """Return the same with no need to be clear, and widened to where stars are likely."""
        return (
            max(min(self.structure_from / margin, LIKELY_RADII[0]), self.innermost),
            min(max(self.structure_to * margin, LIKELY_RADII[1]), self.outermost),
        )


@dataclass(frozen=True, eq=False)
class EnergyGrid:
    """Rising energies, up to that of escape, and the scales of the orbits in each cell."""

    log_r: Array  # where the potential, averaged over the three axes, has each energy
    energies: Array
    r_max: Array  # the greatest radius that a star of a cell can get to
    vc2: Array  # the squared circular speed there, but no less in a core than at its edge
    scale: float  # a radius amid the potential's structure

    @property
    def speeds(self) -> Array:
        """The circular speed at the top of each cell."""
        return np.sqrt(np.diff(self.energies) / np.diff(self.log_r))

    @property
    def has_no_escape(self) -> bool:
        """Whether the potential is still rising as steeply as ever at the top."""
        return bool(self.vc2[-1] > LEVEL * np.interp(self.scale, self.r_max, self.vc2))

    @property
    def action_scale(self) -> float:
        """The angular momentum of a circular orbit amid the potential's structure."""
        return float(self.scale * np.sqrt(np.interp(self.scale, self.r_max, self.vc2)))

    def energy_at_radius(self, radius: Array) -> Array:
        return np.interp(np.log(radius), np.log(self.r_max), self.energies[1:])

    def orbital_frequency(self, energy: Array | float) -> Array:
        """Return the circular frequency at the edge of an orbit of this energy, roughly."""
        return np.interp(energy, self.energies[1:], self.speeds * np.exp(-self.log_r[1:]))

    def orbit_of_action(self, action: float) -> tuple[float, float, float]:
        """Return roughly the energy, size and top speed of orbits with this sum of actions."""
        spins = np.maximum.accumulate(np.log(self.speeds) + self.log_r[1:])
        log_r = np.interp(np.log(action), spins, self.log_r[1:])
        speed = np.interp(log_r, self.log_r[1:], self.speeds)
        energy = np.interp(log_r, self.log_r, self.energies) + 0.5 * speed**2
        return energy, 2.0 * np.exp(log_r), 2.0 * speed


@dataclass(frozen=True, eq=False)
class Gravity:
    """It never changes, and it pickles. Principal coordinates are ``rotation @ (x, y, z)``."""

    field: Field
    rotation: Array
    symmetry: Symmetry
    survey: Survey
    grid: EnergyGrid
    cost: Cost  # of the sources' own values
    error: float  # of the table, over the squared circular speed
    asymmetry: float = 0.0  # what was averaged away, as the same share
    compiled: bool = True  # whether the kernel has values of its own, and so can use threads

    @property
    def symmetric_about_z(self) -> bool:
        """Whether the azimuth in galpy's own frame plays no part."""
        upright = self.symmetry.axis == 2 and not np.any(self.rotation[2, :2])
        return upright or self.symmetry.shape == Shape.SPHERICAL

    @cached_property
    def rotated(self) -> bool:
        return bool(np.any(self.rotation != np.eye(3)))

    @property
    def centre(self) -> float:
        return CENTRE * self.survey.scale

    def from_principal(self, xv: Array) -> Array:
        """Turn Cartesian coordinates (6, ...) from the principal frame to galpy's."""
        return np.einsum("ab,kan->kbn", self.rotation, xv.reshape(2, 3, -1)).reshape(xv.shape)

    def potential(self, x: Array) -> Array:
        """Return the potential at principal positions (3, n)."""
        values = np.empty(x.shape[1])
        self.field.evaluate(x**2 + self.centre**2, values)
        return values

    def potential_at(self, x: Array) -> Array:
        """Return the potential at Cartesian positions (3, ...) in galpy's frame."""
        return self.potential(self.rotation @ x.reshape(3, -1)).reshape(x.shape[1:])

    def energy_of(self, xv: Array) -> Array:
        """Return the energy of Cartesian stars (6, n) in the principal frame."""
        return self.potential(xv[:3]) + 0.5 * np.sum(xv[3:] ** 2, axis=0)
