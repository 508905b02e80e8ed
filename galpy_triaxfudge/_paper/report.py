"""Where the figures and numbers go, and the tools that the jobs share."""

import os
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from functools import cache
from multiprocessing import get_context
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from .. import models
from .._core import Array
from .._progress import Progress
from .._solvers.arguments import default_threads
from .._solvers.base import Solver, Tabulated, backend_of
from .._solvers.classes import actionAngleTriaxialStaeckelFudge

PANEL = 3.6, 3.0  # inches
MOST_WORKERS = 8
THREADS = "OMP_NUM_THREADS"
T = TypeVar("T")


@cache
def halo(tol: float | None = None) -> Solver:
    """Return the fudge in the paper's potential."""
    pot = models.sanders_binney_2015(1.0, 1.0)
    return actionAngleTriaxialStaeckelFudge(pot, ro=1.0, vo=1.0, tol=tol)


def tabulated(aA: Solver) -> Tabulated:
    return Tabulated(backend_of(aA).pot, backend_of(aA).prepared)


@dataclass
class Report:
    folder: Path
    quick: bool = False
    numbers: list[tuple[str, str, str]] = field(default_factory=list)

    def pick(self, full: T, quick: T) -> T:
        return quick if self.quick else full

    @contextmanager
    def figure(self, name: str, rows: int = 1, columns: int = 1, **options: Any) -> Iterator[Any]:
        """Yield a grid of axes, and save it afterwards."""
        width = PANEL[0] * columns + (1.0 if columns == 1 else 0.0)
        figure = Figure(figsize=(width, PANEL[1] * rows), layout="constrained")
        yield figure.subplots(rows, columns, **options)
        figure.savefig(self.folder / f"{name}.png", dpi=self.pick(150, 80))

    def number(self, what: str, paper: str, ours: ArrayLike, style: str = ".3g") -> None:
        written = ", ".join(format(value, style) for value in np.ravel(ours))
        self.numbers.append((what, paper, written))

    def each(self, work: Callable[[Array], T], items: Array) -> list[T]:
        """Call with each item. The work holds the interpreter, so it is shared among processes."""
        workers = self.pick(min(default_threads(), MOST_WORKERS), 1)
        results = []
        with ExitStack() as stack:
            found: Iterator[T] = map(work, items)
            if workers > 1:
                before = os.environ.get(THREADS)
                stack.callback(os.environ.update, {THREADS: before} if before else {})
                stack.callback(os.environ.pop, THREADS)
                os.environ[THREADS] = "1"  # for the children
                pool = ProcessPoolExecutor(workers, get_context("spawn"))
                stack.callback(pool.shutdown, cancel_futures=True)
                found = pool.map(work, items)
            bar = stack.enter_context(Progress("Tori", len(items)))
            for result in found:
                results.append(result)
                bar.advance()
        return results
