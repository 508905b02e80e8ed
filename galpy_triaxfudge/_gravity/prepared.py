"""A sum of sources, checked and made ready for the kernel."""

import warnings
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from galpy.util import galpyWarning

from .._core import Gravity, Survey, Symmetry
from .._kernel import make_field
from .energies import energy_grid
from .mirrors import EXACT, find_symmetry
from .retabulating import TablePlan
from .sampler import Sampler, quiet
from .suitability import NEGLIGIBLE, MirrorTest, wide_shells
from .survey import survey_potential
from .table import Table
from .tabulating import TOLERANCE, tabulate_potential

SIMILAR = 10.0  # the most by which a trial's radii and depth may differ, for it to reuse a grid


def _native_nfw(sampler: Sampler) -> tuple[float, float, float, float] | None:
    """Return the parameters on the principal axes, if this is the kernel's own potential."""
    part, *others = sampler.components
    if others or part.traits.nfw is None or sampler.averaged:
        return None
    # Rotating the potential may have given its axes other names.
    amp, a, stretch, matrix = part.traits.nfw
    x, y, z = 1.0 / np.linalg.norm(stretch[:, None] * (matrix @ sampler.rotation.T), axis=0)
    return amp * x, a * x, y / x, z / x


@dataclass(frozen=True, eq=False)
class Template:
    """What a trial potential may reuse of a prepared one."""

    gravity: Gravity
    aim: float

    @cached_property
    def plan(self) -> TablePlan | None:
        field = self.gravity.field
        sampler = field.function.__self__  # type: ignore[attr-defined]
        return field.table and TablePlan.of(self.gravity, sampler, self.aim)

    def suits(self, survey: Survey, symmetry: Symmetry) -> bool:
        """Whether a potential has the same symmetry, and its structure at much the same radii."""
        own = self.gravity.survey
        ends = survey.structure_from / own.structure_from, survey.structure_to / own.structure_to
        is_alike = np.all(np.abs(np.log([*ends, survey.vc2 / own.vc2])) < np.log(SIMILAR))
        is_defined = survey.innermost < SIMILAR * own.innermost
        is_defined &= survey.outermost > own.outermost / SIMILAR
        return bool(symmetry == self.gravity.symmetry and is_alike and is_defined)


def prepare_gravity(
    mirrors: MirrorTest,
    *,
    trust_table: bool,
    aim: float,
    for_orbits: bool = False,
    like: Template | None = None,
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
        if sampler.averaged or np.any(rotation != np.eye(3)):
            survey = survey_potential(sampler)
            symmetry = find_symmetry(wide_shells(sampler, survey), rotation)
        else:
            survey = mirrors.survey
            symmetry = find_symmetry(mirrors.shells, rotation)

        nfw = _native_nfw(sampler)
        table = None
        if like and like.suits(survey, symmetry):
            old_survey = like.gravity.survey
            if like.plan and not nfw:
                table = like.plan.tabulate(replace(sampler, innermost=old_survey.innermost))
            survey = old_survey if table or nfw else survey
        is_reused = table is not None

        sampler = replace(sampler, innermost=survey.innermost)
        if not nfw and table is None:
            table = tabulate_potential(sampler, survey, symmetry, aim, for_orbits=for_orbits)
            _require_finite(table)
        field = make_field(sampler.fill, nfw, table)
        grid = energy_grid(field, survey)

    error = table.error if table else 0.0
    removed = asymmetry if asymmetry > NEGLIGIBLE else 0.0
    _warn_of_flaws(removed, error if trust_table and not is_reused else 0.0)
    return Gravity(field, rotation, symmetry, survey, grid, sampler.cost, error, removed)


def _require_finite(table: Table) -> None:
    if not np.isfinite(table.coefficients).all():
        raise ValueError(
            "The potential is NaN or infinite in some directions, at radii where it is finite "
            "in others. Actions need a potential that is defined everywhere."
        )


def _warn_of_flaws(asymmetry: float, table_error: float) -> None:
    if asymmetry:
        _warn(
            f"The potential is slightly asymmetric, by {100 * asymmetry:.2g}% of the squared "
            "circular speed. Its average over the eight reflections is used instead."
        )
    if not table_error < TOLERANCE:
        _warn(
            f"The table of the potential is accurate only to {table_error:.1e} of the squared "
            f"circular speed, not {TOLERANCE:.0e}: the potential has sharp edges or noise. "
            "Pass tabulate=False to use the potential itself."
        )


def without_table(gravity: Gravity) -> Gravity:
    field = make_field(gravity.field.function, gravity.field.nfw)
    return replace(gravity, field=field, compiled=field.nfw is not None)


def _warn(message: str) -> None:
    warnings.warn(message, galpyWarning, stacklevel=2)
