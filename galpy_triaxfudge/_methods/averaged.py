"""The fudge, averaged along a short stretch of each orbit.

A short stretch cannot show a slow change. So a star that may have one is also watched for longer.
"""

import numpy as np

from .._core import Array, Estimates, OrbitClass, Status, Wanted
from .._orbits.integration import Dynamics, sample_times
from .._orbits.stretch import senses
from .along_orbit import (
    CLEAR_MAJORITY,
    adopt_own_family,
    average_along,
    average_samples,
    weighted_sum,
)
from .fudge import FudgeFinder
from .refining import Batch, RefiningFinder

SAMPLES_A_PERIOD = 4
LEAST_SAMPLES = 8
SCATTER_PERIODS = 16
STEP_TOLERANCE = 1e-6
SAMPLES_AT_ONCE = 4096
# A watched star is followed for so many periods each way, to learn its family and how its actions
# drift. A box must turn every way within each half of that time.
WATCH = 24
WATCH_SAMPLES = 128
WATCH_STRIDE = 2  # samples between those at which the fudge is taken: three quarters of a period
WATCH_WINDOW = 10  # of those, in a running mean
WATCH_TOLERANCE = 1e-4
PLAIN_LOOP = 0.6  # its least spin, less the drift in that time, over its greatest
SLOW_CHANGE = 0.4  # of the scatter: a plain loop whose actions change by more is watched too
# An action's error, as shares of its own scatter along the stretch, of the largest of the three,
# and of its drift. ``benchmarks/invariants.py`` tests them in other potentials than they came from.
OWN_SCATTER = 0.3
LARGEST_SCATTER = 0.06
DRIFT = 1.4
LEAST_ERROR = 3e-6  # of the sum of the actions: what the integration and the table leave
LONG_AXIS_LOOPS = OrbitClass.INNER_LONG_AXIS_LOOP, OrbitClass.OUTER_LONG_AXIS_LOOP


def _samples(periods: float) -> int:
    return max(2 * round(0.5 * SAMPLES_A_PERIOD * periods), LEAST_SAMPLES)


def _follow(
    batch: Batch, periods: float, samples: int, tolerance: float = STEP_TOLERANCE
) -> tuple[Array, Array]:
    intervals = batch.periods * (periods / samples)
    return batch.dynamics.follow(batch.xv, intervals, samples, tolerance), intervals


def scatter_of_fudge(batch: Batch) -> Array:
    """Return the fudge's own error at each star, as its scatter along the orbit."""
    stretch = _follow(batch, SCATTER_PERIODS, _samples(SCATTER_PERIODS))
    return average_along(batch, *stretch, Wanted.ACTIONS).error


def _is_plainly_a_loop(mean: Estimates, tracks: Array, periods: float) -> Array:
    """Whether the angular momentum about the loop's axis stays well clear of zero."""
    spins = np.cross(tracks[:3], tracks[3:], axis=0)
    own = spins[mean.axis, np.arange(mean.axis.size)] * mean.sense[:, None]
    times = sample_times(own.shape[1]) / own.shape[1]
    weights = times * np.cos(np.pi * times) ** 2
    drift = np.abs(weighted_sum(own, weights)) / (weights @ times) * WATCH / periods
    return own.min(axis=1) - drift > PLAIN_LOOP * own.max(axis=1)


def _slow_change(actions: Array) -> Array:
    """Return how far the means of the first, middle and last halves of the samples differ.

    Beside a resonance the actions trade with each other too slowly for the stretch to average.
    """
    half = actions.shape[2] // 2
    weights = np.sin(np.pi * (np.arange(half) + 0.5) / half) ** 2
    means = [
        weighted_sum(actions[..., first : first + half], weights / weights.sum())
        for first in (0, half // 2, half)
    ]
    return np.ptp(means, axis=0).max(axis=0)


def _drift(actions: Array, mean: Array) -> Array:
    """Return how far the running mean of the actions (3, n, samples) strays from ``mean``."""
    windows = np.lib.stride_tricks.sliding_window_view(actions, WATCH_WINDOW, axis=2)[:, :, ::3]
    weights = np.sin(np.pi * (np.arange(WATCH_WINDOW) + 0.5) / WATCH_WINDOW)
    changes = weighted_sum(windows, weights / weights.sum()) - mean[..., None]
    return np.fmin(np.sqrt(np.mean(changes**2, axis=2)), mean.sum(axis=0))


def _settle_long_axis_loops(mean: Estimates, classes: Array) -> None:
    """Choose between inner and outer long-axis loops, which swap J_R and the thickness (Table 1).

    No angular momentum tells the two apart, so the error must allow for the other choice.
    """
    inner, outer = (np.mean(classes == kind, axis=1) for kind in LONG_AXIS_LOOPS)
    loops = np.flatnonzero(np.isin(mean.orbit_class, LONG_AXIS_LOOPS) & (inner + outer > 0.0))
    inner = inner[loops]
    outer = outer[loops]

    winner = np.where(inner > outer, *LONG_AXIS_LOOPS)
    minority = np.minimum(inner, outer) / (inner + outer)
    # The angles were averaged for the class of the short stretch, so that class is kept.
    doubt = np.where(winner == mean.orbit_class[loops], minority, 1.0 - minority)
    mean.status[loops] = np.maximum(mean.status[loops], doubt > 1.0 - CLEAR_MAJORITY)

    swap = np.abs(mean.actions[0, loops] - mean.actions[1, loops])
    mean.error[:2, loops] = np.hypot(mean.error[:2, loops], np.sqrt(doubt) * swap)


def watched(batch: Batch, short: Estimates, tracks: Array, samples: Estimates) -> Estimates:
    """Return a mean, with its family and errors settled by long tracks and the fudge on them."""
    mean = short.copy()
    sure = adopt_own_family(mean, tracks, batch)
    boxes = np.flatnonzero(mean.axis < 0)
    for half in np.split(tracks, 4, axis=2)[1:3]:
        sure[boxes] &= ~senses(half[:, boxes]).any(axis=0)
    mean.status[:] = np.where(sure, mean.status, np.maximum(mean.status, Status.MIXED))

    mean.error = np.hypot(mean.error, DRIFT * _drift(samples.actions, mean.actions))
    _settle_long_axis_loops(mean, samples.orbit_class)
    return mean


class AveragedFinder(RefiningFinder):
    def __init__(self, fudge: FudgeFinder, dynamics: Dynamics, periods: float) -> None:
        super().__init__(fudge, dynamics)
        self.periods = periods
        self.chunk = SAMPLES_AT_ONCE // _samples(periods)

    def refine(self, batch: Batch, wanted: Wanted) -> Estimates:
        if self.is_sphere:
            best = self.in_a_sphere(batch, LEAST_ERROR)
            best.error += (LEAST_ERROR + self.least_error) * best.actions.sum(axis=0)
            return best

        tracks, intervals = _follow(batch, self.periods, _samples(self.periods))
        samples = batch.along(tracks, wanted)
        mean, doubtful = self.mean_of(batch, tracks, samples, intervals, wanted)
        mean[doubtful] = self.watch(batch[doubtful], mean[doubtful])
        return mean

    def mean_of(
        self, batch: Batch, tracks: Array, samples: Estimates, intervals: Array, wanted: Wanted
    ) -> tuple[Estimates, Array]:
        """Return the mean with its errors, and the stars that should be watched."""
        mean = average_samples(batch, samples, intervals, wanted)
        size = mean.actions.sum(axis=0)
        scatter = mean.error
        mean.error = OWN_SCATTER * scatter + LARGEST_SCATTER * scatter.max(axis=0)
        mean.error += (LEAST_ERROR + self.gravity.asymmetry) * size

        doubtful = ~_is_plainly_a_loop(mean, tracks, self.periods)
        doubtful |= _slow_change(samples.actions) > SLOW_CHANGE * scatter.max(axis=0)
        return mean, np.flatnonzero(doubtful & (size > self.least_action))

    def watch(self, batch: Batch, mean: Estimates) -> Estimates:
        tracks, _ = _follow(batch, 2 * WATCH, WATCH_SAMPLES, WATCH_TOLERANCE)
        samples = batch.rough.along(tracks[..., ::WATCH_STRIDE], Wanted.ACTIONS)
        return watched(batch, mean, tracks, samples)
