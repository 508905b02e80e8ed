"""The frame, turning about z, in which a potential is steady."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._core import Array, Cost, Source
from .history import STEADY, Frozen, final_state, ignores_time, is_passing, state_at, turned
from .mirrors import Shells
from .sampler import Sampler, quiet
from .suitability import percent, shells_around

SAME_SPEED = 1e-4  # pattern speeds that differ by a smaller share are taken as one,
MOST_DRIFT = 0.01  # until their patterns have drifted this many radians apart
# A source is compared with its steady state at no more than so many of the times in a call.
MOST_TIMES = {Cost.CHEAP: 1024, Cost.COSTLY: 256, Cost.SCALAR: 32}


class Departure(NamedTuple):
    """Where, among the times in a call, the potential is not in its steady state."""

    time: float  # the worst of them
    cause: str
    is_passing: bool  # whether the steady state holds before and after, as with a flyby
    checks: tuple[tuple[Array, Array], ...] = ()  # for each source: times, and whether it differs

    def covers(self, times: Array) -> Array:
        """A time that was not checked counts as steady only between two that are."""
        return np.any([np.interp(times, *check) > 0.0 for check in self.checks], axis=0)


@dataclass(frozen=True, eq=False)
class SteadyFrame:
    """At time t the potential is ``sources``, turned about z by ``pattern_speed`` times t.

    A static potential has the trivial frame, in which nothing turns.
    """

    sources: Sequence[Source]
    pattern_speed: float = 0.0
    turns: bool = False  # False if the potential is symmetric about z, whatever the speed
    shells: Shells | None = None  # where sources that depend on time are watched

    @property
    def changing(self) -> list[Frozen]:
        """The sources that depend on time, each in its steady state."""
        return [source for source in self.sources if isinstance(source, Frozen)]

    def angles_at(self, times: Array) -> Array:
        return self.pattern_speed * times

    def take_in(self, xv: Array, times: Array) -> Array:
        """Return stars (6, n) on the turning axes. Their velocities stay inertial."""
        return turned_stars(xv, -self.angles_at(times))

    def jacobi_integral(self, xv: Array, potential: Array) -> Array:
        x, y, _, vx, vy, _ = xv
        energy = potential + 0.5 * np.sum(xv[3:] ** 2, axis=0)
        return energy - self.pattern_speed * (x * vy - y * vx)

    def true_energy(self, xv: Array, times: Array) -> Array:
        """Return the Jacobi integral of stars (6, n) in the potential as it is at their times."""
        whole = Sampler([k.source if isinstance(k, Frozen) else k for k in self.sources])
        x = turned(xv[:3], self.angles_at(times) * self.turns)
        potential = np.empty(times.size)
        with quiet():
            for t in np.unique(times):
                potential[times == t] = whole(x[:, times == t], t)
        return self.jacobi_integral(xv, potential)

    @cached_property
    def departure_at_zero(self) -> Departure | None:
        return self.departure(np.zeros(1))

    def departure(self, times: Array) -> Departure | None:
        """Compare the potential with its steady state at the times that a user asks about."""
        distinct = np.unique(times[np.isfinite(times)])
        if self.shells is None or not distinct.size:
            return None

        found = [self._departure_of(k, self.shells, distinct) for k in self.changing]
        departures = [departure for departure in found if departure]
        if not departures:
            return None
        worst = min(departures, key=lambda departure: departure.is_passing)
        return worst._replace(checks=tuple(check for each in departures for check in each.checks))

    def _departure_of(self, state: Frozen, shells: Shells, distinct: Array) -> Departure | None:
        count = min(distinct.size, MOST_TIMES[state.traits.cost])
        checked = distinct[np.linspace(0, distinct.size - 1, count).round().astype(int)]
        name = state.traits.name

        slip = abs(state.speed - self.pattern_speed) if state.speed and self.turns else 0.0
        furthest = checked[np.abs(checked).argmax()]
        if slip * abs(furthest) > MOST_DRIFT and not is_round(shells, [state]):
            cause = (
                f"{name} has the pattern speed {state.speed:.9g}, not {self.pattern_speed:.9g}, "
                f"and by t = {furthest:.4g} (natural units) it has slipped out of step. Give "
                "every component exactly the same speed."
            )
            return Departure(furthest, cause, is_passing=False)

        changes = state.changes(shells, checked)
        differs = changes >= state.tolerance
        if not differs.any():
            return None
        time = checked[changes.argmax()]
        change = changes.max()
        passing = is_passing(shells, state) and np.isfinite(change)
        cause = _complaint(name, time, change, passing)
        return Departure(time, cause, passing, checks=((checked, differs),))


def _complaint(name: str, time: float, change: float, passing: bool) -> str:
    when = f"at t = {time:.4g} (natural units)"
    if not np.isfinite(change):
        return f"{name} has no value {when}."
    size = f"{percent(change)} of the squared circular speed"
    if passing:
        return f"{name} disturbs the potential {when}, by {size}."
    return (
        f"{name} is still growing or fading {when}: it differs from its steady state by {size}. "
        "Pass a later t=, or let it form earlier. Times before and after need separate calls."
    )


def turned_stars(xv: Array, angle: Array | float) -> Array:
    """Return stars (6, ...) turned about z."""
    return np.concatenate([turned(xv[:3], angle), turned(xv[3:], angle)])


def is_round(shells: Shells, sources: Sequence[Source]) -> bool:
    """Whether the sum of the sources is symmetric about z."""
    values = Sampler(sources)
    points = shells.points
    with quiet():
        return shells.size(values(turned(points, 1.0)) - values(points)) < STEADY


def _steady_state(shells: Shells, source: Source, epoch: float | None) -> Source:
    if ignores_time(source):
        return source
    name = source.traits.name
    if epoch is not None:
        state = state_at(shells, source, epoch)
        if state is None:
            raise ValueError(f"{name} is changing at t = {epoch:.4g} (natural units).")
        return state

    state, change = final_state(shells, source)
    if state is None:
        size = f", by {percent(change)} of the squared circular speed" * bool(np.isfinite(change))
        raise ValueError(
            f"{name} changes with time in every frame that turns about z{size}. A moving "
            "satellite does this, and so do winding arms and two pattern speeds inside one "
            "wrapper. Actions need a steady potential: leave it out."
        )
    return state


def _speeds(shells: Shells, states: Sequence[Source]) -> dict[float, str]:
    """Return the pattern speeds of all that is not symmetric about z, with a name for each."""
    turning = [k for k in states if isinstance(k, Frozen) and k.speed and not is_round(shells, [k])]
    resting = [k for k in states if k not in turning]
    speeds = {state.speed: state.traits.name for state in turning}
    if not is_round(shells, resting):
        speeds[0.0] = max(resting, key=lambda k: not is_round(shells, [k])).traits.name
    return speeds


def find_steady_frame(
    sources: Sequence[Source], given: float | None = None, epoch: float | None = None
) -> SteadyFrame:
    """Find the pattern speed, or check the one that is ``given``.

    A source that grows is taken in its final state, or else as it is at ``epoch``.
    """
    if not given and all(ignores_time(source) for source in sources):
        return SteadyFrame(sources)

    shells = shells_around(sources)
    states = [_steady_state(shells, source, epoch) for source in sources]
    speeds = _speeds(shells, states)
    found = ", and ".join(f"{name} has {speed:.6g}" for speed, name in speeds.items())
    if speeds and np.ptp([*speeds]) > SAME_SPEED * np.abs([*speeds]).max():
        raise ValueError(
            f"The potential has two different pattern speeds: {found} (natural units). It is "
            "steady in no frame, so it has no actions. Leave one out, or give both one speed."
        )

    speed = next(iter(speeds), given or 0.0)
    if given is not None and not abs(given - speed) <= SAME_SPEED * abs(speed):
        raise ValueError(
            f"pattern_speed is {given:.6g}, but {found} (natural units). Leave it out, or set the "
            "potential's own: SolidBodyRotationWrapperPotential turns one that is at rest."
        )
    return SteadyFrame(states, speed, turns=bool(speeds and speed), shells=shells)
