"""A potential's kernel: columns of stars in, rows of results out."""

import math
from typing import Any, NamedTuple

import numpy as np

from .._foci.ladder import Ladder, build_ladder
from .._galpy import Array
from .._kernel import Fudge
from .._potentials.prepared import PreparedPotential, prepare_potential
from .arguments import Stars
from .columns import Column
from .delta import Foci
from .dispatch import for_each_chunk
from .rule import quadrature_rule

ACTIONS, FREQUENCIES, ANGLES, EXTENTS, EVERYTHING, COORDINATES = range(6)  # the kernel's outputs
_NINE = ["action"] * 3 + ["frequency"] * 3 + ["angle"] * 3
ROW_KINDS = (
    _NINE[:3],
    _NINE[:6],
    _NINE,
    ["ratio", "length", "length", "length"],
    [*_NINE, "energy", "length", "length", *["area"] * 6],
    ["length"] * 3 + ["velocity"] * 3,
)
ENERGY, DELTA, LIMITS = 9, slice(10, 12), slice(12, 18)  # rows of EVERYTHING
CHUNK = 4096  # stars: a few milliseconds of work, which hides the cost of handing it out
DIRECT_CHUNK = 128  # when galpy itself evaluates the potential
# Over the potential's scale: how far a star at the origin is moved, to where a cusp is finite.
CENTRE = 1e-14
BELOW_LADDER = 100.0  # of the lowest rung's depth


class Request(NamedTuple):
    output: int
    foci: Foci
    order: int
    convention: str
    threads: int
    classify: bool = False


class Results(NamedTuple):
    values: Array  # a row for each of the output's ROW_KINDS
    labels: np.ndarray  # the status; if asked to classify, then the class, axis and sense


class Engine:
    """All that is worked out once for a potential. It never changes, and it pickles."""

    def __init__(self, potential: PreparedPotential, ladder: Ladder, tabulate: bool) -> None:
        self.potential = potential
        self.ladder = ladder
        self.tabulate = tabulate
        self.field = potential.field(tabulate)
        self.kernel = self._kernel(potential.sampler.rotation)
        self.principal_kernel = self._kernel(np.eye(3))
        # For the stars that a disc does not hold, and then for any that it does.
        self.parts = [self]
        if ladder.disc:
            self.parts = [
                Engine(potential, ladder.without_disc(k), tabulate) for k in (False, True)
            ]

    def _kernel(self, rotation: Array) -> Any:
        scale = self.potential.survey.scale
        return Fudge(
            self.field,
            rotation.tolist(),
            self.potential.symmetry,
            CENTRE * scale,
            scale,
            self.ladder.energies,
            self.ladder.rungs,
        )

    @classmethod
    def for_potential(cls, pot: Any, tabulate: bool) -> "Engine":
        potential = prepare_potential(pot, tabulate)
        return cls(potential, build_ladder(potential), tabulate)

    def __reduce__(self) -> tuple[Any, ...]:
        return Engine, (self.potential, self.ladder, self.tabulate)

    def groups(self, xv: Array) -> list[tuple["Engine", Array]]:
        """Sort stars (6, n) in the principal frame into groups, each with its order of the axes."""
        if self.ladder.disc is None:
            return [(self, np.arange(xv.shape[1]))]
        with np.errstate(all="ignore"):  # a star that is not finite goes in the first
            held = self.ladder.holds(xv, self.energy_of(np.where(np.isfinite(xv), xv, 0.0)))
        found = zip(self.parts, (~held, held), strict=True)
        return [(engine, np.flatnonzero(members)) for engine, members in found if members.any()]

    def axis_ranks(self, energy: float, delta: Array | None = None) -> Array:
        """Return 0 for the long principal axis, 1 for the intermediate and 2 for the short."""
        at = np.array([energy])
        delta = self.foci(at) if delta is None else delta[:, None]
        return self.slots(at, delta, np.zeros((4, 1), np.int8))[0][:, 0]

    def slots(self, energy: Array, delta: Array, labels: np.ndarray) -> tuple[Array, Array]:
        """Return the ellipsoidal action that each of galpy's slots takes, and its factor."""
        found = np.empty((2, 3, energy.size))
        self.kernel.slots(energy, delta, labels, found)
        return found[0].astype(int), found[1]

    def from_principal(self, xv: Array) -> Array:
        """Turn Cartesian coordinates (6, n) from the principal frame to galpy's."""
        rotation = self.potential.sampler.rotation
        return np.einsum("ab,kan->kbn", rotation, xv.reshape(2, 3, -1)).reshape(xv.shape)

    def _principal_potential(self, x: Array) -> Array:
        values = np.empty(x.shape[1])
        squares = np.ascontiguousarray(x**2 + (CENTRE * self.potential.survey.scale) ** 2)
        self.field.evaluate(squares, values)
        return values

    def potential_at(self, x: Array) -> Array:
        """Return the potential at Cartesian positions (3, ...) in galpy's frame."""
        principal = self.potential.sampler.rotation @ x.reshape(3, -1)
        return self._principal_potential(principal).reshape(x.shape[1:])

    def energy_of(self, xv: Array) -> Array:
        """Return the energy of Cartesian stars (6, n) in the principal frame."""
        return self._principal_potential(xv[:3]) + 0.5 * np.sum(xv[3:] ** 2, axis=0)

    def foci(self, energies: Array) -> Array:
        """Return the closed loops' delta1 and delta2, stacked."""
        found = np.empty((2, energies.size))
        self.kernel.foci(np.ascontiguousarray(energies).ravel(), found)
        # The ladder starts just above the bottom of the potential. Below that is no orbit.
        bottom = self.ladder.energies[0] - BELOW_LADDER * self.ladder.depths[0]
        return np.where(energies < bottom, np.nan, found.reshape(2, *energies.shape))

    def run_principal(self, xv: Array, request: Request) -> Results:
        """Solve for Cartesian stars (6, n) that are already in the principal frame."""
        stars = Stars([Column(row, None, 1.0) for row in xv], xv.shape[1:], cartesian=True)
        return self._run(True, stars, request, None)

    def run_chunk(self, stars: Stars, request: Request, part: slice) -> tuple[Array, Results]:
        """Return some of the stars in the principal frame, and their results."""
        columns = stars.columns + request.foci.flattened(stars.shape)
        columns = [Column(column.chunk(part), None, column.scale) for column in columns]
        stars = Stars(columns[:6], columns[0].data.shape, stars.cartesian)
        request = request._replace(foci=request.foci._replace(columns=tuple(columns[6:])))
        xv = self.run(stars, request._replace(output=COORDINATES, classify=False)).values
        return xv, self.run(stars, request)

    def run(self, stars: Stars, request: Request, factors: Array | None = None) -> Results:
        """Solve for the stars, and multiply each row of values by its factor."""
        return self._run(False, stars, request, factors)

    def _run(
        self, principal: bool, stars: Stars, request: Request, factors: Array | None
    ) -> Results:
        total = math.prod(stars.shape)
        columns = stars.columns + request.foci.flattened(stars.shape)
        scales = [column.scale for column in columns]
        rule = quadrature_rule(request.order)
        factors = np.ones(len(ROW_KINDS[request.output])) if factors is None else factors

        def room(output: int, count: int) -> Results:
            labels = np.empty((4 if request.classify else 1, count), np.int8)
            return Results(np.empty((len(ROW_KINDS[output]), count)), labels)

        def solve(engine: Engine, rows: list[Array], output: int, into: Results, at: int) -> None:
            kernel = engine.principal_kernel if principal else engine.kernel
            galpy = request.convention == "galpy"
            units = factors if output == request.output else np.ones(6)
            options = stars.cartesian, request.foci.source, rule, galpy, output, units
            kernel.run(rows, scales, *options, *into, at)

        results = room(request.output, total)

        def work(part: slice) -> None:
            rows = [column.chunk(part) for column in columns]
            if self.ladder.disc is None or request.output == COORDINATES:
                solve(self, rows, request.output, results, part.start)
                return
            turned = room(COORDINATES, rows[0].size)
            solve(self, rows, COORDINATES, turned, 0)
            for engine, members in self.groups(turned.values):
                found = room(request.output, members.size)
                solve(engine, [row[members] for row in rows], request.output, found, 0)
                for whole, some in zip(results, found, strict=True):
                    whole[:, part.start + members] = some

        if self.tabulate or self.potential.nfw:
            for_each_chunk(work, total, CHUNK, request.threads)
        else:  # galpy holds the interpreter, so threads would only queue
            for_each_chunk(work, total, DIRECT_CHUNK, 1)
        return results
