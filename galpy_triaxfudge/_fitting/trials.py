"""Trial potentials, each with the f(J) that suits the stars best in it."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .._core import Array, Gravity, Wanted
from .._methods.dispatch import find_all, principal
from .._solvers.base import Solver, backend_of
from .._solvers.classes import actionAngleTriaxialStaeckelFudge
from .._sources.inputs import Potentials
from .flexible import FittedF, FlexibleF, Form, fit_f
from .parameters import Parameters
from .sample import Sample, listed
from .tracers import Tracers, sample_of

TOL = 1e-3  # of the fudge; its own error is far larger, and the orbits correct for both
LEAST_STARS = 20


def in_principal_frame(gravity: Gravity, xv: Array) -> Array:
    """Return stars (6, n), given them as (6, ...) in galpy's frame."""
    return principal(gravity, list(np.ascontiguousarray(xv.reshape(6, -1))))[0]


def actions_in(solver: Solver, xv: Array) -> Array:
    """Return the ellipsoidal actions of stars (6, ...) in galpy's frame; NaN where unbound."""
    backend = backend_of(solver)
    turned = in_principal_frame(backend.gravity, xv)
    found = find_all(backend.finder, turned, Wanted.ACTIONS, backend.thread_count)
    return found.actions.reshape(3, *xv.shape[1:])


@dataclass(frozen=True, eq=False)
class Trial:
    values: Array
    solver: Solver
    fitted: FittedF
    unbound: Array  # the stars that have no bound draw

    @property
    def log_likelihood(self) -> float:
        return float(self.fitted.log_likelihoods.sum())

    def log_f(self, xv: Array) -> Array:
        return self.fitted.f.log(actions_in(self.solver, xv))


class Trials:
    """Makes a `Trial` for any values of the parameters. ``tick`` is called for each."""

    sample: Sample

    def __init__(
        self,
        model: Callable[..., Potentials],
        parameters: Parameters,
        tracers: Tracers,
        tick: Callable[[], None],
    ) -> None:
        self.model = model
        self.parameters = parameters
        self.tick = tick
        first = model(**parameters.named(parameters.start))
        self._solver: Solver = actionAngleTriaxialStaeckelFudge(first, tol=TOL)

        self.sample = sample_of(tracers, self._solver)
        if self.sample.size < LEAST_STARS:
            raise ValueError(f"A fit needs at least {LEAST_STARS} stars, not {self.sample.size}.")
        actions = actions_in(self._solver, self.sample.typical)
        unbound = np.flatnonzero(np.isnan(actions[0]))
        if 2 * unbound.size > self.sample.size:
            raise ValueError(
                f"At the start, {listed(unbound)} are unbound. Start from a heavier model, and "
                "check the units: plain numbers are in galpy's natural units."
            )
        form = Form.for_stars(actions)
        coefficients = np.zeros(len(form(actions[:, :1])))
        coefficients[0] = -4.0
        self._latest = FlexibleF(form, coefficients)

    def solver_at(self, values: Array) -> Solver:
        self.tick()
        try:
            return self._solver.with_potential(self.model(**self.parameters.named(values)))
        except ValueError as error:
            where = self.parameters.described(values)
            raise ValueError(
                f"The model fails at {where}. {error} Pass bounds= to keep it out."
            ) from error

    def settle_near(self, trial: Trial) -> None:
        """Make later trials from this one, which matters if its axes are in a new order."""
        self._solver = trial.solver
        self._latest = trial.fitted.f

    def at(self, values: Array) -> Trial:
        solver = self.solver_at(values)
        points, volumes = self.sample.normalisation
        actions = actions_in(solver, self.sample.xv)
        fitted = fit_f(
            self._latest, actions, self.sample.weights, actions_in(solver, points), volumes
        )
        is_possible = np.isfinite(actions[0]) & (self.sample.weights > 0.0)
        return Trial(values, solver, fitted, np.flatnonzero(~is_possible.any(axis=1)))
