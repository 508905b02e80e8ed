"""A result that is marked OK must be the same from a later point of the same orbit.

Potentials and stars are drawn at random, and all are kept. galpy moves the stars.
Set INVARIANTS_SEED for another sample.
"""

import os
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from typing import Any, NamedTuple

import numpy as np
from common import to_cartesian
from galpy import potential as gp
from galpy.orbit import Orbit

import galpy_triaxfudge as tf
from galpy_triaxfudge._solvers.arguments import to_cylindrical

SEED = int(os.environ.get("INVARIANTS_SEED", "2027"))
STARS, ROUNDS = 100, 2  # in each potential; and potentials of each kind
PERIODS = 10, 40  # circular periods between the two points
ROUNDING = 1e-7  # of the sum of the actions: what galpy's integration may change
MOST_ENERGY_ERROR = 1e-5  # the circular speeds are near 1
Random = np.random.Generator


def _disc(random: Random) -> Any:
    return gp.MiyamotoNagaiPotential(
        normalize=random.uniform(0.3, 0.6), a=random.uniform(0.3, 0.6), b=random.uniform(0.03, 0.15)
    )


def _halo(random: Random, **shape: float) -> Any:
    shape = {"q": random.uniform(0.7, 0.9), "core": random.uniform(0.1, 1.0)} | shape
    return gp.LogarithmicHaloPotential(normalize=random.uniform(0.5, 0.9), **shape)


def _triaxial_halo(random: Random, **shape: float) -> Any:
    return _halo(random, b=random.uniform(0.9, 0.98), **shape)


def _hole(random: Random) -> Any:
    return gp.KeplerPotential(amp=10 ** random.uniform(-2.5, -0.5))


def _expansion(random: Random) -> Any:
    cosines = np.zeros((2, 3, 3))
    cosines[0, 0, 0] = 5.0
    cosines[1, 0, 0] = random.uniform(-0.3, 0.3)
    cosines[0, 2, 0] = -random.uniform(0.5, 1.5)
    cosines[0, 2, 2] = random.uniform(0.1, 0.4)
    return gp.SCFPotential(Acos=cosines, Asin=0.0 * cosines, a=random.uniform(0.7, 1.2))


def _bar(random: Random) -> Any:
    return gp.SoftenedNeedleBarPotential(
        amp=random.uniform(0.02, 0.1),
        a=random.uniform(0.3, 0.6),
        c=random.uniform(0.08, 0.2),
        pa=random.uniform(0.0, np.pi),
        omegab=random.uniform(1.0, 1.8),
    )


def _tilted(random: Random) -> Any:
    pole = [*random.uniform(-0.3, 0.3, 2), 1.0]
    halo = _triaxial_halo(random)
    return gp.RotateAndTiltWrapperPotential(pot=halo, zvec=pole, galaxy_pa=random.uniform(0, 3))


def _staeckel(random: Random) -> Any:
    b = random.uniform(0.7, 0.9)
    return gp.PerfectEllipsoidPotential(amp=5.0, a=1.0, b=b, c=b * random.uniform(0.5, 0.9))


KINDS: dict[str, Callable[[Random], Any]] = {
    "triaxial halo": _triaxial_halo,
    "triaxial cusp": lambda r: _triaxial_halo(r, core=1e-3),
    "disc and halo": lambda r: _disc(r) + _triaxial_halo(r),
    "black hole, triaxial": lambda r: _hole(r) + _triaxial_halo(r),
    "black hole, disc": lambda r: _hole(r) + _disc(r) + _halo(r),
    "prolate halo": lambda r: _halo(r, q=r.uniform(1.1, 1.4), core=r.uniform(0.05, 0.5)),
    "prolate halo and disc": lambda r: _disc(r) + _halo(r, q=r.uniform(1.1, 1.4)),
    "expansion": _expansion,
    "bar": lambda r: _disc(r) + _halo(r) + _bar(r),
    "tilted halo": lambda r: _disc(r) + _tilted(r),
    "Staeckel (integrable)": _staeckel,
    "black hole, sphere (integrable)": lambda r: _hole(r) + gp.HernquistPotential(normalize=1.0),
}


def random_stars(pot: Any, random: Random) -> np.ndarray:
    """Return stars (n, 6). A tenth lie in the plane z = 0, and a tenth are all but radial."""
    x, v = random.normal(size=(2, STARS, 3))
    tenth = STARS // 10
    x[:tenth, 2] = v[:tenth, 2] = 0.0
    v[-tenth:] = x[-tenth:] + 10 ** random.uniform(-2, -1, (tenth, 1)) * v[-tenth:]

    radii = 10 ** random.uniform(-0.8, 0.5, (STARS, 1))
    speeds = circular_speeds(pot, radii.ravel())[:, None] * random.uniform(0.2, 1.2, (STARS, 1))
    x *= radii / np.linalg.norm(x, axis=1, keepdims=True)
    v *= speeds / np.linalg.norm(v, axis=1, keepdims=True)
    return np.hstack([x, v])


def circular_speeds(pot: Any, radii: np.ndarray) -> np.ndarray:
    return np.sqrt([-r * gp.evaluateRforces(pot, r, 0.0, phi=0.7) for r in radii])


def moved(pot: Any, xv: np.ndarray, random: Random) -> tuple[np.ndarray, np.ndarray]:
    """Return where galpy takes each star, and the time at which it is there."""
    radii = np.linalg.norm(xv[:, :3], axis=1)
    times = random.uniform(*PERIODS, STARS) * 2 * np.pi * radii / circular_speeds(pot, radii)
    later = []
    for star, time in zip(xv, times, strict=True):
        orbit = Orbit(to_cylindrical(star))
        # galpy's dop853_c may never return from a close pass by a point mass.
        orbit.integrate(np.linspace(0, time, 401), pot, method="dopr54_c", rtol=1e-12, atol=1e-12)
        later.append(to_cartesian(orbit.getOrbit()[-1]))
    return np.array(later), times


class Tally(NamedTuple):
    stars: int
    ok: int  # at the first point
    both_ok: int
    beyond: int  # of those, how many differ by over three joint errors
    chaotic: int
    lost: int  # by galpy, whose orbit did not keep its energy


def misses(first: tf.Solution, second: tf.Solution) -> np.ndarray:
    """Return the largest change in one of each star's actions, in joint errors."""
    rounding = ROUNDING * np.abs(first.actions).sum(axis=1, keepdims=True)
    joint = np.hypot(first.error, second.error) + rounding
    return np.max(np.abs(first.actions - second.actions) / joint, axis=1)


def tally(first: tf.Solution, second: tf.Solution) -> Tally:
    ok = first.status == tf.Status.OK
    lost = np.abs(first.energy - second.energy) > MOST_ENERGY_ERROR
    both = ok & (second.status == tf.Status.OK) & ~lost
    beyond = np.sum(misses(first, second)[both] > 3)
    chaotic = 0 if first.regularity is None else np.sum(first.regularity == tf.Regularity.CHAOTIC)
    return Tally(ok.size, ok.sum(), both.sum(), beyond, chaotic, lost.sum())


def trial(number: int) -> dict[str, Tally]:
    warnings.simplefilter("ignore")
    random = np.random.default_rng([SEED, number])
    pot = list(KINDS.values())[number // ROUNDS](random)
    xv = random_stars(pot, random)
    later, times = moved(pot, xv, random)
    solvers = {
        "averaged": tf.actionAngleTriaxialAveraged(pot),
        "spectral": tf.actionAngleTriaxialSpectral(pot, tol=1e-3),
    }
    return {k: tally(aA.solve(xv=xv), aA.solve(xv=later, t=times)) for k, aA in solvers.items()}


def rows(trials: list[dict[str, Tally]]) -> Iterator[str]:
    for name in trials[0]:
        total = Tally(*np.sum([each[name] for each in trials], axis=0))
        share = total.beyond / max(total.both_ok, 1)
        yield f"{total.ok / total.stars:.0%} | {total.beyond} of {total.both_ok} ({share:.1%})"
    yield f"{total.chaotic} | {total.lost}"


def main() -> None:
    print(
        "| Potentials | Averaged: OK | beyond 3 errors | Spectral: OK | beyond | Chaotic | Lost |"
    )
    with ProcessPoolExecutor(2) as pool:
        trials = list(pool.map(trial, range(ROUNDS * len(KINDS))))
    for k, kind in enumerate(KINDS):
        print(f"| {kind} | {' | '.join(rows(trials[k * ROUNDS : (k + 1) * ROUNDS]))} |")
    print(f"| all {len(trials)}, {STARS * len(trials)} stars | {' | '.join(rows(trials))} |")
