"""A model as seen from afar: one integral over depth and velocity for each point of the sky."""

from functools import partial

import numpy as np

from .._core import Array
from .annealing import Chart, integrate_peaked
from .cubature import integrate, quarter_means
from .phase_space import PhaseSpace
from .radial import Profile, quantiles

FIRST_POINTS = 2**12
DEPTH_CELLS = 256
LEAST_SLOPE = 0.1  # the density must fall faster than 1 / r by this power


def sky_frame(inclination: float, azimuth: float) -> Array:
    """Return the sky's X and Y, and the direction towards the observer, in galpy's frame."""
    sin_i = np.sin(inclination)
    cos_i = np.cos(inclination)
    sin_a = np.sin(azimuth)
    cos_a = np.cos(azimuth)
    X = [-sin_a, cos_a, 0.0]
    Y = [-cos_i * cos_a, -cos_i * sin_a, sin_i]
    return np.array([X, Y, [sin_i * cos_a, sin_i * sin_a, cos_i]])


def require_finite_surface_density(profile: Profile) -> None:
    if profile.end_slopes[1] < LEAST_SLOPE - 2.0:
        raise ValueError("The surface density diverges: the density must fall faster than 1 / r.")


def _depths(profile: Profile, radius: float, u: Array) -> tuple[Array, Array]:
    """Return places on a line of sight that follow the profile, and the length for a unit of u."""
    radius = max(radius, np.exp(profile.log_r[0]))
    furthest = np.arcsinh(max(np.exp(profile.log_r[-1]) / radius, 1e4))
    edges = np.linspace(-furthest, furthest, DEPTH_CELLS + 1)
    log_r = np.log(radius * np.cosh(0.5 * (edges[1:] + edges[:-1])))
    log_share = profile.log_mass_at(log_r, generous=True) - 2.0 * log_r
    place, rate = quantiles(edges, log_share, u)
    return radius * np.sinh(place), radius * np.cosh(place) * rate


def project(
    space: PhaseSpace, profile: Profile, sky: Array, frame: Array, tol: float
) -> tuple[Array, Array]:
    """Return surface density, mean velocity and dispersion at the points (2, n), and errors."""
    require_finite_surface_density(profile)

    def stars(items: Array, u: Array) -> tuple[Array, Array, Array]:
        lines = [_depths(profile, radius, u[3]) for radius in np.hypot(*sky[:, items])]
        depth, length = np.swapaxes(lines, 0, 1)
        x = (frame[:2].T @ sky[:, items])[..., None] + frame[2][:, None, None] * depth
        v, volume = profile.velocities(space, x, u)
        return x, v, length * volume

    def chart_of(item: int) -> Chart:
        return partial(stars, np.array([item]))

    def integrand(items: Array, u: Array, factor: Array | float = 1.0) -> Array:
        x, v, volume = stars(items, u)
        values = space.at(x, v)
        away = -np.tensordot(frame[2], v, 1)
        odd = 0.0 if values.odd is None else values.odd
        terms = np.stack([values.even, odd * away, values.even * away**2], axis=1)
        return quarter_means(terms * (factor * volume)[:, None])

    def finish(means: Array) -> tuple[Array, Array]:
        density, flux, pressure = np.moveaxis(means, -1, 0)
        mean = flux / density
        second = pressure / density
        results = np.stack([density, mean, np.sqrt(second - mean**2)], axis=-1)
        return results, np.stack([density, np.sqrt(second), np.sqrt(second)], axis=-1)

    count = sky.shape[1]
    if space.peaks:
        return integrate_peaked(space, chart_of, integrand, finish, count, 4, tol, "Projection")
    return integrate(integrand, finish, count, 4, FIRST_POINTS, tol, "Projection")
