"""Cubes and their line profiles, against quadrature and profiles whose moments are known."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from astropy import units as u
from astropy.io import fits
from astropy.wcs import WCS
from galpy.potential import IsochronePotential
from galpy.util import galpyWarning
from matplotlib.figure import Figure
from scipy.ndimage import gaussian_filter
from scipy.special import roots_legendre
from support import Fudge, solver

import galpy_triaxfudge as tf

SKY = np.linspace(-1.0, 1.0, 5)
SPEEDS = np.linspace(-2.4, 2.4, 49)
VIEW = 1.0, 0.6


@cache
def spinning(name="halo", **scales):
    odd = {"x": 0.9, "z": 0.7} if name == "halo" else 0.7
    return tf.triaxialPowerLawdf(solver(name, **scales), J0=0.5, zeta=0.8, p=-6.0, odd=odd)


@cache
def cube_of_spinning():
    return spinning().observe(SKY, SKY[1:], SPEEDS, *VIEW, tol=0.02)


def test_the_isochrone_against_quadrature():
    def f(J_lambda, J_mu, J_nu):  # (-E)**4
        L = J_mu + J_nu
        return (2.0 / (J_lambda + L + np.sqrt(L**2 + 4.0)) ** 2) ** 4

    x, y, v = np.array([0.0, 0.3, 1.0]), np.array([-1.0, -0.5, 0.5]), np.linspace(-1, 1, 21)
    cube = tf.triaxialActiondf(f, Fudge(IsochronePotential())).observe(x, y, v, *VIEW, tol=0.02)

    nodes, weights = roots_legendre(4)
    V, Y, X = (k[:-1, None] + 0.5 * np.outer(np.diff(k), 1 + nodes) for k in (v, y, x))
    V, Y, X, t = np.ix_(V.ravel(), Y.ravel(), X.ravel(), np.linspace(-7, 7, 141))
    psi = 1.0 / (1.0 + np.sqrt(1.0 + X**2 + Y**2 + np.sinh(t) ** 2))
    exact = 0.1 * np.sum(np.cosh(t) * 0.4 * np.pi * np.maximum(psi - 0.5 * V**2, 0.0) ** 5, axis=3)
    exact = np.einsum("aibjck,i,j,k->abc", exact.reshape(20, 4, 2, 4, 2, 4), *3 * [weights / 2])
    exact *= 0.1 * np.outer(np.diff(y), np.diff(x))
    assert np.max(np.abs(cube.data - exact) / exact.max(axis=0)) < 0.01
    assert np.abs(cube.gauss_hermite()["h3"]).max() < 1e-6


@pytest.mark.parametrize("name", ["halo", "prolate"])
def test_the_first_moments_agree_with_the_projection(name):
    df = spinning(name)
    edges = np.array([-0.6, -0.4, 0.4, 0.6])
    cube = df.observe(edges, edges + 0.1, np.linspace(-4, 4, 201), *VIEW, tol=0.02)
    corners = cube.data[:, ::2, ::2]
    v = 0.5 * (cube.v_edges[1:] + cube.v_edges[:-1])
    mass, mean, second = (np.tensordot(v**k, corners, 1) for k in range(3))

    middles = np.array([-0.5, 0.5])
    sky = df.project(middles, middles[:, None] + 0.1, *VIEW, tol=5e-3)
    np.testing.assert_allclose(mass / 0.04, sky.surface_density, rtol=0.04)
    np.testing.assert_allclose(mean / mass, sky.mean_velocity, atol=0.012)
    np.testing.assert_allclose(
        np.sqrt(second / mass - (mean / mass) ** 2), sky.dispersion, rtol=0.02
    )
    assert np.abs(sky.mean_velocity).max() > 0.1


def test_errors_are_honest_across_seeds_and_a_seed_repeats():
    cubes = [spinning().observe(SKY, SKY, SPEEDS, *VIEW, tol=0.05, seed=k) for k in range(8)]
    tables = [cube.gauss_hermite() for cube in cubes]
    pairs = [[(cube.data[20:28], cube.error[20:28]) for cube in cubes]]
    pairs += [[(t[k], t[f"{k}_error"]) for t in tables] for k in ("mass", "v", "sigma", "h3", "h4")]
    for values, errors in (np.swapaxes(each, 0, 1) for each in pairs):
        assert 0.7 < np.sqrt(np.mean(values.var(axis=0, ddof=1) / np.mean(errors**2, axis=0))) < 1.3
    again = spinning().observe(SKY, SKY, SPEEDS, *VIEW, tol=0.05, seed=7)
    assert np.array_equal(again.data, cubes[7].data)


def test_a_psf_blurs_the_image():
    edges, wide = np.linspace(-1.5, 1.5, 31), [-9.0, 9.0]
    sharp = spinning().observe(edges, edges, wide, *VIEW, tol=0.03).data[0]
    blurred = spinning().observe(edges, edges, wide, *VIEW, [(3, 0.1), (1, 0.3)], tol=0.03).data[0]
    expected = 0.75 * gaussian_filter(sharp, 1.0) + 0.25 * gaussian_filter(sharp, 3.0)
    assert blurred[13:17, 13:17].sum() == pytest.approx(expected[13:17, 13:17].sum(), rel=0.03)
    assert blurred[13:17, 13:17].sum() < 0.9 * sharp[13:17, 13:17].sum()


def test_a_peaked_model_keeps_its_mass():
    def ring(J_lambda, J_mu, J_nu):
        return np.exp(-0.5 * ((J_mu - 1.0) / 0.03) ** 2 - (J_lambda + J_nu) / 0.02)

    df = tf.triaxialActiondf(ring, solver("isochrone"))
    cube = df.observe([-3, 0, 3], [-3, 3], [-3, 3], *VIEW, tol=0.03)
    assert cube.data.sum() == pytest.approx(df.exact_mass(), rel=0.03)


@pytest.mark.parametrize(
    "moments", [(0.2, 0.5, 0.1, -0.05), (-0.4, 0.15, -0.12, 0.1), (0, 1, 0, 0)]
)
def test_gauss_hermite_moments_of_known_profiles(moments):
    """van der Marel & Franx (1993), equations 9 and A5, averaged over each channel."""
    mean, sigma, h3, h4 = moments
    w = (SPEEDS[:-1, None] + 0.1 * (np.arange(400) + 0.5) / 400 - mean) / sigma
    H3, H4 = (2 * w**3 - 3 * w) / np.sqrt(3), (4 * w**4 - 12 * w**2 + 3) / np.sqrt(24)
    profile = np.mean(np.exp(-0.5 * w**2) * (1 + h3 * H3 + h4 * H4), axis=1)
    cube = replace(cube_of_spinning(), data=np.tile(profile[:, None, None], (1, 3, 4)))
    row = cube.gauss_hermite(order=6)[0]
    found = [row[name] for name in ("v", "sigma", "h3", "h4", "h5", "h6")]
    np.testing.assert_allclose(found, [*moments, 0, 0], atol=1e-5)


def test_bins_and_the_order_of_the_rows():
    cube = cube_of_spinning()
    pixels = cube.gauss_hermite()
    np.testing.assert_allclose(pixels["mass"], cube.data.sum(axis=0).ravel())

    bins = np.full((3, 4), -1)
    bins[0, :2], bins[2, 3] = 0, 2
    table = cube.gauss_hermite(bins=bins)
    assert table["mass"][0] == pytest.approx(pixels["mass"][:2].sum())
    assert np.isnan(table["v"][1]) and table["h3"][2] == pytest.approx(pixels["h3"][11])
    with pytest.raises(ValueError, match="image of integers"):
        cube.gauss_hermite(bins=bins.T)


def test_a_profile_that_one_channel_holds_is_not_fitted():
    cube = spinning().observe([0, 1], [0, 1], np.linspace(-25, 25, 6), tol=0.05)
    with pytest.warns(galpyWarning, match="1 of 1 profiles could not be fitted"):
        assert np.isnan(cube.gauss_hermite()["sigma"]).all()


def test_a_file_has_the_cube_its_error_and_a_wcs(tmp_path):
    edges = 8e3 * SKY * u.pc, 8 * SKY[1:] * u.kpc, 220 * SPEEDS * u.km / u.s
    cube = spinning(ro=8.0, vo=220.0).observe(*edges, *VIEW, tol=0.02)
    np.testing.assert_allclose(cube.data, cube_of_spinning().data, atol=1e-3 * cube.data.max())
    assert cube.gauss_hermite()["sigma"].unit == u.km / u.s

    cube.write(tmp_path / "cube.fits")
    with fits.open(tmp_path / "cube.fits") as hdus:
        assert np.array_equal(hdus[0].data, cube.data)
        assert np.array_equal(hdus["ERROR"].data, cube.error)
        place = WCS(hdus[0].header).pixel_to_world(3, 0, 24)
    assert u.allclose(place[0], 6 * u.kpc) and u.allclose(place[1], -2 * u.kpc)
    assert u.allclose(place[2], 11 * u.km / u.s)
    with pytest.raises(OSError, match="exists"):
        cube.write(tmp_path / "cube.fits")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"x_edges": [1, 0]}, "x_edges must be"),
        ({"v_edges": [0, np.inf]}, "v_edges must be"),
        ({"psf": -1.0}, "psf must be"),
        ({"psf": [0.1, 0.2]}, "psf must be"),
        ({"inclination": [0, 1]}, "one finite angle"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(ValueError, match=message):
        spinning().observe(**{"x_edges": SKY, "y_edges": SKY, "v_edges": SPEEDS} | options)


def test_the_odd_moments_get_symmetric_colours():
    axes = tf.plots.kinematics(cube_of_spinning(), ax=Figure().subplots(1, 5))
    meshes = [ax.collections[0] for ax in axes]
    assert [sum(mesh.get_clim()) == 0 for mesh in meshes] == [False, True, False, True, False]
    np.testing.assert_allclose(
        meshes[1].get_array().ravel(), cube_of_spinning().gauss_hermite()["v"]
    )
