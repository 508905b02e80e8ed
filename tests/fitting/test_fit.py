"""Fits to stars whose equilibrium owes nothing to the fudge."""

from functools import cache

import numpy as np
import pytest
from astropy import units as u
from astropy.table import Table
from galpy import potential
from galpy.df import isotropicPlummerdf
from galpy.orbit import Orbit
from galpy.util import galpyWarning
from matplotlib import pyplot
from support import POTENTIALS, Fudge, cartesian, columns, reference

import galpy_triaxfudge as tf

TRUTH = {"amp": 2.0, "b": 1.0}


def plummer(amp, b=1.0):
    return potential.PlummerPotential(amp=amp, b=b)


@cache
def plummer_stars(seed=3):
    """galpy's own sample of an isotropic Plummer sphere."""
    np.random.seed(seed)  # noqa: NPY002
    return Orbit(isotropicPlummerdf(pot=plummer(**TRUTH)).sample(n=1200).vxvv, ro=8.0, vo=220.0)


@cache
def plummer_fit():
    return tf.fit_potential(plummer, {"amp": 2.3, "b": 0.9}, tf.Tracers(plummer_stars()))


def pulls(fit, truth):
    return np.array([(fit.best[name] - truth[name]) / fit.errors[name] for name in fit.best])


def test_the_shape_of_a_triaxial_halo_is_found_from_a_start_with_its_axes_in_another_order():
    def model(v, b, q):
        halo = potential.LogarithmicHaloPotential(amp=v**2, core=12, b=b, q=q)
        return halo + POTENTIALS["disc_halo"][1:]

    def selection(orbit):
        return (orbit.r() > 6) & (orbit.r() < 50) & (np.abs(orbit.z()) >= 2)

    xv = columns(reference("tracers"), "x y z vx vy vz")[:3000]
    start = {"v": 190.0, "b": 1.04, "q": 0.88}
    fit = tf.fit_potential(model, start, tf.Tracers(xv=xv, selection=selection))
    assert np.abs(pulls(fit, {"v": 175.0, "b": 0.9, "q": 0.8})).max() < 3
    assert 0.02 < fit.errors["b"] < 0.06 and 0.015 < fit.errors["q"] < 0.05
    assert fit.equilibrium > 0.01
    np.testing.assert_allclose(np.diag(fit.covariance) ** 0.5, list(fit.errors.values()))


def test_a_sphere_is_weighed():
    fit = plummer_fit()
    assert np.abs(pulls(fit, TRUTH)).max() < 3
    assert fit.errors["amp"] < 0.15 and fit.equilibrium > 0.01 and not fit.problems
    assert fit.potential(1.0, 0.0) == plummer(**fit.best)(1.0, 0.0)
    assert fit.df.mass(use_physical=False) == pytest.approx(1.0, rel=0.05)


def test_parameters_that_go_together_are_not_biased():
    """A Plummer sphere's mass and scale have a correlation of over 0.9."""
    fits = [
        tf.fit_potential(plummer, {"amp": 2.3, "b": 0.9}, tf.Tracers(plummer_stars(seed)))
        for seed in range(6)
    ]
    assert np.abs(np.mean([pulls(fit, TRUTH) for fit in fits], axis=0)).max() < 3 / np.sqrt(6)


def test_parameters_keep_their_units():
    def model(mass):
        return potential.PlummerPotential(amp=mass, b=8 * u.kpc, ro=8.0, vo=220.0)

    fit = tf.fit_potential(model, {"mass": 2e11 * u.Msun}, tf.Tracers(plummer_stars()[:300]))
    assert abs(fit.best["mass"] - 1.80e11 * u.Msun) < 3 * fit.errors["mass"] < 4e10 * u.Msun


def test_errors_and_missing_radial_velocities_are_integrated_over():
    stars = plummer_stars()[:500]
    random = np.random.default_rng(0)
    table = Table(
        {
            "ra": stars.ra(),
            "dec": stars.dec(),
            "distance": stars.dist() * random.normal(1.0, 0.05, 500),
            "distance_error": 0.05 * stars.dist(),
            "pmra": stars.pmra(),
            "pmdec": stars.pmdec(),
            "radial_velocity": np.where(np.arange(500) % 2, stars.vlos(), np.nan),
        }
    )
    fit = tf.fit_potential(plummer, {"amp": 2.4}, tf.Tracers(table, ro=8.0, vo=220.0))
    assert abs(pulls(fit, TRUTH)) < 3 and fit.errors["amp"] < 0.12


def test_stars_that_are_falling_in_are_not_in_equilibrium():
    xv = cartesian(*plummer_stars().vxvv.T)
    xv[:, 3:] *= 0.95
    xv[:, 3:] -= 25 / 220 * xv[:, :3] / np.linalg.norm(xv[:, :3], axis=1, keepdims=True)
    assert tf.fit_potential(plummer, {"amp": 2.5}, tf.Tracers(xv=xv)).equilibrium < 1e-4


@pytest.mark.parametrize(
    ("model", "start", "bounds", "message"),
    [
        (lambda amp, idle: plummer(amp), {"amp": 2.2, "idle": 1.0}, None, "not constrain idle"),
        (lambda m, n: plummer(m * n), {"m": 2.2, "n": 1.0}, None, "not constrain n"),
        (plummer, {"amp": 3.5}, {"amp": (3.0, None)}, "amp ended on its bound"),
        (plummer, {"amp": 1.2}, None, r"At the start .* stars \(at the indices \d+.* unbound"),
    ],
)
def test_a_problem_is_reported_by_name(model, start, bounds, message):
    with pytest.warns(galpyWarning, match=message):
        fit = tf.fit_potential(model, start, tf.Tracers(plummer_stars()[:300]), bounds)
    assert len(fit.problems) == 1


def test_a_fit_that_runs_out_of_steps_says_so(monkeypatch):
    monkeypatch.setattr("galpy_triaxfudge._fitting.peak.MOST_CLIMBS", 1)
    with pytest.warns(galpyWarning, match="did not converge, in amp"):
        tf.fit_potential(plummer, {"amp": 4.0}, tf.Tracers(plummer_stars()[:300]))


def test_stars_outside_their_selection_are_refused():
    tracers = tf.Tracers(plummer_stars(), lambda orbit: orbit.r() < 40.0)
    first = np.flatnonzero(plummer_stars().r() >= 40.0)[0]
    with pytest.raises(ValueError, match=f"indices {first}, .* outside their own selection"):
        tf.fit_potential(plummer, TRUTH, tracers)


def test_ctrl_c_stops_a_fit():
    def model(amp):
        if amp != 2.2:
            raise KeyboardInterrupt
        return plummer(amp)

    with pytest.raises(KeyboardInterrupt):
        tf.fit_potential(model, {"amp": 2.2}, tf.Tracers(plummer_stars()[:100]))


def test_the_likelihood_is_normalised_smooth_and_repeatable():
    aA = Fudge(plummer(**TRUTH), tol=1e-3)
    tracers = tf.Tracers(plummer_stars())
    df = tf.triaxialPowerLawdf(aA, J0=2.0, p=-7.0)
    own = np.log(df(plummer_stars(), use_physical=False) / df.mass(use_physical=False)).sum()
    assert tracers.log_likelihood(df) == pytest.approx(own, abs=0.01 * len(tracers))
    assert tracers.log_likelihood(df) == tf.Tracers(plummer_stars()).log_likelihood(df)

    amps = np.linspace(2.0, 2.1, 7)
    trials = [tf.triaxialPowerLawdf(aA.with_potential(plummer(k)), J0=2.0, p=-7.0) for k in amps]
    values = [tracers.log_likelihood(trial) for trial in trials]
    assert np.abs(np.polyval(np.polyfit(amps, values, 3), amps) - values).max() < 0.05


def test_the_plots_show_the_fit():
    fit = plummer_fit()
    _, (left, right) = pyplot.subplots(1, 2)
    tf.plots.fit_errors(fit, truth=TRUTH, ax=left)
    inner = left.patches[2].get_xy()
    np.testing.assert_allclose(np.ptp(inner, axis=0) / 2, list(fit.errors.values()), rtol=1e-3)

    tf.plots.fit_residuals(fit, "speed", ax=right)
    predicted, seen = right.patches[0].get_data().values, right.lines[0].get_ydata()
    assert np.sum((predicted - seen) ** 2 / predicted) < 2.5 * seen.size
    assert "km/s" in right.get_xlabel()
    pyplot.close("all")
