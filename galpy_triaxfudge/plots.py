"""Pictures of actions, foci, sections and models.

Each function takes ``ax=``, draws on the current axes without it, and returns the axes.
Quantities are drawn in kpc and km/s, and plain numbers are labelled as natural units.
"""

from ._plots.actions import action_space, along_orbit, energy_surface
from ._plots.fits import fit_errors, fit_residuals
from ._plots.foci import closed_loop_scatter, foci
from ._plots.galaxy import axis_ratios, convergence
from ._plots.maps import density_map, kinematics, projected_map
from ._plots.sections import surface_of_section
from ._plots.snapshots import snapshot_density
from ._plots.verdicts import census, frequency_map, island

__all__ = [
    "action_space",
    "along_orbit",
    "axis_ratios",
    "census",
    "closed_loop_scatter",
    "convergence",
    "density_map",
    "energy_surface",
    "fit_errors",
    "fit_residuals",
    "foci",
    "frequency_map",
    "island",
    "kinematics",
    "projected_map",
    "snapshot_density",
    "surface_of_section",
]
