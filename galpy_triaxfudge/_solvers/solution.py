"""What a solver knows of each star."""

from dataclasses import dataclass, field, fields

import numpy as np
from astropy.table import QTable

from .._core import Array, Estimates, OrbitClass, Row, Wanted
from .units import UNITS, Scales

CLASS_NAMES = {
    OrbitClass.BOX: "box",
    OrbitClass.SHORT_AXIS_LOOP: "short-axis loop",
    OrbitClass.INNER_LONG_AXIS_LOOP: "inner long-axis loop",
    OrbitClass.OUTER_LONG_AXIS_LOOP: "outer long-axis loop",
    OrbitClass.NONE: "no result",
}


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
    convention : str
        "galpy" or "ellipsoidal".
    regularity : array of int, shape (...), or None
        Values of `Regularity`, from the spectral solver.
    lyapunov : array, shape (...), or None
        From the same: the finite-time exponent of a chaotic orbit, and otherwise 0.
    resonance : array of int, shape (..., 3), or None
        For a trapped orbit, coprime whole numbers with ``n1 Omega1 + n2 (Omega2 - pattern_speed)
        + n3 Omega3 = 0`` in the galpy convention, the first that is not zero being positive. This
        and the rest come from the spectral solver, or the averaged one with ``resonances``.
    libration_action, libration_frequency, libration_amplitude : array, shape (...), or None
        Of a trapped orbit, and otherwise NaN. The action is 0 on the parent resonant orbit. The
        amplitude is half the range of the resonant angle, from 0 to pi.
    bar_family : array of int, shape (...), or None
        Values of `BarFamily`.
    rms_extent : array, shape (..., 3), or None
        The rms of x, y and z along the orbit, on the bar's own axes with x the long one.

    Examples
    --------
    >>> import galpy_triaxfudge as tf
    >>> aA = tf.actionAngleTriaxialStaeckelFudge(tf.models.sanders_binney_2015())
    >>> found = aA.solve([0.5, 1.0], 0.1, 1.1, 0.1, 0.2, 0.0)
    >>> found.actions.shape, found.limits.shape, found.convention
    ((2, 3), (2, 3, 2), 'galpy')
    """

    actions: Array
    frequencies: Array
    angles: Array
    orbit_class: np.ndarray
    axis: np.ndarray
    sense: np.ndarray
    status: np.ndarray
    energy: Array
    delta: Array
    limits: Array
    error: Array | None = None
    _physical: bool = field(default=False, repr=False)
    convention: str = "galpy"
    regularity: Array | None = None
    resonance: Array | None = None
    lyapunov: Array | None = None
    libration_action: Array | None = None
    libration_frequency: Array | None = None
    libration_amplitude: Array | None = None
    bar_family: Array | None = None
    rms_extent: Array | None = None
    _rows: dict[str, Row] = field(default_factory=Estimates.rows, repr=False)
    _others: dict[str, Array] = field(default_factory=dict, repr=False)  # that have no line above

    def __getattr__(self, name: str) -> Array:
        if name in vars(self).get("_others", ()):
            return self._others[name]
        raise AttributeError(f"A Solution has no attribute {name!r}.")

    def to_table(self) -> QTable:
        """Return a table with a row for each star, in the order of the flattened input.

        Returns
        -------
        QTable
            Its columns carry units whenever the solution is in physical units.

        Examples
        --------
        >>> import galpy_triaxfudge as tf
        >>> aA = tf.actionAngleTriaxialStaeckelFudge(tf.models.sanders_binney_2015())
        >>> table = aA.solve(1.0, 0.1, 1.1, 0.1, 0.2, 0.0, ro=8.0, vo=220.0).to_table()
        >>> print(table["energy"].unit)
        km2 / s2
        """
        table = QTable()
        for name, (column, own) in table_columns(self, self._rows).items():
            table[name] = column << UNITS[own.kind] if own.kind and self._physical else column
        return table


def table_columns(solution: Solution, rows: dict[str, Row]) -> dict[str, tuple[Array, Row]]:
    """Return each column of a table, and the row that describes its field."""
    found: dict[str, tuple[Array, Row]] = {}
    for name, own in rows.items():
        values = getattr(solution, name, None)
        if values is None:
            continue
        names = own.columns.split()
        columns = np.asarray(values).reshape(solution.status.size, len(names))
        found |= {key: (column, own) for key, column in zip(names, columns.T, strict=True)}
    return found


def solution_of(found: Estimates, scales: Scales, convention: str) -> Solution:
    """Wrap estimates that are in the convention and the units, and end with the stars' shape."""
    public = {}
    for name, own in found.rows().items():
        values = getattr(found, name)
        if values is None and own.by_fudge and own.by_fudge in Wanted.EVERYTHING:
            values = np.broadcast_to(own.blank, own.shape + found.status.shape)
        if values is not None and own.columns:
            axes = len(own.shape)
            values = np.moveaxis(values, range(axes), range(-axes, 0))
            public[name] = scales.labelled(values, own.kind) if own.kind else values

    declared = {
        each.name: public.pop(each.name) for each in fields(Solution) if each.name in public
    }
    return Solution(
        **declared,
        convention=convention,
        _physical=scales.physical,
        _rows=found.rows(),
        _others=public,
    )
