"""Hand chunks of work to threads, keeping Ctrl-C alive and showing progress."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from .._core import ActionFinder, Array, Estimates, Gravity, Wanted
from .._kernel import to_principal
from .._progress import Progress


def for_each_chunk(
    work: Callable[[slice], None],
    total: int,
    size: int,
    threads: int,
    label: str = "Actions",
    advance: Callable[[int], None] | None = None,
) -> None:
    """Call ``work`` on slices that cover ``total`` items, and count them to ``advance`` or a bar.

    The threads live only for the call, so a process may be forked safely afterwards.
    """
    parts = [slice(start, min(start + size, total)) for start in range(0, total, size)]
    pool = ThreadPoolExecutor(threads) if threads > 1 and total > size else None
    try:
        with Progress(label, total) as progress:
            for part, _ in zip(parts, (pool.map if pool else map)(work, parts), strict=True):
                (advance or progress.advance)(part.stop - part.start)
    finally:
        if pool:
            pool.shutdown(cancel_futures=True)


def gather(
    solve: Callable[[slice], Estimates], total: int, finder: ActionFinder, threads: int
) -> Estimates:
    """Return the estimates of ``total`` stars, which ``solve`` gives for each slice."""
    # While Python evaluates the potential it holds the interpreter, so threads would only queue.
    threads = threads if finder.gravity.compiled else 1
    size = min(max(-(-total // threads), finder.chunk // 4, 1), finder.chunk)
    if total <= size:
        return solve(slice(0, total))
    found = solve(slice(0, 0)).room_for(total)

    def work(part: slice) -> None:
        found[part] = solve(part)

    for_each_chunk(work, total, size, threads)
    return found


def principal(
    gravity: Gravity,
    rows: Sequence[Array],
    scales: Sequence[float] = (1.0,) * 6,
    *,
    cartesian: bool = True,
) -> tuple[Array, Array]:
    """Return stars (6, n) in the principal frame and their L_z, from six rows in galpy's."""
    xv = np.empty((6, rows[0].size))
    spin = np.empty(rows[0].size)
    to_principal(rows, scales, cartesian, gravity.rotation if gravity.rotated else None, xv, spin)
    return xv, spin


def find_all(finder: ActionFinder, xv: Array, wanted: Wanted, threads: int) -> Estimates:
    return gather(lambda part: finder.find(xv[:, part], wanted), xv.shape[1], finder, threads)
