"""The point of a torus that is nearest to a star."""

from typing import NamedTuple

import numpy as np

from ..._core import Array
from .series import Series

MOST_STEPS = 12
# Radians in one step.
LONGEST_TURN = 0.5
LEAST_TURN = 1e-7


class Nearest(NamedTuple):
    angles: Array
    point: Array
    tangents: Array
    distance: float  # the square root of eta, eq. (45), over the torus's r.m.s. speed


def find_nearest(torus: Series, star: Array, angles: Array) -> Nearest:
    """Descend from these angles by Gauss-Newton steps."""
    speed = np.sqrt(torus.actions @ np.abs(torus.frequencies))
    weights = np.repeat([np.linalg.norm(torus.frequencies), 1.0], 3) / speed

    def at(angles: Array) -> Nearest:
        point, tangents = torus.point_and_tangents(angles)
        return Nearest(angles, point, tangents, float(np.linalg.norm((star - point) * weights)))

    best = at(angles)
    longest = LONGEST_TURN
    for _ in range(MOST_STEPS):
        turn = np.linalg.lstsq((best.tangents * weights).T, (star - best.point) * weights, None)[0]
        longest = min(np.abs(turn).max(), longest)
        if longest < LEAST_TURN:
            break
        trial = at(best.angles + np.clip(turn, -longest, longest))
        if trial.distance < best.distance:
            best = trial
            longest = LONGEST_TURN
        else:
            longest *= 0.25
    return best
