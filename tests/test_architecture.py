import ast
import importlib.util
from pathlib import Path

import pytest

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
    pure = [
        "relgrid.kernels",
        "numba",
        "llvmlite",
        "numpy",
        "math",
        "operator",
        "typing",
        "collections",
        "functools",
    ]
    for_compiling = ["contextlib", "inspect", "logging", "threading"]
    barred = {"open", "print", "input", "np.load", "np.save", "np.loadtxt", "np.fromfile", "np.memmap"}
    for path in sources("kernels"):
        if path.name not in ("cache.py", "privacy.py"):
            allowed = pure + for_compiling if path.name == "jit.py" else pure
            assert not [name for name in imports(path) if not within(name, allowed)], path
            assert not barred & {ast.unparse(n.func) for n in nodes(path) if isinstance(n, ast.Call)}, path
