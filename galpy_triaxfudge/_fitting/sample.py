"""Tracers in one solver's natural units, ready for a likelihood."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from galpy.orbit import Orbit

from .._core import Array
from .._solvers.arguments import to_cylindrical
from .volume import points_like

POINTS_A_STAR = 6  # in the normalisation
LEAST_POINTS = 2**16
MOST_POINTS = 2**21
MOST_LISTED = 8


def listed(stars: Array) -> str:
    """Name some stars by their places in the input."""
    numbers = ", ".join(map(str, stars[:MOST_LISTED])) + ", ..." * (stars.size > MOST_LISTED)
    return f"{stars.size} of the stars (at the indices {numbers})"


@dataclass(frozen=True)
class Selection:
    """The user's selection function, and the units and the Sun of the Orbit that it expects."""

    function: Callable[[Orbit], Array] | None
    orbit_options: dict[str, Any]

    def __call__(self, xv: Array) -> Array:
        """Return the chance that each star (6, ...) is in the sample; 0 for one that is NaN."""
        is_finite = np.isfinite(xv).all(axis=0)
        chances = is_finite.astype(float)
        if self.function is None or not is_finite.any():
            return chances

        orbit = Orbit(to_cylindrical(xv[:, is_finite]).T, **self.orbit_options)
        found = np.asarray(self.function(orbit), float)
        if found.shape != orbit.shape or not np.all((found >= 0.0) & (found < np.inf)):
            raise ValueError(
                "selection must take an Orbit of many stars, and return for each a chance that is "
                "finite and not negative."
            )
        chances[is_finite] = found
        return chances


@dataclass(frozen=True, eq=False)
class Sample:
    xv: Array  # by [coordinate, star, draw]; an exact star has one draw
    weights: Array  # of the draws, with the selection
    selection: Selection
    seed: int

    @property
    def size(self) -> int:
        return self.xv.shape[1]

    @cached_property
    def typical(self) -> Array:
        """One likely place for each star, (6, n)."""
        usable = (self.weights > 0.0) / (1.0 + self.weights / self.weights.max(axis=1)[:, None])
        scores = usable * np.random.default_rng(self.seed).uniform(0.5, 1.0, usable.shape)
        return self.xv[:, np.arange(self.size), scores.argmax(axis=1)]

    @cached_property
    def normalisation(self) -> tuple[Array, Array]:
        """Points (6, m) within the selection, and the selected volume that each stands for."""
        count = 2 ** int(np.ceil(np.log2(POINTS_A_STAR * self.size)))
        xv, volumes = points_like(
            self.typical, int(np.clip(count, LEAST_POINTS, MOST_POINTS)), self.seed
        )
        volumes = volumes * self.selection(xv)
        return xv[:, volumes > 0.0], volumes[volumes > 0.0]
