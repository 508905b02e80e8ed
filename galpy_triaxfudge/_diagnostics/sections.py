"""Surfaces of section along a principal axis (Sanders & Binney 2015, section 4.3)."""

import numpy as np
from astropy.table import QTable
from galpy.orbit import Orbit
from scipy.interpolate import CubicSpline

from .._core import Array, Estimates
from .._methods.fudge import Foci, FudgeFinder
from .._progress import Progress
from .._solvers.arguments import check_tolerance, to_cylindrical
from .._solvers.base import Solver
from .._sources.components import terms_of
from .probe import MOST_PERIODS, Probe

SAMPLES = 200  # in a period; a spline through them finds each crossing
LEG = 20  # periods that are integrated at once
C_TOLERANCE = 1e-11
PYTHON_TOLERANCE = 1e-9
NODES = 0.5 - 0.5 * np.cos(np.pi * (np.arange(60) + 0.5) / 60)  # across a coordinate's range
SLACK = 3e-6  # of lambda: a limit this near to a plane reaches it


def _axis_number(axis: str | int) -> int:
    if axis not in ("x", "y", "z", 0, 1, 2):
        raise ValueError(f"axis must be 'x', 'y' or 'z', not {axis!r}.")
    return "xyz".index(axis) if isinstance(axis, str) else int(axis)


def _by_kernel(probe: Probe, xv: Array, times: Array) -> Array:
    return probe.follow(xv[:, None], times[-1:], times.size)[:, 0]


def _by_galpy(probe: Probe, xv: Array, times: Array) -> Array:
    """Return the orbit (6, times) in the principal frame."""
    pot = probe.backend.pot
    in_c = all(term.hasC for term in terms_of(pot))
    method, tolerance = ("dop853_c", C_TOLERANCE) if in_c else ("dop853", PYTHON_TOLERANCE)
    orbit = Orbit(to_cylindrical(probe.gravity.from_principal(xv)))
    least = float(np.linalg.norm(xv.reshape(2, 3), axis=1).min()) or 1.0
    orbit.integrate(times, pot, method=method, rtol=tolerance, atol=tolerance * least)
    track, _ = probe.stars(Orbit(orbit.getOrbit()))
    return track


def surface_of_section(
    aA: Solver,
    orbit: Orbit,
    axis: str = "x",
    periods: float = 300,
    tol: float = 0.01,
    integrator: str = "galpy",
) -> QTable:
    """Return an orbit's true consequents: where its integrated path crosses an axis.

    Parameters
    ----------
    aA : solver
        Its potential and principal axes are used.
    orbit : Orbit
        One star, which is not changed.
    axis : {"x", "y", "z"}, optional
        The principal axis. A loop never crosses the one that it goes round.
    periods : float, optional
        How long to integrate, in periods of a circular orbit as far out as the star could go.
    tol : float, optional
        No orbit meets an axis exactly. It must come within this share of its greatest radius.
        A smaller one gives a sharper curve, with fewer points.
    integrator : {"galpy", "kernel"}, optional
        The second is that of the accurate solvers. It is far faster where galpy has no C code.

    Returns
    -------
    QTable
        ``position`` and ``velocity`` along the axis, and the ``offset`` from it.

    Examples
    --------
    >>> from galpy.orbit import Orbit
    >>> import galpy_triaxfudge as tf
    >>> aA = tf.actionAngleTriaxialStaeckelFudge(tf.models.sanders_binney_2015())
    >>> star = Orbit([1.0, 0.1, 1.1, 0.1, 0.2, 0.0])
    >>> tf.diagnostics.surface_of_section(aA, star, integrator="kernel").colnames
    ['position', 'velocity', 'offset']
    """
    probe = Probe(aA)
    along = _axis_number(axis)
    tol = check_tolerance(tol)
    if not 0.0 < periods <= MOST_PERIODS:
        raise ValueError(f"periods must be above 0 and at most {MOST_PERIODS:g}, not {periods}.")
    if integrator not in ("galpy", "kernel"):
        raise ValueError(f"integrator must be 'galpy' or 'kernel', not {integrator!r}.")

    integrate = _by_galpy if integrator == "galpy" else _by_kernel
    xv, first = probe.stars(orbit)
    if xv.shape[1] != 1:
        raise ValueError(f"A surface of section is of one orbit, but {xv.shape[1]} were given.")

    legs = int(np.ceil(periods / LEG))
    times = np.linspace(0.0, periods / legs, LEG * SAMPLES) * probe.periods(first.energy[0])
    others = [k for k in range(3) if k != along]
    track = xv
    size = 0.0
    found = []
    with Progress("Orbit", legs) as progress:
        for leg in range(legs):
            track = integrate(probe, track[:, -1], times)
            if leg == 0:  # cut the plane that the orbit goes furthest from
                others.sort(key=lambda k: np.abs(track[k]).max())
            size = max(size, np.linalg.norm(track[:3], axis=0).max())
            when = CubicSpline(times, track[others[1]]).roots(extrapolate=False)
            found.append(CubicSpline(times, track, axis=1)(when[when > 0.0]))
            progress.advance()

    points = np.hstack(found)
    points = points[:, np.abs(points[others[0]]) < tol * size]
    columns = dict(position=(points[along], "length"), velocity=(points[3 + along], "velocity"))
    return probe.table({"axis": "xyz"[along]}, **columns, offset=(points[others[0]], "length"))


def _curve(probe: Probe, xv: Array, star: Estimates, along: int) -> Array:
    """Return the distance and speed along an axis, on the stretch of it that each line covers."""
    momenta = np.empty((3, NODES.size, 1))
    FudgeFinder(probe.loops, Foci.kept(star), probe.backend.effort).trace(xv, NODES, momenta)
    limits = star.limits[..., 0]
    gaps = star.delta[:, 0] ** 2
    slack = SLACK * limits.max()
    d = np.array([gaps.sum(), gaps[1], 0.0])[star.ranks[:, 0]]

    # On the axis, two coordinates sit at the other axes' d, and the third is d + distance**2.
    fixed = np.sort(np.delete(d, along))[::-1]
    pieces = np.full((2, 3, NODES.size), np.nan)
    for line, (low, high) in enumerate(limits):
        lows, highs = np.delete(limits, line, axis=0).T
        reached = np.all((lows < fixed + slack) & (fixed - slack < highs))
        if reached and high - max(low, d[along]) > slack:
            t = low + (high - low) * NODES
            speed2 = 2.0 * momenta[line, :, 0] / np.abs((t - fixed[0]) * (t - fixed[1]))
            pieces[:, 2 - line] = np.sqrt([np.abs(t - d[along]), speed2])
    return pieces.reshape(2, -1)


def staeckel_curves(aA: Solver, orbit: Orbit, axis: str = "x") -> QTable:
    """Return the fudge's version of the surface of section, for each of some points.

    With exact actions, every point of an orbit would give the curve through its consequents.

    Parameters
    ----------
    aA : solver
        Its foci are used.
    orbit : Orbit
        The points, such as ``orbit(times)``.
    axis : {"x", "y", "z"}, optional
        The principal axis.

    Returns
    -------
    QTable
        A row for each point. ``position`` and ``velocity`` trace the quarter of its curve where
        both are positive, and are NaN where it does not reach the axis. ``start`` is the point's
        own coordinate along the axis.

    Examples
    --------
    >>> from galpy.orbit import Orbit
    >>> import galpy_triaxfudge as tf
    >>> aA = tf.actionAngleTriaxialStaeckelFudge(tf.models.sanders_binney_2015())
    >>> curves = tf.diagnostics.staeckel_curves(aA, Orbit([1.0, 0.1, 1.1, 0.1, 0.2, 0.0]))
    >>> len(curves), curves.colnames
    (1, ['start', 'position', 'velocity'])
    """
    probe = Probe(aA)
    along = _axis_number(axis)
    xv, first = probe.stars(orbit)
    pieces = [_curve(probe, xv[:, [k]], first[np.array([k])], along) for k in range(xv.shape[1])]
    distances, speeds = np.reshape(pieces, (-1, 2, 3 * NODES.size)).swapaxes(0, 1)
    curves = dict(position=(distances, "length"), velocity=(speeds, "velocity"))
    return probe.table({"axis": "xyz"[along]}, start=(xv[along], "length"), **curves)
