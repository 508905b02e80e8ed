"""What the accurate methods share: they start from the fudge, and refine its results."""

from abc import abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .._core import ActionFinder, Array, Estimates, OrbitClass, Shape, Status, Wanted
from .._orbits.integration import Dynamics
from .._orbits.shapes import Bar
from .fudge import Foci, FudgeFinder
from .rule import SURVEY, Effort

LEAST_ERROR = 3e-8  # of the sum of the actions: what integration and quadrature leave
ROUNDING = 1e-11  # of the potential's scale of action
SPHERE_ORDERS = 64, 96
# What a method that looks for resonances adds to the fudge's fields.
RESONANT_FIELDS = (
    "resonance",
    "libration_action",
    "libration_frequency",
    "libration_amplitude",
    "bar_family",
    "rms_extent",
)
SHAPE_PERIODS = 64  # over which an orbit's shape is measured, if nothing else needs its track
SHAPE_SAMPLES = 512
SHAPE_TOLERANCE = 1e-7


@dataclass(frozen=True)
class Batch:
    """Bound stars in the principal frame, with all that the fudge finds at each."""

    fudge: FudgeFinder
    dynamics: Dynamics
    xv: Array
    first: Estimates

    def __getitem__(self, stars: Array | slice) -> "Batch":
        return Batch(self.fudge, self.dynamics, self.xv[:, stars], self.first[stars])

    @property
    def periods(self) -> Array:
        """The period of the middle one of each star's three frequencies."""
        circular = self.fudge.gravity.grid.orbital_frequency(self.first.energy)
        middle = np.median(self.first.frequencies, axis=0)
        return 2.0 * np.pi / np.fmin(np.fmax(middle, 0.3 * circular), 10.0 * circular)

    @property
    def rough(self) -> "Batch":
        """The same, with the fudge on its survey path."""
        return replace(self, fudge=replace(self.fudge, effort=SURVEY))

    def along(self, tracks: Array, wanted: Wanted) -> Estimates:
        """Return the fudge by [..., star, time] on tracks (6, n, time), at each star's foci."""
        foci = Foci.kept(self.first, repeats=tracks.shape[2])
        found = replace(self.fudge, foci=foci).find(tracks.reshape(6, -1), wanted)
        return found.map(lambda array: array.reshape(*array.shape[:-1], *tracks.shape[1:]))


def _circulation(found: Estimates, loops: Array) -> Array:
    """Return the line, mu or nu, along which each of those loops goes round (Table 1)."""
    return np.where(found.orbit_class[loops] == OrbitClass.SHORT_AXIS_LOOP, 1, 2)


def advance_circulation(found: Estimates, angle: Array) -> None:
    """Take the angles of loops about z from axes that have turned by ``angle`` to inertial ones."""
    if found.has("angles"):
        loops = np.flatnonzero(found.axis == 2)
        place = _circulation(found, loops), loops
        found.angles[place] = (found.angles[place] + (found.sense * angle)[loops]) % (2.0 * np.pi)


class RefiningFinder(ActionFinder):
    own_fields: tuple[str, ...] = ("error",)  # which this method adds to the fudge's

    def __init__(self, fudge: FudgeFinder, dynamics: Dynamics) -> None:
        self.fudge = fudge
        self.dynamics = dynamics
        self.gravity = fudge.gravity
        self.least_error = LEAST_ERROR + dynamics.error + self.gravity.asymmetry

    @cached_property
    def bar(self) -> Bar:
        return Bar.of(self.dynamics)

    @property
    def least_action(self) -> float:
        """An action below this is rounding: the star is at rest at the centre."""
        return ROUNDING * self.gravity.grid.action_scale

    @property
    def is_sphere(self) -> bool:
        is_spherical = self.gravity.symmetry.shape == Shape.SPHERICAL
        return is_spherical and self.dynamics.parities.three_mirrors

    def in_a_sphere(self, batch: Batch, tol: float) -> Estimates:
        """Here the fudge is exact but for its quadrature, so two orders of that give the error."""
        coarse, found = (
            replace(self.fudge, effort=Effort(order).plunging).find(batch.xv, Wanted.ANGLES)
            for order in SPHERE_ORDERS
        )
        best = batch.first.copy()
        best.actions, best.frequencies, best.angles = found.stacked
        best.error = np.abs(found.actions - coarse.actions)
        allowed = np.maximum(tol * best.actions.sum(axis=0), self.least_action)
        best.status[~(best.error.max(axis=0) <= allowed)] = Status.NOT_CONVERGED

        if best.has("rms_extent"):
            intervals = batch.periods * SHAPE_PERIODS / SHAPE_SAMPLES
            tracks = self.dynamics.follow(batch.xv, intervals, SHAPE_SAMPLES, SHAPE_TOLERANCE)
            best.rms_extent, best.bar_family = self.bar.shapes(tracks, intervals)
        return best

    @abstractmethod
    def refine(self, batch: Batch, wanted: Wanted) -> Estimates:
        """Return a copy of ``batch.first``, improved as far as is wanted, and with errors."""

    def find(self, xv: Array, wanted: Wanted) -> Estimates:
        if Wanted.EXTENTS in wanted:
            return self.fudge.find(xv, wanted)
        found = self.fudge.find(xv, Wanted.EVERYTHING)
        found.add_blank(*self.own_fields)
        found.axisymmetric[:] = 0  # the circulation is this method's to give

        bound = np.flatnonzero(found.orbit_class != OrbitClass.NONE)
        if bound.size:
            batch = Batch(self.fudge, self.dynamics, xv, found)[bound]
            found[bound] = self.refine(batch, wanted & Wanted.ANGLES)

        frame = self.dynamics.frame
        if frame.pattern_speed or not self.dynamics.parities.three_mirrors:
            potential = self.dynamics.potential(xv[:3, bound])
            found.energy[bound] = frame.jacobi_integral(xv[:, bound], potential)
        if self.dynamics.parities.axisymmetric:
            self._set_exact_circulation(found, xv)
        return found

    def _set_exact_circulation(self, found: Estimates, xv: Array) -> None:
        """About an axis of symmetry the circulation needs no orbit, and has no error."""
        axis = self.gravity.symmetry.axis
        loops = np.flatnonzero(found.axis == axis)
        line = _circulation(found, loops)
        spin = np.cross(xv[:3, loops], xv[3:, loops], axis=0)[axis]
        found.actions[line, loops] = np.abs(spin)
        found.error[line, loops] = 0.0
