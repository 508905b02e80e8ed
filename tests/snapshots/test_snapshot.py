"""Snapshots of galpy's analytic models; ``benchmarks/snapshots.py`` has more, and an N-body run."""

from functools import cache

import numpy as np
import pytest
from astropy import units as u
from galpy import potential
from galpy.orbit import Orbit
from galpy.util import conversion, galpyWarning
from matplotlib.figure import Figure
from particles import (
    DISC,
    HALO,
    degrees_apart,
    disc_particles,
    forces,
    halo_particles,
    miyamoto_nagai_places,
    scrambled,
)
from support import Fudge

import galpy_triaxfudge as tf


def galaxy(random, n):
    return [halo_particles(random, n), disc_particles(random, *miyamoto_nagai_places(random, n))]


@cache
def full_size():
    random = np.random.default_rng(100)
    parts = galaxy(random, 200_000)
    arguments, centre, axes = scrambled(random, *parts)
    return tf.Snapshot(*arguments), centre, axes, parts[1][0]


@cache
def small():
    random = np.random.default_rng(1)
    return scrambled(random, halo_particles(random, 5000))[0]


def test_the_frame_of_a_disc_in_a_triaxial_halo():
    snap, centre, axes, _ = full_size()
    assert np.linalg.norm((snap.centre - centre).reshape(2, 3), axis=1).max() < 0.015
    assert degrees_apart(snap.axes, axes)[0] < 5 and snap.axes[2] @ axes[2] > np.cos(0.0087)
    assert np.linalg.det(snap.axes) == pytest.approx(1.0)
    assert 0.3 < snap.asymmetry / snap.noise < 2.5


def test_its_forces_and_its_disc_stars_actions():
    snap, centre, axes, disc = full_size()
    radial, vertical = np.abs(forces(snap.potential) / forces(DISC + HALO) - 1).max(axis=1)
    assert radial < 0.02 and vertical < 0.06

    seen = disc[:2000] @ np.kron(np.eye(2), axes) + centre
    found = Fudge(snap.potential).solve(xv=snap.transform(seen[:, :3], seen[:, 3:]))
    true = Fudge(DISC + HALO).solve(xv=disc[:2000])
    assert np.median(np.abs(found.actions[:, 2] / true.actions[:, 2] - 1)) < 0.03


def test_galpy_integrates_the_potential_in_c():
    pot = full_size()[0].potential
    orbit, times = Orbit([1.0, 0.1, 0.9, 0.05, 0.1, 0.3]), np.linspace(0, 20, 5)
    orbit.integrate(times, pot, method="dop853_c")
    assert pot.hasC and np.ptp(orbit.E(times)) < 1e-7


def test_the_plot_shows_a_good_fit():
    ax = tf.plots.snapshot_density(full_size()[0], ax=Figure().subplots())
    seen, model = np.reshape([line.get_ydata() for line in ax.lines], (4, 2, -1)).swapaxes(0, 1)
    assert np.median(np.abs(seen / model - 1)) < 0.05


def test_a_halo_with_no_disc_and_unequal_masses():
    random = np.random.default_rng(2)
    parts = halo_particles(random, 80_000, mass=5.0), halo_particles(random, 20_000, mass=3.0)
    arguments, centre, axes = scrambled(random, *parts)
    snap = tf.Snapshot(*arguments)
    assert np.abs(snap.centre - centre).max() < 0.03 and degrees_apart(snap.axes, axes).max() < 4
    assert isinstance(snap.potential, potential.MultipoleExpansionPotential)
    assert np.median(np.abs(forces(snap.potential) / forces(HALO) - 1)) < 0.02


def test_harmonics_that_are_only_noise_are_dropped():
    xv, masses = halo_particles(np.random.default_rng(3), 30_000, axes=(1, 1, 1))
    pot = tf.Snapshot(xv[:, :3], xv[:, 3:], masses[0]).potential
    assert not pot.isNonAxi and pot(2.0, 0.0) == pytest.approx(pot(0.0, 2.0), rel=1e-12)


def test_a_dense_satellite_is_named_and_misleads_nothing():
    random = np.random.default_rng(4)
    satellite, masses = halo_particles(random, 20_000, mass=0.8, scale=0.05, axes=(1, 1, 1))
    parts = [*galaxy(random, 60_000), (satellite + np.array([3, 3, 2, 0.5, -0.5, 0.5]), masses)]
    arguments, centre, axes = scrambled(random, *parts)
    with pytest.warns(galpyWarning, match="real asymmetry"):
        snap = tf.Snapshot(*arguments)
    assert snap.asymmetry > 10 * snap.noise
    assert np.abs(snap.centre - centre).max() < 0.015 and degrees_apart(snap.axes, axes).max() < 8


@pytest.mark.filterwarnings("ignore:The particles have a real asymmetry")
def test_a_warp_is_named():
    halo, (xv, masses) = galaxy(np.random.default_rng(5), 30_000)
    xv[:, 2] += 0.2 * np.clip(np.hypot(xv[:, 0], xv[:, 1]) - 1, 0, 1) * xv[:, 0]
    with pytest.warns(galpyWarning, match="disc is warped"):
        tf.Snapshot(*scrambled(np.random.default_rng(5), halo, (xv, masses))[0])


def test_a_bar_is_kept_and_turns():
    random = np.random.default_rng(6)
    halo = halo_particles(random, 30_000, axes=(1, 1, 1))
    disc = disc_particles(random, *miyamoto_nagai_places(random, 30_000))
    bar = random.normal(size=(20_000, 6)) * [0.1, 0.3, 0.08, 0.4, 0.4, 0.3], np.full(20_000, 1e-5)
    xv, masses = (np.concatenate(each) for each in zip(halo, disc, bar, strict=True))
    is_disc = np.arange(80_000) // 30_000 == 1
    snap = tf.Snapshot(xv[:, :3], xv[:, 3:], masses, disc=is_disc, pattern_speed=1.1)
    assert snap.axes[0, 1] > 0.998 and snap.axes[2, 2] > 0.9999

    aA = tf.actionAngleTriaxialAveraged(snap.potential, resonances=True)
    assert aA.pattern_speed == pytest.approx(1.1)
    assert snap.potential(0.4, 0.0, phi=0.0) < snap.potential(0.4, 0.0, phi=0.5 * np.pi) - 0.02
    assert np.isfinite(aA.solve(xv=snap.xv[is_disc][:20]).actions).mean() > 0.9


def in_physical_units(pos, vel, mass):
    return pos * 8e3 * u.pc, vel * 220 * u.km / u.s, mass * conversion.mass_in_msol(220, 8) * u.Msun


def test_quantities_give_the_same_with_physical_units_on():
    plain, physical = tf.Snapshot(*small()), tf.Snapshot(*in_physical_units(*small()), ro=8, vo=220)
    np.testing.assert_allclose(physical.xv, plain.xv, rtol=1e-6, atol=1e-6)
    assert physical.potential(1.0, 0.1, 0.2) == pytest.approx(
        220**2 * plain.potential(1.0, 0.1, 0.2)
    )


@pytest.mark.filterwarnings("ignore::RuntimeWarning")  # pynbody's own, on import
def test_pynbodys_arrays_keep_their_units_or_are_refused():
    pynbody = pytest.importorskip("pynbody")
    pos, vel, mass = in_physical_units(*small())
    simulation = pynbody.new(dm=len(mass))
    for name, values, unit in ("pos", pos, "pc"), ("vel", vel, "km s^-1"), ("mass", mass, "Msol"):
        simulation[name] = pynbody.array.SimArray(values.value, unit)
    snap = tf.Snapshot(simulation["pos"], simulation["vel"], simulation["mass"], ro=8, vo=220)
    expected = tf.Snapshot(*small())
    np.testing.assert_allclose(snap.centre, expected.centre, rtol=1e-6)
    assert snap.potential(1, 0, 0, use_physical=False) == pytest.approx(expected.potential(1, 0, 0))

    with pytest.raises(ValueError, match="pos has the units"):
        tf.Snapshot(pynbody.array.SimArray(pos.value), vel, mass)


def test_masses_in_the_wrong_units_draw_a_warning():
    pos, vel, mass = small()
    with pytest.warns(galpyWarning, match="Check the units"):
        tf.Snapshot(pos, vel, 1e10 * mass)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda p, v, m: (p.T, v.T, m), r"pos must have the shape \(n, 3\)"),
        (lambda p, v, m: (p, v[1:], m), "but vel has 4999"),
        (lambda p, v, m: (p, v, m[1:]), "mass must be one number or 5000"),
        (lambda p, v, m: (p, np.where(v > v.max() - 1e-9, np.nan, v), m), "vel is masked or not"),
        (lambda p, v, m: (p, v, np.append(m[1:], -1)), "negative for 1 "),
        (lambda p, v, m: (p[:50], v[:50], m[:50]), "at least 1000 particles"),
        (lambda p, v, m: (p, v, 0.0), "at least 1000 particles"),
        (lambda p, v, m: (0 * p, v, m), "at one point"),
        (lambda p, v, m: (p, v, m, np.arange(5000)), "disc must hold True or False"),
        (lambda p, v, m: (p * u.km / u.s, v, m), "needs a unit of length"),
        (lambda p, v, m: (p, v, m * u.kpc), "needs a unit of mass"),
    ],
)
def test_bad_input_gets_a_clear_error(change, message):
    with pytest.raises(ValueError, match=message):
        tf.Snapshot(*change(*small()))


def test_an_off_centre_expansion_is_told_where_to_go():
    moved = potential.RotateAndTiltWrapperPotential(pot=HALO, offset=[0.3, 0.0, 0.4])
    with pytest.raises(ValueError, match=r"off centre by 0\.5.* Snapshot\(pos, vel, mass\)"):
        Fudge(moved)


@pytest.mark.parametrize("seed", [0, 6, 9])
def test_a_flat_core_has_a_centre_and_no_asymmetry(seed):
    pos, vel = np.random.default_rng(seed).normal(size=(2, 20_000, 3))
    snap = tf.Snapshot(pos * [1.0, 0.8, 0.6], 0.4 * vel, 1 / 20_000)
    assert np.linalg.norm(snap.centre[:3]) < 0.04 and snap.asymmetry < 2.5 * snap.noise


def test_the_disc_leaves_no_sheet_in_the_halo_beyond_it():
    random = np.random.default_rng(7)
    disc = disc_particles(random, random.gamma(2, 0.4, 100_000), random.laplace(0, 0.04, 100_000))
    snap = tf.Snapshot(*scrambled(random, halo_particles(random, 100_000), disc)[0])
    for R in 5.0, 7.0, 10.0:
        ours = potential.evaluatezforces(snap.potential, R, 0.2, phi=0.8)
        assert ours == pytest.approx(HALO.zforce(R, 0.2, phi=0.8) - 0.6 * 0.2 / R**3, rel=0.25)


def test_a_disc_of_massless_tracers_gives_the_axes():
    random = np.random.default_rng(8)
    xv, _ = disc_particles(random, *miyamoto_nagai_places(random, 500))
    halo, masses = halo_particles(random, 5000)
    xv = np.vstack([halo, xv[:, [2, 0, 1, 5, 3, 4]]])
    snap = tf.Snapshot(xv[:, :3], xv[:, 3:], np.pad(masses, (0, 500)), np.arange(5500) >= 5000)
    assert snap.axes[2, 0] > 0.99
