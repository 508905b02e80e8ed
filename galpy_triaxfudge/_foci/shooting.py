"""The first closed loop of each family, found by shooting with galpy's integrator."""

import numpy as np
from galpy.orbit import Orbit
from galpy.potential import planarPotential

from .._core import Field
from .._kernel import PlaneForces

SHOTS = 12
STEP_TOLERANCE = 1e-6  # of the integrator; the kernel then refines the loop
SHOT_TOLERANCE = 1e-2  # on the last change of speed
# Forces are differences of the potential, and so have this share of it as noise. An integrator
# that is asked to do better than the noise takes ever smaller steps.
FORCE_NOISE = 3e-12
THINNEST = 0.03  # the least axis ratio of a loop; a thinner one is all but an axial orbit
_TIMES = np.linspace(0.0, 1.3, 40)  # over the expected quarter period


class _ScaledPlane(planarPotential):
    """The plane in a loop's own units, in which the integrator's tolerances are relative."""

    def __init__(self, field: Field, axes: tuple[int, int], size: float) -> None:
        planarPotential.__init__(self, amp=1.0)
        self.isNonAxi = True
        self.forces = PlaneForces(field, *axes)
        self.size = size
        self.speed2 = -size * self.forces(size, 0.0)[0]

        potential = np.empty(1)
        field.evaluate(size**2 * np.eye(3)[:, axes[:1]], potential)
        self.noise = FORCE_NOISE * abs(potential[0]) / max(self.speed2, 1e-300)

    def _Rforce(self, R: float, phi: float = 0.0, t: float = 0.0) -> float:
        return self.forces(R * self.size, phi)[0] * self.size / self.speed2

    def _phitorque(self, R: float, phi: float = 0.0, t: float = 0.0) -> float:
        return self.forces(R * self.size, phi)[1] / self.speed2


def _shoot(plane: _ScaledPlane, speed: float, duration: float) -> tuple[float, float] | None:
    """Return the radial velocity and the time a quarter turn after launch."""
    tolerance = max(STEP_TOLERANCE, plane.noise)
    for longer in (1.0, 2.0):
        times = _TIMES * duration * longer
        orbit = Orbit([1.0, 0.0, speed, 0.0])
        orbit.integrate(times, plane, method="odeint", rtol=tolerance, atol=tolerance)
        R, vR, _, phi = orbit.getOrbit().T

        x = R * np.cos(phi)
        after = int(np.argmax(x < 0.0))
        if after and R[after] > THINNEST:
            near = [after, after - 1]
            return np.interp(0.0, x[near], vR[near]), np.interp(0.0, x[near], times[near])
    return None


def find_loop(
    field: Field, axes: tuple[int, int], size: float, speed: float
) -> tuple[float, float] | None:
    """Return the speed and the quarter period of the loop that leaves the first axis at ``size``.

    They are in units of that size and of the circular speed there. The speed is adjusted by the
    secant method until the loop has no radial velocity on the other axis (section 4.1).
    """
    plane = _ScaledPlane(field, axes, size)
    duration = 0.5 * np.pi
    response = 1.5  # of the radial velocity to the speed
    last = None
    for _ in range(SHOTS):
        is_possible = plane.speed2 > 0.0 and 0.5 * THINNEST < speed < 1.0 / THINNEST
        crossing = _shoot(plane, speed, duration) if is_possible else None
        if crossing is None:
            return None

        outwards, duration = crossing
        if last is not None:
            response = (outwards - last[1]) / (speed - last[0])
        change = -outwards / response
        if abs(change) < SHOT_TOLERANCE * speed:
            return speed + change, duration
        last = speed, outwards
        speed += np.clip(change, -0.3 * speed, 0.3 * speed)
    return None
