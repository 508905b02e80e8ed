"""What a solver knows of each star."""

from dataclasses import dataclass, field
from enum import IntEnum
from typing import Any

import numpy as np
from astropy.table import QTable

from .units import UNITS


class OrbitClass(IntEnum):
    """The four classes of orbit in a triaxial potential; NONE marks a star with no result."""

    NONE = -1
    BOX = 0
    SHORT_AXIS_LOOP = 1
    INNER_LONG_AXIS_LOOP = 2
    OUTER_LONG_AXIS_LOOP = 3


CLASS_NAMES = {
    OrbitClass.BOX: "box",
    OrbitClass.SHORT_AXIS_LOOP: "short-axis loop",
    OrbitClass.INNER_LONG_AXIS_LOOP: "inner long-axis loop",
    OrbitClass.OUTER_LONG_AXIS_LOOP: "outer long-axis loop",
    OrbitClass.NONE: "no result",
}


class Status(IntEnum):
    """How far a star's result can be trusted."""

    OK = 0
    #: Valid, but the limits match no class exactly; the nearest class is given.
    MIXED = 1
    #: The star can escape; its results are NaN.
    UNBOUND = 2
    #: The input is masked or not finite, or the potential is not finite; the results are NaN.
    INVALID = 3
    #: The results are the best that were found, but missed their tolerance.
    NOT_CONVERGED = 4


@dataclass(frozen=True, eq=False)
class Solution:
    """All that is known of each star; ``...`` below is the shape of the input.

    Attributes
    ----------
    actions, frequencies, angles : array, shape (..., 3)
        In the convention of the call.
    orbit_class : array of int, shape (...)
        Values of `OrbitClass`.
    axis, sense : array of int, shape (...)
        The principal axis that a loop goes round (0, 1, 2 for x, y, z) and its direction
        (+1, -1). A box has -1 and 0.
    status : array of int, shape (...)
        Values of `Status`.
    energy : array, shape (...)
        Per unit mass.
    delta : array, shape (..., 2)
        The foci that were used, delta1 and delta2.
    limits : array, shape (..., 3, 2)
        The least and greatest lambda, mu and nu. They are squared lengths, with nu = 0 in the
        plane across the short axis.
    error : array, shape (..., 3), or None
        The estimated error of ``actions``; None for the plain fudge.
    """

    actions: Any
    frequencies: Any
    angles: Any
    orbit_class: np.ndarray
    axis: np.ndarray
    sense: np.ndarray
    status: np.ndarray
    energy: Any
    delta: Any
    limits: Any
    error: Any = None
    _physical: bool = field(default=False, repr=False)
    _convention: str = field(default="galpy", repr=False)

    def to_table(self) -> QTable:
        """Return a table with a row for each star, in the order of the flattened input.

        Its columns carry units whenever the solution is in physical units.
        """
        table = QTable()
        for name, (column, kind) in self._columns().items():
            table[name] = column << UNITS[kind] if kind and self._physical else column
        return table

    def _columns(self) -> dict[str, tuple[np.ndarray, str | None]]:
        """Return each column of the table, and the kind of its unit."""
        found = {}

        def add(names: str, values: Any, kind: str | None = None) -> None:
            columns = np.asarray(values).reshape(self.status.size, len(names.split()))
            for name, column in zip(names.split(), columns.T, strict=True):
                found[name] = column, kind

        add("J1 J2 J3", self.actions, "action")
        add("Omega1 Omega2 Omega3", self.frequencies, "frequency")
        add("theta1 theta2 theta3", self.angles, "angle")
        for name in ("orbit_class", "axis", "sense", "status"):
            add(name, getattr(self, name))
        add("energy", self.energy, "energy")
        add("delta1 delta2", self.delta, "length")
        add("lambda_min lambda_max mu_min mu_max nu_min nu_max", self.limits, "area")
        if self.error is not None:
            add("J1_error J2_error J3_error", self.error, "action")
        return found
