"""Derivatives of the actions, frequencies and angles, against exact results."""

import numpy as np
import pytest
from galpy.potential import IsochronePotential, PerfectEllipsoidPotential
from support import POTENTIALS, Fudge, mixed_stars, solver

SYMPLECTIC = np.kron([[0, 1], [-1, 0]], np.eye(3))
STARS = np.random.default_rng(0).normal(size=(100, 6)) * np.repeat([0.8, 0.35], 3)


@pytest.mark.parametrize("convention", ["galpy", "ellipsoidal"])
@pytest.mark.parametrize("tol", [None, 1e-3])
def test_angles_and_actions_are_canonical_in_a_perfect_ellipsoid(convention, tol):
    slopes = Fudge(POTENTIALS["perfect"], tol=tol).jacobian(xv=STARS, convention=convention)
    both = np.concatenate([slopes[:, 6:], slopes[:, :3]], axis=1)
    brackets = both @ SYMPLECTIC @ both.transpose(0, 2, 1)
    misses = np.abs(brackets - SYMPLECTIC).max(axis=(1, 2))
    assert np.median(misses) < 1e-5
    assert np.quantile(misses, 0.9) < 1e-3


def test_the_jacobian_has_the_inputs_shape_and_the_solvers_units():
    xv = STARS[:6].reshape(2, 3, 6)
    natural = solver("perfect").jacobian(xv=xv)
    physical = solver("perfect").jacobian(xv=xv, ro=8.0, vo=220.0)
    assert natural.shape == (2, 3, 9, 6)
    np.testing.assert_allclose(physical[..., :3, :3], 220.0 * natural[..., :3, :3])
    np.testing.assert_allclose(physical[..., 6:, 3:], natural[..., 6:, 3:] / 220.0)


def test_a_star_with_no_result_has_no_derivatives():
    slopes = solver("perfect").jacobian(xv=[STARS[0], [1, 0, 0, 0, 9, 0], [np.nan] * 6])
    assert np.isfinite(slopes[0]).all() and np.isnan(slopes[1:]).all()


@pytest.mark.parametrize("tol", [None, 1e-3])
def test_the_isochrones_radial_action_changes_with_b_as_it_should(tol):
    amp, b = 3.0, 0.8
    xv = mixed_stars(100, speed=0.8)
    aA = Fudge(IsochronePotential(amp=amp, b=b), tol=tol)
    found = aA.potential_derivatives(IsochronePotential, {"amp": amp, "b": b}, xv=xv)[:, 0, 1]

    # Binney & Tremaine (2008), equation 3.225, differentiated at a fixed place and velocity.
    root = np.hypot(b, np.linalg.norm(xv[:, :3], axis=1))
    energy = 0.5 * np.sum(xv[:, 3:] ** 2, axis=1) - amp / (b + root)
    spin2 = np.sum(np.cross(xv[:, :3], xv[:, 3:]) ** 2, axis=1)
    exact = amp**2 / (root * (b + root)) / (-2 * energy) ** 1.5 - amp / np.sqrt(spin2 + 4 * amp * b)
    assert np.median(np.abs(found / exact - 1)) < 1e-5


def test_derivatives_by_axis_ratios_match_solvers_made_afresh():
    values = {"amp": 3.0, "b": 0.8, "c": 0.6, "a": 1.0}
    found = solver("perfect").potential_derivatives(PerfectEllipsoidPotential, values, xv=STARS)
    below, above = (
        Fudge(PerfectEllipsoidPotential(**values | {"c": c})).solve(xv=STARS).actions
        for c in (0.599, 0.601)
    )
    expected = (above - below) / 0.002
    misses = np.abs(found[:, :3, 2] - expected).max(axis=1) / np.abs(expected).max(axis=1)
    assert np.median(misses) < 1e-3
