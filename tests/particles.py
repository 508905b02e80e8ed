"""Particles drawn from galpy's analytic models, with nothing of ours in them."""

import numpy as np
from galpy import potential
from scipy.spatial.transform import Rotation

DISC = potential.MiyamotoNagaiPotential(amp=0.6, a=0.4, b=0.05)
HALO = potential.TriaxialHernquistPotential(amp=16.0 / (0.85 * 0.7), a=3.0, b=0.85, c=0.7)


def halo_particles(random, n, mass=8.0, scale=3.0, axes=(1.0, 0.85, 0.7)):
    root = np.sqrt(random.random(n))
    r = scale * root / (1.0 - root)
    x = random.normal(size=(n, 3))
    x *= (r / np.linalg.norm(x, axis=1))[:, None] * axes
    v = random.normal(size=(n, 3)) * np.sqrt(mass / (6.0 * (r + scale)))[:, None]
    return np.hstack([x, v]), np.full(n, mass / n)


def miyamoto_nagai_places(random, n, a=0.4, b=0.05):
    """Draw R and z from a fine grid of galpy's density."""
    u, w = np.linspace(0, 10, 1001), np.linspace(0, 10, 601)
    R, z = a * np.sinh(u), b * np.sinh(w)
    middles = np.meshgrid(a * np.sinh(u[1:] - 0.005), b * np.sinh(w[1:] - w[1] / 2), indexing="ij")
    cells = DISC.dens(*middles) * np.outer(np.diff(R**2), np.diff(z))
    i, j = np.unravel_index(
        random.choice(cells.size, n, p=cells.ravel() / cells.sum()), cells.shape
    )
    R = np.sqrt(R[i] ** 2 + np.diff(R**2)[i] * random.random(n))
    return R, (z[j] + np.diff(z)[j] * random.random(n)) * random.choice([-1, 1], n)


def disc_particles(random, R, z, mass=0.6):
    n = R.size
    phi = random.uniform(0, 2 * np.pi, n)
    speed = np.sqrt(8.0 * R / (R + 2.5) ** 2 + mass * R**2 / (R**2 + 0.2) ** 1.5)
    vR, vT, vz = speed * random.normal([0, 0.97, 0], [0.12, 0.09, 0.08], (n, 3)).T
    cos, sin = np.cos(phi), np.sin(phi)
    xv = [R * cos, R * sin, z, vR * cos - vT * sin, vR * sin + vT * cos, vz]
    return np.transpose(xv), np.full(n, mass / n)


def scrambled(random, *parts):
    """Return shuffled, moved and turned particles, and the true centre and axes."""
    xv, masses = (np.concatenate(each) for each in zip(*parts, strict=True))
    axes = Rotation.random(random_state=random).as_matrix()
    centre = random.normal(size=6) * np.repeat([20.0, 1.0], 3)
    order = random.permutation(masses.size)
    xv = xv[order] @ np.kron(np.eye(2), axes) + centre
    return (xv[:, :3], xv[:, 3:], masses[order]), centre, axes


def forces(pot):
    """Return the radial and vertical forces, from R = 0.5 to 1.6 and z = 0.04 to 0.6."""
    places = [
        (R, z, phi)
        for R in (0.5, 0.7, 1.0, 1.3, 1.6)
        for z in (0.04, 0.08, 0.15, 0.3, 0.6)
        for phi in (0.0, 0.8, 1.57)
    ]
    kinds = potential.evaluateRforces, potential.evaluatezforces
    return np.array([[kind(pot, *at, use_physical=False) for at in places] for kind in kinds])


def degrees_apart(found, true):
    return np.degrees(np.arccos(np.minimum(np.abs(np.sum(found * true, axis=1)), 1.0)))
