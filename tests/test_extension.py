"""A new potential and a new method serve models and catalogues, with no change to the package."""

from dataclasses import dataclass

import numpy as np
import pytest
from astropy.table import Table
from galpy.actionAngle import actionAngleIsochrone
from galpy.potential import IsochronePotential, SoftenedNeedleBarPotential
from galpy.util import galpyWarning
from galpy.util.conversion import freq_in_Gyr
from scipy.integrate import quad
from support import Fudge, columns, cylindrical, error, mixed_stars

from galpy_triaxfudge import OrbitClass, Status, add_actions, triaxialActiondf
from galpy_triaxfudge import actionAngleTriaxialAveraged as Averaged
from galpy_triaxfudge._core import ActionFinder, Array, Estimates, Source, row
from galpy_triaxfudge._solvers.base import Solver

GM, B = 3.0, 0.7
RO, VO = 8.0, 220.0
XV = mixed_stars(300)
PEER = actionAngleIsochrone(ip=IsochronePotential(amp=GM, b=B))


class Isochrone(Source):
    def __call__(self, x):
        return -GM / (B + np.sqrt(B**2 + np.sum(x**2, axis=0)))


class IsochroneFinder(ActionFinder):
    """Exact actions and frequencies. In a sphere every orbit counts as a loop about z."""

    def __init__(self, fudge, dynamics):
        self.gravity = fudge.gravity

    def find(self, xv, wanted):
        spin = np.cross(xv[:3], xv[3:], axis=0)
        L, Lz = np.linalg.norm(spin, axis=0), spin[2]
        energy = Isochrone()(xv[:3]) + 0.5 * np.sum(xv[3:] ** 2, axis=0)
        bound, root = energy < 0, np.sqrt(L**2 + 4 * GM * B)
        total = GM / np.sqrt(np.where(bound, -2 * energy, np.nan))
        radial = GM**2 / total**3
        around = 0.5 * (1 + L / root) * radial
        actions = np.array([2 * total - L - root, np.abs(Lz), L - np.abs(Lz)])

        def label(value, otherwise):
            return np.where(bound, value, otherwise).astype(np.int8)

        return Estimates(
            status=label(Status.OK, Status.UNBOUND),
            orbit_class=label(OrbitClass.SHORT_AXIS_LOOP, OrbitClass.NONE),
            axis=label(2, -1),
            sense=label(np.sign(Lz), 0),
            actions=np.where(bound, actions, np.nan),
            frequencies=np.array([radial / 2, around, around]),
            energy=energy,
        )


@pytest.fixture(scope="module")
def exact():
    return Solver(Isochrone(), IsochroneFinder)


def test_the_fudge_takes_the_new_source():
    found = Fudge(Isochrone()).solve(xv=XV).actions
    assert error(found, np.transpose(PEER(*cylindrical(XV)))).max() < 1e-4


def test_a_catalogue(exact):
    xv = np.vstack([XV, [1, 0, 0, 0, 5, 0]]) * np.repeat([RO, VO], 3)
    stars = Table(xv, names=["x", "y", "z", "vx", "vy", "vz"])
    with pytest.warns(galpyWarning, match="1 unbound"):
        found = add_actions(stars, exact, handedness="left", ro=RO, vo=VO)
    assert list(found["status"]) == [Status.OK] * len(XV) + [Status.UNBOUND]
    expected = np.transpose(PEER.actionsFreqs(*cylindrical(XV)))
    # The fudge, with its table and its quadrature, could not come this close.
    assert error(columns(found[:-1], "J1 J2 J3") / (RO * VO), expected[:, :3]).max() < 1e-12
    frequencies = columns(found[:-1], "Omega1 Omega2 Omega3") / freq_in_Gyr(VO, RO)
    assert error(frequencies, expected[:, 3:]).max() < 1e-12


def test_a_model(exact):
    def f(J_lambda, J_mu, J_nu):
        L = J_mu + J_nu
        return (2 * GM**2 / (J_lambda + L + np.sqrt(L**2 + 4 * GM * B)) ** 2) ** 3.5  # (-E)**3.5

    depth = GM / (B + np.hypot(B, 1.0))
    density, pressure = (
        quad(lambda v, k=k: 4 * np.pi * v**k * (depth - v**2 / 2) ** 3.5, 0, np.sqrt(2 * depth))[0]
        for k in (2, 4)
    )
    model = triaxialActiondf(f, aA=exact)
    assert model(1.0, 0.3, 0.4, 0.0, 0.0) == pytest.approx((depth - 0.125) ** 3.5, rel=1e-12)
    found = model.moments(0.6, 0.8)
    assert found.density == pytest.approx(density, rel=1e-4)
    assert found.sigma2 == pytest.approx(np.eye(3) * pressure / density / 3, abs=2e-4)


BAR = SoftenedNeedleBarPotential(amp=0.1, a=0.5, c=0.3, omegab=1.1)


class Bar(Source):
    """It gives only its values, and does not say how fast it turns."""

    def __call__(self, x):
        return self.at_time(x, 0.0)

    def at_time(self, x, t):
        return BAR(np.hypot(x[0], x[1]), x[2], phi=np.arctan2(x[1], x[0]), t=t)


def test_a_source_may_rotate():
    aA, times = Averaged([Isochrone(), Bar()]), np.linspace(0.0, 9.0, 20)
    assert aA.pattern_speed == pytest.approx(1.1, rel=1e-9)
    found = aA.solve(xv=XV[:20], t=times)
    expected = Averaged(IsochronePotential(amp=GM, b=B) + BAR).solve(xv=XV[:20], t=times)
    assert np.median(error(found.actions, expected.actions)) < 1e-5
    with pytest.raises(ValueError, match="Bar changes with time"):
        Fudge([Isochrone(), Bar()])


@dataclass(eq=False, kw_only=True)
class WithHeight(Estimates):
    height: Array = row((), "length", "height")  # noqa: RUF009


class HeightFinder(ActionFinder):
    def __init__(self, fudge, dynamics):
        self.fudge, self.gravity = fudge, fudge.gravity

    def find(self, xv, wanted):
        return WithHeight(**self.fudge.find(xv, wanted).present, height=np.abs(xv[2]))


def test_one_row_adds_a_field_everywhere():
    aA, expected = Solver(Isochrone(), HeightFinder, ro=RO, vo=VO), RO * np.abs(XV[:, 2])
    found = aA.solve(xv=XV)
    assert found.height == pytest.approx(expected)
    assert found.to_table()["height"].to_value("kpc") == pytest.approx(expected)
    catalogue = add_actions(XV * np.repeat([RO, VO], 3), aA, handedness="left")
    assert catalogue["height"] == pytest.approx(expected)
