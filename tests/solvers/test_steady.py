"""Bars, arms and tilts, against galpy's orbits."""

from functools import cache

import cloudpickle
import numpy as np
import pytest
from astropy import units as u
from galpy import potential as p
from support import (
    ASYMMETRIC,
    POTENTIALS,
    Fudge,
    cartesian,
    disc_stars,
    error,
    follow,
    orbit_of,
    potential_at,
    tabulated,
    wrapped,
)

from galpy_triaxfudge import (
    Regularity,
    Status,
    _galpy,
    diagnostics,
    models,
    symmetrised,
    triaxialActiondf,
)
from galpy_triaxfudge import actionAngleTriaxialAveraged as Averaged
from galpy_triaxfudge import actionAngleTriaxialSpectral as Spectral

pytestmark = pytest.mark.filterwarnings("ignore:Of .* stars")
DISC = p.LogarithmicHaloPotential(normalize=1.0, core=0.1, q=0.7)
NEEDLE = p.SoftenedNeedleBarPotential(amp=0.03, a=0.3, c=0.1, pa=0.4, omegab=2.6)
ELLIPSOID = p.PerfectEllipsoidPotential(amp=0.03, a=0.3, b=0.6, c=0.4)
GROWING = p.DehnenSmoothWrapperPotential(pot=NEEDLE, tform=-20.0, tsteady=1000.0)
TILTED = p.RotateAndTiltWrapperPotential(
    pot=p.LogarithmicHaloPotential(amp=0.1, core=2.0, b=0.95, q=0.9), zvec=[0.3, 0.2, 0.9]
)
STARS = cartesian(*disc_stars(6, "thin", seed=3))


class Unlabelled(p.Potential):
    """A bar that does not tell its pattern speed."""

    def _evaluate(self, R, z, phi=0.0, t=0.0):
        return -0.01 * R**2 * np.cos(2 * (phi + 1.7 * t)) / (0.2 + R**2 + z**2) ** 2.5


STEADY = {
    "needle": (NEEDLE, 2.6),
    "Dehnen": (p.DehnenBarPotential(omegab=2.6, rb=0.3, Af=0.01, tform=-1e4, tsteady=1.0), 2.6),
    "wrapped": (p.SolidBodyRotationWrapperPotential(pot=ELLIPSOID, omega=-1.0, pa=0.3), -1.0),
    "arms": (p.SpiralArmsPotential(amp=0.1, N=3, omega=3.0), 3.0),
    "tilted": (TILTED, 0.0),
}


@cache
def spectral(name):
    return Spectral(DISC + STEADY[name][0], tol=1e-4, periods=1024)


@pytest.mark.parametrize("name", STEADY)
def test_actions_are_constant_and_angles_advance_along_galpys_orbit(name):
    aA, (part, speed), times = spectral(name), STEADY[name], np.array([0.0, 17.0])
    assert aA.pattern_speed == speed
    orbit = orbit_of(STARS[: 2 if name == "arms" else None])
    orbit.integrate(times, DISC + part, method="dop853_c")
    found = aA.solve(orbit, times)
    good = np.all(found.status == Status.OK, axis=1)
    assert np.count_nonzero(~good) <= (name in ("wrapped", "arms"))  # one needs a longer stretch
    assert error(found.actions[good, 1], found.actions[good, 0]).max() < 1e-4
    advance = found.angles[:, 1] - found.angles[:, 0] - 17.0 * found.frequencies[:, 0]
    assert np.all(np.percentile(np.abs(wrapped(advance[good])), [50, 100]) < [3e-4, 1e-2])
    xv = STARS[: len(orbit)]
    spin = np.cross(xv[:, :3], xv[:, 3:])[:, 2]
    jacobi = potential_at(DISC + part, xv[:, :3]) + 0.5 * np.sum(xv[:, 3:] ** 2, 1) - speed * spin
    assert found.energy == pytest.approx(np.transpose([jacobi] * 2), abs=2e-5)


def test_times_may_be_given_apart_and_with_units():
    aA, times = Averaged(DISC + NEEDLE, ro=8.0, vo=220.0), np.array([0.0, 0.4, 3.0])
    assert aA.pattern_speed == pytest.approx(2.6 * (27.5 * u.km / u.s / u.kpc).to_value("1/Gyr"))
    orbit = orbit_of(STARS[0])
    orbit.integrate(times, DISC + NEEDLE, method="dop853_c")
    expected = np.array(aA.actionsFreqsAngles(orbit, times))
    for t in (times, times * (8 * u.kpc / (220 * u.km / u.s)).to(u.Myr)):
        assert np.array(aA.actionsFreqsAngles(orbit(times), t=t)) == pytest.approx(expected)
    assert np.array(aA.actionsFreqsAngles(orbit(times)))[:, 1] != pytest.approx(expected[:, 1])
    assert aA.solve(orbit(times), t=[0, np.nan, 1]).status[1] == Status.INVALID
    copy = cloudpickle.loads(cloudpickle.dumps(aA))
    assert np.array(copy.actionsFreqsAngles(orbit, times)) == pytest.approx(expected)
    with pytest.raises(TypeError, match="not as both"):
        aA(orbit, times, t=1.0)
    with pytest.raises(ValueError, match="phi is missing"):
        aA(1.0, 0.1, 1.0, 0.0, 0.1)


def test_a_pattern_speed_is_measured_or_checked():
    assert Averaged([DISC, Unlabelled()]).pattern_speed == pytest.approx(-1.7, rel=1e-10)
    given = 2.6 * 27.5 * u.km / u.s / u.kpc
    assert Averaged(DISC + NEEDLE, pattern_speed=given).pattern_speed == 2.6
    for pot in (DISC + NEEDLE, POTENTIALS["halo"]):
        with pytest.raises(ValueError, match=r"pattern_speed is 1\.5, but"):
            Averaged(pot, pattern_speed=1.5)


@pytest.mark.parametrize("speed", [-0.7, 1.3])
def test_an_axisymmetric_potential_at_any_pattern_speed(speed):
    still, turning = (Spectral(DISC, pattern_speed=k).solve(xv=STARS, t=2.0) for k in (0, speed))
    assert error(turning.actions, still.actions).max() < 1e-9
    assert error(turning.frequencies, still.frequencies).max() < 1e-9
    assert turning.energy == pytest.approx(still.energy - speed * still.actions[:, 1])


def test_everything_tends_to_the_static_result_as_a_bar_fades():
    faint, none = (Spectral(pot).solve(xv=STARS) for pot in (DISC + NEEDLE * 1e-4, DISC))
    assert error(faint.actions, none.actions).max() < 1e-5
    assert error(faint.frequencies, none.frequencies).max() < 1e-5
    assert np.abs(wrapped(faint.angles - none.angles)).max() < 2e-3


def test_a_potential_turned_as_a_whole_gives_its_own():
    pot = p.RotateAndTiltWrapperPotential(pot=POTENTIALS["halo"], zvec=[0.3, 0.1, 0.9])
    turn = np.kron(np.eye(2), _galpy.unwrap_rotation(pot)[1])
    found = Spectral(pot, tol=1e-4).solve(xv=STARS @ turn, convention="ellipsoidal")
    expected = Spectral(tabulated("halo"), tol=1e-4).solve(xv=STARS, convention="ellipsoidal")
    assert error(found.actions, expected.actions).max() < 1e-5


def test_untrapped_stars_keep_their_actions_as_a_bar_grows():
    aA, times = Spectral(DISC + GROWING, tol=1e-5), np.linspace(-20.0, 1000.0, 200)
    with pytest.raises(ValueError, match=r"DehnenSmoothWrapperPotential is still growing .* t = 0"):
        aA.solve(xv=STARS)
    before = Spectral(DISC).solve(xv=STARS)
    after = aA.solve(xv=follow(DISC + GROWING, STARS, times, 1e-12)[:, -1], t=1000.0)
    # A star whose radial and vertical frequencies cross trades those two actions.
    crosses = np.abs(after.frequencies[:, 0] / after.frequencies[:, 2] - 1) < 0.005
    free = (after.status == Status.OK) & ~crosses
    assert free.sum() >= 4 and error(after.actions, before.actions)[free].max() < 2e-5


def test_the_ready_bar_traps_stars_at_its_resonances():
    pot = models.barred_milky_way(ro=8.0, vo=220.0)
    x = np.array([[1.0, 0.3, 0.2], [0.1, 0.0, 2.0]])
    smooth = symmetrised(models.barred_milky_way(ro=1.0, vo=100.0), axisymmetric=True)
    ours, theirs = potential_at(smooth, 8 * x) / 2.2**2, potential_at(p.MWPotential2014, x)
    assert np.diff(ours) == pytest.approx(np.diff(theirs), rel=1e-9)
    R = np.linspace(0.1, 1.5, 57)
    found = Spectral(pot, tol=1e-3).solve(R, 0.1, 1.0, 0.01, 0.02, 2.0)
    trapped = {tuple(n) for n in found.resonance[found.regularity == Regularity.TRAPPED]}
    assert trapped >= {(0, 1, 0), (1, 2, 0)} and np.isfinite(found.actions).all()


@pytest.mark.parametrize(
    ("part", "message"),
    [
        (NEEDLE + p.SpiralArmsPotential(omega=0.8), "two different pattern speeds: Soft.* Spiral"),
        (NEEDLE + TILTED, "two different pattern speeds: Soft.* Logarithmic.* has 0"),
        (p.CorotatingRotationWrapperPotential(pot=ELLIPSOID), "Corotating.* in every frame"),
        (p.RotateAndTiltWrapperPotential(pot=ELLIPSOID, offset=[1.0, 0, 0]), "off-centre"),
    ],
)
def test_refusals(part, message):
    with pytest.raises(ValueError, match=message):
        Spectral(DISC + part)


def test_what_needs_mirror_planes_says_so():
    for pot in ASYMMETRIC.values():
        with pytest.raises(ValueError, match=r"actionAngleTriaxialSpectral.* symmetrised"):
            Fudge(pot)
    with pytest.raises(ValueError, match="symmetrised"):
        triaxialActiondf(lambda *J: np.exp(-sum(J)), aA=spectral("needle"))
    with pytest.raises(ValueError, match="symmetrised"):
        diagnostics.along_orbit(spectral("needle"), orbit_of(STARS))


def test_symmetrised_potentials():
    x = STARS[:, :3]
    same = symmetrised(DISC + NEEDLE)
    assert same.asymmetry < 1e-8
    assert potential_at(same, x) == pytest.approx(potential_at(DISC + NEEDLE, x))
    for force in (p.evaluateRforces, p.evaluatephitorques, p.evaluateDensities):
        assert force(same, 0.4, 0.1, phi=1.0) == pytest.approx(
            force(DISC + NEEDLE, 0.4, 0.1, phi=1.0), rel=1e-4
        )
    bar = p.DehnenBarPotential(omegab=2.0, rb=0.5, Af=0.01)
    smooth = symmetrised([DISC, bar], axisymmetric=True)
    assert potential_at(smooth, x) == pytest.approx(potential_at(DISC, x)) and not smooth.isNonAxi
    assert 0 < symmetrised(DISC + TILTED).asymmetry < symmetrised(DISC + TILTED, True).asymmetry
