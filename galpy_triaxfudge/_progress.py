"""A progress bar that appears only on a terminal or in a notebook, and only for slow work."""

import sys
import time
import warnings
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from tqdm import tqdm

QUIET_SECONDS = 2.0
LAYOUT = "{desc} [{bar}] {percentage:3.0f}%, {remaining} left"


def _watched() -> bool:
    in_notebook = type(sys.stderr).__module__.startswith("ipykernel")
    return in_notebook or (sys.stderr is not None and sys.stderr.isatty())


class Progress:
    """A context that counts work towards ``total``, and clears its line on leaving."""

    def __init__(self, label: str, total: int, patience: float | None = None) -> None:
        self._label = label
        self._total = max(total, 1)
        self._done = 0
        self._due = time.monotonic() + (QUIET_SECONDS if patience is None else patience)
        self._bar: tqdm | None = None

    def __enter__(self) -> "Progress":
        return self

    def __exit__(self, *_: object) -> None:
        if self._bar is not None:
            self._bar.n = self._total  # a notebook would keep an unfinished bar
            self._bar.close()

    def advance(self, count: int = 1) -> None:
        self._done = min(self._done + count, self._total)
        if self._bar is not None:
            self._bar.update(self._done - self._bar.n)
        elif time.monotonic() >= self._due and _watched():
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # that a notebook without widgets gets plain text
                from tqdm.auto import tqdm
            # Without tqdm's monitor no thread outlives the call, so a later fork is safe.
            bar = type("Bar", (tqdm,), {"monitor_interval": 0})
            counts = {"total": self._total, "initial": self._done, "miniters": 0}
            self._bar = bar(desc=self._label, leave=False, bar_format=LAYOUT, **counts)
