"""fit_potential on independent mocks in true equilibrium: pulls, p-values and cost."""

import os
import warnings
from concurrent.futures import ProcessPoolExecutor
from typing import Any

import numpy as np
from astropy import units as u
from astropy.table import Table
from common import DATA, DISC_AND_HALO, seconds, to_cartesian, to_cylindrical
from galpy import potential
from galpy.orbit import Orbit
from scipy import stats

import galpy_triaxfudge as tf

MOCKS = int(os.environ.get("MOCKS", "20"))  # of each kind
STARS = 2500  # before the selection
RO, VO = 8.0, 220.0
KINDS = {
    "f(J)": {"v": 175.0, "b": 0.9, "q": 0.8},
    "Gaussian blob": {"v": 190.0, "b": 0.86, "q": 0.74},
}


def galaxy(v: float, b: float, q: float) -> Any:
    """The disc and halo of the other benchmarks, in galpy's usual units."""
    return (
        potential.LogarithmicHaloPotential(amp=(v / VO) ** 2, core=12 / RO, b=b, q=q)
        + potential.MiyamotoNagaiPotential(amp=0.7775, a=3.5 / RO, b=0.3 / RO)
        + potential.HernquistPotential(amp=0.2222, a=0.6 / RO)
    )


def seen(orbit: Orbit) -> np.ndarray:
    r = RO * orbit.r(use_physical=False)
    return (r > 6.0) & (r < 50.0) & (RO * np.abs(orbit.z(use_physical=False)) > 2.0)


def mixed(pot: Any, stars: np.ndarray, random: np.random.Generator) -> np.ndarray:
    """Follow each star with galpy, for a random 20 to 40 periods."""
    start = Orbit(stars.T)
    reach = np.exp(start.E(pot=pot) - potential.evaluatePotentials(pot, 2.0, 0.0, phi=0.0))
    ends = random.uniform(20.0, 40.0, len(start)) * 2.0 * np.pi * 1.5 * reach
    moved = np.empty_like(stars)
    for part in np.array_split(np.argsort(ends), 50):
        orbit = Orbit(stars.T[part])
        times = np.linspace(0.0, ends[part].mean(), 41)
        orbit.integrate(times, pot, method="dop853_c", progressbar=False, rtol=1e-7, atol=1e-7)
        moved[:, part] = orbit.getOrbit()[range(part.size), random.integers(30, 41, part.size)].T
    return moved


def mock(kind: str, seed: int, count: int = STARS) -> Orbit:
    random = np.random.default_rng(seed)
    pot = galaxy(**KINDS[kind])
    if kind == "f(J)":
        aA = tf.actionAngleTriaxialStaeckelFudge(pot, tol=1e-3)
        df = tf.triaxialPowerLawdf(aA, J0=3.0, zeta=1.3, eta=1.6, p=-6.0)
        stars = df.sample(count, seed=seed).vxvv.T
        stars = stars[:, np.hypot(stars[0], stars[3]) < 200.0]
    else:
        xv = random.normal(size=(count, 6)) * [1.8, 1.5, 1.3, 0.6, 0.55, 0.5]
        stars = np.array(to_cylindrical(xv.T[:3], xv.T[3:]))
    orbit = Orbit(mixed(pot, stars, random).T, ro=RO, vo=VO)
    return orbit[seen(orbit)]


def observed(orbit: Orbit, seed: int) -> Table:
    """Give 5% errors to the distances, and hide half the radial velocities."""
    random = np.random.default_rng(seed)
    distances = orbit.dist() * (1.0 + 0.05 * random.normal(size=len(orbit)))
    return Table(
        {
            "ra": orbit.ra() * u.deg,
            "dec": orbit.dec() * u.deg,
            "distance": distances * u.kpc,
            "distance_error": 0.05 * distances * u.kpc,
            "pmra": orbit.pmra() * u.mas / u.yr,
            "pmdec": orbit.pmdec() * u.mas / u.yr,
            "radial_velocity": np.where(random.random(len(orbit)) < 0.5, np.nan, orbit.vlos())
            * (u.km / u.s),
        }
    )


def falling_in(orbit: Orbit) -> np.ndarray:
    xv = to_cartesian(orbit.vxvv.T)
    xv[3:] -= 25.0 / VO * xv[:3] / np.linalg.norm(xv[:3], axis=0)
    return xv.T


def fitted(kind: str, seed: int, tracers: tf.Tracers) -> list[float]:
    """Return the three pulls, those of the plain likelihood, and the p-value."""
    truth = KINDS[kind]
    offsets = np.random.default_rng(seed).choice([0.93, 1.07], 3)
    start = {name: value * offsets[k] for k, (name, value) in enumerate(truth.items())}
    fit = tf.fit_potential(galaxy, start, tracers, seed=seed)
    pulls = [
        (best[name] - value) / fit.errors[name]
        for best in (fit.best, fit.likelihood_best)
        for name, value in truth.items()
    ]
    return [*pulls, fit.equilibrium]


def one_mock(kind: str, seed: int) -> list[list[float]]:
    warnings.simplefilter("ignore")
    orbit = mock(kind, seed)
    cases = [tf.Tracers(orbit, seen), tf.Tracers(observed(orbit, seed), seen, seed=seed)]
    return [fitted(kind, seed, tracers) for tracers in cases]


def report(name: str, results: np.ndarray) -> None:
    pulls, p_values = results[:, :3], results[:, 6]
    print(
        f"{name:32} pulls of v, b, q: mean {pulls.mean(axis=0).round(2)}, "
        f"rms {np.sqrt(np.mean(pulls**2, axis=0)).round(2)}; "
        f"plain likelihood's mean {results[:, 3:6].mean(axis=0).round(2)}; "
        f"p < 0.05 in {np.sum(p_values < 0.05)} of {p_values.size}, "
        f"uniform with p = {stats.kstest(p_values, 'uniform').pvalue:.2f}",
        flush=True,
    )


def cost() -> None:
    """The reference stars are in kpc and km/s."""
    xv = np.loadtxt(DATA / "tracers.csv", delimiter=",", skiprows=1)
    tracers = tf.Tracers(xv=xv, selection=lambda o: (o.r() > 6) & (o.r() < 50) & (abs(o.z()) >= 2))

    def model(v: float, b: float, q: float) -> Any:
        return potential.LogarithmicHaloPotential(amp=v**2, core=12, b=b, q=q) + DISC_AND_HALO[1:]

    fits = []
    start = {"v": 192.0, "b": 0.99, "q": 0.88}
    ours = seconds(lambda: fits.append(tf.fit_potential(model, start, tracers)))
    orbits = Orbit(np.transpose(to_cylindrical(xv[:150, :3].T, xv[:150, 3:].T)))
    times = np.linspace(0.0, 100 * 2.0 * np.pi * np.median(orbits.r()) / 200.0, 1000)
    galpys = seconds(
        lambda: orbits.integrate(times, DISC_AND_HALO, method="dop853_c", progressbar=False)
    )
    print(f"{len(xv)} stars: {fits[0].best} +- {fits[0].errors}")
    print(f"{ours:.1f} s, or {150 * ours / galpys:.0f} of galpy's orbits of 100 periods")


def main() -> None:
    warnings.simplefilter("ignore")
    cost()
    for kind, truth in KINDS.items():
        orbit = mock(kind, 1000, count=27_000)
        fit = tf.fit_potential(galaxy, truth, tf.Tracers(orbit, seen))
        print(f"{kind}, {len(orbit)} stars: {fit.best} +- {fit.errors}")
        print(f"    the plain likelihood gives {fit.likelihood_best}")
        falling = tf.Tracers(xv=falling_in(orbit[:2000]), selection=seen)
        p_value = tf.fit_potential(galaxy, truth, falling).equilibrium
        print(f"    2,000 of them, falling in at 25 km/s: p = {p_value:.1g}", flush=True)

    kinds = np.repeat(list(KINDS), MOCKS)
    with ProcessPoolExecutor(int(os.environ.get("PROCESSES", "1"))) as pool:
        results = np.array(list(pool.map(one_mock, kinds, range(kinds.size))))
    for case, name in enumerate(["exact", "observed"]):
        for kind in KINDS:
            report(f"{name}, {kind}", results[kinds == kind, case])
        report(f"{name}, all", results[:, case])
