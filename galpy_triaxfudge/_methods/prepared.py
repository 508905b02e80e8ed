"""The one way in for a potential: all that is worked out once, before any star is seen."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from itertools import groupby
from typing import NamedTuple

import numpy as np

from .._core import ActionFinder, Array, Gravity, Shape, Source
from .._foci.closed_loops import ClosedLoops, reconciled, signed_gaps
from .._foci.families import Axes, LoopFamily
from .._gravity.asymmetric import mirror_groups, symmetric_part, tabulate_groups
from .._gravity.history import STEADY
from .._gravity.mirrors import Shells
from .._gravity.prepared import Template, prepare_gravity, without_table
from .._gravity.sampler import Sampler
from .._gravity.steady_frame import Departure, SteadyFrame, find_steady_frame
from .._gravity.suitability import (
    NEGLIGIBLE,
    MirrorTest,
    require_static,
    shells_around,
    try_mirrors,
)
from .._orbits.by_galpy import GalpyDynamics
from .._orbits.integration import Dynamics, Parities, TumblingDynamics
from .disc import find_disc
from .fudge import Foci, FudgeFinder
from .rule import Effort
from .tumbling import TumblingFinder

# A method makes a finder from the fudge, which has the gravity, and from the forces on stars.
Method = Callable[[FudgeFinder, Dynamics], ActionFinder]
MOST_STATES = 4  # other than the final one, that a solver remembers
UPRIGHT = 1e-12  # the most by which the cosine of an axis's tilt from z falls short of 1


class Precedent(NamedTuple):
    """What a similar potential may reuse, so that it is quick to prepare and its results smooth."""

    gravity: Template | None = None
    parts: Sequence[Template] = ()
    families: Mapping[Axes, LoopFamily] = {}

    def aiming(self, aim: float) -> "Precedent":
        return self._replace(gravity=self.gravity and Template(self.gravity.gravity, aim))


@dataclass(frozen=True, eq=False)
class Prepared:
    """``loops`` holds what the fudge sees. ``dynamics`` holds what is true."""

    loops: ClosedLoops
    dynamics: Dynamics
    at_epoch: Callable[..., "Prepared"]  # prepares the same sources as they are at another time
    precedent: Precedent
    _other_states: list["Prepared"] = field(default_factory=list, init=False)

    @property
    def frame(self) -> SteadyFrame:
        return self.dynamics.frame

    @property
    def fudge_sees_all(self) -> bool:
        """Whether the true potential is static and has three mirror planes."""
        return self.dynamics.parities.three_mirrors

    def at_times(self, times: Array | None) -> tuple["Prepared", Departure | None]:
        """Return the potential as it is at these times, and any passing disturbance among them.

        None stands for t = 0.
        """

        def departure_from(state: Prepared) -> Departure | None:
            return state.frame.departure_at_zero if times is None else state.frame.departure(times)

        departure = departure_from(self)
        if departure is None:
            return self, None

        # The potential may be steady then too, in another state: before a bar forms, say.
        for known in self._other_states:
            if not departure_from(known):
                return known, None
        state = self._state_at(departure.time)
        if state and not departure_from(state):
            self._other_states[:] = [state, *self._other_states[: MOST_STATES - 1]]
            return state, None

        if not departure.is_passing:
            raise ValueError(departure.cause)
        return self, departure

    def _state_at(self, epoch: float) -> "Prepared | None":
        try:
            state = self.at_epoch(self.frame.pattern_speed, epoch=epoch)
        except ValueError:
            return None
        return state if self.loops.gravity.compiled else state.without_table()

    def without_table(self) -> "Prepared":
        gravity = without_table(self.loops.gravity)
        return replace(
            self,
            loops=replace(self.loops, gravity=gravity),
            dynamics=Dynamics.of(gravity, self.frame),
        )

    def finder(self, foci: Foci, effort: Effort, method: Method | None = None) -> ActionFinder:
        fudge = FudgeFinder(self.loops, foci, effort)
        if method is None:
            return fudge
        if self.frame.turns and len(self.dynamics.parts) == 1:
            return TumblingFinder(fudge, self.dynamics, method, lambda: self._at_rest)
        return method(fudge, self.dynamics)

    @cached_property
    def _at_rest(self) -> tuple[ClosedLoops, Dynamics] | None:
        """Return the potential as if it were at rest, if z is one of its principal axes."""
        return _as_if_at_rest(self.dynamics)


def prepare(
    sources: Sequence[Source],
    pattern_speed: float | None = None,
    *,
    follows_orbits: bool = False,
    trust_table: bool = True,
    aim: float = 1.0,
    epoch: float | None = None,
    like: Precedent = Precedent(),  # noqa: B008
) -> Prepared:
    """Find the frame in which a potential is steady, its true forces, and what the fudge sees.

    Unless the method ``follows_orbits``, the last two must be the same, or nearly so.
    """
    if not follows_orbits and epoch is None:
        require_static(sources)
        epoch = 0.0
    frame = find_steady_frame(sources, pattern_speed, epoch)

    mirrors = None if frame.turns else try_mirrors(frame.sources)
    if mirrors and (not follows_orbits or _is_nothing_to_follow(mirrors)):
        # This refuses a potential that is too asymmetric, or off centre.
        gravity = prepare_gravity(
            mirrors, trust_table=trust_table, aim=aim, for_orbits=follows_orbits, like=like.gravity
        )
        dynamics = Dynamics.of(gravity, frame)
    else:
        shells = mirrors.shells if mirrors else shells_around(frame.sources)
        gravity = _symmetric_gravity(frame, shells, like)
        dynamics = _true_dynamics(gravity, frame, shells, aim, like)

    gaps, families = signed_gaps(gravity, like.families)
    again = partial(
        prepare, sources, follows_orbits=follows_orbits, trust_table=trust_table, aim=aim
    )
    if like.gravity and _orders_of_axes(families) != _orders_of_axes(like.families):
        return again(pattern_speed, epoch=epoch)

    loops = _closed_loops(gravity, gaps)

    # A trial of a trial goes back to the same original, so the path to it makes no difference.
    if like.gravity is None or like.gravity.gravity.survey is not gravity.survey:
        parts = [Template(part, aim) for part in dynamics.parts]
        like = Precedent(Template(gravity, aim), parts, families)
    return Prepared(loops, dynamics, again, like)


def _closed_loops(gravity: Gravity, gaps: Array) -> ClosedLoops:
    well = find_disc(gravity, gaps) if gravity.symmetry.shape == Shape.TRIAXIAL else None
    return ClosedLoops(gravity, reconciled(gaps), well)


def _as_if_at_rest(turning: Dynamics) -> tuple[ClosedLoops, Dynamics] | None:
    (gravity,) = turning.parts
    if gravity.rotation[2, 2] < 1.0 - UPRIGHT:
        return None
    frame = replace(turning.frame, turns=False)  # as its tracks will be on the turning axes
    dynamics = TumblingDynamics(gravity, frame, turning.parts, turning.parities)
    return _closed_loops(gravity, signed_gaps(gravity, {})[0]), dynamics


def _orders_of_axes(families: Mapping[Axes, LoopFamily]) -> dict[Axes, list[bool]]:
    """Return which way each plane's loops are elongated, for each stretch of energy in turn."""
    return {
        axes: [sign for sign, _ in groupby((family.loops.ellipticity > 0.0).tolist())]
        for axes, family in families.items()
    }


def _is_nothing_to_follow(mirrors: MirrorTest) -> bool:
    """Whether the asymmetry is too small to matter, is particle noise, or must be refused."""
    is_noise = mirrors.is_noise and mirrors.passed
    return mirrors.asymmetry <= NEGLIGIBLE or is_noise or mirrors.is_off_centre


def _symmetric_gravity(frame: SteadyFrame, shells: Shells, like: Precedent) -> Gravity:
    """Average a disc's bar or arms over azimuth, and anything else over its best mirror planes."""
    in_a_disc = frame.turns or any(source.traits.spiral for source in frame.sources)
    part = symmetric_part(frame.sources, shells, axisymmetric=in_a_disc)
    return prepare_gravity(try_mirrors([part]), trust_table=False, aim=1.0, like=like.gravity)


def _true_dynamics(
    gravity: Gravity, frame: SteadyFrame, shells: Shells, aim: float, like: Precedent
) -> Dynamics:
    """Use a table for each group of sources that has mirror planes, or else galpy itself."""
    parts = tabulate_groups(mirror_groups(frame.sources, shells), aim, like.parts)
    parities = _parities(Sampler(frame.sources, gravity.rotation), shells)
    dynamics = Dynamics(gravity, frame, parts, parities)
    return dynamics if parts else GalpyDynamics.like(dynamics)


def _parities(values: Sampler, shells: Shells) -> Parities:
    def is_unchanged_by(*signs: int) -> bool:
        flipped = np.array(signs)[:, None, None] * shells.points
        return shells.size(values(flipped) - values(shells.points)) < STEADY

    return Parities(
        axisymmetric=False,
        three_mirrors=False,
        mirror=is_unchanged_by(1, 1, -1),
        half_turn=is_unchanged_by(-1, -1, 1),
        inversion=is_unchanged_by(-1, -1, -1),
    )
