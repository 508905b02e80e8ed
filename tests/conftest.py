"""Give the tests, and every process that they start, a HOME of their own.

It keeps a user's galpy settings out, and turns off galpy's online version check.
"""

import atexit
import importlib.util
import os
import shutil
import site
import tempfile
from pathlib import Path
from unittest import mock

import pytest
from hypothesis import settings

HOME = Path(tempfile.mkdtemp(prefix="galpy-triaxfudge-"))
atexit.register(shutil.rmtree, HOME, ignore_errors=True)
(HOME / ".galpyrc").write_text("[version-check]\ndo-check = False\n")
os.environ.setdefault("PYTHONUSERBASE", site.getuserbase())
os.environ["HOME"] = os.environ["USERPROFILE"] = str(HOME)

# With a test process on each core, threads within BLAS or galpy would only get in each other's way.
if "PYTEST_XDIST_WORKER" in os.environ:
    os.environ.setdefault("OMP_NUM_THREADS", "1")

settings.register_profile("quick", max_examples=60, derandomize=True, deadline=None, database=None)
settings.load_profile("quick")


def pytest_configure(config):
    # Named in pyproject.toml, these would import galpy before HOME is set.
    for rule in (
        "error::RuntimeWarning",
        "error::galpy.util.galpyWarning",
        "ignore::galpy.util.galpyWarningVerbose",
    ):
        config.addinivalue_line("filterwarnings", rule)


@pytest.fixture(scope="session", autouse=True)
def safe_votables():
    """astropy's C writer can overrun its buffer, so tests make their input files without it."""
    with mock.patch("astropy.io.votable.tree._has_c_tabledata_writer", False):
        yield


@pytest.hookimpl(optionalhook=True)
def pytest_xdist_make_scheduler(config, log):
    """The tests in a file share their solvers, so each file goes to one process."""
    from xdist.scheduler import LoadFileScheduling

    return LoadFileScheduling(config, log)


def pytest_runtest_setup(item):
    if "hdf5" in item.name and importlib.util.find_spec("h5py") is None:
        pytest.skip("h5py has no wheel for this Python")
