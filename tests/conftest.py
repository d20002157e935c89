import functools
import gc
import os
from pathlib import Path

# As on the command line, and before NumPy loads: on small arrays, BLAS's other threads only spin.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import pytest
import typer
from hypothesis import settings
from processes import Credentials, write_study

from relgrid.engine import read_failures
from relgrid.pipelines import sweep

ROOT = Path(__file__).resolve().parent.parent
REFERENCE = ROOT / "tests" / "reference"
MEMORY = "/dev/shm"
STRANGER = 65534  # the account `nobody`
as_root = pytest.mark.skipif(os.geteuid() != 0, reason="needs root, to act as another account")

settings.register_profile("repeatable", derandomize=True, deadline=None, database=None)
settings.load_profile("repeatable")

# As on the command line: by default, the collector searches the libraries' objects again and again.
gc.set_threshold(200_000, 50, 50)


def pytest_configure():
    """Studies wait for each file to reach the disk. Where there is room, the tests' files stay in memory."""
    if "TMPDIR" not in os.environ and os.access(MEMORY, os.W_OK):
        disk = os.statvfs(MEMORY)
        if disk.f_bavail * disk.f_frsize > 2**32 and not disk.f_flag & getattr(os, "ST_NOEXEC", 0):
            os.environ.setdefault("PYTEST_DEBUG_TEMPROOT", MEMORY)


def pytest_collection_finish():
    gc.freeze()


def pytest_unconfigure():
    gc.freeze()  # or Python searches every object for garbage as it exits


@pytest.fixture(scope="session", autouse=True)
def _one_parser():
    """Typer builds the parser of all commands at each call, which takes longer than most of them run."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(typer.main, "get_command", functools.cache(typer.main.get_command))
        yield


@pytest.fixture(scope="session")
def shared():
    """Real data, which a clone does not have."""
    folder = ROOT.parent / "shared"
    if not folder.is_dir():
        pytest.skip("needs ../shared")
    return folder


@pytest.fixture(scope="session")
def sys1():
    return read_failures(ROOT / "examples" / "sys1.csv")


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    """A sweep that is long enough to disturb on a real cluster."""
    return write_study(tmp_path_factory.mktemp("study"), steps=4000)


@pytest.fixture(scope="module")
def local(study):
    """Its results on threads, which a cluster's must equal."""
    return sweep(study, study.parent / "out")


@pytest.fixture
def tls(tmp_path_factory):
    return Credentials.within(tmp_path_factory.mktemp("tls"))
