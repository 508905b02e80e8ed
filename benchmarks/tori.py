"""The cost of a torus, and the iterative scheme's error on orbits with known actions."""

import warnings
from functools import partial

import numpy as np
from common import MODELS, ORBITS, PAPER_HALO, follow, seconds, star

import galpy_triaxfudge as ours

LOOPS = {
    "short-axis loop": ((54.6954, -752.3386, 77.8277), 2),
    "long-axis loop": ((49.6915, 102.2477, 680.0999), 0),
    "box": ((686.0, 191.0, 137.0), -1),
}


def main() -> None:
    warnings.simplefilter("ignore")
    torus = ours.actionAngleTriaxialTorus(PAPER_HALO)
    angles = np.random.default_rng(0).uniform(0, 2 * np.pi, (3, 10_000))
    for name, (actions, axis) in LOOPS.items():
        fit = seconds(partial(torus.Freqs, *actions, axis=axis))
        point = seconds(partial(torus, *actions, *angles, axis=axis)) / angles.shape[1]
        residual = torus.residual(*actions, axis=axis)
        print(
            f"{name}: {fit:.2f} s, residual {residual:.0e}, {1e6 * point:.0f} microseconds a point"
        )
    solvers = {
        name: ours.actionAngleTriaxialIterativeTorus(pot, threads=1) for name, pot in MODELS.items()
    }
    for name, (actions, axis) in list(LOOPS.items())[:2]:
        start = np.array(torus(*actions, 0, 0, 0, axis=axis))
        found = solvers["paper_nfw"].solve(*follow(PAPER_HALO, start, 10.0, 20)).actions
        rms = np.sqrt(np.mean(np.sum((found - actions) ** 2, axis=-1)))
        print(f"Along the {name}, the iterative scheme errs by {rms:.3f} kpc km/s")
    rows = []
    for row in ORBITS:
        found = solvers[row["model"]].solve(*star(row))
        true = np.array([row["J1"], row["J2"], row["J3"]])
        misses = np.abs(found.actions - true)
        honest = np.all(misses < 3 * found.error)
        rows.append([misses.max() / np.abs(true).sum(), honest, found.status[0] == ours.Status.OK])
    errors, honest, converged = np.transpose(rows)
    print(f"Of {errors.size} regular orbits, {honest.sum():.0f} are within three stated errors")
    for label, group in (
        ("converged", errors[converged == 1]),
        ("flagged", errors[converged == 0]),
    ):
        print(f"{group.size} {label}: median error {np.median(group):.1e}, worst {group.max():.1e}")
