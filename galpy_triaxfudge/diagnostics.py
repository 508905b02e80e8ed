"""Tests of how far a solver can be trusted in your own potential.

Each returns an astropy ``QTable``, whose columns have units if the solver has ``ro`` and ``vo``,
and are otherwise in natural units. `galpy_triaxfudge.plots` draws them.
"""

from ._diagnostics.islands import island
from ._diagnostics.loops import closed_loop_scatter
from ._diagnostics.scatter import along_orbit, best_foci, energy_surface
from ._diagnostics.sections import staeckel_curves, surface_of_section
from ._diagnostics.verdicts import census, frequency_map

__all__ = [
    "along_orbit",
    "best_foci",
    "census",
    "closed_loop_scatter",
    "energy_surface",
    "frequency_map",
    "island",
    "staeckel_curves",
    "surface_of_section",
]
