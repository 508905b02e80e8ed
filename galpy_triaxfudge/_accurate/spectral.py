"""Actions from the Fourier series of a long stretch of each orbit."""

from typing import Any

import numpy as np

from .._fudge.arguments import check_tolerance
from .._fudge.engine import FREQUENCIES
from .._fudge.solution import OrbitClass, Status
from .._galpy import Array
from .._kernel import SPHERICAL
from .averaged import average_along
from .base import Batch, Estimate, RefiningSolver
from .fourier import analyse
from .integration import follow

PERIODS = (256, 1024, 3072, 8192)  # the lengths that are tried in turn
ROUGH = 1e-5  # the first length seldom meets a finer tolerance than this, and is then skipped
SAMPLES_A_PERIOD = 16
SAMPLES_AT_ONCE = 2**19
GUESS_SAMPLES = 128  # at which the fudge is averaged, for the class and rough frequencies
STEP_TOLERANCE = 1e-9
# Of the orbit's speed: the push that shows a planar orbit's frequency across its plane.
NUDGE = 1e-7
HOPELESS = 1e-2  # an error above this, after the third length, is that of a chaotic orbit
# A trapped orbit's lines can fit the wrong whole numbers exactly, so a series must also lie within
# this many scatters of the fudge's mean. The regular orbits of the tests all lie within two.
MOST_SCATTERS = 3.0
LEAST_SCATTER = 1e-3  # of the sum of the actions


def _nudged(batch: Batch) -> Array:
    xv = batch.xv.copy()
    rate = 2.0 * np.pi / batch.periods
    amplitudes = np.hypot(xv[:3] * rate, xv[3:])
    least = NUDGE * np.linalg.norm(amplitudes, axis=0)
    xv[3:] = np.where(amplitudes < least, least, xv[3:])
    return xv


def _settle_classes(batch: Batch, tracks: Array, labels: np.ndarray) -> None:
    """Correct the fudge's vote: only a loop keeps the sign of an angular momentum for good."""
    spin = np.cross(tracks[:3], tracks[3:], axis=0)
    senses = (spin.min(axis=2) > 0.0).astype(int) - (spin.max(axis=2) < 0.0)
    ranks = batch.slots(np.zeros_like(labels))[0]  # where a box would put each axis
    for star, (_, _, axis, sense) in enumerate(labels.T):
        if axis >= 0 and senses[axis, star] == sense:
            continue
        labels[1:, star] = OrbitClass.BOX, -1, 0
        for axis in np.flatnonzero(senses[:, star] * (ranks[:, star] != 1)):
            long = ranks[axis, star] == 0
            kind = OrbitClass.OUTER_LONG_AXIS_LOOP if long else OrbitClass.SHORT_AXIS_LOOP
            labels[1:, star] = kind, axis, senses[axis, star]


class actionAngleTriaxialSpectral(RefiningSolver):
    """Actions, frequencies and angles from the Fourier series of each orbit.

    It is called like `actionAngleTriaxialStaeckelFudge`, and ``solve`` also fills ``error``.
    Each orbit is followed for longer and longer, up to 8192 periods, until ``tol`` is met. One
    that still misses it, as chaotic and resonantly trapped orbits do, gets
    ``Status.NOT_CONVERGED`` and the better of its series and the fudge's mean along it. Extents
    and limits are the fudge's.

    Parameters
    ----------
    pot, convention, threads, ro, vo
        As for `actionAngleTriaxialStaeckelFudge`.
    tol : float, optional
        On the largest error in one action, over the sum of the three.
    """

    _chunk = 16

    def __init__(
        self,
        pot: Any = None,
        tol: float = 1e-6,
        convention: str = "galpy",
        threads: int | None = None,
        ro: Any = None,
        vo: Any = None,
    ) -> None:
        self._tol = check_tolerance(tol)
        super().__init__(pot, "fit", 16, convention, True, threads, ro, vo)

    def _analyse(self, batch: Batch, periods: int) -> Estimate:
        count = SAMPLES_A_PERIOD * periods
        intervals = batch.periods / SAMPLES_A_PERIOD
        tracks = follow(self._engine, _nudged(batch), intervals, count, STEP_TOLERANCE)
        stride = count // GUESS_SAMPLES - 1  # odd, so the samples stay centred on the star
        skipped = (count - 1 - stride * (GUESS_SAMPLES - 1)) // 2
        sparse = tracks[..., skipped::stride][..., :GUESS_SAMPLES]
        estimate = average_along(batch, sparse, stride * intervals, FREQUENCIES)
        followed = np.isfinite(tracks).all(axis=(0, 2))
        symmetric = self._engine.potential.symmetry >= 0
        if not symmetric:
            _settle_classes(batch, tracks, estimate.labels)
        source, factor = batch.slots(estimate.labels)
        for star in np.flatnonzero(followed):
            axis = estimate.labels[2, star]
            slots = [0, 2, 1] if axis in (0, 1) else [0, 1, 2]
            lines, scale = source[slots, star], np.abs(factor[slots, star])
            interval = intervals[star]
            # From the ellipsoidal convention to galpy's, with time counted in samples.
            scales = np.array([scale * interval, interval / scale, 1.0 / scale])
            track = np.roll(tracks[:, star].reshape(2, 3, -1), -(axis + 1), axis=1).reshape(6, -1)
            track[3:] *= interval
            guess = (estimate.values[:, lines, star] * scales)[1:]
            series = analyse(track, guess, axis >= 0, symmetric)
            errors = series.errors / scales[0]
            mean, scatter = estimate.values[0, lines, star], estimate.errors[lines, star]
            gaps = np.abs(series.values[0] / scales[0] - mean)
            credible = np.all(gaps < MOST_SCATTERS * (scatter + LEAST_SCATTER * mean.sum()))
            if credible and errors.max() < max(scatter.max(), self._tol * mean.sum()):
                estimate.values[:, lines, star] = series.values / scales
                estimate.errors[lines, star] = errors
        return estimate

    def _refine(self, batch: Batch, output: int) -> Estimate:
        first = batch.first
        values = first.values[:9].reshape(3, 3, -1).copy()
        best = Estimate(values, np.zeros_like(values[0]), first.labels.copy())
        size = values[0].sum(axis=0)
        if self._engine.potential.symmetry != SPHERICAL:  # where the fudge is exact
            waiting = np.flatnonzero(size > self._least_action)
            for periods in PERIODS[self._tol < ROUGH :]:
                groups = -(-waiting.size * periods * SAMPLES_A_PERIOD // SAMPLES_AT_ONCE)
                for stars in np.array_split(waiting, groups) if groups else ():
                    best[stars] = self._analyse(batch[stars], periods)
                errors = best.errors.max(axis=0)
                missed = errors > np.maximum(self._tol * size, self._least_action)
                hopeful = (errors < HOPELESS * size) | (periods <= PERIODS[1])
                waiting = np.flatnonzero(missed & hopeful)
            best.labels[0] = np.where(missed, Status.NOT_CONVERGED.value, Status.OK.value)
        best.errors += size * self._least_error
        return best
