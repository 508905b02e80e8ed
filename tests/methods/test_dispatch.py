"""Memory, interruption, progress and errors in a long call."""

import io
import multiprocessing
import os
import signal
import threading
import time
import tracemalloc

import numpy as np
import pytest
from galpy import potential
from support import Fudge, cylindrical, disc_stars, mixed_stars, solver

from galpy_triaxfudge import _progress
from galpy_triaxfudge._methods.dispatch import for_each_chunk
from galpy_triaxfudge._solvers.arguments import default_threads


def test_input_is_never_copied_whole():
    stars = [np.tile(c.astype(">f4"), 1000) for c in cylindrical(mixed_stars(1000))]
    aA = solver("halo", threads=2)
    tracemalloc.start()
    output = aA(*stars)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak - np.array(output).nbytes < 4e6


@pytest.fixture
def interruptible():
    """A background shell ignores Ctrl-C, and galpy's C integrator replaces its handler."""
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, previous)


@pytest.mark.usefixtures("interruptible")
@pytest.mark.skipif(os.name == "nt", reason="needs POSIX signals")
@pytest.mark.parametrize("threads", [1, 2])
def test_ctrl_c_abandons_the_work_and_its_threads(threads):
    done, before = [], threading.active_count()

    def work(part):
        time.sleep(0.01)
        done.append(part)
        if part.start == 20:
            os.kill(os.getpid(), signal.SIGINT)

    with pytest.raises(KeyboardInterrupt):
        for_each_chunk(work, 1000, 1, threads)
    assert len(done) < 500
    assert threading.active_count() == before


@pytest.mark.parametrize("terminal", [True, False])
def test_progress_shows_only_on_a_terminal(terminal, monkeypatch):
    stream = io.StringIO()
    stream.isatty = lambda: terminal
    aA = solver("halo")
    monkeypatch.setattr("sys.stderr", stream)
    monkeypatch.setattr(_progress, "QUIET_SECONDS", 0.0)
    aA.solve(xv=mixed_stars(30_000))  # several chunks, even on one thread
    assert ("Actions [" in stream.getvalue()) == terminal


def test_an_error_in_the_potential_reaches_the_caller():
    class Fragile(potential.PlummerPotential):
        broken = False

        def _evaluate(self, R, z, phi=0.0, t=0.0):
            if self.broken:
                raise RuntimeError("no value today")
            return super()._evaluate(R, z)

    pot = Fragile(amp=10.0)
    aA = Fudge(pot, tabulate=False)
    Fragile.broken = True
    with pytest.raises(RuntimeError, match="no value today"):
        aA.solve(xv=mixed_stars(300))


def test_omp_num_threads_is_respected(monkeypatch):
    monkeypatch.setenv("OMP_NUM_THREADS", "7,2")
    assert default_threads() == 7


@pytest.mark.filterwarnings("ignore:.*use of fork:DeprecationWarning")
@pytest.mark.parametrize("method", ["spawn", "fork"] if hasattr(os, "fork") else ["spawn"])
def test_other_processes_after_a_threaded_call(method):
    aA, stars = solver("milky_way", threads=2), disc_stars(10_000, "thick")
    expected = aA(*stars)
    with multiprocessing.get_context(method).Pool(1) as pool:
        assert np.array_equal(pool.apply_async(aA, stars).get(timeout=120), expected)
