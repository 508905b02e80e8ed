"""Fast actions, frequencies and angles in triaxial potentials, for galpy."""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING

from . import diagnostics, models, plots
from ._catalogue.tables import add_actions
from ._core import BarFamily, OrbitClass, Regularity, Status
from ._df.cube import Cube
from ._fitting.result import PotentialFit
from ._snapshots.snapshot import Snapshot
from ._solvers.classes import (
    actionAngleTriaxialAveraged,
    actionAngleTriaxialIterativeTorus,
    actionAngleTriaxialSpectral,
    actionAngleTriaxialStaeckelFudge,
)
from ._solvers.solution import Solution
from ._solvers.symmetrised import symmetrised
from ._solvers.torus import actionAngleTriaxialTorus
from ._sources.flattened_nfw import FlattenedNFWPotential
from ._version import __version__ as __version__

if _TYPE_CHECKING:
    from ._df.actiondf import triaxialActiondf
    from ._df.families import triaxialDoublePowerLawdf, triaxialPowerLawdf
    from ._fitting.fit import fit_potential
    from ._fitting.tracers import Tracers
    from ._galaxy.model import SelfConsistentModel

# galpy.df takes a second to import, which programs that only want actions need not wait for.
_ON_DEMAND = {
    "SelfConsistentModel": "._galaxy.model",
    "Tracers": "._fitting.tracers",
    "fit_potential": "._fitting.fit",
    "triaxialActiondf": "._df.actiondf",
    "triaxialDoublePowerLawdf": "._df.families",
    "triaxialPowerLawdf": "._df.families",
}

__all__ = [
    "BarFamily",
    "Cube",
    "FlattenedNFWPotential",
    "OrbitClass",
    "PotentialFit",
    "Regularity",
    "SelfConsistentModel",
    "Snapshot",
    "Solution",
    "Status",
    "Tracers",
    "actionAngleTriaxialAveraged",
    "actionAngleTriaxialIterativeTorus",
    "actionAngleTriaxialSpectral",
    "actionAngleTriaxialStaeckelFudge",
    "actionAngleTriaxialTorus",
    "add_actions",
    "diagnostics",
    "fit_potential",
    "models",
    "plots",
    "symmetrised",
    "triaxialActiondf",
    "triaxialDoublePowerLawdf",
    "triaxialPowerLawdf",
]


def __getattr__(name: str) -> object:
    if name not in _ON_DEMAND:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(_import_module(_ON_DEMAND[name], __name__), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
