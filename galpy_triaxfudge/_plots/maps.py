"""Maps of a model."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from .._core import Array
from .._solvers.arguments import check_count
from .._solvers.columns import read_natural
from .._solvers.units import scales_for_call
from .._sources.inputs import Number
from .labels import axes_or_current, label

Style = tuple[str, str, str]  # the symbol, the kind of unit and the colour map
PROJECTED = {
    "surface_density": (r"\log_{10}\Sigma", "surface density", "viridis"),
    "mean_velocity": (r"\bar v", "velocity", "RdBu_r"),
    "dispersion": (r"\sigma", "velocity", "magma"),
}


def _grid(df: object, extent: Number, pixels: int) -> Array:
    half = read_natural(extent, "length", "extent", scales_for_call(df)).item()
    if not 0.0 < half < np.inf:
        raise ValueError(f"extent must be positive and finite, not {extent}.")
    return np.linspace(-half, half, check_count(pixels, "pixels", 2))


def _draw(
    df: object, grid: Array, values: Array, names: str, style: Style, ax: Axes | None
) -> Axes:
    ax = axes_or_current(ax)
    scales = scales_for_call(df)
    symbol, kind, colours = style
    grid = grid * scales.factor("length")
    values = values * scales.factor(kind)
    if "density" in kind:
        values = np.ma.log10(values)

    levels = MaxNLocator(10, steps=[1, 2, 5], symmetric=colours == "RdBu_r")
    ticks = levels.tick_values(np.nanmin(values), np.nanmax(values))
    filled = ax.contourf(grid, grid, values, ticks, cmap=colours)
    ax.figure.colorbar(filled, ax=ax, label=label(symbol, scales.physical, kind))
    across, up = (label(name, scales.physical, "length") for name in names)
    ax.set(xlabel=across, ylabel=up, aspect="equal")
    return ax


def density_map(
    df: Any, extent: Number, plane: str = "xy", pixels: int = 30, *, ax: Axes | None = None
) -> Axes:
    """Draw a model's density in a plane through its centre.

    Parameters
    ----------
    df : triaxialActiondf
    extent : float or Quantity
        How far the map reaches each way from the centre.
    plane : {"xy", "xz", "yz"}, optional
    pixels : int, optional
        Along each side.
    ax : Axes, optional

    Returns
    -------
    Axes

    Examples
    --------
    >>> import galpy_triaxfudge as tf
    >>> aA = tf.actionAngleTriaxialStaeckelFudge(tf.models.sanders_binney_2015())
    >>> df = tf.triaxialPowerLawdf(aA, J0=0.5, p=-5.0)
    >>> ax = tf.plots.density_map(df, 2.0, "xz", pixels=6)
    """
    if plane not in ("xy", "xz", "yz"):
        raise ValueError(f"plane must be 'xy', 'xz' or 'yz', not {plane!r}.")
    grid = _grid(df, extent, pixels)
    values = df.density_grid(*(grid if k in plane else 0.0 for k in "xyz"), use_physical=False)
    return _draw(df, grid, values.T, plane, (r"\log_{10}\rho", "density", "viridis"), ax)


def projected_map(
    df: Any,
    extent: Number,
    inclination: Number = 0.0,
    azimuth: Number = 0.0,
    quantity: str = "surface_density",
    pixels: int = 16,
    *,
    ax: Axes | None = None,
) -> Axes:
    """Draw a model on the sky.

    Parameters
    ----------
    df, extent, pixels, ax
        As for `density_map`.
    inclination, azimuth : float or Quantity, optional
        As for `triaxialActiondf.project`.
    quantity : {"surface_density", "mean_velocity", "dispersion"}, optional

    Returns
    -------
    Axes

    Examples
    --------
    >>> import galpy_triaxfudge as tf
    >>> aA = tf.actionAngleTriaxialStaeckelFudge(tf.models.sanders_binney_2015())
    >>> df = tf.triaxialPowerLawdf(aA, J0=0.5, p=-5.0)
    >>> ax = tf.plots.projected_map(df, 2.0, inclination=1.0, pixels=4)
    """
    if quantity not in PROJECTED:
        raise ValueError(f"quantity must be one of {', '.join(PROJECTED)}, not {quantity!r}.")
    grid = _grid(df, extent, pixels)
    sky = df.project(grid, grid[:, None], inclination, azimuth, use_physical=False)
    return _draw(df, grid, getattr(sky, quantity), "XY", PROJECTED[quantity], ax)
