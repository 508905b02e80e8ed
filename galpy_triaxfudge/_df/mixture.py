"""Adaptive importance sampling with a mixture of Student's t (population Monte Carlo)."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import gammaln, ndtr, ndtri

from .._core import Array

SPARE = 3  # rows of u beyond the dimensions: one picks the component, two its tail
DEFENSIVE = 0.1  # the first component's share; it never adapts, and so bounds the weights
INERTIA = 3.0  # a component's last fit counts as this many points in its next
SHAPE = 0.7  # of the covariance of the points that a component is fitted to
ROUNDING = 1e-9  # of each variance, added to keep a covariance positive definite
FURTHEST = 6.5  # in standard deviations: beyond is under 1e-6 of the cube, and it is skipped
PAIRS_AT_ONCE = 2**15  # of a point and a component


def _monomials(z: Array) -> Array:
    affine = np.vstack([np.ones(z.shape[1]), z])
    return (affine[:, None] * affine).reshape(-1, z.shape[1])


def to_cube(z: Array) -> tuple[Array, Array]:
    """Return the images of points in the unit cube, and that map's Jacobian."""
    normal = np.exp(-0.5 * (z * z + np.log(2.0 * np.pi)).sum(axis=0))
    inside = (z * z).sum(axis=0) < FURTHEST**2
    return ndtr(z * inside), normal * inside


@dataclass(frozen=True, eq=False)
class Mixture:
    """Its components have four degrees of freedom. Points are given as (dimensions, n)."""

    shares: Array
    means: Array
    shapes: Array

    @cached_property
    def _forms(self) -> tuple[Array, Array, Array]:
        """The shapes' square roots, 1 + distance**2 / 4 in monomials, and the log heights."""
        count, d = self.means.shape
        roots = np.linalg.cholesky(self.shapes * (1.0 + ROUNDING * np.eye(d)))
        whiten = np.linalg.inv(roots) @ np.dstack([-self.means, np.tile(np.eye(d), (count, 1, 1))])
        forms = 0.25 * (whiten.swapaxes(1, 2) @ whiten).reshape(count, -1)
        forms[:, 0] += 1.0
        log_volumes = np.log(4.0 * np.pi * np.einsum("kii->ki", roots) ** 2).sum(axis=1) / 2
        return roots, forms, np.log(self.shares) + gammaln(2 + d / 2) - log_volumes

    def _parts(self, z: Array) -> Array:
        _, forms, log_heights = self._forms
        base = forms @ _monomials(z)
        np.reciprocal(np.maximum(base, 1.0, out=base), out=base)
        parts = np.exp(log_heights)[:, None] * (np.sqrt(base) if len(z) % 2 else base)
        for _ in range((len(z) + 3) // 2):  # to the power 2 + d / 2, far faster than by pow
            parts *= base
        return parts

    def _blocks(self, array: Array) -> list[Array]:
        return np.array_split(array, 1 + array.shape[-1] * self.shares.size // PAIRS_AT_ONCE, -1)

    def density(self, z: Array) -> Array:
        return np.concatenate([self._parts(block).sum(axis=0) for block in self._blocks(z)])

    def draw(self, u: Array) -> Array:
        k = np.searchsorted(np.cumsum(self.shares)[:-1], u[0])
        roots, _, _ = self._forms
        steps = ndtri(u[SPARE:]) * np.sqrt(-2.0 / np.log(u[1] * u[2]))
        return self.means[k].T + np.einsum("nij,jn->in", roots[k], steps)

    def draw_in_cube(self, u: Array) -> tuple[Array, Array]:
        """Return points of the unit cube, and the cube's volume for a unit of ``u``."""
        z = self.draw(u)
        image, normal = to_cube(z)
        return image, normal / self.density(z)

    def split(self, z: Array, weights: Array, y: Array) -> tuple[Array, Array, Array, Array]:
        """Return each component's weight, effective points, and mean and covariance of ``y``."""
        sums = np.zeros((self.shares.size, (len(y) + 1) ** 2))
        squares = 0.0
        for at, weight, values in zip(*map(self._blocks, (z, weights, y)), strict=True):
            parts = self._parts(at)
            parts *= weight / parts.sum(axis=0)
            sums += parts @ _monomials(values).T
            squares += np.einsum("kn,kn->k", parts, parts)

        total = np.maximum(sums[:, 0], 1e-300)
        moments = (sums / total[:, None]).reshape(-1, len(y) + 1, len(y) + 1)
        means = moments[:, 0, 1:]
        covariances = moments[:, 1:, 1:] - means[:, None] * means[..., None]
        return total, total**2 / np.maximum(squares, 1e-200), means, covariances

    def adapted(self, z: Array, weights: Array) -> "Mixture":
        """Take a step of expectation-maximisation towards the mixture's own weighted draws.

        Square roots temper the step, and keep points on a peak that has little weight as yet.
        """
        if not weights.any():
            return self
        total, points, means, covariances = self.split(z, np.sqrt(weights / weights.max()), z)
        pull = np.append(0.0, (points / (points + INERTIA))[1:])[:, None]
        shapes = self.shapes + pull[..., None] * (SHAPE * covariances - self.shapes)
        shares = total[1:] + DEFENSIVE * total[1:].mean()
        return defended(shares, self.means + pull * (means - self.means), shapes)


def defended(shares: Array, means: Array, shapes: Array) -> Mixture:
    """Return a mixture, given the relative shares of all but its defensive component."""
    return Mixture(np.append(DEFENSIVE, (1.0 - DEFENSIVE) * shares / shares.sum()), means, shapes)
