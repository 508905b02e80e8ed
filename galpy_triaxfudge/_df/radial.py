"""A model's rough radial profile, which guides the integrals over position."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import maximum_filter1d

from .._core import Array, Cost
from .._galpy import warn
from . import action_space
from .cubature import sobol_points
from .phase_space import PhaseSpace
from .velocities import PEAKED_KNEE, PILOT_POINTS, hemisphere, run_pilot, speeds, top_speed

STEP = 0.5  # in ln r
MARGIN = 1e4  # beyond the potential's structure; from there the profile is a power law
CHEAP_MARGIN = 100.0  # further out still, unless galpy's values there are costly
SKIRTS = 1.0, 2.0  # the rates in ln r at which a guessed profile falls inwards and outwards
CELLS = 2048  # in ln r
BEYOND = 1e6  # with no range given, radii go this far beyond both ends of the profile
MOST_LEFT_OUT = 1e-3  # of the mass, beyond that, before it draws a warning
TRIM = 1e-5  # of a guessed profile's mass, left out at each end, where actions are costly
EMPTY = 1e-250  # of the greatest mass in a shell: stands for none


@dataclass(frozen=True, eq=False)
class Profile:
    log_r: Array
    log_mass: Array  # in a unit of ln r
    knee: Array

    @property
    def end_slopes(self) -> Array:
        """The rates at which the shells' masses fall away, inwards and outwards."""
        ends = self.log_mass[[0, -1]]
        slopes = (self.log_mass[[1, -2]] - ends) / STEP
        return np.where(ends < self.log_mass.max() + 0.5 * np.log(EMPTY), np.inf, slopes)

    def log_mass_at(self, log_r: Array, generous: bool = False) -> Array:
        """Interpolate and extrapolate; if ``generous``, never fall short beside a sharp edge."""
        values = self.log_mass
        if generous:
            values = np.maximum(values, maximum_filter1d(values, 3) - 3.0)
        inner, outer = np.minimum(self.end_slopes, 100.0)
        beyond = inner * np.maximum(self.log_r[0] - log_r, 0.0)
        beyond += outer * np.maximum(log_r - self.log_r[-1], 0.0)
        return np.interp(log_r, self.log_r, values) - beyond

    def velocities(self, space: PhaseSpace, x: Array, u: Array) -> tuple[Array, Array]:
        """Return velocities with v_z > 0 at ``x``, and their volumes, from three rows of ``u``."""
        knee = np.interp(np.log(np.linalg.norm(x, axis=0)), self.log_r, self.knee)
        speed, volume = speeds(u[0], knee, top_speed(space.gravity, x))
        unit = hemisphere(u[1], u[2])
        return speed * np.expand_dims(unit, tuple(range(1, 2 + speed.ndim - unit.ndim))), volume


def octant(space: PhaseSpace, u: Array) -> Array:
    """Return unit vectors, uniform over one octant of the potential, from two rows of ``u``."""
    return space.gravity.rotation.T @ hemisphere(u[0], u[1], 0.5 * np.pi)


def quantiles(edges: Array, log_share: Array, u: Array) -> tuple[Array, Array]:
    """Return the quantiles ``u`` of a histogram with even cells, and their rates of change."""
    shares = np.exp(log_share - log_share.max())
    below = np.append(0.0, np.cumsum(shares)) / shares.sum()
    cell = np.minimum(np.searchsorted(below, u), shares.size) - 1
    rate = (edges[1] - edges[0]) * shares.sum() / shares[cell]
    return np.minimum(edges[cell] + rate * (u - below[cell]), edges[cell + 1]), rate


def cell_edges(profile: Profile, rmin: float, rmax: float) -> Array:
    """Return the cells in ln r from which stars are drawn."""
    ends = profile.log_r[[0, -1]] + np.log(BEYOND) * np.array([-1.0, 1.0])
    low = np.log(rmin) if rmin > 0.0 else min(ends[0], np.log(rmax / BEYOND))
    high = np.log(rmax) if rmax < np.inf else max(ends[1], low + np.log(BEYOND))
    grid = np.linspace(low, high, CELLS)
    log_mass = profile.log_mass_at(grid)
    shares = np.exp(log_mass - log_mass.max())
    for end, is_open, name in ((0, rmin == 0.0, "rmin"), (-1, rmax == np.inf, "rmax")):
        slope = profile.end_slopes[end]
        if is_open and slope < action_space.LEAST_SLOPE:
            where = "outwards" if end else "inwards"
            raise ValueError(f"The mass diverges {where}, so a sample needs {name}.")
        if is_open and shares[end] / slope > MOST_LEFT_OUT * shares.mean() * (high - low):
            warn(
                f"The mass converges so slowly that over {MOST_LEFT_OUT:.1%} of it lies beyond "
                f"r = {np.exp(grid[end]):.1e} (natural units), where the stars tried stop. "
                f"For a sample, pass {name}.",
                stacklevel=4,
            )
    return np.linspace(low, high, CELLS + 1)


def octant_stars(
    space: PhaseSpace, profile: Profile, edges: Array, u: Array, signs: Array | float = 1.0
) -> tuple[Array, Array, Array]:
    """Return x, v and volume from six rows of ``u``; ``signs`` reflect in the principal planes.

    The velocities' axes turn with the position, which keeps a torus nearly flat in the cube.
    """
    log_share = profile.log_mass_at(0.5 * (edges[1:] + edges[:-1]))
    log_r, rate = quantiles(edges, log_share, TRIM + (1.0 - 2.0 * TRIM) * u[5])
    out = hemisphere(u[3], u[4], 0.5 * np.pi)
    around = hemisphere(np.zeros_like(u[3]), u[4] + 1.0, 0.5 * np.pi)
    to_galpy = space.gravity.rotation.T
    x = np.exp(log_r) * (to_galpy @ (signs * out))
    (radial, azimuthal, polar), volume = profile.velocities(space, x, u)
    v = radial * out + azimuthal * around + polar * np.cross(out, around, axis=0)
    return x, to_galpy @ (signs * v), 4.0 * np.pi * np.exp(3.0 * log_r) * rate * volume


def _guess_profile(space: PhaseSpace, log_r: Array) -> Profile:
    """Put a peaked model's mass where circular orbits have its actions, with wide skirts."""
    assert space.peaks is not None
    r = np.exp(np.append(log_r, log_r[-1] + STEP) - 0.5 * STEP)
    x = space.gravity.rotation.T.sum(axis=1)[:, None] * r / np.sqrt(3.0)
    squared_speed = np.diff(space.gravity.potential_at(x)) / STEP
    log_size = log_r + 0.5 * np.log(np.maximum(squared_speed, EMPTY))
    log_size = np.maximum.accumulate(log_size)
    scale = space.gravity.grid.action_scale
    shells, _ = action_space.shells(space.where_valid, scale)
    sizes = action_space.LOG_SIZES + np.log(scale)
    log_mass = np.interp(log_size, sizes, np.log(np.maximum(shells / action_space.STEP, EMPTY)))
    guide = space.peaks.guide
    nearest = np.searchsorted(log_size[:-1], np.log(guide.means.sum(axis=1)))
    peaks = np.bincount(nearest, guide.shares, log_r.size) * (2.0 * np.pi) ** 3 / STEP
    log_mass = np.maximum(log_mass, np.log(np.maximum(peaks, EMPTY)))
    apart = log_r[:, None] - log_r
    log_mass = np.max(log_mass - np.maximum(-SKIRTS[0] * apart, SKIRTS[1] * apart), axis=1)
    return Profile(log_r, log_mass, np.full_like(log_r, PEAKED_KNEE))


def measure_profile(space: PhaseSpace) -> Profile:
    survey = space.gravity.survey
    inner, outer = survey.where_stars_are(MARGIN)
    ends = np.array([max(inner, survey.clear_from), min(outer, survey.clear_to / MARGIN)])
    ends[1] *= CHEAP_MARGIN if space.gravity.cost == Cost.CHEAP else 1.0
    first, last = np.round(np.log(ends / survey.scale) / STEP)
    log_r = np.log(survey.scale) + STEP * np.arange(first, max(last, first + 2) + 1)
    directions = octant(space, sobol_points(5, 0, PILOT_POINTS)[3:])
    pilot = run_pilot(space, directions[:, None] * np.exp(log_r)[:, None])
    if space.peaks:
        return _guess_profile(space, log_r)

    mass = 4.0 * np.pi * np.exp(3.0 * log_r) * pilot.density
    if not mass.any():
        raise ValueError("The model has no mass: f is zero at every action that was tried.")

    share = np.maximum(mass / mass.max(), EMPTY)
    knee = np.interp(log_r, log_r[mass > 0.0], pilot.knee[mass > 0.0])
    return Profile(log_r, np.log(share) + np.log(mass.max()), knee)
