"""Pictures of the verdicts on a sample's orbits."""

import numpy as np
from astropy.table import Table
from matplotlib.axes import Axes

from .._core import Regularity
from .._diagnostics.verdicts import VERDICTS
from .._orbits.resonant_angles import traded_action
from .labels import axes_or_current, label, plain

COLOURS = dict(zip(VERDICTS, ("#0072b2", "#e69f00", "#cc3311", "#999999"), strict=True))
LINE_COLOURS = ("black", "#009e73", "#cc79a7", "#56b4e9", "#8c510a", "#762a83", "#999933")
LINE_STYLES = ("-", "--", ":", "-.")
MARGIN = 0.12  # of the range that holds nearly all the stars


def frequency_map(table: Table, resonances: int = 6, *, ax: Axes | None = None) -> Axes:
    """Draw the ratios of each star's frequencies, coloured by verdict.

    Without a pattern speed, the two senses of rotation are folded together.

    Parameters
    ----------
    table : Table
        From `diagnostics.frequency_map`.
    resonances : int, optional
        How many of the commonest resonances to draw as labelled lines.
    ax : Axes, optional
        By default the current ones.

    Returns
    -------
    Axes

    Examples
    --------
    >>> from galpy.orbit import Orbit
    >>> import galpy_triaxfudge as tf
    >>> aA = tf.actionAngleTriaxialStaeckelFudge(tf.models.sanders_binney_2015())
    >>> stars = Orbit([[1.0, 0.1, vT, 0.1, 0.2, 0.0] for vT in (0.1, 0.7, 1.1)])
    >>> ax = tf.plots.frequency_map(tf.diagnostics.frequency_map(aA, stars))
    """
    ax = axes_or_current(ax)
    rotating = table.meta["rotating"]
    ratios, n, verdicts = (np.array(table[k]) for k in ("ratios", "resonance", "regularity"))
    folded = (ratios[:, 0] < 0.0) & (not rotating)
    ratios[folded, 0] = -ratios[folded, 0]
    n[folded, 1] = -n[folded, 1]
    n[(n[:, 0] == 0) & (n[:, 1] < 0)] *= -1
    known = np.isfinite(ratios).all(axis=1)
    for verdict, colour in COLOURS.items():
        if (group := known & (verdicts == verdict)).any():
            name = f"{verdict.name.lower()} ({group.sum()})"
            ax.scatter(
                ratios[group, 0], ratios[group, 1], s=9, c=colour, lw=0, label=name, rasterized=True
            )

    across = r"(\Omega_2 - \Omega_\mathrm{p})" if rotating else r"|\Omega_2|"
    ax.set(xlabel=rf"${across}\,/\,\Omega_1$", ylabel=r"$\Omega_3\,/\,\Omega_1$")
    if not known.any():
        return ax

    low, high = np.percentile(ratios[known], [1, 99], axis=0)
    spare = MARGIN * np.maximum(high - low, MARGIN)
    ax.set(
        xlim=(low[0] - spare[0], high[0] + spare[0]), ylim=(low[1] - spare[1], high[1] + spare[1])
    )
    found, counts = np.unique(n[verdicts == Regularity.TRAPPED], axis=0, return_counts=True)
    for k, (n1, n2, n3) in enumerate(found[np.argsort(-counts, kind="stable")[:resonances]]):
        nearest = -n1 * np.array([n2, n3], float) / (n2 * n2 + n3 * n3)
        colour = LINE_COLOURS[k % len(LINE_COLOURS)]
        line = ax.axline(nearest, nearest + np.array([n3, -n2]), color=colour, lw=1.2, zorder=0)
        line.set(label=f"({n1}, {n2}, {n3})", linestyle=LINE_STYLES[k % len(LINE_STYLES)])

    ax.legend(fontsize="small", markerscale=2.5, loc="upper left", bbox_to_anchor=(1, 1))
    return ax


def census(table: Table, *, ax: Axes | None = None) -> Axes:
    """Draw each class's share of a sample by verdict, with the fudge's median errors.

    Parameters
    ----------
    table : Table
        From `diagnostics.census`.
    ax : Axes, optional
        By default the current ones.

    Returns
    -------
    Axes

    Examples
    --------
    >>> from galpy.orbit import Orbit
    >>> import galpy_triaxfudge as tf
    >>> aA = tf.actionAngleTriaxialStaeckelFudge(tf.models.sanders_binney_2015())
    >>> stars = Orbit([[1.0, 0.1, vT, 0.1, 0.2, 0.0] for vT in (0.1, 0.7, 1.1)])
    >>> ax = tf.plots.census(tf.diagnostics.census(aA, stars))
    """
    ax = axes_or_current(ax)
    classes = list(dict.fromkeys(table["orbit_class"]))
    present = [k for k in VERDICTS if k.name.lower() in table["verdict"]]
    for place, verdict in enumerate(present):
        rows = table[table["verdict"] == verdict.name.lower()]
        width = 0.85 / len(present)
        at = [classes.index(name) + width * (place + 0.5) - 0.425 for name in rows["orbit_class"]]
        bars = ax.barh(at, 100 * rows["share"], width, color=COLOURS[verdict])
        bars.set_label(verdict.name.lower())
        texts = [f"error {error:.1%}" if error == error else "" for error in rows["error"]]
        ax.bar_label(bars, texts, padding=2, fontsize="small")

    ax.set_yticks(range(len(classes)), classes)
    ax.set(xlabel="share of the stars [%]", xmargin=0.35)
    ax.yaxis.set_inverted(True)
    ax.legend(fontsize="small")
    return ax


def island(table: Table, *, ax: Axes | None = None) -> Axes:
    """Draw orbits in a resonance's angle and action. The trapped ones close into an island.

    Parameters
    ----------
    table : Table
        From `diagnostics.island`.
    ax : Axes, optional
        By default the current ones.

    Returns
    -------
    Axes

    Examples
    --------
    >>> from galpy.orbit import Orbit
    >>> import galpy_triaxfudge as tf
    >>> aA = tf.actionAngleTriaxialAveraged(tf.models.barred_milky_way())
    >>> stars = Orbit([[R, 0.0, 1.0, 0.0, 0.0, 2.0] for R in (0.8, 1.1)])
    >>> ax = tf.plots.island(tf.diagnostics.island(aA, stars, (0, 1, 0)))
    """
    ax = axes_or_current(ax)
    angles = plain(table["angle"], "angle")
    # The axis starts where it cuts through the fewest trapped orbits.
    starts = 0.25 * np.pi * np.array([0, -4, -2, -1, -3])
    trapped = angles[np.asarray(table["trapped"])]
    cuts = [np.ptp((trapped - start) // (2.0 * np.pi), axis=1).sum() for start in starts]
    start = starts[np.argmin(cuts)]
    angles = (angles - start) % (2.0 * np.pi) + start
    actions = plain(table["action"], "action")
    for is_trapped, verdict in (False, Regularity.REGULAR), (True, Regularity.TRAPPED):
        group = np.asarray(table["trapped"]) == is_trapped
        name = "trapped" if is_trapped else "circulating"
        if group.any():
            ax.scatter(angles[group], actions[group], s=2, c=COLOURS[verdict], lw=0, label=name)

    n = table.meta["resonance"]
    traded = traded_action(n)
    symbol = ("J_1", "L_z", "J_3")[traded] + ("" if n[traded] == 1 else f"/({n[traded]})")
    ax.set(xlabel=f"resonant angle of {tuple(n)} [rad]", xlim=(start, start + 2.0 * np.pi))
    ax.set(ylabel=label(symbol, table["action"], "action"))
    ax.legend(fontsize="small", markerscale=4, loc="upper right")
    return ax
