"""A galpy potential that is known only by its values."""

from collections.abc import Callable

import numpy as np
from galpy.potential import Potential
from galpy.util import coords

from .._core import Array

# Of the radius, for differences.
FORCE_STEP = 1e-5
CURVATURE_STEP = 3e-4
_R, _Z, _PHI = range(3)
Azimuth = Array | None


class SampledPotential(Potential):
    """Its forces and density are differences of ``values``, a function of x (3, ...).

    Inside ``least_radius`` the steps stop shrinking, as rounding would swamp them.
    """

    def __init__(
        self,
        values: Callable[[Array], Array],
        least_radius: float,
        ro: float | None = None,
        vo: float | None = None,
    ) -> None:
        Potential.__init__(self, amp=1.0, ro=ro, vo=vo)
        self._values = values
        self._least_radius = least_radius
        self.isNonAxi = True

    def _cartesian(self, R: Array, z: Array, phi: Azimuth) -> Array:
        R, z, phi = np.broadcast_arrays(R, z, 0.0 if phi is None else phi)
        return np.array(coords.cyl_to_rect(R, phi, z), float)

    def _radius(self, R: Array, z: Array) -> Array:
        return np.maximum(np.hypot(R, z), self._least_radius)

    def _derivative(self, axes: tuple[int, ...], R: Array, z: Array, phi: Azimuth) -> Array:
        """Return the central difference along one or two of R, z and phi."""
        share = FORCE_STEP if len(axes) == 1 else CURVATURE_STEP
        points = np.array(np.broadcast_arrays(R, z, 0.0 if phi is None else phi), float)
        steps = [share * (1.0 if axis == _PHI else self._radius(R, z)) for axis in axes]
        for axis, step in zip(axes, steps, strict=True):
            points = np.stack([points, points], axis=1)
            points[axis, 0] += step
            points[axis, 1] -= step

        values = self._evaluate(*points)
        for step in steps:
            values = (values[0] - values[1]) / (2.0 * step)
        return values

    def _evaluate(self, R: Array, z: Array, phi: Azimuth = None, t: float = 0.0) -> Array:
        return self._values(self._cartesian(R, z, phi))[()]

    def _dens(self, R: Array, z: Array, phi: Azimuth = None, t: float = 0.0) -> Array:
        """Take the Laplacian along Cartesian axes, which have no trouble at R = 0."""
        x = self._cartesian(R, z, phi)
        step = 2.0 * CURVATURE_STEP * self._radius(R, z) + 0.0 * x[0]
        offsets = np.multiply.outer(np.hstack([np.eye(3), -np.eye(3)]), step)
        around = self._values(x[:, None] + offsets).sum(axis=0)
        return (around - 6.0 * self._values(x)) / (4.0 * np.pi * step**2)

    def _Rforce(self, R: Array, z: Array, phi: Azimuth = None, t: float = 0.0) -> Array:
        return -self._derivative((_R,), R, z, phi)

    def _zforce(self, R: Array, z: Array, phi: Azimuth = None, t: float = 0.0) -> Array:
        return -self._derivative((_Z,), R, z, phi)

    def _phitorque(self, R: Array, z: Array, phi: Azimuth = None, t: float = 0.0) -> Array:
        return -self._derivative((_PHI,), R, z, phi)

    def _R2deriv(self, R: Array, z: Array, phi: Azimuth = None, t: float = 0.0) -> Array:
        return self._derivative((_R, _R), R, z, phi)

    def _z2deriv(self, R: Array, z: Array, phi: Azimuth = None, t: float = 0.0) -> Array:
        return self._derivative((_Z, _Z), R, z, phi)

    def _phi2deriv(self, R: Array, z: Array, phi: Azimuth = None, t: float = 0.0) -> Array:
        return self._derivative((_PHI, _PHI), R, z, phi)

    def _Rzderiv(self, R: Array, z: Array, phi: Azimuth = None, t: float = 0.0) -> Array:
        return self._derivative((_R, _Z), R, z, phi)

    def _Rphideriv(self, R: Array, z: Array, phi: Azimuth = None, t: float = 0.0) -> Array:
        return self._derivative((_R, _PHI), R, z, phi)

    def _phizderiv(self, R: Array, z: Array, phi: Azimuth = None, t: float = 0.0) -> Array:
        return self._derivative((_Z, _PHI), R, z, phi)
