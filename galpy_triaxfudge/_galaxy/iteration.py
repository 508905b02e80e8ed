"""Density from f, potential from density, new foci, and again (Sanders & Evans 2015)."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from .._core import ActionFinder, Array, Source
from .._df.mass import action_space_mass
from .._df.phase_space import Function, PhaseSpace
from .._df.radial import Profile, measure_profile
from .._gravity.sampler import quiet
from .._methods.prepared import Prepared, prepare
from .._methods.rule import Effort
from .._solvers.backend import Backend
from .._sources.multipole import Multipole
from .density import AXES, Density, Resolution, axis_ratios, choose_spheres
from .shaping import MOST_MISS, Order, weighted

LEVELS = [
    Resolution(4, 20, 256),
    Resolution(8, 30, 1024),
    Resolution(12, 40, 2048),
    Resolution(16, 48, 4096),
]
ROUGHEST = 1e-3  # the actions' tolerance
COARSE_TOL = 1e-2  # the first level goes no further
NEAR = 0.1  # until the potential changes by less, the spheres move and nothing is extrapolated
# Of Anderson's method; the last is over a plain step.
MEMORY = 4
RIDGE = 1e-2
MOST_GAIN = 10.0
SETTLED = 3.0  # times tol: the most by which the extrapolation may still move the model
JUDGED = np.array([0.05, 0.2, 0.5, 0.8])  # shares of the mass, at whose radii changes are measured
# In ln r: Poisson's equation is solved this far beyond the spheres.
MARGINS = np.array([-12.0, 7.0])
HOPELESS = 0.04  # a finer grid will not help a model that misses its ordered shape by this much
CHECK_VELOCITIES = 4  # times those of the grid
SAME = 1e-8  # of the potential, on axes that are alike


class Unsearched(PhaseSpace):
    """Peaks are not sought in every potential: the check of the density shows if they matter."""

    peaks = None


class Step(NamedTuple):
    """A potential, and the densities that f has in it."""

    multipole: Multipole
    prepared: Prepared
    densities: list[Density]
    weights: Array  # zeta and eta, of the first component
    amplitudes: Array  # these scale each f to its mass
    mass_ratios: Array  # of each f's mass in phase space to that in action space
    potential_change: float
    shape_change: float
    mismatch: float  # NaN until the changes are small
    lmax: int
    settled: bool


def allowed_mismatch(tol: float) -> float:
    return 0.5 * np.sqrt(tol)


def principal_axes(prepared: Prepared, start: Sequence[Source]) -> tuple[Array, Array]:
    """Return the long, middle and short axes as rows, and whether each differs from the next."""
    gravity = prepared.loops.gravity
    x = gravity.survey.scale * gravity.rotation.T
    own = np.sum([part(x) for part in start], axis=0)
    total = gravity.potential_at(x)
    ranks = [np.round((each - each[0]) / (SAME * gravity.survey.vc2)) for each in (total, own)]
    order = np.lexsort(ranks)
    return gravity.rotation[order], np.diff(ranks[1][order]) > 0


def _solve(densities: list[Density], frame: Array) -> Multipole:
    ends = np.array([each.log_r[[0, -1]] for each in densities])

    def total(log_r: Array) -> Array:
        return np.sum([each.coefficients(log_r) for each in densities], axis=0)

    return Multipole(total, np.array([ends.min(), ends.max()]) + MARGINS, densities[0].lmax, frame)


def _changes(old: list[Density], new: list[Density], frame: Array) -> tuple[float, float]:
    """Return the greatest relative change of the potential, and the greatest of an axis ratio."""
    radii = [each.radii(JUDGED) for each in new]
    x = np.kron(frame.T, np.concatenate(radii))
    shapes = [
        axis_ratios([a], r) - axis_ratios([b], r) for a, b, r in zip(old, new, radii, strict=True)
    ]
    change = _solve(new, frame)(x) / _solve(old, frame)(x) - 1.0
    return np.abs(change).max(), np.nan_to_num(np.abs(shapes)).max()


def _extrapolate(past: list[tuple[list[Density], list[Density]]]) -> list[Density]:
    """Return the mixture of the last results whose residual is least (Anderson 1965)."""
    given, found = np.array(
        [[np.vstack([each.table for each in side]) for side in pair] for pair in past]
    ).swapaxes(0, 1)
    last = past[-1][1]
    weights = np.outer(np.concatenate([each.weights for each in last]), np.ones(found.shape[-1]))
    weights[:, AXES] = 0.0  # they make no potential
    residuals = ((found - given) * weights).reshape(len(past), -1)
    slopes = residuals[:-1] - residuals[-1]
    ridge = RIDGE * np.diag(np.linalg.norm(slopes, axis=1))
    target = np.append(-residuals[-1], np.zeros(len(slopes)))
    shares = np.linalg.lstsq(np.vstack([slopes.T, ridge]), target, rcond=None)[0]
    leap = np.tensordot(shares, found[:-1] - found[-1], 1)
    most = MOST_GAIN * np.linalg.norm(residuals[-1])
    leap *= most / max(np.linalg.norm(leap * weights), most, np.finfo(float).tiny)
    tables = np.split(found[-1] + leap, len(last))
    mixed = [replace(each, table=table) for each, table in zip(last, tables, strict=True)]
    return [each.scaled(old.mass / each.mass) for each, old in zip(mixed, last, strict=True)]


@dataclass(frozen=True, eq=False)
class Recipe:
    """What a model is to be made of. The ``order`` concerns its first component."""

    functions: Sequence[Function]
    masses: Array
    fixed: Sequence[Source]
    frame: Array
    order: Order | None


class _Response(NamedTuple):
    """What each f comes to in one potential."""

    weights: Array
    spaces: list[Unsearched]
    profiles: list[Profile]

    @classmethod
    def of(cls, recipe: Recipe, finder: ActionFinder, threads: int) -> "_Response":
        spaces = [Unsearched(f, {}, finder, threads) for f in recipe.functions]
        weights = np.ones(2)
        if recipe.order:
            recipe.order.adjust(spaces[0], recipe.frame)
            weights = np.exp(recipe.order.log_weights)
            spaces[0] = replace(spaces[0], f=partial(weighted, spaces[0].f, *weights))
        return cls(weights, spaces, [measure_profile(space) for space in spaces])

    def densities(self, grids: list[Array], frame: Array, level: Resolution) -> list[Density]:
        parts = zip(self.spaces, self.profiles, grids, strict=True)
        return [Density.measure(*part, frame, level) for part in parts]

    def mismatch(self, densities: list[Density], frame: Array, level: Resolution) -> float:
        count = CHECK_VELOCITIES * level.velocities
        checks = zip(densities, self.spaces, self.profiles, strict=True)
        return max(each.mismatch(space, profile, frame, count) for each, space, profile in checks)


def iterate(recipe: Recipe, start: Backend, tol: float, maxiter: int) -> Iterator[Step]:
    """Yield the steps that follow the first guess, until one is settled or ``maxiter`` are done."""
    frame = recipe.frame
    effort = Effort.within(min(tol, ROUGHEST))
    prepared = start.prepared
    threads = start.thread_count
    exact = [action_space_mass(PhaseSpace(f, {}, start.finder, threads)) for f in recipe.functions]

    levels = list(LEVELS)
    regrid = True
    given: list[Density] = []
    past: list[tuple[list[Density], list[Density]]] = []
    for _ in range(maxiter + 1):
        level = levels[0]
        if given:
            multipole = _solve(given, frame)
            with quiet():
                prepared = prepare([multipole, *recipe.fixed], trust_table=False)

        response = _Response.of(recipe, prepared.finder(start.foci, effort), threads)
        if regrid:
            grids = [choose_spheres(each, level.spheres) for each in response.profiles]
            past = []
        raw = response.densities(grids, frame, level)
        totals = np.array([each.mass for each in raw])
        found = list(map(Density.scaled, raw, recipe.masses / totals))
        miss = recipe.order.miss(recipe.order.measure(found[0])) if recipe.order else 0.0
        if not given:
            given = found
            continue

        changes = _changes(given, found, frame)
        past = past if regrid else [*past[-MEMORY:], (given, found)]
        mixed = _extrapolate(past) if len(past) > 1 else found
        regrid = changes[0] > NEAR

        aim = max(tol, COARSE_TOL) if level == LEVELS[0] else tol
        settled = len(past) > 1 and max(changes) < aim
        settled = settled and max(_changes(given, mixed, frame)) < SETTLED * aim
        if recipe.order and miss > 0.5 * MOST_MISS:
            settled = settled and recipe.order.is_stuck
        mismatch = response.mismatch(raw, frame, level) if settled else np.nan
        is_too_coarse = aim > tol or mismatch > allowed_mismatch(tol)
        if settled and is_too_coarse and len(levels) > 1 and miss < HOPELESS:
            levels = levels[1:]
            settled = False
            regrid = True

        mass_ratios = totals / exact
        mass_ratios[0] *= response.weights.prod()
        yield Step(
            multipole=multipole,
            prepared=prepared,
            densities=found,
            weights=response.weights,
            amplitudes=recipe.masses / totals,
            mass_ratios=mass_ratios,
            potential_change=changes[0],
            shape_change=changes[1],
            mismatch=mismatch,
            lmax=level.lmax,
            settled=settled,
        )
        if settled:
            return
        given = mixed
