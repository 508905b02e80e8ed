"""Law & Majewski's halo has its short axis in the plane of the disc, which holds its stars."""

from functools import cache

import numpy as np
import pytest
from galpy.orbit import Orbit
from galpy.potential import vcirc
from support import POTENTIALS, cartesian, error, follow, mixed_stars, solver, tabulated

from galpy_triaxfudge import actionAngleTriaxialSpectral

POT = POTENTIALS["law_majewski"]


@cache
def tracks(least_tilt, most_tilt):
    random = np.random.default_rng(0)
    R, phi = random.uniform(1.0, 3.0, 40), random.uniform(0, 2 * np.pi, 40)
    tilt = np.radians(random.uniform(least_tilt, most_tilt, 40))
    speed = np.array([vcirc(POT, at, phi=0.8, use_physical=False) for at in R])
    vR = 0.1 * random.normal(size=40)
    xv = cartesian(R, vR, speed * np.cos(tilt), 0 * R, speed * np.sin(tilt), phi)
    return follow(POT, xv, np.linspace(0, 400, 100), 1e-9)


def circles_z(track):
    lz = np.cross(track[..., :3], track[..., 3:])[..., 2]
    return np.all(lz > 0, axis=1)


@pytest.mark.parametrize("delta", ["closed-loop", "fit"])
def test_outer_disc_stars_are_loops_about_z_with_steady_actions(delta):
    track = tracks(0, 5)
    assert circles_z(track).all()
    found = solver("law_majewski").solve(xv=track, delta=delta)
    assert np.mean((found.axis == 2) & (found.sense == 1)) > 0.99
    scatter = found.actions.std(axis=1).max(axis=1) / found.actions.mean(axis=1).sum(axis=1)
    assert np.median(scatter) < 0.02
    radial = found.actions[..., 0]
    assert np.median(radial.std(axis=1) / radial.mean(axis=1)) < 0.2


def test_steep_orbits_are_left_to_the_halo():
    track = tracks(70, 90)
    free = ~circles_z(track)
    assert free.sum() > 20
    assert np.mean(solver("law_majewski").solve(xv=track[free, 0]).axis == 2) < 0.1


@pytest.mark.filterwarnings("ignore:.*not converged")
def test_the_spectral_solver_agrees_in_the_outer_disc():
    xv = tracks(0, 5)[:4, 0]
    true = actionAngleTriaxialSpectral(tabulated(POT), tol=1e-3).solve(xv=xv)
    assert np.all(true.axis == 2)
    assert error(solver("law_majewski").solve(xv=xv).actions, true.actions).max() < 0.02


def test_a_trapped_orbit_is_flagged_and_keeps_plausible_actions():
    star = Orbit([2.5, 0.1, 0.9, 0.02, 0.1, 0.0])  # its radial and vertical motions resonate
    with pytest.warns(match="1 not converged"):
        found = actionAngleTriaxialSpectral(tabulated(POT), tol=1e-4).solve(star)
    track = follow(POT, cartesian(*star.vxvv[0]), np.linspace(0, 400, 100), 1e-9)[0]
    assert found.actions[0, 2] < 2 / np.pi * np.abs(track[:, 2::3]).max(axis=0).prod()


def test_sorting_stars_between_disc_and_halo_changes_no_result():
    xv = np.vstack([tracks(0, 5)[:5, 0], mixed_stars(5, (1.0, 3.0)), np.full(6, np.nan)])[::-1]
    with pytest.warns(match="1 invalid"):
        together = solver("law_majewski").solve(xv=xv).actions
    alone = [solver("law_majewski").solve(xv=star).actions[0] for star in xv[1:]]
    np.testing.assert_array_equal(together[1:], alone)
