"""An f whose terms cancel at large actions, as the isochrone's do, continued as a power law."""

from functools import partial

import numpy as np

from .._core import Array
from .._df.phase_space import Function

SUMS = np.geomspace(1.0, 1e12, 97)  # of the actions, over the potential's scale; eight a decade
DECADE = 8
RAYS = np.array([[0.7, 0.2, 0.1], [0.1, 0.6, 0.3], [0.3, 0.2, 0.5]]).T
NUDGES = 1.0 + 1e-7 * np.arange(-2.0, 3.0)
NOISE = 1e-4  # of f: a second difference over those nudges that is larger comes from rounding
NEGLIGIBLE = 1e-3  # of the greatest mass in a unit of log action


def _continued(f: Function, edge: float, slope: float, *actions: Array) -> Array:
    beyond = np.maximum(np.sum(actions, axis=0) / edge, 1.0)
    return f(*(action / beyond for action in actions)) * beyond**slope


def without_rounding(f: Function, scale: float) -> Function:
    """Return f itself, unless rounding takes over where it has next to no mass."""
    actions = RAYS[:, :, None, None] * np.outer(scale * SUMS, NUDGES)
    with np.errstate(all="ignore"):
        values = np.asarray(f(*actions.reshape(3, -1)), float)

    if values.shape != (actions[0].size,):
        return f  # to be refused with the reason
    values = values.reshape(actions.shape[1:])
    smooth = np.abs(np.diff(values, 2)).max(axis=-1) <= NOISE * values[..., 0]
    edge = np.argmin(smooth.all(axis=0)) - 1
    means = values[..., 0].mean(axis=0)
    masses = (means * SUMS**3)[: max(edge + 1, 0)]
    if edge < DECADE or not np.finfo(float).tiny / NOISE < masses[-1] < NEGLIGIBLE * masses.max():
        return f
    return partial(_continued, f, scale * SUMS[edge], np.log10(means[edge] / means[edge - DECADE]))
