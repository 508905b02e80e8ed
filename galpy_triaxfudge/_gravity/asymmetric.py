"""A potential with no mirror planes: its symmetric part, and its groups of symmetric terms."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import chain, repeat

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.spatial.transform import Rotation

from .._core import Array, Gravity, Source, Traits, codes
from .history import turned
from .mirrors import EXACT, Shells, find_frame
from .prepared import Template, prepare_gravity
from .sampler import REFLECTIONS, Sampler, quiet
from .suitability import try_mirrors

AZIMUTHS = 2.0 * np.pi * (np.arange(64) + 0.5) / 64
UPRIGHT = 1.5  # a frame that keeps galpy's z wins, unless its asymmetry is so many times the least
WORST_PART = 1e-4  # a table's error, over the squared circular speed


@dataclass(frozen=True, eq=False)
class SymmetricPart(Source):
    """The mean of a potential over the reflections in a frame, or over azimuth and z's sign."""

    kept: Sampler  # the components that are symmetric already
    rest: Sampler
    axisymmetric: bool

    def __call__(self, x: Array) -> Array:
        if not self.axisymmetric:
            return self.kept(x) + self.rest(self.rest.rotation @ x)
        meridian = np.array([np.hypot(x[0], x[1]), 0.0 * x[2], np.abs(x[2])])
        ring = turned(np.repeat(meridian[..., None], AZIMUTHS.size, axis=-1), AZIMUTHS)
        ring[2, :, 1::2] *= -1.0
        return self.kept(x) + self.rest(ring).mean(axis=-1)

    @property
    def traits(self) -> Traits:
        return Traits("The symmetrised potential", max(self.kept.cost, self.rest.cost))

    def asymmetry(self, shells: Shells) -> float:
        """Return the rms of what was removed, on the worst shell, over its vc2."""
        images = REFLECTIONS.T[:, :, None, None] * shells.points[:, None]
        points = np.tensordot(self.rest.rotation.T, images, 1)
        return shells.size(shells.sampler(points) - Sampler([self])(points))


def _best_frame(shells: Shells) -> Array:
    def about_z(angle: float) -> Array:
        return Rotation.from_euler("z", angle).as_matrix()

    best, least = find_frame(shells)
    if least < EXACT:
        return best
    angles = np.linspace(-0.25 * np.pi, 0.25 * np.pi, 13)
    start = min(angles, key=lambda angle: shells.asymmetry(about_z(angle)))
    bounds = start + np.diff(angles[:2]) * [-1.0, 1.0]
    fit = minimize_scalar(lambda angle: shells.asymmetry(about_z(angle)), bounds=bounds)
    return about_z(fit.x) if fit.fun < UPRIGHT * least else best


def symmetric_part(
    sources: Sequence[Source], shells: Shells, *, axisymmetric: bool
) -> SymmetricPart:
    with quiet():
        whole = Sampler(sources)
        points = shells.points
        frame = np.eye(3) if axisymmetric else _best_frame(replace(shells, sampler=whole))
        if axisymmetric:
            images = [turned(points, 1.0), points * np.array([1.0, 1.0, -1.0])[:, None, None]]
        else:
            images = [np.tensordot(frame.T * flips @ frame, points, 1) for flips in REFLECTIONS]
        kept, rest = whole.split(np.stack([points] * len(images), 1), np.stack(images, 1))
    rest = replace(rest, rotation=frame, averaged=not axisymmetric)
    return SymmetricPart(kept, rest, axisymmetric)


def mirror_groups(sources: Sequence[Source], shells: Shells) -> list[list[Source]]:
    """Sort sources into groups that each have mirror planes; or into none, if that fails."""

    def has_mirrors(group: Sequence[Source]) -> bool:
        with quiet():
            return find_frame(replace(shells, sampler=Sampler(group)))[1] < EXACT

    if has_mirrors(sources):
        return [list(sources)]
    groups: list[list[Source]] = []
    for source in sources:
        home = next((group for group in groups if has_mirrors([*group, source])), None)
        if home:
            home.append(source)
        elif len(groups) < codes.MOST_PARTS and has_mirrors([source]):
            groups.append([source])
        else:
            return []
    return groups


def tabulate_groups(
    groups: list[list[Source]], aim: float, like: Sequence[Template] = ()
) -> tuple[Gravity, ...]:
    """Return a table for each group, or none unless all are good."""
    try:
        parts = tuple(
            prepare_gravity(
                try_mirrors(group), trust_table=False, aim=aim, for_orbits=True, like=old
            )
            for group, old in zip(groups, chain(like, repeat(None)), strict=False)
        )
    except ValueError:  # such as for a group that has no mass, and so no well
        return ()
    return parts if all(part.error < WORST_PART for part in parts) else ()
