"""Particles from the user's arrays, checked and in natural units."""

from contextlib import suppress
from typing import Any

import numpy as np
from astropy import units as u
from galpy.util import conversion

from .._core import Array
from .._solvers.columns import holds_quantities, read_natural
from .._solvers.units import Scales

# Each kind's unit for astropy, and as pynbody and yt spell it.
_UNITS = {
    "length": (u.kpc, ["kpc"]),
    "velocity": (u.km / u.s, ["km s**-1", "km/s"]),
    "mass": (u.Msun, ["Msol", "Msun"]),
}


def has_units(value: object) -> bool:
    is_labelled = getattr(value, "unit", None) is not None or hasattr(value, "units")
    return is_labelled or holds_quantities(value)


def _as_astropy(value: Any, kind: str, name: str) -> object:
    """Convert an array that carries another library's units, which numpy would silently drop."""
    if not hasattr(value, "units"):
        return value
    unit, spellings = _UNITS[kind]
    for spelling in spellings:
        with suppress(Exception):  # each library has errors of its own
            return u.Quantity(np.asarray(value.in_units(spelling), float), unit)
    raise ValueError(
        f"{name} has the units {value.units!r}, which could not be converted to {unit}. Pass a "
        "Quantity, or a plain numpy array in natural units."
    )


def _require_finite(values: Array, name: str) -> None:
    is_bad = ~np.isfinite(values.reshape(len(values), -1)).all(axis=1)
    if is_bad.any():
        raise ValueError(
            f"{name} is masked or not finite for {is_bad.sum()} particles, the first at the index "
            f"{is_bad.argmax()}. Remove them."
        )


def read_phase_space(pos: object, vel: object, scales: Scales) -> Array:
    """Return a new array (n, 6)."""
    parts = []
    for value, kind, name in (pos, "length", "pos"), (vel, "velocity", "vel"):
        part = read_natural(_as_astropy(value, kind, name), kind, name, scales)
        if part.ndim != 2 or part.shape[1] != 3:
            raise ValueError(f"{name} must have the shape (n, 3), not {part.shape}.")
        parts.append(part)
    if parts[0].shape != parts[1].shape:
        raise ValueError(f"pos has {len(parts[0])} particles, but vel has {len(parts[1])}.")
    return np.hstack(parts)


def read_particles(
    pos: object, vel: object, mass: object, scales: Scales, least: int
) -> tuple[Array, Array]:
    """Return coordinates (n, 6) and masses."""
    xv = read_phase_space(pos, vel, scales)
    mass = _as_astropy(mass, "mass", "mass")
    if has_units(mass):
        unit = conversion.mass_in_msol(scales.vo, scales.ro) * u.Msun
        if not u.Quantity(mass).unit.is_equivalent(u.Msun):
            raise u.UnitConversionError("mass needs a unit of mass, such as solMass.")
        mass = u.Quantity(mass) / unit
    masses = read_natural(mass, "ratio", "mass", scales)
    if masses.shape not in ((), (1,), (len(xv),)):
        raise ValueError(f"mass must be one number or {len(xv)}, but has the shape {masses.shape}.")
    masses = np.broadcast_to(masses, len(xv))

    massive = np.count_nonzero(masses)
    if massive < least:
        raise ValueError(f"A potential needs at least {least} particles with mass, not {massive}.")
    for values, name in (xv[:, :3], "pos"), (xv[:, 3:], "vel"), (masses, "mass"):
        _require_finite(values, name)
    if masses.min() < 0.0:
        raise ValueError(f"mass is negative for {np.sum(masses < 0.0)} particles.")
    return xv, masses


def read_mask(disc: object, count: int, least: int) -> Array:
    mask = np.asarray(disc)
    if mask.dtype != bool or mask.shape != (count,):
        raise ValueError(
            f"disc must hold True or False for each of the {count} particles, but holds "
            f"{mask.dtype} with the shape {mask.shape}."
        )
    if 0 < mask.sum() < least:
        raise ValueError(f"disc must mark no particles, or at least {least}.")
    return mask
