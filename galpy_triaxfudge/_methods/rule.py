"""How hard the fudge works, and its quadrature rule in the form that ``quadrature.pxi`` reads."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from .._core import Array

# The least tolerance that each order keeps for 99% of stars, in every potential of the tests.
ORDERS = {4: 2e-2, 6: 1e-3, 8: 4e-4, 10: 1.5e-4, 12: 5e-5, 16: 1e-5, 24: 5e-7, 32: 1e-7, 48: 2e-9}
SINGLE_FROM = 4e-4  # the least tolerance that single precision keeps
ROOT_TOLERANCE = 1e-7
FINEST_ROOT_TOLERANCE = 1e-10
COARSEST_ROOT_TOLERANCE = 2e-3
# Without a tolerance, and as a share of one.
TABLE_ERROR = 2e-7
TABLE_SHARE = 0.1
# How near the nodes of lambda, mu and nu go to a branch point: the best for six, and the least.
CLOSEST_OF_SIX = np.array([0.008, 0.3, 0.1])
CLOSEST = 1e-7
CLOSEST_POLE = 1e-4
EXTRA_NODES = 10  # for stars that are solved again
# Nodes cannot follow a plunge into too deep a well, measured in squared circular speeds at the
# orbit's size. These are each line's limits: with a rough tolerance, on a second try, and without.
DEEPEST_AT_FIRST = np.array([4.0, 1.5, 1.5])
DEEPEST_AGAIN = np.array([5.5, 1.5, 1.5])
DEEPEST = np.array([10.0, 2.5, 2.5])
# A star that goes deeper, as past a black hole, gets this many nodes, which come this close.
PLUNGE_ORDER = 64
ROUGH_PLUNGE_ORDER = 40
PLUNGE_CLOSEST = 1e-18


class Effort(NamedTuple):
    order: int = 16
    tol: float | None = None  # without one, all but the order is as good as it can be
    is_careful: bool = False
    for_plunges: bool = False

    @classmethod
    def within(cls, tol: float) -> "Effort":
        order = min((order for order, kept in ORDERS.items() if kept <= tol), default=64)
        return cls(order, tol)

    @property
    def single(self) -> bool:
        """Whether stars are first tried in single precision."""
        return self.tol is not None and self.tol >= SINGLE_FROM

    @property
    def careful(self) -> "Effort":
        """The effort for stars that this one could not serve."""
        extra = 0 if self.tol is None else EXTRA_NODES
        return Effort(self.order + extra, self.tol, is_careful=True)

    @property
    def plunging(self) -> "Effort":
        """The effort for stars that plunge deep into a cusp."""
        order = ROUGH_PLUNGE_ORDER if self.single else PLUNGE_ORDER
        return Effort(max(self.order, order), self.tol, is_careful=True, for_plunges=True)

    @property
    def table_error(self) -> float:
        """What the table's functions of azimuth may leave out, over the squared circular speed."""
        return TABLE_ERROR if self.tol is None else TABLE_SHARE * self.tol


SURVEY = Effort.within(1e-3)


class Rule(NamedTuple):
    """Gauss-Legendre nodes in theta, at the fractions (1 + sin(theta)) / 2, in mirror pairs."""

    order: int
    root_tolerance: float
    deepest: Array
    closest: Array
    closest_pole: float
    fractions: Array  # of the first node of each pair
    weights: Array
    partial: Array  # each node's share of its weight up to a point, as a Legendre series


@lru_cache(maxsize=32)
def quadrature_rule(effort: Effort, single: bool, only_actions: bool) -> Rule:
    order = effort.order
    tol = effort.tol

    # More nodes come closer to the limits, where an error in a root tells most.
    root_tolerance = max(ROOT_TOLERANCE * min(16.0 / order, 1.0) ** 5, FINEST_ROOT_TOLERANCE)
    closest = np.full(3, CLOSEST)
    closest_pole = CLOSEST_POLE
    deepest = DEEPEST
    if effort.for_plunges:
        closest[0] = closest_pole = PLUNGE_CLOSEST
        deepest = np.full(3, np.inf)
        root_tolerance = ROOT_TOLERANCE if effort.single else root_tolerance
    elif tol is not None and order <= 16:
        root_tolerance = min(2.0 * tol, COARSEST_ROOT_TOLERANCE) * min(6.0 / order, 1.0) ** 2
        closest = CLOSEST_OF_SIX * min(6.0 / order, 1.0) ** 3
        deepest = DEEPEST_AGAIN if effort.is_careful else DEEPEST_AT_FIRST
        if not only_actions:  # frequencies depend far more on the limits
            root_tolerance *= 0.01

    x, weights = (half[: (order + 1) // 2] for half in legendre.leggauss(order))
    weights = 0.25 * np.pi * weights * np.cos(0.5 * np.pi * x)
    if order % 2:
        weights[-1] *= 0.5  # the middle node is its own mirror image
    nodes = np.column_stack([x, -x]).ravel()
    cardinal = legendre.legvander(nodes, order - 1) * (np.arange(order) + 0.5)
    partial = legendre.legint(cardinal, lbnd=-1.0, axis=1)
    fractions = np.sin(0.25 * np.pi * (1.0 + x)) ** 2

    def stored(array: Array) -> Array:
        return np.array(array, np.float32 if single else float, order="C")

    tables = stored(fractions), stored(weights), stored(partial)
    return Rule(order, root_tolerance, stored(deepest), stored(closest), closest_pole, *tables)
