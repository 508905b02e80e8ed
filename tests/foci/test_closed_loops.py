import numpy as np
import pytest
from galpy import potential
from support import PERFECT_FOCI, POTENTIALS, Fudge, columns, potential_at, reference, solver


def energies(pot, y):
    return potential_at(pot, np.outer(y, [0, 1, 0]))


@pytest.mark.parametrize("model", ["paper_nfw", "disc_halo", "cored_log"])
def test_reference_foci(model):
    table = reference("closed_loops", model)
    found = solver(model).foci(energies(POTENTIALS[model], table["y_max"]))
    assert np.transpose(found) == pytest.approx(columns(table, "delta1 delta2"), rel=0.005)


def test_the_perfect_ellipsoids_foci_at_every_energy():
    found = solver("perfect").foci(energies(POTENTIALS["perfect"], np.geomspace(1e-3, 1e6, 40)))
    assert np.transpose(found) == pytest.approx(np.tile(PERFECT_FOCI, (40, 1)), rel=1e-4)


def test_the_symmetric_limits_are_exact():
    oblate = Fudge(potential.KuzminKutuzovStaeckelPotential(normalize=1.0, ac=3.0, Delta=0.5))
    assert oblate.foci(-1.0) == (0.0, pytest.approx(0.5, rel=1e-4))
    assert solver("isochrone").foci(-1.0) == (0.0, 0.0)
    assert solver("prolate").foci(0.0)[1] == 0.0


def test_foci_are_smooth_and_cover_all_bound_energies():
    y = np.geomspace(1e-6, 1e9, 3000)
    found = np.log(solver("paper_nfw").foci(energies(POTENTIALS["paper_nfw"], y)))
    slopes = np.diff(found) / np.diff(np.log(y))
    assert np.all((slopes > 0.7) & (slopes < 1.1))
    assert np.abs(np.diff(slopes)).max() < 0.03
    assert np.isnan(solver("paper_nfw").foci([0.0, np.nan, -1e6])).all()


def test_the_order_of_the_axes_can_change_with_energy():
    """In Law & Majewski's model the disc makes z short inside, and the halo takes over outside."""
    R = np.array([1.0, 8.0])
    found = solver("law_majewski").solve(R, 0.0, 0.9, 0.01, 0.01, 0.0)
    assert list(found.axis[:1]) == [2] and found.orbit_class[0] == 1
    polar = solver("law_majewski").solve(R[1], 0.0, 0.01, 0.01, 0.8, np.pi / 2)
    assert (polar.axis[0], polar.orbit_class[0]) == (0, 1)
