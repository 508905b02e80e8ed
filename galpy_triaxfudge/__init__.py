"""Fast actions, frequencies and angles in triaxial potentials, for galpy."""

from . import models, plots
from ._accurate.averaged import actionAngleTriaxialAveraged
from ._accurate.spectral import actionAngleTriaxialSpectral
from ._catalogue.tables import add_actions
from ._df.actiondf import triaxialActiondf
from ._df.families import triaxialDoublePowerLawdf, triaxialPowerLawdf
from ._fudge.solution import OrbitClass, Solution, Status
from ._fudge.solver import actionAngleTriaxialStaeckelFudge
from ._potentials.flattened_nfw import FlattenedNFWPotential
from ._torus.iterative import actionAngleTriaxialIterativeTorus
from ._torus.mapping import actionAngleTriaxialTorus
from ._version import __version__ as __version__

__all__ = [
    "FlattenedNFWPotential",
    "OrbitClass",
    "Solution",
    "Status",
    "actionAngleTriaxialAveraged",
    "actionAngleTriaxialIterativeTorus",
    "actionAngleTriaxialSpectral",
    "actionAngleTriaxialStaeckelFudge",
    "actionAngleTriaxialTorus",
    "add_actions",
    "models",
    "plots",
    "triaxialActiondf",
    "triaxialDoublePowerLawdf",
    "triaxialPowerLawdf",
]
