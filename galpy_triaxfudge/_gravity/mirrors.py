"""The mirror planes of a potential, found from its values alone."""

import itertools
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import least_squares
from scipy.spatial.transform import Rotation

from .._core import Array, Shape, Symmetry
from .sampler import REFLECTIONS, Sampler

# Asymmetries are shares of the squared circular speed. One below this is rounding.
EXACT = 1e-8
ROUNDING = 1e-14  # of the potential itself
SNAP = 1e-10  # a direction cosine below this is zero
FIT_STEPS = 25

_STEPS = np.arange(12) + 0.5
# Directions in one octant, spread by the golden ratio and drawn towards the plane of a disc.
_HEIGHT = (_STEPS / _STEPS.size) ** 1.5
_AZIMUTH = 0.5 * np.pi * (0.1 + 0.8 * (_STEPS * 0.5 * (np.sqrt(5.0) - 1.0) % 1.0))
OCTANT = np.array([*(np.sqrt(1.0 - _HEIGHT**2) * [np.cos(_AZIMUTH), np.sin(_AZIMUTH)]), _HEIGHT])


@dataclass(frozen=True, eq=False)
class Shells:
    """Points on spheres of the given radii, at which a potential is compared with itself."""

    sampler: Sampler
    radii: Array
    points: Array  # [coordinate, direction, shell]
    vc2: Array  # the squared circular speed, but never so little that rounding looks like a signal

    @classmethod
    def of(cls, sampler: Sampler, radii: Array) -> "Shells":
        points = OCTANT[:, :, None] * radii
        pair = points[:, None, ::2] * np.array([1.0, -1.0])[:, None, None]
        inner = sampler(0.9 * pair)
        outer = sampler(pair / 0.9)
        vc2 = np.abs(outer - inner).mean(axis=(0, 1)) / (-2.0 * np.log(0.9))
        return cls(sampler, radii, points, vc2 + ROUNDING / EXACT * np.abs(inner).max(axis=(0, 1)))

    @property
    def own_time(self) -> float:
        return float(np.median(self.radii / np.sqrt(self.vc2)))

    @property
    def longest_time(self) -> float:
        return float(np.max(self.radii / np.sqrt(self.vc2)))

    def size(self, differences: Array) -> float:
        """Return the rms of differences in the potential on the worst shell, over its vc2."""
        flat = (differences / self.vc2).reshape(-1, self.radii.size)
        return float(np.sqrt(np.mean(flat**2, axis=0)).max())

    def mirror_residuals(self, rotation: Array, every: int = 1) -> Array:
        images = REFLECTIONS.T[:, :, None, None] * self.points[:, None, ::every]
        values = replace(self.sampler, rotation=rotation)(images)
        return values - values.mean(axis=0)

    def asymmetry(self, rotation: Array) -> float:
        return self.size(self.mirror_residuals(rotation))

    def lopsidedness(self) -> float:
        """Return the part of the asymmetry that changes sign through the centre."""
        points = REFLECTIONS.T[:, :4, None, None] * self.points[:, None]
        return self.size(0.5 * (self.sampler(points) - self.sampler(-points)))

    def twist(self, rotation: Array) -> float:
        """Return the part of the asymmetry that is the same through the centre."""
        residuals = self.mirror_residuals(rotation)
        return self.size(0.5 * (residuals + residuals[::-1]))


def _quadrupole_frames(shells: Shells) -> list[Array]:
    """Return the eigenvectors of the quadrupole on all shells together, and on some alone."""
    directions = (REFLECTIONS.T[:, :, None] * OCTANT[:, None]).reshape(3, -1)
    values = shells.sampler(directions[:, :, None] * shells.radii) / shells.vc2
    products = (directions[:, None] * directions[None]).reshape(9, -1)
    tensors = np.linalg.lstsq(products.T, values - values.mean(axis=0), rcond=None)[0]
    chosen = [tensors.sum(axis=1), *tensors.T[:: -max(shells.radii.size // 3, 1)]]
    return [np.linalg.eigh(tensor.reshape(3, 3))[1].T for tensor in chosen]


def _polish(shells: Shells, start: Array) -> Array:
    def turned(angles: Array) -> Array:
        return Rotation.from_rotvec(angles).as_matrix() @ start

    def residuals(angles: Array) -> Array:
        return (shells.mirror_residuals(turned(angles), every=3) / shells.vc2).ravel()

    fit = least_squares(residuals, np.zeros(3), xtol=1e-13, gtol=1e-15, max_nfev=FIT_STEPS)
    return turned(fit.x)


def _named_after_galpy_axes(rotation: Array) -> Array:
    """Order and turn the axes so that each lies nearest to the galpy axis of its name."""
    candidates = [
        signs[:, None] * rotation[list(order)]
        for order in itertools.permutations(range(3))
        for signs in REFLECTIONS
    ]
    best = max((matrix for matrix in candidates if np.linalg.det(matrix) > 0.0), key=np.trace)
    best = np.where(np.abs(best) < SNAP, 0.0, best)
    return best / np.linalg.norm(best, axis=1, keepdims=True)


def find_symmetry(shells: Shells, rotation: Array) -> Symmetry:
    sampler = replace(shells.sampler, rotation=rotation)
    values = sampler(shells.points)
    round_about = []
    for axis in range(3):
        turned = np.tensordot(Rotation.from_rotvec(np.eye(3)[axis]).as_matrix(), shells.points, 1)
        if shells.size(sampler(turned) - values) < EXACT:
            round_about.append(axis)
    if len(round_about) > 1:
        return Symmetry(Shape.SPHERICAL, 2)
    return Symmetry(Shape.AXISYMMETRIC, *round_about) if round_about else Symmetry(Shape.TRIAXIAL)


def _least_turn(pole: Array) -> Array:
    """Return the frame with an axis along ``pole`` that is the least turned from galpy's."""
    axis = int(np.argmax(np.abs(pole)))
    pole = pole * np.sign(pole[axis])
    normal = np.cross(pole, np.eye(3)[axis])
    angle = np.arctan2(np.linalg.norm(normal), pole[axis])
    return Rotation.from_rotvec(normal / np.sinc(angle / np.pi)).as_matrix()


def find_frame(shells: Shells) -> tuple[Array, float]:
    """Return the rotation to the frame that is nearest to mirror symmetry, and its asymmetry."""
    best = np.eye(3)
    least = shells.asymmetry(best)
    if least < EXACT:
        return best, least

    for start in _quadrupole_frames(shells):
        rotation = _named_after_galpy_axes(_polish(shells, start))
        asymmetry = shells.asymmetry(rotation)
        if asymmetry < least:
            best = rotation
            least = asymmetry
        if least < EXACT:
            shape, axis = find_symmetry(shells, best)
            if shape == Shape.AXISYMMETRIC:
                best = _named_after_galpy_axes(_least_turn(best[axis]))
            break
    return best, least
