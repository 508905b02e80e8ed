import numpy as np
import pytest
from astropy import units as u
from galpy import potential
from galpy.orbit import Orbit
from galpy.util import galpyWarning
from scipy.integrate import quad, trapezoid
from support import POTENTIALS, Fudge, columns, cylindrical, mixed_stars, reference, solver

from galpy_triaxfudge import models, triaxialActiondf, triaxialDoublePowerLawdf, triaxialPowerLawdf
from galpy_triaxfudge._df import cubature


def paper_model(zeta, **options):
    return triaxialPowerLawdf(aA=solver("paper_nfw"), J0=10.0, zeta=zeta, eta=1.88, **options)


def positions(x):
    R, _, _, z, _, phi = cylindrical(np.tile(x, 2))
    return R, z, phi


@pytest.mark.parametrize("zeta", [0.7, 3.28])
def test_reference_moments(zeta):
    table = reference("moments")
    table = table[table["zeta"] == zeta]
    found, errors = paper_model(zeta).moments(
        *positions(columns(table, "x y z")), return_error=True
    )
    expected = columns(table, "sigma2_xx sigma2_yy sigma2_zz sigma2_xy sigma2_xz sigma2_yz")
    differences = found.sigma2[:, [0, 1, 2, 0, 0, 1], [0, 1, 2, 1, 2, 2]] - expected
    assert found.density == pytest.approx(np.asarray(table["density"]), rel=0.002)
    assert np.all(np.abs(differences).max(axis=1) < 0.002 * expected[:, :3].sum(axis=1))
    assert np.all((errors.density > 0) & (errors.density < 1e-3 * found.density))
    assert not found.mean_velocity.any()


@pytest.mark.parametrize(
    ("pot", "energy", "f_of_energy"),
    [
        # In both, the energy is a known function of the actions.
        (
            potential.KeplerPotential(),
            lambda a, b, c: -0.5 / (a / 2 + b + c) ** 2,
            lambda E: (-E) ** 3.5,
        ),
        (
            potential.PowerSphericalPotential(alpha=0, normalize=1.0),
            lambda a, b, c: a + b + c,
            lambda E: np.exp(-4 * E),
        ),
    ],
)
def test_an_isotropic_model_with_and_without_an_escape_speed(pot, energy, f_of_energy):
    model = triaxialActiondf(lambda *J: f_of_energy(energy(*J)), aA=Fudge(pot))
    here = pot(1.0, 0.0)
    top = np.sqrt(-2 * here) if here < 0 else 10.0
    mass, pressure = (
        quad(lambda v, k=k: 4 * np.pi * v**k * f_of_energy(here + v**2 / 2), 0, top)[0]
        for k in (2, 4)
    )
    assert model.density(0.6, 0.8) == pytest.approx(mass, rel=1e-4)
    assert model.sigma2(0.6, 0.8) == pytest.approx(np.eye(3) * pressure / mass / 3, abs=2e-4)


def test_results_repeat_and_are_smooth():
    R = np.linspace(3.9, 4.1, 9)
    density = paper_model(3.28).density(R, 1.0, 0.4)
    assert paper_model(3.28).density(R[3], 1.0, 0.4) == pytest.approx(density[3], rel=1e-12)
    assert np.abs(np.diff(np.log(density), 3)).max() < 2e-5


def test_a_tighter_tolerance_is_met_and_a_hopeless_one_warns(monkeypatch):
    model = paper_model(0.7)
    (rough, stated), (fine, small) = (
        model.density(4.0, 1.0, 0.4, tol=tol, return_error=True) for tol in (1e-3, 3e-5)
    )
    assert small < 3e-5 * fine and abs(rough - fine) < 3 * stated
    monkeypatch.setattr(cubature, "MOST_POINTS", 2**15)
    with pytest.warns(galpyWarning, match="1 of 1 missed tol"):
        model.density(4.0, 1.0, 0.4, tol=1e-9)


def test_classes_near_the_long_axis():
    radial, tangential = (paper_model(zeta) for zeta in (3.28, 0.7))
    place = positions(np.array([8.0, 1.0, 1.0]))
    shares = [model.density(*place, by_class=True) for model in (radial, tangential)]
    assert [np.argmax(share) for share in shares] == [0, 1]
    assert shares[0].sum() == pytest.approx(radial.density(*place), rel=1e-12)


@pytest.mark.parametrize("zeta", [0.7, 3.28])
def test_jeans_equations_in_the_papers_models(zeta):
    residual = paper_model(zeta).jeans_residual(*positions(mixed_stars(12, (1, 20))[:, :3]))
    assert np.all(np.percentile(np.linalg.norm(residual, axis=1), [50, 90]) < [0.035, 0.07])


def test_jeans_equations_hold_where_the_fudge_is_exact():
    model = triaxialPowerLawdf(aA=solver("perfect"), J0=1.0, zeta=1.5, eta=1.88, p=-5, odd=0.8)
    residual = model.jeans_residual([0.3, 2.0], [0.2, 0.5], 0.6)
    assert np.linalg.norm(residual, axis=1).max() < 0.003


def test_rotation():
    still, spinning = paper_model(0.7), paper_model(0.7, odd=1.0)
    a, b = (model.moments(5.0, 0.0, 0.0) for model in (still, spinning))
    assert b.density == a.density
    assert b.mean_velocity[1] > 30 and np.abs(b.mean_velocity[::2]).max() < 0.2
    assert b.sigma2 == pytest.approx(a.sigma2 - np.outer(b.mean_velocity, b.mean_velocity))
    half = paper_model(0.7, odd=lambda a, b, c: -0.5 * (10 + a + 0.7 * b + 1.88 * c) ** -3)
    assert half.mean_velocity(5.0, 0.0, 0.0) == pytest.approx(-0.5 * b.mean_velocity)
    assert paper_model(0.7, odd={"x": 1.0}).mean_velocity(5.0, 0.0, np.pi / 2)[2] > 1


def test_f_at_stars_ignores_the_solvers_convention():
    stars = Orbit([[5.0, 20.0, -200.0, 1.0, 30.0, 0.3], [5.0, 0.0, 900.0, 0.0, 0.0, 0.0]])
    a, b, c = solver("paper_nfw")(stars[0], convention="ellipsoidal")
    even = (10 + a[0] + 0.7 * b[0] + 1.88 * c[0]) ** -3
    assert paper_model(0.7)(stars) == pytest.approx([even, 0.0])
    assert paper_model(0.7, odd=0.25)(stars) == pytest.approx([0.75 * even, 0.0])


def test_units_and_shapes():
    aA = Fudge(models.sanders_binney_2015(), ro=8.0, vo=220.0)
    model = triaxialPowerLawdf(aA=aA, J0=10 * u.kpc * u.km / u.s, zeta=0.7, eta=1.88)
    found = model.moments([[4.0, np.nan]] * u.kpc, 1000 * u.pc, 30 * u.deg)
    expected = paper_model(0.7).moments(4.0, 1.0, np.pi / 6)
    assert found.sigma2.shape == (1, 2, 3, 3) and np.isnan(found.density[0, 1])
    assert found.sigma2[0, 0] == pytest.approx(expected.sigma2, rel=1e-4)
    assert found.density[0, 0] == pytest.approx(expected.density, rel=1e-4)  # as p = -3
    natural = model.density(0.5, 0.125, np.pi / 6, use_physical=False)
    assert natural == pytest.approx(expected.density * 8**3, rel=1e-4)
    assert model.density([], [], []).shape == (0,)


def test_the_double_power_law_has_its_slopes():
    pot = potential.HernquistPotential(amp=2.0, a=1.0)
    model = triaxialDoublePowerLawdf(aA=Fudge(pot), J0=1.0, alpha=1.0, beta=4.0)
    log_density = np.log10(model.density(np.array([1e-4, 1e-3, 1e3, 1e4]), 0.0))
    assert np.diff(log_density)[::2] == pytest.approx([-1, -4], abs=0.1)


def test_maps_agree_with_the_moments():
    model = paper_model(0.7, odd=1.0, p=-4)
    depth = 3.0 * np.sinh(np.linspace(-6, 6, 61))
    inclination, azimuth = 1.0, 0.5
    sin, cos = np.sin([inclination, azimuth]), np.cos([inclination, azimuth])
    towards = np.array([sin[0] * cos[1], sin[0] * sin[1], cos[0]])
    sideways = np.array([-sin[1], cos[1], 0])
    x = 3.0 * sideways + 1.0 * np.cross(towards, sideways) + np.outer(depth, towards)
    along = model.moments(*positions(x), tol=0.01)
    away = -along.mean_velocity @ towards
    terms = along.density * [np.ones(61), away, along.sigma2 @ towards @ towards + away**2]
    total, first, second = trapezoid(terms * np.hypot(3.0, depth), dx=0.2)
    expected = total, first / total, np.sqrt(second / total - (first / total) ** 2)
    assert model.project(3.0, 1.0, inclination, azimuth, tol=1e-3) == pytest.approx(expected, 5e-3)
    assert expected[1] > 10
    grid = model.density_grid([1.0, 2.0, 3.0], 0.0, [0.5, 1.5])
    assert grid.shape == (3, 2)
    assert grid[2, 1] == pytest.approx(model.density(3.0, 1.5, 0.0), rel=1e-3)


@pytest.mark.parametrize(
    ("f", "odd", "message"),
    [
        (lambda a, b, c: 100 - a, None, r"f is -[\d.e+]+ at the actions"),
        (lambda a, b, c: np.sqrt(100 - a), None, "f is nan at the actions"),
        (lambda a, b, c: np.sum(a), None, "must be vectorised"),
        (lambda a, b, c: np.exp(-a), lambda a, b, c: 2 * np.exp(-a), "no larger than f"),
        (lambda a, b, c: np.exp(-a), 1.5, "from -1 to 1"),
    ],
)
def test_a_bad_f(f, odd, message):
    with pytest.raises(ValueError, match=message):
        triaxialActiondf(f, aA=solver("paper_nfw"), odd=odd).density(4.0, 1.0, 0.3)


def test_other_refusals():
    with pytest.raises(ValueError, match="phi is missing"):
        paper_model(0.7).density(4.0, 1.0)
    with pytest.raises(ValueError, match="zeta must lie between 0 and inf"):
        paper_model(-1.0)
    with pytest.raises(TypeError, match="aA must be a solver"):
        triaxialPowerLawdf(aA=POTENTIALS["paper_nfw"], J0=10.0)
    with pytest.raises(ValueError, match="density diverges"):
        triaxialPowerLawdf(aA=solver("cored_log"), J0=10.0, p=-0.1).density(4.0, 1.0, 0.3)
