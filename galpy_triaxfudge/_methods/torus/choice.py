"""From a user's three actions, class, axis and sense to a family and a first guess."""

from itertools import product
from typing import NamedTuple

import numpy as np

from ..._core import Array, OrbitClass
from ..._foci.closed_loops import ClosedLoops
from ..._orbits.family import Family
from ..fudge import Foci
from ..prepared import Prepared
from .seed import seed_torus
from .series import Series

_LOOPS = (
    OrbitClass.SHORT_AXIS_LOOP,
    OrbitClass.OUTER_LONG_AXIS_LOOP,
    OrbitClass.INNER_LONG_AXIS_LOOP,
)
_ALLOWED = {"orbit_class": (0, 1, 2, 3), "axis": (-1, 0, 1, 2), "sense": (-1, 0, 1)}


class Choice(NamedTuple):
    """What was said of the family; None where nothing was."""

    orbit_class: int | None = None
    axis: int | None = None
    sense: int | None = None

    @classmethod
    def read(cls, *values: int | Array | None) -> "Choice":
        """Accept numbers, or the arrays of length 1 in one star's `Solution`."""
        for (name, allowed), value in zip(_ALLOWED.items(), values, strict=True):
            if value is not None and (np.size(value) != 1 or np.ravel(value)[0] not in allowed):
                raise ValueError(f"{name} must be one of {allowed}, not {value!r}.")
        return cls(*(None if value is None else int(np.ravel(value)[0]) for value in values))


def _families(loops: ClosedLoops, choice: Choice, given: Array) -> list[Family]:
    """Return the families that the choice could mean, the likeliest first."""
    kind, axis, sense = choice
    symmetry = loops.gravity.symmetry.axis
    box = kind == OrbitClass.BOX or (kind is None and axis == -1)
    if symmetry is not None and (box or axis not in (None, symmetry)):
        raise ValueError(
            f"The potential is symmetric about its {'xyz'[symmetry]} axis, so every orbit is a "
            f"loop about that. Pass axis={symmetry}."
        )
    if (axis is not None and box != (axis < 0)) or (sense is not None and box != (sense == 0)):
        raise ValueError("A box has axis=-1 and sense=0, and a loop has neither.")
    if box:
        return [Family(OrbitClass.BOX.value, -1, 0)]
    if axis is None and kind is None:
        return _families(loops, choice._replace(axis=2), given)
    if axis is None:
        ranks = list(loops.at(loops.gravity.grid.orbit_of_action(np.abs(given).sum())[0])[1])
        axis = ranks.index(2 if kind == _LOOPS[0] else 0) if symmetry is None else symmetry
    if axis == 2 and given[1]:
        if given[1] < 0 and sense == 1:
            raise ValueError("A loop about z with a negative second action has sense=-1, not 1.")
        if given[1] > 0 and sense == -1:
            raise ValueError("For sense=-1 about z, make the second action negative, like L_z.")
        sense = int(np.sign(given[1]))

    # About an axis of symmetry the first two are one family, named by the shape of the foci.
    same = symmetry is not None and kind in _LOOPS[:2]
    kinds = _LOOPS if kind is None else _LOOPS[:2] if same else (kind,)
    return [Family(int(each), axis, sense or 1) for each in kinds]


def first_guess(prepared: Prepared, choice: Choice, given: Array) -> tuple[Series, Array]:
    """Return a rough torus and its own actions, given actions in the galpy convention."""
    if not given.any():
        raise ValueError("All three actions are zero: that is a star at rest at the centre.")
    families = _families(prepared.loops, choice, given)
    order, signs = families[0].galpy_order
    actions = (given * signs)[order]
    if actions.min() < 0.0:
        raise ValueError(
            f"Action {order[actions.argmin()] + 1} is negative. Only the second action of a loop "
            "about z has a sign; pass sense= to turn another loop round."
        )

    for loops, family in product(prepared.loops.orders_about(families[0].axis), families):
        if guess := seed_torus(loops, Foci(), family, actions):
            return guess, actions

    axis = families[0].axis
    kind = "loop" if len(families) > 1 else OrbitClass(families[0].orbit_class).name
    raise ValueError(
        f"No {kind}{'' if axis < 0 else ' about ' + 'xyz'[axis]} has these actions in this "
        "potential, as far as the fudge can tell. Choose another family with orbit_class= and "
        "axis=, and remember that plain numbers are in natural units."
    )
