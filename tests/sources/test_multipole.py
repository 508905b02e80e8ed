"""The multipole expansion, and galpy's copy of it, against a potential that is known."""

import numpy as np
import pytest
from galpy import potential
from galpy.orbit import Orbit
from scipy.spatial.transform import Rotation

from galpy_triaxfudge._sources.multipole import Multipole, even_terms, harmonics

LMAX = 8
KNOWN = potential.TriaxialHernquistPotential(amp=2.0, a=1.0, b=0.85, c=0.7, glorder=400)
PLACES = np.random.default_rng(0).normal(size=(3, 7)) * np.geomspace(0.01, 30, 7)


def cylindrical(x):
    return {"R": np.hypot(x[0], x[1]), "z": x[2], "phi": np.arctan2(x[1], x[0])}


def at(function, x):
    return np.array([function(*cylindrical(point).values()) for point in x.T])


def coefficients(log_r):
    unit = np.random.default_rng(1).normal(size=(3, 400))
    unit /= np.linalg.norm(unit, axis=0)
    m = np.linalg.norm(unit.T / [1.0, 0.85, 0.7], axis=1)[:, None] * np.exp(log_r)
    rho = KNOWN.dens(1.0, 0.0, phi=0.0) * 8 / (m * (1 + m) ** 3)
    return np.linalg.lstsq(harmonics(unit, even_terms(LMAX)).T, rho, rcond=None)[0].T


@pytest.mark.parametrize("turn", [(0, 0, 0), (0.3, -0.5, 0.8)])
def test_a_triaxial_cusp_over_sixteen_decades(turn):
    frame = Rotation.from_rotvec(turn).as_matrix()
    ours = Multipole(coefficients, np.log([1e-8, 1e8]), LMAX, frame)
    assert ours(PLACES) == pytest.approx(at(KNOWN, frame @ PLACES), rel=1e-4)
    pot = ours.for_galpy()
    assert type(pot) is potential.MultipoleExpansionPotential
    assert at(pot, PLACES) == pytest.approx(ours(PLACES), rel=1e-10)
    assert at(pot.dens, PLACES) == pytest.approx(at(KNOWN.dens, frame @ PLACES), rel=1e-2)
    orbit, times = Orbit([1.0, 0.1, 0.3, 0.2, 0.1, 0.4]), np.linspace(0, 30, 4)
    orbit.integrate(times, pot, method="dop853_c")  # galpy warns if it must fall back on Python
    assert orbit.E(times) == pytest.approx(orbit.E(), rel=1e-7)
