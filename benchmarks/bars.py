"""Trapped orbits, the quick census, the bar's families, and boxes in a tumbling halo."""

import time
import warnings
from typing import Any

import numpy as np
from common import ASYMMETRIC, DATA, MODELS, follow, mixed_stars, to_cartesian
from galpy import potential
from verdicts import galpys_seconds, worst

import galpy_triaxfudge as tf

STARS = 400
BARS = {
    "bar": (ASYMMETRIC["bar"], 8.0, 215.0),
    "barred_milky_way": (tf.models.barred_milky_way(), 1.0, 1.0),
}


def at_the_sun(count: int, radius: float, speed: float) -> np.ndarray:
    random = np.random.default_rng(7)
    vR, vT, z, vz = random.normal([0, 0.93, 0, 0], [0.2, 0.17, 0.01, 0.06], (count, 4)).T
    R = np.full(count, radius)
    phi = random.uniform(0.0, 2.0 * np.pi, count)
    return to_cartesian(np.array([R, speed * vR, speed * vT, radius * z, speed * vz, phi])).T


def against_the_reference() -> None:
    table = np.loadtxt(DATA / "libration.csv", delimiter=",", skiprows=1)
    found = tf.actionAngleTriaxialSpectral(ASYMMETRIC["bar"], tol=1e-3).solve(xv=table[:, :6])
    print("Over the reference: actions", (found.libration_action / table[:, 9]).round(3))
    print(f"frequencies within {np.abs(found.libration_frequency / table[:, 10] - 1).max():.1g}")


def quick_census(name: str, pot: Any, radius: float, speed: float) -> None:
    xv = at_the_sun(STARS, radius, speed)
    true = tf.actionAngleTriaxialSpectral(pot, tol=1e-3).solve(xv=xv, use_physical=False)
    aA = tf.actionAngleTriaxialAveraged(pot, resonances=True, periods=32, threads=1)
    start = time.process_time()
    quick = aA.solve(xv=xv, use_physical=False)
    cost = (time.process_time() - start) / len(xv)

    is_trapped = true.regularity == tf.Regularity.TRAPPED
    low = is_trapped & (true.resonance[:, 2] == 0) & (np.abs(true.resonance).sum(axis=1) <= 6)
    named = low & np.all(quick.resonance == true.resonance, axis=1)
    false = quick.resonance.any(axis=1)[true.regularity == tf.Regularity.REGULAR]
    misses = np.abs(quick.libration_action / true.libration_action - 1.0)[named]
    print(
        f"{name}: {named.sum()} of {low.sum()} resonances named; {false.sum()} of {false.size} "
        f"regular stars called trapped; actions within {np.median(misses):.1%} at the median and "
        f"{np.quantile(misses, 0.9):.0%} for nine in ten; {1e3 * cost:.2f} ms a star, "
        f"1/{galpys_seconds(pot, xv[:30]) / cost:.0f} of galpy's 100 periods"
    )


def static_resonances() -> None:
    """Ask each trapped star again, from a later point of its orbit."""
    for name in "cored_log", "disc_halo":
        pot = MODELS[name]
        aA = tf.actionAngleTriaxialSpectral(pot, tol=1e-3)
        stars = mixed_stars(pot, 300)
        first = aA.solve(*stars)
        trapped = first.regularity == tf.Regularity.TRAPPED
        later = aA.solve(*follow(pot, stars[:, trapped], 3.0)[..., -1])
        changes = np.abs(later.libration_action / first.libration_action[trapped] - 1.0)
        print(f"{name}: {np.sum(changes < 0.05)} of {trapped.sum()} libration actions keep to 5%")


def tumbling() -> None:
    halo = MODELS["cored_log"]
    stars = mixed_stars(halo, 300)
    static = tf.actionAngleTriaxialSpectral(halo, tol=1e-3).solve(*stars)
    boxes = (static.status == tf.Status.OK) & (static.orbit_class == tf.OrbitClass.BOX)
    for speed in 0.02, 0.5:
        pot = potential.SolidBodyRotationWrapperPotential(pot=halo, omega=speed)
        aA = tf.actionAngleTriaxialSpectral(pot, tol=1e-3)
        found = aA.solve(*stars[:, boxes])
        later = aA.solve(*follow(pot, stars[:, boxes], 3.0)[..., -1], t=3.0 * 390 / 399)
        ok = found.status == tf.Status.OK
        both = ok & (later.status == tf.Status.OK)
        near = ok & (worst(found.actions, static.actions[boxes]) < 0.02)
        print(
            f"At {speed} km/s/kpc, of {boxes.sum()} regular boxes: {ok.mean():.0%} OK, "
            f"{near.mean():.0%} OK and within 2% of the static actions; of {both.sum()} that are "
            f"OK later too, {np.sum(worst(later.actions, found.actions)[both] < 2e-3)} agree to "
            "2e-3"
        )


def main() -> None:
    warnings.simplefilter("ignore")
    against_the_reference()
    for name, model in BARS.items():
        quick_census(name, *model)
    static_resonances()
    tumbling()
