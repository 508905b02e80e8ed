"""Each star against its own orbit, which removes the likelihood's bias.

A star is followed to K points evenly spaced in time, and is itself at a random one of them. In the
true potential, a star in equilibrium is at each of its points with a chance in proportion to the
selection S. So for any statistic s, this has a mean of exactly zero:

    u = s(star) - sum S s / sum S

That holds with chaos, and whatever the errors of the fudge. The idea is that of orbital roulette
(Beloborodov & Levin 2004). The best s is the derivative of ln f by the potential's parameters.
"""

import numpy as np

from .._core import Array
from .._methods.dispatch import for_each_chunk
from .._solvers.base import Solver, backend_of
from .peak import OUTLIER, Peak, independent_steps
from .trials import Trials, in_principal_frame

# On an orbit; a star's draws share the work among them.
POINTS = 16
POINTS_OF_A_DRAW = 6
PERIODS = 1.9  # that they span, of a circular orbit at the edge of the star's own
STEP_TOLERANCE = 1e-6
FAINTEST_DRAW = 1e-3  # of a star's likelihood; a draw with less is not followed
SIGNS_OF_SHAPE = 4  # the first so many signs of change also help to measure the potential
SCORE_STEP = 3.0  # of the likelihood's errors, for the derivatives of ln f


def _signs_of_change(xv: Array, radius: float, speed: float) -> Array:
    """Return statistics that show a wrong profile or shape, a tilt, infall or a drift."""
    r = np.linalg.norm(xv[:3], axis=0)
    x, y, z = xv[:3] / r
    vx, vy, vz = np.tanh(xv[3:] / (2.0 * speed))
    log_r = np.tanh(0.5 * np.log(r / radius))
    outwards = x * vx + y * vy + z * vz
    flows = [outwards, outwards * log_r, z * vz, vx, vy, vz]
    return np.array([log_r, z * z, x * x - y * y, x * y, log_r**2, x * z, y * z, *flows])


class Roulette:
    """The statistics and the random places are chosen once, and then stay as they are."""

    def __init__(self, trials: Trials, peak: Peak, seed: int) -> None:
        self._trials = trials
        self._peak = peak.trial
        sample = trials.sample
        self._is_exact = sample.xv.shape[2] == 1
        self._count = POINTS if self._is_exact else POINTS_OF_A_DRAW

        self._followed = peak.trial.fitted.draw_shares > FAINTEST_DRAW
        self._stars = np.nonzero(self._followed)[0]
        self._xv = sample.xv[:, self._followed]
        self._places = np.random.default_rng(seed).integers(self._count, size=self._stars.size)
        self._radius, self._speed = np.median(
            np.linalg.norm(sample.typical.reshape(2, 3, -1), axis=1), axis=1
        )

        self._neighbours = []
        scales = trials.parameters.scales_at(peak.trial.values)
        middle = peak.trial.values
        for step in independent_steps(peak.covariance, SCORE_STEP, scales):
            pair = map(trials.parameters.clipped, (middle + step, middle - step))
            further = max(pair, key=lambda values: round(abs((values - middle) / scales).sum(), 9))
            self._neighbours.append(trials.at(further))

        scores = self._scores(sample.typical)
        self._middles = np.median(scores, axis=1)[:, None, None]
        self._most = OUTLIER * scores.std(axis=1)[:, None, None]

    def _scores(self, xv: Array) -> Array:
        at_peak = self._peak.log_f(xv)
        changes = [trial.log_f(xv) - at_peak for trial in self._neighbours]
        return np.reshape(changes, (-1, *xv.shape[1:]))

    def _orbits(self, solver: Solver) -> Array:
        """Return points by [coordinate, draw, time]. Their spacing depends only on the energy."""
        backend = backend_of(solver)
        gravity = backend.gravity
        xv = in_principal_frame(gravity, self._xv)
        rates = gravity.grid.orbital_frequency(gravity.energy_of(xv))
        intervals = 2.0 * np.pi * PERIODS / (self._count * rates)

        tracks = np.repeat(xv[..., None], self._count, axis=2)
        advance = backend.prepared.dynamics.advance

        def follow(part: slice) -> None:
            place = part.start
            draws = np.flatnonzero(self._places == place)
            for sign, count in (1, self._count - 1 - place), (-1, place):
                if count:
                    ahead = np.arange(1, count + 1)
                    tracks[:, draws[:, None], place + sign * ahead] = advance(
                        xv[:, draws], sign * intervals[draws], 1.0 * ahead, STEP_TOLERANCE
                    )

        for_each_chunk(follow, self._count, 1, backend.thread_count, advance=lambda _: None)
        return gravity.from_principal(tracks)

    def excesses(self, values: Array) -> Array:
        """Return u by [statistic, star]: first for the scores, then for the signs of change."""
        sample = self._trials.sample
        if self._is_exact:
            solver = self._trials.solver_at(values)
            shares = np.ones(sample.size)
        else:
            trial = self._trials.at(values)
            solver = trial.solver
            shares = trial.fitted.draw_shares[self._followed]

        tracks = self._orbits(solver)
        scores = np.clip(self._scores(tracks) - self._middles, -self._most, self._most)
        statistics = np.nan_to_num([*scores, *_signs_of_change(tracks, self._radius, self._speed)])
        chances = sample.selection(tracks)

        own = statistics[:, np.arange(self._stars.size), self._places]
        on_orbit = np.sum(statistics * chances, axis=2) / np.maximum(chances.sum(axis=1), 1e-300)
        return np.array([np.bincount(self._stars, shares * k, sample.size) for k in own - on_orbit])
