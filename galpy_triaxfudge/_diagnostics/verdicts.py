"""What kinds of orbit a sample holds, and how far the fudge is from the truth on each."""

from dataclasses import replace
from functools import partial
from itertools import product

import numpy as np
from astropy.table import QTable
from galpy.orbit import Orbit

from .._core import Array, Estimates, OrbitClass, Regularity, Wanted, codes
from .._methods.dispatch import find_all
from .._methods.fudge import Foci
from .._methods.rule import Effort
from .._methods.spectral import SpectralFinder
from .._solvers.arguments import check_periods, check_tolerance
from .._solvers.backend import in_galpy_convention
from .._solvers.base import Solver
from .._solvers.solution import CLASS_NAMES
from .probe import Probe

LEAST_ACTION = 1e-8  # of the sum: a smaller action is taken as this large
VERDICTS = [*list(Regularity)[1:], Regularity.UNKNOWN]


def _verdicts(probe: Probe, xv: Array, tol: float, periods: float) -> Estimates:
    method = partial(SpectralFinder, tol=check_tolerance(tol), periods=check_periods(periods))
    backend = replace(probe.backend, method=method, foci=Foci(codes.FITTED), effort=Effort())
    return find_all(backend.finder, xv, Wanted.EVERYTHING, backend.thread_count)


def frequency_map(aA: Solver, orbit: Orbit, tol: float = 1e-3, periods: float = 8192) -> QTable:
    """Return each star's true frequencies, with the verdict on its orbit.

    Parameters
    ----------
    aA : solver
        Any of this package's. It supplies the potential.
    orbit : Orbit
        The stars. One that is unbound or not finite gets NaN.
    tol, periods : float, optional
        As for `actionAngleTriaxialSpectral`.

    Returns
    -------
    QTable
        A row for each star: ``actions``, ``frequencies``, ``lyapunov``, ``orbit_class``,
        ``regularity`` and ``resonance`` as in a `Solution`, in galpy's convention. ``ratios``
        holds (Omega2 - pattern speed) / Omega1 and Omega3 / Omega1.

    Examples
    --------
    >>> from galpy.orbit import Orbit
    >>> import galpy_triaxfudge as tf
    >>> aA = tf.actionAngleTriaxialStaeckelFudge(tf.models.sanders_binney_2015())
    >>> table = tf.diagnostics.frequency_map(aA, Orbit([1.0, 0.1, 1.1, 0.1, 0.2, 0.0]))
    >>> print(table["ratios"][0].round(2))
    [0.67 0.78]
    """
    probe = Probe(aA, static=False)
    found = _verdicts(probe, probe.starts(orbit), tol, periods)
    in_galpy_convention(found, found.energy)
    speed = probe.backend.prepared.frame.pattern_speed
    first, second, third = found.frequencies
    table = probe.table(
        {"convention": "galpy", "rotating": bool(speed)},
        actions=(found.actions.T, "action"),
        frequencies=(found.frequencies.T, "frequency"),
        lyapunov=(found.lyapunov, "frequency"),
    )
    table["ratios"] = np.transpose([second - speed * (found.axis == 2), third] / first)
    for name in ("orbit_class", "regularity", "resonance"):
        table[name] = getattr(found, name).T
    return table


def census(aA: Solver, orbit: Orbit, tol: float = 1e-3, periods: float = 8192) -> QTable:
    """Count a sample's orbits by class and verdict, and measure the fudge's error in each group.

    Parameters
    ----------
    aA : solver
        The fudge is run with its foci and order. With a bar or a tilt, it is run in the
        symmetrised potential.
    orbit : Orbit
        The stars. A few hundred, drawn at random, are enough; each takes some 20 ms.
    tol, periods : float, optional
        As for `actionAngleTriaxialSpectral`, which gives the verdicts and the true actions.

    Returns
    -------
    QTable
        A row for each ``orbit_class`` and ``verdict`` that occurs, with its ``count`` and
        ``share``. ``error`` is the median, and ``error_90`` the 90th percentile, of the largest
        error in one action over the sum of the three. ``own_error`` and ``own_error_90`` measure
        each action, in galpy's order, against its own size. ``wrong_family`` is the share whose
        axis or sense the fudge mistakes. Only regular orbits have true actions; the others are
        compared with the mean along the orbit.

    Examples
    --------
    >>> from galpy.orbit import Orbit
    >>> import galpy_triaxfudge as tf
    >>> aA = tf.actionAngleTriaxialStaeckelFudge(tf.models.sanders_binney_2015())
    >>> row = tf.diagnostics.census(aA, Orbit([1.0, 0.1, 1.1, 0.1, 0.2, 0.0]))[0]
    >>> print(row["orbit_class"], row["verdict"], row["count"], sep=", ")
    short-axis loop, regular, 1
    """
    probe = Probe(aA, static=False)
    true = _verdicts(probe, xv := probe.starts(orbit), tol, periods)
    rough = probe.fudge(xv, probe.backend.foci, Wanted.ACTIONS)
    wrong = (rough.axis != true.axis) | (rough.sense != true.sense)
    true.error = rough.actions - true.actions
    in_galpy_convention(true, true.energy)
    sizes = np.abs(true.actions)
    own = true.error / np.maximum(sizes, LEAST_ACTION * sizes.sum(axis=0) + np.finfo(float).tiny)
    worst = true.error.max(axis=0) / (sizes.sum(axis=0) + np.finfo(float).tiny)
    rows = []
    for kind, verdict in product([*list(OrbitClass)[1:], OrbitClass.NONE], VERDICTS):
        if (group := (true.orbit_class == kind) & (true.regularity == verdict)).any():
            labels = CLASS_NAMES[kind], verdict.name.lower(), group.sum(), group.mean()
            errors = (np.percentile(k[..., group], [50, 90], axis=-1) for k in (worst, own))
            rows.append([*labels, *next(errors), *next(errors), wrong[group].mean()])

    names = "orbit_class verdict count share error error_90 own_error own_error_90 wrong_family"
    table = QTable(rows=rows or None, names=names.split())
    for name in table.colnames[3:]:
        table[name].info.format = ".3g"
    return table
