"""``tol=`` keeps its word, and single precision gives up the stars that it cannot serve."""

import pickle
from functools import cache

import numpy as np
import pytest
from galpy import potential
from support import POTENTIALS, Fudge, cartesian, cylindrical, error, mixed_stars, solver

from galpy_triaxfudge import FlattenedNFWPotential, Status
from galpy_triaxfudge._core import Wanted
from galpy_triaxfudge._solvers.base import backend_of

UNITS = dict.fromkeys(["paper_nfw", "disc_halo", "cored_log"], (8.0, 220.0))
DELTAS = ["closed-loop", "fit"]
pytestmark = pytest.mark.filterwarnings("ignore:Of .* stars")


def stars(name, count=3000):
    return mixed_stars(count) * np.repeat(UNITS.get(name, (1.0, 1.0)), 3)


def solve(aA, xv, **options):
    return aA.solve(xv=xv, convention="ellipsoidal", use_physical=False, **options)


def errors(name, xv, **options):
    found, fine = (
        solve(aA, xv, **options) for aA in (solver(name, tol=1e-3), solver(name, order=64))
    )
    assert np.array_equal(found.status > Status.MIXED, fine.status > Status.MIXED)
    return error(found.actions, fine.actions)[fine.status <= Status.MIXED]


@cache
def converged(name, delta):
    return solve(solver(name, tol=1e-12), stars(name), delta=delta, order=128)


@pytest.mark.parametrize("tol", [1e-3, 1e-5, 1e-7])
@pytest.mark.parametrize("delta", DELTAS)
@pytest.mark.parametrize("name", POTENTIALS)
def test_tol_keeps_its_word(name, delta, tol):
    aA, fine = solver(name, tol=tol), converged(name, delta)
    R, vR, vT, z, vz, phi = cylindrical(stars(name))
    alone = aA(R, vR, vT, z, vz, phi, delta=delta, convention="ellipsoidal", use_physical=False)
    for actions in np.transpose(alone), solve(aA, stars(name), delta=delta).actions:
        assert np.array_equal(np.isnan(actions), np.isnan(fine.actions))
        assert np.nanquantile(error(actions, fine.actions), 0.99) < tol


@pytest.mark.parametrize("name", ["disc_halo", "milky_way"])
def test_tol_keeps_its_word_against_galpys_own_values(name):
    """This reference asks galpy at every node, so it shares no error with the table."""
    xv = stars(name)[:400]
    exact = solve(solver(name, tabulate=False, order=64), xv).actions
    for tol in 1e-3, 1e-5, 1e-7:
        assert np.nanquantile(error(solve(solver(name, tol=tol), xv).actions, exact), 0.99) < tol


@pytest.mark.parametrize("delta", DELTAS)
@pytest.mark.parametrize("name", ["paper_nfw", "disc_halo", "milky_way"])
def test_cold_disc_stars_keep_their_small_actions(name, delta):
    random, count = np.random.default_rng(5), 3000
    R = random.uniform(0.25, 2.5, count) * UNITS.get(name, [1.0])[0]
    phi = random.uniform(0, 2 * np.pi, count)
    vc = np.sqrt(-R * potential.evaluateRforces(POTENTIALS[name], R, 0 * R, phi=phi))
    vR, vT, z, vz = random.normal(size=(4, count)) * 10 ** random.uniform(-3, -1, count)
    disc = R, vc * vR, vc * (1 + vT), 0.3 * R * z, vc * vz, phi
    found, fine = (
        np.array(aA(*disc, delta=delta)) for aA in (solver(name, tol=1e-3), solver(name, order=64))
    )
    assert np.quantile(np.abs(found / fine - 1), 0.99, axis=1).max() < 0.01
    assert np.quantile(errors(name, cartesian(*disc), delta=delta), 0.99) < 1e-3


@pytest.mark.parametrize("delta", DELTAS)
@pytest.mark.parametrize("name", ["paper_nfw", "disc_halo", "milky_way", "prolate"])
def test_single_precision_serves_most_stars(name, delta):
    finder = backend_of(solver(name, tol=1e-3, delta=delta)).finder
    first = finder._run(stars(name).T, Wanted.ACTIONS, finder.effort)
    assert np.mean(first.status <= Status.MIXED) > 0.98
    found = finder.find(stars(name).T, Wanted.ACTIONS)
    assert np.mean(found.actions == first.actions) > 0.98


@pytest.mark.parametrize("name", ["halo", "milky_way", "isochrone", "prolate"])
def test_stars_far_in_far_out_and_plunging(name):
    xv = mixed_stars(3000, (1e-5, 1e4))
    xv[:, 3:] *= 10 ** np.random.default_rng(1).uniform(-3, 0, (3000, 1))
    assert np.quantile(errors(name, xv), 0.99) < 1e-3


def test_rough_roots_do_not_lose_the_line_beyond_a_barrier():
    """Losing it can cost most of the total, and would do so for one of these in a hundred."""
    assert np.mean(errors("halo", mixed_stars(6000, (0.001, 0.03))) > 0.02) < 3e-3


def test_foci_too_close_for_single_precision():
    delta = 10 ** np.random.default_rng(0).uniform(-9, -5, (2, 1000))
    assert np.quantile(errors("halo", mixed_stars(1000), delta=tuple(delta)), 0.99) < 1e-3


def test_each_star_keeps_its_own_foci_when_it_is_solved_again():
    xv, delta = mixed_stars(1000), np.random.default_rng(0).uniform(0.1, 0.8, (2, 1000))
    xv[::3, 2::3] = 0.0
    assert solve(solver("halo", tol=1e-3), xv, delta=tuple(delta)).delta == pytest.approx(delta.T)
    assert np.quantile(errors("halo", xv, delta=tuple(delta)), 0.99) < 1e-3


def test_a_nearly_round_halo():
    pot = FlattenedNFWPotential(normalize=1.0, a=1.5, b=0.99999, c=0.9999)
    aA, xv = Fudge(pot, tol=1e-3), mixed_stars(3000)
    fine = solve(Fudge(pot, order=64), xv)
    assert np.quantile(error(solve(aA, xv).actions, fine.actions), 0.99) < 1e-3


@pytest.mark.parametrize("name", ["paper_nfw", "disc_halo", "cored_log", "milky_way"])
def test_every_other_result(name):
    found, fine = solve(solver(name, tol=1e-3), stars(name)), converged(name, "closed-loop")
    speed = UNITS.get(name, (1.0, 1.0))[1]
    assert found.energy == pytest.approx(fine.energy, abs=1e-4 * speed**2)
    assert found.delta == pytest.approx(fine.delta, rel=1e-3)
    assert np.mean(found.orbit_class == fine.orbit_class) > 0.995
    limits = (each.limits.reshape(-1, 6) for each in (found, fine))
    assert np.quantile(error(*limits), 0.99) < 1e-3
    assert np.quantile(error(found.frequencies, fine.frequencies), 0.99) < 0.01
    assert np.quantile(np.abs(np.sin(found.angles - fine.angles)), 0.99) < 0.02
    rough, exact = (
        np.array(solver(name, tol=tol).EccZmaxRperiRap(*cylindrical(stars(name))))
        for tol in (1e-3, None)
    )
    assert np.quantile(np.abs(rough[0] - exact[0]), 0.99) < 2e-3
    assert np.quantile(error(rough[1:].T, exact[1:].T), 0.99) < 1e-3


def test_lost_stars_and_none():
    xv = np.tile(mixed_stars(1), (5, 1))
    xv[1:, 3] = 50.0, 1e30, np.nan, np.inf
    found, usual = (solver("halo", tol=tol).solve(xv=xv) for tol in (1e-3, None))
    assert list(found.status[1:]) == [Status.UNBOUND] * 2 + [Status.INVALID] * 2
    np.testing.assert_allclose(found.actions, usual.actions, atol=1e-3)
    np.testing.assert_allclose(found.energy, usual.energy, rtol=1e-5)
    assert solver("halo", tol=1e-3).solve(xv=xv[:0]).actions.shape == (0, 3)


def test_a_given_order_wins():
    xv = mixed_stars(500)
    given, in_call = solver("halo", tol=1e-3, order=16), solver("halo", tol=1e-3)
    assert (backend_of(given).effort.order, backend_of(in_call).effort.order) == (16, 6)
    np.testing.assert_array_equal(solve(given, xv).actions, solve(in_call, xv, order=16).actions)


def test_a_solver_pickles():
    aA, xv = solver("disc_halo", tol=1e-3, delta="fit"), stars("disc_halo", 200)
    expected = solve(aA, xv).actions
    np.testing.assert_array_equal(solve(pickle.loads(pickle.dumps(aA)), xv).actions, expected)


def test_without_a_table():
    found = solve(solver("disc_halo", tol=1e-3, tabulate=False), stars("disc_halo")[:500])
    fine = converged("disc_halo", "closed-loop").actions[:500]
    assert np.quantile(error(found.actions, fine), 0.99) < 1e-3
