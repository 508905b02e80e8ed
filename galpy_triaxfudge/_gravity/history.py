"""How one source changes with time, and the steady states that it passes through."""

from dataclasses import dataclass, replace

import numpy as np

from .._core import ALWAYS, Array, Source, Traits
from .mirrors import EXACT, Shells
from .sampler import Sampler, quiet

# Changes are shares of the squared circular speed. One below STEADY is none.
STEADY = 1e-6
INTERPOLATED = 1e-4  # the same, for a source that is interpolated between times on a grid
# Times are in units of the potential's own. By LATE, whatever grows has grown.
LATE = 1e7
LATER = np.array([0.37, 11.3, 290.0, 3.1e4, 1.7e6])
NEARBY = np.array([-0.5, -0.19, 0.19, 0.5])
BASELINES = np.geomspace(1e-4, LATE, 9)  # over which a pattern speed is measured
MOST_TURNED = 3e7  # radians; rounding would spoil a larger angle
SMALL_TURN = 1e-4  # radians, for a derivative
_ANYWHERE = np.array([[0.3, 1.1], [0.2, -0.7], [0.1, 0.9]])


def turned(x: Array, angle: Array | float) -> Array:
    """Return vectors (3, ...) turned about z."""
    cos = np.cos(angle)
    sin = np.sin(angle)
    return np.array([cos * x[0] - sin * x[1], sin * x[0] + cos * x[1], x[2]])


def ignores_time(source: Source) -> bool:
    """Whether a source is static for certain: it gives its values for a time that is no number."""
    try:
        with quiet(), np.errstate(all="ignore"):
            values = source.at_time(_ANYWHERE, object())  # type: ignore[arg-type]
            return np.array_equal(values, source(_ANYWHERE), equal_nan=True)
    except Exception:  # it used the time, in one of many ways
        return False


@dataclass(frozen=True, eq=False)
class Frozen(Source):
    """A source as it is at ``epoch``, but turned back to where its pattern was at t = 0."""

    source: Source
    speed: float
    epoch: float
    lasts: bool = True  # whether the source stays like this at all late times

    def __call__(self, x: Array) -> Array:
        if not self.epoch:
            return self.source(x)
        return self.source.at_time(turned(x, self.speed * self.epoch), self.epoch)

    @property
    def traits(self) -> Traits:
        own = self.source.traits
        return own._replace(pattern_speed=0.0, nfw=None, lifetime=ALWAYS)

    @property
    def tolerance(self) -> float:
        return STEADY if self.source.traits.lifetime == ALWAYS else INTERPOLATED

    def changes(self, shells: Shells, times: Array) -> Array:
        """Return how far the source differs at other times, in the frame that turns with it."""
        points = shells.points[:, 3::4]
        changes = np.full(len(times), np.inf)
        with quiet():
            now = Sampler([self])(points)
            for k, t in enumerate(times):
                try:
                    then = Sampler([replace(self, epoch=t)])(points)
                except (ValueError, ArithmeticError):  # such as an interpolation beyond its ends
                    continue
                changes[k] = shells.size(np.where(np.isfinite(now), then - now, 0.0))
        return np.nan_to_num(changes, nan=np.inf, posinf=np.inf)


def near_time_zero(source: Source) -> Source:
    """Return the source at t = 0, or at the nearest time at which it is defined."""
    epoch = float(np.clip(0.0, *source.traits.lifetime))
    return Frozen(source, 0.0, epoch) if epoch else source


def late_time(shells: Shells, speed: float) -> float:
    """Return a time by which everything has grown.

    Users give times of growth in galpy's unit, so the potential's own counts only if it is longer.
    """
    late = LATE * max(shells.own_time, min(shells.longest_time, 1.0))
    return min(late, MOST_TURNED / abs(speed)) if speed else late


def _measured_speed(shells: Shells, source: Source, start: float) -> float:
    """Fit the angle that the pattern turns through, over ever longer times while that works."""
    points = shells.points[:, 3::4]

    def values(angle: float, t: float) -> Array:
        return Sampler([source])(turned(points, angle), t)

    first = values(0.0, start)
    slope = (values(SMALL_TURN, start) - values(-SMALL_TURN, start)) / (2.0 * SMALL_TURN)
    slope = np.ravel(slope / shells.vc2)
    if not np.abs(slope).max() > STEADY:
        return 0.0

    begins, ends = source.traits.lifetime
    room = ends - start if ends - start >= start - begins else begins - start
    spans = np.copysign(np.minimum(BASELINES * shells.own_time, abs(room)), room)
    speed = 0.0
    for span in spans:
        trial = speed
        for _ in range(3):  # Gauss-Newton steps
            miss = values(trial * span, start + span) - first
            trial -= slope @ np.ravel(miss / shells.vc2) / (slope @ slope * span)
        if span != spans[0] and not shells.size(miss) < INTERPOLATED:
            break
        speed = trial
    return float(speed)


def _best_fit(shells: Shells, guess: Frozen, times: Array, limit: float) -> tuple[Frozen, float]:
    """Return the state with the pattern speed that suits those times, and its greatest change."""
    change = guess.changes(shells, times).max()
    if change < limit:
        return guess, change
    try:
        with quiet():
            state = replace(guess, speed=_measured_speed(shells, guess.source, guess.epoch))
    except (ValueError, ArithmeticError):
        return guess, change
    return state, state.changes(shells, times).max()


def state_at(shells: Shells, source: Source, epoch: float) -> Frozen | None:
    """Return the source's state at ``epoch``, or None if it is changing then."""
    begins, ends = source.traits.lifetime
    epoch = float(np.clip(epoch, begins, ends))
    guess = Frozen(source, source.traits.pattern_speed, epoch, lasts=False)
    # A source that has just begun to grow changes very slowly at first.
    limit = EXACT if (begins, ends) == ALWAYS else INTERPOLATED
    times = np.clip(epoch + NEARBY * shells.own_time, begins, ends)
    state, change = _best_fit(shells, guess, times, limit)
    return state if change < limit else None


def final_state(shells: Shells, source: Source) -> tuple[Frozen | None, float]:
    """Return the state that a source settles in, if any, and how much it changes in the end.

    A source on a grid of times is taken where the grid ends, or else at t = 0.
    """
    begins, ends = source.traits.lifetime
    if (begins, ends) != ALWAYS:
        state = state_at(shells, source, ends) or state_at(shells, source, 0.0)
        change = Frozen(source, 0.0, begins).changes(shells, np.array([ends]))[0]
    else:
        late = late_time(shells, source.traits.pattern_speed)
        guess = Frozen(source, source.traits.pattern_speed, late)
        state, change = _best_fit(shells, guess, late * (1.0 + LATER / LATE), STEADY)
        state = state if change < STEADY else None
    return state and _earliest(shells, state), change


def _earliest(shells: Shells, state: Frozen) -> Frozen:
    """Return the same state at an early time, where its angle has less rounding."""
    times = np.append(0.0, state.epoch * np.geomspace(1.0 / LATE, 1.0, 8))
    same = state.changes(shells, times) < 0.1 * state.tolerance
    return replace(state, epoch=float(times[same.argmax()])) if same.any() else state


def is_passing(shells: Shells, state: Frozen) -> bool:
    """Whether the source is in this same state both in the distant past and in the end."""
    ends = np.clip(
        late_time(shells, state.speed) * np.array([-1, 1]), *state.source.traits.lifetime
    )
    return bool(state.changes(shells, ends).max() < state.tolerance)
