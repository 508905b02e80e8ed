"""Maps of a model."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import pyplot
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import QuadMesh
from matplotlib.ticker import MaxNLocator

from .._core import Array
from .._df.cube import Cube
from .._solvers.arguments import check_count
from .._solvers.columns import read_natural
from .._solvers.units import scales_for_call
from .._sources.inputs import Number
from .labels import axes_or_current, label

Style = tuple[str, str, str]  # the symbol, the kind of unit and the colour map
SIGNED = "RdBu_r"
SHOWN = 0.995  # of the pixels lie within a symmetric colour scale
PROJECTED = {
    "surface_density": (r"\log_{10}\Sigma", "surface density", "viridis"),
    "mean_velocity": (r"\bar v", "velocity", SIGNED),
    "dispersion": (r"\sigma", "velocity", "magma"),
}


def _grid(df: object, extent: Number, pixels: int) -> Array:
    half = read_natural(extent, "length", "extent", scales_for_call(df)).item()
    if not 0.0 < half < np.inf:
        raise ValueError(f"extent must be positive and finite, not {extent}.")
    return np.linspace(-half, half, check_count(pixels, "pixels", 2))


def _pixels(ax: Axes, x_edges: Array, y_edges: Array, values: Array, colours: str) -> QuadMesh:
    """A signed quantity gets a colour scale that is symmetric about zero."""
    values = np.ma.masked_invalid(values)
    if colours != SIGNED:
        return ax.pcolormesh(x_edges, y_edges, values, cmap=colours)
    most = np.quantile(np.abs(values.filled(0.0)), SHOWN) or 1.0
    return ax.pcolormesh(x_edges, y_edges, values, cmap=colours, vmin=-most, vmax=most)


def _draw(
    df: object, grid: Array, values: Array, names: str, style: Style, ax: Axes | None
) -> Axes:
    as_pixels = names == "XY"  # the sky
    ax = axes_or_current(ax)
    scales = scales_for_call(df)
    symbol, kind, colours = style
    grid = grid * scales.factor("length")
    values = values * scales.factor(kind)
    if "density" in kind:
        values = np.ma.log10(values)

    filled: ScalarMappable
    if as_pixels:
        half = 0.5 * (grid[1] - grid[0])
        edges = np.append(grid - half, grid[-1] + half)
        filled = _pixels(ax, edges, edges, values, colours)
    else:
        ticks = MaxNLocator(10, steps=[1, 2, 5]).tick_values(np.nanmin(values), np.nanmax(values))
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
    """Draw a model on the sky, as pixels.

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


def kinematics(cube: Cube, bins: Array | None = None, *, ax: Sequence[Axes] | None = None) -> Array:
    """Draw a cube's surface density, v, sigma, h3 and h4, as pixels.

    Parameters
    ----------
    cube : Cube
        From `triaxialActiondf.observe`.
    bins : array of int, optional
        As for `Cube.gauss_hermite`. The surface density is drawn without them.
    ax : five Axes, optional
        By default a new figure is made.

    Returns
    -------
    array of Axes

    Examples
    --------
    >>> import numpy as np
    >>> import galpy_triaxfudge as tf
    >>> aA = tf.actionAngleTriaxialStaeckelFudge(tf.models.sanders_binney_2015())
    >>> df = tf.triaxialPowerLawdf(aA, J0=0.5, p=-5.0, odd=0.8)
    >>> cube = df.observe([-1, 0, 1], [-1, 0, 1], np.linspace(-2, 2, 21), 1.0, tol=0.05)
    >>> axes = tf.plots.kinematics(cube)
    """
    if ax is None:
        _, ax = pyplot.subplots(1, 5, figsize=(14, 3.4), sharey=True, layout="constrained")
    axes = np.ravel(np.array(ax, object))
    if axes.size != 5:
        raise ValueError(f"ax must hold five Axes, not {axes.size}.")

    physical = cube.physical
    x = np.asarray(cube.x_edges)
    y = np.asarray(cube.y_edges)
    table = cube.gauss_hermite(bins=bins)
    rows = np.arange(len(table)).reshape(cube.data.shape[1:]) if bins is None else np.asarray(bins)

    def image(name: str) -> Array:
        return np.where(rows < 0, np.nan, np.asarray(table[name])[rows])

    surface = np.ma.log10(cube.data.sum(axis=0) / np.outer(np.diff(y), np.diff(x)))
    panels = [
        (surface, label(r"\log_{10}\Sigma", physical, "surface density"), "viridis"),
        (image("v"), label("v", physical, "velocity"), SIGNED),
        (image("sigma"), label(r"\sigma", physical, "velocity"), "magma"),
        (image("h3"), "$h_3$", SIGNED),
        (image("h4"), "$h_4$", "cividis"),
    ]
    for panel, (values, title, colours) in zip(axes, panels, strict=True):
        mesh = _pixels(panel, x, y, values, colours)
        panel.figure.colorbar(mesh, ax=panel, label=title, location="top", shrink=0.9)
        panel.set(xlabel=label("X", physical, "length"), aspect="equal")
    axes[0].set(ylabel=label("Y", physical, "length"))
    return axes
