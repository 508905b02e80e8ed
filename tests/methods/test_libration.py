"""Trapped orbits and the bar's families, against galpy's orbits and separate programs."""

from functools import cache

import numpy as np
import pytest
from closed_orbits import BAR, PATTERN_SPEED, closed, seen_from_the_bar
from galpy import potential
from matplotlib.figure import Figure
from scipy.interpolate import CubicSpline
from support import POTENTIALS, columns, error, follow, orbit_of, reference

import galpy_triaxfudge as tf
from galpy_triaxfudge import BarFamily, Regularity, Status

pytestmark = pytest.mark.filterwarnings("ignore:Of .* not converged")
TABLE = reference("libration")
TRAPPED = columns(TABLE, "x y z vx vy vz")
PLANAR = np.array([1, 1, 0, 1, 1, 0])
# Guesses at closed orbits: the intercept on the minor axis, the speed, and a quarter period.
PARENTS = {
    BarFamily.X1: [(0.3, 256, 0.0129), (1.0, 227, 0.0238), (2.3, 221, 0.0477)],
    BarFamily.X2: [(0.45, 123, 0.0053), (0.8, 105, 0.0082)],
    BarFamily.X4: [(1.0, -142, 0.0078), (2.8, -192, 0.0142)],
    BarFamily.BANANA: [(0.3, 211, 0.0107, 0.319)],
}


@cache
def spectral():
    return tf.actionAngleTriaxialSpectral(BAR, tol=1e-3)


@cache
def quick():
    return tf.actionAngleTriaxialAveraged(BAR, resonances=True)


def test_against_the_reference():
    """Where a side band is the strongest line, the reference counts from that.

    Its action then includes whole multiples of J_R and J_z. The next test shows which is right.
    """
    found = spectral().solve(xv=TRAPPED)
    assert np.array_equal(found.resonance, columns(TABLE, "n1 n2 n3"))
    np.testing.assert_allclose(found.libration_frequency, TABLE["libration_frequency"], rtol=1e-3)

    expected = np.asarray(TABLE["libration_action"])
    np.testing.assert_allclose(found.libration_action[[0, 5, 6]], expected[[0, 5, 6]], rtol=3e-3)
    radial, _, vertical = found.actions.T
    radial_bands = np.array([0, 0, 0, 1, 1, 0, 0, 1, 1, 0])
    vertical_bands = np.array([0, -1, -1, -2, 1, 0, 0, 1, 1, -1])
    shifted = found.libration_action - radial_bands * radial - vertical_bands * vertical
    np.testing.assert_allclose(shifted, expected, rtol=0.02)


def island_area(xv, corotating):
    """Return the area in (phi, L_z) of a planar orbit's section, from galpy's integration."""
    times = np.linspace(0.0, 40.0, 40001)
    track = follow(BAR, xv, times, tol=1e-11)[0]
    x, y, _, vx, vy, _ = seen_from_the_bar(track, times).T
    spin = track[:, 0] * track[:, 4] - track[:, 1] * track[:, 3]
    phi, radial = np.unwrap(np.arctan2(y, x)), (x * vx + y * vy) / np.hypot(x, y)

    # At corotation the cut is at a fixed phase of the epicycle, and elsewhere at a fixed azimuth.
    if corotating:
        cut = CubicSpline(times, radial)
        at = cut.roots(extrapolate=False)
        q, p = CubicSpline(times, [phi, spin], axis=1)(at[cut(at, 1) > 0])
    else:
        at = CubicSpline(times, y).roots(extrapolate=False)
        at = at[np.interp(at, times, x) > 0]
        q, p = CubicSpline(times, [np.hypot(x, y), radial], axis=1)(at)
    order = np.argsort(np.arctan2((p - p.mean()) / p.std(), (q - q.mean()) / q.std()))
    return 0.5 * abs(q[order] @ (np.roll(p[order], -1) - np.roll(p[order], 1)))


@pytest.mark.parametrize("star", [0, 1, 7, 8])
def test_a_planar_orbits_action_is_its_islands_area(star):
    xv = TRAPPED[star] * PLANAR
    area = island_area(xv, corotating=TABLE["n1"][star] == 0)
    assert spectral().solve(xv=xv).libration_action == pytest.approx(area / (2 * np.pi), rel=5e-3)


def test_the_action_is_kept_while_the_bar_slows():
    duration, loss = 60.0, 0.08 * PATTERN_SPEED
    bar = potential.SoftenedNeedleBarPotential(amp=43009.17, a=3.5, b=0.5, c=0.6, pa=0, omegab=0)
    *disc, _ = BAR

    # In the bar's own frame, whose speed falls steadily.
    frame = potential.NonInertialFrameForce(Omega=PATTERN_SPEED, Omegadot=-loss / duration)
    xv = TRAPPED[[2, 6]]
    orbit = orbit_of(seen_from_the_bar(xv, np.zeros(2)))
    resting = potential.CompositePotential([*disc, bar])
    orbit.integrate(np.linspace(0, duration, 101), resting + frame, "dop853_c", progressbar=False)
    R, vR, vT, z, vz, phi = orbit.getOrbit()[:, -1].T

    speed = PATTERN_SPEED - loss
    slower = potential.SolidBodyRotationWrapperPotential(pot=bar, omega=speed)
    aA = tf.actionAngleTriaxialSpectral([*disc, slower], tol=1e-3)
    before, after = spectral().solve(xv=xv), aA.solve(R, vR, vT + speed * R, z, vz, phi)
    assert np.all(after.actions[:, 1] - before.actions[:, 1] > 1.5 * before.libration_action)
    np.testing.assert_allclose(after.libration_action, before.libration_action, rtol=0.04)


def test_the_quick_way_agrees_with_the_spectrum():
    slow, fast = spectral().solve(xv=TRAPPED), quick().solve(xv=TRAPPED)
    assert fast.regularity is None and np.array_equal(fast.resonance, slow.resonance)
    np.testing.assert_allclose(fast.libration_action, slow.libration_action, rtol=0.02)
    np.testing.assert_allclose(fast.libration_frequency, slow.libration_frequency, rtol=2e-3)
    np.testing.assert_allclose(fast.libration_amplitude, slow.libration_amplitude, rtol=0.06)
    np.testing.assert_allclose(fast.rms_extent[:, :2], slow.rms_extent[:, :2], rtol=0.01)


def test_the_quick_way_on_stars_that_nobody_chose():
    table = reference("typical_stars", "bar")
    n = np.ma.filled(np.ma.column_stack([table[k] for k in ("n1", "n2", "n3")]), 99)
    found = quick().solve(xv=columns(table, "x y z vx vy vz"))
    low = n.any(axis=1) & (n[:, 2] == 0) & (np.abs(n).sum(axis=1) <= 6)
    assert np.mean(np.all(found.resonance == n, axis=1)[low]) >= 0.8
    assert np.mean(found.resonance.any(axis=1)[~n.any(axis=1)]) <= 0.08
    assert np.array_equal(np.isnan(found.libration_action), ~found.resonance.any(axis=1))


def test_only_the_resonances_that_are_named_are_sought():
    found = tf.actionAngleTriaxialAveraged(BAR, resonances=[(-2, -4, 0)]).solve(xv=TRAPPED)
    assert found.resonance.tolist() == [[1, 2, 0]] * 2 + [[0, 0, 0]] * 8
    for wrong in [(0, 0, 0)], [(1, 2)], [(0.5, 1, 0)], "all", []:
        with pytest.raises(ValueError, match="list of triples"):
            tf.actionAngleTriaxialAveraged(BAR, resonances=wrong)


@pytest.mark.parametrize("solver", [spectral, quick])
@pytest.mark.parametrize("family", PARENTS, ids=lambda family: family.name)
def test_orbits_near_a_closed_one_get_its_family(family, solver):
    starts = np.repeat([closed(*guess)[0] for guess in PARENTS[family]], 3, axis=0)
    starts += np.random.default_rng(0).normal(size=starts.shape) * np.repeat([0.01, 3.0], 3)
    assert np.all(solver().solve(xv=starts).bar_family == family)


def test_closed_x1_and_x2_orbits_do_not_librate():
    starts = [closed(*guess)[0] for guess in PARENTS[BarFamily.X1] + PARENTS[BarFamily.X2]]
    found = spectral().solve(xv=starts)
    assert np.all(found.resonance == [1, -2, 0]) and np.all(found.libration_action < 1e-4)
    assert np.all(found.libration_frequency > 0) and np.all(found.libration_amplitude < 1e-2)


def test_extents_are_on_the_bars_own_axes_at_any_angle_and_time():
    start, quarter = closed(*PARENTS[BarFamily.X1][1])
    times = np.linspace(0.0, 4 * quarter, 401)
    track = follow(BAR, start, times)[0]
    expected = np.sqrt(np.mean(seen_from_the_bar(track, times)[1:, :3] ** 2, axis=0))

    bar = potential.SoftenedNeedleBarPotential(amp=43009.17, a=3.5, b=0.5, c=0.6, pa=1.2, omegab=38)
    aA = tf.actionAngleTriaxialAveraged([*BAR[:3], bar], resonances=True)
    found = aA.solve(xv=track[100], t=times[100] - 1.2 / PATTERN_SPEED)
    np.testing.assert_allclose(found.rms_extent[0], expected, rtol=1e-3)


def test_a_banana_in_a_static_halo_has_a_libration_that_lasts():
    halo = POTENTIALS["cored_log"]
    aA = tf.actionAngleTriaxialSpectral(halo, tol=1e-3)
    first = aA.solve(xv=[25.0, 0.0, 7.0, 0.0, 0.0, 0.0])
    later = aA.solve(xv=follow(halo, [25.0, 0.0, 7.0, 0.0, 0.0, 0.0], [0.0, 3.0])[:, -1])
    assert first.resonance.tolist() == [[2, 0, -1]] and first.bar_family == BarFamily.NONE
    assert later.libration_action == pytest.approx(first.libration_action, rel=0.01)
    assert first.libration_action > 0.1


@pytest.mark.parametrize("speed", [0.02, -0.02])
def test_orbits_in_a_tumbling_halo_tend_to_the_static_ones(speed):
    table = reference("typical_stars", "cored_log")
    table = table[~table["J1"].mask]
    xv = columns(table, "x y z vx vy vz")
    pot = potential.SolidBodyRotationWrapperPotential(pot=POTENTIALS["cored_log"], omega=speed)
    found = tf.actionAngleTriaxialSpectral(pot, tol=1e-3).solve(xv=xv)
    right = (found.status == Status.OK) & (error(found.actions, columns(table, "J1 J2 J3")) < 0.02)
    assert np.array_equal(found.axis[right], table["axis"][right])
    assert right.mean() > 0.9 and np.all(found.bar_family[found.axis < 0] == BarFamily.BOX)


def test_a_tumbling_box_keeps_its_actions():
    table = reference("typical_stars", "cored_log")
    xv = columns(table[~table["J1"].mask & (table["axis"] == -1)], "x y z vx vy vz")
    pot = potential.SolidBodyRotationWrapperPotential(pot=POTENTIALS["cored_log"], omega=0.5)
    aA = tf.actionAngleTriaxialSpectral(pot, tol=1e-3)
    first, later = aA.solve(xv=xv), aA.solve(xv=follow(pot, xv, [0.0, 2.0])[:, -1], t=2.0)
    ok = (first.status == Status.OK) & (later.regularity == Regularity.REGULAR)
    assert ok.mean() > 0.6 and error(later.actions, first.actions)[ok].max() < 1e-3


def test_an_island_is_drawn_round_its_lagrange_point():
    table = tf.diagnostics.island(quick(), orbit_of(TRAPPED[[0, 6]]), (0, 1, 0))
    assert table["trapped"].tolist() == [False, True]
    swing = tf.plots.island(table, ax=Figure().subplots()).collections[1].get_offsets()[:, 0]
    assert np.abs(np.sin(swing.mean())) > 0.99 and 0.5 < np.ptp(swing) < 0.7


def test_a_clockwise_bar_is_the_mirror_image():
    bar = potential.SoftenedNeedleBarPotential(amp=43009.17, a=3.5, b=0.5, c=0.6, pa=0, omegab=-38)
    x1 = closed(*PARENTS[BarFamily.X1][1])[0] + [0, 0, 0, 3, 0, 0]
    xv = np.vstack([TRAPPED[:3], x1])
    mirrored = tf.actionAngleTriaxialAveraged([*BAR[:3], bar], resonances=True)
    found, expected = mirrored.solve(xv=xv * [1, -1, 1, 1, -1, 1]), quick().solve(xv=xv)
    assert found.resonance.tolist() == [[1, -2, 0], [1, -2, 0], [0, 1, 0], [1, 2, 0]]
    assert np.array_equal(found.bar_family, expected.bar_family)
    np.testing.assert_allclose(found.libration_action, expected.libration_action, rtol=0.01)
