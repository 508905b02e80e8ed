"""Many integrals over the unit cube at once, by Sobol points, each to a tolerance.

Every integral uses the same scrambled points, so results repeat and vary smoothly. The error is
judged from the scatter between the four quarters of the sequence; as the whole is more even
than its quarters, that errs on the high side.
"""

from collections.abc import Callable
from functools import lru_cache

import numpy as np
from scipy.stats import qmc

from .._core import Array
from .._galpy import warn
from .._progress import Progress

QUARTERS = 4
MOST_POINTS = 2**21
POINTS_AT_ONCE = 2**17  # summed over integrals; this bounds the memory
SEED = 2015

# Given some integrals' numbers and points (dimensions, n), returns the integrands' means over
# each quarter of the points, by [integral, quarter, integrand].
Integrand = Callable[[Array, Array], Array]
# Turns means (..., integrand) into results (..., result), and the scales for their errors.
Finish = Callable[[Array], tuple[Array, Array]]


@lru_cache(maxsize=16)
def sobol_points(dimensions: int, start: int, count: int) -> Array:
    engine = qmc.Sobol(dimensions, seed=np.random.default_rng(SEED))
    if start:
        engine.fast_forward(start)
    return np.ascontiguousarray(engine.random(count).T) + 2.0**-31  # never exactly zero


def quarter_means(values: Array) -> Array:
    """Average (integral, integrand, point) over each quarter of the points."""
    return values.reshape(*values.shape[:2], QUARTERS, -1).mean(axis=-1).swapaxes(1, 2)


def check_tolerance(tol: float) -> float:
    if not 0.0 < tol < np.inf:
        raise ValueError(f"tol must be a positive number, not {tol!r}.")
    return float(tol)


def _estimate(quarters: Array, finish: Finish, safety: float) -> tuple[Array, Array, Array]:
    """Return results, their jackknife errors, and each integral's worst relative error."""
    total = quarters.sum(axis=1)
    with np.errstate(invalid="ignore", divide="ignore"):
        results, scales = finish(total / QUARTERS)
        without_one, _ = finish((total[:, None] - quarters) / (QUARTERS - 1))
        deviations = without_one - without_one.mean(axis=1, keepdims=True)
        # Far from a peak the densities are so small that their squares would underflow.
        errors = safety * np.sqrt(1 - 1 / QUARTERS) * np.hypot.reduce(deviations, axis=1)
        return results, errors, np.nan_to_num(errors / scales).max(axis=1)


def integrate(
    integrand: Integrand,
    finish: Finish,
    count: int,
    dimensions: int,
    first: int,
    tol: float,
    label: str,
    cost: int = 1,
    safety: float = 1.0,
) -> tuple[Array, Array]:
    """Return ``count`` integrals' results and errors, doubling from ``first`` points.

    ``cost`` is the number of stars that one point stands for. There must be an integral.
    """
    group = max(POINTS_AT_ONCE // (first * cost), 1)
    found = []
    with Progress(label, count) as progress:
        for start in range(0, count, group):
            items = np.arange(start, min(start + group, count))
            quarters = integrand(items, sobol_points(dimensions, 0, first))
            results, errors, worst = _estimate(quarters, finish, safety)
            used = first
            while used < MOST_POINTS and (open_ := np.flatnonzero(worst > tol)).size:
                parts = [quarters[open_]]
                for _ in range(used // first):
                    progress.advance(0)
                    parts.append(integrand(items[open_], sobol_points(dimensions, used, first)))
                    used += first
                old, new = (
                    half.reshape(open_.size, 2, -1, quarters.shape[-1]).mean(axis=2)
                    for half in (parts[0], np.concatenate(parts[1:], axis=1))
                )
                quarters[open_] = np.concatenate([old, new], axis=1)
                results[open_], errors[open_], now = _estimate(quarters[open_], finish, safety)
                # Quarters can agree by chance, but twice the points at best halve the error.
                worst[open_] = np.maximum(now, 0.5 * worst[open_] * (used < MOST_POINTS))
            found.append((results, errors, worst, ~quarters.any(axis=(1, 2))))
            progress.advance(items.size)

    results, errors, worst, empty = (np.concatenate(part) for part in zip(*found, strict=True))
    if empty.any():
        errors[empty] = np.nan
        warn(
            f"{label}: {empty.sum()} of {count} found no stars, as f is zero at every point "
            "tried. Their errors are unknown, and given as NaN.",
            stacklevel=4,
        )
    if missed := np.count_nonzero(worst > tol):
        warn(
            f"{label}: {missed} of {count} missed tol = {tol:g}; the worst error is "
            f"{worst.max():.1e}. Pass return_error=True for each one's.",
            stacklevel=4,
        )
    return results, errors
