"""The fudge's mean over samples of an orbit, and the family that the orbit itself shows."""

import numpy as np

from .._core import Array, Estimates, OrbitClass, Status, Wanted
from .._orbits.integration import sample_times
from .._orbits.stretch import senses
from .refining import Batch

ONE_SENSE = 0.999  # of a loop's samples, which must share one sense
CLEAR_MAJORITY = 0.75  # of the stretch; a class that wins with less is MIXED


def weighted_sum(values: Array, weights: Array) -> Array:
    # A matrix product would round differently for different numbers of stars.
    return np.sum(values * weights, axis=-1)


def _vote(samples: Estimates, weights: Array, mean: Estimates) -> None:
    """Give each star the labels of most of its samples."""
    shares = np.array([weighted_sum(samples.orbit_class == kind, weights) for kind in range(4)])
    winner = shares.argmax(axis=0)
    members = samples.orbit_class == winner[:, None]
    stars = np.arange(winner.size)

    # A loop never changes its sense, so one that seems to is a box.
    spin = weighted_sum(members * samples.sense, weights)
    is_loop = np.abs(spin) > ONE_SENSE * shares.max(axis=0)

    mean.orbit_class[:] = np.where(is_loop, winner, OrbitClass.BOX.value)
    mean.axis[:] = np.where(is_loop, samples.axis[stars, members.argmax(axis=1)], -1)
    mean.sense[:] = np.sign(spin) * is_loop
    is_clear = shares[mean.orbit_class, stars] >= CLEAR_MAJORITY
    mean.status[:] = np.where(is_clear, Status.OK.value, Status.MIXED.value)


def _mean_angles(angles: Array, phases: Array, weights: Array, kind: Array) -> Array:
    """Return the angles at the stretch's middle, given how far each sample's have advanced."""
    radial = np.where(kind == OrbitClass.INNER_LONG_AXIS_LOOP, 1, 0)
    turns = np.where((np.arange(3)[:, None] == radial) & (kind != OrbitClass.BOX), 2.0, 1.0)
    mean = weighted_sum(np.exp(1j * turns[..., None] * (angles - phases)), weights)
    return np.angle(mean) % (2.0 * np.pi) / turns


def average_along(batch: Batch, tracks: Array, intervals: Array, wanted: Wanted) -> Estimates:
    return average_samples(batch, batch.along(tracks, wanted), intervals, wanted)


def average_samples(
    batch: Batch, samples: Estimates, intervals: Array, wanted: Wanted
) -> Estimates:
    """Average the fudge over evenly spaced samples; its ``error`` is the plain scatter."""
    times = sample_times(samples.status.shape[1])
    weights = np.cos(np.pi * times / times.size)
    weights /= weights.sum()

    mean = batch.first.copy()
    _vote(samples, weights, mean)
    mean.actions = weighted_sum(samples.actions, weights)
    mean.error = np.sqrt(weighted_sum((samples.actions - mean.actions[..., None]) ** 2, weights))
    if Wanted.FREQUENCIES in wanted:
        mean.frequencies = weighted_sum(samples.frequencies, weights)
    if Wanted.ANGLES in wanted:
        phases = (mean.frequencies * intervals)[..., None] * times
        agree = samples.orbit_class == mean.orbit_class[:, None]
        usable = weights * (agree | ~agree.any(axis=1, keepdims=True))
        mean.angles = _mean_angles(samples.angles, phases, usable, mean.orbit_class)

    # If the orbit could not be followed, the fudge at the star is all that is known.
    lost = np.flatnonzero(~np.isfinite(mean.stacked).all(axis=(0, 1)))
    mean[lost] = batch.first[lost]
    mean.error[:, lost] = mean.actions[:, lost].sum(axis=0)
    mean.status[lost] = Status.NOT_CONVERGED
    return mean


def adopt_own_family(found: Estimates, tracks: Array, batch: Batch) -> Array:
    """Correct the fudge's vote, and return where it was right: only a loop keeps a spin's sign."""
    stars = np.arange(tracks.shape[1])
    if batch.dynamics.parities.axisymmetric:  # every orbit counts as a loop
        return np.ones(stars.size, bool)

    kept = senses(tracks)
    right = np.where(found.axis < 0, ~kept.any(axis=0), kept[found.axis, stars] == found.sense)
    if batch.dynamics.frame.turns:  # and here too, though not every one is
        return right

    wrong = stars[~right]
    preference = np.where(found.ranks[:, wrong] == 1, 1, 2)  # the middle axis comes last
    axis = np.argmax((kept[:, wrong] != 0) * preference, axis=0)
    sense = kept[axis, wrong]
    is_long = found.ranks[axis, wrong] == 0
    kind = np.where(is_long, OrbitClass.OUTER_LONG_AXIS_LOOP, OrbitClass.SHORT_AXIS_LOOP)

    found.orbit_class[wrong] = np.where(sense, kind, OrbitClass.BOX)
    found.axis[wrong] = np.where(sense, axis, -1)
    found.sense[wrong] = sense
    return right
