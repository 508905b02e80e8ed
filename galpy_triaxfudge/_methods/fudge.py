"""The triaxial Staeckel fudge (Sanders & Binney 2015, section 3)."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from .._core import ActionFinder, Array, Estimates, Shape, Wanted, codes
from .._foci.closed_loops import ClosedLoops
from .rule import TABLE_ERROR, Effort, quadrature_rule

SEARCHES = 7  # for a nearer root, on a line whose nodes show that it has several
DIRECT_CHUNK = 128  # stars at once, where Python evaluates the potential


class Foci(NamedTuple):
    source: int = codes.CLOSED_LOOPS
    deltas: Array = np.zeros((2, 1))  # if they are given: one pair, or one for each star

    @classmethod
    def given(cls, deltas: Array) -> "Foci":
        return cls(codes.GIVEN, deltas)

    @classmethod
    def kept(cls, found: Estimates, repeats: int = 1) -> "Foci":
        """Return the foci that stars had, for so many points on the orbit of each."""
        return cls.given(np.repeat(np.vstack([found.delta, found.in_disc]), repeats, axis=1))

    def of(self, stars: Array | slice) -> "Foci":
        return self if self.deltas.shape[1] == 1 else self.given(self.deltas[:, stars])


@dataclass(frozen=True, eq=False)
class FudgeFinder(ActionFinder):
    loops: ClosedLoops
    foci: Foci
    effort: Effort

    def __post_init__(self) -> None:
        gravity = self.loops.gravity
        vars(self).update(gravity=gravity, chunk=self.chunk if gravity.compiled else DIRECT_CHUNK)

    def _run(self, xv: Array, wanted: Wanted, effort: Effort, *trace: Array) -> Estimates:
        found = Estimates.for_fudge(wanted, xv.shape[1])
        single = self._is_single(effort)
        error = min(effort.table_error, TABLE_ERROR) if effort.is_careful else effort.table_error
        searches = SEARCHES if effort.is_careful else 0

        kernel, zero = self.loops.kernel(error, in_single=single)
        rule = quadrature_rule(effort, single=single, only_actions=wanted is Wanted.ACTIONS)
        kernel.run(xv, *self.foci, rule, searches, found, *trace)
        if zero and Wanted.DETAILS in wanted:
            found.energy += zero
        return found

    def _is_single(self, effort: Effort) -> bool:
        """In a sphere both pairs of foci merge, which is beyond the range of single precision."""
        is_sphere = self.gravity.symmetry.shape == Shape.SPHERICAL
        return effort.single and not effort.is_careful and self.gravity.compiled and not is_sphere

    def _redo(self, found: Estimates, xv: Array, wanted: Wanted, effort: Effort, at: Array) -> None:
        """The few stars that need more care are gathered, so that they hold up no others."""
        stars = np.flatnonzero(at)
        if stars.size:
            own = replace(self, foci=self.foci.of(stars))
            found[stars] = own._run(xv[:, stars], wanted, effort)

    def find(self, xv: Array, wanted: Wanted) -> Estimates:
        effort = self.effort
        if effort.for_plunges or (effort.tol is None and xv.shape[1] <= DIRECT_CHUNK):
            found = self._run(xv, wanted, effort._replace(is_careful=True))
        else:
            found = self._run(xv, wanted, effort)
            doubtful = found.status > (codes.MIXED if self._is_single(effort) else codes.INVALID)
            self._redo(found, xv, wanted, effort.careful, doubtful)
        self._redo(found, xv, wanted, effort.plunging, found.status == codes.PLUNGES)
        return found

    def trace(self, xv: Array, places: Array, momenta: Array) -> Estimates:
        """Also write the momenta at ``places``, fractions of the way between each line's limits."""
        return self._run(xv, Wanted.EVERYTHING, self.effort.plunging, places, momenta)
