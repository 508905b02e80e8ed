"""All the terms that a grid of angles resolves, and the transforms between the two.

A channel's k are strides * m + parity, so its sum over m is one FFT. Parity makes an angle's
period pi where the stride is 2, and the real amplitudes halve the grid once more. About an axis of
symmetry one point along the circulation suffices, which leaves two angles' worth of terms.
"""

from functools import lru_cache
from itertools import combinations_with_replacement

import numpy as np
from scipy import fft

from ..._core import Array
from ..._orbits.family import Family

# The sizes along one angle. They are odd, so that no point of a box falls on the centre.
SIZES = (9, 15, 21, 27, 35, 45, 63, 81, 105, 135, 189, 243, 315, 405)
# Terms beyond this share of an angle's range are not used, as products would fold back on them.
USED = 0.8
_ANGLES = (-3, -2, -1)

Shape = tuple[int, ...]


class Lattice:
    def __init__(self, family: Family, shape: Shape) -> None:
        self.family = family
        self.shape = shape
        self.channels = family.channels
        sizes = np.array(shape)[:, None]
        strides = family.strides[:, None]
        m = (np.indices(shape).reshape(3, -1) + sizes // 2) % sizes - sizes // 2
        self._half = (*shape[:2], shape[2] // 2 + 1)
        angles = -2.0 * np.pi * np.indices(self._half).reshape(3, -1) / (sizes * strides)
        self._phases = [np.exp(1j * angles[channel.angle]) for channel in self.channels]
        self._places = [
            np.flatnonzero((m[channel.angle] >= 0) | (not channel.one_sided))
            for channel in self.channels
        ]

        #: Of each term: its channel, that channel's leading angle, and its k.
        self.channel = np.repeat(range(len(self.channels)), [own.size for own in self._places])
        self.leading = np.array([channel.angle for channel in self.channels])[self.channel]
        self.m = m[:, np.concatenate(self._places)]
        self.k = (strides * self.m + (np.arange(3)[:, None] == self.leading)).astype(float)

        #: How far out each term is along each angle, from 0 to 1.
        self.extent = np.abs(self.k) * (sizes > 1) / (0.5 * strides * sizes)
        self.unused = self.extent > USED
        self.usable = ~self.unused.any(axis=0)

        #: The waves of a scalar, such as the energy. The first is the constant.
        self.n = (strides * m).astype(float)
        self.usable_waves = np.all(np.abs(m) <= 0.5 * USED * sizes, axis=0)

    def grown(self, steps: Array, urgency: Array, most_points: int) -> "Lattice":
        """Return the lattice that is some sizes longer along each angle, as room allows."""
        shape = list(self.shape)
        for turn in range(steps.max()):
            for j in np.argsort(-urgency):
                longer = next((size for size in SIZES if size > shape[j] > 1), shape[j])
                if steps[j] > turn and np.prod(shape) * longer <= most_points * shape[j]:
                    shape[j] = longer
        return self if tuple(shape) == self.shape else lattice_of(self.family, tuple(shape))

    def take_from(self, other: "Lattice", amplitudes: Array) -> Array:
        """Return the amplitudes (rows, terms) of another lattice, in this one's order."""
        shape = np.maximum(self.shape, other.shape)
        cubes = np.zeros((len(amplitudes), len(self.channels), *shape))
        cubes[:, other.channel, other.m[0], other.m[1], other.m[2]] = amplitudes
        return cubes[:, self.channel, self.m[0], self.m[1], self.m[2]] * self.usable

    def waves(self, coefficients: Array) -> Array:
        """Return the sums of coefficients (rows, waves) times exp(i n.theta), on the grid."""
        cubes = coefficients.reshape(-1, *self.shape)
        return fft.rfftn(cubes, axes=_ANGLES).reshape(len(cubes), -1)

    def means(self, values: Array) -> Array:
        """Return the means of values (rows, points) times each exp(i n.theta)."""
        halves = values.conj().reshape(-1, *self._half)
        return fft.irfftn(halves, self.shape, axes=_ANGLES).reshape(len(halves), -1)

    def vectors(self, amplitudes: Array, turns: tuple[int, ...]) -> Array:
        """Return sums of terms, (rows, 3, points), each row's advanced by some quarter turns."""
        found = np.empty((len(amplitudes), 3, self._phases[0].size))
        start = 0
        for channel, places, phases in zip(self.channels, self._places, self._phases, strict=True):
            coefficients = np.zeros((len(amplitudes), self.n.shape[1]))
            coefficients[:, places] = amplitudes[:, start : start + places.size]
            start += places.size
            for row, waves in enumerate(self.waves(coefficients)):
                waves *= phases
                for a in np.flatnonzero(channel.direction):
                    factor = channel.direction[a] * 1j ** turns[row]  # real or imaginary
                    part = waves.real if factor.real else waves.imag
                    np.multiply(part, factor.real - factor.imag, out=found[row, a])
        return found

    def project(self, vectors: Array, turns: int = 0) -> Array:
        """Return the mean product of a field (3, points) with each term, advanced likewise."""
        parts = []
        for channel, places, phases in zip(self.channels, self._places, self._phases, strict=True):
            direction = channel.direction * 1j**turns
            along = sum(direction[a] * vectors[a] for a in np.flatnonzero(direction))
            parts.append(self.means(along * phases)[0, places])
        return np.concatenate(parts)

    def couple(self, tensors: Array, terms: Array, out: Array) -> None:
        """Write the mean of term . tensor . term, for each pair of the sorted ``terms``."""
        # Sums and differences of m are looked up in tables of two periods, in which they add.
        wrapped = np.ix_(*(np.arange(1 - size, size) % size for size in self.shape))
        wide = [2 * size - 1 for size in self.shape]
        offsets = np.array([wide[1] * wide[2], wide[2], 1]) @ self.m[:, terms]
        centre = np.prod(wide) // 2
        ends = np.searchsorted(self.channel[terms], range(len(self.channels) + 1))
        for c, d in combinations_with_replacement(range(len(self.channels)), 2):
            rows = slice(*ends[c : c + 2])
            columns = slice(*ends[d : d + 2])
            blocks = []
            for sign, turn in ((1, np.positive), (-1, np.conj)):
                weights = np.outer(self.channels[c].direction, turn(self.channels[d].direction))
                values = sum(weights[a, b] * tensors[a, b] for a, b in np.argwhere(weights))
                means = self.means(0.5 * values * self._phases[c] * turn(self._phases[d]))
                places = np.add.outer(centre + offsets[rows], sign * offsets[columns])
                blocks.append(means.reshape(self.shape)[wrapped].take(places))
            out[rows, columns] = blocks[0] + blocks[1]
            out[columns, rows] = out[rows, columns].T


@lru_cache(maxsize=8)
def lattice_of(family: Family, shape: Shape) -> Lattice:
    return Lattice(family, shape)
