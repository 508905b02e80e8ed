"""A solver as the diagnostics use it: in the principal frame, and in natural units."""

from collections.abc import Mapping

import numpy as np
from astropy.table import QTable
from galpy.orbit import Orbit

from .. import _galpy
from .._core import Array, Estimates, Wanted
from .._methods.fudge import Foci
from .._solvers.arguments import check_count, read_stars
from .._solvers.backend import in_galpy_convention
from .._solvers.base import Solver, backend_of
from .._solvers.columns import read_natural
from .._solvers.units import UNITS, scales_for_call
from .._sources.inputs import Number

STEP_TOLERANCE = 1e-11
MOST_PERIODS = 1e5


class Probe:
    def __init__(self, aA: Solver, static: bool = True) -> None:
        self.solver = aA
        self.backend = backend_of(aA)
        if static:
            self.backend.require_static("This diagnostic")
        self.gravity = self.backend.gravity
        self.loops = self.backend.prepared.loops
        self.scales = scales_for_call(aA, self.backend.potential_scales)

    def number(self, value: Number, kind: str, name: str) -> float:
        found = read_natural(value, kind, name, self.scales)
        if found.size != 1 or not np.isfinite(found).all():
            raise ValueError(f"{name} must be one finite {kind}, not {value}.")
        return found.item()

    def bound_energy(self, E: Number) -> float:
        energy = self.number(E, "energy", "E")
        grid = self.gravity.grid
        if not grid.energies[0] < energy < grid.energies[-1]:
            raise ValueError(f"No bound orbit has E = {E}. A plain number is in natural units.")
        return energy

    def fudge(self, xv: Array, foci: Foci, wanted: Wanted) -> Estimates:
        return self.backend.prepared.finder(foci, self.backend.effort).find(xv, wanted)

    def starts(self, orbit: Orbit) -> Array:
        stars = read_stars((orbit,), None, self.scales, _galpy.set_scales_of(self.solver))
        return self.backend.steady_principal(stars)

    def stars(self, orbit: Orbit) -> tuple[Array, Estimates]:
        """Return an Orbit's starts (6, n), and all that the fudge finds there."""
        xv = self.starts(orbit)
        found = self.fudge(xv, self.backend.foci, Wanted.EVERYTHING)
        if (lost := np.flatnonzero(found.orbit_class < 0)).size:
            raise ValueError(f"Orbit {lost[0]} is unbound or not finite. Leave it out.")
        return xv, found

    def periods(self, energy: Array) -> Array:
        return 2.0 * np.pi / self.gravity.grid.orbital_frequency(energy)

    def follow(self, xv: Array, durations: Array, points: int) -> Array:
        """Return tracks (6, n, points), evenly spaced in time from the start."""
        steps = np.arange(1.0, check_count(points, "points", 2))
        later = self.backend.prepared.dynamics.advance(
            xv, durations / steps.size, steps, STEP_TOLERANCE
        )
        return np.concatenate([xv[..., None], later], axis=2)

    def actions(self, track: Array, deltas: Array, convention: str) -> Array:
        """Return the fudge's actions (3, trials, points) on a track, for foci (2, trials)."""
        trials = deltas.shape[1]
        points = track.shape[1]
        xv = np.tile(track, trials)
        foci = Foci.given(np.repeat(deltas, points, axis=1))
        found = self.fudge(xv, foci, Wanted.ACTIONS)
        if convention == "galpy":
            in_galpy_convention(found, xv[0] * xv[4] - xv[1] * xv[3])
        return found.actions.reshape(3, trials, points)

    def labelled(self, values: Array, kind: str) -> Array:
        values = np.asarray(values) * self.scales.factor(kind)
        return values << UNITS[kind] if self.scales.physical else values

    def table(self, meta: Mapping[str, object], **columns: tuple[Array, str]) -> QTable:
        return QTable({name: self.labelled(*pair) for name, pair in columns.items()}, meta=meta)
