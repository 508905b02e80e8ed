"""Models built to order, and cubes: accuracy, the honesty of their errors, and cost."""

import time

import numpy as np
from galaxies import STARTS, build, example
from galpy.potential import IsochronePotential
from scipy.special import roots_legendre

import galpy_triaxfudge as tf

SKY = np.linspace(-2.0, 2.0, 21)
SPEEDS = np.linspace(-1.0, 1.0, 41)


def isochrone_f(J_lambda: np.ndarray, J_mu: np.ndarray, J_nu: np.ndarray) -> np.ndarray:
    """(-E)**4, from eq. (3.226) of Binney & Tremaine (2008)."""
    L = J_mu + J_nu
    return (2.0 / (J_lambda + L + np.sqrt(L**2 + 4.0)) ** 2) ** 4


def isochrone_cube() -> np.ndarray:
    """Across the line of sight, the velocities integrate to 2 pi (-Phi - v**2 / 2)**5 / 5."""
    nodes, _ = roots_legendre(2)
    X, v = (k[:-1, None] + 0.5 * (k[1] - k[0]) * (1.0 + nodes) for k in (SKY, SPEEDS))
    R2 = (X[:, :, None, None] ** 2 + X**2).ravel()
    total = np.zeros((v.size, R2.size))
    for t, weight in zip(*roots_legendre(64), strict=True):
        depth = np.sinh(3.0 * (1.0 + t))
        psi = 1.0 / (1.0 + np.sqrt(1.0 + R2 + depth**2))
        length = 6.0 * weight * np.hypot(1.0, depth)
        total += length * 0.4 * np.pi * np.maximum(psi - 0.5 * v.reshape(-1, 1) ** 2, 0.0) ** 5
    cell = (SKY[1] - SKY[0]) ** 2 * (SPEEDS[1] - SPEEDS[0])
    return cell * total.reshape(40, 2, 20, 2, 20, 2).mean(axis=(1, 3, 5))


def isochrone() -> None:
    df = tf.triaxialActiondf(isochrone_f, tf.actionAngleTriaxialStaeckelFudge(IsochronePotential()))
    start = time.process_time()
    cube = df.observe(SKY, SKY, SPEEDS, 1.0, 0.5)
    cost = time.process_time() - start
    exact = isochrone_cube()
    worst = np.max(np.abs(cube.data - exact) / exact.max(axis=0))
    h3 = np.sqrt(np.mean(cube.gauss_hermite()["h3"] ** 2))
    print(f"isochrone: within {worst:.1%} of each peak, rms h3 {h3:.4f}, {cost:.1f} s", flush=True)


def honesty(df: tf.triaxialActiondf) -> None:
    edges = np.linspace(-1.5, 1.5, 9)
    cubes = [df.observe(edges, edges, 1.3 * SPEEDS, 1.0, 0.5, tol=0.02, seed=k) for k in range(10)]
    tables = [cube.gauss_hermite() for cube in cubes]
    pairs = {"cells": [(cube.data[15:25], cube.error[15:25]) for cube in cubes]}
    pairs |= {k: [(t[k], t[f"{k}_error"]) for t in tables] for k in tables[0].colnames[:5]}
    for name, both in pairs.items():
        values, errors = np.swapaxes(both, 0, 1)
        ratios = values.var(axis=0, ddof=1) / np.mean(errors**2, axis=0)
        print(f"  {name}: the scatter between seeds is {np.sqrt(ratios.mean()):.2f} errors")


def main() -> None:
    isochrone()
    build("as given", [(example, 1.0)], STARTS[0])
    galaxy = build("to order", [(example, 1.0)], STARTS[0], shape=(1.0, 0.84, 0.66), odd=[0.6])
    print("  weights", np.round(galaxy.weights, 3))

    edges = np.linspace(-2.0, 2.0, 41)
    for view in (1.0, 0.5), (0.4, 1.2):
        start = time.process_time()
        cube = galaxy.dfs[0].observe(edges, edges, 1.3 * SPEEDS, *view)
        cost = time.process_time() - start
        error = np.median(cube.error.max(axis=0) / cube.data.max(axis=0))
        h3 = np.median(cube.gauss_hermite()["h3_error"])
        print(f"40 x 40 x 40: {cost:.1f} s; errors {error:.1%} of a peak, {h3:.3f} in h3")
    honesty(galaxy.dfs[0])
