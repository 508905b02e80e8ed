"""A status, a verdict or an error is never better than the result."""

import numpy as np
import pytest
from galpy import potential as p
from galpy.util import galpyWarning
from support import Fudge, cartesian, error, follow, mixed_stars, solver, tabulated

from galpy_triaxfudge import Regularity, Status, symmetrised, triaxialActiondf
from galpy_triaxfudge import actionAngleTriaxialAveraged as Averaged
from galpy_triaxfudge import actionAngleTriaxialIterativeTorus as Iterative
from galpy_triaxfudge import actionAngleTriaxialSpectral as Spectral

pytestmark = pytest.mark.filterwarnings("ignore:Of .* stars")
KEPLER = p.KeplerPotential(amp=1.0)


def expansion(**terms):
    cosines = np.zeros((3, 3, 3))
    cosines[0, 0, 0], cosines[0, 2, 0] = 4.0, -1.0
    for name, value in terms.items():
        cosines[tuple(map(int, name[1:]))] = value
    return p.SCFPotential(Acos=cosines, Asin=0 * cosines, a=1.0)


def test_a_tilt_inside_an_expansion_is_followed_or_refused():
    pot = expansion(c121=0.1)
    xv = follow(pot + 0.0 * KEPLER, cartesian(1.2, 0.1, 0.7, 0.05, 0.1, 0.3), [0.0, 45.0, 90.0])[0]
    found = Spectral(pot, tol=1e-3).solve(xv=xv)
    assert np.all(found.status == Status.OK)
    assert np.ptp(found.actions[:, 2]) < 0.02 * found.actions[0, 2]
    with pytest.raises(ValueError, match="no three mirror planes"):
        Fudge(pot)


def test_a_lopsided_expansion_is_not_taken_for_noise():
    with pytest.raises(ValueError, match="off-centre or lopsided"):
        Fudge(expansion(c011=0.1))


@pytest.mark.filterwarnings("ignore:'where' used without")
def test_noise_that_is_averaged_away_counts_in_the_error():
    random = np.random.default_rng(0)
    x = random.normal(size=(3, 20_000)) * [[1.0], [0.8], [0.6]]
    cosines, sines = p.scf_compute_coeffs_nbody(x, 3, 4, mass=8 / 20_000, a=2.0)
    with pytest.warns(galpyWarning, match="slightly asymmetric"):
        aA = Spectral(p.SCFPotential(Acos=cosines, Asin=sines, a=2.0), tol=1e-4)
    found = aA.solve(1.5, 0.1, 1.2, 0.1, 0.2, 0.3)
    assert found.status == Status.NOT_CONVERGED
    assert found.error.min() > 1e-3 * np.abs(found.actions).sum()


@pytest.mark.parametrize("kind", [Fudge, Averaged, Spectral, Iterative])
def test_nearly_radial_kepler_orbits(kind):
    """With E = -1/2, J_r is 1 - L and every frequency is 1."""
    L = np.array([0.1, 1e-2, 1e-3, 1e-5])
    found = kind(tabulated(KEPLER)).solve(1.0, np.sqrt(1 - L**2), L, 0.0, 0.0, 0.0)
    assert np.all(found.status == Status.OK)
    assert found.actions[:, 0] == pytest.approx(1 - L, abs=1e-5)
    assert found.frequencies == pytest.approx(1.0, abs=1e-4)


def test_hot_stars_near_a_black_hole_meet_tol():
    pot = tabulated(p.PlummerPotential(amp=2.0) + 0.3 * KEPLER + p.MiyamotoNagaiPotential(amp=0.1))
    xv = mixed_stars(2000, (0.002, 0.2), speed=2.0)
    rough, fine = (Fudge(pot, **k).solve(xv=xv).actions for k in ({"tol": 1e-3}, {"order": 128}))
    assert np.quantile(error(rough, fine), 0.99) < 1e-3


def test_eccentric_orbits_round_a_point_mass_are_not_chaotic():
    pot = KEPLER + p.PlummerPotential(amp=0.1, b=1.0) + p.MiyamotoNagaiPotential(amp=1e-4, b=0.3)
    e = 1 - np.geomspace(0.1, 0.005, 12)
    stars = 0.95 * (1 + e), 0.0, np.sqrt((1 - e) / (1 + e)), 0.312 * (1 + e), 0.0, 0.0
    found = Spectral(pot, tol=1e-3, periods=1024).solve(*stars)
    assert not np.any(found.regularity == Regularity.CHAOTIC) and not found.lyapunov.any()


def test_strong_shear_is_not_chaos():
    star = np.array([3.0171, -18.3829, -6.2939, -106.1548, -122.8707, 62.7210])
    copies = star * (1 + 1e-7 * np.random.default_rng(0).normal(size=(8, 6)))
    found = Spectral(tabulated("disc_halo"), tol=1e-3).solve(xv=copies)
    assert not np.any(found.regularity == Regularity.CHAOTIC)


@pytest.mark.parametrize("flat", [[0], [1], [2], [0, 2], [0, 1]])
def test_planar_and_axial_orbits_in_a_staeckel_potential_are_not_chaotic(flat):
    """Many are unstable across their plane, as a loop about the middle axis is."""
    xv = mixed_stars(8, speed=0.8, seed=3)
    xv[:, flat] = xv[:, np.add(flat, 3)] = 0.0
    found = Spectral(tabulated("perfect"), tol=1e-3).solve(xv=xv)
    assert not np.any(found.regularity == Regularity.CHAOTIC)


def test_a_planar_orbit_along_a_thin_bar_meets_tol():
    pot = p.LogarithmicHaloPotential(normalize=0.9, q=0.9, core=0.1)
    pot += p.SoftenedNeedleBarPotential(amp=0.07, a=0.6, b=0.0, c=0.15, pa=0.4, omegab=1.3)
    times = np.linspace(0.0, 90.0, 3)
    xv = follow(pot, [0.119894, -0.305755, 0, 0.707954, 0.223199, 0], times)[0]
    found = Spectral(pot, tol=1e-4, periods=2048).solve(xv=xv, t=times)
    assert np.all(found.status == Status.OK)
    assert error(found.actions, found.actions[0]).max() < 1e-4


def test_errors_cover_the_choice_between_long_axis_loops():
    pot = p.LogarithmicHaloPotential(normalize=1.0, q=1.3, core=0.1) + 0.0 * KEPLER
    start = [1.0069, 1.0062, 0.6908, -0.1357, 0.2598, 0.2651]
    found = Averaged(pot).solve(xv=follow(pot, start, np.linspace(0, 100, 41))[0])
    true = Spectral(pot, tol=1e-4).solve(xv=start).actions
    assert true[0, 0] == pytest.approx(0.1396, abs=1e-3)
    assert np.all(np.abs(found.actions - true) <= 3.5 * found.error + 1e-9)


def test_averaged_errors_cover_slow_exchanges_in_an_axisymmetric_potential():
    pot = p.MWPotential2014 + 0.05 * KEPLER
    xv = mixed_stars(150, speed=1.0, seed=5)
    aA = Averaged(pot)
    first, later = aA.solve(xv=xv), aA.solve(xv=follow(pot, xv, [0.0, 150.0], 1e-10)[:, 1])
    ok = (first.status == Status.OK) & (later.status == Status.OK)
    misses = np.abs(first.actions - later.actions) / (np.hypot(first.error, later.error) + 1e-6)
    assert ok.mean() > 0.95 and np.mean(misses[ok].max(axis=1) > 3) < 0.015


@pytest.mark.parametrize("power", [3.3, 4.5])
def test_mass_meets_its_tolerance(power):
    df = triaxialActiondf(lambda a, b, c: (0.1 + a + 2 * b + 2 * c) ** -power, solver("isochrone"))
    exact = (2 * np.pi) ** 3 / 4 * 0.1 ** (3 - power) / ((power - 1) * (power - 2) * (power - 3))
    assert df.mass(tol=1e-3) == pytest.approx(exact, rel=1e-3)


def test_a_symmetrised_density_on_the_axis_and_at_the_centre():
    pot = p.LogarithmicHaloPotential(normalize=1.0, b=0.9, q=0.8, core=0.1)
    for R, z in (0.0, 0.2), (1e-5, 0.2), (0.0, 0.0):
        expected = pot.dens(R + 1e-5, z, phi=0.3)
        assert symmetrised(pot).dens(R, z, phi=0.3) == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize("constant", [-1e4, 1e6])
def test_a_large_constant_in_the_potential_changes_nothing(constant):
    class Offset(p.Potential):
        def _evaluate(self, R, z, phi=0.0, t=0.0):
            return constant + 0.0 * R

    pot, xv = p.LogarithmicHaloPotential(normalize=1.0, b=0.9, q=0.8, core=0.1), mixed_stars(200)
    found, expected = (Fudge(each).solve(xv=xv).actions for each in ([pot, Offset()], pot))
    assert np.quantile(error(found, expected), 0.9) < 1e-7 * abs(constant) ** 0.5 + 1e-5
