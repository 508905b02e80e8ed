"""From a guess to a torus: the rough fit, then the fine one, and both again if need be."""

import numpy as np

from ..._core import Array, Field
from .descent import Budget, descend
from .newton import refine
from .series import Series

QUICK = Budget(goal=3e-3, terms=300, points=8_000, least_damping=1e-6)
THOROUGH = Budget(goal=1e-4, terms=1000, points=20_000, least_damping=1e-10)
MOST_POINTS = 60_000
CHEAP_POINTS = 4_000
CHEAP_GAIN = 1e-2
MARGIN = 0.3  # of tol: a torus's worst point errs by a few times its residual
# Of the sum of the actions: a smaller oscillation is fitted at this size, and then shrunk.
LEAST_ACTION = 1e-7


def fit_torus(
    field: Field, guess: Series, actions: Array, tol: float, budgets: tuple[Budget, ...]
) -> Series:
    """Fit with each budget in turn until ``tol`` is met. A guess that was fitted may need none."""
    least = LEAST_ACTION * actions.sum() * guess.lattice.family.oscillations
    best = rough = guess.rescaled(np.maximum(actions, least))
    with np.errstate(all="ignore"):  # a step that overflows is rejected like any other bad one
        if np.isfinite(guess.residual):
            best = refine(field, rough, tol, MOST_POINTS)
        for budget in budgets:
            if not best.residual <= tol:
                rough = descend(field, rough, budget)
                fine = refine(field, rough, tol, MOST_POINTS)
                best = min(best, fine, key=lambda series: series.residual)
    return best


def polish(field: Field, series: Series, tol: float) -> Series:
    """Go beyond ``tol``: far beyond if the grid is so small that this costs next to nothing."""
    if series.residual > tol:
        return series
    cheap = np.prod(series.lattice.shape) <= CHEAP_POINTS
    gain, points = (CHEAP_GAIN, CHEAP_POINTS) if cheap else (MARGIN, MOST_POINTS)
    with np.errstate(all="ignore"):
        return refine(field, series, gain * tol, points)
