"""What is known of some stars, and the one interface of every method that finds it."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from enum import IntEnum

import numpy as np

from . import codes
from .gravity import Gravity
from .source import Array


class OrbitClass(IntEnum):
    """The four classes of orbit in a triaxial potential; NONE marks a star with no result.

    Examples
    --------
    >>> import galpy_triaxfudge as tf
    >>> aA = tf.actionAngleTriaxialStaeckelFudge(tf.models.sanders_binney_2015())
    >>> tf.OrbitClass(aA.solve(1.0, 0.1, 1.1, 0.1, 0.2, 0.0).orbit_class[0]).name
    'SHORT_AXIS_LOOP'
    """

    NONE = codes.NO_CLASS
    BOX = codes.BOX
    SHORT_AXIS_LOOP = codes.SHORT_AXIS_LOOP
    INNER_LONG_AXIS_LOOP = codes.INNER_LONG_AXIS_LOOP
    OUTER_LONG_AXIS_LOOP = codes.OUTER_LONG_AXIS_LOOP


class Status(IntEnum):
    """How far a star's result can be trusted.

    Examples
    --------
    >>> import galpy_triaxfudge as tf
    >>> aA = tf.actionAngleTriaxialStaeckelFudge(tf.models.sanders_binney_2015())
    >>> print(aA.solve(1.0, 0.1, 1.1, 0.1, 0.2, 0.0).status <= tf.Status.MIXED)  # the valid stars
    [ True]
    """

    OK = codes.OK
    #: Valid, but the limits match no class exactly; the nearest class is given.
    MIXED = codes.MIXED
    #: The star can escape; its results are NaN.
    UNBOUND = codes.UNBOUND
    #: The input is masked or not finite, or the potential is not finite; the results are NaN.
    INVALID = codes.INVALID
    #: The results are the best that were found, but missed their tolerance.
    NOT_CONVERGED = codes.NOT_CONVERGED


class Regularity(IntEnum):
    """The spectral solver's verdict on an orbit.

    Examples
    --------
    >>> import galpy_triaxfudge as tf
    >>> aA = tf.actionAngleTriaxialSpectral(tf.models.sanders_binney_2015(), tol=1e-3)
    >>> print(aA.solve(1.0, 0.1, 1.1, 0.1, 0.2, 0.0).regularity == tf.Regularity.REGULAR)
    [ True]
    """

    #: It could not be followed, or was neither clearly ordered nor chaotic within ``periods``.
    UNKNOWN = codes.UNKNOWN
    #: It has three independent frequencies, and so has actions.
    REGULAR = codes.REGULAR
    #: It is ordered, but librates about a resonance.
    TRAPPED = codes.TRAPPED
    #: A neighbouring orbit parts from it exponentially.
    CHAOTIC = codes.CHAOTIC


class Wanted(IntEnum):
    ACTIONS = codes.ACTIONS
    FREQUENCIES = codes.FREQUENCIES  # with the actions
    ANGLES = codes.ANGLES  # with both
    EXTENTS = codes.EXTENTS
    EVERYTHING = codes.EVERYTHING  # all but the extents


# The values that are wanted, and the shape of each for one star.
SHAPES: dict[Wanted, dict[str, tuple[int, ...]]] = {Wanted.ACTIONS: {"actions": (3,)}}
SHAPES[Wanted.FREQUENCIES] = SHAPES[Wanted.ACTIONS] | {"frequencies": (3,)}
SHAPES[Wanted.ANGLES] = SHAPES[Wanted.FREQUENCIES] | {"angles": (3,)}
SHAPES[Wanted.EXTENTS] = SHAPES[Wanted.ACTIONS] | {"eccentricity": (), "extents": (3,)}
SHAPES[Wanted.EVERYTHING] = SHAPES[Wanted.ANGLES] | dict(energy=(), delta=(2,), limits=(3, 2))


class Estimates:
    """Named arrays, with a star in each place of their last axis. Absent ones are not set.

    Values are in natural units and the ellipsoidal convention, and NaN for a star with no class.
    The actions and the first four labels, which are int8, are always there.
    """

    status: Array
    orbit_class: Array
    axis: Array
    sense: Array
    ranks: Array  # (3, n), of each principal axis: 0 for the long one, which is x if this is absent
    actions: Array  # (3, n), as are the next three
    frequencies: Array
    angles: Array
    errors: Array  # of the actions
    energy: Array
    delta: Array  # (2, n)
    limits: Array  # (3, 2, n)
    eccentricity: Array
    extents: Array  # (3, n): the greatest height, the pericentre and the apocentre
    regularity: Array
    resonance: Array  # (3, n), in galpy's slots
    lyapunov: Array
    axisymmetric: Array  # 1 where the circulation is the angular momentum about z itself

    def __init__(self, **arrays: Array) -> None:
        vars(self).update(arrays)

    def map(self, change: Callable[[Array], Array]) -> "Estimates":
        return Estimates(**{name: change(array) for name, array in vars(self).items()})

    def copy(self) -> "Estimates":
        return self.map(np.copy)

    def blank(self, count: int) -> "Estimates":
        """Return room for the same fields of so many stars."""
        return self.map(lambda array: np.empty((*array.shape[:-1], count), array.dtype))

    def __getitem__(self, stars: Array | slice) -> "Estimates":
        return self.map(lambda array: array[..., stars])

    def __setitem__(self, stars: Array | slice, other: "Estimates") -> None:
        for name, array in vars(other).items():
            getattr(self, name)[..., stars] = array

    @property
    def stacked(self) -> Array:
        """The actions, frequencies and angles, (3, 3, n)."""
        return np.array([self.actions, self.frequencies, self.angles])


class ActionFinder(ABC):
    """A method. It never changes, threads may share it, and no star affects another's result."""

    gravity: Gravity
    chunk = 12288  # the most stars to find in one go; a quarter as many are worth a thread

    @abstractmethod
    def find(self, xv: Array, wanted: Wanted) -> Estimates:
        """Return at least what is wanted, for Cartesian stars (6, n) in the principal frame."""
