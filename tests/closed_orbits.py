"""Closed orbits in a turning bar, found with galpy and scipy alone."""

from functools import cache

import numpy as np
from scipy.optimize import least_squares
from support import ASYMMETRIC, follow

BAR = ASYMMETRIC["bar"]
PATTERN_SPEED = 38.0


def seen_from_the_bar(track, times):
    """Return positions and velocities in the bar's frame, from inertial ones by [time, 6]."""
    turn = np.exp(-1j * PATTERN_SPEED * times)
    place = (track[:, 0] + 1j * track[:, 1]) * turn
    velocity = (track[:, 3] + 1j * track[:, 4]) * turn - 1j * PATTERN_SPEED * place
    return np.transpose(
        [place.real, place.imag, track[:, 2], velocity.real, velocity.imag, track[:, 5]]
    )


@cache
def closed(y, speed, quarter, height=0.0):
    """Return the start on the minor axis of a closed orbit, given guesses.

    They are of its inertial speed, of a quarter of its period, and of a banana's height.
    """

    def start(unknowns):
        return np.array([0.0, y, unknowns[2] if height else 0.0, -unknowns[0], 0.0, 0.0])

    def misses(unknowns):
        times = np.linspace(0.0, unknowns[1], 5)
        _, y_end, _, vx, _, vz = seen_from_the_bar(follow(BAR, start(unknowns), times)[0], times)[
            -1
        ]
        return [y_end, vx / 100.0, vz / 100.0]

    guess = [speed, quarter, height][: 3 if height else 2]
    found = least_squares(misses, guess, x_scale=np.abs(guess), xtol=1e-14, ftol=1e-14, gtol=1e-14)
    assert found.cost < 1e-16
    return start(found.x), found.x[1]
