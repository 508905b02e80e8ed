"""Stars and potentials from astropy and gala, and the habits of galpy's own callers."""

import numpy as np
import pytest
from astropy import units as u
from astropy.coordinates import CartesianDifferential, Galactocentric, SkyCoord
from galpy import potential
from galpy.df import streamdf
from galpy.orbit import Orbit
from galpy.util import galpyWarning
from support import POTENTIALS, Fudge, disc_stars, error, solver

from galpy_triaxfudge import models
from galpy_triaxfudge._solvers.base import backend_of

KMS = u.km / u.s
STARS = Orbit(np.transpose(disc_stars(12, "thick")).reshape(3, 4, 6), ro=8.0, vo=220.0)
SUN = Galactocentric(
    galcen_distance=np.hypot(8.0, 0.0208) * u.kpc,
    z_sun=20.8 * u.pc,
    galcen_v_sun=CartesianDifferential([11.1, 232.24, 7.25] * KMS),
)
SKY = {
    "ra": [101.25, 316.75] * u.deg,
    "dec": [-16.75, 38.75] * u.deg,
    "distance": [2.5, 0.4] * u.kpc,
    "pm_ra_cosdec": [-0.6, 14.2] * u.mas / u.yr,
    "pm_dec": [1.5, 3.6] * u.mas / u.yr,
    "radial_velocity": [62.0, -66.0] * KMS,
}


def assert_alike(found, expected, tolerance):
    assert found.actions.shape == expected.actions.shape
    assert error(found.actions, expected.actions).max() < tolerance
    assert np.abs(np.sin(0.5 * (found.angles - expected.angles))).max() < 100 * tolerance


@pytest.mark.parametrize("frame", ["icrs", "galactic", SUN])
def test_a_skycoord_is_the_orbit_that_it_came_from(frame):
    aA = solver("law_majewski")
    found = aA.solve(STARS.SkyCoord().transform_to(frame))
    assert_alike(found, aA.solve(STARS), 1e-5)
    assert np.all(found.actions[..., 1] > 0)


@pytest.mark.parametrize("stars", [SkyCoord(**SKY), SkyCoord(**SKY)[0], SkyCoord(**SKY).frame])
def test_a_skycoord_with_no_sun_gets_that_of_an_orbit(stars):
    aA = solver("milky_way", ro=8.2, vo=232.0)
    orbit = Orbit(SkyCoord(stars), ro=8.2, vo=232.0, zo=0.0208, solarmotion="schoenrich")
    assert_alike(aA.solve(stars), aA.solve(orbit), 1e-9)


@pytest.mark.parametrize("absent", ["distance", "radial_velocity", "pm"])
def test_a_skycoord_must_be_complete(absent):
    stars = SkyCoord(**{name: value for name, value in SKY.items() if absent not in name})
    with pytest.raises(ValueError, match="The SkyCoord"):
        solver("milky_way")(stars)


def test_an_orbit_from_a_galactocentric_skycoord_is_converted_exactly():
    stars = SkyCoord(**SKY).transform_to(Galactocentric())
    aA = solver("milky_way", ro=8.122, vo=220.0)
    assert_alike(aA.solve(Orbit(stars)), aA.solve(stars), 1e-9)


def test_an_array_of_ro():
    orbit = Orbit(STARS.vxvv[:2], ro=np.array([8.0, 8.3]), vo=220.0)
    assert np.array_equal(solver("milky_way")(orbit), solver("milky_way")(*STARS.vxvv[:2].T))
    with pytest.raises(ValueError, match="an array of ro"):
        solver("law_majewski")(orbit)


def test_gala_stars_and_potentials_give_galpys_actions():
    dynamics, gala = (pytest.importorskip(f"gala.{name}") for name in ("dynamics", "potential"))
    seen = STARS.SkyCoord().transform_to(SUN)
    stars = dynamics.PhaseSpacePosition(seen.data)
    ours = Fudge(models.law_majewski_2010(8.2, 230.0), ro=8.2, vo=230.0)
    theirs = Fudge(gala.LM10Potential(), ro=8.2, vo=230.0)
    assert_alike(ours.solve(stars), ours.solve(seen), 1e-11)
    assert_alike(theirs.solve(stars), solver("law_majewski", ro=8.0, vo=220.0).solve(STARS), 2e-5)
    point = 1.1, 0.3, 0.7
    for force in ("Rforces", "zforces", "phitorques"):
        found, expected = (
            getattr(potential, f"evaluate{force}")(backend_of(aA).pot, *point, use_physical=False)
            for aA in (theirs, ours)
        )
        assert found == pytest.approx(expected, rel=1e-5)


def test_a_dimensionless_gala_potential_is_in_natural_units():
    gala = pytest.importorskip("gala.potential")
    found = Fudge(gala.IsochronePotential(m=2.0, b=0.7))(STARS)
    expected = Fudge(potential.IsochronePotential(amp=2.0, b=0.7))(STARS)
    assert np.allclose(found, expected, rtol=1e-6)


def test_quantity_overrides_galpys_setting():
    aA = solver("milky_way", ro=8.0, vo=220.0)
    assert np.all(aA(STARS, quantity=True)[1] == aA(STARS, quantity=False)[1] * u.kpc * KMS)
    assert aA.solve(STARS, quantity=True).frequencies.unit == 1 / u.Gyr


@pytest.mark.filterwarnings("ignore::galpy.util.galpyWarning")
def test_galpys_stream_model_takes_our_solver():
    pot = POTENTIALS["milky_way"]
    progenitor = Orbit([1.56148083, 0.35081535, -1.15481504, 0.88719443, -0.47713334, 0.12019596])
    aA = solver("milky_way", delta="fit")
    stream = streamdf(0.002, progenitor=progenitor, pot=pot, aA=aA, tdisrupt=60.0, nTrackChunks=4)
    assert stream._ObsTrack[0] == pytest.approx(progenitor.vxvv[0], abs=0.05)
    assert 0.0 < abs(stream.misalignment()) < 0.2


def test_mostly_unbound_stars_draw_a_word_on_units():
    with pytest.warns(galpyWarning, match="units are the likely cause"):
        solver("milky_way")(8.0, 10.0, [220.0, 200.0], 0.1, 5.0)
    with pytest.warns(galpyWarning, match=r"status of each\.$"):
        solver("milky_way")(1.0, 0.1, [1.0, 0.9, 9.0], 0.1, 0.0)
