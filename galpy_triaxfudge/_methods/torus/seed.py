"""A first guess at a torus: a short series through points to which the fudge gives its actions."""

from functools import cache

import numpy as np
from scipy.linalg import solve

from ..._core import Array, Wanted
from ..._foci.closed_loops import ClosedLoops
from ..._orbits.family import Family
from ..fudge import Foci, FudgeFinder
from ..rule import Effort
from .lattice import lattice_of
from .series import Series

POINTS = 192
EFFORT = Effort(8)
STEPS = 12
LONGEST_STEP = 0.4  # these two are shares of the orbit's size and speed
DIFFERENCE = 1e-5
LEAST_ACTION = 2e-3  # of the sum: a smaller oscillation is found at this size, and shrunk
ARRIVED = 0.03  # of the square root of each action
QUORUM = 16  # points of the family, below which it is taken to have no such orbit
HIGHEST_TERM = 7  # in the sum of |k|
RIDGE = 1e-4  # times the fourth power of that sum: the penalty on a term


@cache
def _starts() -> Array:
    points = np.random.default_rng(0).normal(size=(2, 3, POINTS))
    return (0.7 * points / np.sqrt(np.mean(points**2, axis=(0, 1)) * 6)).reshape(6, -1)


def _points_with(fudge: FudgeFinder, wanted: Array, powers: Array, units: Array) -> Array:
    """Move scattered stars until they have these ellipsoidal actions; return those that do.

    The actions are raised to the powers that make them nearly linear in position and velocity.
    """
    total = wanted.sum()
    goal = (wanted / total)[:, None] ** powers[:, None]
    allowed = ARRIVED * np.where(powers[:, None] < 1.0, goal, np.maximum(goal, LEAST_ACTION))
    probes = DIFFERENCE * np.eye(6, 7, 1)[..., None]
    points = _starts()
    arrived = []
    for _ in range(STEPS):
        tried = (points[:, None] + probes).reshape(6, -1) * units[:, None]
        found = fudge.find(tried, Wanted.ACTIONS).actions.reshape(3, 7, -1)
        found = np.maximum(found / total, 0.0) ** powers[:, None, None]
        misses = goal - found[:, 0]
        slopes = (found[:, 1:] - found[:, :1]) / DIFFERENCE
        there = np.all(np.abs(misses) < allowed, axis=0)
        arrived.append(points[:, there])
        squares = np.nan_to_num(np.einsum("iap,jap->pij", slopes, slopes)) + 1e-8 * np.eye(3)
        multipliers = np.linalg.solve(squares, misses.T[..., None])[..., 0]
        steps = np.einsum("iap,pi->ap", slopes, multipliers)
        steps *= LONGEST_STEP / np.maximum(np.linalg.norm(steps, axis=0), LONGEST_STEP)
        points = np.where(np.isfinite(steps), points + steps, 0.5 * points)[:, ~there]
        if points.shape[1] < 0.05 * POINTS:
            break
    return np.hstack(arrived) * units[:, None]


def _series_through(family: Family, xv: Array, values: Array, symmetric: bool) -> Series:
    """Fit the simplest terms to points, given the fudge's actions, frequencies and angles."""
    *constants, angles = values
    actions, frequencies = np.median(constants, axis=2)
    lattice = lattice_of(family, (9 if family.is_box else 15, 1 if symmetric else 9, 9))
    orders = np.abs(lattice.k).sum(axis=0)
    simple = orders <= (HIGHEST_TERM if symmetric or family.is_box else HIGHEST_TERM - 2)
    rates = frequencies @ lattice.k
    amplitudes = np.zeros(orders.size)
    for index, channel in enumerate(lattice.channels):
        own = simple & lattice.usable & (lattice.channel == index)
        axes = np.flatnonzero(channel.direction)
        rate = frequencies[channel.angle]
        phases = np.einsum("jp,ji->pi", angles - family.origin, lattice.k[:, own])
        waves = channel.direction[axes, None, None] * np.exp(1j * phases)
        design = np.vstack([*waves.real, *(-waves.imag * (rates[own] / rate))])
        normal = np.einsum("pi,pj->ij", design, design) + np.diag(RIDGE * (orders[own] - 1.0) ** 4)
        data = np.concatenate([*xv[axes], *xv[3 + axes] / rate])
        amplitudes[own] = solve(normal, np.einsum("p,pi->i", data, design), assume_a="pos")
    return Series(lattice, np.array([amplitudes, rates * amplitudes]), frequencies, actions)


def seed_torus(loops: ClosedLoops, foci: Foci, family: Family, actions: Array) -> Series | None:
    """Return a rough torus, or None if the fudge finds no orbit of the family with the actions."""
    fudge = FudgeFinder(loops, foci, EFFORT)
    energy, size, speed = fudge.gravity.grid.orbit_of_action(actions.sum())
    lines = family.lines(loops.at(energy)[1])
    wanted, powers = np.empty((2, 3))
    wanted[lines] = np.maximum(actions, LEAST_ACTION * actions.sum()) / family.factors
    powers[lines] = np.where(family.oscillations, 0.5, 1.0)
    xv = _points_with(fudge, wanted, powers, np.repeat([size, speed], 3))
    if not family.is_box:  # the other sense is the same orbit run backwards
        xv[3:] *= family.sense * np.sign(np.cross(xv[:3], xv[3:], axis=0)[family.axis])

    found = fudge.find(xv, Wanted.ANGLES)
    members = np.all(family == np.transpose([found.orbit_class, found.axis, found.sense]), axis=1)
    members &= np.isfinite(found.stacked).all(axis=(0, 1))
    if members.sum() < QUORUM:
        return None

    values = family.from_ellipsoidal(found.stacked[..., members], lines)
    return _series_through(family, xv[:, members], values, fudge.gravity.symmetry.axis is not None)
