"""``galpy-triaxfudge actions``: a catalogue in, the same catalogue with actions out."""

import argparse
import re
from collections import Counter
from collections.abc import Callable, Collection, Mapping
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

import numpy as np
from astropy.table import Table
from matplotlib.figure import Figure

from .. import plots
from .._catalogue import files
from .._catalogue.job import Job
from .._catalogue.layout import Layout
from .._catalogue.scratch import require_vacant, whole_or_nothing
from .._catalogue.sky import SOLAR_MOTIONS
from .._catalogue.sources import ColumnSource, describe
from .._catalogue.stream import EVERY_ROW, Transfer
from .._core import Regularity, Status
from .._gravity.suitability import WAYS_FORWARD
from .._solvers import classes
from .._solvers.arguments import CONVENTIONS
from .._solvers.base import Solver
from .._solvers.delta import NAMED
from .._solvers.frames import SOLAR_HEIGHT
from .._solvers.units import UNITS, shared_scales
from .._sources.components import terms_of
from .._sources.gala import with_gala_converted
from .potentials import NAMES, load_potential

METHODS: dict[str, Callable[..., Solver]] = {
    "fudge": classes.actionAngleTriaxialStaeckelFudge,
    "averaged": classes.actionAngleTriaxialAveraged,
    "spectral": classes.actionAngleTriaxialSpectral,
    "torus": classes.actionAngleTriaxialIterativeTorus,
}
_NO_ORBIT = dict.fromkeys(["periods", "pattern_speed", "resonances"], "integrates no orbit")
UNUSED = {  # the options that each method refuses, and why
    "fudge": _NO_ORBIT,
    "averaged": {"tol": "has no tolerance: its accuracy comes from --periods"},
    "spectral": {"delta": "needs no foci", "resonances": "always looks for resonances"},
    "torus": _NO_ORBIT,
}
MEANINGS = {
    Status.OK: "ok",
    Status.MIXED: "mixed: valid, but between two classes",
    Status.UNBOUND: "unbound (NaN)",
    Status.INVALID: "invalid (NaN): a value is missing or impossible, such as a negative parallax",
    Status.NOT_CONVERGED: "not converged: the best estimate is given",
}
OWN_WAYS_FORWARD = (
    "The fudge cannot take it as it is. Pass --method averaged or --method spectral, which follow "
    "the true orbits, or define symmetrised(pot) in a file and pass --potential FILE.py:NAME."
)
PICTURES = (".png", ".pdf", ".svg", ".jpg")
MOST_DRAWN = 1_000_000  # stars in a picture
UNSAMPLED = "without samples: an error or correlation is missing or impossible"


def _pair(text: str) -> tuple[str, str]:
    role, _, value = text.partition("=")
    if not value:
        raise argparse.ArgumentTypeError(f"'{text}' needs the form QUANTITY=VALUE")
    return role, value


def _numbers(text: str) -> list[float]:
    return [float(part) for part in text.split(",")]


def _name_or_numbers(names: Collection[str], counts: tuple[int, ...]) -> Callable[[str], object]:
    def parse(text: str) -> str | tuple[float, ...]:
        if text in names:
            return text
        with suppress(ValueError):
            numbers = _numbers(text)
            if len(numbers) in counts:
                return tuple(numbers)
        forms = f"{', '.join(names)}, or {' or '.join(map(str, counts))} numbers with commas"
        raise argparse.ArgumentTypeError(f"give {forms}")

    return parse


def _number_or_name(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text


def _words(text: str) -> list[str]:
    return [word.strip() for word in text.split(",")]


def _row_range(text: str) -> slice:
    match = re.fullmatch(r"(\d*):(\d*)", text)
    if match:
        start = int(match[1] or 0)
        stop = int(match[2]) if match[2] else None
        if stop is None or start <= stop:
            return slice(start, stop)
    raise argparse.ArgumentTypeError("give START:STOP, counted from 0 and without STOP itself")


def define(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("input", metavar="IN", type=Path, help="FITS, VOTable, Parquet, HDF5, ECSV, CSV or text")
    add("-o", "--output", metavar="OUT", type=Path, required=True, help="in any of the first six")
    add("--potential", metavar="NAME", required=True, help=f"{', '.join(NAMES)}, or FILE.py:NAME")
    add("--overwrite", action="store_true", help="replace OUT, and the picture, if they exist")
    add("--plot", metavar="PICTURE", type=Path, nargs="?", const=True, help="draw action space")
    add("--prefix", default="", help="put this before the name of each new column")
    add("--full", action="store_true", help="also add axis, sense, energy, foci, limits and rms")
    add = parser.add_argument_group("solver").add_argument
    add("--method", choices=METHODS, default="fudge", help="by default the fudge")
    add("--delta", type=_name_or_numbers(NAMED, (1, 2)), help="closed-loop, fit, or D1,D2 in kpc")
    add("--tol", type=float, help="relative tolerance; 1e-3 is the fudge's fast survey path")
    add("--periods", type=float, help="how long the averaged and spectral methods integrate")
    trapped = "with the averaged method, also find trapped stars and their libration"
    add("--resonances", action="store_const", const=True, help=trapped)
    add("--pattern-speed", type=float, help="in km/s/kpc; by default the potential's own")
    add("--convention", choices=CONVENTIONS, default="galpy", help="by default galpy's")
    add("--threads", metavar="N", type=int, help="by default every core")
    add("--samples", metavar="N", type=int, default=0, help="draws from each star's errors")
    add("--seed", type=int, help="makes the draws repeatable")
    add = parser.add_argument_group("input").add_argument
    pairs: dict[str, Any] = {"type": _pair, "action": "append", "default": []}
    add("--column", metavar="QUANTITY=NAME", **pairs, help="such as radial_velocity=vlos")
    add("--unit", metavar="QUANTITY=UNIT", **pairs, help="such as distance=pc")
    add("--handedness", choices=("left", "right"), help="of x, y, z: galpy's left, astropy's right")
    add("--missing", metavar="=V1,V2", type=_numbers, action="extend", default=[], help="gaps")
    zero_point = "in mas, or a column's name; it is subtracted, as in =-0.017"
    add("--parallax-zero-point", metavar="=MAS", type=_number_or_name, default=0.0, help=zero_point)
    rows = "only these rows, counted from 0 and without STOP itself"
    add("--rows", metavar="START:STOP", type=_row_range, default=EVERY_ROW, help=rows)
    add("--names", metavar="A,B,C", type=_words, default=(), help="of text that has no header")
    add("--table", help="the name or number of an HDU or table, in a file that has several")
    add("--encoding", help="of a text file that is neither UTF-8 nor UTF-16")
    add = parser.add_argument_group("the Sun, as in galpy's Orbit").add_argument
    add("--ro", type=float, help="radius in kpc; by default the potential's")
    add("--vo", type=float, help="circular speed in km/s; by default the potential's")
    add("--zo", type=float, default=SOLAR_HEIGHT, help="height in kpc; by default %(default)s")
    motion = _name_or_numbers(SOLAR_MOTIONS, (3,))
    add("--solarmotion", type=motion, default=SOLAR_MOTIONS[0], help="a name, or =-U,V,W in km/s")


def _solver(options: argparse.Namespace) -> Solver:
    for unused, reason in UNUSED[options.method].items():
        if vars(options)[unused] is not None:
            flag = unused.replace("_", "-")
            raise ValueError(f"The {options.method} method {reason}. Leave out --{flag}.")

    pot = with_gala_converted(load_potential(options.potential), options.ro, options.vo)
    ro, vo = shared_scales(terms_of(pot))
    settings = {"ro": ro or options.ro, "vo": vo or options.vo}
    given = {name: vars(options)[name] for name in ("delta", "tol", "periods", "resonances")}
    settings |= {name: value for name, value in given.items() if value is not None}
    if isinstance(options.delta, tuple):
        settings["delta"] = tuple(d * UNITS["length"] for d in (0.0, *options.delta)[-2:])
    if options.pattern_speed is not None:
        settings["pattern_speed"] = options.pattern_speed * UNITS["velocity"] / UNITS["length"]

    method = METHODS[options.method]
    try:
        return method(pot, convention=options.convention, threads=options.threads, **settings)
    except ValueError as error:
        raise ValueError(str(error).replace(WAYS_FORWARD, OWN_WAYS_FORWARD)) from None


def _report_input(job: Job, sources: Mapping[str, ColumnSource]) -> None:
    print(*describe(sources), sep="\n")
    settings = job.settings(sources)
    print(f"Sun: {settings['TF_SUN']}" if "TF_SUN" in settings else f"{settings['TF_HAND']}-handed")
    print(f"Solver: {settings['TF_METH']}; foci: {settings['TF_DELTA']}")
    if "TF_OMEGA" in settings:
        print(f"Pattern speed: {settings['TF_OMEGA']}")
    if job.samples:
        correlations = sum(role.endswith("_corr") for role in sources)
        print(f"Samples: {job.samples}, with {correlations} correlations and seed {job.seed}")


class _Summary:
    """What is kept of the chunks: counts, and an even share of the stars if they are drawn."""

    def __init__(self, options: argparse.Namespace, rows: int) -> None:
        self.options = options
        self.rows = rows
        self.counts = Counter(dict.fromkeys([*MEANINGS.values(), UNSAMPLED], 0))
        self.drawn: list[np.ndarray] = []

    def note(self, table: Table) -> None:
        table.meta["TF_POT"] = self.options.potential
        prefix = self.options.prefix
        status = np.asarray(table[f"{prefix}status"])
        for code, meaning in MEANINGS.items():
            self.counts[meaning] += int(np.count_nonzero(status == code.value))

        if f"{prefix}regularity" in table.colnames:
            for verdict in list(Regularity)[2:]:
                count = np.count_nonzero(table[f"{prefix}regularity"] == verdict.value)
                self.counts[f"of those not converged are {verdict.name.lower()}"] += int(count)
        elif f"{prefix}libration_action" in table.colnames:
            count = np.isfinite(table[f"{prefix}libration_action"]).sum()
            self.counts["of all are trapped by a resonance"] += int(count)
        if self.options.samples:
            unusable = np.isnan(table[f"{prefix}p_none"]) & (status != Status.INVALID.value)
            self.counts[UNSAMPLED] += int(np.count_nonzero(unusable))
        if self.options.plot:
            columns = [table[prefix + name] for name in ("J1", "J2", "J3", "orbit_class")]
            self.drawn.append(np.transpose([k[:: self.rows // MOST_DRAWN + 1] for k in columns]))

    def draw(self, path: Path) -> None:
        *columns, kinds = np.concatenate(self.drawn).T
        actions = np.transpose(columns) << UNITS["action"]
        figure = Figure(figsize=(10, 4.5), layout="constrained")
        for ax, slots in zip(figure.subplots(1, 2), ((1, 0), (1, 2)), strict=True):
            plots.action_space(actions, kinds, slots, self.options.convention, ax=ax)
        share = f"{len(kinds)} of " if len(kinds) < self.rows else ""
        figure.suptitle(f"{share}{self.rows} stars in {self.options.potential}")
        figure.savefig(path, dpi=120)


def run(options: argparse.Namespace) -> None:
    output = options.output
    picture = output.with_suffix(".png") if options.plot is True else options.plot
    kind = files.output_format(output)
    if picture and picture.suffix.lower() not in PICTURES:
        raise ValueError(f"The picture's name must end with one of {', '.join(PICTURES)}.")
    for path in filter(None, (output, picture)):
        require_vacant(path, options.overwrite)
    said = dict(options.column), dict(options.unit), options.handedness
    layout = Layout(*said, bool(options.samples), options.missing, options.parallax_zero_point)
    hints = files.Hints(options.table, options.encoding, options.names)
    is_part = options.rows != EVERY_ROW
    if is_part and output.exists() and output.samefile(options.input):
        raise ValueError("With --rows, replacing the input would lose its other rows.")
    if is_part and options.seed is None:
        options.seed = 0  # so that every part draws as the others do

    with ExitStack() as stack:
        reader = files.opened(options.input, layout, hints)
        transfer = Transfer(
            stack.enter_context(reader), options.input, output, layout, options.rows
        )
        names = "ro", "vo", "zo", "solarmotion", "samples", "seed", "prefix", "full"
        job = Job(_solver(options), layout, **{name: getattr(options, name) for name in names})
        _report_input(job, transfer.sources)
        summary = _Summary(options, transfer.rows)
        scratch = stack.enter_context(whole_or_nothing(output, options.overwrite))
        transfer.run(job, scratch, summary.note)
        if picture:
            summary.draw(stack.enter_context(whole_or_nothing(picture, options.overwrite)))
    print(f"Wrote {transfer.rows} rows to {output}" + (f", and {picture}" if picture else ""))
    for meaning, count in (+summary.counts).items():
        print(f"{count:>10}  {meaning}")
    for line in transfer.audit.report():
        print(f"In the whole file: {line}" if is_part else line)
    if kind == "csv":
        print("CSV holds no units or settings: J is in kpc km/s, Omega in rad/Gyr, theta in rad.")
