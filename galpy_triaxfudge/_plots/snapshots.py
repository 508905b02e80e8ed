"""How well a snapshot's potential fits its particles."""

from itertools import pairwise

import numpy as np
from galpy.potential import evaluateDensities
from galpy.util import conversion
from matplotlib.axes import Axes
from scipy.special import roots_legendre

from .._core import Array
from .._snapshots.centre import lengths, mass_quantiles
from .._snapshots.snapshot import Snapshot
from .._solvers.units import scales_for_call
from .labels import axes_or_current, label

BINS = 16
QUARTER = 0.5 * np.pi
# Zones of the first octant: their limits in |z| / r and in azimuth, and their colours.
ZONES = {
    "in the plane": ((0.0, 0.03), (0.0, QUARTER), "#222222"),
    "towards x": ((0.15, 0.6), (0.0, 0.5 * QUARTER), "#0072b2"),
    "towards y": ((0.15, 0.6), (0.5 * QUARTER, QUARTER), "#009e73"),
    "towards z": ((0.8, 1.0), (0.0, QUARTER), "#d55e00"),
}
Span = tuple[float, float]


def _nodes(span: Span, count: int) -> tuple[Array, Array]:
    nodes, weights = roots_legendre(count)
    return span[0] + 0.5 * (span[1] - span[0]) * (1.0 + nodes), 0.5 * weights


def _mean_density(snapshot: Snapshot, radii: Span, heights: Span, azimuths: Span) -> float:
    """Return the potential's density, averaged over a cell."""
    r, dr = _nodes(radii, 2)
    mu, dmu = _nodes(heights, 3)
    phi, dphi = _nodes(azimuths, 2)
    weights = np.einsum("a,b,c->abc", dr * r * r, dmu, dphi)
    total = 0.0
    for (a, b, c), weight in np.ndenumerate(weights):
        place = r[a] * np.sqrt(1.0 - mu[b] ** 2), r[a] * mu[b], phi[c]
        total += weight * evaluateDensities(snapshot.potential, *place, use_physical=False)
    return total / weights.sum()


def snapshot_density(snapshot: Snapshot, *, ax: Axes | None = None) -> Axes:
    """Draw the particles' density as points, and that of their potential as lines.

    There is a profile in the plane z = 0, which shows a thin disc, and one towards each axis.

    Parameters
    ----------
    snapshot : Snapshot
    ax : Axes, optional

    Returns
    -------
    Axes

    Examples
    --------
    >>> import numpy as np
    >>> import galpy_triaxfudge as tf
    >>> pos, vel = np.random.default_rng(0).normal(size=(2, 2000, 3))
    >>> ax = tf.plots.snapshot_density(tf.Snapshot(pos, vel, 1 / 500))
    """
    masses = snapshot.mass
    scales = scales_for_call(snapshot.potential)
    x, y, z = np.abs(snapshot.xv[:, :3]).T
    r = lengths(snapshot.xv[:, :3])
    mu = z / np.where(r, r, 1.0)
    phi = np.arctan2(y, x)
    inner, outer = mass_quantiles(r, masses * (r > 0.0), np.array([0.002, 0.95]))
    edges = np.geomspace(inner, outer, BINS + 1)
    middles = np.sqrt(edges[1:] * edges[:-1]) * scales.factor("length")
    unit = conversion.dens_in_msolpc3(scales.vo, scales.ro) if scales.physical else 1.0

    ax = axes_or_current(ax)
    for name, (heights, azimuths, colour) in ZONES.items():
        own = (mu >= heights[0]) & (mu <= heights[1]) & (phi >= azimuths[0]) & (phi <= azimuths[1])
        volumes = 8.0 * np.diff(edges**3) / 3.0 * np.ptp(heights) * np.ptp(azimuths) / unit
        seen, squares = (np.histogram(r[own], edges, weights=masses[own] ** k)[0] for k in (1, 2))
        ax.errorbar(middles, seen / volumes, np.sqrt(squares) / volumes, fmt=".", color=colour)
        model = [_mean_density(snapshot, radii, heights, azimuths) for radii in pairwise(edges)]
        ax.plot(middles, unit * np.array(model), color=colour, lw=1, label=name)

    written = r"M$_\odot$ pc$^{-3}$" if scales.physical else "natural units"
    ax.set(xlabel=label("r", scales.physical, "length"), ylabel=rf"$\rho$ [{written}]")
    ax.set(xscale="log", yscale="log")
    ax.legend(fontsize="small")
    return ax
