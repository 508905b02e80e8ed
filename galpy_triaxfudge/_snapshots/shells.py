"""Sums of spherical harmonics over the particles, in shells that each hold enough of them."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._core import Array
from .._sources.multipole import Terms, even_terms, harmonics
from .centre import lengths

FINE_STEP = 0.025  # in ln r
LEAST_WIDTH = 5  # of those steps, in a shell
LEAST_PARTICLES = 40  # in a shell, counted as if their masses were equal
INNERMOST = 5  # particles, which count as being at the radius of the next
AT_ONCE = 16384
LMAX = 12
SYMMETRIC = even_terms(LMAX)
ASYMMETRIC = [(ell, m) for ell in range(5) for m in range(-ell, ell + 1)]
ASYMMETRIC = [term for term in ASYMMETRIC if term not in SYMMETRIC]
JUDGED_MASS = (0.01, 0.97)  # the shares of the mass, within the spheres where asymmetry is judged
NOISE_MARGIN = 2.5


class Sums(NamedTuple):
    """Of mass times each harmonic, by [shell, term]; and the variances of those."""

    values: Array
    variances: Array


def _sums(x: Array, masses: Array, shell: Array, count: int, terms: Terms) -> Sums:
    totals = np.zeros((2, len(terms), count))
    for start in range(0, masses.size, AT_ONCE):
        part = slice(start, start + AT_ONCE)
        for k, values in enumerate(masses[part] * harmonics(x[part].T, terms)):
            totals[0, k] += np.bincount(shell[part], values, count)
            totals[1, k] += np.bincount(shell[part], values * values, count)
    return Sums(totals[0].T, totals[1].T)


def _edges(log_r: Array, masses: Array) -> Array:
    fine = np.linspace(log_r.min(), log_r.max(), int(np.ptp(log_r) / FINE_STEP) + 2)
    sums, squares = (np.histogram(log_r, fine, weights=masses**k)[0] for k in (1, 2))
    counts = np.histogram(log_r, fine)[0]
    ends = [0]
    for end in range(1, fine.size):
        own = slice(ends[-1], end)
        # One heavy particle, such as a black hole, must not hold a shell open for ever.
        is_full = sums[own].sum() ** 2 > LEAST_PARTICLES * squares[own].sum()
        is_full |= counts[own].sum() > 10 * LEAST_PARTICLES
        if is_full and end - ends[-1] >= LEAST_WIDTH:
            ends.append(end)
    return fine[[*ends[: max(len(ends) - 1, 1)], -1]]


@dataclass(frozen=True, eq=False)
class ShellSums:
    edges: Array  # in ln r
    log_r: Array  # the mean of each shell's particles
    masses: Array
    mass_variances: Array
    symmetric: Sums  # without the satellites
    asymmetric: Sums  # with them

    @classmethod
    def of(cls, x: Array, masses: Array, smooth_masses: Array) -> "ShellSums":
        r = lengths(x)
        log_r = np.log(np.maximum(r, np.partition(r[r > 0.0], INNERMOST)[INNERMOST]))
        edges = _edges(log_r, masses)
        shell = np.searchsorted(edges[1:-1], log_r)
        count = edges.size - 1
        totals = np.bincount(shell, masses, count)
        return cls(
            edges=edges,
            log_r=np.bincount(shell, masses * log_r, count) / totals,
            masses=totals,
            mass_variances=np.bincount(shell, masses**2, count),
            symmetric=_sums(x, smooth_masses, shell, count, SYMMETRIC),
            asymmetric=_sums(x, masses, shell, count, ASYMMETRIC),
        )

    def asymmetry(self, centre_error: float) -> tuple[float, float, float]:
        """Return the rms potential that the mirror planes leave out, its noise, and their radius.

        The first two are over the squared circular speed, on the sphere where the one most
        exceeds the other.
        """
        radii = np.exp(self.edges[1:, None, None])
        sources = np.exp(self.log_r[:, None])
        ell = np.array(ASYMMETRIC)[:, 0]
        reach = np.minimum(radii / sources, sources / radii) ** ell / np.maximum(radii, sources)
        reach *= (ell > 1) | (sources < radii)  # a uniform pull from outside moves all alike
        enclosed = np.cumsum(self.masses)
        reach *= radii / enclosed[:, None, None] / (2.0 * ell + 1.0)

        found = np.linalg.norm(np.sum(reach * self.asymmetric.values, axis=1), axis=1)
        noise = np.sqrt(np.sum(reach**2 * self.asymmetric.variances, axis=(1, 2)))
        noise = np.hypot(noise, centre_error / radii.ravel() / np.sqrt(3.0))  # a false dipole
        first, last = np.searchsorted(enclosed / enclosed[-1], JUDGED_MASS)
        worst = first + np.argmax((found - NOISE_MARGIN * noise)[first : last + 1])
        return float(found[worst]), float(noise[worst]), radii[worst].item()
