"""A solver as the diagnostics use it: in the principal frame, and in natural units."""

from typing import Any

import numpy as np
from astropy.table import QTable

from .. import _galpy
from .._accurate.integration import advance
from .._fudge.arguments import check_count
from .._fudge.base import require_solver
from .._fudge.columns import read_column
from .._fudge.delta import given_foci
from .._fudge.engine import ACTIONS, EVERYTHING, Request, Results
from .._fudge.units import UNITS
from .._galpy import Array

STEP_TOLERANCE = 1e-11
MOST_PERIODS = 1e5


class Probe:
    def __init__(self, aA: Any) -> None:
        self.solver = require_solver(aA)
        self.engine = self.solver._engine
        self.scales = self.solver._scales(None, None, True)

    def number(self, value: Any, kind: str, name: str) -> float:
        found = read_column(value, kind, name, self.scales).natural()
        if found.size != 1 or not np.isfinite(found).all():
            raise ValueError(f"{name} must be one finite {kind}, not {value}.")
        return found.item()

    def bound_energy(self, E: Any) -> float:
        energy, ladder = self.number(E, "energy", "E"), self.engine.ladder
        if not ladder.energies[0] < energy < ladder.energies[-1]:
            raise ValueError(f"No bound orbit has E = {E}. A plain number is in natural units.")
        return energy

    def stars(self, orbit: Any) -> tuple[Array, Results]:
        """Return an Orbit's starts (6, n), and all that the fudge finds there."""
        solver = self.solver
        stars = solver._read_stars((orbit,), None, self.scales, _galpy.set_scales_of(solver))
        request = Request(EVERYTHING, solver._foci, solver._order, "ellipsoidal", 1, True)
        xv, found = self.engine.run_chunk(stars, request, slice(None))
        if (lost := np.flatnonzero(found.labels[1] < 0)).size:
            raise ValueError(f"Orbit {lost[0]} is unbound or not finite. Leave it out.")
        return xv, found

    def periods(self, energy: Any) -> Array:
        return 2.0 * np.pi / self.engine.ladder.orbital_frequency(energy)

    def follow(self, xv: Array, durations: Array, points: int) -> Array:
        """Return tracks (6, n, points), evenly spaced in time from the start."""
        steps = np.arange(1.0, check_count(points, "points", 2))
        later = advance(self.engine, xv, durations / steps.size, steps, STEP_TOLERANCE)
        return np.concatenate([xv[..., None], later], axis=2)

    def actions(self, track: Array, deltas: Array, convention: str) -> Array:
        """Return the fudge's actions (3, trials, points) on a track, for foci (2, trials)."""
        trials, points = deltas.shape[1], track.shape[1]
        foci = given_foci(np.repeat(deltas, points, axis=1))
        request = Request(ACTIONS, foci, self.solver._order, convention, self.solver._thread_count)
        found = self.engine.run_principal(np.tile(track, trials), request)
        return found.values.reshape(3, trials, points)

    def labelled(self, values: Any, kind: str) -> Any:
        values = np.asarray(values) * self.scales.factor(kind)
        return values << UNITS[kind] if self.scales.physical else values

    def table(self, meta: dict[str, Any], **columns: tuple[Any, str]) -> QTable:
        return QTable({name: self.labelled(*pair) for name, pair in columns.items()}, meta=meta)
