import numpy as np
import pytest
from astropy import units as u
from galpy.orbit import Orbit
from support import (
    PERFECT_FOCI,
    POTENTIALS,
    follow,
    orbit_of,
    paper_start,
    perfect_starts,
    potential_at,
    solver,
)

from galpy_triaxfudge import diagnostics


def test_scatter_is_that_along_galpys_orbit():
    aA, xv = solver("cored_log"), np.array([1.0, 5.0, 1.0, 150.0, 20.0, 60.0])
    found = diagnostics.along_orbit(aA, orbit_of(xv), 2.0, 50)[0]
    track = follow(POTENTIALS["cored_log"], xv, np.linspace(0, 2, 50))[0]
    actions = aA.solve(xv=track, convention="ellipsoidal").actions
    np.testing.assert_allclose(found["position"], track[:, :3], atol=1e-4)
    np.testing.assert_allclose(found["mean"], actions.mean(axis=0), rtol=1e-4)
    np.testing.assert_allclose(found["scatter"], actions.std(axis=0), rtol=1e-3)


def test_exact_actions_have_no_scatter_and_keep_their_class():
    found = diagnostics.along_orbit(
        solver("perfect"), orbit_of(perfect_starts()), delta=PERFECT_FOCI
    )
    assert np.max(found["scatter"].max(axis=1) / found["mean"].sum(axis=1)) < 1e-5
    assert list(found["orbit_class"]) == [0] * 2 + [1] * 4 + [2] * 4 + [3] * 4


def test_best_foci_can_be_passed_back():
    aA, stars = solver("halo"), orbit_of(perfect_starts()[:2])
    best = diagnostics.best_foci(aA, stars, 10.0, 2)
    again = diagnostics.along_orbit(aA, stars, 10.0, 2, delta=best["delta"])
    np.testing.assert_array_equal(again["actions"], best["actions"])


def test_a_circular_loop_cannot_test_the_foci():
    with pytest.raises(ValueError, match="is a circle"):
        diagnostics.closed_loop_scatter(solver("milky_way"), -0.88)


def test_the_best_foci_of_a_staeckel_potential_are_its_own():
    found = diagnostics.best_foci(solver("perfect"), orbit_of(perfect_starts()[::4]))
    np.testing.assert_allclose(found["delta"], [PERFECT_FOCI] * 4, rtol=1e-3)


@pytest.mark.parametrize(
    ("name", "theirs"),
    [("box", (17, 19, 16)), ("short", (0.8, 2.0, 0.9)), ("long", (2.0, 2.5, 4.2))],
)
def test_best_foci_give_the_papers_scatter(name, theirs):
    found = diagnostics.best_foci(solver("paper_nfw"), orbit_of(paper_start(name)), 10.3, 500)
    radial = 1.0 if name == "box" else 0.5
    np.testing.assert_allclose(found["scatter"][0] * [radial, 1, 1], theirs, rtol=0.2)


def test_an_energy_surface_has_every_class_and_one_energy():
    aA = solver("perfect")
    found = diagnostics.energy_surface(aA, -1.5, 10, 6, points=20)
    assert set(np.rint(found["orbit_class"])) == {0, 1, 2, 3}
    start = np.outer(found["start"], [0, 1, 0])
    np.testing.assert_allclose(found["position"][:, 0], start, atol=1e-12)
    speed = np.sqrt(2 * (-1.5 - potential_at(POTENTIALS["perfect"], start)))
    velocity = speed * [np.cos(found["angle"]), 0 * speed, np.sin(found["angle"])]
    expected = aA.solve(xv=np.hstack([start, velocity.T]), convention="ellipsoidal").actions
    np.testing.assert_allclose(found["mean"], expected, atol=1e-3)


@pytest.mark.parametrize(("loop", "delta"), [("short", PERFECT_FOCI[0]), ("long", PERFECT_FOCI[1])])
def test_a_closed_loop_is_steadiest_at_the_true_foci(loop, delta):
    found = diagnostics.closed_loop_scatter(
        solver("perfect"), -1.0, loop, delta * np.array([0.9, 1.0, 1.1])
    )
    assert found["scatter"][1] < 1e-3 * found["scatter"][::2].min()


def test_quantities_go_in_and_come_out():
    star = Orbit([1.0, 0.1, 1.0, 0.1, 0.2, 0.3])
    physical = solver("halo", ro=8.0, vo=220.0)
    found = diagnostics.along_orbit(physical, star, 20 * 8 * u.kpc / (220 * u.km / u.s))
    natural = diagnostics.along_orbit(solver("halo"), star, 20.0)
    assert u.allclose(found["scatter"], natural["scatter"].data * 1760 * u.kpc * u.km / u.s, 1e-4)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda aA: diagnostics.energy_surface(aA, 1.0), "No bound orbit"),
        (lambda aA: diagnostics.closed_loop_scatter(aA, -1.0, "middle"), "loop must"),
        (lambda aA: diagnostics.along_orbit(aA, orbit_of(perfect_starts()), -1.0), "duration"),
        (lambda aA: diagnostics.best_foci(aA, orbit_of([1, 0, 0, 0, 9, 0])), "unbound"),
    ],
)
def test_bad_requests_are_named(call, message):
    with pytest.raises(ValueError, match=message):
        call(solver("perfect"))
