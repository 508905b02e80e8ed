"""A resonance's island: orbits in its angle and action."""

from collections.abc import Sequence

import numpy as np
from astropy.table import QTable
from galpy.orbit import Orbit

from .._core import Wanted
from .._methods.fudge import FudgeFinder
from .._methods.resonant import ResonantFinder
from .._solvers.arguments import check_periods, check_resonances
from .._solvers.base import Solver
from .probe import Probe

PERIODS = (8, 1024)


def island(aA: Solver, orbit: Orbit, resonance: Sequence[int], periods: float = 64) -> QTable:
    """Return each orbit's path in a resonance's angle and action, without its fast wiggles.

    Parameters
    ----------
    aA : solver
        Any of this package's. It supplies the potential.
    orbit : Orbit
        The stars. Those that share their Jacobi integral and fast actions make nested curves.
    resonance : three integers
        As in a `Solution`, such as ``(0, 1, 0)`` for corotation.
    periods : float, optional
        How long each orbit is followed.

    Returns
    -------
    QTable
        A row for each star. ``angle`` holds n . theta along its orbit, with azimuth measured from
        the bar's long axis. ``action`` holds L_z / n2, or J_3 / n3 if n2 is 0. ``trapped`` says
        whether the angle swings to and fro.

    Examples
    --------
    >>> from galpy.orbit import Orbit
    >>> import galpy_triaxfudge as tf
    >>> aA = tf.actionAngleTriaxialAveraged(tf.models.barred_milky_way())
    >>> stars = Orbit([[R, 0.0, 1.0, 0.0, 0.0, 2.0] for R in (0.8, 1.1)])
    >>> print(tf.diagnostics.island(aA, stars, (0, 1, 0))["trapped"].data)
    [ True False]
    """
    named = check_resonances([resonance])
    probe = Probe(aA, static=False)
    xv, _ = probe.stars(orbit)
    fudge = FudgeFinder(probe.loops, probe.backend.foci, probe.backend.effort)
    dynamics = probe.backend.prepared.dynamics
    finder = ResonantFinder(fudge, dynamics, check_periods(periods, *PERIODS), named)

    angle, action = finder.slow_motion(xv)
    angle -= 2.0 * np.pi * np.floor(angle.mean(axis=1, keepdims=True) / (2.0 * np.pi) + 0.25)
    table = probe.table({"resonance": named[0]}, angle=(angle, "angle"), action=(action, "action"))
    table["trapped"] = finder.find(xv, Wanted.ACTIONS).resonance.any(axis=0)
    return table
