"""The fudge's speed, beside galpy's actionAngleStaeckel in C on one thread."""

import tracemalloc
from functools import partial
from typing import Any

import numpy as np
from common import DISC_AND_HALO, MILKY_WAY, PAPER_HALO, ROUND_HALO, mixed_stars, race, seconds
from galpy.actionAngle import actionAngleStaeckel

from galpy_triaxfudge import actionAngleTriaxialStaeckelFudge as Fudge

STARS = 200_000


def compare(label: str, ours: Any, stars: np.ndarray, theirs: Any, few: np.ndarray) -> None:
    mine, fitted, peer = race(
        partial(ours, *stars), partial(ours, *stars, delta="fit"), partial(theirs, *few)
    ) / [stars.shape[1], stars.shape[1], few.shape[1]]
    print(
        f"{label:<34}{1e6 * mine:8.2f}{1e6 * peer:8.0f}{peer / mine:8.0f}{fitted / mine:11.1f}",
        flush=True,
    )


def against_galpy() -> None:
    halo_stars = mixed_stars(PAPER_HALO, STARS)
    local_stars = mixed_stars(MILKY_WAY, STARS, unit=8.0)
    round_halo = actionAngleStaeckel(pot=ROUND_HALO, delta=3.0, c=True)
    milky_way = actionAngleStaeckel(pot=MILKY_WAY, delta=0.45, c=True)
    aA = Fudge(PAPER_HALO, threads=1)
    print(f"{'microseconds a star':<34}{'ours':>8}{'galpy':>8}{'ratio':>8}{'fit / ours':>11}")
    few = halo_stars[:, :5000]
    compare("paper's halo, actions", aA, halo_stars, round_halo, few)
    compare("  with angles", aA.actionsFreqsAngles, halo_stars, round_halo.actionsFreqsAngles, few)
    few = local_stars[:, :1500]
    stars = mixed_stars(DISC_AND_HALO, STARS)
    compare(
        "disc and triaxial halo, actions", Fudge(DISC_AND_HALO, threads=1), stars, milky_way, few
    )
    compare("MWPotential2014, actions", Fudge(MILKY_WAY, threads=1), local_stars, milky_way, few)


def scaling() -> None:
    print(f"Set-up in the paper's halo: {seconds(lambda: Fudge(PAPER_HALO)):.1f} s")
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
    print()
    scaling()
