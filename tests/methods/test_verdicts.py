"""Verdicts and families, on stars that nobody chose."""

from functools import cache

import numpy as np
import pytest
from support import (
    ASYMMETRIC,
    POTENTIALS,
    columns,
    directions,
    error,
    follow,
    mixed_stars,
    orbit_of,
    reference,
    solver,
    tabulated,
)

from galpy_triaxfudge import Regularity, Status, diagnostics, symmetrised
from galpy_triaxfudge import actionAngleTriaxialAveraged as Averaged
from galpy_triaxfudge import actionAngleTriaxialSpectral as Spectral
from galpy_triaxfudge import actionAngleTriaxialStaeckelFudge as Fudge
from galpy_triaxfudge._solvers.base import backend_of

pytestmark = pytest.mark.filterwarnings("ignore:Of .* stars")
MIRRORED = ["paper_nfw", "disc_halo", "cored_log"]


@cache
def typical(name):
    table = reference("typical_stars", name)
    xv, pot = columns(table, "x y z vx vy vz"), ASYMMETRIC.get(name) or tabulated(name)
    return table, xv, Spectral(pot, tol=1e-3).solve(xv=xv)


@pytest.mark.parametrize("name", [*MIRRORED, *ASYMMETRIC])
def test_known_actions_and_frequencies(name):
    table, _, found = typical(name)
    known = ~table["J1"].mask
    assert np.all(found.status[known] == Status.OK)
    assert error(found.actions[known], columns(table[known], "J1 J2 J3")).max() < 1e-3
    expected = columns(table[known], "Omega1 Omega2 Omega3")
    assert error(found.frequencies[known], expected).max() < 1e-4


@pytest.mark.parametrize("name", [*MIRRORED, *ASYMMETRIC])
def test_verdicts(name):
    table, _, found = typical(name)
    ordered, chaotic = table["chaotic"] == "no", found.regularity == Regularity.CHAOTIC
    assert chaotic[table["chaotic"] == "yes"].mean() >= 0.9 and chaotic[ordered].mean() <= 0.03
    assert np.mean(found.regularity[ordered] == Regularity.UNKNOWN) <= 0.1
    assert np.array_equal(found.lyapunov > 0, chaotic)
    assert np.array_equal(found.resonance.any(axis=1), found.regularity == Regularity.TRAPPED)
    assert np.all(found.status[found.regularity != Regularity.REGULAR] == Status.NOT_CONVERGED)
    listed = columns(table, "n1 n2 n3").any(axis=1) & ~table["n1"].mask
    assert np.array_equal(found.resonance[listed], columns(table, "n1 n2 n3")[listed])
    if name != "tilted":  # whose axes are a matter of choice
        assert np.mean((found.axis == table["axis"])[ordered]) >= 0.97


@pytest.mark.parametrize(("name", "limit"), [("bar", 0.003), ("tilted", 0.025)])
def test_the_fudge_in_the_symmetrised_potential(name, limit):
    table, xv, _ = typical(name)
    found = Fudge(symmetrised(ASYMMETRIC[name], axisymmetric=True)).solve(xv=xv)
    known = ~table["J1"].mask
    assert np.median(error(found.actions[known], columns(table[known], "J1 J2 J3"))) < limit


def test_a_verdict_does_not_depend_on_the_other_stars():
    _, xv, together = typical("cored_log")
    alone = Spectral(tabulated("cored_log"), tol=1e-3, threads=1).solve(xv=xv[70:74])
    for name in ("actions", "regularity", "lyapunov"):
        np.testing.assert_array_equal(getattr(alone, name), getattr(together, name)[70:74])


def test_a_staeckel_potential_has_no_chaos():
    xv = mixed_stars(60, speed=0.8)
    found = Spectral(tabulated("perfect"), tol=1e-3).solve(xv=xv)
    assert np.mean(found.regularity == Regularity.REGULAR) > 0.95
    assert not np.any(found.regularity == Regularity.CHAOTIC) and not found.lyapunov.any()


@pytest.mark.parametrize(
    ("r", "angle", "expected"), [(40, 0.25, [2, 0, -1]), (15, 0.8, [3, 0, -2])]
)
def test_a_banana_and_a_fish(r, angle, expected):
    xv = [r * np.cos(angle), 0.02, r * np.sin(angle), 0, 0, 0]
    found = Spectral(tabulated("cored_log"), tol=1e-3).solve(xv=xv)
    assert found.regularity == Regularity.TRAPPED and list(found.resonance[0]) == expected


def test_lyapunov_exponents_against_galpys():
    table, xv, found = typical("cored_log")
    ratios = []
    for star in np.flatnonzero(table["chaotic"] == "yes")[:7]:
        times = np.linspace(0, 200 * 2 * np.pi / np.median(np.abs(found.frequencies[star])), 201)
        theirs = orbit_of(xv[star]).lyapunov(times, pot=POTENTIALS["cored_log"], method="dop853_c")
        ratios.append(found.lyapunov[star] / theirs[-1])
    assert 0.6 < np.median(ratios) < 1.7 and np.abs(np.log(ratios)).max() < np.log(4)


def test_a_short_stretch_is_honoured_and_bad_stars_are_unknown():
    xv = np.array([[1, 0, 0.1, 0.1, 0.9, 0.2], [1, 0, 0, 9, 0, 0], [np.nan] * 6])
    found = Spectral(tabulated("halo"), tol=1e-9, periods=32).solve(xv=xv)
    assert list(found.status) == [Status.NOT_CONVERGED, Status.UNBOUND, Status.INVALID]
    assert np.all(found.regularity[1:] == Regularity.UNKNOWN) and not found.resonance[1:].any()
    assert {"regularity", "n1", "n2", "n3", "lyapunov"} < set(found.to_table().colnames)
    assert solver("halo").solve(xv=xv).regularity is None


def test_averaged_families_and_errors_in_a_hard_potential():
    random, aA = np.random.default_rng(11), Averaged(tabulated("law_majewski"))
    x = directions(random, 200) * 12.5 ** random.random((200, 1)) / 2
    xv = np.hstack([x, 0.5 * random.normal(size=(200, 3))])
    first = aA.solve(xv=xv)
    periods = 2 * np.pi / np.median(np.abs(first.frequencies), axis=1)
    times = np.outer(periods, np.linspace(0, 20, 200))
    tracks = np.vstack(
        [follow(POTENTIALS["law_majewski"], *k, 1e-9) for k in zip(xv, times, strict=True)]
    )
    spins = np.cross(tracks[..., :3], tracks[..., 3:]) @ backend_of(aA).gravity.rotation.T
    kept = np.sign(spins).mean(axis=1).astype(int)
    right = np.where(first.axis < 0, ~kept.any(1), kept[np.arange(200), first.axis] == first.sense)
    ok = first.status == Status.OK
    assert ok.mean() >= 0.5 and np.mean(ok & ~right) <= 0.03
    later = aA.solve(xv=tracks[:, -1])
    allowed = 3 * np.hypot(first.error, later.error)
    assert np.all(np.abs(first.actions - later.actions) < allowed, axis=1).mean() >= 0.9


@pytest.mark.parametrize("kind", [Averaged, Spectral])
def test_an_orbit_through_a_cusp_comes_back(kind):
    xv = np.array([[1.0, 0, 0, 0, 0, 0], [0.3, 0.2, 0.1, -0.3, -0.2, -0.1]])
    found = kind(tabulated("law_majewski")).solve(xv=xv)
    assert np.isfinite([found.actions, found.error]).all()


def test_a_census_and_a_frequency_map():
    _, xv, found = typical("paper_nfw")
    stars = orbit_of(np.vstack([xv[:30], [1, 0, 0, 1e4, 0, 0]]))
    table = diagnostics.census(solver("paper_nfw"), stars)
    assert table["count"].sum() == 31 and table["share"].sum() == pytest.approx(1)
    group = (found.orbit_class[:30] == 1) & (found.regularity[:30] == Regularity.REGULAR)
    errors = error(solver("paper_nfw").solve(xv=xv[:30]).actions, found.actions[:30])[group]
    (row,) = table[(table["orbit_class"] == "short-axis loop") & (table["verdict"] == "regular")]
    assert row["count"] == group.sum() and row["error"] == pytest.approx(
        np.median(errors), rel=0.02
    )
    mapped = diagnostics.frequency_map(solver("paper_nfw"), stars)[:30]
    assert mapped["ratios"][group] == pytest.approx(
        (found.frequencies[:, 1:] / found.frequencies[:, :1])[:30][group], rel=1e-5
    )
