"""A star's way down from columns to a finder, and back through the convention and the units."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from galpy.potential import Potential

from .._core import ActionFinder, Array, Conversion, Estimates, Gravity, Status, Wanted
from .._galpy import warn
from .._gravity.steady_frame import SAME_SPEED, Departure
from .._kernel import to_galpy_convention
from .._methods.dispatch import gather, principal
from .._methods.fudge import Foci
from .._methods.prepared import Method, Prepared
from .._methods.refining import advance_circulation
from .._methods.rule import SURVEY, Effort
from . import arguments
from .arguments import Stars
from .delta import Delta
from .units import Pair, Scales

_DISTURBED = (
    "Stars that are seen then have no steady actions. They are marked NOT_CONVERGED, and given "
    "those of the undisturbed potential."
)


def in_galpy_convention(found: Estimates, spin: Array) -> None:
    """Convert each field by the rule in its row. ``spin`` is each star's L_z."""
    if not found.has("ranks"):
        found.ranks = np.indices((3, spin.size), np.int8)[0]

    for name, values in found.present.items():
        rule = found.rows()[name].conversion
        if rule is Conversion.NONE:
            continue
        values = np.ascontiguousarray(values)
        power = 1 if rule in (Conversion.LIKE_ACTIONS, Conversion.LIKE_ERRORS) else -1
        to_galpy_convention(found, values, power, angles=rule is Conversion.LIKE_ANGLES)
        setattr(found, name, np.abs(values) if rule is Conversion.LIKE_ERRORS else values)

    if found.has("axisymmetric"):
        np.copyto(found.actions[1], spin, where=found.axisymmetric.view(bool))


def in_physical_units(found: Estimates, scales: Scales) -> None:
    for name, values in found.present.items():
        kind = found.rows()[name].kind
        if kind:
            values *= scales.factor(kind)


@dataclass(frozen=True, eq=False)
class Backend:
    """What a solver is made of, for the floors that build on it."""

    pot: Potential  # as galpy's own functions take it
    prepared: Prepared
    method: Method | None
    foci: Foci
    effort: Effort
    convention: str
    threads: int | None
    potential_scales: Pair
    tabulate: bool

    def __getstate__(self) -> dict[str, object]:
        return {
            name: value for name, value in vars(self).items() if name not in ("finder", "rough")
        }

    @cached_property
    def finder(self) -> ActionFinder:
        return self.prepared.finder(self.foci, self.effort, self.method)

    @cached_property
    def rough(self) -> "Backend":
        """The survey path, for work with errors of its own, unless the user chose another."""
        usual = self.method is None and self.effort == Effort()
        return replace(self, effort=SURVEY) if usual else self

    @property
    def precise(self) -> "Backend":
        """The same with the default's numerics, if a rough ``tol`` was chosen."""
        if self.effort.tol is None:
            return self
        effort = Effort(max(self.effort.order, Effort().order))
        prepared = replace(
            self.prepared, precedent=self.prepared.precedent.aiming(effort.table_error)
        )
        return replace(self, effort=effort, prepared=prepared)

    def in_convention(self, convention: str | None) -> "Backend":
        if convention is None:
            return self
        return replace(self, convention=arguments.check_convention(convention))

    @property
    def gravity(self) -> Gravity:
        return self.prepared.loops.gravity

    def require_static(self, what: str) -> None:
        if not self.prepared.fudge_sees_all:
            raise ValueError(
                f"{what} needs a static potential with three mirror planes. Make the solver with "
                "symmetrised(pot)."
            )

    @property
    def thread_count(self) -> int:
        return self.threads or arguments.default_threads()

    @property
    def settings(self) -> list[str]:
        """The options that shape the results, other than the foci and the convention."""
        own = {"order": self.effort.order} | ({"tol": self.effort.tol} if self.effort.tol else {})
        own |= getattr(self.method, "keywords", {})
        own |= {} if self.tabulate else {"tabulate": False}
        return [f"{name}={value}" for name, value in own.items()]

    @property
    def is_round(self) -> bool:
        """Whether the true potential is symmetric about z."""
        return self.prepared.fudge_sees_all and self.gravity.symmetric_about_z

    def require_phi(self, *, given: bool) -> None:
        if not given and not self.is_round:
            raise ValueError(
                "phi is missing, but the potential is not symmetric about the z axis. Pass phi "
                "as well, or an Orbit that has it."
            )

    def require_same_frame(self, stars: Stars) -> None:
        """Refuse stars from a rotating frame, unless the potential turns with it or is round."""
        if self.is_round:
            return
        speed = self.prepared.frame.pattern_speed
        if stars.frame_speed and abs(stars.frame_speed - speed) > SAME_SPEED * abs(speed):
            raise ValueError(
                f"The stars are in a rotating frame, with the speed {stars.frame_speed:.6g}, but "
                f"the potential's pattern speed is {speed:.6g} (natural units). A potential that "
                "was at rest in that frame turns with it. Pass gala's Hamiltonian as pot, or wrap "
                "what was integrated with NonInertialFrameForce in SolidBodyRotationWrapper"
                "Potential, and use the averaged or spectral solver."
            )

    def at_times_of(self, stars: Stars) -> tuple["Backend", Departure | None]:
        """Return the backend for the potential as it is when the stars are seen."""
        if not self.prepared.frame.changing:
            return self, None
        prepared, disturbance = self.prepared.at_times(stars.times and stars.times.natural())
        return self if prepared is self.prepared else replace(self, prepared=prepared), disturbance

    def principal(self, stars: Stars, part: slice = slice(None)) -> tuple[Array, Array]:
        """Return some stars (6, n) on the potential's principal axes, and their L_z."""
        self.require_phi(given=stars.has_phi)
        self.require_same_frame(stars)

        rows = [column.chunk(part) for column in stars.columns]
        scales = [column.scale for column in stars.columns]
        xv, spin = principal(self.gravity, rows, scales, cartesian=stars.cartesian)
        if self.prepared.frame.turns and stars.times:
            xv = self.prepared.frame.take_in(xv, stars.times_of(part))
        return xv, spin

    def steady_principal(self, stars: Stars) -> Array:
        """Return all the stars on the principal axes, if the potential is steady at their times."""
        frame = self.prepared.frame
        departure = (
            frame.departure(stars.times.natural()) if stars.times else frame.departure_at_zero
        )
        if departure:
            raise ValueError(departure.cause)
        return self.principal(stars)[0]

    def solve(
        self, stars: Stars, wanted: Wanted, scales: Scales, delta: Delta | None = None, *names: str
    ) -> Estimates:
        """Return estimates in the convention and the units: all, or only the fields named."""
        backend, disturbance = self.at_times_of(stars)
        delta = delta and delta.flattened(stars.shape)
        if disturbance:
            warn(f"{disturbance.cause} {_DISTURBED}", stacklevel=4)

        def solve_part(part: slice) -> Estimates:
            own = replace(backend, foci=delta.foci(part)) if delta else backend
            found = own._solve_part(stars, part, wanted, disturbance)
            found = found.only(*names) if names else found
            if scales.physical:
                in_physical_units(found, scales)
            return found

        return gather(solve_part, math.prod(stars.shape), backend.finder, self.thread_count)

    def _solve_part(
        self, stars: Stars, part: slice, wanted: Wanted, disturbance: Departure | None
    ) -> Estimates:
        frame = self.prepared.frame
        xv, spin = self.principal(stars, part)
        found = self.finder.find(xv, wanted)

        if frame.turns and stars.times:
            advance_circulation(found, frame.angles_at(stars.times_of(part)))
        if disturbance:
            times = stars.times_of(part) if stars.times else np.zeros(spin.size)
            self._doubt_disturbed(found, xv, times, disturbance)
        if self.convention == "galpy":
            in_galpy_convention(found, spin)
        return found

    def _doubt_disturbed(
        self, found: Estimates, xv: Array, times: Array, disturbance: Departure
    ) -> None:
        """Mark the stars that are seen during a passing disturbance, and give their true energy."""
        frame = self.prepared.frame
        stars = np.flatnonzero(disturbance.covers(times) & (found.orbit_class >= 0))
        found.status[stars] = Status.NOT_CONVERGED
        if found.has("error"):
            found.error[:, stars] = found.actions[:, stars].sum(axis=0)
        for name in found.present.keys() - {"error"}:
            if found.rows()[name].by_fudge is None:
                getattr(found, name)[..., stars] = found.rows()[name].blank
        if found.has("energy"):
            seen = self.gravity.from_principal(xv[:, stars])
            found.energy[stars] = frame.true_energy(seen, times[stars])
