"""Pictures of action space."""

from typing import Any

import numpy as np

from .._fudge.solution import CLASS_NAMES, OrbitClass, Solution
from .._fudge.units import UNITS
from .labels import CLASS_COLOURS, action_symbol, axes_or_current, label, plain

MOST_POINTS = 50_000


def action_space(
    actions: Any,
    orbit_class: Any = None,
    slots: tuple[int, int] = (1, 0),
    convention: str = "galpy",
    *,
    ax: Any = None,
) -> Any:
    """Draw stars in two of their actions, coloured by class.

    Parameters
    ----------
    actions : Solution, or array of shape (..., 3)
        Plain numbers are in natural units. Of over 50,000 stars, a random 50,000 are drawn.
    orbit_class : array, optional
        Needed unless ``actions`` is a `Solution`. Averaged classes are rounded.
    slots : pair of int, optional
        The actions along the horizontal and vertical axes, counted from 0.
    convention : str, optional
        That of the actions, for the labels.
    """
    if isinstance(actions, Solution):
        orbit_class = actions.orbit_class
        actions = actions.actions << UNITS["action"] if actions._physical else actions.actions
    if orbit_class is None:
        raise TypeError("Pass a Solution, or both actions and orbit_class.")
    ax = axes_or_current(ax)
    values, classes = plain(actions, "action").reshape(-1, 3), np.rint(np.ravel(orbit_class))
    rows = np.flatnonzero(classes >= 0)
    rows = np.random.default_rng(0).choice(rows, min(rows.size, MOST_POINTS), replace=False)
    size = np.clip(4000 / max(rows.size, 1), 1.0, 16.0)
    colours = np.take(CLASS_COLOURS, classes[rows].astype(int))
    ax.scatter(*values[rows][:, slots].T, size, colours, linewidths=0, rasterized=True)
    for kind, colour in enumerate(CLASS_COLOURS):
        if count := np.count_nonzero(classes == kind):
            ax.plot([], [], "o", color=colour, label=f"{CLASS_NAMES[OrbitClass(kind)]} ({count})")
    if rows.size:
        ax.legend(fontsize="small", loc="upper right")
    across, up = (label(action_symbol(slot, convention), actions, "action") for slot in slots)
    ax.set(xlabel=across, ylabel=up)
    return ax
