"""Whatever an input says about time or frame is used, or refused by name."""

import numpy as np
import pytest
from astropy import units as u
from galpy import potential as p
from galpy.df import streamdf
from galpy.orbit import Orbit
from galpy.util import galpyWarning
from support import Fudge, cartesian, error, follow, potential_at

from galpy_triaxfudge import Status, diagnostics
from galpy_triaxfudge import actionAngleTriaxialAveraged as Averaged
from galpy_triaxfudge import actionAngleTriaxialSpectral as Spectral

KMS = u.km / u.s
HALO = p.LogarithmicHaloPotential(normalize=1.0, q=0.9, core=0.125)
SPEED = 1.45
SHAPE = {"amp": 0.11, "a": 0.44, "b": 0.06, "c": 0.06, "pa": 0.0}
BAR = p.SoftenedNeedleBarPotential(omegab=SPEED, **SHAPE)
RESTING_BAR = p.SoftenedNeedleBarPotential(omegab=0.0, **SHAPE)
STAR = [1.9, 0.05, 1.05, 0.01, 0.04, 0.3]
TIMES = np.linspace(0.0, 6.0, 4)
SCALES = {"ro": 8.0, "vo": 220.0}


@pytest.fixture(scope="module")
def barred():
    return Averaged(HALO + BAR)


@pytest.fixture(scope="module")
def inertial():
    orbit = Orbit(STAR)
    orbit.integrate(TIMES, HALO + BAR, method="dop853_c")
    return orbit


def assert_same(found, expected, share=1e-5):
    assert error(found.actions, expected.actions).max() < share
    assert np.asarray(found.energy) == pytest.approx(np.asarray(expected.energy), abs=share)
    assert np.cos(found.angles[..., 1] - expected.angles[..., 1]) == pytest.approx(1.0, abs=share)


def in_rotating_frame(pot, force):
    orbit = Orbit([STAR[0], STAR[1], STAR[2] - SPEED * STAR[0], *STAR[3:]])
    orbit.integrate(TIMES, pot + force, method="dop853_c")
    return orbit


@pytest.mark.parametrize("rate", [SPEED, np.array([0.0, 0.0, SPEED])])
def test_an_orbit_from_a_rotating_frame_is_made_inertial(barred, inertial, rate):
    orbit = in_rotating_frame(HALO + RESTING_BAR, p.NonInertialFrameForce(Omega=rate))
    assert_same(barred.solve(orbit, TIMES), barred.solve(inertial, TIMES))
    assert_same(barred.solve(orbit), barred.solve(inertial))


def test_a_round_potential_takes_an_orbit_from_any_rotating_frame():
    orbit = in_rotating_frame(HALO, p.NonInertialFrameForce(Omega=SPEED))
    assert Fudge(HALO)(orbit, TIMES)[1] == pytest.approx(STAR[0] * STAR[2])


def test_frames_that_cannot_be_used_are_named():
    force = p.NonInertialFrameForce(Omega=SPEED)
    with pytest.raises(ValueError, match=r"rotating frame, with the speed 1\.45"):
        Fudge(HALO + RESTING_BAR)(in_rotating_frame(HALO + RESTING_BAR, force), TIMES)
    with pytest.raises(ValueError, match=r"Leaving it out is not enough.* SolidBodyRotation"):
        Averaged(HALO + RESTING_BAR + force)
    slowing = p.NonInertialFrameForce(Omega=SPEED, Omegadot=-0.01)
    with pytest.raises(ValueError, match=r"NonInertialFrameForce .* constant rate"):
        Fudge(HALO)(in_rotating_frame(HALO, slowing), TIMES)


def test_an_orbit_alone_is_where_its_integration_began(barred):
    orbit = Orbit(STAR)
    orbit.integrate(5.0 + TIMES, HALO + BAR, method="dop853_c")
    expected = barred.solve(*STAR, t=5.0)
    assert_same(barred.solve(orbit), expected)
    orbit.integrate(5.0 - TIMES, HALO + BAR, method="dop853_c")
    assert_same(barred.solve(orbit), expected)
    assert_same(barred.solve(orbit, t=0.0), barred.solve(*STAR))
    census = diagnostics.frequency_map(barred, orbit, periods=64)
    assert error(census["actions"], expected.actions) < 0.01


@pytest.fixture(scope="module")
def gala_model():
    """The same barred galaxy in gala, whose frame is right-handed."""
    ga = pytest.importorskip("gala.potential")
    from gala.units import galactic

    mass = 0.11 * p.KeplerPotential(amp=1.0, **SCALES).mass(1.0) * u.Msun
    pot = ga.CCompositePotential(
        halo=ga.LogarithmicPotential(
            np.sqrt(1 + 0.125**2) * 220 * KMS, 1.0, q3=0.9, units=galactic
        ),
        bar=ga.LongMuraliBarPotential(mass, 3.52, 0.48, 0.48, units=galactic),
    )
    frame = ga.ConstantRotatingFrame([0, 0, -SPEED * 27.5] * KMS / u.kpc, units=galactic)
    return ga.Hamiltonian(pot, frame)


def test_galas_hamiltonian_and_its_orbits(gala_model, barred):
    from gala.dynamics import PhaseSpacePosition
    from gala.potential import StaticFrame

    xv = cartesian(*STAR) * [-1, 1, 1, -1, 1, 1]
    start = PhaseSpacePosition(8 * xv[:3] * u.kpc, 220 * xv[3:] * KMS)
    orbit = gala_model.integrate_orbit(start, dt=1.0, n_steps=200, Integrator="dopri853")[::50]
    times = (orbit.t * 27.5 * KMS / u.kpc).to_value(u.one)
    expected = barred.solve(xv=follow(HALO + BAR, cartesian(*STAR), times)[0], t=times)

    aA = Averaged(gala_model)
    assert aA.pattern_speed == pytest.approx(SPEED)
    assert error(aA.solve(orbit).actions, expected.actions).max() < 1e-4
    assert_same(barred.solve(orbit), expected, 1e-4)
    assert_same(barred.solve(orbit.to_frame(StaticFrame(gala_model.units))), expected, 1e-4)
    with pytest.raises(ValueError, match="rotates"):
        Fudge(gala_model)


def test_pattern_speed_sets_a_gala_potential_turning(gala_model, barred):
    found = Averaged(gala_model.potential, pattern_speed=SPEED).solve(*STAR, t=2.0)
    assert error(found.actions, barred.solve(*STAR, t=2.0).actions) < 1e-4


def test_a_late_bar_in_a_cusp_before_during_and_after():
    cusp = p.LogarithmicHaloPotential(normalize=1.0, q=0.9)
    bar = p.DehnenBarPotential(tform=3.0, tsteady=2.0)
    aA = Averaged(cusp + bar)
    assert aA.pattern_speed == bar.OmegaP()

    assert error(aA.solve(*STAR).actions, Averaged(cusp).solve(*STAR).actions) < 1e-7
    with pytest.raises(ValueError, match=r"DehnenBarPotential is still growing .* t = 13"):
        aA.solve(*STAR, t=13.0)
    always = Averaged(cusp + p.DehnenBarPotential(tform=-1e3, tsteady=2.0))
    assert_same(aA.solve(*STAR, t=60.0), always.solve(*STAR, t=60.0))


def test_weak_arms_are_seen_in_a_cusp():
    cusp = p.LogarithmicHaloPotential(normalize=1.0)
    with pytest.raises(ValueError, match="no three mirror planes"):
        Fudge(cusp + p.SpiralArmsPotential(amp=0.1))


def test_an_expansion_is_taken_at_the_time_asked_for():
    def cosines(t):
        return np.full((1, 1, 1), 5.0 + np.tanh(t - 30.0))

    pot = p.SCFPotential(Acos=cosines, a=1.0, tgrid=np.linspace(-10, 70, 161))
    pot(1.0, 0.0, t=30.0)  # which leaves that time's coefficients in galpy's cache
    aA, star = Averaged(pot), (1.0, 0.2, 0.9, 0.1, 0.2, 0.0)
    for t in (0.0, 60.0):
        static = Averaged(p.SCFPotential(Acos=cosines(t), a=1.0))
        assert_same(aA.solve(*star, t=t), static.solve(*star))
    with pytest.raises(ValueError, match=r"SCFPotential is still growing"):
        aA.solve(*star, t=30.0)


@pytest.mark.filterwarnings("ignore:::galpy")
@pytest.mark.parametrize("as_multipole", [False, True])
def test_an_expansion_that_rotates_on_a_grid_of_times(as_multipole):
    times = np.linspace(2.0, 8.0, 121)  # which leaves out t = 0
    cosines, sines = np.zeros((2, times.size, 1, 3, 3))
    cosines[:, 0, 0, 0] = 4.0
    cosines[:, 0, 2, 2], sines[:, 0, 2, 2] = 0.3 * np.cos(1.4 * times), -0.3 * np.sin(1.4 * times)
    pot = p.SCFPotential(Acos=cosines, Asin=sines, a=1.0, tgrid=times)
    if as_multipole:
        pot = p.MultipoleExpansionPotential.from_scf(pot, rgrid=np.geomspace(1e-2, 1e2, 60))
    aA = Averaged(pot)
    assert aA.pattern_speed == pytest.approx(-0.7, rel=1e-5)
    jacobi = pot(1.0, 0.1, phi=0.4, t=5.0) + 0.5 * 0.9**2 + 0.7 * 0.9
    assert aA.solve(1.0, 0.0, 0.9, 0.1, 0.0, 0.4, t=5.0).energy == pytest.approx(jacobi, abs=1e-4)


@pytest.mark.parametrize("kind", [Fudge, Averaged])
def test_stars_seen_during_a_pulse_are_marked(kind):
    pot = HALO + p.GaussianAmplitudeWrapperPotential(pot=BAR, to=100.0, sigma=2.0)
    times = np.array([0.0, 100.0, 200.0])
    with pytest.warns(galpyWarning) as caught:
        found = kind(pot).solve([0.7] * 3, 0.1, 1.0, 0.05, 0.1, 0.0, t=times)
    assert "GaussianAmplitudeWrapperPotential disturbs" in str(caught[0].message)
    assert list(found.status) == [Status.OK, Status.NOT_CONVERGED, Status.OK]
    assert found.energy == pytest.approx([pot(0.7, 0.05, phi=0, t=t) + 0.51 for t in times])


def test_nearly_equal_pattern_speeds_keep_in_step():
    def solver(speed_of_arms):  # the arms come first, where galpy's C code is easily misled
        return Spectral(p.SpiralArmsPotential(amp=0.3, omega=speed_of_arms) + HALO + BAR, 1e-3)

    near, exact = solver(SPEED * (1 + 3e-5)), solver(SPEED)
    found = exact.solve(*STAR)
    assert found.status == Status.OK
    assert error(near.solve(*STAR).actions, found.actions) < 1e-5
    with pytest.raises(ValueError, match="slipped out of step"):
        near.solve(*STAR, t=1e4)


def test_later_changes_to_a_potential_do_not_reach_a_solver():
    pot = p.LogarithmicHaloPotential(normalize=1.0, b=0.9, q=0.8, core=0.1)
    aA = Fudge([pot], tabulate=False)
    before = aA(*STAR)
    pot.normalize(2.0)
    assert np.array_equal(aA(*STAR), before)


def test_a_solver_leaves_the_users_potential_as_it_was():
    arms = p.SpiralArmsPotential(amp=0.3, omega=1.0)
    before = follow(arms + HALO, cartesian(*STAR), TIMES)
    Averaged(arms + HALO)
    assert np.array_equal(follow(arms + HALO, cartesian(*STAR), TIMES), before)
    assert np.isfinite(potential_at(arms, before[0, :, :3])).all()


def stream_track(aA):
    progenitor = Orbit([1.6, 0.3, -1.1, 0.85, -0.45, 0.15])
    model = streamdf(0.002, progenitor=progenitor, pot=HALO, aA=aA, nTrackChunks=4, tdisrupt=60.0)
    return model._ObsTrack


@pytest.mark.filterwarnings("ignore::galpy.util.galpyWarning")
def test_streamdf_is_warned_off_the_fudge_and_ignores_a_solvers_units():
    with pytest.warns(galpyWarning, match="too rough .* actionAngleTriaxialAveraged"):
        stream_track(Fudge(HALO))
    assert stream_track(Averaged(HALO, **SCALES)) == pytest.approx(stream_track(Averaged(HALO)))
