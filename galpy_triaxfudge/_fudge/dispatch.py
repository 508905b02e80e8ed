"""Hand chunks of work to threads, keeping Ctrl-C alive and showing progress."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

from .._progress import Progress


def for_each_chunk(
    work: Callable[[slice], None],
    total: int,
    size: int,
    threads: int,
    label: str = "Actions",
    patience: float | None = None,
) -> None:
    """Call ``work`` on slices that cover ``total`` items.

    The threads live only for the call, so a process may be forked safely afterwards.
    """
    if total <= size:
        if total:
            work(slice(0, total))
        return
    parts = [slice(start, min(start + size, total)) for start in range(0, total, size)]
    pool = ThreadPoolExecutor(threads) if threads > 1 else None
    try:
        with Progress(label, len(parts), patience) as progress:
            for _ in pool.map(work, parts) if pool else map(work, parts):
                progress.advance()
    finally:
        if pool:
            pool.shutdown(cancel_futures=True)
