"""What the accurate solvers share: they start from the fudge, and refine its results."""

import math
from dataclasses import dataclass

import numpy as np

from .._fudge.arguments import Stars
from .._fudge.base import Solver
from .._fudge.delta import given_foci
from .._fudge.dispatch import for_each_chunk
from .._fudge.engine import DELTA, ENERGY, EVERYTHING, EXTENTS, ROW_KINDS, Engine, Request, Results
from .._galpy import Array

LEAST_ERROR = 3e-8  # of the sum of the actions: what integration and quadrature leave
ROUNDING = 1e-11  # of the potential's scale of action


@dataclass
class Estimate:
    """Results in the ellipsoidal convention, with a star in each column."""

    values: Array  # actions, frequencies and angles, (3, 3, n)
    errors: Array  # of the actions
    labels: np.ndarray  # status, class, axis and sense

    def __getitem__(self, stars: Array | slice) -> "Estimate":
        return Estimate(self.values[..., stars], self.errors[:, stars], self.labels[:, stars])

    def __setitem__(self, stars: Array | slice, other: "Estimate") -> None:
        self.values[..., stars], self.errors[:, stars] = other.values, other.errors
        self.labels[:, stars] = other.labels


@dataclass(frozen=True)
class Batch:
    """Bound stars in the principal frame, with the fudge's results at each."""

    engine: Engine
    request: Request
    xv: Array
    first: Results

    def __getitem__(self, stars: Array | slice) -> "Batch":
        first = Results(self.first.values[:, stars], self.first.labels[:, stars])
        return Batch(self.engine, self.request, self.xv[:, stars], first)

    @property
    def periods(self) -> Array:
        """The period of the middle one of each star's three frequencies."""
        circular = self.engine.ladder.orbital_frequency(self.first.values[ENERGY])
        middle = np.median(self.first.values[3:6], axis=0)
        return 2.0 * np.pi / np.fmin(np.fmax(middle, 0.3 * circular), 10.0 * circular)

    def fudge(self, tracks: Array, output: int) -> Results:
        """Return the fudge, by [row, star, time], on tracks (6, n, time), at each star's foci."""
        shape = tracks.shape[1:]
        foci = given_foci(np.repeat(self.first.values[DELTA], shape[1], axis=1))
        request = Request(output, foci, self.request.order, "ellipsoidal", 1, classify=True)
        values, labels = self.engine.run_principal(tracks.reshape(6, -1), request)
        return Results(values.reshape(-1, *shape), labels.reshape(4, *shape))

    def slots(self, labels: np.ndarray) -> tuple[Array, Array]:
        """Return the ellipsoidal action that goes in each of galpy's slots, and its factor."""
        return self.engine.slots(self.first.values[ENERGY], self.first.values[DELTA], labels)


def _in_galpy_convention(batch: Batch, estimate: Estimate) -> Estimate:
    source, factor = batch.slots(estimate.labels)
    values = np.take_along_axis(estimate.values, source[None], axis=1)
    values[0] *= factor
    values[1:] /= factor
    values[2] %= 2.0 * np.pi
    errors = np.take_along_axis(estimate.errors, source, axis=0) * np.abs(factor)
    return Estimate(values, errors, estimate.labels)


class RefiningSolver(Solver):
    """A solver whose ``_refine`` improves on the fudge for a batch of bound stars."""

    def _refine(self, batch: Batch, output: int) -> Estimate:
        """Return an estimate whose values are good up to the kernel's ``output``."""
        raise NotImplementedError

    @property
    def _least_action(self) -> float:
        """An action below this is rounding: the star is at rest at the centre."""
        return ROUNDING * self._engine.ladder.action_scale

    @property
    def _least_error(self) -> float:
        """The share of the sum of the actions that no method can get right."""
        table = self._engine.potential.table
        return LEAST_ERROR + (table.error if table else 0.0)

    def _solve_chunk(self, stars: Stars, request: Request, part: slice) -> Results:
        start = request._replace(
            output=EVERYTHING, convention="ellipsoidal", threads=1, classify=True
        )
        xv, first = self._engine.run_chunk(stars, start, part)
        values = np.vstack([first.values, np.full((3, xv.shape[1]), np.nan)])
        for engine, members in self._engine.groups(xv):
            bound = members[first.labels[1, members] >= 0]
            if not bound.size:
                continue
            batch = Batch(engine, request, xv, first)[bound]
            estimate = self._refine(batch, min(request.output, 2))
            self._keep_angular_momentum(batch, estimate)
            if request.convention == "galpy":
                estimate = _in_galpy_convention(batch, estimate)
            values[:9, bound] = estimate.values.reshape(9, -1)
            values[-3:, bound] = estimate.errors
            first.labels[:, bound] = estimate.labels
        return Results(values, first.labels)

    def _keep_angular_momentum(self, batch: Batch, estimate: Estimate) -> None:
        """About an axis of symmetry the circulation needs no orbit, and has no error."""
        axis = min(self._engine.potential.symmetry, 2)
        if axis < 0:
            return
        loops = np.flatnonzero(estimate.labels[2] == axis)
        slot = np.where(estimate.labels[1, loops] == 1, 1, 2)
        spin = np.cross(batch.xv[:3, loops], batch.xv[3:, loops], axis=0)[axis]
        estimate.values[0, slot, loops] = np.abs(spin)
        estimate.errors[slot, loops] = 0.0

    def _compute(self, stars: Stars, request: Request, factors: Array) -> Results:
        if request.output == EXTENTS:
            return self._engine.run(stars, request, factors)
        total, wanted = math.prod(stars.shape), len(ROW_KINDS[request.output])
        rows = [*range(wanted), *([-3, -2, -1] if request.output == EVERYTHING else [])]
        factors = np.append(factors, factors[:3])[: len(rows), None]
        values = np.empty((len(rows), total))
        labels = np.empty((4, total), np.int8)

        def work(part: slice) -> None:
            found = self._solve_chunk(stars, request, part)
            values[:, part], labels[:, part] = found.values[rows] * factors, found.labels

        for_each_chunk(work, total, self._chunk, request.threads)
        return Results(values, labels)
