"""A galpy potential, checked and made ready for the kernel."""

import warnings
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from galpy.util import galpyWarning

from .. import _galpy
from .._kernel import SPHERICAL, Field
from .components import components_of
from .flattened_nfw import FlattenedNFWPotential
from .frame import EXACT, find_symmetry
from .sampler import Sampler
from .suitability import require_mirror_planes, require_static, wide_shells
from .survey import Survey, survey_potential
from .table import TOLERANCE, Table, tabulate_potential

WORTH_A_WARNING = 3e-6  # a smaller asymmetry is no larger than the table's error


@dataclass(frozen=True, eq=False)
class PreparedPotential:
    """A potential in its principal frame. Exactly one of ``nfw`` and ``table`` is set."""

    sampler: Sampler
    survey: Survey
    symmetry: int
    nfw: tuple[float, float, float, float] | None
    table: Table | None

    def field(self, tabulate: bool = True) -> Any:
        """Return the kernel's view of the potential."""
        return Field(self.sampler.fill, self.nfw, self.table if tabulate else None)

    @property
    def symmetric_about_z(self) -> bool:
        """Whether the azimuth in galpy's own frame plays no part."""
        upright = not np.any(self.sampler.rotation[2, :2])
        return self.symmetry == SPHERICAL or (self.symmetry == 2 and upright)


def _native_nfw(sampler: Sampler) -> tuple[float, float, float, float] | None:
    """Return the parameters on the principal axes, if this is the kernel's own potential."""
    part, *others = sampler.components
    if others or type(part.pot) is not FlattenedNFWPotential or sampler.averaged:
        return None
    # Rotating the potential may have given its axes other names.
    stretch = np.array([1.0, part.pot.b, part.pot.c])[:, None] ** -1
    x, y, z = 1.0 / np.linalg.norm(stretch * (part.matrix @ sampler.rotation.T), axis=0)
    return part.weight * _galpy.amplitude(part.pot) * x, part.pot.a * x, y / x, z / x


def prepare_potential(pot: Any, tabulate: bool) -> PreparedPotential:
    """Check a potential, find its principal frame and tabulate it.

    The foci are found in the table even if ``tabulate`` is False, but then its error hardly
    matters and draws no warning.
    """
    sampler = Sampler(components_of(pot))
    if not sampler.components:
        raise ValueError("pot is empty. Pass at least one galpy Potential.")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # galpy's own, at radii that no user asked about
        survey = survey_potential(sampler)
        shells = wide_shells(sampler, survey)
        require_static(shells)
        rotation, asymmetry = require_mirror_planes(shells, survey)
        sampler = replace(sampler, rotation=rotation, averaged=asymmetry > EXACT)
        if sampler.averaged or np.any(rotation != np.eye(3)):
            survey = survey_potential(sampler)
        symmetry = find_symmetry(wide_shells(sampler, survey), rotation)
        sampler = replace(sampler, innermost=survey.innermost)
        nfw = _native_nfw(sampler)
        table = None if nfw else tabulate_potential(sampler, survey, symmetry)
    if table is not None and not np.isfinite(table.coefficients).all():
        raise ValueError(
            "The potential is NaN or infinite in some directions, at radii where it is finite "
            "in others. Actions need a potential that is defined everywhere."
        )
    if asymmetry > WORTH_A_WARNING:
        _warn(
            f"The potential is slightly asymmetric, by {100 * asymmetry:.2g}% of the squared "
            "circular speed. Its average over the eight reflections is used instead."
        )
    if tabulate and table is not None and not table.error < TOLERANCE:
        _warn(
            f"The table of the potential is accurate only to {table.error:.1e} of the squared "
            f"circular speed, not {TOLERANCE:.0e}: the potential has sharp edges or noise. "
            "Pass tabulate=False to use the potential itself."
        )
    return PreparedPotential(sampler, survey, symmetry, nfw, table)


def _warn(message: str) -> None:
    warnings.warn(message, galpyWarning, stacklevel=2)
