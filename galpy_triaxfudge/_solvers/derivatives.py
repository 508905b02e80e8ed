"""Derivatives of the actions, frequencies and angles, as differences of a solver's results."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from astropy import units as u

from .._core import Array, Estimates, Wanted
from .._sources.inputs import Number
from .arguments import Stars
from .backend import Backend
from .columns import Column
from .units import Scales

# Steps, as shares of an orbit's size and speed. A star takes the one whose error looks least,
# and is given no smaller step once that is below GOOD.
STEPS = (2e-3, 2e-4, 2e-5, 2e-6)
GOOD = 1e-5
STENCIL = np.array([-2.0, -1.0, 1.0, 2.0])
PARAMETER_STEP = 3e-4  # of the parameter's value, or of 1 if that is zero
KINDS = np.repeat(["action", "frequency", "angle"], 3)
_NATURAL = Scales(1.0, 1.0, physical=False)


def _solve(backend: Backend, xv: Array, times: Array | None) -> Estimates:
    """Solve for Cartesian stars (6, ..., n), each at the time of its place on the last axis."""
    shape = xv.shape[1:]
    columns = [Column(row.ravel(), None, 1.0) for row in xv]
    when = None if times is None else Column(np.broadcast_to(times, shape).ravel(), None, 1.0)
    stars = Stars(columns, (xv[0].size,), cartesian=True, times=when)
    found = backend.solve(stars, Wanted.EVERYTHING, _NATURAL)
    return found.map(lambda array: array.reshape(*array.shape[:-1], *shape))


def _changes(found: Estimates, centre: Estimates) -> Array:
    """Return how the nine values differ from the centre's; NaN in another family of orbits."""
    extra = found.status.ndim - 1
    changes = found.stacked - np.expand_dims(centre.stacked, tuple(range(2, 2 + extra)))
    # In the ellipsoidal convention a loop's radial angle has the period pi.
    changes[2] = (changes[2] + 0.5 * np.pi) % np.pi - 0.5 * np.pi

    same = (found.orbit_class == centre.orbit_class) & (found.axis == centre.axis)
    same &= found.sense == centre.sense
    return np.where(same, changes.reshape(9, *same.shape), np.nan)


def _sizes(backend: Backend, xv: Array, energy: Array) -> Array:
    """Return a length three times and a speed three times, that suit each star."""
    rate = backend.gravity.grid.orbital_frequency(energy)
    radius, speed = np.linalg.norm(xv.reshape(2, 3, -1), axis=1)
    return np.repeat([radius + 0.01 * speed / rate, speed + 0.3 * radius * rate], 3, axis=0)


def jacobian(backend: Backend, xv: Array, times: Array | None, scales: Scales) -> Array:
    """Return derivatives by [star, value, coordinate], for Cartesian stars (6, n)."""
    centre = _solve(backend, xv, times)
    sizes = _sizes(backend, xv, centre.energy)
    found = np.full((9, 6, xv.shape[1]), np.nan)
    least_errors = np.full((6, xv.shape[1]), np.inf)

    waiting = np.flatnonzero(centre.orbit_class >= 0)
    for share in STEPS:
        steps = share * sizes[:, waiting]
        offsets = np.eye(6)[:, None, :, None] * STENCIL[:, None, None] * steps
        when = None if times is None else times[waiting]
        neighbours = _solve(backend, xv[:, None, None, waiting] + offsets, when)
        far_below, below, above, far_above = _changes(neighbours, centre[waiting]).swapaxes(0, 1)

        near = (above - below) / (2.0 * share)
        far = (far_above - far_below) / (4.0 * share)
        errors = _relative_errors(near, far)
        better = errors < least_errors[:, waiting]
        slopes = (4.0 * near - far) / (3.0 * sizes[:, waiting])  # Richardson's extrapolation
        found[..., waiting] = np.where(better, slopes, found[..., waiting])
        least_errors[:, waiting] = np.where(better, errors, least_errors[:, waiting])
        waiting = waiting[least_errors[:, waiting].max(axis=0) > GOOD]

    units = np.repeat([scales.factor("length"), scales.factor("velocity")], 3)
    return np.moveaxis(found, -1, 0) * _factors(scales)[:, None] / units


def _relative_errors(near: Array, far: Array) -> Array:
    """Return the disagreement of two steps by [coordinate, star], in the actions and angles."""
    near, far = (each.reshape(3, 3, *near.shape[1:])[::2] for each in (near, far))
    size = np.nan_to_num(np.abs(near)).max(axis=(1, 2), keepdims=True) + 1e-300
    return np.max(np.abs(near - far) / size, axis=(0, 1))


def _factors(scales: Scales) -> Array:
    return np.array([scales.factor(kind) for kind in KINDS])


def potential_derivatives(
    backend_for: Callable[[dict[str, Any]], Backend],
    parameters: Mapping[str, Number],
    xv: Array,
    times: Array | None,
    scales: Scales,
) -> Array:
    """Return derivatives by [star, value, parameter]."""
    centre = _solve(backend_for(dict(parameters)), xv, times)
    slopes = []
    for name, value in parameters.items():
        unit = getattr(value, "unit", 1.0)
        size = PARAMETER_STEP * (abs(u.Quantity(value).value) or 1.0)
        below, above = (
            _changes(
                _solve(backend_for({**parameters, name: value + step * unit}), xv, times), centre
            )
            for step in (-size, size)
        )
        # Beside the edge of its family a star has a neighbour on one side only.
        central = 0.5 * (above - below)
        one_sided = np.where(np.isnan(above), -below, above)
        slopes.append(np.where(np.isnan(central), one_sided, central) / size)
    return np.transpose(np.reshape(slopes, (-1, 9, xv.shape[1]))) * _factors(scales)[:, None]
