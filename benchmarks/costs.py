"""What solvers, trial potentials and verdicts cost, as ratios to galpy on one thread."""

import warnings
from functools import partial
from itertools import cycle

import numpy as np
from common import (
    ASYMMETRIC,
    DISC_AND_HALO,
    MILKY_WAY,
    PAPER_HALO,
    ROUND_HALO,
    mixed_stars,
    race,
)
from galpy.actionAngle import actionAngleStaeckel
from galpy.potential import LogarithmicHaloPotential
from verdicts import TYPICAL, columns, galpys_seconds, worst

import galpy_triaxfudge as tf

Fudge = partial(tf.actionAngleTriaxialStaeckelFudge, threads=1)
PEER_STARS = 1000


def reshaped(b: float, q: float) -> object:
    return LogarithmicHaloPotential(amp=175**2, core=12, b=b, q=q) + DISC_AND_HALO[1:]


def solvers_and_trials() -> None:
    peer = actionAngleStaeckel(pot=MILKY_WAY, delta=0.45, c=True)
    aA = Fudge(DISC_AND_HALO, tol=1e-3)
    trials = cycle([reshaped(0.92, 0.78), reshaped(0.88, 0.82)])
    fresh, trial, galpys = race(
        partial(Fudge, DISC_AND_HALO),
        lambda: aA.with_potential(next(trials)),
        partial(peer, *mixed_stars(MILKY_WAY, PEER_STARS, 8.0)),
    )
    for name, cost in ("A new solver", fresh), ("with_potential", trial):
        print(f"{name}: {1e3 * cost:.0f} ms, or {PEER_STARS * cost / galpys:.0f} galpy stars")

    stars = mixed_stars(DISC_AND_HALO, 5000)
    for b, q in (0.92, 0.78), (0.75, 0.6), (1.1, 0.9):
        pair = aA.with_potential(reshaped(b, q)), Fudge(reshaped(b, q), tol=1e-3)
        misses = worst(*(each.solve(*stars).actions for each in pair))
        print(f"  at b = {b}, q = {q}: 90% agree with a new one to {np.quantile(misses, 0.9):.0e}")


def averaged() -> None:
    stars = mixed_stars(PAPER_HALO, 5000)
    ours, galpys = race(
        partial(tf.actionAngleTriaxialAveraged(PAPER_HALO, threads=1), *stars),
        partial(actionAngleStaeckel(pot=ROUND_HALO, delta=3.0, c=True), *stars),
    )
    print(f"Averaged, paper's halo: {1e6 * ours / 5000:.0f} us, or {ours / galpys:.1f} times galpy")


def spectral() -> None:
    for name, pot in ("disc_halo", DISC_AND_HALO), ("bar", ASYMMETRIC["bar"]):
        xv = columns(TYPICAL[TYPICAL["model"] == name], "x y z vx vy vz")
        aA = tf.actionAngleTriaxialSpectral(pot, tol=1e-3, threads=1)
        ours, galpys = race(partial(aA.solve, xv=xv), partial(galpys_seconds, pot, xv), rounds=3)
        print(f"Spectral, {name}: {10 * ours:.0f} ms, or {ours / galpys:.2f} of 100 periods")


def main() -> None:
    warnings.simplefilter("ignore")
    solvers_and_trials()
    averaged()
    spectral()
