"""A solver and its settings, which turn a catalogue's columns into new ones."""

import secrets
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import galpy
import numpy as np
from astropy import units as u

from .. import _galpy
from .._core import Array, Estimates, OrbitClass, Status, Wanted
from .._solvers.arguments import Stars, check_count
from .._solvers.backend import Backend
from .._solvers.base import Solver, backend_of
from .._solvers.columns import Column
from .._solvers.delta import NAMED
from .._solvers.frames import SOLAR_HEIGHT
from .._solvers.solution import solution_of, table_columns
from .._solvers.units import UNITS, Scales, parse_scales
from .._sources.inputs import Number, Numbers, Scale
from .._version import __version__
from .draws import PERCENTILES, draw, percentiles
from .layout import Layout
from .names import ZERO_POINT
from .sky import SOLAR_MOTIONS, Sun, SunOptions
from .sources import OwnSun, Sources
from .values import Values

USE_A_PREFIX = "Name the new columns differently with --prefix (prefix= in Python)."
MOST_SAMPLES = 1_000_000
SAMPLED = ["J1", "J2", "J3", "Omega1", "Omega2", "Omega3"]
CLASSES = [*list(OrbitClass)[1:], OrbitClass.NONE]
COLUMN_UNITS = {**UNITS, "frequency": u.rad / u.Gyr, "lyapunov": u.Gyr**-1}  # by name, or by kind
FUDGE_CHUNKS = 4  # in a thread's part, as the fudge is too quick to hide the cost of a smaller one
LABEL = np.int16  # FITS and VOTable have no signed byte
Columns = dict[str, tuple[Array, u.UnitBase | None]]  # with their units
Work = Callable[[slice], None]


class Job:
    """The arguments are those of `add_actions`. A job never changes, and it pickles."""

    def __init__(
        self,
        solver: Solver,
        layout: Layout,
        ro: Scale,
        vo: Scale,
        zo: Number,
        solarmotion: str | Numbers,
        samples: int,
        seed: int | None,
        prefix: str,
        full: bool,
    ) -> None:
        self.backend = backend_of(solver)
        self.method = type(solver).__name__
        self._serial = replace(self.backend, threads=1)  # the threads share out whole rows
        self.layout = layout
        self.prefix = prefix
        self.full = full
        self.samples = check_count(samples, "samples", 0, MOST_SAMPLES)
        self.seed = secrets.randbits(32) if seed is None else check_count(seed, "seed", 0, 2**63)
        ro, vo = parse_scales(ro, vo)
        own = _galpy.set_scales_of(solver)
        usual = _galpy.scales_of(solver)
        fixed = [own[k] or self.backend.potential_scales[k] for k in (0, 1)]
        self.scales = Scales(fixed[0] or ro or usual[0], fixed[1] or vo or usual[1], True)
        self.handedness = layout.handedness or "right"  # a Galactocentric SkyCoord needs none

        is_given = {
            "ro": ro is not None,
            "zo": zo is not SOLAR_HEIGHT,
            "solarmotion": not (isinstance(solarmotion, str) and solarmotion == SOLAR_MOTIONS[0]),
        }
        given = frozenset(name for name, truth in is_given.items() if truth)
        sun = ro or self.scales.ro, vo or self.scales.vo, zo, solarmotion
        self._sun_options = SunOptions(*sun, given)
        self._suns = {} if layout.handedness else {OwnSun(): self._sun_options.sun(OwnSun())}

    def sun_for(self, sources: Sources) -> Sun | None:
        """Return the Sun from which the stars were seen, unless they are Galactocentric."""
        if "x" in sources:
            return None
        own = next(iter(sources.values())).sun
        if own not in self._suns:
            self._suns[own] = self._sun_options.sun(own)
            for option in self._sun_options.overruled(own):
                _galpy.warn(f"The SkyCoord has a Sun of its own, but the {option} given is used.")
        return self._suns[own]

    def settings(self, sources: Sources) -> dict[str, object]:
        """Return the metadata, under names that are short enough for FITS."""
        backend = self.backend
        source, deltas = self.backend.foci
        named = [name for name, code in NAMED.items() if code == source]
        given = [f"{delta * self.scales.ro:.12g} kpc" for delta in deltas.ravel()]
        used = [role for role in sources if self.samples or not role.endswith("_error")]
        read = [f"{role}={sources[role].column} {sources[role].unit}".strip() for role in used]
        found: dict[str, object] = {
            "VERS": f"galpy_triaxfudge {__version__}, galpy {galpy.__version__}",
            "TERMS": " ".join(repr(backend.pot).split()),
            "SCALE": f"{self.scales.ro:.12g} kpc, {self.scales.vo:.12g} km/s",
            "METH": ", ".join([self.method, *backend.settings]),
            "DELTA": ", ".join(named or given),
            "CONV": backend.convention,
            "COLS": ", ".join(read),
        }
        sun = self.sun_for(sources)
        if sun is None:
            found["HAND"] = self.handedness
        else:
            found["SUN"] = (
                f"ro={sun.ro:.12g} kpc, vo={sun.vo:.12g} km/s, zo={sun.zo:.12g} kpc, "
                f"solarmotion={sun.motion}"
            )
        if self.layout.zero_point:
            found["ZERO"] = f"{self.layout.zero_point:.12g} mas"

        speed = backend.prepared.frame.pattern_speed
        if speed:
            found["OMEGA"] = f"{speed * self.scales.vo / self.scales.ro:.12g} km/s/kpc"
        if self.samples:
            found |= {"SAMPL": self.samples, "SEED": self.seed}
        return {f"TF_{key}": value for key, value in found.items()}

    def orbit_options(self, sources: Sources) -> dict[str, object]:
        """Return the arguments that give an Orbit, in natural units, this job's units and Sun."""
        options = {"ro": self.scales.ro, "vo": self.scales.vo}
        sun = self.sun_for(sources)
        return {**options, "zo": sun.zo, "solarmotion": sun.motion} if sun else {**options}

    def to_natural(self, seen: Array, reader: Values, takes_second: Array) -> Array:
        """Return galpy's x, y, z, vx, vy, vz, given [role, star, draw], which is overwritten."""
        sun = self.sun_for(reader.sources)
        flip = -1.0 if sun is None and self.handedness == "right" else 1.0
        if sun:
            seen[2] = reader.depths.distances(seen[2], takes_second[:, None])
        xv = seen.reshape(6, -1)
        if sun:
            sun.to_galactocentric(xv, reader.sources)
        xv *= np.outer([1.0 / self.scales.ro, 1.0 / self.scales.vo], [flip, 1.0, 1.0]).reshape(6, 1)
        return xv

    def _solve(
        self, backend: Backend, seen: Array, reader: Values, takes_second: Array, *names: str
    ) -> Estimates:
        """Solve by [role, star, draw], which is overwritten, for every field or those named."""
        xv = self.to_natural(seen, reader, takes_second)
        stars = Stars([Column(row, None, 1.0) for row in xv], xv.shape[1:], cartesian=True)
        whole = Wanted.EVERYTHING if self.full or backend.method else Wanted.ANGLES
        wanted = Wanted.FREQUENCIES if names else whole
        return backend.solve(stars, wanted, self.scales, None, *names)

    def _sampled(
        self, values: dict[str, Array], reader: Values, takes_second: Array, status: Array
    ) -> dict[str, Array]:
        draws = draw(values, self.samples, self.seed)
        usable = np.isfinite(draws).all(axis=(0, 2)) & (status != Status.INVALID)
        names = "actions", "frequencies", "orbit_class", "status"
        found = self._solve(self._serial.rough, draws, reader, takes_second, *names)
        spread = percentiles(np.reshape([found.actions, found.frequencies], draws.shape))
        spread[:, ~usable | (status == Status.UNBOUND)] = np.nan
        new = {
            f"{name}_p{share}": spread[row, :, k]
            for row, name in enumerate(SAMPLED)
            for k, share in enumerate(PERCENTILES)
        }
        for kind in CLASSES:
            share = np.mean(found.orbit_class.reshape(draws.shape[1:]) == kind.value, axis=1)
            new[f"p_{kind.name.lower()}"] = np.where(usable, share, np.nan)
        return new

    def _chunk(self, reader: Values, part: slice) -> Columns:
        values = reader.chunk(part)
        values.pop(ZERO_POINT, None)
        takes_second = reader.depths.takes_second(values)
        values = reader.depths.merged(values, takes_second)
        six = np.array(list(values.values())[:6])
        if "x" not in values:
            six[:, (np.abs(six[0]) > 360.0) | (np.abs(six[1]) > 90.0)] = np.nan

        with np.errstate(all="ignore"):  # bad input becomes NaN, and so a status
            found = self._solve(self._serial, six[..., None], reader, takes_second)
            solution = solution_of(found, self.scales, self.backend.convention)
            sampled = (
                self._sampled(values, reader, takes_second, solution.status) if self.samples else {}
            )

        new: Columns = {}
        for name, (column, own) in table_columns(solution, found.rows()).items():
            if self.full or not own.only_if_full:
                unit = COLUMN_UNITS.get(name, COLUMN_UNITS.get(own.kind or ""))
                new[name] = column if own.kind else column.astype(LABEL), unit

        for name, column in sampled.items():
            _, unit = new.get(name.partition("_")[0], (None, None))
            new[name] = column, unit
        return {self.prefix + name: pair for name, pair in new.items()}

    def plan(self, data: Any, sources: Sources, threads: int) -> tuple[Columns, Work, int]:
        """Return room for the new columns, what fills a part of it, and the rows in a part."""
        reader = Values(data, sources, self.layout)
        empty = self._chunk(reader, slice(0, 0))
        new = {name: np.empty(len(data), column.dtype) for name, (column, _) in empty.items()}
        names = getattr(data, "columns", None)
        names = set(data.dtype.names if names is None else names)
        for name in filter(names.__contains__, new):
            raise ValueError(f"The catalogue already has a column '{name}'. {USE_A_PREFIX}")

        def work(part: slice) -> None:
            for name, (column, _) in self._chunk(reader, part).items():
                new[name][part] = column

        quick = self.backend.method is None and self.backend.gravity.compiled
        size = self.backend.finder.chunk // (1 + self.samples)
        size = max(size, min(size * FUDGE_CHUNKS, len(data) // threads) if quick else 0, 1)
        return {name: (new[name], unit) for name, (_, unit) in empty.items()}, work, size
