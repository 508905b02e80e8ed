"""The closed loop orbits in one principal plane, found by shooting with galpy's integrator."""

from dataclasses import dataclass

import numpy as np
from galpy.orbit import Orbit
from galpy.potential import planarPotential
from scipy.interpolate import CubicSpline

from .._core import Array, Field, Survey
from .._kernel import PlaneForces

STEP = 0.35  # in ln(size), among the potential's structure; twice that outside it
MARGIN = 100.0  # loops are followed this far inside and outside the structure
HALVINGS = 5  # of the step, to close in on the size at which the loops end
MOST_LOOPS = 300
SHOTS = 12
STEP_TOLERANCE = 1e-10  # of the integrator
# Forces are differences of the potential, and so have this share of it as noise. An integrator
# that is asked to do better than the noise takes ever smaller steps.
FORCE_NOISE = 3e-12
# On the last change of speed, over the loop's ellipticity. That change is then applied to first
# order, so the error left is far smaller.
SHOT_TOLERANCE = 1e-4
THINNEST = 0.03  # the least axis ratio of a loop; a thinner one is all but an axial orbit
ROUNDEST = 1e-5  # the least ellipticity that the integration resolves
# Far from a finite mass the foci settle, while galpy's quadratures lose the precision to show
# it. They have settled when they change by less than this in a step, and loops are this round.
SETTLED = 5e-3
_TIMES = np.linspace(0.0, 1.3, 40)  # over the expected quarter period
_STENCIL = np.linalg.inv(np.vander(np.arange(6.0)))


@dataclass(frozen=True)
class Loop:
    """A loop, in units of its intercept ``size`` and of the circular speed there."""

    size: float
    energy: float  # in natural units
    speed: float
    duration: float  # of a quarter turn
    ratio: float  # the other intercept
    response: float  # of the radial velocity there to the speed
    flattening: float  # the potential at the first intercept, less that as far along the other axis

    @property
    def ellipticity(self) -> float:
        return 1.0 - self.ratio**2

    @property
    def gap(self) -> float:
        """The squared distance from the centre to the foci of the ellipse through its ends."""
        return self.size**2 * self.ellipticity  # section 4.1


class _ScaledPlane(planarPotential):
    """The plane in a loop's own units, in which the integrator's tolerances are relative."""

    def __init__(self, forces: PlaneForces, size: float, potential: float) -> None:
        planarPotential.__init__(self, amp=1.0)
        self.isNonAxi = True
        self.forces = forces
        self.size = size
        self.speed2 = -size * forces(size, 0.0)[0]
        self.noise = FORCE_NOISE * abs(potential) / max(self.speed2, 1e-300)

    def _Rforce(self, R: float, phi: float = 0.0, t: float = 0.0) -> float:
        return self.forces(R * self.size, phi)[0] * self.size / self.speed2

    def _phitorque(self, R: float, phi: float = 0.0, t: float = 0.0) -> float:
        return self.forces(R * self.size, phi)[1] / self.speed2


def _shoot(plane: _ScaledPlane, speed: float, duration: float) -> Array:
    """Return the radius, radial velocity and time a quarter turn after launch, or else NaN."""
    for longer in (1.0, 2.0):
        times = _TIMES * duration * longer
        orbit = Orbit([1.0, 0.0, speed, 0.0])
        tolerance = max(STEP_TOLERANCE, plane.noise)
        orbit.integrate(times, plane, method="odeint", rtol=tolerance, atol=tolerance)
        R, vR, vT, phi = orbit.getOrbit().T
        cosine = np.cos(phi)
        sine = np.sin(phi)
        after = int(np.argmax(cosine < 0.0))
        if 3 <= after <= times.size - 3:
            # Cartesian coordinates stay smooth through the pericentre of a thin loop.
            near = slice(after - 3, after + 3)
            track = np.array([R * cosine, R * sine, vR * sine + vT * cosine, times])
            fits = _STENCIL @ track[:, near].T
            slope = np.polyder(fits[:, 0])
            place = 2.5
            for _ in range(4):
                place -= np.polyval(fits[:, 0], place) / np.polyval(slope, place)
            return place ** np.arange(5.0, -1.0, -1.0) @ fits[:, 1:]
    return np.full(3, np.nan)


class Plane:
    """The loops in the plane of two principal axes, launched from the first."""

    def __init__(self, field: Field, first: int, second: int) -> None:
        self._field = field
        self._forces = PlaneForces(field, first, second)
        self._axes = [first, second]

    def _close(self, size: float, speed: float, duration: float, response: float) -> Loop | None:
        """Adjust the speed by the secant method until the loop crosses the other axis squarely."""
        potential = np.empty(2)
        self._field.evaluate(size**2 * np.eye(3)[:, self._axes], potential)
        plane = _ScaledPlane(self._forces, size, potential[0])
        last: tuple[float, Array] | None = None
        for _ in range(SHOTS):
            if not (plane.speed2 > 0.0 and 0.5 * THINNEST < speed < 1.0 / THINNEST):
                return None
            radius, outwards, duration = crossing = _shoot(plane, speed, duration)
            if not radius > THINNEST:
                return None
            slopes = None if last is None else (crossing - last[1]) / (speed - last[0])
            widening, response, _ = (0.0, response, 0.0) if slopes is None else slopes
            change = -outwards / response  # section 4.1: a closed loop has no radial velocity there
            small = SHOT_TOLERANCE * max(abs(1.0 - radius**2), ROUNDEST) * min(speed, 1.0)
            small = max(small, 10.0 * plane.noise)
            if slopes is not None and abs(change) < small:
                energy = potential[0] + 0.5 * plane.speed2 * (speed + change) ** 2
                ratio = radius + widening * change
                flattening = (potential[0] - potential[1]) / plane.speed2
                return Loop(size, energy, speed + change, duration, ratio, response, flattening)
            last = speed, crossing
            speed += np.copysign(np.clip(abs(change), small, 0.3 * speed), change)
        return None

    def _follow(self, start: Loop, end: float, survey: Survey) -> tuple[list[Loop], bool]:
        """Return loops from ``start`` towards the size ``end``, and whether the family ends."""
        loops = [start]
        sign = np.sign(end - start.size)
        halvings = 0
        for _ in range(MOST_LOOPS):
            last = loops[-1]
            if sign * (end - last.size) <= 0.0 or (len(loops) > 1 and _has_faded(*loops[-2:])):
                break
            inside = survey.structure_from / 5 < last.size < survey.structure_to * 5
            step = sign * STEP * (1.0 if inside else 2.0) / 2**halvings
            size = last.size * np.exp(step)
            # The square of the speed passes smoothly through zero where a family ends.
            recent = loops[-3:]
            log_sizes = np.log([loop.size / size for loop in recent])
            trend = np.polyfit(log_sizes, [loop.speed**2 for loop in recent], len(recent) - 1)
            loop = self._close(size, np.sqrt(max(trend[-1], 0.0)), last.duration, last.response)
            if loop and sign * (loop.energy - last.energy) > 0.0 and _is_near(loop, last):
                loops.append(loop)
                halvings = max(halvings - _is_near(loop, last, 0.25), 0)
            elif (halvings := halvings + 1) > HALVINGS:
                return loops, True
        return loops, False

    def family(self, survey: Survey) -> tuple[list[Loop], bool, bool]:
        """Return the loops by size, and whether they cease to exist inwards and outwards."""
        inner, outer = survey.around_structure(MARGIN)
        inner = max(inner, 3 * survey.clear_from)
        for size in survey.scale * np.exp(STEP * np.array([4, 10, 0, 16, -6])):
            for speed in (1.0, 0.7):
                if start := self._close(min(size, outer), speed, 0.5 * np.pi, 1.5):
                    inwards, ends_inside = self._follow(start, inner, survey)
                    outwards, ends_outside = self._follow(start, outer, survey)
                    return inwards[:0:-1] + outwards, ends_inside, ends_outside
        return [], True, True

    def with_energy(self, energy: float, survey: Survey) -> tuple[float, float, float] | None:
        """Return the intercept, speed there and period of one loop, in natural units."""
        loops, _, _ = self.family(survey)
        energies = [loop.energy for loop in loops]
        if not (loops and energies[0] < energy < energies[-1]):
            return None
        shapes = np.log([(loop.size, loop.speed) for loop in loops])
        size, speed = np.exp(CubicSpline(energies, shapes)(energy))
        near = loops[int(np.searchsorted(energies, energy))]
        if not (loop := self._close(size, speed, near.duration, near.response)):
            return None
        circular = np.sqrt(-size * self._forces(size, 0.0)[0])
        return size, loop.speed * circular, 4.0 * loop.duration * size / circular


def _has_faded(before: Loop, last: Loop) -> bool:
    """Whether loops have become so round that a power law serves better than following them."""
    roundness = max(abs(before.ellipticity), abs(last.ellipticity))
    settled = np.isclose(before.gap, last.gap, rtol=SETTLED, atol=0.0)
    return bool(roundness < (SETTLED if settled else ROUNDEST))


def _is_near(loop: Loop, last: Loop, share: float = 1.0) -> bool:
    """Whether a step is short enough to interpolate over, and has kept to the same family."""
    return bool(abs(loop.ellipticity - last.ellipticity) < 0.15 * share)
