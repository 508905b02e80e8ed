"""Orbits that are followed further and further both ways, each with a twin that shows chaos."""

from typing import NamedTuple

import numpy as np

from .._core import Array
from .integration import Dynamics

SAMPLES_A_PERIOD = 16
DIRECTION = np.array([0.53, -0.29, 0.41, 0.37, 0.47, -0.33])[:, None]  # of the twin's offset
# The twin's distance is the median over so many periods, which ignores the spike at a pericentre.
BLOCK_PERIODS = 2
# An ordered orbit's twin drifts off in proportion to time. The drift is its distance over that in
# the first block, divided by the number of blocks since. It is about 1 for most ordered orbits,
# but reaches thousands beside a separatrix. A chaotic orbit's drift grows without limit.
SUSPECT_DRIFT = 300.0
CHAOTIC_DRIFT = 3e4
LINEAR = 2.0  # the most that a drift may grow, as the stretch doubles, and still be linear
# The steps' errors make chaos of their own. Its exponent, per period, was measured to be at most
# this multiple of the root of the energy that they lose in a period.
FALSE_CHAOS = 80.0
PARTED = 0.1  # of the orbit's size; beyond this the distance soon ceases to grow


def senses(tracks: Array) -> Array:
    """Return, by [axis, star], the sign that each angular momentum keeps throughout, or 0."""
    x, y, z, vx, vy, vz = tracks
    spins = y * vz - z * vy, z * vx - x * vz, x * vy - y * vx
    return np.array(
        [(k.min(axis=-1) > 0.0).astype(np.int8) - (k.max(axis=-1) < 0.0) for k in spins]
    )


class Twins(NamedTuple):
    """What each star's twin has shown so far."""

    lyapunov: Array  # 0 unless the orbit is chaotic
    doubtful: Array  # the chaos is so slow that the steps' errors may have made it
    parted: Array  # if so, the twin can tell no more
    undecided: Array  # it is drifting off faster than linearly, but not yet for long enough


class Stretch:
    """``tracks`` (6, n, samples) are centred on the stars, and ``intervals`` apart in time.

    A twin is offset only along the axes that are ``free``, (3, n), if those are given.
    """

    def __init__(
        self,
        dynamics: Dynamics,
        xv: Array,
        periods: Array,
        tolerance: float,
        free: Array | None = None,
    ) -> None:
        self._dynamics = dynamics
        self._tolerance = tolerance
        self._starts = xv
        self.intervals = periods / SAMPLES_A_PERIOD
        self.tracks = np.empty((*xv.shape, 0))

        rate = 2.0 * np.pi / periods
        size = np.hypot(np.linalg.norm(xv[:3], axis=0), np.linalg.norm(xv[3:], axis=0) / rate)
        self._units = np.repeat([size, size * rate], 3, axis=0)
        direction = DIRECTION if free is None else DIRECTION * np.tile(free, (2, 1))
        twins = xv + dynamics.twin_offset * direction * self._units

        self._ends = np.stack([xv, xv, twins], axis=2)  # backwards, forwards, and the twin
        self._distances = np.empty((periods.size, 0))  # of the twin, in each block

    def keep(self, stars: Array) -> None:
        self.intervals = self.intervals[stars]
        self.tracks = self.tracks[:, stars]
        self._starts = self._starts[:, stars]
        self._units = self._units[:, stars]
        self._ends = self._ends[:, stars]
        self._distances = self._distances[stars]

    def extend(self, periods: float) -> None:
        """Go on until the whole stretch has that many periods."""
        done = self.tracks.shape[2] // 2
        times = np.arange(done, round(0.5 * SAMPLES_A_PERIOD * periods)) + 0.5
        if not times.size:
            return
        clock = max(done - 0.5, 0.0)
        intervals = np.outer(self.intervals, [-1.0, 1.0, 1.0]).ravel()
        lanes = np.arange(intervals.size)
        leaders = lanes - (lanes % 3 == 2)

        starts = self._ends.reshape(6, -1)
        new = self._dynamics.advance(
            starts, intervals, times - clock, self._tolerance, clock, leaders
        )
        before, after, twin = (new[:, k::3] for k in range(3))
        self._ends = new[..., -1].reshape(6, -1, 3).copy()
        self.tracks = np.concatenate([before[..., ::-1], self.tracks, after], axis=2)

        apart = np.linalg.norm((twin - after) / self._units[..., None], axis=0)
        block = BLOCK_PERIODS * SAMPLES_A_PERIOD
        blocks = apart[:, : times.size // block * block].reshape(len(apart), -1, block)
        self._distances = np.hstack([self._distances, np.median(blocks, axis=2)])

    @property
    def lost(self) -> Array:
        """Whether each orbit ran out of steps."""
        return ~np.isfinite(self.tracks[0][:, [0, -1]]).all(axis=1)

    def twin_verdicts(self) -> Twins:
        distances = np.minimum(np.nan_to_num(self._distances), PARTED)
        furthest = np.maximum.accumulate(distances, axis=1)
        blocks = np.arange(distances.shape[1]) + 0.5
        drifts = furthest / np.maximum(furthest[:, :1], 1e-300) / (2.0 * blocks)

        parted = furthest[:, -1] >= PARTED
        greatest = drifts.max(axis=1)
        suspect = greatest > SUSPECT_DRIFT
        chaotic = (greatest > CHAOTIC_DRIFT) | (parted & suspect)
        # After a jump a linear drift is level again, for the whole of the later half.
        level = (
            drifts[:, blocks.size // 2 :].max(axis=1) < LINEAR * drifts[:, (blocks.size - 1) // 2]
        )

        last = distances.argmax(axis=1)
        growth = np.where(chaotic, furthest[:, -1] / self._dynamics.twin_offset, 1.0)
        per_period = np.log(growth) / (blocks[last] * BLOCK_PERIODS)
        return Twins(
            lyapunov=per_period / (SAMPLES_A_PERIOD * self.intervals),
            doubtful=chaotic & (per_period < FALSE_CHAOS * np.sqrt(self._energy_loss())),
            parted=parted,
            undecided=suspect & ~level,
        )

    def _energy_loss(self) -> Array:
        """Return the share of its energy that the steps take from each orbit in a period."""
        samples = 0.5 * (self.tracks.shape[2] - 1)
        with np.errstate(invalid="ignore"):
            times = samples * self.intervals
            drifts = self._dynamics.energy_drifts(self._starts, self.tracks[..., -1], times)
        return np.fmax(
            drifts * SAMPLES_A_PERIOD / samples, self._dynamics.least_loss(self._tolerance)
        )
