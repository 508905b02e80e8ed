"""The shapes of orbits as seen from the bar, and their families."""

from dataclasses import dataclass

import numpy as np

from .._core import Array, BarFamily
from .._gravity.steady_frame import turned_stars
from .integration import Dynamics

RINGS = 40
AZIMUTHS = 2.0 * np.pi * np.arange(16) / 16
ROUND = 1e-6  # of the squared circular speed: a weaker quadrupole has no direction
MOST_SAMPLES = 1024  # of a track, from its middle
ONE_SENSE = 0.8  # the mean sense in which a loop crosses the bar's minor axis is at least this
ELONGATED = 1.02  # the least ratio of the rms extents of an x1 or x2 orbit
CENTRAL = 0.3  # of its rms radius: a box comes as near as this to the centre
LOCKED = 0.4  # the least correlation of a banana's height with twice its phase along the bar
FLAT = 1e-3  # of the length: a thinner orbit is planar


def _bar_angle(dynamics: Dynamics) -> float:
    """Return the azimuth of the long axis at t = 0, where the potential's quadrupole is deepest."""
    gravity = dynamics.gravity
    radii = np.geomspace(*gravity.survey.around_structure(3.0), RINGS)
    ring = np.array([np.cos(AZIMUTHS), np.sin(AZIMUTHS), 0.0 * AZIMUTHS])
    values = dynamics.potential((radii[:, None] * ring[:, None]).reshape(3, -1)).reshape(RINGS, -1)
    quadrupoles = -np.mean(values * np.exp(2j * AZIMUTHS), axis=1)
    quadrupoles /= np.interp(radii, gravity.grid.r_max, gravity.grid.vc2)
    strongest = quadrupoles[np.abs(quadrupoles).argmax()]
    return 0.5 * np.angle(strongest) if abs(strongest) > ROUND else 0.0


def _mean(values: Array) -> Array:
    """Return the mean over time, with a window that fades at the ends."""
    weights = np.sin(np.pi * (np.arange(values.shape[-1]) + 0.5) / values.shape[-1]) ** 2
    return np.sum(values * (weights / weights.sum()), axis=-1)


def _crossing_sense(x: Array, y: Array) -> Array:
    """Return the mean sense of rotation at the crossings of the minor axis, from -1 to 1."""
    crosses = (x[:, 1:] > 0.0) != (x[:, :-1] > 0.0)
    senses = np.sign(x[:, :-1] * y[:, 1:] - y[:, :-1] * x[:, 1:])
    return np.sum(senses * crosses, axis=1) / np.maximum(crosses.sum(axis=1), 1)


def _is_a_banana(seen: Array, extents: Array) -> Array:
    x, _, z, *_ = seen
    along = x / extents[0, :, None]
    rate = np.gradient(x, axis=1)
    phase = np.arctan2(-rate / np.sqrt(_mean(rate**2))[:, None], along)
    locking = np.sqrt(2.0) * np.abs(_mean(z * np.exp(-2j * phase))) / extents[2]
    return (locking > LOCKED) & (extents[2] > FLAT * extents[0])


def _families(seen: Array, extents: Array, turning: float) -> Array:
    x, y, _, vx, vy, _ = seen
    sense = np.sign(turning) * _crossing_sense(x, y)
    spin = np.sign(turning) * _mean(x * vy - y * vx)
    is_central = np.hypot(x, y).min(axis=1) < CENTRAL * np.hypot(*extents[:2])

    is_x1 = (sense > ONE_SENSE) & (extents[0] > ELONGATED * extents[1])
    tests = {
        BarFamily.NONE: ~np.isfinite(extents[0]),
        BarFamily.BANANA: is_x1 & _is_a_banana(seen, extents),
        BarFamily.X1: is_x1,
        BarFamily.X2: (sense > ONE_SENSE) & (extents[1] > ELONGATED * extents[0]),
        BarFamily.X4: (sense < -ONE_SENSE) & (spin < 0.0),
        BarFamily.BOX: (np.abs(sense) <= ONE_SENSE) & is_central,
    }
    return np.select([*tests.values()], [*tests], BarFamily.OTHER).astype(np.int8)


@dataclass(frozen=True, eq=False)
class Bar:
    """The axes of a potential's figure in the plane, whether or not it turns."""

    dynamics: Dynamics
    angle: float

    @classmethod
    def of(cls, dynamics: Dynamics) -> "Bar":
        return cls(dynamics, _bar_angle(dynamics))

    def shapes(self, tracks: Array, intervals: Array) -> tuple[Array, Array]:
        """Return the rms extents (3, n) and the `BarFamily` of centred tracks."""
        turning = self.dynamics.turning
        spare = max(tracks.shape[2] - MOST_SAMPLES, 0) // 2
        middle = tracks[..., spare : tracks.shape[2] - spare]
        seen = turned_stars(self.dynamics.on_turning_axes(middle, intervals), -self.angle)

        extents = np.sqrt(_mean(seen[:3] ** 2))
        if not turning:
            return extents, np.full(intervals.size, BarFamily.NONE, np.int8)
        with np.errstate(divide="ignore", invalid="ignore"):
            return extents, _families(seen, extents, turning)
