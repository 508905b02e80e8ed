"""Pictures of a self-consistent model."""

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes

from .._sources.inputs import Numbers
from .labels import axes_or_current, label, plain

if TYPE_CHECKING:  # it imports galpy.df, which is slow
    from .._galaxy.model import SelfConsistentModel

RADII = np.geomspace(0.03, 30.0, 200)  # over the half-mass radius


def axis_ratios(
    galaxy: "SelfConsistentModel",
    a: Numbers | None = None,
    component: int | None = None,
    *,
    ax: Axes | None = None,
) -> Axes:
    """Draw the axis ratios of a model's density against distance along its long axis.

    Parameters
    ----------
    galaxy : SelfConsistentModel
    a : array or Quantity, optional
        By default, three decades around the half-mass radius.
    component : int, optional
        By default, the sum of them all.
    ax : Axes, optional

    Returns
    -------
    Axes

    Examples
    --------
    >>> import galpy_triaxfudge as tf
    >>> f = lambda Jl, Jm, Jn: (1 + (Jl + 2 * Jm + 3 * Jn) ** 2) ** -2.5
    >>> start = tf.FlattenedNFWPotential(amp=0.7, a=0.4, b=0.9, c=0.8)
    >>> ax = tf.plots.axis_ratios(tf.SelfConsistentModel([(f, 1.0)], start, tol=0.05))
    """
    ax = axes_or_current(ax)
    a = galaxy.history["half_mass_radius"][-1] * RADII if a is None else a
    b, c = galaxy.axis_ratios(a, component).T
    ax.semilogx(plain(a, "length"), b, "k-", label="$b/a$")
    ax.semilogx(plain(a, "length"), c, "r--", label="$c/a$")
    ax.set(xlabel=label("a", a, "length"), ylabel="axis ratio")
    ax.legend()
    return ax


def convergence(galaxy: "SelfConsistentModel", *, ax: Axes | None = None) -> Axes:
    """Draw how much each iteration changed a model's potential and its shape.

    Parameters
    ----------
    galaxy : SelfConsistentModel
    ax : Axes, optional

    Returns
    -------
    Axes

    Examples
    --------
    >>> import galpy_triaxfudge as tf
    >>> f = lambda Jl, Jm, Jn: (1 + (Jl + 2 * Jm + 3 * Jn) ** 2) ** -2.5
    >>> start = tf.FlattenedNFWPotential(amp=0.7, a=0.4, b=0.9, c=0.8)
    >>> ax = tf.plots.convergence(tf.SelfConsistentModel([(f, 1.0)], start, tol=0.05))
    """
    ax = axes_or_current(ax)
    history = galaxy.history
    steps = history["iteration"]
    ax.semilogy(steps, history["potential_change"], "ko-", label="potential, relative")
    ax.semilogy(steps, history["shape_change"], "rs--", label="axis ratios")
    if (finer := steps[:-1][np.diff(history["lmax"]) > 0]).size:
        ax.vlines(finer + 0.5, *ax.get_ylim(), "grey", ":", label="grid refined")
    ax.set(xlabel="iteration", ylabel="greatest change")
    ax.locator_params(axis="x", integer=True)
    ax.legend()
    return ax
