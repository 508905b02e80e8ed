"""The families of tori, and the form that symmetry gives their Fourier series.

A torus has three angles. A box's go with x, y and z. A loop's are radial, circulation and
thickness, in that order, and all three increase with time.
"""

from typing import NamedTuple

import numpy as np

from .._core import Array, Estimates, OrbitClass


class Channel(NamedTuple):
    """The terms a Re(direction exp(i k.theta)), with real a.

    Their k are odd for one angle, and even for the others, except a loop's radial one.
    """

    direction: Array
    angle: int  # the one whose k is odd
    one_sided: bool  # k and -k are the same term, which is listed with its odd part positive


class Family(NamedTuple):
    orbit_class: int
    axis: int
    sense: int

    @classmethod
    def of(cls, found: Estimates, star: int | tuple[int, int]) -> "Family":
        return cls(int(found.orbit_class[star]), int(found.axis[star]), int(found.sense[star]))

    @property
    def is_box(self) -> bool:
        return self.orbit_class == OrbitClass.BOX

    @property
    def strides(self) -> Array:
        """The step between the k of one channel, along each angle."""
        return np.array([2 if self.is_box else 1, 2, 2])

    @property
    def oscillations(self) -> Array:
        """Which angles vanish from the torus when their action does."""
        return np.array([True, self.is_box, True])

    @property
    def origin(self) -> float:
        """The angles about which the series is even. For a box they are those of a corner."""
        return 0.5 * np.pi if self.is_box else 0.0

    @property
    def channels(self) -> list[Channel]:
        x, y, z = np.roll(np.eye(3, dtype=complex), 0 if self.is_box else 2 - self.axis, axis=0)
        root2 = np.sqrt(2.0)  # so that every term's mean square is a**2
        if self.is_box:
            return [Channel(root2 * e, angle, True) for angle, e in enumerate((x, y, z))]
        return [Channel(x - 1j * self.sense * y, 1, False), Channel(-1j * root2 * z, 2, True)]

    @property
    def galpy_order(self) -> tuple[Array, Array]:
        """The order that swaps the family's angles with galpy's, and the signs of galpy's."""
        order = [0, 2, 1] if self.axis in (0, 1) else [0, 1, 2]
        return np.array(order), np.array([1, self.sense if self.axis == 2 else 1, 1])

    def in_galpys_order(self, resonance: Array) -> Array:
        """Return a resonance's whole numbers as users see them, the first not zero positive."""
        order, signs = self.galpy_order
        numbers = resonance[order] * signs
        return numbers * np.sign(numbers[np.argmax(numbers != 0)])

    def lines(self, ranks: Array) -> Array:
        """Return which of lambda, mu and nu each angle goes with (Table 1)."""
        by_class = {
            OrbitClass.SHORT_AXIS_LOOP: [0, 1, 2],
            OrbitClass.INNER_LONG_AXIS_LOOP: [1, 2, 0],
            OrbitClass.OUTER_LONG_AXIS_LOOP: [0, 2, 1],
        }
        return np.array(ranks if self.is_box else by_class[OrbitClass(self.orbit_class)])

    @property
    def factors(self) -> Array:
        """Each action over the ellipsoidal one of its line."""
        return np.array([1.0 if self.is_box else 0.5, 1.0, 1.0])

    def from_ellipsoidal(self, values: Array, lines: Array) -> Array:
        """Convert actions, frequencies and angles, (3, 3, ...), to the family's own."""
        return (values[:, lines].T * self._conversion).T

    def to_ellipsoidal(self, values: Array, lines: Array) -> Array:
        return (values.T / self._conversion).T[:, np.argsort(lines)]

    @property
    def _conversion(self) -> Array:
        return self.factors[:, None] ** np.array([1, -1, -1])
