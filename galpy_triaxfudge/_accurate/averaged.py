"""The fudge, averaged along a short stretch of each orbit."""

from typing import Any

import numpy as np

from .._fudge.engine import ACTIONS, ANGLES, FREQUENCIES
from .._fudge.solution import OrbitClass, Status
from .._galpy import Array
from .base import Batch, Estimate, RefiningSolver
from .integration import follow, sample_times

SAMPLES_A_PERIOD = 4
LEAST_SAMPLES = 8
MOST_PERIODS = 1024
SCATTER_PERIODS = 16
STEP_TOLERANCE = 1e-6
SAMPLES_AT_ONCE = 8192
STEADY = 0.999  # of a loop's samples, which must share one sense
CLEAR_MAJORITY = 0.75  # of the stretch; a class that wins with less is MIXED
# The error of an averaged action, as shares of its own scatter along the stretch and of the
# largest of the three. They are calibrated against actions from Fourier series.
OWN_SCATTER, LARGEST_SCATTER = 0.25, 0.05
LEAST_ERROR = 3e-6  # of the sum of the actions: what the integration and the table leave


def _samples(periods: float) -> int:
    return max(2 * round(0.5 * SAMPLES_A_PERIOD * periods), LEAST_SAMPLES)


def _mean(values: Array, weights: Array) -> Array:
    # A matrix product would round differently for different numbers of stars.
    return np.sum(values * weights, axis=-1)


def _vote(labels: np.ndarray, weights: Array) -> tuple[np.ndarray, Array]:
    """Return each star's labels, and which of its samples agree with them."""
    _, classes, axes, senses = labels
    shares = np.array([_mean(classes == kind, weights) for kind in range(4)])
    winner = shares.argmax(axis=0)
    members = classes == winner[:, None]
    spin = _mean(members * senses, weights)
    # A loop never changes its sense, so one that seems to is a box.
    steady = np.abs(spin) > STEADY * shares.max(axis=0)
    kind = np.where(steady, winner, OrbitClass.BOX.value)
    axis = np.take_along_axis(axes, members.argmax(axis=1)[:, None], axis=1)[:, 0]
    unclear = np.take_along_axis(shares, kind[None], axis=0)[0] < CLEAR_MAJORITY
    voted = [unclear, kind, np.where(steady, axis, -1), np.sign(spin) * steady]
    return np.array(voted, np.int8), classes == kind[:, None]


def _mean_angles(angles: Array, phases: Array, weights: Array, kind: np.ndarray) -> Array:
    """Return the angles at the stretch's middle, given how far each sample's have advanced."""
    radial = np.where(kind == OrbitClass.INNER_LONG_AXIS_LOOP, 1, 0)
    turns = np.where((np.arange(3)[:, None] == radial) & (kind != OrbitClass.BOX), 2.0, 1.0)
    mean = _mean(np.exp(1j * turns[..., None] * (angles - phases)), weights)
    return np.angle(mean) % (2.0 * np.pi) / turns


def average_along(batch: Batch, tracks: Array, intervals: Array, output: int) -> Estimate:
    """Average the fudge over evenly spaced samples; its ``errors`` are the plain scatter."""
    times = sample_times(tracks.shape[2])
    weights = np.cos(np.pi * times / times.size)
    weights /= weights.sum()
    found = batch.fudge(tracks, output)
    labels, agree = _vote(found.labels, weights)
    values = batch.first.values[:9].reshape(3, 3, -1).copy()
    values[0] = _mean(found.values[:3], weights)
    scatter = np.sqrt(_mean((found.values[:3] - values[0, ..., None]) ** 2, weights))
    if output >= FREQUENCIES:
        values[1] = _mean(found.values[3:6], weights)
    if output >= ANGLES:
        phases = (values[1] * intervals)[..., None] * times
        usable = weights * (agree | ~agree.any(axis=1, keepdims=True))
        values[2] = _mean_angles(found.values[6:9], phases, usable, labels[1])
    estimate = Estimate(values, scatter, labels)
    # If the orbit could not be followed, the fudge at the star is all that is known.
    lost = np.flatnonzero(~np.isfinite(values[: output + 1]).all(axis=(0, 1)))
    alone = batch[lost].first
    size = alone.values[:3].sum(axis=0)
    estimate[lost] = Estimate(
        alone.values[:9].reshape(3, 3, -1), np.tile(size, (3, 1)), alone.labels
    )
    estimate.labels[0, lost] = Status.NOT_CONVERGED
    return estimate


def _stretch(batch: Batch, periods: float, output: int) -> Estimate:
    samples = _samples(periods)
    intervals = batch.periods * (periods / samples)
    tracks = follow(batch.engine, batch.xv, intervals, samples, STEP_TOLERANCE)
    return average_along(batch, tracks, intervals, output)


def scatter_of_fudge(batch: Batch) -> Array:
    """Return the fudge's own error at each star, as its scatter along the orbit."""
    return _stretch(batch, SCATTER_PERIODS, ACTIONS).errors


class actionAngleTriaxialAveraged(RefiningSolver):
    """The fudge averaged along a short stretch of each orbit, with an estimate of its error.

    It is called like `actionAngleTriaxialStaeckelFudge`, and ``solve`` also fills ``error``.
    The stretch is centred on the star, and decides its class. Extents and limits are the
    fudge's.

    Parameters
    ----------
    pot, convention, threads, ro, vo
        As for `actionAngleTriaxialStaeckelFudge`.
    periods : float, optional
        The stretch's length. The cost grows in proportion, but more than four gains little,
        because what remains is the fudge's bias.
    delta, order : optional
        As for the fudge. The foci are chosen at the star, and serve the whole stretch.
    """

    def __init__(
        self,
        pot: Any = None,
        periods: float = 4,
        convention: str = "galpy",
        threads: int | None = None,
        ro: Any = None,
        vo: Any = None,
        delta: Any = "fit",
        order: int = 12,
    ) -> None:
        if not 0.0 < periods <= MOST_PERIODS:
            raise ValueError(f"periods must be above 0 and at most {MOST_PERIODS}, not {periods}.")
        super().__init__(pot, delta, order, convention, True, threads, ro, vo)
        self._periods = float(periods)
        self._chunk = SAMPLES_AT_ONCE // _samples(periods)

    def _refine(self, batch: Batch, output: int) -> Estimate:
        estimate = _stretch(batch, self._periods, output)
        estimate.errors = (
            OWN_SCATTER * estimate.errors
            + LARGEST_SCATTER * estimate.errors.max(axis=0)
            + LEAST_ERROR * estimate.values[0].sum(axis=0)
        )
        return estimate
