"""Pictures of the foci."""

from typing import Any

import numpy as np
from astropy.table import Table
from matplotlib.axes import Axes

from .._diagnostics.probe import Probe
from .._solvers.base import Solver
from .._solvers.columns import read_natural
from .._sources.inputs import Numbers
from .labels import axes_or_current, label, plain

RADII = np.geomspace(0.05, 5.0, 200)  # over the potential's scale


def foci(aA: Solver, E: Numbers | None = None, *, ax: Axes | None = None) -> Axes:
    """Draw the closed loops' foci against energy.

    Parameters
    ----------
    aA : solver
    E : array or Quantity, optional
        The energies; by default they span the potential's structure.
    ax : Axes, optional

    Returns
    -------
    Axes

    Examples
    --------
    >>> import galpy_triaxfudge as tf
    >>> ax = tf.plots.foci(tf.actionAngleTriaxialStaeckelFudge(tf.models.sanders_binney_2015()))
    """
    probe = Probe(aA)
    ax = axes_or_current(ax)
    if E is None:
        energies = probe.gravity.grid.energy_at_radius(probe.gravity.survey.scale * RADII)
    else:
        energies = read_natural(E, "energy", "E", probe.scales).ravel()

    across = probe.labelled(energies, "energy")
    natural, _ = probe.loops.at(energies)
    deltas = probe.labelled(natural, "length")
    for k, (delta, style) in enumerate(zip(deltas, ("k-", "r--"), strict=True), 1):
        ax.plot(plain(across, "energy"), plain(delta, "length"), style, label=rf"$\Delta_{k}$")

    ax.set(xlabel=label("E", across, "energy"), ylabel=label(r"\Delta", deltas, "length"))
    ax.locator_params(axis="x", nbins=5)
    ax.legend()
    return ax


def closed_loop_scatter(table: Table, *, ax: Axes | None = None, **style: Any) -> Axes:
    """Draw the scatter of a closed loop's circulation against the foci.

    Parameters
    ----------
    table : Table
        From `diagnostics.closed_loop_scatter`.
    ax : Axes, optional
    **style
        For matplotlib's ``plot``.

    Returns
    -------
    Axes

    Examples
    --------
    >>> import galpy_triaxfudge as tf
    >>> aA = tf.actionAngleTriaxialStaeckelFudge(tf.models.sanders_binney_2015())
    >>> ax = tf.plots.closed_loop_scatter(tf.diagnostics.closed_loop_scatter(aA, -1.5), color="k")
    """
    ax = axes_or_current(ax)
    delta, scatter = table.columns.values()
    number, action = (1, r"\mu") if table.meta["loop"] == "short" else (2, r"\nu")
    ax.plot(plain(delta, "length"), plain(scatter, "action"), **style)
    ax.set_xlabel(label(rf"\Delta_{number}", delta, "length"))
    ax.set_ylabel(label(rf"\sigma(J_{action})", scatter, "action"))
    return ax
