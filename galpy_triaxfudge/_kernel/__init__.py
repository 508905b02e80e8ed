"""The compiled kernel, in the fastest build that this processor can run.

The environment variable ``GALPY_TRIAXFUDGE_KERNEL`` forces one of the builds.
"""

import importlib
import importlib.util
import os
from typing import Any


def _load(name: str) -> Any:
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
Field = _build.Field
Fudge = _build.Fudge
PlaneForces = _build.PlaneForces
find_accelerations = _build.find_accelerations
integrate_orbits = _build.integrate_orbits
sum_waves = _build.sum_waves

# The kernel's codes for a potential's symmetry; 0, 1 and 2 mean symmetry about that axis.
TRIAXIAL = -1
SPHERICAL = 3
