import ast
import importlib.util
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from relgrid.kernels import cache

ROOT = Path(__file__).resolve().parent.parent


def nodes(path):
    return ast.walk(ast.parse(path.read_text(encoding="utf-8")))


def imports(path):
    """The full name of everything that a file imports, within functions too."""
    package = ".".join(["relgrid", *path.parent.relative_to(ROOT).parts])
    for node in nodes(path):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{module}.{alias.name}" for alias in node.names)


def within(name, packages):
    return any(f"{name}.".startswith(f"{package}.") for package in packages)


def sources(layer):
    found = sorted((ROOT / layer).rglob("*.py"))
    assert found
    return found


@pytest.mark.parametrize(
    ("layer", "barred"),
    [
        ("kernels", ["relgrid.engine", "relgrid.pipelines", "dask", "distributed"]),
        ("engine", ["relgrid.pipelines", "dask", "distributed", "dask_jobqueue", "dask_mpi"]),
        ("pipelines", []),
    ],
)
def test_imports_run_one_way(layer, barred):
    # From the repository's top the bare folder names import too, as second copies.
    barred = [*barred, "kernels", "engine", "pipelines"]
    assert not [(path, name) for path in sources(layer) for name in imports(path) if within(name, barred)]


def test_kernels_do_no_input_or_output():
    pure = ["relgrid.kernels", "numba", "llvmlite", "numpy", "math", "operator", "typing", "collections"]
    for_compiling = ["functools", "inspect", "logging", "pickle", "threading"]
    barred = {"open", "print", "input", "np.load", "np.save", "np.loadtxt", "np.fromfile", "np.memmap"}
    for path in sources("kernels"):
        if path.name != "cache.py":
            allowed = pure + for_compiling if path.name == "jit.py" else pure
            assert not [name for name in imports(path) if not within(name, allowed)], path
            assert not barred & {ast.unparse(n.func) for n in nodes(path) if isinstance(n, ast.Call)}, path


def run(script, **environment):
    command = [sys.executable, "-c", script]
    done = subprocess.run(command, env=os.environ | environment, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    return done.stdout.split()


EVERY_KERNEL = """
import sys
import numpy as np
from numba.core import event
from relgrid.engine import evaluate, simulate
from relgrid.engine.batch import Batch, resolve
from relgrid.engine.catalogue import lookup
from relgrid.engine.reduction import reduced

costs = dict(a=150, b=0.05, test_cost=2, fix_cost=1, field_cost=5)
model = dict(v=216, sigma=0.02, p_1=2, alpha_1=0.02)
with event.install_recorder("numba:run_pass") as passes:
    evaluate("release-cost", t=1, **costs)
    evaluate("lv-loglik", data=[1, 2, 3], beta1=1, beta2=1)
    simulate(times=[1], paths=10, quantiles=[0.5], **model)
    optimum = lookup("release-optimum")
    reduced(Batch(optimum, resolve(optimum, costs), np.empty(0)), [], np.empty(0, np.int64), False)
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
from relgrid.kernels import cache, ensemble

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
    assert any(tmp_path.rglob("*.nbi")) == fallback


def test_an_edit_to_any_kernel_source_changes_the_cache_folder(tmp_path, monkeypatch):
    copy = shutil.copytree(
        ROOT / "kernels", tmp_path / "kernels", ignore=shutil.ignore_patterns("__pycache__")
    )
    monkeypatch.setattr(cache, "__file__", str(copy / "cache.py"))
    monkeypatch.setenv("RELGRID_CACHE_DIR", str(tmp_path / "cache"))
    folder = cache.folder.__wrapped__
    before = folder()
    assert folder() == before
    with (copy / "elementary.py").open("a") as source:
        source.write("# edited\n")
    assert folder() != before
