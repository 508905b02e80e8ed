"""Actions from the Fourier series of a long stretch of each orbit, and a verdict on it."""

import numpy as np

from .._core import Array, Estimates, Regularity, Shape, Status, Wanted
from .._orbits.family import Family
from .._orbits.fourier import analyse
from .._orbits.integration import Dynamics, Parities
from .._orbits.stretch import Stretch, senses
from .averaged import adopt_own_family, average_along
from .fudge import FudgeFinder
from .refining import Batch, RefiningFinder

FIRST_PERIODS = 64  # the stretch doubles from this
FIRST_ANALYSIS = 256  # periods; most chaos has shown by then
GUESS_SAMPLES = 128  # at which the fudge is averaged, for rough actions and frequencies
STEP_SHARE, STEP_TOLERANCES = 5e-5, (1e-9, 5e-8)  # of tol; and the least and greatest
# The steps' errors make chaos of their own, once the periods times the root of their tolerance
# come to about twice this. A twin that parts so late leaves the verdict open.
FALSE_CHAOS = 0.5
ROUGH = 1e-4  # with a larger tol, stretches are short enough to hold many at once
# Of the orbit's speed: the push that shows a planar orbit's frequency across its plane.
NUDGE = 1e-7
# From so many periods on, a series is given up if its error is that far above tol, or above
# NO_SERIES. Below that an ordered orbit is regular, though it may miss tol.
PATIENCE, HOPELESS, NO_SERIES = 1024, 1e4, 2e-2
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


class SpectralFinder(RefiningFinder):
    def __init__(self, fudge: FudgeFinder, dynamics: Dynamics, tol: float, periods: float) -> None:
        super().__init__(fudge, dynamics)
        self.tol, self.periods, self.chunk = tol, periods, 64 if tol > ROUGH else 20

    def add_fields(self, found: Estimates) -> None:
        super().add_fields(found)
        found.regularity = np.full_like(found.status, Regularity.UNKNOWN)
        found.resonance, found.lyapunov = np.zeros_like(found.ranks), 0.0 * found.energy

    def _mean(self, batch: Batch, tracks: Array, intervals: Array) -> Estimates:
        """Return the fudge's mean with the orbit's own family; it is MIXED unless they agree."""
        stride = max(tracks.shape[2] // GUESS_SAMPLES - 1, 0) | 1  # odd, to stay centred
        count = min(GUESS_SAMPLES, tracks.shape[2])
        sparse = tracks[..., (tracks.shape[2] - 1 - stride * (count - 1)) // 2 :: stride]
        found = average_along(batch, sparse[..., :count], stride * intervals, Wanted.FREQUENCIES)
        found.status[:] = np.where(adopt_own_family(found, tracks, batch), Status.OK, Status.MIXED)
        return found

    def _judge(self, track: Array, interval: float, found: Estimates) -> float:
        """Improve one star's mean from its series, give the verdict, and return the error."""
        family, has = Family.of(found, 0), self.dynamics.parities
        if family.axis != 2 and not has.three_mirrors:
            has = Parities(False, False, False, False, has.inversion)
        lines, turning = (
            family.lines(found.ranks[:, 0]),
            family.sense * self.dynamics.frame.pattern_speed,
        )
        mean, *guess = family.from_ellipsoidal(found.stacked[..., 0], lines)
        scatter = found.errors[lines, 0] * family.factors
        track = np.roll(track.reshape(2, 3, -1), -(family.axis + 1), axis=1)
        track *= np.outer([1.0, interval], [1, family.sense or 1, 1])[..., None]
        circulates = family.is_box or has.axisymmetric or senses(track.reshape(6, 1, -1))[2] > 0
        options = not family.is_box, has, 0.0 if has.axisymmetric else turning * interval, self.tol
        series = analyse(track.reshape(6, -1), np.array([[interval], [1.0]]) * guess, *options)
        actions, errors = series.actions / interval, series.errors / interval
        allowed = MOST_SCATTERS * (scatter + LEAST_SCATTER * mean.sum())
        agreed = found.status[0] == Status.OK or family.is_box
        gaps = np.abs(actions - mean) if agreed else np.abs(actions.sum() - mean.sum()) / 3.0
        credible = np.all(gaps < (allowed if agreed else allowed.max()))
        error = errors.max() / mean.sum() if credible else np.inf
        found.status[:] = Status.NOT_CONVERGED
        if series.resonance.any():
            order, signs = family.slots
            numbers = series.resonance[order] * signs
            found.resonance[:, 0] = numbers * np.sign(numbers[np.flatnonzero(numbers)[0]])
            found.regularity[:], actions = Regularity.TRAPPED, mean
        elif error < max(scatter.max() / mean.sum(), self.tol, NO_SERIES):
            found.regularity[:] = Regularity.REGULAR
            if errors.max() < max(self.tol * mean.sum(), self.least_action):
                found.status[:] = Status.OK if circulates else Status.MIXED
            found.errors[lines, 0] = errors / family.factors
        else:
            return error
        values = np.array([actions, series.frequencies / interval, series.angles])
        found.actions, found.frequencies, found.angles = family.to_ellipsoidal(values, lines)[
            ..., None
        ]
        return error

    def refine(self, batch: Batch, wanted: Wanted) -> Estimates:
        best = batch.first.map(np.copy)
        best.errors[:], best.regularity[:], size = 0.0, Regularity.REGULAR, best.actions.sum(axis=0)
        exact = (
            self.gravity.symmetry.shape == Shape.SPHERICAL and self.dynamics.parities.three_mirrors
        )
        waiting = np.flatnonzero((size > self.least_action) & (not exact))
        tolerance = float(np.clip(STEP_SHARE * self.tol, *STEP_TOLERANCES))
        moving = batch[waiting]
        stretch = Stretch(self.dynamics, _nudged(moving), moving.periods, tolerance)
        periods, least = min(FIRST_PERIODS, self.periods), np.full(size.size, np.inf)
        while waiting.size:  # ends, as the stretch doubles up to self.periods
            stretch.extend(periods)
            lost = ~np.isfinite(stretch.tracks[0][:, [0, -1]]).all(axis=1)
            last, over = periods >= self.periods, lost | (stretch.lyapunov > 0.0)
            chosen = np.flatnonzero(over | (last or periods >= FIRST_ANALYSIS))
            tracks, intervals = stretch.tracks[:, chosen], stretch.intervals[chosen]
            means = self._mean(batch[waiting[chosen]], tracks, intervals)
            for k, star in enumerate(chosen):
                found, place = means[k : k + 1], waiting[star : star + 1]
                if over[star]:
                    exponent = stretch.lyapunov[star] * (periods * tolerance**0.5 < FALSE_CHAOS)
                    found.status[:], found.lyapunov[:] = Status.NOT_CONVERGED, exponent
                    found.regularity[:] = Regularity.CHAOTIC if exponent else Regularity.UNKNOWN
                else:
                    error = self._judge(tracks[:, k], intervals[k], found)
                    hopeless = periods >= PATIENCE and error > min(HOPELESS * self.tol, NO_SERIES)
                    settled = found.status <= Status.MIXED or found.regularity == Regularity.TRAPPED
                    over[star] = last or hopeless or np.all(settled)
                    if error > least[place] and not settled:
                        continue  # a shorter stretch did better
                    least[place] = error if found.regularity == Regularity.REGULAR else np.inf
                best[place] = found
            stretch.keep(~over)
            waiting, periods = waiting[~over], min(2 * periods, self.periods)
        best.errors += size * self.least_error
        return best
