"""The fudge, averaged along a short stretch of each orbit."""

from dataclasses import replace

import numpy as np

from .._core import Array, Estimates, OrbitClass, Status, Wanted
from .._orbits.integration import Dynamics, sample_times
from .._orbits.stretch import senses
from .fudge import FudgeFinder
from .refining import Batch, RefiningFinder
from .rule import SURVEY

SAMPLES_A_PERIOD = 4
LEAST_SAMPLES = 8
SCATTER_PERIODS = 16
STEP_TOLERANCE = 1e-6
SAMPLES_AT_ONCE = 8192
STEADY = 0.999  # of a loop's samples, which must share one sense
CLEAR_MAJORITY = 0.75  # of the stretch; a class that wins with less is MIXED
# Unless a star is plainly a loop, it is also watched for so many periods each way, to learn its
# family and how its actions wander. A box must turn every way within each half of that time.
WATCH, WATCH_SAMPLES, WATCH_STRIDE, WATCH_WINDOW = 24, 4, 3, 10  # the last three count samples
WATCH_TOLERANCE = 1e-5
PLAIN_LOOP = 0.6  # its least spin, less the drift in that time, over its greatest
# An action's error, as shares of its own scatter along the stretch, of the largest of the three,
# and of its wander. ``benchmarks/verdicts.py`` tests them in other potentials than they came from.
OWN_SCATTER, LARGEST_SCATTER, WANDER = 0.3, 0.06, 1.4
LEAST_ERROR = 3e-6  # of the sum of the actions: what the integration and the table leave


def _samples(periods: float) -> int:
    return max(2 * round(0.5 * SAMPLES_A_PERIOD * periods), LEAST_SAMPLES)


def _mean(values: Array, weights: Array) -> Array:
    # A matrix product would round differently for different numbers of stars.
    return np.sum(values * weights, axis=-1)


def _vote(found: Estimates, weights: Array) -> Estimates:
    """Return each star's labels, given those of its samples."""
    classes, axes, senses = found.orbit_class, found.axis, found.sense
    shares = np.array([_mean(classes == kind, weights) for kind in range(4)])
    winner = shares.argmax(axis=0)
    members = classes == winner[:, None]
    spin = _mean(members * senses, weights)
    # A loop never changes its sense, so one that seems to is a box.
    steady = np.abs(spin) > STEADY * shares.max(axis=0)
    kind = np.where(steady, winner, OrbitClass.BOX.value)
    axis = np.take_along_axis(axes, members.argmax(axis=1)[:, None], axis=1)[:, 0]
    unclear = np.take_along_axis(shares, kind[None], axis=0)[0] < CLEAR_MAJORITY
    voted = Estimates(status=unclear, orbit_class=kind, axis=np.where(steady, axis, -1))
    voted.sense = np.sign(spin) * steady
    return voted


def _mean_angles(angles: Array, phases: Array, weights: Array, kind: np.ndarray) -> Array:
    """Return the angles at the stretch's middle, given how far each sample's have advanced."""
    radial = np.where(kind == OrbitClass.INNER_LONG_AXIS_LOOP, 1, 0)
    turns = np.where((np.arange(3)[:, None] == radial) & (kind != OrbitClass.BOX), 2.0, 1.0)
    mean = _mean(np.exp(1j * turns[..., None] * (angles - phases)), weights)
    return np.angle(mean) % (2.0 * np.pi) / turns


def average_along(batch: Batch, tracks: Array, intervals: Array, wanted: Wanted) -> Estimates:
    """Average the fudge over evenly spaced samples; its ``errors`` are the plain scatter."""
    times = sample_times(tracks.shape[2])
    weights = np.cos(np.pi * times / times.size)
    weights /= weights.sum()
    found, mean = batch.along(tracks, wanted), batch.first.copy()
    mean[:] = _vote(found, weights)
    mean.actions = _mean(found.actions, weights)
    mean.errors = np.sqrt(_mean((found.actions - mean.actions[..., None]) ** 2, weights))
    if wanted >= Wanted.FREQUENCIES:
        mean.frequencies = _mean(found.frequencies, weights)
    if wanted >= Wanted.ANGLES:
        phases = (mean.frequencies * intervals)[..., None] * times
        agree = found.orbit_class == mean.orbit_class[:, None]
        usable = weights * (agree | ~agree.any(axis=1, keepdims=True))
        mean.angles = _mean_angles(found.angles, phases, usable, mean.orbit_class)
    # If the orbit could not be followed, the fudge at the star is all that is known.
    lost = np.flatnonzero(~np.isfinite(mean.stacked[: wanted + 1]).all(axis=(0, 1)))
    mean[lost] = batch.first[lost]
    mean.errors[:, lost], mean.status[lost] = mean[lost].actions.sum(axis=0), Status.NOT_CONVERGED
    return mean


def adopt_own_family(found: Estimates, tracks: Array, batch: Batch) -> Array:
    """Correct the fudge's vote, and return where it was right: only a loop keeps a spin's sign."""
    kept, stars = senses(tracks), np.arange(tracks.shape[1])
    right = np.where(found.axis < 0, ~kept.any(axis=0), kept[found.axis, stars] == found.sense)
    if batch.dynamics.parities.axisymmetric or batch.dynamics.frame.turns:
        return right | batch.dynamics.parities.axisymmetric  # every orbit counts as a loop
    wrong = stars[~right]
    kept, ranks = kept[:, wrong], found.ranks[:, wrong]
    axis = np.argmax((kept != 0) * np.where(ranks == 1, 1, 2), axis=0)  # the middle axis comes last
    sense, rank = (np.take_along_axis(each, axis[None], 0)[0] for each in (kept, ranks))
    kind = np.where(rank, OrbitClass.SHORT_AXIS_LOOP, OrbitClass.OUTER_LONG_AXIS_LOOP)
    found.orbit_class[wrong] = np.where(sense, kind, OrbitClass.BOX)
    found.axis[wrong], found.sense[wrong] = np.where(sense, axis, -1), sense
    return right


def _follow(
    batch: Batch, periods: float, samples: int, tolerance: float = STEP_TOLERANCE
) -> tuple[Array, Array]:
    intervals = batch.periods * (periods / samples)
    return batch.dynamics.follow(batch.xv, intervals, samples, tolerance), intervals


def scatter_of_fudge(batch: Batch) -> Array:
    """Return the fudge's own error at each star, as its scatter along the orbit."""
    stretch = _follow(batch, SCATTER_PERIODS, _samples(SCATTER_PERIODS))
    return average_along(batch, *stretch, Wanted.ACTIONS).errors


def _plainly_loops(mean: Estimates, tracks: Array, periods: float) -> Array:
    spins = np.cross(tracks[:3], tracks[3:], axis=0)
    own = spins[mean.axis, np.arange(mean.axis.size)] * mean.sense[:, None]
    times = sample_times(own.shape[1]) / own.shape[1]
    weights = times * np.cos(np.pi * times) ** 2
    drift = np.abs(_mean(own, weights)) / (weights @ times) * WATCH / periods
    return own.min(axis=1) - drift > PLAIN_LOOP * own.max(axis=1)


def _watch(batch: Batch, mean: Estimates) -> Array:
    """Settle the family in ``mean`` by a longer stretch, and return how far the actions wander."""
    tracks, _ = _follow(batch, 2 * WATCH, 2 * WATCH * WATCH_SAMPLES, WATCH_TOLERANCE)
    sure = adopt_own_family(mean, tracks, batch)
    for half in np.split(tracks, 4, axis=2)[1:3]:
        sure &= (mean.axis >= 0) | ~senses(half).any(axis=0)
    mean.status[:] = np.where(sure, mean.status, np.maximum(mean.status, Status.MIXED))
    rough = replace(batch, fudge=replace(batch.fudge, effort=SURVEY))
    actions = rough.along(tracks[..., ::WATCH_STRIDE], Wanted.ACTIONS).actions
    windows = np.lib.stride_tricks.sliding_window_view(actions, WATCH_WINDOW, axis=2)[:, :, ::3]
    weights = np.sin(np.pi * (np.arange(WATCH_WINDOW) + 0.5) / WATCH_WINDOW)
    changes = _mean(windows, weights / weights.sum()) - mean.actions[..., None]
    return np.fmin(np.sqrt(np.mean(changes**2, axis=2)), mean.actions.sum(axis=0))


class AveragedFinder(RefiningFinder):
    def __init__(self, fudge: FudgeFinder, dynamics: Dynamics, periods: float) -> None:
        super().__init__(fudge, dynamics)
        self.periods, self.chunk = periods, SAMPLES_AT_ONCE // _samples(periods)

    def refine(self, batch: Batch, wanted: Wanted) -> Estimates:
        tracks, intervals = _follow(batch, self.periods, _samples(self.periods))
        mean = average_along(batch, tracks, intervals, wanted)
        size = mean.actions.sum(axis=0)
        mean.errors = OWN_SCATTER * mean.errors + LARGEST_SCATTER * mean.errors.max(axis=0)
        mean.errors += LEAST_ERROR * size
        doubtful = ~_plainly_loops(mean, tracks, self.periods) & (size > self.least_action)
        watched = mean[doubtful := np.flatnonzero(doubtful)]
        watched.errors = np.hypot(watched.errors, WANDER * _watch(batch[doubtful], watched))
        mean[doubtful] = watched
        return mean
