"""A distribution function as a function of position and velocity, in natural units."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._core import ActionFinder, Array, Gravity, Status, Symmetry, Wanted
from .._methods.dispatch import find_all, principal
from .action_space import Peaks, find_peaks

Function = Callable[[Array, Array, Array], Array]
Odd = float | Function | Mapping[str, float | Function] | None
ODD_ROUNDING = 1e-12  # the share by which the odd part may exceed the even one


class PhaseDensity(NamedTuple):
    even: Array
    odd: Array | None  # it changes sign with the velocity
    orbit_class: Array
    actions: Array  # (3, stars)
    axis: Array  # (stars,)

    @property
    def total(self) -> Array:
        return self.even if self.odd is None else self.even + self.odd


def _call(function: Function, actions: Array, name: str) -> Array:
    with np.errstate(all="ignore"):  # what matters is reported below, with its place
        values = function(*actions)
    if (unit := getattr(values, "unit", "")) != "":
        raise ValueError(f"{name} must return plain numbers in natural units, not {unit}.")
    values = np.asarray(values, float)
    if values.shape != actions.shape[1:]:
        raise ValueError(
            f"{name} must be vectorised, but for actions of shape {actions.shape[1:]} it "
            f"returned the shape {values.shape}."
        )
    return values


def _complaint(name: str, values: Array, good: Array, actions: Array, rule: str) -> ValueError:
    k = np.argmin(good)
    place = ", ".join(f"{action:.4g}" for action in actions[:, k])
    return ValueError(f"{name} is {values[k]:g} at the actions ({place}), but must be {rule}.")


def even_part(f: Function, actions: Array) -> Array:
    """Return f at actions of shape (3, n), having checked that it can be a density."""
    values = _call(f, actions, "f")
    if values.size and not (values.min() >= 0.0 and values.max() < np.inf):
        good = (values >= 0.0) & (values < np.inf)
        raise _complaint("f", values, good, actions, "finite and not negative")
    return values


def read_odd_parts(odd: Odd, symmetry: Symmetry) -> dict[int, float | Function]:
    """Return the odd part for the loops about each principal axis."""
    if odd is None:
        return {}
    parts: dict[int, float | Function] = {}
    for axis, part in (odd if isinstance(odd, Mapping) else {"z": odd}).items():
        if axis not in ("x", "y", "z"):
            raise ValueError(f"The keys of odd must be 'x', 'y' or 'z', not {axis!r}.")
        if not callable(part) and not -1.0 <= part <= 1.0:
            raise ValueError(f"As a share of f, odd must be from -1 to 1, not {part}.")
        if symmetry.axis is not None and axis != (only := "xyz"[symmetry.axis]):
            raise ValueError(
                f"The potential is symmetric about {only}, so every loop goes round {only}, and "
                f"an odd part for {axis} would do nothing. Pass odd={{'{only}': ...}}."
            )
        parts["xyz".index(axis)] = part
    return parts


@dataclass(frozen=True)
class PhaseSpace:
    f: Function
    odd_parts: dict[int, float | Function]
    finder: ActionFinder
    threads: int
    may_hide_peaks: bool = True

    @property
    def gravity(self) -> Gravity:
        return self.finder.gravity

    def where_valid(self, actions: Array) -> Array:
        """Return f, or zero where it is no density: a search goes where no star need go."""
        values = _call(self.f, actions, "f")
        return np.where((values > 0.0) & (values < np.inf), values, 0.0)

    @cached_property
    def peaks(self) -> Peaks | None:
        return find_peaks(self.where_valid, self.gravity.grid.action_scale, self.may_hide_peaks)

    def at_stars(self, xv: Array) -> PhaseDensity:
        """Return f in the principal frame: zero for an unbound star, and NaN for an invalid one."""
        found = find_all(self.finder, xv, Wanted.ACTIONS, self.threads)
        actions = found.actions
        orbit_class = found.orbit_class
        known = orbit_class >= 0
        if known.all():
            even = even_part(self.f, actions)
        else:
            even = np.where(found.status == Status.UNBOUND, 0.0, np.nan)
            even[known] = even_part(self.f, actions[:, known])
        if not self.odd_parts:
            return PhaseDensity(even, None, orbit_class, actions, found.axis)

        odd = np.zeros_like(even)
        for about, part in self.odd_parts.items():
            loops = found.axis == about
            values = _call(part, actions[:, loops], "odd") if callable(part) else part * even[loops]
            good = np.abs(values) <= even[loops] * (1.0 + ODD_ROUNDING)
            if not good.all():
                raise _complaint("odd", values, good, actions[:, loops], "no larger than f")
            odd[loops] = values * found.sense[loops]
        return PhaseDensity(even, odd, orbit_class, actions, found.axis)

    def at(self, x: Array, v: Array) -> PhaseDensity:
        """Return f at Cartesian ``x`` and ``v``, each of shape (3, ...)."""
        shape = v.shape[1:]
        rows = [row.reshape(-1) for row in (*np.broadcast_to(x, v.shape), *v)]
        xv, _ = principal(self.gravity, rows)
        even, odd, orbit_class, actions, axis = self.at_stars(xv)
        odd = None if odd is None else odd.reshape(shape)
        return PhaseDensity(even.reshape(shape), odd, orbit_class.reshape(shape), actions, axis)
