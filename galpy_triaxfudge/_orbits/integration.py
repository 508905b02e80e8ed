"""Stretches of orbit, from the kernel's integrator."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from .._core import Array, Field, Gravity
from .._gravity.steady_frame import SteadyFrame, turned_stars
from .._kernel import integrate_orbits, make_field

TABLE_SHARE = 10.0  # times the tolerance of a step: what a table may leave out
STEPS_A_PERIOD = 1500  # the most, of a circular orbit; a hundred is usual


def sample_times(count: int) -> Array:
    """Return an even number of times, a unit apart and symmetric about zero."""
    return np.arange(count) - 0.5 * (count - 1)


class Parities(NamedTuple):
    """The symmetries of a potential that forbid lines in the spectra of its orbits."""

    axisymmetric: bool = False
    three_mirrors: bool = True
    mirror: bool = True  # z changes sign
    half_turn: bool = True  # x and y do
    inversion: bool = True  # all three do


@dataclass(frozen=True, eq=False)
class Dynamics:
    """The true forces on stars, on the principal axes of ``gravity`` at t = 0.

    They are those of ``gravity`` itself, unless there are ``parts``, which turn with the frame.
    """

    gravity: Gravity
    frame: SteadyFrame
    parts: tuple[Gravity, ...] = ()
    parities: Parities = field(default_factory=Parities)
    _cut: dict[float, list[Field]] = field(default_factory=dict, init=False)

    # How near a twin orbit may start, as a share of the orbit's size. It takes the same steps, so
    # only rounding limits this.
    twin_offset = 1e-9

    @classmethod
    def of(cls, gravity: Gravity, frame: SteadyFrame) -> "Dynamics":
        """Return the forces of a potential that has three mirror planes."""
        return cls(gravity, frame, parities=Parities(gravity.symmetry.axis is not None))

    @property
    def turning(self) -> float:
        """The pattern speed, if it makes any difference."""
        return self.frame.pattern_speed if self.frame.turns else 0.0

    def angles_turned(self, intervals: Array | float, count: int) -> Array:
        """Return how far the pattern has turned at each sample of centred tracks."""
        return np.multiply.outer(self.turning * intervals, sample_times(count))

    def on_turning_axes(self, tracks: Array, intervals: Array | float) -> Array:
        """Return centred tracks as seen from the pattern. Their velocities stay inertial."""
        if not self.turning:
            return tracks
        return turned_stars(tracks, -self.angles_turned(intervals, tracks.shape[-1]))

    def on_fixed_axes(self, tracks: Array, intervals: Array | float) -> Array:
        return tracks

    @property
    def error(self) -> float:
        return max(part.error for part in self.parts or [self.gravity])

    def errors_along(self, tracks: Array) -> Array:
        """Return the tables' worst error in the range of radii that each track covers."""
        radii = np.sqrt(np.sum(tracks[:3] ** 2, axis=0))
        inner = radii.min(axis=1)
        outer = radii.max(axis=1)
        tables = [part.field.table for part in self.parts or [self.gravity]]
        errors = [table.worst_error(inner, outer) for table in tables if table]
        return np.max([np.zeros(inner.size), *errors], axis=0)

    def least_loss(self, tolerance: float) -> float:
        """The energy lost in a period is taken as no less than this, as it may cancel by luck."""
        return 0.3 * tolerance

    def energy_drifts(self, start: Array, end: Array, times: Array) -> Array:
        """Return the change in each Jacobi integral, over the squared circular speed."""
        both = np.hstack([start, self.frame.take_in(end, times) if self.frame.turns else end])
        before, after = np.split(self.frame.jacobi_integral(both, self.potential(both[:3])), 2)
        grid = self.gravity.grid
        vc2 = np.interp(self.gravity.energy_of(start), grid.energies[1:], grid.speeds**2)
        return np.abs(after - before) / vc2

    def potential(self, x: Array) -> Array:
        """Return the potential at t = 0."""
        if not self.parts:
            return self.gravity.potential(x)
        return np.sum([k.potential_at(self.gravity.rotation.T @ x) for k in self.parts], axis=0)

    def advance(
        self,
        xv: Array,
        intervals: Array,
        times: Array,
        tolerance: float,
        clock: float = 0.0,
        leaders: Array | None = None,
    ) -> Array:
        """Return coordinates (6, n, times), from each star's interval times ``clock`` onwards."""
        leaders = np.arange(intervals.size) if leaders is None else leaders
        tracks = np.empty((*xv.shape, times.size))
        if not leaders.size:
            return tracks

        with np.errstate(invalid="ignore"):
            frequency = self.gravity.grid.orbital_frequency(self.gravity.energy_of(xv))
        rates = STEPS_A_PERIOD / (2.0 * np.pi) * frequency[leaders]
        turns = np.reshape([k.rotation @ self.gravity.rotation.T for k in self.parts], (-1, 3, 3))

        forces = self._fields(tolerance), turns, self.frame.pattern_speed
        stars = xv, clock * intervals, intervals, rates, leaders
        integrate_orbits(*forces, tolerance, *stars, times, tracks)
        return tracks

    def _fields(self, tolerance: float) -> list[Field]:
        """Return the tables, each with only the functions that steps of this tolerance feel."""
        if tolerance not in self._cut:
            whole = [part.field for part in self.parts or [self.gravity]]
            self._cut[tolerance] = [
                make_field(k.function, k.nfw, k.table and k.table.within(TABLE_SHARE * tolerance))
                for k in whole
            ]
        return self._cut[tolerance]

    def follow(self, xv: Array, intervals: Array, count: int, tolerance: float) -> Array:
        """Return coordinates (6, n, count) at ``intervals`` times ``sample_times``."""
        times = sample_times(count)[count // 2 :]
        both_ways = np.concatenate([-intervals, intervals])
        tracks = self.advance(np.hstack([xv, xv]), both_ways, times, tolerance)
        before, after = np.split(tracks, 2, axis=1)
        return np.concatenate([before[..., ::-1], after], axis=2)


class TumblingDynamics(Dynamics):
    """Its tracks are on the turning axes, where the potential looks static to all who use them."""

    @property
    def turning(self) -> float:
        return self.frame.pattern_speed

    def on_turning_axes(self, tracks: Array, intervals: Array | float) -> Array:
        return tracks

    def on_fixed_axes(self, tracks: Array, intervals: Array | float) -> Array:
        return turned_stars(tracks, self.angles_turned(intervals, tracks.shape[-1]))

    def advance(
        self,
        xv: Array,
        intervals: Array,
        times: Array,
        tolerance: float,
        clock: float = 0.0,
        leaders: Array | None = None,
    ) -> Array:
        starts = turned_stars(xv, self.turning * intervals * clock)
        tracks = super().advance(starts, intervals, times, tolerance, clock, leaders)
        return turned_stars(tracks, -self.turning * np.outer(intervals, clock + times))
