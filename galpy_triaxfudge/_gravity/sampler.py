"""The values of a sum of sources at many points, in any frame."""

import itertools
import os
import threading
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace

import numpy as np

from .._core import Array, Cost, Source

REFLECTIONS = np.array(list(itertools.product((1.0, -1.0), repeat=3)))
# Points in one call to galpy: its ellipsoids hold fifty quadrature nodes for each.
POINTS_AT_ONCE = 4096
SAME_VALUE = 1e-12

# galpy's potentials cache their last point, so only one thread may be inside any of them.
_inside_galpy = threading.RLock()


def _renew_lock() -> None:
    global _inside_galpy
    _inside_galpy = threading.RLock()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_renew_lock)


@contextmanager
def quiet() -> Iterator[None]:
    """Have galpy to oneself, without its warnings about places that no user asked about."""
    with _inside_galpy, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        yield


@dataclass(frozen=True, eq=False)
class Sampler:
    """A potential as a function of ``rotation @ (x, y, z)``, in natural units.

    If ``averaged``, it is the mean over the eight reflections in that frame. Points within
    ``innermost``, where galpy's formulas break down, are moved out to that radius.
    """

    components: Sequence[Source]
    rotation: Array = field(default_factory=lambda: np.eye(3))
    averaged: bool = False
    innermost: float = 0.0

    def __call__(self, points: Array, t: float | None = None) -> Array:
        """Return the potential at ``points``, of shape (3, ...)."""
        x = points.reshape(3, -1)
        if self.innermost:
            x = np.where(np.any(x, axis=0), x, 0.5 * self.innermost)
            x = x * np.maximum(self.innermost / np.linalg.norm(x, axis=0), 1.0)

        images = REFLECTIONS if self.averaged else REFLECTIONS[:1]
        # A point's images go in one call, where an expansion works out their radius only once.
        turns = self.rotation.T * images[:, None]
        step = POINTS_AT_ONCE // len(images)
        total = np.zeros(x.shape[1])
        with _inside_galpy, np.errstate(all="ignore"):
            for start in range(0, total.size, step):
                part = slice(start, start + step)
                unrotated = np.concatenate(turns @ x[:, part], axis=1)
                for component in self.components:
                    found = component(unrotated) if t is None else component.at_time(unrotated, t)
                    total[part] += found.reshape(len(images), -1).sum(axis=0)
        return total.reshape(points.shape[1:]) / len(images)

    @property
    def cost(self) -> Cost:
        return max((component.traits.cost for component in self.components), default=Cost.CHEAP)

    def fill(self, squares: memoryview, out: memoryview) -> None:
        """Replace each NaN in ``out`` by the potential at those squared coordinates."""
        values = np.asarray(out)
        s = np.asarray(squares)[:, : values.size]
        wanted = np.isnan(values) & np.isfinite(s.sum(axis=0))
        values[wanted] = self(np.sqrt(np.maximum(s[:, wanted], 0.0)))

    def split(self, points: Array, turned: Array) -> tuple["Sampler", "Sampler"]:
        """Return the components that are the same at both sets of points, and the rest.

        Values decide, because a user's subclass may well leave ``isNonAxi`` unset.
        """
        same: list[Source] = []
        others: list[Source] = []
        for part in self.components:
            alone = replace(self, components=[part])
            alike = np.allclose(alone(points), alone(turned), rtol=SAME_VALUE, atol=0.0)
            (same if alike else others).append(part)
        return replace(self, components=same), replace(self, components=others)
