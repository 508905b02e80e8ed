"""What is known of some stars, and the one interface of every method that finds it.

`Estimates` is also the table of fields. Each row gives a field's shape, its unit and how it
changes with the convention. A new row reaches `Solution`, tables and the command by itself.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field, fields
from enum import Enum, Flag, auto
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from .gravity import Gravity
from .source import Array


class Wanted(Flag):
    """Frequencies come with the actions, and angles with both."""

    ACTIONS = 1
    FREQUENCIES = 2 | ACTIONS
    ANGLES = 4 | FREQUENCIES
    EXTENTS = 8 | ACTIONS
    DETAILS = 16 | ACTIONS  # the energy, the foci and the limits
    EVERYTHING = ANGLES | DETAILS  # that `solve` returns


class Conversion(Enum):
    """How a field's three values go from the ellipsoidal convention to galpy's (Table 1)."""

    NONE = auto()
    LIKE_ACTIONS = auto()
    LIKE_ERRORS = auto()  # the same, but never negative
    LIKE_FREQUENCIES = auto()
    LIKE_ANGLES = auto()  # the same, and then wrapped


class Row(NamedTuple):
    shape: tuple[int, ...]  # for one star
    kind: str | None  # of its unit, such as "length"; None for an int8 label
    columns: str = ""  # its names in a table; with none it stays inside the package
    conversion: Conversion = Conversion.NONE
    by_fudge: Wanted | None = None  # when the fudge fills it
    only_if_full: bool = False  # whether a catalogue leaves it out by default
    blank: float = np.nan  # for a star with no result


def row(shape: tuple[int, ...], kind: str | None, columns: str = "", **rest: Any) -> Any:
    return field(default=None, metadata={"row": Row(shape, kind, columns, **rest)})


_LIMITS = "lambda_min lambda_max mu_min mu_max nu_min nu_max"


@dataclass(eq=False, kw_only=True)
class Estimates:
    """Arrays with a star in each place of their last axis. A field that is absent is None.

    Values are in natural units and the ellipsoidal convention. The actions, the class, the axis,
    the sense and the status are always there. The rows are in the order of a table's columns.
    """

    actions: Array = row(
        (3,), "action", "J1 J2 J3", conversion=Conversion.LIKE_ACTIONS, by_fudge=Wanted.ACTIONS
    )
    frequencies: Array = row(
        (3,),
        "frequency",
        "Omega1 Omega2 Omega3",
        conversion=Conversion.LIKE_FREQUENCIES,
        by_fudge=Wanted.FREQUENCIES,
    )
    angles: Array = row(
        (3,),
        "angle",
        "theta1 theta2 theta3",
        conversion=Conversion.LIKE_ANGLES,
        by_fudge=Wanted.ANGLES,
    )
    orbit_class: Array = row((), None, "orbit_class", by_fudge=Wanted.ACTIONS)
    axis: Array = row((), None, "axis", only_if_full=True, by_fudge=Wanted.ACTIONS)
    sense: Array = row((), None, "sense", only_if_full=True, by_fudge=Wanted.ACTIONS)
    status: Array = row((), None, "status", by_fudge=Wanted.ACTIONS)
    energy: Array = row((), "energy", "energy", by_fudge=Wanted.DETAILS, only_if_full=True)
    delta: Array = row((2,), "length", "delta1 delta2", by_fudge=Wanted.DETAILS, only_if_full=True)
    limits: Array = row((3, 2), "area", _LIMITS, by_fudge=Wanted.DETAILS, only_if_full=True)
    error: Array = row(
        (3,), "action", "J1_error J2_error J3_error", conversion=Conversion.LIKE_ERRORS
    )
    regularity: Array = row((), None, "regularity", blank=-1)
    resonance: Array = row((3,), None, "n1 n2 n3", blank=0)  # already in galpy's order
    lyapunov: Array = row((), "frequency", "lyapunov")
    libration_action: Array = row((), "action", "libration_action")
    libration_frequency: Array = row((), "frequency", "libration_frequency")
    libration_amplitude: Array = row((), "angle", "libration_amplitude")
    bar_family: Array = row((), None, "bar_family", blank=-1)
    rms_extent: Array = row((3,), "length", "rms_x rms_y rms_z", only_if_full=True)

    eccentricity: Array = row((), "ratio", by_fudge=Wanted.EXTENTS)
    extents: Array = row((3,), "length", by_fudge=Wanted.EXTENTS)  # z_max, r_peri and r_apo
    # The rank of each principal axis, which is 0 for the long one.
    ranks: Array = row((3,), None, by_fudge=Wanted.ACTIONS)
    in_disc: Array = row((), None, by_fudge=Wanted.ACTIONS)  # 1 if it has the disc's own foci
    axisymmetric: Array = row((), None, by_fudge=Wanted.ACTIONS)  # 1 if the circulation is L_z

    @classmethod
    @cache
    def rows(cls) -> dict[str, Row]:
        return {each.name: each.metadata["row"] for each in fields(cls)}

    @classmethod
    def for_fudge(cls, wanted: Wanted, count: int) -> "Estimates":
        """Return room for what the fudge fills."""
        layout = _fudge_layout(wanted)
        return cls(**{name: np.empty((*shape, count), kind) for name, shape, kind in layout})

    @property
    def present(self) -> dict[str, Array]:
        return {name: array for name, array in vars(self).items() if array is not None}

    def has(self, name: str) -> bool:
        return getattr(self, name) is not None

    def add_blank(self, *names: str) -> None:
        """Add fields, as they are for stars with no result."""
        for name in names:
            own = self.rows()[name]
            dtype = float if own.kind else np.int8
            setattr(self, name, np.full((*own.shape, self.status.size), own.blank, dtype))

    def only(self, *names: str) -> "Estimates":
        return type(self)(**{name: getattr(self, name) for name in names})

    def map(self, change: Callable[[Array], Array]) -> "Estimates":
        return type(self)(**{name: change(array) for name, array in self.present.items()})

    def copy(self) -> "Estimates":
        return self.map(np.copy)

    def room_for(self, count: int) -> "Estimates":
        """Return room for the same fields of so many stars."""
        return self.map(lambda array: np.empty((*array.shape[:-1], count), array.dtype))

    def __getitem__(self, stars: Array | slice) -> "Estimates":
        return self.map(lambda array: array[..., stars])

    def __setitem__(self, stars: Array | slice, other: "Estimates") -> None:
        for name, array in other.present.items():
            getattr(self, name)[..., stars] = array

    @property
    def stacked(self) -> Array:
        """The actions, frequencies and angles, (3, 3, n)."""
        return np.array([self.actions, self.frequencies, self.angles])


@cache
def _fudge_layout(wanted: Wanted) -> list[tuple[str, tuple[int, ...], type]]:
    return [
        (name, own.shape, float if own.kind else np.int8)
        for name, own in Estimates.rows().items()
        if own.by_fudge and own.by_fudge in wanted
    ]


class ActionFinder(ABC):
    """A method. It never changes, threads may share it, and no star affects another's result."""

    gravity: Gravity
    chunk = 12288  # the most stars to find in one go; a quarter as many are worth a thread

    @abstractmethod
    def find(self, xv: Array, wanted: Wanted) -> Estimates:
        """Return at least what is wanted, for Cartesian stars (6, n) in the principal frame."""
