"""A gala potential as a galpy one. gala is optional, so it is never imported here."""

import sys
from collections.abc import Callable
from typing import Any

import numpy as np
from astropy import units as u
from galpy import potential

from .. import _galpy
from .._core import Array
from .inputs import Potentials


def is_from_gala(pot: object) -> bool:
    gala = sys.modules.get("gala.potential")
    return gala is not None and isinstance(pot, gala.PotentialBase | gala.Hamiltonian)


def frame_rotation(frame: Any) -> u.Quantity | None:
    """Return the rate at which a gala frame turns about galpy's z, or None for one at rest."""
    if frame is None or "Omega" not in frame.parameters:
        return None
    *others, rate = u.Quantity(frame.parameters["Omega"]).ravel()
    if any(other.value for other in others):
        raise ValueError(
            "The gala frame rotates about an axis other than z. Actions need a potential that is "
            "steady in a frame turning about z, so turn the axes first."
        )
    return -rate  # reversing x reverses the sense of rotation


class GalaPotential(potential.Potential):
    """Its values, with x reversed. A dimensionless one is taken to be in natural units.

    gala keeps rotation in a Hamiltonian's frame, and here it becomes a pattern speed.
    """

    def __init__(self, pot: Any, ro: float | None, vo: float | None) -> None:
        frame = getattr(pot, "frame", None)
        self.gala = pot if frame is None else pot.potential
        units = self.gala.units
        if self.gala.ndim != 3:
            raise ValueError(
                f"pot is a {self.gala.ndim}-D potential, but triaxial actions need three."
            )

        if units["length"] == u.one:
            super().__init__()
            self.length = self.speed = 1.0
        else:
            ro, vo = _galpy.scales_of(potential.Force(ro=ro, vo=vo))
            super().__init__(ro=ro, vo=vo)
            self.length = (ro * u.kpc).to_value(units["length"])
            self.speed = (vo * u.km / u.s).to_value(units["length"] / units["time"])
        self.isNonAxi = True

        rate = frame_rotation(frame)
        self.has_frame = frame is not None
        self.pattern_speed = 0.0
        if rate is not None:
            rate = rate.to_value(units["time"] ** -1, u.dimensionless_angles())
            self.pattern_speed = rate * self.length / self.speed

    def OmegaP(self) -> float:
        return self.pattern_speed

    def depends_on_time(self) -> bool:
        values = [self._evaluate(np.array(0.7), np.array(0.2), 0.4, t) for t in (0.0, 0.37, 11.3)]
        return not values[0] == values[1] == values[2]

    def __repr__(self) -> str:
        return f"gala's {self.gala!r}"

    def _ask(
        self, method: Callable[..., u.Quantity], R: Array, z: Array, phi: Array | float, t: float
    ) -> Array:
        x = np.array(np.broadcast_arrays(-R * np.cos(phi), R * np.sin(phi), z), float)
        found = method(self.length * x.reshape(3, -1), t * self.length / self.speed)
        found = found.decompose(self.gala.units).value / self.speed**2
        return found.reshape(found.shape[:-1] + x.shape[1:])[()]

    def _evaluate(self, R: Array, z: Array, phi: Array | float = 0.0, t: float = 0.0) -> Array:
        return self._ask(self.gala.energy, R, z, phi - self.pattern_speed * t, t)

    def _forces(self, R: Array, z: Array, phi: Array | float, t: float) -> tuple[Array, ...]:
        """Return the radial force, the torque and the vertical force."""
        phi = phi - self.pattern_speed * t
        x, y, z = self.length * self._ask(self.gala.gradient, R, z, phi, t)
        return x * np.cos(phi) - y * np.sin(phi), -R * (x * np.sin(phi) + y * np.cos(phi)), -z

    def _Rforce(self, R: Array, z: Array, phi: Array | float = 0.0, t: float = 0.0) -> Array:
        return self._forces(R, z, phi, t)[0]

    def _phitorque(self, R: Array, z: Array, phi: Array | float = 0.0, t: float = 0.0) -> Array:
        return self._forces(R, z, phi, t)[1]

    def _zforce(self, R: Array, z: Array, phi: Array | float = 0.0, t: float = 0.0) -> Array:
        return self._forces(R, z, phi, t)[2]


def set_gala_turning(terms: list[potential.Potential], speed: float | None) -> float | None:
    """Turn the gala potentials that cannot say how they turn, and return the speed to check."""
    from_gala = [term for term in terms if isinstance(term, GalaPotential)]
    if speed is None:
        return next((term.pattern_speed for term in from_gala if term.pattern_speed), None)
    for term in from_gala:
        if not term.has_frame and not term.depends_on_time():
            term.pattern_speed = speed
    return speed


def with_gala_converted(pot: Potentials, ro: float | None, vo: float | None) -> Potentials:
    """Convert a gala potential, or any in a list, at the scales given or those of the others."""
    if not isinstance(pot, list | tuple):
        return GalaPotential(pot, ro, vo) if is_from_gala(pot) else pot
    for term in pot:
        own = _galpy.set_scales_of(term) if isinstance(term, potential.Force) else (None, None)
        ro = ro or own[0]
        vo = vo or own[1]
    return [with_gala_converted(term, ro, vo) for term in pot]
