"""The picture of a surface of section."""

import numpy as np
from astropy.table import Table
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from .._core import Array
from .labels import axes_or_current, label, plain


def surface_of_section(
    consequents: Table | None = None, curves: Table | None = None, *, ax: Axes | None = None
) -> Axes:
    """Draw true consequents as dots, and Staeckel curves coloured by where their points lie.

    Both are folded into the quarter where position and velocity are positive.

    Parameters
    ----------
    consequents, curves : Table, optional
        From `diagnostics.surface_of_section` and `diagnostics.staeckel_curves`; one is enough.
    ax : Axes, optional

    Returns
    -------
    Axes

    Examples
    --------
    >>> from galpy.orbit import Orbit
    >>> import galpy_triaxfudge as tf
    >>> aA = tf.actionAngleTriaxialStaeckelFudge(tf.models.sanders_binney_2015())
    >>> curves = tf.diagnostics.staeckel_curves(aA, Orbit([1.0, 0.1, 1.1, 0.1, 0.2, 0.0]))
    >>> ax = tf.plots.surface_of_section(curves=curves)
    """
    tables = [table for table in (consequents, curves) if table is not None]
    if len({(table.meta["axis"], table["position"].unit) for table in tables}) != 1:
        raise ValueError("Pass consequents, curves or both, along one axis and in the same units.")
    ax = axes_or_current(ax)
    axis = tables[0].meta["axis"]

    def folded(table: Table) -> Array:
        return np.abs([plain(table["position"], "length"), plain(table["velocity"], "velocity")])

    if curves is not None:
        starts = np.abs(plain(curves["start"], "length"))
        lines = LineCollection(list(np.moveaxis(folded(curves), 0, -1)), linewidths=0.7)
        lines.set_array(starts)
        ax.add_collection(lines)
        title = label(rf"|{axis}|\ \mathrm{{of\ the\ point}}", curves["start"], "length")
        ax.figure.colorbar(lines, ax=ax, label=title)
    if consequents is not None:
        ax.plot(*folded(consequents), "k.", markersize=4)
    ax.autoscale_view()
    ax.set_xlabel(label(f"|{axis}|", tables[0]["position"], "length"))
    ax.set_ylabel(label(f"|v_{axis}|", tables[0]["velocity"], "velocity"))
    return ax
