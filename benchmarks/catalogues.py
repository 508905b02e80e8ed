"""The time and memory of the actions command, and the cost of a star under Dask."""

import multiprocessing
import os
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
from astropy.table import Table
from common import seconds

import galpy_triaxfudge as ours

COMMAND = "import sys; from galpy_triaxfudge._command import main; sys.exit(main())"


def gaia_like(rows: int) -> Table:
    random = np.random.default_rng(0)
    table = Table({"source_id": 2**62 + np.arange(rows), "ra": random.uniform(0, 360, rows)})
    table["dec"] = np.degrees(np.arcsin(random.uniform(-1, 1, rows)))
    table["parallax"] = random.lognormal(-0.5, 0.7, rows)
    for name in ("pmra", "pmdec"):
        table[name] = random.normal(0, 10, rows) * table["parallax"]
    table["radial_velocity"] = random.normal(0, 50, rows)
    for name, error in (
        ("parallax", 0.02),
        ("pmra", 0.02),
        ("pmdec", 0.02),
        ("radial_velocity", 3),
    ):
        table[f"{name}_error"] = np.float32(error)
    table["pmra_pmdec_corr"] = np.float32(0.3)
    return table


def make_file(path: Path, rows: int) -> None:
    frame = gaia_like(rows)
    if path.name == "100000.csv":
        frame = frame[frame.colnames[:7]].to_pandas()
        frame["note"] = ["x" * 2000, *[""] * (rows - 1)]
        frame.to_csv(path, index=False)
    else:
        frame.write(path, format="votable" if path.suffix == ".vot" else None)


def measure(label: str, *line: str | Path) -> None:
    cores = {name: value for name, value in os.environ.items() if name != "OMP_NUM_THREADS"}
    start = time.perf_counter()
    child = subprocess.Popen([sys.executable, "-c", *line], stdout=subprocess.DEVNULL, env=cores)
    _, failed, used = os.wait4(child.pid, 0)
    if failed:
        sys.exit("The command failed.")
    took, busy = time.perf_counter() - start, used.ru_utime + used.ru_stime
    print(f"{label:<46}{took:6.1f} s {busy:6.1f} core-s {used.ru_maxrss / 1e6:5.2f} GB")


def time_command(folder: str, rows: int, *options: str, kind: str = "fits") -> None:
    source, target = Path(folder, f"{rows}.{kind}"), Path(folder, f"out.{kind}")
    if not source.exists():  # by another process, as a child's peak memory starts at its parent's
        maker = multiprocessing.Process(target=make_file, args=(source, rows))
        maker.start()
        maker.join()
    line = [source, "-o", target, "--overwrite", "--potential", "law-majewski-2010", *options]
    measure(f"{rows} rows of {kind} {' '.join(options)}", COMMAND, "actions", *line)


def time_dask(folder: str, rows: int) -> None:
    import dask.dataframe
    from distributed import Client, LocalCluster

    frame = gaia_like(rows).to_pandas()
    dask.dataframe.from_pandas(frame, chunksize=500_000).to_parquet(f"{folder}/in")
    aA = ours.actionAngleTriaxialStaeckelFudge(ours.models.law_majewski_2010())
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=2, threads_per_worker=1, **local) as cluster, Client(cluster) as dk:
        dk.run(lambda: ours.__version__)  # so that importing is not timed
        lazy = ours.add_actions(dask.dataframe.read_parquet(f"{folder}/in"), aA)
        took = seconds(lambda: lazy.to_parquet(f"{folder}/out"))
    print(
        f"Dask, Parquet to Parquet: {2 * took * 1e9 / rows / 3600:.1f} core-hours a billion stars"
    )


def main() -> None:
    warnings.simplefilter("ignore")
    with tempfile.TemporaryDirectory() as folder:
        measure("import galpy.potential", "import galpy.potential")
        measure("import the command", "import galpy_triaxfudge._command")
        time_command(folder, 10)
        time_command(folder, 1_000_000)
        time_command(folder, 1_000_000, "--samples", "100", "--tol", "1e-3")
        time_command(folder, 10_000_000, "--tol", "1e-3")
        time_command(folder, 10_000_000, kind="parquet")
        time_command(folder, 100_000, kind="csv")  # with one cell of 2,000 characters
        for kind in "fits", "csv", "vot":
            time_command(folder, 500_000, kind=kind)
        time_dask(folder, 10_000_000)
