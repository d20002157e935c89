import ast
import functools
import graphlib
import importlib.util
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parent.parent
# The way from data to decision. Each folder imports only from those before it, and from the files beside them.
ORDER = {
    "kernels": "compiling simd drivers solvers formulas growth costs drift ito",
    "engine": "results data catalogue formulas models inference costs batches analyses portfolio sensitivity",
    "pipelines": "storage runs execution studies reports cli",
}


@functools.cache
def parsed(path):
    return ast.parse(path.read_text(encoding="utf-8"))


def nodes(path):
    """All but those that only a type checker sees."""
    left = [parsed(path)]
    while left:
        yield (node := left.pop())
        if not (isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING"):
            left += ast.iter_child_nodes(node)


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


@pytest.mark.parametrize("layer", ORDER)
def test_folders_import_only_earlier_ones(layer):
    order = ORDER[layer].split()
    assert sorted(order) == sorted(path.parent.name for path in (ROOT / layer).glob("*/__init__.py"))
    for path in sources(layer):
        own = path.relative_to(ROOT / layer).parts[0]
        # The files beside the folders are what all of them build on. A kernel there may use any.
        later = order[order.index(own) + 1 :] if own in order else [] if layer == "kernels" else order
        assert not [
            name for name in imports(path) if within(name, [f"relgrid.{layer}.{its}" for its in later])
        ], path


def test_no_import_runs_in_a_circle():
    paths = {
        ".".join(["relgrid", *path.relative_to(ROOT).with_suffix("").parts]).removesuffix(".__init__"): path
        for layer in ORDER
        for path in sources(layer)
    }
    graph = {
        module: {name if name in paths else name.rpartition(".")[0] for name in imports(path)}
        & (paths.keys() - {module})
        for module, path in paths.items()
    }
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) == len(paths)


def test_the_package_offers_the_public_api_lazily():
    code = """
import sys, relgrid
assert not {"numpy", "numba", "dask"} & set(sys.modules)
from relgrid import engine, pipelines
assert set(relgrid.__all__) == {*engine.__all__, *pipelines.__all__} <= set(dir(relgrid))
for name in relgrid.__all__:
    assert getattr(relgrid, name) is getattr(engine if name in engine.__all__ else pipelines, name)
"""
    subprocess.run([sys.executable, "-c", code], check=True)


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
        "dataclasses",
        "functools",
        "itertools",
    ]
    for_compiling = ["contextlib", "inspect", "logging", "threading", "concurrent.futures", "contextvars"]
    barred = {"open", "print", "input", "np.load", "np.save", "np.loadtxt", "np.fromfile", "np.memmap"}
    for path in sources("kernels"):
        if path.name not in ("cache.py", "privacy.py"):
            allowed = pure + for_compiling if path.name in ("jit.py", "stopping.py") else pure
            if path.name == "numba_internals.py":
                allowed = [*pure, "importlib", "logging", "pickle"]
            assert not [name for name in imports(path) if not within(name, allowed)], path
            assert not barred & {ast.unparse(n.func) for n in nodes(path) if isinstance(n, ast.Call)}, path
