"""The iterative scheme of Sanders & Binney (2015, section 6), in two and three dimensions."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from .._accurate.averaged import scatter_of_fudge
from .._accurate.base import Batch, Estimate, RefiningSolver
from .._fudge.arguments import check_count, check_tolerance
from .._fudge.delta import given_foci
from .._fudge.engine import ANGLES, DELTA, ENERGY
from .._fudge.solution import Status
from .._galpy import Array
from .._kernel import SPHERICAL
from .family import Family
from .fit import QUICK, fit_torus
from .nearest import Nearest, find_nearest
from .seed import seed_torus
from .series import Series

MOST_ITERATIONS = 100
# The star is on the torus when this near, over its r.m.s. speed: the paper's 0.1 km/s in 250.
NEAR = 4e-4
SOUND = 10.0  # times tol: a torus with a larger residual cannot vouch for a star
SMOOTH = 1e-3  # the residual below which a torus's tangents are better than the fudge's
HOPELESS = 2e-2  # the residual above which a second torus is not worth trying
# The error of an action, over the sum of the three, for each unit of a torus's residual and of its
# distance from the star. They are calibrated against actions from Fourier series.
BY_RESIDUAL, BY_DISTANCE = 1.0, 0.01


class _Iterate(NamedTuple):
    values: Array  # the star's actions, frequencies and angles, in the family's own order
    residual: float
    distance: float

    @property
    def error(self) -> float:
        return BY_RESIDUAL * self.residual + BY_DISTANCE * self.distance

    def settles(self, tol: float) -> bool:
        return self.distance < NEAR and self.residual < SOUND * tol


class _Star:
    """A batch of one star, with the family and the foci that the fudge gave it."""

    def __init__(self, batch: Batch) -> None:
        self.batch, self.xv = batch, batch.xv[:, 0]
        self.family = Family(*map(int, batch.first.labels[1:, 0]))
        self.lines = self.family.lines(batch.engine, batch.first.values[ENERGY, 0])
        self.fudge = self.family.from_ellipsoidal(batch.first.values[:9].reshape(3, 3), self.lines)

    def _corrected(self, torus: Series, near: Nearest) -> Array:
        """Return the torus's values, plus the change in the fudge's from its point to the star."""
        gap = self.xv - near.point
        found = self.batch.fudge(
            np.transpose([near.point, near.point + 0.5 * gap])[:, None], ANGLES
        )
        there, halfway = np.moveaxis(
            self.family.from_ellipsoidal(found.values.reshape(3, 3, 2), self.lines), -1, 0
        )
        change = self.fudge - there
        if torus.residual < SMOOTH:
            # The torus knows the first order of the change in the actions exactly.
            change[0] = near.tangents[:, :3] @ gap[3:] - near.tangents[:, 3:] @ gap[:3]
            change[0] += 2.0 * (self.fudge[0] + there[0] - 2.0 * halfway[0])
        # The fudge's frequencies and angles mean something else in another class.
        change[1:] *= np.all(found.labels[1:, 0, 0] == self.family)
        values = np.array([torus.actions, torus.frequencies, near.angles]) + change
        return np.array([np.maximum(values[0], 0.0), values[1], values[2] % (2.0 * np.pi)])

    def iterates(self, maxiter: int, tol: float) -> Iterator[_Iterate]:
        """Yield better and better estimates, until one is on its torus or none is better."""
        engine, foci = self.batch.engine, given_foci(self.batch.first.values[DELTA])
        last, guess = _Iterate(self.fudge, np.inf, np.inf), None
        for count in range(1, maxiter + 1):
            goal = SOUND * tol if count == 1 < maxiter else tol  # the first torus is only a step
            guess = guess or seed_torus(engine, foci, self.family, last.values[0])
            if guess is None:
                return
            torus = fit_torus(engine.field, guess, last.values[0], goal, (QUICK,))
            if not torus.residual < HOPELESS:
                return
            shrunk = torus.rescaled(last.values[0])  # which matters if an action is all but zero
            near = find_nearest(shrunk, self.xv, last.values[2])
            found = _Iterate(self._corrected(shrunk, near), torus.residual, near.distance)
            better = found.error < last.error or found.settles(tol)
            if not (better and np.isfinite(found.values).all()):
                return
            yield found
            if near.distance < NEAR and (goal == tol or torus.residual < tol):
                return
            last, guess = found, torus if torus.residual < SMOOTH else None


class actionAngleTriaxialIterativeTorus(RefiningSolver):
    """The fudge, corrected by building the torus through each star.

    It is called like `actionAngleTriaxialStaeckelFudge`, and ``solve`` also fills ``error``. Each
    iteration fits the torus with the present actions, finds its point nearest to the star, and
    learns the fudge's error there. A star that no sound torus reaches gets
    ``Status.NOT_CONVERGED`` and the estimate with the least error, which may be the fudge's own.
    Classes, extents and limits are the fudge's.

    Parameters
    ----------
    pot, convention, threads, ro, vo
        As for `actionAngleTriaxialStaeckelFudge`.
    maxiter : int, optional
        The most tori that are built for one star. The first brings most of the gain.
    delta : optional
        As for the fudge. The foci are chosen at the star, and serve every iteration.
    tol : float, optional
        On each torus's residual, as for `actionAngleTriaxialTorus`.
    """

    _chunk = 1

    def __init__(
        self,
        pot: Any = None,
        maxiter: int = 5,
        delta: Any = "fit",
        convention: str = "galpy",
        threads: int | None = None,
        ro: Any = None,
        vo: Any = None,
        tol: float = 1e-5,
    ) -> None:
        self._maxiter = check_count(maxiter, "maxiter", 1, MOST_ITERATIONS)
        self._tol = check_tolerance(tol)
        super().__init__(pot, delta, 16, convention, True, threads, ro, vo)

    def _refine(self, batch: Batch, output: int) -> Estimate:
        first = batch.first
        values, labels = first.values[:9].reshape(3, 3, 1), first.labels.copy()
        total = values[0].sum()
        errors = np.full((3, 1), self._least_error * total)
        if self._engine.potential.symmetry == SPHERICAL or total < self._least_action:
            return Estimate(values, errors, labels)  # the fudge is exact
        star = _Star(batch)
        *_, best = _Iterate(star.fudge, np.inf, np.inf), *star.iterates(self._maxiter, self._tol)
        sound = best.settles(self._tol)
        labels[0] = Status.OK if sound else Status.NOT_CONVERGED
        scatter = np.inf if sound else scatter_of_fudge(batch).max()
        if scatter < best.error * total:
            return Estimate(values, errors + scatter, labels)
        errors[star.lines, 0] += best.error * total / star.family.factors
        return Estimate(
            star.family.to_ellipsoidal(best.values, star.lines)[..., None], errors, labels
        )
