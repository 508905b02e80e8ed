"""Anything that gives a potential's values."""

from abc import ABC, abstractmethod
from enum import IntEnum
from math import inf
from typing import NamedTuple

from numpy.typing import NDArray

Array = NDArray
ALWAYS = (-inf, inf)


class Cost(IntEnum):
    CHEAP = 0
    COSTLY = 1  # a value takes tens of microseconds or more
    SCALAR = 2  # and Python works through the points one by one


class Traits(NamedTuple):
    """What values alone cannot tell."""

    name: str
    cost: Cost = Cost.CHEAP
    noisy: bool = False  # it may carry the noise of the particles that it was fitted to
    spiral: bool = False
    pattern_speed: float = 0.0  # a first guess, which is checked against the values
    # If it is the kernel's own halo: amp, a, the inverse axis ratios, and its rotation.
    nfw: tuple[float, float, Array, Array] | None = None
    lifetime: tuple[float, float] = ALWAYS  # the ends of its grid, if it is interpolated in time


class Source(ABC):
    """One term of a potential, in galpy's frame and natural units.

    One that rotates or changes overrides `at_time`.
    """

    @abstractmethod
    def __call__(self, x: Array) -> Array:
        """Return the potential at Cartesian positions (3, n), at t = 0."""

    def at_time(self, x: Array, t: float) -> Array:
        return self(x)

    @property
    def traits(self) -> Traits:
        return Traits(type(self).__name__)
