"""One input array, read a chunk at a time so that a large one is never copied whole."""

from typing import NamedTuple

import numpy as np
from astropy import units as u

from .._core import Array
from .units import UNITS, Scales


class Column(NamedTuple):
    data: np.ndarray  # of any real type, byte order and strides
    mask: np.ndarray | None
    scale: float  # to natural units

    def flattened(self, shape: tuple[int, ...]) -> "Column":
        """Broadcast to ``shape``, and make one-dimensional wherever that needs no copy."""
        mask = None if self.mask is None else _flattened(self.mask, shape)
        return Column(_flattened(self.data, shape), mask, self.scale)

    def chunk(self, part: slice) -> Array:
        """Return native doubles, with NaN where masked; ``scale`` is still to be applied."""
        values = _chunk(self.data, part)
        if values.dtype != np.float64 or not values.flags.aligned:
            values = values.astype(np.float64)
        return values if self.mask is None else np.where(_chunk(self.mask, part), np.nan, values)

    def natural(self) -> Array:
        """Return the whole array in natural units."""
        return self.chunk(slice(None)).reshape(self.data.shape) * self.scale


def _flattened(array: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    if array.shape != shape:
        array = array.reshape(shape) if shape == (1,) else np.broadcast_to(array, shape)
    return array.reshape(-1) if array.ndim > 1 and array.flags.c_contiguous else array


def _chunk(array: np.ndarray, part: slice) -> np.ndarray:
    return array[part] if array.ndim == 1 else array.flat[part]


def holds_quantities(value: object) -> bool:
    if not isinstance(value, list | tuple):
        return isinstance(value, u.Quantity)
    return bool(value) and (holds_quantities(value[0]) or holds_quantities(value[-1]))


def read_column(value: object, kind: str, name: str, scales: Scales) -> Column:
    """Accept a number, list, array, masked array, table column or Quantity."""
    if isinstance(value, float):
        return Column(np.array([value]), None, 1.0)
    if isinstance(value, list | tuple) and holds_quantities(value):
        value = u.Quantity(value)

    unit = getattr(value, "unit", None)
    scale = 1.0 if unit is None else scales.to_natural(unit, kind, name)
    mask = getattr(value, "mask", None)
    data = np.asarray(getattr(value, "unmasked", value))
    if data.dtype.kind == "O" and value is not None:
        try:
            data = data.astype(np.float64)
        except (TypeError, ValueError):
            raise TypeError(f"{name} must hold real numbers, but holds other objects.") from None
    if data.dtype.kind not in "fiu":
        raise TypeError(f"{name} must hold real numbers, but holds values of type {data.dtype}.")

    masked = isinstance(mask, np.ndarray | np.bool_) and mask.any()
    return Column(data, np.broadcast_to(np.asarray(mask), data.shape) if masked else None, scale)


def read_natural(value: object, kind: str, name: str, scales: Scales) -> Array:
    """Return the whole of such a value in natural units, with its own shape."""
    natural = read_column(value, kind, name, scales).natural()
    return natural.reshape(()) if isinstance(value, float) else natural


def read_pattern_speed(speed: object, scales: Scales) -> float | None:
    if speed is None:
        return None
    if isinstance(speed, u.Quantity):  # as in galpy, a radian is a pure number
        speed = speed.to(UNITS["frequency"], u.dimensionless_angles())
    found = read_natural(speed, "frequency", "pattern_speed", scales)
    if found.size != 1 or not np.isfinite(found).all():
        raise ValueError(f"pattern_speed must be one finite number, not {found}.")
    return found.item()
