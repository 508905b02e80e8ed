"""A model's named parameters, as a plain vector with bounds."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from astropy import units as u

from .._core import Array
from .._sources.inputs import Number

Bounds = Mapping[str, tuple[Number | None, Number | None]]
LEAST_SCALE = 0.2  # of that at the start


def _plain(value: Number, unit: Any, name: str) -> float:
    try:
        return float(u.Quantity(value, unit or u.one).value)
    except (TypeError, ValueError):
        raise ValueError(
            f"{name} must be one number, in the unit of its start: {value!r}."
        ) from None


@dataclass(frozen=True, eq=False)
class Parameters:
    names: list[str]
    units: list[Any]  # None for a plain number
    start: Array
    low: Array
    high: Array

    @classmethod
    def read(cls, start: Mapping[str, Number], bounds: Bounds | None) -> "Parameters":
        if not isinstance(start, Mapping) or not start:
            raise TypeError("start must be a dict of parameters, such as dict(v=170.0, q=0.9).")
        bounds = bounds or {}
        for name in bounds.keys() - start.keys():
            raise ValueError(f"bounds has {name!r}, which is not among the parameters to fit.")

        units = [getattr(value, "unit", None) for value in start.values()]
        rows = []
        for (name, value), unit in zip(start.items(), units, strict=True):
            low, high = bounds.get(name, (None, None))
            value = _plain(value, unit, name)
            low = -np.inf if low is None else _plain(low, unit, f"The bound on {name}")
            high = np.inf if high is None else _plain(high, unit, f"The bound on {name}")
            if not (np.isfinite(value) and low <= value <= high and low < high):
                raise ValueError(f"{name} starts at {value}, which is not within ({low}, {high}).")
            rows.append((value, low, high))
        return cls(list(start), units, *np.transpose(rows))

    @property
    def scales(self) -> Array:
        """The size of a large change in each."""
        widths = self.high - self.low
        return np.where(self.start, np.abs(self.start), np.where(np.isfinite(widths), widths, 1.0))

    def scales_at(self, values: Array) -> Array:
        """The same, once the values have moved from the start."""
        return np.maximum(np.abs(values), LEAST_SCALE * self.scales)

    def named(self, values: Array) -> dict[str, Number]:
        pairs = zip(self.names, values.tolist(), self.units, strict=True)
        return {name: value * unit if unit else value for name, value, unit in pairs}

    def described(self, values: Array) -> str:
        return ", ".join(f"{name} = {value:.6g}" for name, value in self.named(values).items())

    def clipped(self, values: Array) -> Array:
        return np.clip(values, self.low, self.high)

    def neighbours(self, values: Array, index: int, step: float) -> tuple[Array, Array]:
        """Return the vectors a step below and above in one parameter, within the bounds."""
        offset = step * np.eye(values.size)[index]
        return self.clipped(values - offset), self.clipped(values + offset)

    def free_step(self, values: Array, matrix: Array, target: Array, free: Array) -> Array:
        """Solve matrix @ step = target, holding still what is not free or presses on a bound."""
        step = np.zeros(values.size)
        for _ in range(values.size):
            step[:] = 0.0
            step[free] = np.linalg.solve(matrix[np.ix_(free, free)], target[free])
            pressing = ((values <= self.low) & (step < 0.0)) | (
                (values >= self.high) & (step > 0.0)
            )
            if not pressing.any():
                break
            free = free & ~pressing
            step[pressing] = 0.0
        return step
