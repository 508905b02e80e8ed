"""A model's rough radial profile, which guides the integrals over position."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import maximum_filter1d

from .._galpy import Array
from .cubature import sobol_points
from .phase_space import PhaseSpace
from .velocities import PILOT_POINTS, hemisphere, run_pilot, speeds, top_speed

STEP = 0.5  # in ln r
MARGIN = 1e4  # beyond the potential's structure; from there the profile is a power law
CHEAP_MARGIN = 100.0  # further out still, unless galpy's values there are costly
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
        speed, volume = speeds(u[0], knee, top_speed(space.solver._engine, x))
        unit = hemisphere(u[1], u[2])
        return speed * np.expand_dims(unit, tuple(range(1, speed.ndim))), volume


def octant(space: PhaseSpace, u: Array) -> Array:
    """Return unit vectors, uniform over one octant of the potential, from two rows of ``u``."""
    return space.solver._engine.potential.sampler.rotation.T @ hemisphere(u[0], u[1], 0.5 * np.pi)


def measure_profile(space: PhaseSpace) -> Profile:
    potential = space.solver._engine.potential
    survey = potential.survey
    inner, outer = survey.where_stars_are(MARGIN)
    ends = np.array([max(inner, survey.clear_from), min(outer, survey.clear_to / MARGIN)])
    ends[1] *= 1.0 if potential.sampler.costly else CHEAP_MARGIN
    first, last = np.round(np.log(ends / survey.scale) / STEP)
    log_r = np.log(survey.scale) + STEP * np.arange(first, max(last, first + 2) + 1)
    directions = octant(space, sobol_points(5, 0, PILOT_POINTS)[3:])
    pilot = run_pilot(space, directions[:, None] * np.exp(log_r)[:, None])
    mass = 4.0 * np.pi * np.exp(3.0 * log_r) * pilot.density
    if not mass.any():
        raise ValueError("The model has no mass: f is zero at every action that was tried.")
    share = np.maximum(mass / mass.max(), EMPTY)
    knee = np.interp(log_r, log_r[mass > 0.0], pilot.knee[mass > 0.0])
    return Profile(log_r, np.log(share) + np.log(mass.max()), knee)
