"""A progress bar that appears only on a terminal, and only when work turns out to be slow."""

import sys
import time

QUIET_SECONDS = 2.0
REDRAW_SECONDS = 0.2
WIDTH = 30


class Progress:
    """A context that counts work towards ``total``, and clears its line on leaving."""

    def __init__(self, label: str, total: int, patience: float | None = None) -> None:
        self._label = label
        self._total = max(total, 1)
        self._done = 0
        self._start = time.monotonic()
        self._next_draw = self._start + (QUIET_SECONDS if patience is None else patience)
        self._drawn = 0

    def __enter__(self) -> "Progress":
        return self

    def __exit__(self, *_: object) -> None:
        if self._drawn:
            print("\r" + " " * self._drawn, end="\r", file=sys.stderr, flush=True)

    def advance(self, count: int = 1) -> None:
        self._done += count
        now = time.monotonic()
        if now < self._next_draw or sys.stderr is None or not sys.stderr.isatty():
            return
        self._next_draw = now + REDRAW_SECONDS
        share = min(max(self._done, 1) / self._total, 1.0)
        left = (now - self._start) * (1.0 / share - 1.0)
        bar = "#" * int(WIDTH * share)
        line = f"{self._label} [{bar:<{WIDTH}}] {share:4.0%}, {left:.0f} s left"
        print("\r" + line.ljust(self._drawn), end="", file=sys.stderr, flush=True)
        self._drawn = max(self._drawn, len(line))
