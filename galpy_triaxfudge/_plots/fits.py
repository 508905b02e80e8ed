"""Pictures of a fitted potential."""

from collections.abc import Mapping, Sequence

import numpy as np
from astropy import units as u
from matplotlib.axes import Axes

from .._core import Array
from .._fitting.result import PotentialFit, comparison_of
from .._sources.inputs import Number
from .labels import axes_or_current, label

BINS = 20
CORRECTED = "#0072b2"
PLAIN = "#d55e00"
QUANTITIES = ("r", "latitude", "azimuth", "speed", "v_r")


def _values(named: Mapping[str, Number], like: Mapping[str, Number], names: Sequence[str]) -> Array:
    return np.array([u.Quantity(named[k], u.Quantity(like[k]).unit).value for k in names])


def _draw_estimate(ax: Axes, centre: Array, covariance: Array, colour: str, name: str) -> None:
    if centre.size == 1:
        sigmas = np.linspace(-4.0, 4.0, 200)
        error = np.sqrt(covariance.item())
        ax.plot(centre + error * sigmas, np.exp(-0.5 * sigmas**2), color=colour, label=name)
        return

    angles = np.linspace(0.0, 2.0 * np.pi, 200)
    ellipse = np.linalg.cholesky(covariance) @ [np.cos(angles), np.sin(angles)]
    for size in 1.0, 2.0:
        ax.fill(*(centre[:, None] + size * ellipse), color=colour, alpha=0.25, lw=0)
    ax.plot(*centre, "o", color=colour, label=name)


def fit_errors(
    fit: PotentialFit,
    names: Sequence[str] | None = None,
    truth: Mapping[str, Number] | None = None,
    *,
    ax: Axes | None = None,
) -> Axes:
    """Draw a fit's ellipses of one and two standard errors, beside the plain likelihood's.

    Parameters
    ----------
    fit : PotentialFit
    names : one or two of the parameters' names, optional
        By default the last two that were constrained. A single parameter is drawn as a curve.
    truth : dict, optional
        Values to mark with a cross.
    ax : Axes, optional

    Returns
    -------
    Axes

    Examples
    --------
    >>> from galpy.potential import IsochronePotential
    >>> import galpy_triaxfudge as tf
    >>> aA = tf.actionAngleTriaxialStaeckelFudge(IsochronePotential(amp=2.0))
    >>> stars = tf.triaxialPowerLawdf(aA, J0=1.0, p=-6.0).sample(100, seed=1)
    >>> fit = tf.fit_potential(IsochronePotential, dict(amp=2.2), tf.Tracers(stars))
    >>> ax = tf.plots.fit_errors(fit, truth=dict(amp=2.0))
    """
    constrained = [name for name, error in fit.errors.items() if np.isfinite(error)]
    names = constrained[-2:] if names is None else [names] if isinstance(names, str) else names
    if len(set(names)) not in (1, 2) or not set(names) <= set(constrained):
        raise ValueError(f"names must be one or two of the constrained parameters, {constrained}.")

    ax = axes_or_current(ax)
    chosen = np.ix_(*2 * [[list(fit.best).index(name) for name in names]])
    plain_best = _values(fit.likelihood_best, fit.best, names)
    plain_covariance = comparison_of(fit).likelihood_covariance[chosen]
    _draw_estimate(ax, plain_best, plain_covariance, PLAIN, "plain likelihood")
    best = _values(fit.best, fit.best, names)
    _draw_estimate(ax, best, fit.covariance[chosen], CORRECTED, "corrected by the orbits")

    if truth is not None:
        place = np.append(_values(truth, fit.best, names), 1.0)[:2]
        ax.plot(*place, "+", color="black", markersize=12, label="truth")
    units = {name: getattr(fit.best[name], "unit", None) for name in names}
    titles = [f"{name} [{unit}]" if unit else name for name, unit in units.items()]
    ax.set(xlabel=titles[0], ylabel=[*titles, "relative likelihood"][1])
    ax.legend(fontsize="small")
    return ax


def _measured(xv: Array, quantity: str, ro: float | None, vo: float | None) -> tuple[Array, str]:
    """Return one quantity of stars (6, n), and the label of its axis."""
    physical = ro is not None
    r = np.linalg.norm(xv[:3], axis=0)
    if quantity == "r":
        return r * (ro or 1.0), label("r", physical, "length")
    if quantity == "latitude":
        return np.abs(xv[2]) / r, "$|z|\\,/\\,r$"
    if quantity == "azimuth":
        return np.degrees(np.arctan2(np.abs(xv[1]), np.abs(xv[0]))), "angle from the x axis [deg]"
    if quantity == "speed":
        return np.linalg.norm(xv[3:], axis=0) * (vo or 1.0), label("v", physical, "velocity")
    return np.sum(xv[:3] * xv[3:], axis=0) / r * (vo or 1.0), label("v_r", physical, "velocity")


def fit_residuals(fit: PotentialFit, quantity: str = "r", *, ax: Axes | None = None) -> Axes:
    """Draw a histogram of the stars, and what the best model predicts within their selection.

    Parameters
    ----------
    fit : PotentialFit
    quantity : {"r", "latitude", "azimuth", "speed", "v_r"}, optional
        All are measured from the centre of the potential.
    ax : Axes, optional

    Returns
    -------
    Axes

    Examples
    --------
    >>> from galpy.potential import IsochronePotential
    >>> import galpy_triaxfudge as tf
    >>> aA = tf.actionAngleTriaxialStaeckelFudge(IsochronePotential(amp=2.0))
    >>> stars = tf.triaxialPowerLawdf(aA, J0=1.0, p=-6.0).sample(100, seed=1)
    >>> fit = tf.fit_potential(IsochronePotential, dict(amp=2.2), tf.Tracers(stars))
    >>> ax = tf.plots.fit_residuals(fit, "speed")
    """
    if quantity not in QUANTITIES:
        raise ValueError(f"quantity must be one of {', '.join(QUANTITIES)}, not {quantity!r}.")
    both = comparison_of(fit)
    scales = both.orbit_options.get("ro"), both.orbit_options.get("vo")
    counts = both.star_weights > 0.0
    stars, title = _measured(both.stars[:, counts], quantity, *scales)
    weights = both.star_weights[counts]
    model, _ = _measured(both.model, quantity, *scales)

    low, high = np.quantile(stars, [0.002, 0.998])
    spaced = np.geomspace if quantity == "r" else np.linspace
    edges = spaced(low, high, min(BINS, round(weights.sum() ** 0.5)) + 1)
    seen, _ = np.histogram(stars, edges, weights=weights)
    predicted, _ = np.histogram(model, edges, weights=both.model_weights)

    ax = axes_or_current(ax)
    ax.stairs(predicted, edges, color=CORRECTED, label="model")
    middles = 0.5 * (edges[1:] + edges[:-1])
    ax.errorbar(middles, seen, np.sqrt(seen), fmt=".", color="black", label="stars")
    ax.set(xlabel=title, ylabel="number of stars")
    if quantity == "r":
        ax.set_xscale("log", subs=[2, 5])
        ax.xaxis.set_major_formatter("{x:g}")
        ax.xaxis.set_minor_formatter("{x:g}")
    ax.legend(fontsize="small")
    return ax
