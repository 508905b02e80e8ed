"""Set-up time, and the table's effect on the actions of the Milky Way's clusters and satellites."""

import time
import warnings
from typing import Any

import numpy as np
from galpy import potential
from galpy.orbit import Orbit
from galpy.potential import mwpotentials

from galpy_triaxfudge import actionAngleTriaxialStaeckelFudge as Fudge
from galpy_triaxfudge import models


def catalogue() -> dict[str, Any]:
    shape = {"a": 2.0, "b": 0.8, "c": 0.6}
    hernquist = potential.TriaxialHernquistPotential(normalize=1.0, **shape)
    cosines, sines = potential.scf_compute_coeffs(hernquist.dens, 6, 5, a=1.5)
    return {
        "MWPotential2014": potential.MWPotential2014,
        "McMillan17": mwpotentials.McMillan17,
        "law_majewski_2010": models.law_majewski_2010(),
        "disc + turned TriaxialNFW": potential.MiyamotoNagaiPotential(
            normalize=0.6, a=0.375, b=0.035
        )
        + potential.TriaxialNFWPotential(normalize=0.4, pa=0.4, **shape),
        "LogarithmicHalo": potential.LogarithmicHaloPotential(normalize=1.0, b=1.2, q=0.8),
        "  with a core": potential.LogarithmicHaloPotential(normalize=1.0, b=1.2, q=0.8, core=0.3),
        "TriaxialHernquist": hernquist,
        "PerfectEllipsoid": potential.PerfectEllipsoidPotential(normalize=1.0, **shape),
        "triaxial SCF": potential.SCFPotential(Acos=cosines, Asin=sines, a=1.5),
    }


def main() -> None:
    warnings.filterwarnings("ignore", "Of .* stars")
    groups = [Orbit.from_name(name) for name in ("MW globular clusters", "MW satellite galaxies")]
    stars = np.vstack([group.vxvv for group in groups]).T
    print(f"{'':<28}{'set-up, s':>10}{'median error':>14}{'99%':>8}")
    for name, pot in catalogue().items():
        start = time.perf_counter()
        aA = Fudge(pot)
        elapsed = time.perf_counter() - start
        tabulated, direct = np.array([aA(*stars), Fudge(pot, tabulate=False)(*stars)])
        errors = np.abs(tabulated - direct).max(axis=0) / np.abs(direct).sum(axis=0)
        median, tail = np.nanpercentile(errors, [50, 99])
        print(f"{name:<28}{elapsed:10.1f}{median:14.0e}{tail:8.0e}", flush=True)
