"""The compiled kernel, in the fastest build that this processor can run.

The environment variable ``GALPY_TRIAXFUDGE_KERNEL`` forces one of the builds.
"""

import importlib
import importlib.util
import os
from functools import partial
from types import ModuleType

import numpy as np

from .._core import Array, Field
from .tableau import NODES, TABLEAU


def _load(name: str) -> ModuleType:
    return importlib.import_module(f"{__name__}.{name}")


if not importlib.util.find_spec(f"{__name__}.baseline"):
    raise ImportError(
        "galpy_triaxfudge was imported from a source tree in which its kernel is not compiled. "
        "Run 'pip install -e .' there, or start Python in another directory."
    )
AVAILABLE: list[str] = [
    name
    for name in _load("baseline").runnable_builds()
    if importlib.util.find_spec(f"{__name__}.{name}")
]
BUILD: str = os.environ.get("GALPY_TRIAXFUDGE_KERNEL") or AVAILABLE[0]
if BUILD not in AVAILABLE:
    raise ImportError(
        f"GALPY_TRIAXFUDGE_KERNEL is {BUILD!r}, but the builds that can run here are "
        f"{', '.join(AVAILABLE)}. Choose one of those, or unset it."
    )

_build = _load(BUILD)
Fudge = _build.Fudge
single = _load(f"{BUILD}_single")  # its own Field and Fudge
lend_curvature = _build.lend_curvature
PlaneForces = _build.PlaneForces
draw_stars = _build.draw_stars
find_accelerations = _build.find_accelerations
from_sky = _build.from_sky
sum_waves = _build.sum_waves
to_galpy_convention = _build.to_galpy_convention
to_principal = _build.to_principal
Edges = _load("cubes").Edges
deposit = _load("cubes").deposit
match_lines = _load("lines").match_lines
read_lines = _load("lines").read_lines
read_reals = _load("text").read_reals
spell_rows = _load("text").spell_rows
integrate_orbits = partial(_build.integrate_orbits, TABLEAU, NODES)


def make_field(function: object, nfw: object = None, table: object = None) -> Field:
    return _build.Field(function, nfw, table)


def integrate_in_field(field: Field, starts: Array, times: Array, tolerance: float) -> Array:
    """Return where stars (6, n) are after a short time each. Every second one is a twin."""
    ends = np.empty((*starts.shape, 1))
    at_rest = [field], np.empty((0, 3, 3)), 0.0
    zeros = np.zeros(times.size)
    leaders = np.arange(times.size) // 2 * 2
    integrate_orbits(*at_rest, tolerance, starts, zeros, times, zeros, leaders, np.ones(1), ends)
    return ends[..., 0]
