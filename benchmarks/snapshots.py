"""Snapshots: accuracy on analytic models, an N-body run, and the cost of many particles."""

import sys
import tracemalloc
import warnings
from pathlib import Path

import numpy as np
from common import seconds
from galaxies import SOFTENING, STARTS, columns, example

import galpy_triaxfudge as tf

sys.path.append(str(Path(__file__).parent.parent / "tests"))
import particles

SEEDS = range(200, 210)
BODIES, CROSSINGS, STEPS_A_CROSSING = 30_000, 10, 25


def analytic() -> None:
    true_forces = particles.forces(particles.DISC + particles.HALO)
    aA = tf.actionAngleTriaxialStaeckelFudge(particles.DISC + particles.HALO)
    rows = []
    for random in map(np.random.default_rng, SEEDS):
        disc = particles.disc_particles(random, *particles.miyamoto_nagai_places(random, 200_000))
        halo = particles.halo_particles(random, 200_000)
        arguments, centre, axes = particles.scrambled(random, disc, halo)
        snap = tf.Snapshot(*arguments)

        seen = disc[0][:3000] @ np.kron(np.eye(2), axes) + centre
        ours = tf.actionAngleTriaxialStaeckelFudge(snap.potential)
        found = ours.solve(xv=snap.transform(seen[:, :3], seen[:, 3:])).actions
        x, _, z = particles.degrees_apart(snap.axes, axes)
        forces = np.abs(particles.forces(snap.potential) / true_forces - 1.0).max(axis=1)
        actions = np.nanmedian(np.abs(found / aA.solve(xv=disc[0][:3000]).actions - 1.0), axis=0)
        rows.append([np.linalg.norm((snap.centre - centre)[:3]), z, x, *forces, *actions])
    print("centre, z and x in degrees, worst radial and vertical force, median J_R, L_z, J_z")
    print("median", np.median(rows, axis=0).round(4), "\nworst ", np.max(rows, axis=0).round(4))


def cost() -> None:
    random = np.random.default_rng(0)
    for count in 500_000, 5_000_000:
        disc = particles.disc_particles(random, *particles.miyamoto_nagai_places(random, count))
        arguments = particles.scrambled(random, disc, particles.halo_particles(random, count))[0]
        tracemalloc.start()
        took = seconds(lambda: tf.Snapshot(*arguments))  # noqa: B023
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        print(f"{2 * count} particles: {took:.0f} s and {peak / 1e6:.0f} MB", flush=True)


def n_body() -> None:
    try:
        import rebound
    except ImportError:
        print("The N-body run needs REBOUND: pip install rebound")
        return
    galaxy = tf.SelfConsistentModel([(example, 1.0)], STARTS[0], tol=1e-2)
    before = columns(galaxy.sample(BODIES, seed=1)).T
    radius = galaxy.history["half_mass_radius"][-1]
    crossing = radius / np.sqrt(0.5 / radius)

    simulation = rebound.Simulation()
    simulation.root_size = 4.0 * np.abs(before).max()
    simulation.integrator, simulation.gravity = "leapfrog", "tree"
    simulation.softening, simulation.dt = SOFTENING * radius, crossing / STEPS_A_CROSSING
    for x, y, z, vx, vy, vz in before:
        simulation.add(m=1.0 / BODIES, x=x, y=y, z=z, vx=vx, vy=vy, vz=vz)
    simulation.integrate(CROSSINGS * crossing)
    after = np.array([[*p.xyz, *p.vxyz] for p in simulation.particles])

    def actions(pot: object, xv: np.ndarray) -> np.ndarray:
        aA = tf.actionAngleTriaxialStaeckelFudge(pot, "fit", convention="ellipsoidal")
        return aA.solve(xv=xv).actions

    true = actions(galaxy.potential, before)
    for name, xv in ("before", before), (f"after {CROSSINGS} crossings", after):
        snap = tf.Snapshot(xv[:, :3], xv[:, 3:], 1.0 / BODIES)
        changes = (actions(snap.potential, snap.xv) - true) / true.sum(axis=1, keepdims=True)
        print(
            f"{name}: each action changes by {np.nanmedian(np.abs(changes), axis=0).round(3)} of "
            f"the sum at the median, with a bias of {np.nanmedian(changes, axis=0).round(3)}"
        )


def main() -> None:
    warnings.simplefilter("ignore")
    analytic()
    cost()
    n_body()
