"""Gauss-Hermite moments of line profiles, as van der Marel & Franx (1993) define them.

A profile is gamma / sigma times alpha(w) (1 + sum of h_n H_n(w) from n = 3), with w = (v - V) /
sigma. Here alpha is the unit Gaussian, and H_n the Hermite polynomial over sqrt(2**n n!).
"""

import numpy as np
from numpy.polynomial.hermite import hermvander
from scipy.special import factorial, roots_legendre

from .._core import Array

NODES = 4  # in each channel, over which the series is integrated
MOST_STEPS = 60
LONGEST_STEP = 0.25  # in ln(gamma), V / sigma, ln(sigma) and each h
SETTLED = 1e-7
RIDGE = 1e-12
NARROWEST = 0.4  # of its channel's width: a profile with a smaller sigma is not resolved
AT_ONCE = 512  # profiles


def _series(parameters: Array, edges: Array) -> tuple[Array, Array]:
    """Return the mass in each channel, and its slopes by ln(gamma), V / sigma, ln(sigma) and h."""
    gamma, mean, sigma = parameters.T[:3, :, None, None]
    order = parameters.shape[1] - 1
    nodes, weights = roots_legendre(NODES)
    halves = 0.5 * np.diff(edges)[:, None]
    w = (edges[:-1, None] + halves * (1.0 + nodes) - mean) / sigma
    gaussian = gamma / sigma * np.exp(-0.5 * w * w) / np.sqrt(2.0 * np.pi) * halves * weights

    n = np.arange(order + 1)
    hermite = hermvander(w, order) / np.sqrt(2.0**n * factorial(n))
    h = parameters[:, None, None, 3:]
    shape = 1.0 + np.sum(h * hermite[..., 3:], axis=-1)
    falling = w * shape - np.sum(h * np.sqrt(2.0 * n[3:]) * hermite[..., 2:-1], axis=-1)

    slopes = np.concatenate(
        [np.stack([shape, falling, w * falling - shape], -1), hermite[..., 3:]], -1
    )
    slopes = np.sum(gaussian[..., None] * slopes, axis=2)
    return slopes[..., 0], slopes


def _solver(slopes: Array) -> Array:
    """Return the matrices that take a change of each profile to that of its parameters."""
    normal = slopes.swapaxes(1, 2) @ slopes + RIDGE * np.eye(slopes.shape[2])
    return np.linalg.solve(normal, slopes.swapaxes(1, 2))


def _fit(profiles: Array, edges: Array, order: int) -> tuple[Array, Array]:
    """Fit profiles of unit sum by least squares: first a Gaussian, and then the whole series."""
    middles = 0.5 * (edges[1:] + edges[:-1])
    mean = profiles @ middles
    variance = profiles @ (middles**2 + np.diff(edges) ** 2 / 12.0) - mean**2
    parameters = np.zeros((len(profiles), order + 1))
    parameters[:, :3] = np.transpose([np.ones_like(mean), mean, np.sqrt(np.abs(variance))])

    for free in 3, order + 1:
        moving = np.arange(len(profiles))
        for _ in range(MOST_STEPS):
            model, slopes = _series(parameters[moving], edges)
            step = np.einsum("npc,nc->np", _solver(slopes[..., :free]), profiles[moving] - model)
            size = np.abs(step).max(axis=1, keepdims=True)
            step /= np.maximum(size / LONGEST_STEP, 1.0)

            parameters[moving, 1] += step[:, 1] * parameters[moving, 2]
            parameters[moving, :3:2] *= np.exp(step[:, :3:2])
            parameters[moving, 3:free] += step[:, 3:]
            moving = moving[size[:, 0] > SETTLED]
            if not moving.size:
                break

    solver = _solver(_series(parameters, edges)[1])
    solver[:, 1:3] *= parameters[:, 2, None, None]
    failed = parameters[:, 2] < NARROWEST * np.interp(parameters[:, 1], middles, np.diff(edges))
    failed[moving] = True
    parameters[failed] = solver[failed] = np.nan
    return parameters, solver


def gauss_hermite(profiles: Array, noises: Array, edges: Array, order: int) -> tuple[Array, Array]:
    """Return the mass, V, sigma and each h by [profile, moment], and their errors.

    The ``noises``, by [profile, channel, draw], are independent changes whose squares sum to the
    variance. A profile that is empty, unresolved or beyond fitting gets NaN.
    """
    masses = profiles.sum(axis=1)
    values = np.full((masses.size, order + 1), np.nan)
    errors = np.full_like(values, np.nan)
    usable = np.flatnonzero(masses > 0.0)
    for start in range(0, usable.size, AT_ONCE):
        part = usable[start : start + AT_ONCE]
        values[part], solver = _fit(profiles[part] / masses[part, None], edges, order)
        errors[part] = np.linalg.norm(solver @ noises[part], axis=2) / masses[part, None]

    values[:, 0] = masses
    errors[:, 0] = np.linalg.norm(noises.sum(axis=1), axis=1)
    return values, errors
