"""Run the benchmarks: ``python benchmarks``, or ``python benchmarks speed`` for one of them."""

import importlib
import os
import platform
import subprocess
import sys
from importlib.metadata import version

NAMES = [
    "speed",
    "costs",
    "foci",
    "potentials",
    "classes",
    "models",
    "galaxies",
    "solvers",
    "verdicts",
    "invariants",
    "tori",
    "bars",
    "cubes",
    "snapshots",
    "fits",
    "catalogues",
    "figures",
]


def main() -> None:
    os.environ["OMP_NUM_THREADS"] = "1"  # galpy's C code reads this as it loads
    chosen = sys.argv[1:] or NAMES
    if unknown := set(chosen) - set(NAMES):
        sys.exit(f"There is no benchmark {unknown.pop()!r}. Choose from: {', '.join(NAMES)}.")
    if len(chosen) > 1:  # a process each, as a child's peak memory starts at its parent's
        for name in chosen:
            subprocess.run([sys.executable, __file__, name], check=True)
        return
    build = importlib.import_module("galpy_triaxfudge._kernel").BUILD
    module = importlib.import_module(chosen[0])
    print(
        f"\n== {module.__doc__}\n{platform.machine()}, {build} kernel, galpy {version('galpy')}\n"
    )
    module.main()


if __name__ == "__main__":
    main()
