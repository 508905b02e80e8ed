"""Orbits from galpy's own integrator, in what the kernel's tables cannot hold."""

from dataclasses import dataclass

import numpy as np
from galpy.orbit import Orbit
from galpy.potential import CompositePotential, Potential, SolidBodyRotationWrapperPotential
from galpy.util import coords

from .._core import Array, Source
from .._gravity.history import Frozen, late_time
from .._gravity.sampler import Sampler, quiet
from .._gravity.steady_frame import SteadyFrame, turned_stars
from .._sources.components import Component, layers_of
from .._sources.sampled import SampledPotential
from .integration import Dynamics

TOLERANCE = 1e-12  # an orbit and its twin must both be all but exact
SAMPLED_TOLERANCE = 1e-9  # forces from differences of values are no better


def _galpy_term(state: Source, frame: SteadyFrame, least_radius: float) -> Potential:
    """Return a galpy potential that, at late times, is this state turning with the frame."""
    if isinstance(state, Component):
        return state.whole
    sampled = SampledPotential(Sampler([state]), least_radius)
    if not isinstance(state, Frozen):
        return sampled

    if state.lasts and isinstance(state.source, Component):
        # Speeds that are nearly equal would drift apart, so each is made exactly the frame's.
        term = state.source.whole
        missing_speed = frame.pattern_speed - state.speed
    else:
        term = sampled
        missing_speed = frame.pattern_speed
    if state.speed and missing_speed:
        return SolidBodyRotationWrapperPotential(pot=term, omega=missing_speed)
    return term


@dataclass(frozen=True, eq=False, kw_only=True)
class GalpyDynamics(Dynamics):
    pot: Potential
    epoch: float  # from which galpy may integrate far both ways, and find the potential steady
    tolerance: float

    twin_offset = 1e-8  # here a twin takes steps of its own

    @classmethod
    def like(cls, dynamics: Dynamics) -> "GalpyDynamics":
        frame = dynamics.frame
        least_radius = dynamics.gravity.survey.clear_from
        terms = [_galpy_term(state, frame, least_radius) for state in frame.sources]
        epoch = 0.0
        if frame.shells and any(state.lasts for state in frame.changing):
            epoch = 2.0 * late_time(frame.shells, frame.pattern_speed)

        pot = CompositePotential(terms)
        is_sampled = any(isinstance(layer, SampledPotential) for layer in layers_of(pot))
        return cls(
            dynamics.gravity,
            frame,
            parities=dynamics.parities,
            pot=pot,
            epoch=epoch,
            tolerance=SAMPLED_TOLERANCE if is_sampled else TOLERANCE,
        )

    @property
    def error(self) -> float:
        return 0.0

    def least_loss(self, tolerance: float) -> float:
        return self.tolerance

    def errors_along(self, tracks: Array) -> Array:
        return np.zeros(tracks.shape[1])

    def potential(self, x: Array) -> Array:
        return Sampler(self.frame.sources, self.gravity.rotation)(x)

    def _track(self, xv: Array, times: Array) -> Array:
        x, y, z, vx, vy, vz = xv
        R, phi, _ = coords.rect_to_cyl(x, y, z)
        vR, vT, _ = coords.rect_to_cyl_vec(vx, vy, vz, R, phi, z, cyl=True)
        orbit = Orbit([R, vR, vT, z, vz, phi])
        with quiet():
            options = dict(progressbar=False, rtol=self.tolerance, atol=self.tolerance)
            orbit.integrate(times, self.pot, method="dop853_c", **options)

        R, vR, vT, z, vz, phi = orbit.getOrbit().T
        return np.array([*coords.cyl_to_rect(R, phi, z), *coords.cyl_to_rect_vec(vR, vT, vz, phi)])

    def advance(
        self,
        xv: Array,
        intervals: Array,
        times: Array,
        tolerance: float,
        clock: float = 0.0,
        leaders: Array | None = None,
    ) -> Array:
        angle = self.frame.pattern_speed * self.epoch
        starts = turned_stars(self.gravity.from_principal(xv), angle)
        halves = np.rint(2.0 * times).astype(int)  # galpy's C code wants even steps
        grid = clock + 0.5 * np.arange(halves[-1] + 1)

        tracks = np.full((*xv.shape, times.size), np.nan)
        for star in np.flatnonzero(np.isfinite(starts).all(axis=0)):
            track = self._track(starts[:, star], self.epoch + intervals[star] * grid)
            tracks[:, star] = track[:, halves]

        to_principal = np.kron(np.eye(2), self.gravity.rotation)
        return np.tensordot(to_principal, turned_stars(tracks, -angle), 1)
