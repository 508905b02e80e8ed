"""A sum of sources, checked and made ready for the kernel."""

import warnings
from dataclasses import replace

import numpy as np
from galpy.util import galpyWarning

from .._core import Gravity
from .._kernel import make_field
from .energies import energy_grid
from .mirrors import EXACT, find_symmetry
from .sampler import Sampler, quiet
from .suitability import NEGLIGIBLE, MirrorTest, wide_shells
from .survey import survey_potential
from .tabulating import TOLERANCE, tabulate_potential


def _native_nfw(sampler: Sampler) -> tuple[float, float, float, float] | None:
    """Return the parameters on the principal axes, if this is the kernel's own potential."""
    part, *others = sampler.components
    if others or part.traits.nfw is None or sampler.averaged:
        return None
    # Rotating the potential may have given its axes other names.
    amp, a, stretch, matrix = part.traits.nfw
    x, y, z = 1.0 / np.linalg.norm(stretch[:, None] * (matrix @ sampler.rotation.T), axis=0)
    return amp * x, a * x, y / x, z / x


def prepare_gravity(
    mirrors: MirrorTest, *, trust_table: bool, aim: float, for_orbits: bool = False
) -> Gravity:
    """Tabulate a potential in its principal frame, averaged over the reflections if need be.

    A table that is not to be trusted serves only for the foci, so its error draws no warning.
    One is made finer than usual if the error to ``aim`` for is smaller.
    """
    if not mirrors.passed:
        raise mirrors.refusal()
    rotation = mirrors.rotation
    asymmetry = mirrors.asymmetry
    sampler = replace(mirrors.shells.sampler, rotation=rotation, averaged=asymmetry > EXACT)

    with quiet():
        unchanged = not sampler.averaged and np.all(rotation == np.eye(3))
        survey = mirrors.survey if unchanged else survey_potential(sampler)
        symmetry = find_symmetry(wide_shells(sampler, survey), rotation)
        sampler = replace(sampler, innermost=survey.innermost)

        nfw = _native_nfw(sampler)
        table = (
            None
            if nfw
            else tabulate_potential(sampler, survey, symmetry, aim, for_orbits=for_orbits)
        )
        if table is not None and not np.isfinite(table.coefficients).all():
            raise ValueError(
                "The potential is NaN or infinite in some directions, at radii where it is finite "
                "in others. Actions need a potential that is defined everywhere."
            )
        field = make_field(sampler.fill, nfw, table)
        grid = energy_grid(field, survey)

    error = table.error if table else 0.0
    if asymmetry > NEGLIGIBLE:
        _warn(
            f"The potential is slightly asymmetric, by {100 * asymmetry:.2g}% of the squared "
            "circular speed. Its average over the eight reflections is used instead."
        )
    if trust_table and not error < TOLERANCE:
        _warn(
            f"The table of the potential is accurate only to {error:.1e} of the squared "
            f"circular speed, not {TOLERANCE:.0e}: the potential has sharp edges or noise. "
            "Pass tabulate=False to use the potential itself."
        )
    removed = asymmetry if asymmetry > NEGLIGIBLE else 0.0
    return Gravity(field, rotation, symmetry, survey, grid, sampler.cost, error, removed)


def without_table(gravity: Gravity) -> Gravity:
    field = make_field(gravity.field.function, gravity.field.nfw)
    return replace(gravity, field=field, compiled=field.nfw is not None)


def _warn(message: str) -> None:
    warnings.warn(message, galpyWarning, stacklevel=2)
