import numpy as np
import pytest
from scipy.special import gamma
from support import POTENTIALS, cartesian, cylindrical, follow, solver

from galpy_triaxfudge import triaxialActiondf, triaxialPowerLawdf


def power_law(name, J0, zeta, p, **options):
    """Return the paper's model, and its mass by the paper's formula."""
    mass = -((2 * np.pi) ** 3) * J0 ** (p + 3) / (1.88 * zeta * (p + 1) * (p + 2) * (p + 3))
    return triaxialPowerLawdf(aA=solver(name), J0=J0, zeta=zeta, eta=1.88, p=p, **options), mass


@pytest.mark.parametrize(
    ("name", "J0", "zeta", "p", "allowed"),
    [
        ("paper_nfw", 10.0, 0.7, -3.5, 0.007),
        ("paper_nfw", 10.0, 3.28, -3.5, 0.007),
        ("perfect", 1.0, 1.5, -5.0, 0.001),
        ("isochrone", 1.0, 1.5, -3.5, 0.001),
    ],
)
def test_mass(name, J0, zeta, p, allowed):
    model, mass = power_law(name, J0, zeta, p)
    assert model.exact_mass() == pytest.approx(mass, rel=1e-9)
    assert model.mass(tol=0.5 * allowed) == pytest.approx(mass, rel=allowed)


def test_the_exact_mass_of_another_f():
    model = triaxialActiondf(lambda a, b, c: np.exp(-(a**2) - 30 * b - c**3), aA=solver("perfect"))
    assert model.exact_mass() == pytest.approx((2 * np.pi) ** 3 * gamma(1.5) * gamma(4 / 3) / 30)


def test_divergent_masses_and_empty_ranges():
    paper = triaxialPowerLawdf(aA=solver("paper_nfw"), J0=10.0, p=-3.0)
    with pytest.raises(ValueError, match="mass diverges at large actions"):
        paper.mass()
    with pytest.raises(ValueError, match="diverges outwards, so a sample needs rmax"):
        paper.sample(10)
    with pytest.raises(ValueError, match="no mass in the range"):
        paper.sample(10, rmin=3.0, rmax=2.0)
    with pytest.raises(ValueError, match="mass diverges at small actions"):
        triaxialActiondf(lambda *J: sum(J) ** -4.0, aA=solver("paper_nfw")).mass()
    compact = triaxialActiondf(lambda *J: np.maximum(100 - sum(J), 0), aA=solver("paper_nfw"))
    with pytest.raises(ValueError, match="no mass between rmin and rmax"):
        compact.sample(10, rmin=50.0, rmax=60.0)


def test_a_seed_repeats_and_a_range_is_kept():
    model = triaxialPowerLawdf(aA=solver("paper_nfw"), J0=10.0)
    first, again, other = (model.sample(50, seed, rmin=2.0, rmax=3.0) for seed in (1, 1, 2))
    assert first.shape == (50,)
    assert np.all(first.vxvv == again.vxvv) and np.all(first.vxvv != other.vxvv)
    assert np.all((first.r() > 2.0) & (first.r() < 3.0))


def test_a_sample_matches_the_moments():
    model, _ = power_law("paper_nfw", 10.0, 3.28, -3.5, odd=0.5)
    xv = cartesian(*model.sample(100_000, seed=0).vxvv.T)
    nodes, weights = np.polynomial.legendre.leggauss(4)
    for low, high in (([0.2, 0.2, 0.1], [0.7, 0.6, 0.4]), ([2.0, 0.0, 1.0], [5.0, 2.0, 3.0])):
        # Each mirror image of the box holds the same model, but for the sense of its rotation.
        inside = xv[np.all((np.abs(xv[:, :3]) > low) & (np.abs(xv[:, :3]) < high), axis=1)]
        signs = np.sign(inside[:, :3])
        v = inside[:, 3:] * signs * (signs[:, :1] * signs[:, 1:2])
        axes = np.transpose(low + np.outer(nodes + 1, np.subtract(high, low)) / 2)
        x = np.reshape(np.meshgrid(*axes, indexing="ij"), (3, -1)).T
        R, _, _, z, _, phi = cylindrical(np.tile(x, 2))
        found = model.moments(R, z, phi, tol=0.01)
        mass = np.einsum("i,j,k->ijk", *[weights] * 3).ravel() * found.density
        count = 1e5 * mass.sum() * np.prod(np.subtract(high, low)) / model.mass(tol=0.002)
        assert len(v) == pytest.approx(count, abs=4 * np.sqrt(count))
        second = found.sigma2 + found.mean_velocity[:, None] * found.mean_velocity[..., None]
        for values, expected in ((v, found.mean_velocity), (v[:, None] * v[..., None], second)):
            difference = values.mean(axis=0) - np.average(expected, axis=0, weights=mass)
            assert np.all(np.abs(difference) < 4 * values.std(axis=0) / np.sqrt(len(v)))


def test_a_sample_stays_in_equilibrium():
    model, _ = power_law("cored_log", 1000.0, 1.5, -7.0)
    start = cartesian(*model.sample(10_000, seed=0).vxvv.T)
    period = 2 * np.pi * np.median(np.linalg.norm(start[:, :3], axis=1)) / 220
    x = follow(POTENTIALS["cored_log"], start, np.array([0, 10 * period]), tol=1e-7)[..., :3]
    radii = np.percentile(np.linalg.norm(x, axis=-1), [20, 50, 80], axis=0)
    extents = np.median(np.abs(x), axis=0)
    assert radii[:, 1] == pytest.approx(radii[:, 0], rel=0.03)
    assert extents[1] / extents[1, 0] == pytest.approx(extents[0] / extents[0, 0], rel=0.03)
