"""The averaged fudge on a longer stretch, whose angles also show whether a star is trapped."""

from collections.abc import Sequence

import numpy as np

from .._core import Array, Estimates, Wanted
from .._kernel import to_galpy_convention
from .._orbits.integration import Dynamics
from .._orbits.resonant_angles import find_swings, slow_motion
from .averaged import AveragedFinder, watched
from .fudge import FudgeFinder
from .refining import RESONANT_FIELDS, Batch

SAMPLES_A_PERIOD = 6
SAMPLES_AT_ONCE = 49152
STEP_TOLERANCE = 3e-6
LONG_ENOUGH = 32  # periods, from which a star needs no watching beyond its stretch
WATCH_STRIDE = 4  # samples, which are as far apart as those of a watched star


class ResonantFinder(AveragedFinder):
    own_fields = "error", *RESONANT_FIELDS

    def __init__(
        self,
        fudge: FudgeFinder,
        dynamics: Dynamics,
        periods: float,
        resonances: Sequence[Sequence[int]],
    ) -> None:
        super().__init__(fudge, dynamics, periods)
        self.resonances = np.array(resonances)
        self.samples = 4 * round(0.25 * SAMPLES_A_PERIOD * periods)
        self.chunk = SAMPLES_AT_ONCE // self.samples

    def _sample(self, batch: Batch) -> tuple[Array, Estimates, Array]:
        """Return the tracks, the fudge along them, and the time between samples."""
        intervals = batch.periods * (self.periods / self.samples)
        tracks = self.dynamics.follow(batch.xv, intervals, self.samples, STEP_TOLERANCE)
        return tracks, batch.rough.along(tracks, Wanted.ANGLES), intervals

    def slow_motion(self, xv: Array) -> tuple[Array, Array]:
        """Return the first resonance's angle and action by [star, time], for bound stars."""
        batch = Batch(self.fudge, self.dynamics, xv, self.fudge.find(xv, Wanted.EVERYTHING))
        values = self._seen_from_the_bar(*self._sample(batch)[1:])
        return slow_motion(*values, self.resonances[0], self.samples / self.periods)

    def refine(self, batch: Batch, wanted: Wanted) -> Estimates:
        if self.is_sphere:
            return super().refine(batch, wanted)

        tracks, samples, intervals = self._sample(batch)
        mean, doubtful = self.mean_of(batch, tracks, samples, intervals, wanted)
        if self.periods >= LONG_ENOUGH:
            sparse = samples.map(lambda array: array[..., doubtful, ::WATCH_STRIDE])
            mean[doubtful] = watched(batch[doubtful], mean[doubtful], tracks[:, doubtful], sparse)
        else:
            mean[doubtful] = self.watch(batch[doubtful], mean[doubtful])

        mean.rms_extent, mean.bar_family = self.bar.shapes(tracks, intervals)
        values = self._seen_from_the_bar(samples, intervals)
        rate = self.samples / self.periods
        swings = find_swings(*values, self.resonances, rate, self.dynamics.turning)
        mean.resonance = swings.resonance
        mean.libration_action = swings.action
        mean.libration_frequency = swings.frequency / intervals
        mean.libration_amplitude = swings.amplitude
        return mean

    def _seen_from_the_bar(
        self, samples: Estimates, intervals: Array
    ) -> tuple[Array, Array, Array]:
        """Return actions, rates and angles, in galpy's convention and the turning frame."""
        flat = samples.map(lambda array: array.reshape(*array.shape[:-2], -1))
        values = flat.stacked
        for kind, power in zip(values, (1, -1, -1), strict=True):
            to_galpy_convention(flat, kind, power)
        actions, rates, angles = values.reshape(3, 3, *samples.status.shape)

        about_z = samples.axis == 2
        rates[1] -= self.dynamics.turning * about_z
        if self.dynamics.frame.turns:  # and so the tracks are on fixed axes
            angles[1] -= self.dynamics.angles_turned(intervals, self.samples) * about_z
        angles[1] -= self.bar.angle * about_z
        return actions, rates * intervals[:, None], angles
