"""The radii over which a potential can be trusted, and those at which it has structure.

Every later grid is laid out from these, so nothing depends on the user's unit of length.
"""

from dataclasses import dataclass

import numpy as np

from .._galpy import Array
from .sampler import Sampler

STEP = 0.5  # in ln r
SEARCHED = (1e-14, 1e28)  # in natural units
# A rise of less than this share of the potential is rounding.
LEAST_RISE = 1e-13
# A rise of more than this share is clear of the noise of quadrature and of cancellation.
CLEAR_RISE = 1e-6
# The slope of the rotation curve squared, in logarithms, changes by this much over a unit of
# ln r wherever there is structure; where noise has taken over, by more than ERRATIC.
STRUCTURE = 0.1
ERRATIC = 1.0
_DIRECTIONS = np.array([[2, 3, 6], [6, -2, 3], [-3, 6, 2], [-6, -3, -2]]).T / 7.0


@dataclass(frozen=True)
class Survey:
    """Radii, in natural units, from the inside out."""

    innermost: float  # the potential rises smoothly from here
    clear_from: float  # and well above its rounding from here
    structure_from: float
    scale: float  # the middle of its structure
    structure_to: float
    clear_to: float
    outermost: float


def _profile(sampler: Sampler, radii: Array) -> Array:
    """Return the mean potential at each radius, with NaN where the potential has none."""
    try:
        return sampler(_DIRECTIONS[:, :, None] * radii).mean(axis=0)
    except (ValueError, ArithmeticError):  # such as an interpolation asked beyond its ends
        if radii.size == 1:
            return np.array([np.nan])
        return np.concatenate([_profile(sampler, part) for part in np.array_split(radii, 2)])


def _longest_run(good: np.ndarray) -> slice:
    edges = np.flatnonzero(np.diff(good, prepend=False, append=False)).reshape(-1, 2)
    return slice(*edges[np.argmax(np.diff(edges))])


def survey_potential(sampler: Sampler) -> Survey:
    log_r = np.arange(*np.log(SEARCHED), STEP)
    values = _profile(sampler, np.exp(log_r))
    log_r = log_r[:-1] + 0.5 * STEP
    with np.errstate(all="ignore"):
        rise = np.diff(values)
        share = rise / np.maximum(np.abs(values[1:]), np.abs(values[:-1]))
        bend = np.pad(np.abs(np.diff(np.log(rise), 2)), 1) / STEP**2
    rising = share > LEAST_RISE
    if np.count_nonzero(rising) < 4:
        raise ValueError(
            "The potential does not rise outwards, so no orbit in it is bound. "
            "Check the sign of its amplitude, and that its values are finite."
        )
    clear = rising & (share > min(CLEAR_RISE, 1e-3 * np.max(share[rising])))
    run = _longest_run(clear | (rising & (bend < ERRATIC)))
    log_r, clear, bend = log_r[run], clear[run], np.nan_to_num(bend[run], posinf=0.0)
    weights = np.where(clear, np.minimum(bend, ERRATIC), 0.0) ** 2
    structure = log_r[weights > STRUCTURE**2]
    if structure.size:
        middle = np.average(log_r, weights=weights)
    else:  # a power law, which has no scale of its own
        middle = np.clip(0.0, log_r[0], log_r[-1])

    def whole_steps(ends: Array) -> Array:
        return np.exp(middle + STEP * np.round((ends - middle) / STEP))

    clear_r = log_r[clear] if clear.any() else log_r
    first, last = whole_steps(np.sort(np.append(structure, middle))[[0, -1]])
    clear_from, clear_to = whole_steps(clear_r[[0, -1]] + [0.5 * STEP, -0.5 * STEP])
    innermost, outermost = np.exp(log_r[[0, -1]])
    return Survey(innermost, clear_from, first, np.exp(middle), last, clear_to, outermost)
