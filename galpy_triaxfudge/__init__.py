"""Fast actions, frequencies and angles in triaxial potentials, for galpy."""

from . import models
from ._df.actiondf import triaxialActiondf
from ._df.families import triaxialDoublePowerLawdf, triaxialPowerLawdf
from ._fudge.solution import OrbitClass, Solution, Status
from ._fudge.solver import actionAngleTriaxialStaeckelFudge
from ._potentials.flattened_nfw import FlattenedNFWPotential

__version__ = "0.1.0"

__all__ = [
    "FlattenedNFWPotential",
    "OrbitClass",
    "Solution",
    "Status",
    "actionAngleTriaxialStaeckelFudge",
    "models",
    "triaxialActiondf",
    "triaxialDoublePowerLawdf",
    "triaxialPowerLawdf",
]
