"""``galpy-triaxfudge paper``: redraw the figures of Sanders & Binney (2015)."""

import argparse
import time
from importlib import import_module
from pathlib import Path

from astropy.table import Table

from .._paper.report import Report

# The module of each job. They are imported on demand, since one needs galpy.df.
JOBS = {
    "equipotentials": "foci",
    "closed-loops": "foci",
    "energy-surface": "foci",
    "three-orbits": "orbits",
    "sections": "orbits",
    "densities": "galaxies",
    "normalisation": "galaxies",
    "jeans": "galaxies",
    "density-error": "galaxies",
    "one-torus": "tori",
    "survey": "tori",
    "angles": "orbits",
}


def define(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    usual = "by default %(default)s"
    add("-o", "--output", metavar="FOLDER", type=Path, default="paper-figures", help=usual)
    add("--only", metavar="JOB", nargs="+", choices=JOBS, default=JOBS, help=", ".join(JOBS))
    add("--quick", action="store_true", help="coarse figures and numbers, in under a minute")
    add("--overwrite", action="store_true", help="write into a folder that is not empty")


def run(options: argparse.Namespace) -> None:
    report = Report(options.output, options.quick)
    report.folder.mkdir(parents=True, exist_ok=True)
    if any(report.folder.iterdir()) and not options.overwrite:
        raise ValueError(f"{report.folder} is not empty. Pass --overwrite to replace its figures.")

    for job in options.only:
        start = time.monotonic()
        done = len(report.numbers)
        module = import_module(f".._paper.{JOBS[job]}", __package__)
        getattr(module, job.replace("-", "_"))(report)
        print(f"{job}: {time.monotonic() - start:.0f} s", flush=True)
        for what, theirs, ours in report.numbers[done:]:
            print(f"    {what}: {ours} (paper: {theirs or 'not given'})", flush=True)

    numbers = Table(rows=report.numbers, names=("quantity", "paper", "ours"))
    numbers.meta["quick"] = options.quick
    numbers.write(report.folder / "numbers.ecsv", overwrite=True)
    print(f"The figures and numbers.ecsv are in {report.folder}")
