"""Stars for which a potential turns so slowly that they keep the orbits of a static one."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from .._core import ActionFinder, Array, Estimates, Wanted
from .._foci.closed_loops import ClosedLoops
from .._orbits.integration import Dynamics
from .fudge import FudgeFinder

SLOW = 0.05  # of an orbit's frequency: with a lower pattern speed it may be a box or any loop


@dataclass(frozen=True, eq=False)
class TumblingFinder(ActionFinder):
    """Most stars are taken for loops about z, with the axisymmetric ``fudge``.

    The others go to the same method with the triaxial fudge. That is prepared when first needed.
    """

    fudge: FudgeFinder
    dynamics: Dynamics
    method: Callable[[FudgeFinder, Dynamics], ActionFinder]
    triaxial: Callable[[], tuple[ClosedLoops, Dynamics] | None]
    _usual: ActionFinder = field(init=False)

    def __post_init__(self) -> None:
        usual = self.method(self.fudge, self.dynamics)
        vars(self).update(_usual=usual, gravity=usual.gravity, chunk=usual.chunk)

    def _find_with(
        self, loops: ClosedLoops, dynamics: Dynamics, xv: Array, stars: Array, wanted: Wanted
    ) -> Estimates:
        fudge = replace(self.fudge, loops=loops, foci=self.fudge.foci.of(stars))
        turn = np.kron(np.eye(2), loops.gravity.rotation @ self.gravity.rotation.T)
        return self.method(fudge, dynamics).find(np.einsum("ab,bn->an", turn, xv[:, stars]), wanted)

    def find(self, xv: Array, wanted: Wanted) -> Estimates:
        with np.errstate(invalid="ignore", over="ignore"):
            rates = self.gravity.grid.orbital_frequency(self.gravity.energy_of(xv))
        is_slow = abs(self.dynamics.turning) < SLOW * rates
        triaxial = self.triaxial() if is_slow.any() else None
        if triaxial is None:
            return self._usual.find(xv, wanted)

        slow = np.flatnonzero(is_slow)
        part = self._find_with(*triaxial, xv, slow, wanted)
        found = part.room_for(is_slow.size)
        found[slow] = part

        fast = np.flatnonzero(~is_slow)
        found[fast] = self._find_with(self.fudge.loops, self.dynamics, xv, fast, wanted)
        return found
