"""The kernel's integrator, against galpy's."""

import numpy as np
import pytest
import support
from galpy import potential
from support import POTENTIALS, Fudge, mixed_stars, solver

from galpy_triaxfudge._gravity.steady_frame import SteadyFrame
from galpy_triaxfudge._kernel.tableau import NODES, TABLEAU
from galpy_triaxfudge._orbits.integration import Dynamics, sample_times
from galpy_triaxfudge._solvers.base import backend_of

AT_REST = SteadyFrame([])


def difference(aA, pot, xv, interval):
    gravity = backend_of(aA).gravity
    rotation = np.kron(np.eye(2), gravity.rotation)
    ours = Dynamics.of(gravity, AT_REST).follow(
        rotation @ xv.T, np.full(len(xv), interval), 16, 1e-11
    )
    theirs = [
        support.follow(pot, xv, sign * interval * np.append(0, sample_times(16)[8:]))[:, 1:]
        for sign in (-1, 1)
    ]
    return np.abs(ours.T @ rotation - np.hstack([theirs[0][:, ::-1], theirs[1]]).swapaxes(0, 1))


@pytest.mark.parametrize("name", ["halo", "milky_way", "law_majewski", "perfect", "isochrone"])
def test_orbits_match(name):
    errors = difference(solver(name), POTENTIALS[name], mixed_stars(12), 0.5).max(axis=(0, 2))
    assert np.median(errors) < 1e-5 and errors.max() < 1e-3


def test_a_table_about_another_axis():
    pot = potential.SoftenedNeedleBarPotential(normalize=1.0, a=0.5, c=0.3, omegab=0.0, pa=0.3)
    assert difference(Fudge(pot), pot, mixed_stars(12), 0.5).max() < 1e-4


def test_orbits_beyond_the_table():
    pot = potential.KeplerPotential(amp=1e30)
    aA = Fudge(pot)
    xv = np.array([[1e10, 0, 0, 0, 0.8e10, 0.2e10]])
    assert backend_of(aA).gravity.field.table.radii < 400
    assert difference(aA, pot, xv, 0.5).max() < 1e-7 * 1e10


def test_energy_is_kept_through_a_steep_cusp_and_a_thin_disc():
    gravity = backend_of(solver("milky_way")).gravity
    xv = np.array([[1, 0, 0.1, 0, 1e-4, 0], [1, 0, 0, 0, 0.3, 1.0]]).T
    tracks = Dynamics.of(gravity, AT_REST).follow(xv, np.ones(2), 200, 1e-10)
    energy = gravity.potential_at(tracks[:3]) + 0.5 * np.sum(tracks[3:] ** 2, axis=0)
    assert np.ptp(energy, axis=1).max() < 1e-6


def test_each_star_keeps_its_own_time_whatever_its_neighbours():
    gravity = backend_of(solver("law_majewski")).gravity
    xv, intervals = mixed_stars(150).T, np.geomspace(0.01, 3, 150)
    together = Dynamics.of(gravity, AT_REST).follow(xv, intervals, 4, 1e-8)
    alone = Dynamics.of(gravity, AT_REST).follow(xv[:, 77:78], intervals[77:78], 4, 1e-8)
    np.testing.assert_array_equal(alone[:, 0], together[:, 77])


def test_the_tableau_has_the_orders_that_it_claims():
    """A step must integrate the powers of time exactly, up to its order."""
    *positions, new_x, new_v, error_x, error_v = TABLEAU
    powers = np.arange(8)
    pulls = NODES[:, None] ** powers
    np.testing.assert_allclose(np.sum(positions, axis=1), NODES**2 / 2, atol=1e-14)
    np.testing.assert_allclose(new_v @ pulls, 1 / (powers + 1))
    np.testing.assert_allclose(new_x @ pulls[:, :7], 1 / ((powers + 1) * (powers + 2))[:7])
    np.testing.assert_allclose([*error_v @ pulls[:, :6], *error_x @ pulls[:, :5]], 0, atol=1e-15)
