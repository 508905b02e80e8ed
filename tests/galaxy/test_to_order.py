"""Models with an ordered shape, and with rotation."""

import numpy as np
import pytest

from galpy_triaxfudge import FlattenedNFWPotential, SelfConsistentModel

START = FlattenedNFWPotential(amp=0.7, a=0.4, b=0.9, c=0.8)


def f(J_lambda, J_mu, J_nu):
    D = J_lambda + 1.5 * J_mu + 1.5 * J_nu
    return (D + 1e-4) ** -0.5 * (1 + D**2) ** -2.25


def half(*actions):
    return 0.5 * f(*actions)


@pytest.fixture(scope="module")
def galaxy():
    return SelfConsistentModel([(f, 1.0)], START, tol=0.03, shape=(1.0, 0.84, 0.66), odd=[half])


def test_the_contour_has_the_shape_that_was_ordered(galaxy):
    np.testing.assert_allclose(galaxy.axis_ratios(1.0), [0.84, 0.66], atol=0.005)
    rho = galaxy.dfs[0].density([1.0, 0.84, 0.0], [0.0, 0.0, 0.66], [0.0, np.pi / 2, 0.0])
    assert galaxy.converged and rho == pytest.approx(rho[0], rel=0.04)


def test_the_weights_give_that_model_without_an_order(galaxy):
    zeta, eta = galaxy.weights
    again = SelfConsistentModel([(lambda a, b, c: f(a, zeta * b, eta * c), 1.0)], START, tol=0.03)
    np.testing.assert_allclose(again.axis_ratios(1.0), [0.84, 0.66], atol=0.03)
    assert again.weights == (1.0, 1.0)


def test_a_sample_keeps_its_rotation_and_its_centre(galaxy):
    stars = galaxy.sample(4000, seed=1)
    x, y, vx, vy = (np.asarray(stars[k]) for k in ("x", "y", "vx", "vy"))
    assert np.mean(x * vy - y * vx > 0) > 0.56
    assert abs(x.mean()) < 1e-12 and abs(np.median(x)) < 0.05

    forwards, backwards = galaxy.dfs[0](1.0, 0.0, [0.6, -0.6], 0.0, 0.05, 0.0)
    assert forwards == pytest.approx(3 * backwards)


def test_a_shape_out_of_reach_is_refused_with_the_nearest():
    with pytest.raises(ValueError, match=r"cannot reach .* nearest shape .* b/a = \d\.\d{3} and"):
        SelfConsistentModel([(f, 1.0)], START, tol=0.05, shape=(1.0, 0.2, 0.05), maxiter=4)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"shape": (1.0, 0.6, 0.8)}, "shape must be"),
        ({"shape": (0.8, 0.6)}, "shape must be"),
        ({"odd": 0.5}, "one entry for each"),
        ({"odd": [2.0]}, "from -1 to 1"),
    ],
)
def test_bad_orders_are_refused_at_once(options, message):
    with pytest.raises(ValueError, match=message):
        SelfConsistentModel([(f, 1.0)], START, **options)
