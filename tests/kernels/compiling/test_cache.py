"""Compiled kernels are reused, and only where they are sound and ours."""

import os
import shutil
import subprocess
import sys

import pytest
from conftest import ROOT, STRANGER, as_root

from relgrid.kernels.compiling import cache


def run(script, **environment):
    # Importing Numba and compiling make many objects, and searching them for garbage takes a quarter of the time.
    command = [sys.executable, "-c", f"import gc\ngc.disable()\n{script}\ngc.freeze()"]
    done = subprocess.run(command, env=os.environ | environment, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    return done.stdout.split()


EVERY_KERNEL = """
import sys
import numpy as np
from numba.core import event
from relgrid.engine import evaluate, simulate
from relgrid.engine.batches.batch import Batch, resolve
from relgrid.engine.catalogue import lookup
from relgrid.engine.batches.reduction import reduced

costs = dict(a=150, b=0.05, test_cost=2, fix_cost=1, field_cost=5)
model = dict(v=216, sigma=0.02, p_1=2, alpha_1=0.02)
with event.install_recorder("numba:run_pass") as passes:
    evaluate("release-cost", t=1, **costs)
    evaluate("lv-loglik", data=[1, 2, 3], beta1=1, beta2=1)
    simulate(times=[1], paths=10, quantiles=[0.5], **model)
    optimum = lookup("release-optimum")
    reduced(Batch(optimum, resolve(optimum.parameters, costs), np.empty(0)), [], np.empty(0, np.int64), False)
print(len(passes.buffer), "dask" in sys.modules)
"""


def test_a_second_process_compiles_nothing_and_loads_no_dask():
    if cache.folder() is None:
        pytest.skip("no cache folder is writable")
    run(EVERY_KERNEL)
    assert run(EVERY_KERNEL) == ["0", "False"]


ONE_KERNEL = """
import os, tempfile
import numpy as np
from numba.core import event

tempfile.tempdir = os.environ["TMPDIR"]  # or Python falls back on /tmp
from relgrid.kernels.compiling import cache
from relgrid.kernels.ito import ensemble

counts = np.zeros((1, 2), np.int64)
with event.install_recorder("numba:run_pass") as passes:
    ensemble.tally(np.array([[-1.0, 0.5, 2.0]]), np.ones(1), counts)
print(*counts[0], bool(passes.buffer), cache.folder() is not None)
"""


@pytest.mark.parametrize("fallback", [False, True])
def test_an_unwritable_cache_folder_still_works(tmp_path, fallback):
    # Not even root can make a folder inside a file.
    (tmp_path / "file").touch()
    variables = ["RELGRID_CACHE_DIR", "NUMBA_CACHE_DIR", "XDG_CACHE_HOME", "LOCALAPPDATA", "HOME", "TMPDIR"]
    environment = dict.fromkeys(variables, str(tmp_path / "file" / "folder"))
    if fallback:
        environment["XDG_CACHE_HOME"] = str(tmp_path)
    assert run(ONE_KERNEL, **environment) == ["1", "2", "True", str(fallback)]
    assert any(tmp_path.rglob("*.nbc")) == fallback


def test_an_edit_to_any_kernel_source_changes_the_cache_folder(tmp_path, monkeypatch):
    copy = shutil.copytree(
        ROOT / "kernels", tmp_path / "kernels", ignore=shutil.ignore_patterns("__pycache__")
    )
    monkeypatch.setattr(cache, "__file__", str(copy / "compiling" / "cache.py"))
    monkeypatch.setenv("RELGRID_CACHE_DIR", str(tmp_path / "cache"))
    folder = cache.folder.__wrapped__
    before = folder()
    assert folder() == before
    with (copy / "status.py").open("a") as source:
        source.write("# edited\n")
    edited = folder()
    (copy / "deeper").mkdir()
    (copy / "deeper" / "new.py").write_text("# added\n")
    assert len({before, edited, folder()}) == 3


def compiles(root):
    """Whether a new process with this cache has to compile. Its answer must be right either way."""
    places = {"RELGRID_CACHE_DIR": root, "XDG_CACHE_HOME": root.with_name("next"), "TMPDIR": root.parent}
    *counts, compiled, _ = run(ONE_KERNEL, NUMBA_CACHE_DIR="", **{k: str(v) for k, v in places.items()})
    assert counts == ["1", "2"]
    return compiled == "True"


@pytest.fixture(scope="module")
def filled(tmp_path_factory):
    root = tmp_path_factory.mktemp("filled") / "cache"
    assert compiles(root) and not compiles(root)
    return root


@pytest.fixture
def file(filled, tmp_path):
    (found,) = shutil.copytree(filled, tmp_path / "cache").rglob("*.nbc")
    return found


def zero_the_machine_code(file):
    content = bytearray(file.read_bytes())
    content[200:4000] = bytes(3800)
    file.write_bytes(content)


def link_to_a_copy(file):
    file.symlink_to(file.rename(file.with_name("copy")))


@pytest.mark.parametrize(
    "harm",
    [
        zero_the_machine_code,
        link_to_a_copy,
        pytest.param(lambda file: file.write_bytes(b""), id="emptied"),
        pytest.param(lambda file: file.chmod(0o666), id="open to all"),
        pytest.param(lambda file: os.chown(file, STRANGER, -1), id="another account's", marks=as_root),
    ],
)
def test_a_doubtful_file_is_not_loaded_and_is_replaced(file, harm):
    harm(file)
    assert compiles(file.parents[1])
    assert not compiles(file.parents[1])


@pytest.mark.parametrize(
    "harm",
    [
        pytest.param(lambda folder: folder.chmod(0o770), id="open to a group"),
        pytest.param(lambda folder: os.chown(folder, STRANGER, -1), id="another account's", marks=as_root),
    ],
)
def test_a_folder_that_others_can_write_to_is_passed_over(file, tmp_path, harm):
    harm(file.parent)
    assert compiles(file.parents[1])
    assert any((tmp_path / "next").rglob("*.nbc"))


BITS = """
import hashlib
import numba
import numpy as np
from relgrid.engine import evaluate

found = evaluate("lv-loglik", data=[1, 2, 5, 7, 9], beta1=np.linspace(1, 5, 500), beta2=1)["loglik"]
print(hashlib.sha256(found.tobytes()).hexdigest(), numba.config.DISABLE_JIT, int(numba.config.OPT))
"""


def test_numbas_settings_change_no_result_and_stay_the_callers(tmp_path):
    found = run(BITS, NUMBA_DISABLE_JIT="1", NUMBA_OPT="0", RELGRID_CACHE_DIR=str(tmp_path))
    assert found == [run(BITS)[0], "1", "0"]
