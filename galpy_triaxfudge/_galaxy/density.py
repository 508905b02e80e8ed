"""One component's density, measured from f on spheres that follow its mass."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.special import roots_legendre

from .._core import Array
from .._df.cubature import POINTS_AT_ONCE, sobol_points
from .._df.phase_space import PhaseSpace
from .._df.radial import Profile, quantiles
from .._df.velocities import hemisphere, speeds, top_speed
from .._sources.multipole import even_terms, harmonics

FAINTEST = 1e-7, 1e-5  # the innermost and outermost spheres' mass in ln r, over the greatest
WIDEST = np.log(1e8)  # and how far from the greatest they may be
CROWDING = 0.12  # the spheres are as dense in ln r as this power of the mass
MOST_FALL = 6.0  # in ln mass, from one sphere to the next; a spline would ring at a sharper edge
TAIL_SLOPES = 0.01, 6.0  # the rates in ln r at which the mass may fall beyond the spheres
ROUND = 1e-3  # harmonics whose rms is a smaller share of the density are noise
CELLS = 1024
CHECKS = 64
# The columns of a table.
LOG_MASS = 0
AXES = slice(1, 4)
HARMONICS = slice(4, None)


class Resolution(NamedTuple):
    lmax: int
    spheres: int
    velocities: int


def density_at(space: PhaseSpace, profile: Profile, x: Array, frame: Array, count: int) -> Array:
    """Return eq. (37) of Sanders & Binney (2015) at places (3, n) in ``frame``.

    The velocities' axes turn with the place, so the errors break no symmetry of the model.
    """
    r = np.linalg.norm(x, axis=0)
    phi = np.arctan2(x[1], x[0])
    around = np.array([-np.sin(phi), np.cos(phi), 0.0 * phi])
    x, axes = frame.T @ x, frame.T @ np.array([np.cross(x / r, around, axis=0), around, x / r])
    u = sobol_points(3, 0, count)
    knee = np.interp(np.log(r), profile.log_r, profile.knee)
    found = []
    for k in np.array_split(np.arange(r.size), -(-r.size * count // POINTS_AT_ONCE)):
        speed, volume = speeds(u[0], knee[k, None], top_speed(space.gravity, x[:, k])[:, None])
        v = speed * (axes[:, :, k].transpose(1, 2, 0) @ hemisphere(u[1], u[2]))
        found.append(np.mean(np.nan_to_num(space.at(x[:, k, None], v).even) * volume, axis=1))
    return np.concatenate(found)


def choose_spheres(profile: Profile, count: int) -> Array:
    """Return ln r of spheres that span the mass, and are closest where most of it is."""
    peak = profile.log_r[np.argmax(profile.log_mass)]
    log_r = peak + np.linspace(-WIDEST, WIDEST, CELLS)
    log_r = log_r[(profile.log_r[0] <= log_r) & (log_r <= profile.log_r[-1])]
    share = profile.log_mass_at(log_r, generous=True) - profile.log_mass.max()
    first, last = np.flatnonzero(share > np.log(np.where(log_r < peak, *FAINTEST)))[[0, -1]]
    u = np.linspace(1e-9, 1.0 - 1e-9, count)
    return quantiles(log_r[first : last + 1], CROWDING * share[first:last], u)[0]


@dataclass(frozen=True, eq=False)
class Density:
    """Each sphere's row has the log of its mass in a unit of ln r; and then, over the sphere's
    mean, the density on the three axes and the coefficients of its harmonics."""

    log_r: Array
    table: Array
    lmax: int

    @classmethod
    def measure(
        cls, space: PhaseSpace, profile: Profile, log_r: Array, frame: Array, level: Resolution
    ) -> "Density":
        n = level.lmax // 2 + 1
        heights, weights = (np.repeat(half[n:], n) for half in roots_legendre(2 * n))
        unit = hemisphere(heights, np.tile(np.arange(n) + 0.5, n) / n, 0.5 * np.pi)
        x = np.hstack([np.eye(3), unit])[:, None] * np.exp(log_r)[:, None]
        rho = density_at(space, profile, x.reshape(3, -1), frame, level.velocities)
        rho = rho.reshape(log_r.size, -1)
        terms = rho[:, 3:] @ (harmonics(unit, even_terms(level.lmax)) * weights / n).T
        mean = np.maximum(terms[:, 0], np.finfo(float).tiny)
        log_mass = np.log(4.0 * np.pi * mean) + 3.0 * log_r
        place = np.arange(log_r.size)
        log_mass = np.max(log_mass - MOST_FALL * np.abs(place - place[:, None]), axis=1)
        shape = np.hstack([rho[:, :3], terms[:, 1:]]) / mean[:, None]
        return cls(log_r, np.column_stack([log_mass, shape]), level.lmax)

    def scaled(self, factor: float) -> "Density":
        table = self.table.copy()
        table[:, LOG_MASS] += np.log(factor)
        return replace(self, table=table)

    @property
    def weights(self) -> Array:
        return np.exp(self.table[:, LOG_MASS] - self.table[:, LOG_MASS].max())

    @cached_property
    def _splines(self) -> tuple[CubicSpline, CubicSpline, Array]:
        log_mass = CubicSpline(self.log_r, self.table[:, LOG_MASS], bc_type="natural")
        tails = np.clip(log_mass(self.log_r[[0, -1]], 1) * [1.0, -1.0], *TAIL_SLOPES)
        return log_mass, CubicSpline(self.log_r, self.table, bc_type="clamped"), tails

    def rows(self, log_r: Array) -> Array:
        """Interpolate the table. Beyond it, the mass is a power law and the shape is fixed."""
        log_mass, others, tails = self._splines
        within = np.clip(log_r, *self.log_r[[0, -1]])
        rows = others(within)
        rows[:, LOG_MASS] = log_mass(within) - np.abs(log_r - within) * np.where(
            log_r < within, *tails
        )
        return rows

    def coefficients(self, log_r: Array) -> Array:
        rows = self.rows(log_r)
        terms = np.array(even_terms(self.lmax)[1:])
        shape = np.column_stack([np.ones_like(log_r), rows[:, HARMONICS]])
        power = np.average(self.table[:, HARMONICS] ** 2, axis=0, weights=self.weights)
        for breaks_symmetry in terms.T > 0:  # that of a sphere, and that about the short axis
            shape[:, 1:][:, breaks_symmetry] *= power[breaks_symmetry].sum() > ROUND**2
        return shape * np.exp(rows[:, LOG_MASS] - 3.0 * log_r)[:, None] / (4.0 * np.pi)

    @cached_property
    def _enclosed(self) -> tuple[Array, Array, float]:
        log_r, step = np.linspace(self.log_r[0], self.log_r[-1], CELLS, retstep=True)
        mass = np.exp(self.rows(log_r)[:, LOG_MASS])
        inside, outside = mass[[0, -1]] / self._splines[2]
        enclosed = inside + step * (np.cumsum(mass) - 0.5 * (mass + mass[0]))
        return log_r, enclosed, enclosed[-1] + outside

    @property
    def mass(self) -> float:
        return self._enclosed[2]

    def radii(self, shares: Array) -> Array:
        """Return the radii that hold these shares of the mass."""
        log_r, enclosed, mass = self._enclosed
        return np.exp(np.interp(shares * mass, enclosed, log_r))

    def axis_profiles(self, log_r: Array) -> Array:
        rows = self.rows(log_r)
        return rows[:, AXES] * np.exp(rows[:, LOG_MASS] - 3.0 * log_r)[:, None] / (4.0 * np.pi)

    def mismatch(self, space: PhaseSpace, profile: Profile, frame: Array, count: int) -> float:
        """Return the median error of the expansion at places that are not on the grid."""
        u = sobol_points(3, 0, CHECKS)
        r = self.radii(u[0])
        unit = hemisphere(u[1], u[2], 0.5 * np.pi)
        ours = np.sum(
            self.coefficients(np.log(r)).T * harmonics(unit, even_terms(self.lmax)), axis=0
        )
        rho = density_at(space, profile, r * unit, frame, count)
        return float(np.median(np.abs(rho - ours) / np.maximum(rho, np.abs(ours))))


def axis_ratios(densities: list[Density], a: Array) -> Array:
    """Return b/a and c/a, (n, 2), where the sum of the densities last falls to its value at a."""
    ends = np.array([each.log_r[[0, -1]] for each in densities])
    log_r = np.linspace(ends.min(), ends.max(), 4 * CELLS)

    def log_density(at: Array) -> Array:
        total = np.sum([each.axis_profiles(at) for each in densities], axis=0)
        return np.log(np.maximum(total, np.finfo(float).tiny))

    profiles = log_density(log_r)
    wanted = log_density(np.log(a))[:, 0]
    highest = np.maximum.accumulate(profiles[::-1], axis=0)
    found = [np.interp(wanted, column, log_r[::-1], np.nan, np.nan) for column in highest.T[1:]]
    inside = (log_r[0] <= np.log(a)) & (np.log(a) <= log_r[-1])
    return np.where(inside, np.exp(found) / a, np.nan).T
