"""The rough fit: damped least squares on the equations of motion, which copes with a poor start.

The force's share in each term must balance that term's acceleration, and the series must have the
right actions. The unknowns are the position's amplitudes and the frequencies. The terms that matter
most are solved for together. Of the rest, the fast ones are hardly coupled, and are solved for
one by one.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.linalg import blas, lapack

from ..._core import Array, Field
from .forces import accelerations, hessians
from .series import Series

FIRST_TERMS = 80
FAST = 2.5  # times the frequency of its channel
OWN_SIZE = 0.05  # a term matters by its misfit, plus this share of its amplitude
FIRST_DAMPING = 1e-2
TRIES = 5  # of ten times more damping each
REUSES = 3  # steps with one matrix
MOST_STEPS = 25
GROWTH = 1.5  # of the number of terms
CRAMPED = 0.3  # the share of the misfit that, if it is in unused terms, calls for a longer grid
PROGRESS = 0.8
MOST_STALLS = 2


class Budget(NamedTuple):
    goal: float  # for the misfit
    terms: int  # that are solved for together, at most
    points: int
    least_damping: float


class _Trial(NamedTuple):
    amplitudes: Array
    frequencies: Array
    x: Array  # on the grid
    misfits: Array  # of each term, then of the three actions
    size: float


def _length(values: Array) -> float:
    return float(np.sqrt(np.square(values).sum()))


class _Equations:
    """The equations on one lattice.

    A misfit is a velocity, over that of the least oscillation that its term involves.
    """

    def __init__(self, field: Field, guess: Series) -> None:
        self.field = field
        self.lattice = guess.lattice
        self.actions = guess.actions
        self._rates = np.abs(guess.frequencies)
        energy = self.actions @ self._rates
        own = self._rates[self.lattice.leading]
        self.haste = np.abs(self.rates(guess.frequencies)) / own
        self.fast = self.lattice.usable & (self.haste > FAST)
        rate = own * np.hypot(1.0, self.haste)
        speed = np.sqrt(guess.shares(self.lattice.k) * energy)
        self.units = speed / rate  # the amplitude that makes a misfit of about 1
        self._weights = 1.0 / (speed * rate)
        self._action_weights = self._rates / (guess.shares(np.eye(3)) * energy)

    def rates(self, frequencies: Array) -> Array:
        return np.einsum("j,ji->i", frequencies, self.lattice.k)

    def trial(self, amplitudes: Array, frequencies: Array) -> _Trial:
        x = self.lattice.vectors(amplitudes[None], (0,))[0]
        rates = self.rates(frequencies)
        forces = self.lattice.project(accelerations(self.field, x)) + rates * rates * amplitudes
        excess = np.einsum("ji,i->j", self.lattice.k, rates * amplitudes**2) - self.actions
        misfits = np.append(-self._weights * forces, self._action_weights * excess)
        return _Trial(amplitudes, frequencies, x, misfits, _length(misfits))

    def weightiest(self, trial: _Trial, count: int) -> Array:
        scores = np.abs(trial.misfits[:-3]) + OWN_SIZE * np.abs(trial.amplitudes / self.units)
        scores *= self.lattice.usable / (1.0 + self.haste**2)
        count = min(count, int(np.count_nonzero(self.lattice.usable)))
        return np.sort(np.argpartition(-scores, count - 1)[:count])

    def jacobian(self, trial: _Trial, terms: Array) -> Array:
        """Return the derivatives of these terms' and the actions' misfits along a step."""
        n = terms.size
        k = self.lattice.k
        rates = self.rates(trial.frequencies)[terms]
        matrix = np.empty((n + 3, n + 3))
        self.lattice.couple(hessians(self.field, trial.x), terms, matrix)
        matrix[range(n), range(n)] -= rates**2
        matrix[n:, :n] = 2.0 * k[:, terms] * rates * trial.amplitudes[terms]
        matrix[:n, n:] = -matrix[n:, :n].T
        matrix[n:, n:] = np.einsum("ai,bi->ab", k * trial.amplitudes**2, k)
        matrix *= np.append(self._weights[terms], self._action_weights)[:, None]
        matrix *= np.append(self.units[terms], self._rates)
        return matrix

    def moved(self, trial: _Trial, terms: Array, step: Array) -> _Trial:
        """Take a step in these terms and the frequencies, and let the other fast terms follow."""
        amplitudes = trial.amplitudes.copy()
        amplitudes[terms] += self.units[terms] * step[:-3]
        trial = self.trial(amplitudes, trial.frequencies + self._rates * step[-3:])
        following = self.fast * self.units * trial.misfits[:-3]
        following[terms] = 0.0
        return self.trial(amplitudes + following, trial.frequencies)


def _step(
    equations: _Equations, start: _Trial, terms: Array, damping: float
) -> tuple[_Trial, float]:
    """Return a better trial, or the same one, and the damping for the next step."""
    rows = np.append(terms, [-3, -2, -1])
    transposed = equations.jacobian(start, terms).T
    normal = blas.dsyrk(1.0, transposed)
    for attempt in range(TRIES):
        damped = normal.copy(order="F")
        damped[np.diag_indices(rows.size)] += damping
        factor, failed = lapack.dpotrf(damped, overwrite_a=True, clean=False)
        best = trial = start
        for reuse in range(0 if failed else REUSES):
            slope = blas.dgemv(1.0, transposed, trial.misfits[rows])
            trial = equations.moved(trial, terms, -lapack.dpotrs(factor, slope)[0])
            if trial.size < best.size:
                best = trial
            elif reuse or not np.isfinite(trial.size):  # the second step may undo an overshoot
                break
        if best is not start:
            return best, damping if attempt else 0.1 * damping
        damping *= 10.0
    return start, damping


def descend(field: Field, series: Series, budget: Budget) -> Series:
    """Return a better series; its ``residual`` is left for ``newton`` to measure."""
    count = FIRST_TERMS
    damping = FIRST_DAMPING
    stalls = 0
    equations = _Equations(field, series)
    trial = equations.trial(series.x_terms, series.frequencies)
    for _ in range(MOST_STEPS):
        if not trial.size > budget.goal or stalls > MOST_STALLS:
            break
        lattice = series.lattice
        before = trial.size
        terms = equations.weightiest(trial, count)
        trial, damping = _step(equations, trial, terms, max(damping, budget.least_damping))
        rates = equations.rates(trial.frequencies)
        amplitudes = trial.amplitudes * [np.ones_like(rates), rates]
        series = replace(series, amplitudes=amplitudes, frequencies=trial.frequencies)
        stalls = 0 if trial.size < PROGRESS * before else stalls + 1
        left_out = trial.misfits[:-3] * lattice.usable
        left_out[terms] = 0.0
        if count < budget.terms and _length(left_out) > 0.5 * trial.size:
            count = min(int(GROWTH * count), budget.terms)
            stalls = 0
        beyond = np.array([_length(trial.misfits[:-3][edge]) for edge in lattice.unused])
        longer = lattice.grown((beyond > CRAMPED * trial.size).astype(int), beyond, budget.points)
        if longer is not lattice:
            series = series.on(longer)
            stalls = 0
            equations = _Equations(field, series)
            trial = equations.trial(series.x_terms, series.frequencies)
    return series
