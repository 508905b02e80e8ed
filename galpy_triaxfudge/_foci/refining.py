"""Closed loops, refined many at once by Newton's method in the kernel's integrator."""

from typing import NamedTuple

import numpy as np

from .._core import Array, Field
from .._kernel import find_accelerations, integrate_in_field
from .shooting import THINNEST

NEWTON_STEPS = 10
STEP_TOLERANCE = 1e-11  # of the integrator
ROUNDING = 1e-14  # of the potential: the noise in a table's forces
TWIN_STEP = 1e-5  # for a derivative
# On the last change, over the loop's ellipticity. That change is then applied to first order, so
# the error left is far smaller.
TOLERANCE = 1e-4
ROUNDEST = 1e-5  # the least ellipticity that the integration resolves
MOST_CHANGE = 0.3  # in one step, of the speed and in the logarithm of the size


class Loops(NamedTuple):
    """Loops, each in units of its intercept ``size`` and of the circular speed there.

    One that was not found is NaN.
    """

    size: Array
    speed: Array
    duration: Array  # of a quarter turn
    energy: Array  # in natural units
    ratio: Array  # the other intercept
    flattening: Array  # the potential at the first intercept, less that as far along the other axis

    @property
    def ellipticity(self) -> Array:
        return 1.0 - self.ratio**2

    @property
    def gap(self) -> Array:
        """The squared distance from the centre to the foci of the ellipse through its ends."""
        return self.size**2 * self.ellipticity  # section 4.1

    def chosen(self, which: Array | slice | list[int]) -> "Loops":
        return Loops(*(values[which] for values in self))

    @classmethod
    def joined(cls, parts: list["Loops"]) -> "Loops":
        return cls(*np.hstack([np.empty((6, 0)), *parts]))


def on_axis(field: Field, axis: int, sizes: Array) -> tuple[Array, Array]:
    """Return the potential and the squared circular speed on a principal axis."""
    x = np.zeros((3, sizes.size))
    x[axis] = sizes
    potential = np.empty(sizes.size)
    pull = np.empty_like(x)
    field.evaluate(x**2, potential)
    find_accelerations(field, x, pull)
    return potential, -sizes * pull[axis]


def _quarter_turns(
    field: Field, axes: tuple[int, int], sizes: Array, speeds: Array, durations: Array
) -> Array:
    """Return the radial velocity, the radius and the time where each orbit meets the other axis.

    Every second orbit is a twin of the one before it, and takes its steps.
    """
    first, second = axes
    potential, speed2 = on_axis(field, first, sizes)
    circular = np.sqrt(speed2)
    starts = np.zeros((6, sizes.size))
    starts[first] = sizes
    starts[3 + second] = speeds * circular

    unit = sizes / circular
    times = np.repeat((durations * unit)[::2], 2)
    tolerance = np.nanmax([STEP_TOLERANCE, *(ROUNDING * np.abs(potential / speed2))])
    ends = integrate_in_field(field, starts, times, tolerance)
    pull = np.empty((3, sizes.size))
    find_accelerations(field, np.ascontiguousarray(ends[:3]), pull)

    # The orbit stops near the axis, and a Taylor series takes it the rest of the way.
    rest = -ends[first] / ends[3 + first]
    outwards = ends[3 + second] + rest * pull[second]
    radius = ends[second] + rest * (ends[3 + second] + 0.5 * rest * pull[second])
    return np.array([outwards / circular, radius / sizes, (times + rest) / unit])


def refine_loops(
    field: Field, axes: tuple[int, int], guess: Array, direction: Array | None = None
) -> Loops:
    """Close the loops whose sizes, speeds and durations are guessed, (3, n).

    Each moves along its ``direction`` in ln(size) and speed. By default only the speed changes.
    """
    size, speed, duration = np.array(guess, float)
    along_size, along_speed = (0.0, 1.0) if direction is None else direction
    twins = TWIN_STEP * np.array([[0.0, 1.0]])

    with np.errstate(all="ignore"):  # a loop that is lost becomes NaN
        for _ in range(NEWTON_STEPS):
            sizes = size[:, None] * np.exp(np.reshape(along_size, (-1, 1)) * twins)
            speeds = speed[:, None] + np.reshape(along_speed, (-1, 1)) * twins
            found = _quarter_turns(field, axes, sizes.ravel(), speeds.ravel(), duration.repeat(2))
            values = found[:, ::2]
            slopes = (found[:, 1::2] - found[:, ::2]) / TWIN_STEP

            change = -values[0] / slopes[0]
            most = MOST_CHANGE / np.maximum(np.abs(along_size), np.abs(along_speed) / speed)
            change = np.clip(change, -most, most)
            _, ratio, arrival = values + slopes * change
            late = arrival / duration - 1.0

            size = size * np.exp(along_size * change)
            speed = speed + along_speed * change
            duration = duration * (1.0 + np.clip(late, -MOST_CHANGE, MOST_CHANGE))
            speed[~((speed > 0.5 * THINNEST) & (speed < 1.0 / THINNEST))] = np.nan

            small = (
                TOLERANCE * np.maximum(np.abs(1.0 - ratio**2), ROUNDEST) * np.minimum(speed, 1.0)
            )
            is_open = (np.abs(change) > small) | (late**2 > 0.01 * small)
            if not is_open.any():
                break

        speed[is_open | ~(ratio > THINNEST)] = np.nan
        potential, speed2 = on_axis(field, axes[0], size)
        flattening = (potential - on_axis(field, axes[1], size)[0]) / speed2
        return Loops(size, speed, duration, potential + 0.5 * speed2 * speed**2, ratio, flattening)
