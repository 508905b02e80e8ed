"""How a closed loop's circulation depends on the foci: the paper's way of choosing them."""

import numpy as np
from astropy.table import QTable

from .._foci.families import loop_with_energy
from .._solvers.base import Solver
from .._solvers.columns import read_natural
from .._sources.inputs import Number, Numbers
from .probe import Probe

POINTS = 64
TRIALS = np.linspace(0.25, 1.75, 61)  # of the closed loops' own foci


def closed_loop_scatter(
    aA: Solver,
    E: Number,
    loop: str = "short",
    deltas: Numbers | None = None,
    other: Number | None = None,
) -> QTable:
    """Return the scatter of the circulation round a closed loop, against the foci in its plane.

    Parameters
    ----------
    aA : solver
        Its potential is used.
    E : float or Quantity
        The loop's energy.
    loop : {"short", "long"}, optional
        The axis that it goes round. The first tests delta1 with J_mu, the second delta2 with J_nu.
    deltas : array or Quantity, optional
        The values to try; by default a range round ``aA.foci(E)``.
    other : float or Quantity, optional
        The value of the other delta; by default that of ``aA.foci(E)``.

    Returns
    -------
    QTable
        The columns are ``delta`` and ``scatter``. ``meta["track"]`` holds the loop, along the
        intermediate axis and along the other axis of its plane.

    Examples
    --------
    >>> import galpy_triaxfudge as tf
    >>> aA = tf.actionAngleTriaxialStaeckelFudge(tf.models.sanders_binney_2015())
    >>> table = tf.diagnostics.closed_loop_scatter(aA, -1.5)
    >>> print(table["delta"][table["scatter"].argmin()].round(2))  # the best delta1
    0.46
    """
    if loop not in ("short", "long"):
        raise ValueError(f"loop must be 'short' or 'long', not {loop!r}.")
    probe = Probe(aA)
    which = int(loop == "long")
    gravity = probe.gravity
    energy = probe.bound_energy(E)
    foci, ranks = probe.loops.at(energy)
    if foci[which] == 0.0:
        raise ValueError(
            f"The {loop}-axis loop is a circle, as the potential is symmetric about that axis, so "
            f"delta{which + 1} is 0. Only a loop in another plane can test the foci."
        )

    # A loop is launched from the shorter axis of its plane, along which it reaches furthest.
    longer, shorter = np.argsort(ranks)[which : which + 2]
    closed = loop_with_energy(gravity.field, (shorter, longer), energy, gravity.survey)
    if closed is None:
        raise ValueError(f"There is no closed {loop}-axis loop with E = {E}, as in a core.")

    size, speed, period = closed
    xv = np.zeros((6, 1))
    xv[shorter] = size
    xv[3 + longer] = speed
    track = probe.follow(xv, np.array([period]), POINTS + 1)[:, 0]
    if other is not None:
        foci[1 - which] = probe.number(other, "length", "other")

    tried = TRIALS * foci[which]
    if deltas is not None:
        tried = read_natural(deltas, "length", "deltas", probe.scales).ravel()

    trials = np.repeat(foci[:, None], tried.size, axis=1)
    trials[which] = tried
    scatter = probe.actions(track[:, :-1], trials, "ellipsoidal")[1 + which].std(axis=-1)
    plane = [longer, shorter] if which else [shorter, longer]
    meta = {"loop": loop, "track": probe.labelled(track[plane], "length")}
    return probe.table(meta, delta=(tried, "length"), scatter=(scatter, "action"))
