"""A torus as a Fourier series in its angles."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..._core import Array
from ..._kernel import sum_waves
from .lattice import Lattice

NEGLIGIBLE = 1e-3  # of the residual: a smaller term, over the largest, is left out of sums


@dataclass(frozen=True, eq=False)
class Series:
    lattice: Lattice
    amplitudes: Array  # of the position's terms; then of the velocity's, a quarter turn ahead
    frequencies: Array
    actions: Array  # those that it should have
    residual: float = np.inf

    @property
    def x_terms(self) -> Array:
        x_terms, _ = self.amplitudes
        return x_terms

    def on(self, lattice: Lattice) -> "Series":
        amplitudes = lattice.take_from(self.lattice, self.amplitudes)
        return replace(self, lattice=lattice, amplitudes=amplitudes)

    def rescaled(self, actions: Array) -> "Series":
        """Return the series for other actions, as it would be for small oscillations."""
        ratios = np.ones(3)
        np.divide(actions, self.actions, out=ratios, where=self.lattice.family.oscillations)
        powers = 0.5 * np.minimum(np.abs(self.lattice.k), 2.0)
        factors = np.prod(ratios[:, None] ** powers, axis=0)
        return replace(self, amplitudes=self.amplitudes * factors, actions=actions)

    def shares(self, k: Array) -> Array:
        """Return the share of the kinetic energy in the least oscillation that each k involves."""
        energies = self.actions * np.abs(self.frequencies)
        shares = np.where(self.lattice.family.oscillations, energies / energies.sum(), 1.0)
        return np.min(np.where(k != 0, shares[:, None], 1.0), axis=0)

    @cached_property
    def _terms(self) -> list[tuple[Array, Array]]:
        """Each channel's k (terms, 3) and amplitudes (terms, 2)."""
        x_sizes, v_sizes = np.abs(self.amplitudes)
        size = v_sizes + x_sizes * self.frequencies.max()
        kept = size > NEGLIGIBLE * min(self.residual, 1e-3) * size.max()
        owners = (kept & (self.lattice.channel == c) for c in range(len(self.lattice.channels)))
        return [(self.lattice.k.T[own], self.amplitudes.T[own]) for own in owners]

    def _sum(self, angles: Array, tangents: bool) -> Array:
        turns = np.array([0, 1, 1, 2, 1, 2, 1, 2] if tangents else [0, 1])
        total = np.zeros((turns.size, 3, angles.shape[1]))
        sums = np.empty((turns.size, angles.shape[1]), complex)
        for channel, (k, weights) in zip(self.lattice.channels, self._terms, strict=True):
            if tangents:
                weights = np.hstack([weights, *(weights * k[:, [j]] for j in range(3))])
            k = np.ascontiguousarray(k)
            weights = np.ascontiguousarray(weights)
            sum_waves(k, weights, angles - self.lattice.family.origin, sums)
            total += (np.outer(1j**turns, channel.direction)[..., None] * sums[:, None]).real
        return total.reshape(turns.size // 2, 6, -1)

    def points(self, angles: Array) -> Array:
        """Return principal coordinates (6, n) at the angles (3, n)."""
        return self._sum(angles, tangents=False)[0]

    def point_and_tangents(self, angles: Array) -> tuple[Array, Array]:
        """Return one point, and its derivatives (3, 6) with respect to the angles."""
        rows = self._sum(angles[:, None], tangents=True)[..., 0]
        return rows[0], rows[1:]
