"""Actions from the Fourier series of a long stretch of each orbit, and a verdict on it.

Each orbit is followed with a twin. If the twin parts exponentially, the orbit is chaotic. If not,
its track is aligned, analysed and judged. The stretch doubles until the verdict is settled.
"""

from dataclasses import replace

import numpy as np

from .._core import Array, Estimates, Regularity, Status, Wanted
from .._orbits.fourier import analyse
from .._orbits.integration import Dynamics
from .._orbits.stretch import DIRECTION, Stretch, Twins
from .along_orbit import adopt_own_family, average_along
from .fudge import FudgeFinder
from .judging import NO_SERIES, FudgeMean, align, judge
from .refining import RESONANT_FIELDS, Batch, RefiningFinder

FIRST_PERIODS = 64  # the stretch doubles from this
FIRST_ANALYSIS = 256  # periods; most chaos has shown by then
GUESS_SAMPLES = 128  # at which the fudge is averaged, for rough actions and frequencies
# Of tol; and the least and greatest.
STEP_SHARE = 5e-5
STEP_TOLERANCES = (1e-9, 5e-8)
# Chaos that the steps' errors may have made is looked at again, with steps this much finer, if it
# showed within so many periods. Otherwise the verdict is left open.
FINER_STEPS = 2e-3
FINEST_STEPS = 1e-13
WORTH_A_SECOND_LOOK = 1024
# With a larger tol than this, stretches are no longer than these, and many are held at once.
ROUGH = 1e-4
ROUGH_PERIODS = 2048
# Of the orbit's speed: the push that shows a planar orbit's frequency across its plane.
NUDGE = 1e-7
# And that which shows the frequency of libration about a closed orbit.
SHOVE = 2e-3
# From so many periods on, a series is given up if its error is that many times tol.
PATIENCE = 1024
HOPELESS = 1e4


def _least_speeds(batch: Batch) -> tuple[Array, Array]:
    """Return whether each star moves along each axis, (3, n), and the speed of a nudge."""
    rate = 2.0 * np.pi / batch.periods
    amplitudes = np.hypot(batch.xv[:3] * rate, batch.xv[3:])
    nudge = NUDGE * np.linalg.norm(amplitudes, axis=0)
    return amplitudes >= nudge, nudge


def fudge_means(batch: Batch, tracks: Array, intervals: Array) -> Estimates:
    """Return the fudge's mean, with the orbit's own family.

    Until a verdict replaces them, its error is the plain scatter, and its status is MIXED where the
    fudge voted for another family.
    """
    count = min(GUESS_SAMPLES, tracks.shape[2])
    stride = max(tracks.shape[2] // GUESS_SAMPLES - 1, 0) | 1  # odd, to stay centred
    first = (tracks.shape[2] - 1 - stride * (count - 1)) // 2
    sparse = tracks[..., first::stride][..., :count]

    means = average_along(batch, sparse, stride * intervals, Wanted.FREQUENCIES)
    was_right = adopt_own_family(means, tracks, batch)
    means.status[:] = np.where(was_right, Status.OK, Status.MIXED)
    return means


class SpectralFinder(RefiningFinder):
    own_fields = "error", "regularity", "lyapunov", *RESONANT_FIELDS

    def __init__(self, fudge: FudgeFinder, dynamics: Dynamics, tol: float, periods: float) -> None:
        super().__init__(fudge, dynamics)
        self.tol = tol
        self.periods = min(periods, ROUGH_PERIODS) if tol > ROUGH else periods
        self.chunk = 128 if tol > ROUGH else 20
        self.step_tolerance = float(np.clip(STEP_SHARE * tol, *STEP_TOLERANCES))

    def refine(self, batch: Batch, wanted: Wanted) -> Estimates:
        batch.first.lyapunov[:] = 0.0
        if self.is_sphere:
            best = self.in_a_sphere(batch, self.tol)
            best.regularity[:] = Regularity.REGULAR
        else:
            best = batch.first.copy()
            best.error[:] = 0.0
            best.rms_extent[:] = 0.0
            best.regularity[:] = Regularity.REGULAR
            moving = np.flatnonzero(best.actions.sum(axis=0) > self.least_action)
            best[moving] = self._solve_moving(batch[moving])

        best.error += self.least_error * batch.first.actions.sum(axis=0)
        if self.gravity.asymmetry > self.tol:  # the orbits were not quite the true ones
            best.status[:] = Status.NOT_CONVERGED
        return best

    def _solve_moving(self, batch: Batch) -> Estimates:
        free, nudge = _least_speeds(batch)
        nudged = batch.xv.copy()
        nudged[3:] = np.where(free, nudged[3:], nudge)
        found = self._follow(replace(batch, xv=nudged), self.step_tolerance)

        # An orbit in a plane of symmetry may be unstable across it, even in a Staeckel potential.
        # It is chaotic only if it is so within its plane.
        flat = np.flatnonzero((found.regularity == Regularity.CHAOTIC) & ~free.all(axis=0))
        if flat.size:
            planar = replace(batch, xv=batch.xv * np.tile(free, (2, 1)))[flat]
            in_plane = self._follow(planar, self.step_tolerance, free[:, flat])
            verdicts = Regularity.CHAOTIC, Regularity.TRAPPED
            is_known = np.isin(in_plane.regularity, verdicts)
            found[flat] = in_plane.only("lyapunov", *RESONANT_FIELDS)
            found.regularity[flat] = np.where(is_known, in_plane.regularity, Regularity.UNKNOWN)

        is_trapped = found.regularity == Regularity.TRAPPED
        closed = np.flatnonzero(is_trapped & np.isnan(found.libration_frequency))
        if closed.size:
            shoved = batch.xv.copy()
            shoved[3:] += SHOVE / NUDGE * nudge * DIRECTION[3:] * free
            beside = self._follow(replace(batch, xv=shoved)[closed], self.step_tolerance)
            found.libration_frequency[closed] = beside.libration_frequency
        return found

    def _follow(self, batch: Batch, tolerance: float, free: Array | None = None) -> Estimates:
        """Follow each orbit for ever longer, and return the best verdict that it earned."""
        stretch = Stretch(self.dynamics, batch.xv, batch.periods, tolerance, free)
        best = batch.first.copy()
        least_errors = np.full(best.status.size, np.inf)  # of each star's best ordered series
        again = np.zeros(best.status.size, bool)
        waiting = np.arange(best.status.size)
        periods = min(FIRST_PERIODS, self.periods)

        while waiting.size:  # ends, as the stretch doubles up to self.periods
            stretch.extend(periods)
            twins = stretch.twin_verdicts()
            found, errors, done = self._verdicts(batch[waiting], stretch, twins, periods)
            again[waiting] = twins.doubtful & (periods <= WORTH_A_SECOND_LOOK)

            # A series that misses tol may have done better on a shorter stretch.
            better = errors <= least_errors[waiting]
            best[waiting[better]] = found[better]
            is_ordered = np.isin(found.regularity, (Regularity.REGULAR, Regularity.TRAPPED))
            least_errors[waiting[better]] = np.where(is_ordered, errors, np.inf)[better]

            stretch.keep(~done)
            waiting = waiting[~done]
            periods = min(2 * periods, self.periods)

        finer = FINER_STEPS * tolerance
        if again.any() and finer >= FINEST_STEPS:
            best[again] = self._follow(
                batch[again], finer, None if free is None else free[:, again]
            )
        return best

    def _verdicts(
        self, batch: Batch, stretch: Stretch, twins: Twins, periods: float
    ) -> tuple[Estimates, Array, Array]:
        """Return what a stretch shows, how to rank that, and which stars need no more.

        The lowest rank stands. It is 0 for a final verdict, infinite for none, and otherwise the
        series' relative error.
        """
        is_last = periods >= self.periods
        irregular = stretch.lost | twins.parted | (twins.lyapunov > 0.0)
        irregular |= twins.undecided & is_last
        ready = ~irregular & ~twins.undecided & (is_last or periods >= FIRST_ANALYSIS)

        found = batch.first.copy()
        found.status[:] = Status.NOT_CONVERGED
        due = np.flatnonzero(irregular | ready)
        tracks = stretch.tracks[:, due]
        found[due] = fudge_means(batch[due], tracks, stretch.intervals[due])
        found.rms_extent[:, due], found.bar_family[due] = self.bar.shapes(
            tracks, stretch.intervals[due]
        )
        errors = np.where(irregular, 0.0, np.inf)
        done = irregular | is_last

        found.status[irregular] = Status.NOT_CONVERGED
        chaotic = (twins.lyapunov > 0.0) & ~twins.doubtful
        found.lyapunov[chaotic] = twins.lyapunov[chaotic]
        found.regularity[chaotic] = Regularity.CHAOTIC

        table_errors = self.dynamics.errors_along(stretch.tracks[..., ::5])
        for star in np.flatnonzero(ready).tolist():
            mean = FudgeMean.of(found, star)
            orbit = align(stretch.tracks[:, star], stretch.intervals[star], mean, self.dynamics)
            series = analyse(orbit, mean.frequencies, mean.angles, self.tol)
            verdict = judge(orbit, series, mean, self.tol)
            verdict.with_table_error(table_errors[star], self.tol).store(mean, found, star)

            errors[star] = 0.0 if verdict.is_settled else verdict.relative_error
            is_hopeless = periods >= PATIENCE and errors[star] > min(HOPELESS * self.tol, NO_SERIES)
            is_good_enough = periods >= PATIENCE and verdict.libration.is_resolved
            done[star] |= verdict.is_settled or is_hopeless or is_good_enough
        return found, errors, done
