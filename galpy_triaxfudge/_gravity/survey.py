"""The radii over which a potential can be trusted, and those at which it has structure.

Every later grid is anchored to these, so results do not depend on the user's unit of length.
"""

import itertools

import numpy as np

from .._core import Array, Survey
from .sampler import Sampler

STEP = 0.5  # in ln r
SEARCHED = (1e-14, 1e28)  # in natural units
# Structure beyond ORDINARY is too near the ends of the search, which is then extended around it.
ORDINARY = (1e-10, 1e20)
SCOUTED = (1e-100, 1e100)  # for the scale of a potential that shows none in SEARCHED
# Scales and squared circular speeds beyond these would overflow the kernel's products.
USABLE_SCALES = (1e-18, 1e30)
USABLE_VC2 = (1e-60, 1e60)
# A rise of less than this share of the potential is rounding.
LEAST_RISE = 1e-13
# A rise of more than this share is clear of the noise of quadrature and of cancellation.
CLEAR_RISE = 1e-6
# The slope of the rotation curve squared, in logarithms, changes by this much over a unit of
# ln r wherever there is structure; where noise has taken over, by more than ERRATIC.
STRUCTURE = 0.1
ERRATIC = 1.0
# Structure counts only where the squared circular speed is this share of that in the main part.
# Far out, galpy's quadratures have structure of their own.
IMPORTANT = 0.02
# A compact mass outweighs the galaxy around it by that measure. The galaxy shows as an enclosed
# mass that starts to grow again, at least APART in ln r further out, and does not fall for as long.
APART = 2.0
MASS_NOISE = 1e-3  # in its logarithm
MOST_TIERS = 4
SHORTEST_RUN = 12  # steps
# Closed under renaming the axes, so that a potential's grids do not depend on its orientation.
_DIRECTIONS = np.transpose(list(itertools.permutations([2 / 7, 3 / 7, 6 / 7])))


def _profile(sampler: Sampler, radii: Array) -> Array:
    """Return the mean potential at each radius, with NaN where the potential has none."""
    try:
        return sampler(_DIRECTIONS[:, :, None] * radii).mean(axis=0)
    except (ValueError, ArithmeticError):  # such as an interpolation asked beyond its ends
        if radii.size == 1:
            return np.array([np.nan])
        return np.concatenate([_profile(sampler, part) for part in np.array_split(radii, 2)])


def _main_run(good: np.ndarray, rise: Array) -> slice:
    """Return the stretch of good radii that rises most steeply, of those too long to be noise."""
    runs = np.flatnonzero(np.diff(good, prepend=False, append=False)).reshape(-1, 2)
    lengths = np.diff(runs).ravel()
    long = runs[lengths >= min(SHORTEST_RUN, lengths.max())]
    return max((slice(*run) for run in long), key=lambda run: rise[run].max())


def _structure(log_r: Array, rise: Array, bend: Array) -> tuple[Array, float]:
    """Return the ln r at which there is structure, and the middle of its outermost tier."""
    growth = np.diff(np.log(rise) + log_r, append=np.nan)
    resumes = np.diff(growth, prepend=np.nan) > STRUCTURE * STEP**2
    structure = np.empty(0)
    middle = np.clip(0.0, log_r[0], log_r[-1])  # for a power law, which has no scale of its own
    for _ in range(MOST_TIERS):
        bent = bend > STRUCTURE
        if not bent.any():
            break
        top = rise[bent].max()
        structure = np.append(structure, log_r[bent & (rise > IMPORTANT * top)])
        middle = np.average(log_r, weights=bend**2 * np.minimum(rise, 1e3 * top))
        steady = np.logical_and.accumulate((growth > -MASS_NOISE) | (log_r < structure[-1]))
        lasts = log_r < np.max(log_r[steady], initial=-np.inf) - APART  # unlike a jump
        onsets = log_r[resumes & lasts & (log_r > structure[-1] + APART)]
        bend = np.where(log_r >= np.min(onsets, initial=np.inf), bend, 0.0)
    return structure, middle


def _search(sampler: Sampler, inside: float, outside: float) -> Survey | None:
    """Return the survey between two radii, or None if the potential does not rise there."""
    log_r = np.arange(np.log(inside), np.log(outside), STEP)
    values = _profile(sampler, np.exp(log_r))
    log_r = log_r[:-1] + 0.5 * STEP
    with np.errstate(all="ignore"):
        rise = np.diff(values)
        share = rise / np.maximum(np.abs(values[1:]), np.abs(values[:-1]))
        bend = np.pad(np.abs(np.diff(np.log(rise), 2)), 1) / STEP**2
    rising = share > LEAST_RISE
    if np.count_nonzero(rising) < 4:
        return None
    clear = rising & (share > min(CLEAR_RISE, 1e-3 * np.max(share[rising])))
    run = _main_run(clear | (rising & (bend < ERRATIC)), rise)
    log_r = log_r[run]
    clear = clear[run]
    rise = rise[run]
    bend = np.where(clear, np.minimum(np.nan_to_num(bend[run], posinf=0.0), ERRATIC), 0.0)
    structure, middle = _structure(log_r, rise, bend)

    def whole_steps(ends: Array) -> Array:
        return np.exp(middle + STEP * np.round((ends - middle) / STEP))

    clear_r = log_r[clear] if clear.any() else log_r
    first, last = whole_steps(np.sort(np.append(structure, middle))[[0, -1]])
    clear_from, clear_to = whole_steps(clear_r[[0, -1]] + [0.5 * STEP, -0.5 * STEP])
    innermost, outermost = np.exp(log_r[[0, -1]])
    radii = innermost, clear_from, first, np.exp(middle), last, clear_to, outermost
    return Survey(*radii, not structure.size, np.interp(middle, log_r, rise) / STEP)


def _require_within(name: str, value: float, limits: tuple[float, float]) -> None:
    if not limits[0] <= value <= limits[1]:
        raise ValueError(
            f"The potential's {name} is about {value:.0e} in natural units, but must lie between "
            f"{limits[0]:.0e} and {limits[1]:.0e}. Choose units that bring it nearer to 1."
        )


def survey_potential(sampler: Sampler) -> Survey:
    """Survey a potential, and refuse one that binds nothing or whose scales are out of reach."""
    survey = _search(sampler, *SEARCHED)
    seen = survey
    if survey is None or survey.scale_free or not ORDINARY[0] < survey.scale < ORDINARY[1]:
        seen = _search(sampler, *SCOUTED) or survey
    if seen is not None and not seen.scale_free:
        _require_within("scale length", seen.scale, USABLE_SCALES)
        inner = seen.structure_from if seen.structure_from < ORDINARY[0] else 1.0
        outer = seen.structure_to if seen.structure_to > ORDINARY[1] else 1.0
        if inner != outer:
            survey = _search(sampler, inner * SEARCHED[0], outer * SEARCHED[1])
    if survey is None:
        raise ValueError(
            "The potential does not rise outwards, so no orbit in it is bound. "
            "Check the sign of its amplitude, and that its values are finite."
        )

    _require_within("squared circular speed", survey.vc2, USABLE_VC2)
    return survey
