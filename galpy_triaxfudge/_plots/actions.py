"""Pictures of action space."""

from typing import Any

import numpy as np
from astropy.table import Table
from matplotlib.axes import Axes

from .._core import Array, OrbitClass
from .._solvers.solution import CLASS_NAMES, Solution
from .._solvers.units import UNITS
from .._sources.inputs import Numbers
from .labels import CLASS_COLOURS, action_symbol, axes_or_current, label, plain

MOST_POINTS = 50_000
# The axes cover all but this share of the stars at each end, and then reach this much further.
OUTLIERS = 0.03
REACH = 0.75


def _labelled(ax: Axes, J: Numbers, slots: tuple[int, int], convention: str, ticks: int) -> Axes:
    across, up = (label(action_symbol(slot, convention), J, "action") for slot in slots)
    ax.set(xlabel=across, ylabel=up)
    ax.locator_params(nbins=ticks)
    return ax


def _frame_the_bulk(ax: Axes, across: Array, up: Array) -> None:
    """Set limits that a few outliers cannot stretch, and say how many stars lie beyond them."""
    is_shown = np.ones(across.size, bool)
    for values, set_limits in (across, ax.set_xlim), (up, ax.set_ylim):
        low, high = np.nanquantile(values, [OUTLIERS, 1.0 - OUTLIERS], method="nearest")
        near = (values >= low - REACH * (high - low)) & (values <= high + REACH * (high - low))
        if high > low and not near.all():
            margin = 0.05 * np.ptp(values[near])
            set_limits(values[near].min() - margin, values[near].max() + margin)
            is_shown &= near
    if not is_shown.all():
        ax.set_title(f"{np.sum(~is_shown)} beyond the axes", loc="right", fontsize="small")


def action_space(
    actions: Any,
    orbit_class: Numbers | None = None,
    slots: tuple[int, int] = (1, 0),
    convention: str | None = None,
    *,
    ax: Axes | None = None,
) -> Axes:
    """Draw stars in two of their actions, coloured by class.

    Parameters
    ----------
    actions : Solution, table from `add_actions`, or array of shape (..., 3)
        Plain numbers are in natural units. Of over 50,000 stars, a random 50,000 are drawn.
        Far outliers are left outside the axes, and counted above them.
    orbit_class : array, optional
        Needed with an array. Averaged classes are rounded.
    slots : pair of int, optional
        The actions along the horizontal and vertical axes, counted from 0.
    convention : str, optional
        That of an array's actions, for the labels; by default galpy's.
    ax : Axes, optional

    Returns
    -------
    Axes

    Examples
    --------
    >>> import galpy_triaxfudge as tf
    >>> aA = tf.actionAngleTriaxialStaeckelFudge(tf.models.sanders_binney_2015())
    >>> ax = tf.plots.action_space(aA.solve(1.0, 0.1, [0.0, 0.5, 1.0], 0.1, 0.2, 0.0))
    """
    if isinstance(actions, Solution):
        convention = actions.convention
        actions = actions.to_table()
    if hasattr(actions, "columns"):
        table = actions
        meta = table.meta if isinstance(table, Table) else table.attrs
        orbit_class = table["orbit_class"]
        convention = meta.get("TF_CONV", convention)
        unit = getattr(table["J1"], "unit", UNITS["action"] if "TF_CONV" in meta else None)
        actions = np.transpose([np.asarray(table[f"J{k}"]) for k in (1, 2, 3)])
        actions = actions << unit if unit else actions

    convention = convention or "galpy"
    if orbit_class is None:
        raise TypeError("Pass a Solution, a table, or both actions and orbit_class.")

    ax = axes_or_current(ax)
    values = plain(actions, "action").reshape(-1, 3)
    classes = np.rint(np.ravel(orbit_class))
    rows = np.flatnonzero(classes >= 0)
    rows = np.random.default_rng(0).choice(rows, min(rows.size, MOST_POINTS), replace=False)
    size = np.clip(4000 / max(rows.size, 1), 1.0, 16.0)
    colours = np.take(CLASS_COLOURS, classes[rows].astype(int))
    across, up = values[rows][:, slots].T
    ax.scatter(across, up, s=size, c=colours, linewidths=0, rasterized=True)
    for kind, colour in enumerate(CLASS_COLOURS):
        if count := np.count_nonzero(classes == kind):
            ax.plot([], [], "o", color=colour, label=f"{CLASS_NAMES[OrbitClass(kind)]} ({count})")

    if rows.size:
        _frame_the_bulk(ax, across, up)
        ax.legend(fontsize="small", loc="upper right")
    return _labelled(ax, actions, slots, convention, ticks=6)


def along_orbit(
    table: Table, slots: tuple[int, int] = (0, 1), *, ax: Axes | None = None, **style: Any
) -> Axes:
    """Draw two actions at every point along some orbits.

    Parameters
    ----------
    table : Table
        From `diagnostics.along_orbit` or `diagnostics.best_foci`.
    slots, ax : optional
        As for `action_space`.
    **style
        For matplotlib's ``scatter``, such as ``color`` and ``label``.

    Returns
    -------
    Axes

    Examples
    --------
    >>> from galpy.orbit import Orbit
    >>> import galpy_triaxfudge as tf
    >>> aA = tf.actionAngleTriaxialStaeckelFudge(tf.models.sanders_binney_2015())
    >>> star = Orbit([1.0, 0.1, 1.1, 0.1, 0.2, 0.0])
    >>> ax = tf.plots.along_orbit(tf.diagnostics.along_orbit(aA, star), color="red")
    """
    ax = axes_or_current(ax)
    actions = table["actions"]
    ax.scatter(*plain(actions, "action").reshape(-1, 3)[:, slots].T, **{"s": 6, **style})
    return _labelled(ax, actions, slots, table.meta["convention"], ticks=5)


def energy_surface(
    table: Table, slot: int = 0, quantity: str = "scatter", *, ax: Axes | None = None
) -> Axes:
    """Draw the orbits of one energy against their start, coloured by the launch angle.

    Parameters
    ----------
    table : Table
        From `diagnostics.energy_surface`.
    slot : int, optional
        Which action or delta, counted from 0.
    quantity : {"scatter", "relative", "delta"}, optional
        The action's scatter, that scatter over its mean, or the foci.
    ax : Axes, optional

    Returns
    -------
    Axes

    Examples
    --------
    >>> import galpy_triaxfudge as tf
    >>> aA = tf.actionAngleTriaxialStaeckelFudge(tf.models.sanders_binney_2015())
    >>> table = tf.diagnostics.energy_surface(aA, -1.5, starts=4, angles=3)
    >>> ax = tf.plots.energy_surface(table, quantity="relative")
    """
    if quantity == "delta":
        values = plain(table["delta"], "length")
        name = rf"\Delta_{slot + 1}"
        title = label(name, table["delta"], "length")
    elif quantity in ("scatter", "relative"):
        values = plain(table["scatter"], "action")
        name = action_symbol(slot, table.meta["convention"])
        title = label(rf"\sigma({name})", table["scatter"], "action")
        if quantity == "relative":
            values = values / np.abs(plain(table["mean"], "action"))
            title = rf"$\sigma({name})\,/\,{name}$"
    else:
        raise ValueError(f"quantity must be 'scatter', 'relative' or 'delta', not {quantity!r}.")
    if slot not in range(values.shape[1]):
        raise ValueError(f"slot must be from 0 to {values.shape[1] - 1}, not {slot}.")

    ax = axes_or_current(ax)
    start = table["start"]
    dots = ax.scatter(plain(start, "length"), values[:, slot], 10, plain(table["angle"], "angle"))
    ax.figure.colorbar(dots, ax=ax, label="angle from the long axis [rad]")
    ax.set(xlabel=label(r"\mathrm{start}", start, "length"), ylabel=title)
    ax.set_yscale("linear" if quantity == "delta" else "log")
    return ax
