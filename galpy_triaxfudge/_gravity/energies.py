"""The grid of energies on which an orbit's size, its speed and its foci are kept."""

import numpy as np

from .._core import Array, EnergyGrid, Field, Survey
from .survey import LEAST_RISE

# In ln r.
FINE_STEP = 0.05
COARSE_STEP = 0.15
FINE_MARGIN = 300.0  # the fine steps go this far inside and outside the potential's structure
FURTHEST = 1e24  # of the potential's scale: a star that can go further counts as unbound
CORE_POWER = 1.8  # a potential that rises from its centre as a higher power of r has a core


def on_axes(field: Field, log_r: Array) -> Array:
    """Return the potential by [principal axis, radius]."""
    values = np.empty((3, log_r.size))
    for axis in range(3):
        field.evaluate(np.outer(np.eye(3)[axis], np.exp(2.0 * log_r)), values[axis])
    return values


def _vc2(log_r: Array, energies: Array, survey: Survey) -> Array:
    """Return the scale of kinetic energies in each cell.

    The kernel adds a share of it to oscillations that rounding would drown. In a harmonic core
    that biases no frequency, so there it keeps its value at the core's edge.
    """
    vc2 = np.diff(energies) / np.diff(log_r)
    radii = np.log([survey.clear_from, 3.0 * survey.clear_from, survey.structure_from])
    inner, outer, edge = np.exp(np.interp(radii, log_r[1:], np.log(vc2)))
    if np.log(outer / inner) / np.log(3.0) > CORE_POWER:
        return np.where(log_r[1:] < radii[2], np.maximum(vc2, edge), vc2)
    return vc2


def energy_grid(field: Field, survey: Survey) -> EnergyGrid:
    def steps(inner: float, outer: float, step: float) -> Array:
        first, last = np.log([inner / survey.scale, outer / survey.scale]) / step
        return step * np.arange(np.ceil(first), np.floor(last) + 1)

    inner, outer = survey.where_stars_are(FINE_MARGIN)
    fine = steps(max(inner, survey.clear_from), min(outer, survey.clear_to), FINE_STEP)
    coarse = steps(survey.innermost, min(survey.outermost, FURTHEST * survey.scale), COARSE_STEP)
    below = coarse < fine[0] - FINE_STEP
    above = coarse > fine[-1] + FINE_STEP
    log_r = np.concatenate([coarse[below], fine, coarse[above]]) + np.log(survey.scale)
    values = on_axes(field, log_r)
    energies = values.mean(axis=0)
    finite = np.flatnonzero(np.isfinite(energies))
    highest = np.maximum.accumulate(energies[finite])
    keep = finite[np.diff(highest, prepend=-np.inf) > LEAST_RISE * np.abs(highest)]
    log_r = log_r[keep]
    energies = energies[keep]
    lowest = np.minimum.accumulate(values[:, keep].min(axis=0)[::-1])[::-1]
    r_max = np.exp(np.interp(energies[1:], lowest, log_r) + FINE_STEP)
    return EnergyGrid(log_r, energies, r_max, _vc2(log_r, energies, survey), survey.scale)
