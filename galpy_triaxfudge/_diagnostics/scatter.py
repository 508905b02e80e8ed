"""True actions are constant, so their scatter along an orbit measures a solver's error."""

from itertools import product

import numpy as np
from astropy.table import QTable
from galpy.orbit import Orbit
from scipy.optimize import brentq, minimize

from .._core import Array
from .._methods.dispatch import for_each_chunk
from .._solvers.arguments import check_count
from .._solvers.base import Solver
from .._solvers.delta import DeltaLike, read_delta
from .._sources.inputs import Number
from .probe import MOST_PERIODS, Probe

PERIODS = 25.0  # of the circular orbit as far out as a star can go
TRIALS = np.geomspace(0.01, 3.0, 16)  # foci, over an orbit's greatest radius
FOCI_TOLERANCE = 1e-5  # of that radius
MOST_TRIALS = 400


def _tracks(probe: Probe, xv: Array, energy: Array, duration: Number | None, points: int) -> Array:
    periods = probe.periods(energy)
    durations = PERIODS * periods
    if duration is not None:
        durations[:] = probe.number(duration, "time", "duration")
        if not np.all((durations > 0.0) & (durations < MOST_PERIODS * periods)):
            raise ValueError(f"duration must be positive, and under {MOST_PERIODS:g} periods.")
    return probe.follow(xv, durations, points)


def _summary(
    probe: Probe, tracks: Array, convention: str, delta: DeltaLike | None = None
) -> QTable:
    xv = np.moveaxis(probe.gravity.from_principal(tracks), 0, -1)
    found = probe.solver.solve(xv=xv, delta=delta, convention=convention, use_physical=False)
    table = probe.table(
        {"convention": convention},
        mean=(found.actions.mean(axis=1), "action"),
        scatter=(found.actions.std(axis=1), "action"),
        delta=(found.delta.mean(axis=1), "length"),
        actions=(found.actions, "action"),
        frequencies=(found.frequencies, "frequency"),
        angles=(found.angles, "angle"),
        position=(xv[..., :3], "length"),
        velocity=(xv[..., 3:], "velocity"),
    )
    table.add_column(found.orbit_class.mean(axis=1), 2, "orbit_class")
    return table


def _steadiest(probe: Probe, track: Array, convention: str) -> Array:
    """Return the foci that minimise the summed variance: the best of a grid, then refined."""
    size = np.linalg.norm(track[:3], axis=0).max()
    closed, _ = probe.loops.at(probe.gravity.energy_of(track[:, :1]).item())
    free = closed > 0.0  # a symmetry holds the others at zero
    if not (free.any() and size > 0.0):
        return closed

    def foci(shares: Array) -> Array:
        deltas = np.zeros((2, len(shares)))
        deltas[free] = size * np.abs(shares).T
        return deltas

    def variance(shares: Array) -> Array:
        return probe.actions(track, foci(shares), convention).var(axis=-1).sum(axis=0)

    grid = np.array([closed[free] / size, *product(TRIALS, repeat=free.sum())])
    options = {"xatol": FOCI_TOLERANCE, "fatol": np.inf, "maxfev": MOST_TRIALS}
    fits = [
        minimize(lambda at: variance(at[None])[0], start, method="Nelder-Mead", options=options)
        for start in (grid[0], grid[np.argmin(variance(grid))])
    ]
    return foci(min(fits, key=lambda fit: fit.fun).x[None])[:, 0]


def _at_best_foci(probe: Probe, tracks: Array, convention: str) -> QTable:
    best = np.empty((2, tracks.shape[1], 1))

    def work(part: slice) -> None:
        best[:, part.start, 0] = _steadiest(probe, tracks[:, part.start], convention)

    for_each_chunk(work, tracks.shape[1], 1, 1, "Foci")
    return _summary(probe, tracks, convention, tuple(best))


def along_orbit(
    aA: Solver,
    orbit: Orbit,
    duration: Number | None = None,
    points: int = 100,
    *,
    delta: DeltaLike | None = None,
    convention: str = "ellipsoidal",
) -> QTable:
    """Follow orbits, and return the mean and scatter of a solver's actions along each.

    Parameters
    ----------
    aA : solver
        Any of this package's, in a static potential with three mirror planes.
    orbit : Orbit
        One or many. They are followed from their initial conditions, and are not changed.
    duration : float or Quantity, optional
        By default 25 periods of a circular orbit as far out as the star could go.
    points : int, optional
        How many evenly spaced points to solve for.
    delta : optional
        Replaces the solver's own. It may be the ``delta`` column of `best_foci`.
    convention : str, optional
        The ellipsoidal one has no jump where the class changes along an orbit.

    Returns
    -------
    QTable
        A row for each orbit. ``mean`` and ``scatter`` are of the three actions. ``orbit_class``
        is averaged, so one that is not a whole number marks a border, a resonance or chaos.
        ``delta`` is the mean pair of foci. ``actions``, ``frequencies``, ``angles``,
        ``position`` and ``velocity`` hold every point's.

    Examples
    --------
    >>> from galpy.orbit import Orbit
    >>> import galpy_triaxfudge as tf
    >>> aA = tf.actionAngleTriaxialStaeckelFudge(tf.models.sanders_binney_2015())
    >>> table = tf.diagnostics.along_orbit(aA, Orbit([1.0, 0.1, 1.1, 0.1, 0.2, 0.0]))
    >>> print(table["mean"][0].round(2), table["scatter"][0].round(3))
    [0.39 1.15 0.02] [0.016 0.011 0.001]
    """
    probe = Probe(aA)
    xv, first = probe.stars(orbit)
    tracks = _tracks(probe, xv, first.energy, duration, points)
    if delta is not None and not isinstance(delta, str):  # each orbit's serve all of its points
        given = read_delta(delta, probe.scales, xv.shape[1:], True)
        delta = tuple(column.natural().reshape(-1, 1) for column in given.columns)
    return _summary(probe, tracks, convention, delta)


def best_foci(
    aA: Solver,
    orbit: Orbit,
    duration: Number | None = None,
    points: int = 100,
    *,
    convention: str = "ellipsoidal",
) -> QTable:
    """Return `along_orbit`'s table, at the foci that minimise each orbit's summed variance.

    Parameters
    ----------
    aA, orbit, duration, points, convention
        As for `along_orbit`.

    Returns
    -------
    QTable
        The foci are in its ``delta`` column. No other fixed foci make the fudge steadier.

    Examples
    --------
    >>> from galpy.orbit import Orbit
    >>> import galpy_triaxfudge as tf
    >>> aA = tf.actionAngleTriaxialStaeckelFudge(tf.models.sanders_binney_2015())
    >>> table = tf.diagnostics.best_foci(aA, Orbit([1.0, 0.1, 1.1, 0.1, 0.2, 0.0]))
    >>> print(table["delta"][0].round(1))
    [0.6 0.8]
    """
    probe = Probe(aA)
    xv, first = probe.stars(orbit)
    tracks = _tracks(probe, xv, first.energy, duration, points)
    return _at_best_foci(probe, tracks, convention)


def energy_surface(
    aA: Solver,
    E: Number,
    starts: int = 20,
    angles: int = 8,
    duration: Number | None = None,
    points: int = 100,
    *,
    best: bool = False,
    convention: str = "ellipsoidal",
) -> QTable:
    """Return `along_orbit`'s table for a grid of orbits of all classes with the energy ``E``.

    As in the paper, they leave the intermediate axis at right angles to it.

    Parameters
    ----------
    aA, duration, points, convention
        As for `along_orbit`.
    E : float or Quantity
        The energy.
    starts, angles : int, optional
        The size of the grid.
    best : bool, optional
        Use each orbit's `best_foci`.

    Returns
    -------
    QTable
        It also has each orbit's ``start``, its distance from the centre, and the ``angle`` of its
        velocity from the long axis.

    Examples
    --------
    >>> import galpy_triaxfudge as tf
    >>> aA = tf.actionAngleTriaxialStaeckelFudge(tf.models.sanders_binney_2015())
    >>> tf.diagnostics.energy_surface(aA, -1.5, starts=4, angles=3)["scatter"].shape
    (12, 3)
    """
    probe = Probe(aA)
    gravity = probe.gravity
    energy = probe.bound_energy(E)
    _, ranks = probe.loops.at(energy)
    long, middle, short = np.argsort(ranks)

    def spare(distance: Array) -> Array:
        return energy - gravity.energy_of(np.outer(np.eye(6)[middle], distance))

    beyond = 2.0 * np.interp(energy, gravity.grid.energies[1:], gravity.grid.r_max)
    furthest = beyond * brentq(lambda share: spare(share * beyond)[0], 0.0, 1.0)
    counts = check_count(starts, "starts", 1), check_count(angles, "angles", 1)
    shares = np.meshgrid(*((np.arange(n) + 0.5) / n for n in counts), indexing="ij")
    start = furthest * shares[0].ravel()
    angle = 0.5 * np.pi * shares[1].ravel()
    xv = np.outer(np.eye(6)[middle], start)
    xv[[3 + long, 3 + short]] = np.sqrt(2.0 * spare(start)) * [np.cos(angle), np.sin(angle)]
    tracks = _tracks(probe, xv, np.full(start.size, energy), duration, points)
    table = (_at_best_foci if best else _summary)(probe, tracks, convention)
    launch = [probe.labelled(start, "length"), probe.labelled(angle, "angle")]
    table.add_columns(launch, [0, 0], ["start", "angle"])
    return table
