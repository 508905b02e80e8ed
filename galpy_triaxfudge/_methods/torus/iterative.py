"""The iterative scheme of Sanders & Binney (2015, section 6), in two and three dimensions."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..._core import Array, Estimates, Status, Wanted
from ..._orbits.family import Family
from ..._orbits.integration import Dynamics
from ..averaged import scatter_of_fudge
from ..fudge import Foci, FudgeFinder
from ..refining import Batch, RefiningFinder
from .fit import QUICK, fit_torus
from .nearest import Nearest, find_nearest
from .seed import seed_torus
from .series import Series

# The star is on the torus when this near, over its r.m.s. speed: the paper's 0.1 km/s in 250.
NEAR = 4e-4
SOUND = 10.0  # times tol: a torus with a larger residual cannot vouch for a star
SMOOTH = 1e-3  # the residual below which a torus's tangents are better than the fudge's
HOPELESS = 2e-2  # the residual above which a second torus is not worth trying
# The error of an action, over the sum of the three, for each unit of a torus's residual and of its
# distance from the star. They are calibrated against actions from Fourier series.
BY_RESIDUAL = 1.0
BY_DISTANCE = 0.01


class _Iterate(NamedTuple):
    actions: Array  # the star's, in the family's own order, as are the next two
    frequencies: Array
    angles: Array
    residual: float
    distance: float

    @property
    def stacked(self) -> Array:
        return np.array([self.actions, self.frequencies, self.angles])

    @property
    def error(self) -> float:
        return BY_RESIDUAL * self.residual + BY_DISTANCE * self.distance

    def settles(self, tol: float) -> bool:
        return self.distance < NEAR and self.residual < SOUND * tol


class _Star:
    """A batch of one star, with the family and the foci that the fudge gave it."""

    def __init__(self, batch: Batch) -> None:
        self.batch = batch
        self.xv = batch.xv[:, 0]
        self.family = Family.of(batch.first, 0)
        self.lines = self.family.lines(batch.first.ranks[:, 0])
        self.fudge = self.family.from_ellipsoidal(batch.first.stacked[..., 0], self.lines)
        actions, frequencies, angles = self.fudge
        self.start = _Iterate(actions, frequencies, angles, np.inf, np.inf)

    def _corrected(self, torus: Series, near: Nearest) -> tuple[Array, Array, Array]:
        """Return the torus's values, plus the change in the fudge's from its point to the star."""
        gap = self.xv - near.point
        track = np.transpose([near.point, near.point + 0.5 * gap])[:, None]
        found = self.batch.along(track, Wanted.ANGLES)
        own = self.family.from_ellipsoidal(found.stacked.reshape(3, 3, 2), self.lines)
        there, halfway = np.moveaxis(own, -1, 0)
        actions, frequencies, angles = self.fudge - there  # section 6: the fudge's error cancels
        if torus.residual < SMOOTH:
            # The torus knows the first order of the change in the actions exactly.
            actions = near.tangents[:, :3] @ gap[3:] - near.tangents[:, 3:] @ gap[:3]
            curvature, _, _ = self.fudge + there - 2.0 * halfway
            actions += 2.0 * curvature

        # The fudge's frequencies and angles mean something else in another class.
        same = Family.of(found, (0, 0)) == self.family
        actions = np.maximum(torus.actions + actions, 0.0)
        angles = near.angles + same * angles
        return actions, torus.frequencies + same * frequencies, angles % (2.0 * np.pi)

    def iterates(self, maxiter: int, tol: float) -> Iterator[_Iterate]:
        """Yield better and better estimates, until one is on its torus or none is better."""
        both = self.batch.fudge.loops
        loops = both.of_disc if self.batch.first.in_disc[0] else both.of_halo
        foci = Foci.given(self.batch.first.delta)
        last = self.start
        guess = None
        for count in range(1, maxiter + 1):
            goal = SOUND * tol if count == 1 < maxiter else tol  # the first torus is only a step
            guess = guess or seed_torus(loops, foci, self.family, last.actions)
            if guess is None:
                return
            torus = fit_torus(loops.gravity.field, guess, last.actions, goal, (QUICK,))
            if not torus.residual < HOPELESS:
                return
            shrunk = torus.rescaled(last.actions)  # which matters if an action is all but zero
            near = find_nearest(shrunk, self.xv, last.angles)
            found = _Iterate(*self._corrected(shrunk, near), torus.residual, near.distance)
            better = found.error < last.error or found.settles(tol)
            if not (better and np.isfinite(found.stacked).all()):
                return
            yield found
            if near.distance < NEAR and (goal == tol or torus.residual < tol):
                return
            last = found
            guess = torus if torus.residual < SMOOTH else None


class IterativeFinder(RefiningFinder):
    chunk = 1

    def __init__(self, fudge: FudgeFinder, dynamics: Dynamics, maxiter: int, tol: float) -> None:
        super().__init__(fudge, dynamics)
        self.maxiter = maxiter
        self.tol = tol

    def _refine_one(self, batch: Batch) -> Estimates:
        found = batch.first.copy()
        total = found.actions.sum()
        found.error[:] = self.least_error * total
        if total < self.least_action:
            return found

        star = _Star(batch)
        *_, best = star.start, *star.iterates(self.maxiter, self.tol)
        sound = best.settles(self.tol)
        found.status[:] = Status.OK if sound else Status.NOT_CONVERGED
        scatter = np.inf if sound else scatter_of_fudge(batch).max()
        if scatter < best.error * total:
            found.error += scatter
            return found

        found.error[star.lines, 0] += best.error * total / star.family.factors
        values = star.family.to_ellipsoidal(best.stacked, star.lines)[..., None]
        found.actions, found.frequencies, found.angles = values
        return found

    def refine(self, batch: Batch, wanted: Wanted) -> Estimates:
        if self.is_sphere:
            found = self.in_a_sphere(batch, self.tol)
            found.error += self.least_error * found.actions.sum(axis=0)
            return found

        found = batch.first.room_for(batch.xv.shape[1])
        for star in (slice(k, k + 1) for k in range(batch.xv.shape[1])):
            found[star] = self._refine_one(batch[star])
        return found
