"""Each solver's error and cost on orbits with known actions, beside galpy's and gala's."""

import time
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from astropy import units as u
from astropy.table import Table
from common import MODELS, ORBITS, PAPER_HALO, ROUND_HALO, mixed_stars, race, seconds, star
from gala.dynamics import Orbit as GalaOrbit
from gala.dynamics.actionangle import find_actions_o2gf
from gala.potential import Hamiltonian, IsochronePotential
from gala.units import galactic
from galpy import potential
from galpy.actionAngle import actionAngleIsochroneApprox, actionAngleStaeckel
from galpy.orbit import Orbit

import galpy_triaxfudge as ours

PEER_ORBITS = 8
PEER_PERIODS = 60


def report(label: str, rows: Table, solve: Callable[[Any], Any]) -> None:
    """Print errors and the time for one orbit, solving for one at a time."""
    errors, times = [], []
    for row in rows:
        start = time.perf_counter()
        found = np.ravel(solve(row))
        times.append(time.perf_counter() - start)
        true = np.abs([row["J1"], row["J2"], row["J3"]])
        errors.append(np.abs(np.abs(found) - true).max() / true.sum())
    median, tail = np.percentile(errors, [50, 90])
    print(f"{label:<34}{median:9.1e}{tail:9.1e}{1e3 * np.median(times):11.1f}", flush=True)


def duration(row: Any) -> float:
    return PEER_PERIODS * 2 * np.pi / abs(row["Omega2"])


def by_isochrone_approx(row: Any) -> Any:
    """Use galpy's solver, with an isochrone scaled to the orbit, as its own default is to 8 kpc."""
    pot, radius = MODELS[row["model"]], np.hypot(*star(row)[::3])
    toy = potential.IsochronePotential(b=0.8 * radius)
    toy *= potential.evaluateRforces(pot, radius, 0, phi=0) / toy.Rforce(radius, 0)
    return actionAngleIsochroneApprox(pot=pot, ip=toy, tintJ=duration(row))(*star(row))


def by_generating_function(row: Any) -> Any:
    """Use gala's solver, with the toy potential that it fits, on galpy's orbit."""
    orbit, times = Orbit(star(row)), np.linspace(0, duration(row), 5000)
    orbit.integrate(times, MODELS[row["model"]], method="dop853_c")
    kms = u.km / u.s
    x = [orbit.x(times), orbit.y(times), orbit.z(times)] * u.kpc
    v = ([orbit.vx(times), orbit.vy(times), orbit.vz(times)] * kms).to(u.kpc / u.Myr)
    units_only = Hamiltonian(IsochronePotential(m=1e11, b=1.0, units=galactic))
    track = GalaOrbit(x, v, t=(times * u.kpc / kms).to(u.Myr), hamiltonian=units_only)
    return find_actions_o2gf(track, N_max=6)["actions"].to_value(u.kpc * kms)


def main() -> None:
    warnings.simplefilter("ignore")
    kinds = {
        "fudge": ours.actionAngleTriaxialStaeckelFudge,
        "fudge, fit": partial(ours.actionAngleTriaxialStaeckelFudge, delta="fit"),
        "Averaged": ours.actionAngleTriaxialAveraged,
        "IterativeTorus": ours.actionAngleTriaxialIterativeTorus,
        "Spectral, tol=1e-4": partial(ours.actionAngleTriaxialSpectral, tol=1e-4),
        "Spectral": ours.actionAngleTriaxialSpectral,
    }
    print(f"{f'All {len(ORBITS)} regular orbits':<34}{'median':>9}{'90%':>9}{'ms, alone':>11}")
    for label, kind in kinds.items():
        solvers = {name: kind(pot, threads=1) for name, pot in MODELS.items()}
        report(label, ORBITS, lambda row, by=solvers: by[row["model"]](*star(row)))
    groups = [
        (solvers[name], np.transpose([star(row) for row in ORBITS[ORBITS["model"] == name]]))
        for name in MODELS
    ]
    together = sum(seconds(partial(solver, *stars)) for solver, stars in groups) / len(ORBITS)
    print(f"Spectral, with each model's orbits in one call: {1e3 * together:.0f} ms an orbit")
    loops = ORBITS[(ORBITS["model"] != "paper_nfw") & (ORBITS["orbit_class"] == "short_axis_loop")]
    loops = loops[:: len(loops) // PEER_ORBITS][:PEER_ORBITS]
    print(f"{len(loops)} short-axis loops in the models that galpy integrates in C")
    report("Spectral", loops, lambda row: solvers[row["model"]](*star(row)))
    report("galpy actionAngleIsochroneApprox", loops, by_isochrone_approx)
    report("gala find_actions_o2gf", loops, by_generating_function)
    stars = mixed_stars(PAPER_HALO, 8000)
    averaged = kinds["Averaged"](PAPER_HALO, threads=1)
    peer = actionAngleStaeckel(pot=ROUND_HALO, delta=3.0, c=True)
    mine, theirs = race(partial(averaged, *stars), partial(peer, *stars)) / stars.shape[1]
    print(
        f"Averaged in bulk: {1e6 * mine:.0f} microseconds a star, {theirs / mine:.2f} times the "
        "stars a second of galpy's actionAngleStaeckel"
    )
