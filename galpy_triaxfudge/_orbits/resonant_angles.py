"""Trapping and libration, read quickly from the angles along orbits. Time is counted in samples.

A trapped orbit's resonant angle, n.theta, swings to and fro. The libration action is the area of
its loop against the slow action, over 2 pi.
"""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d

from .._core import Array

SMOOTHING = 0.45  # periods: the Gaussian's dispersion, which removes the fast wiggles
REACH = 2.5  # dispersions, for which the ends of a track are lost
CLEAR = 0.4  # of the amplitude: a swing counts once it has gone this far past the middle
LEAST_KEPT = 0.3  # of a libration's amplitude; the smoothing is undone only as far as this
# Far from any resonance, the bar still locks the radial angle of a nearly circular orbit. So the
# frequencies must also be commensurable, within this share of the radial one. The exception is an
# x1 or x2 orbit, which counts as trapped at the inner Lindblad resonance wherever it is.
COMMENSURABLE = 0.15


class Swings(NamedTuple):
    """Arrays with a place for each star."""

    resonance: Array
    action: Array
    frequency: Array
    amplitude: Array


def unwrapped(angles: Array, rates: Array) -> Array:
    """Return angles (3, n, time) without their jumps, given roughly how fast they advance."""
    expected = 0.5 * (rates[..., 1:] + rates[..., :-1])
    steps = np.diff(angles) - expected
    steps += expected - 2.0 * np.pi * np.rint(steps / (2.0 * np.pi))
    return np.cumsum(np.concatenate([angles[..., :1], steps], axis=2), axis=2)


def _smoothed(values: Array, width: float) -> Array:
    lost = round(REACH * width)
    return gaussian_filter1d(values, width, radius=lost)[..., lost:-lost]


def traded_action(resonance: Array) -> int:
    """Return which action stands for the slow one: L_z if it can, since that is best known."""
    return 1 if resonance[1] else 2 if resonance[2] else 0


def slow_motion(
    actions: Array, rates: Array, angles: Array, resonance: Array, samples_a_period: float
) -> tuple[Array, Array]:
    """Return the smoothed resonant angle, and the action conjugate to it, by [star, time]."""
    width = SMOOTHING * samples_a_period
    angle = np.einsum("a,ant->nt", resonance, _smoothed(unwrapped(angles, rates), width))
    traded = traded_action(resonance)
    return angle, _smoothed(actions[traded], width) / resonance[traded]


def _crossings(offsets: Array) -> tuple[Array, Array, Array]:
    """Return how often each row swings through zero, and the first and last steps that do."""
    clear = CLEAR * np.abs(offsets).max(axis=1, keepdims=True)
    sides = np.sign(offsets) * (np.abs(offsets) > clear)
    times = np.arange(offsets.shape[1])
    held = np.take_along_axis(sides, np.maximum.accumulate(times * (sides != 0), axis=1), 1)
    swings = held[:, 1:] * held[:, :-1] < 0.0

    passes = (offsets[:, 1:] > 0.0) != (offsets[:, :-1] > 0.0)
    latest = np.maximum.accumulate(times[:-1] * passes, axis=1)
    first = np.where(swings, latest, times.size - 2).min(axis=1)
    return swings.sum(axis=1), first, np.where(swings, latest, 0).max(axis=1)


def _librations(angle: Array, slow_action: Array, width: float) -> Array:
    """Return the action, frequency and amplitude of each row; NaN if it does not swing twice."""
    amplitude = 0.5 * np.ptp(angle, axis=1)
    offsets = angle - (angle.min(axis=1) + amplitude)[:, None]
    count, *steps = _crossings(offsets)

    # The integral of J d(theta) from the start, and the time, at the first and last crossings.
    slow_action = slow_action - slow_action.mean(axis=1, keepdims=True)
    strips = 0.5 * (slow_action[:, 1:] + slow_action[:, :-1]) * np.diff(offsets)
    rows = np.arange(len(angle))
    with np.errstate(divide="ignore", invalid="ignore"):
        shares = offsets[rows, steps] / (offsets[rows, steps] - offsets[rows, np.add(steps, 1)])
        areas = np.cumsum(strips, axis=1)[rows, steps] - (1.0 - shares) * strips[rows, steps]
        times = steps + shares
        halves = np.where(count >= 2, count - 1.0, np.nan)
        frequency = np.pi * halves / (times[1] - times[0])

    kept = np.maximum(np.exp(-0.5 * (width * frequency) ** 2), LEAST_KEPT)
    action = np.abs(areas[1] - areas[0]) / (np.pi * halves * kept**2)
    return np.array([action, frequency, np.minimum(amplitude / kept, np.pi)])


def find_swings(
    actions: Array,
    rates: Array,
    angles: Array,
    resonances: Array,
    samples_a_period: float,
    turning: float,
) -> Swings:
    """Return each star's simplest resonance, from values (3, n, time) in the turning frame."""
    inner_lindblad = 1, -2 * np.sign(turning), 0
    width = SMOOTHING * samples_a_period
    angles = _smoothed(unwrapped(angles, rates), width)
    mean_rates = rates.mean(axis=2)
    found = np.zeros(mean_rates.shape, np.int8)
    librations = np.full(mean_rates.shape, np.nan)

    for n in resonances:
        misses = np.abs(np.einsum("a,an->n", n, mean_rates))
        near = (misses < COMMENSURABLE * mean_rates[0] * max(n[0], 1)) | np.all(n == inner_lindblad)
        stars = np.flatnonzero(near & ~found.any(axis=0))
        angle = np.einsum("a,ant->nt", n, angles[:, stars])
        is_bounded = np.ptp(angle, axis=1) < 2.0 * np.pi
        stars = stars[is_bounded]
        if not stars.size:
            continue

        slow_action = _smoothed(actions[traded_action(n), stars], width) / n[traded_action(n)]
        librations[:, stars] = _librations(angle[is_bounded], slow_action, width)
        found[:, stars] = np.outer(n, np.isfinite(librations[0, stars]))
    return Swings(found, *librations)
