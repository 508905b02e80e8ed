"""The fudge's speed, beside galpy's actionAngleStaeckel in C on one thread."""

import os
import subprocess
import sys
import tracemalloc
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from common import (
    DISC_AND_HALO,
    MILKY_WAY,
    PAPER_HALO,
    ROUND_HALO,
    mixed_stars,
    race,
    seconds,
    to_cartesian,
)
from galpy.actionAngle import actionAngleStaeckel

from galpy_triaxfudge import actionAngleTriaxialStaeckelFudge as Fudge
from galpy_triaxfudge._core import Wanted
from galpy_triaxfudge._kernel import BUILD, make_field
from galpy_triaxfudge._methods.fudge import Foci, FudgeFinder
from galpy_triaxfudge._methods.rule import Effort
from galpy_triaxfudge._solvers.base import backend_of

STARS = 200_000


def compare(label: str, pot: Any, stars: np.ndarray, peer: Any, method: str = "__call__") -> None:
    """``peer`` is galpy's solver, and its stars."""
    solvers = [Fudge(pot, threads=1, tol=tol) for tol in (None, 1e-3)]
    calls = [
        partial(getattr(aA, method), *stars, delta=delta)
        for aA in solvers
        for delta in ("closed-loop", "fit")
    ]
    *ours, theirs = 1e6 * race(*calls, partial(getattr(peer[0], method), *peer[1]))
    theirs /= peer[1].shape[1]
    cells = [f"{mine / STARS:7.2f} ({theirs * STARS / mine:3.0f})" for mine in ours]
    print(f"{label:<26}{theirs:6.0f}{''.join(cells)}", flush=True)


def share_of_values(pot: Any, stars: np.ndarray) -> None:
    """Count the values that the fudge asks for, and time those alone."""
    aA = Fudge(pot, threads=1)
    backend, asked = backend_of(aA), []
    field = backend.gravity.field

    def counted(squares: Any, out: Any) -> None:
        asked.append(np.array(squares)[:, : len(out)])
        field.evaluate(asked[-1], out)

    loops = replace(
        backend.prepared.loops, gravity=replace(backend.gravity, field=make_field(counted))
    )
    few = to_cartesian(stars[:, :4096])
    FudgeFinder(loops, Foci(), Effort()).find(few, Wanted.ACTIONS)
    points = np.hstack(asked)
    used = make_field(None, field.nfw, field.table and field.table.within(Effort().table_error))
    values, whole = race(
        partial(used.evaluate, points, np.empty(points.shape[1])), partial(aA, *stars)
    )
    share = (values / few.shape[1]) / (whole / STARS)
    print(
        f"    {points.shape[1] / few.shape[1]:.0f} values a star, which alone take {share:.0%}",
        flush=True,
    )


def against_galpy() -> None:
    halo_stars, local_stars = mixed_stars(PAPER_HALO, STARS), mixed_stars(MILKY_WAY, STARS, 8.0)
    round_halo = actionAngleStaeckel(pot=ROUND_HALO, delta=3.0, c=True), halo_stars[:, :5000]
    milky_way = actionAngleStaeckel(pot=MILKY_WAY, delta=0.45, c=True), local_stars[:, :1500]
    titles = "".join(f"{title:>13}" for title in ("default", "fit", "tol=1e-3", "and fit"))
    print(f"{BUILD + ': us (times galpy)':<26}{'galpy':>6}{titles}")
    compare("paper's halo, with angles", PAPER_HALO, halo_stars, round_halo, "actionsFreqsAngles")
    for row in (
        ("paper's halo", PAPER_HALO, halo_stars, round_halo),
        ("disc and triaxial halo", DISC_AND_HALO, mixed_stars(DISC_AND_HALO, STARS), milky_way),
        ("MWPotential2014", MILKY_WAY, local_stars, milky_way),
    ):
        compare(*row)
        share_of_values(*row[1:3])


def scaling() -> None:
    print(f"Set-up in the paper's halo: {seconds(lambda: Fudge(PAPER_HALO)):.2f} s")
    one, two = (Fudge(PAPER_HALO, threads=threads) for threads in (1, 2))
    stars = mixed_stars(PAPER_HALO, STARS)
    alone, together = race(partial(one, *stars), partial(two, *stars), rounds=15)
    print(f"Two threads over one: {alone / together:.2f}")
    single = race(partial(one, *stars[:, 0].tolist()), rounds=2000)[0]
    print(f"A call for one star: {1e6 * single:.0f} microseconds")
    many = np.tile(stars, 50)
    small, large = race(partial(two, *many[:, :1_000_000]), partial(two, *many), rounds=3)
    print(f"Ten million stars over one million: {large / small:.1f}")
    tracemalloc.start()
    output = two(*many)
    extra = tracemalloc.get_traced_memory()[1] - sum(row.nbytes for row in output)
    tracemalloc.stop()
    print(f"Arrays beyond input and output, for ten million: {extra / 1e6:.0f} MB")


def main() -> None:
    against_galpy()
    if BUILD == "avx512":  # many users have only AVX2, and a process keeps to one build
        narrower = {**os.environ, "GALPY_TRIAXFUDGE_KERNEL": "avx2"}
        subprocess.run([sys.executable, __file__], env=narrower, check=True)
    print()
    scaling()


if __name__ == "__main__":
    against_galpy()
