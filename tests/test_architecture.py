import ast
import dataclasses
import functools
import graphlib
import importlib.util
import inspect
import re
import subprocess
import sys
from pathlib import Path

import pytest

from relgrid import engine, pipelines
from relgrid.engine.data.options import ReadOptions
from relgrid.engine.models import registry

ROOT = Path(__file__).resolve().parent.parent
# The way from data to decision. Each folder imports only from those before it, and from the files beside them.
ORDER = {
    "kernels": "compiling simd drivers solvers sampling formulas ode growth costs drift ito processes",
    "engine": "results data catalogue formulas models inference ensembles costs batches analyses portfolio sensitivity",
    "pipelines": "storage runs execution studies reports cli",
}
MESSAGE_MAKERS = ("InputError", "Message", "Diagnostic", "Doubt", "unknown", "no_effect")


@functools.cache
def parsed(path):
    return ast.parse(path.read_text(encoding="utf-8"))


@functools.cache
def nodes(path):
    """All but those that only a type checker sees."""
    every = [parsed(path)]
    for node in every:
        if not (isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING"):
            every += ast.iter_child_nodes(node)
    return every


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
        "contextlib",
        "struct",
        "decimal",
        "types",
    ]
    for_compiling = ["inspect", "logging", "threading", "concurrent.futures", "contextvars", "hashlib"]
    barred = {"open", "print", "input", "np.load", "np.save", "np.loadtxt", "np.fromfile", "np.memmap"}
    for path in sources("kernels"):
        if path.name not in ("cache.py", "privacy.py"):
            allowed = pure + for_compiling if path.name in ("jit.py", "stopping.py", "generated.py") else pure
            if path.name == "numba_internals.py":
                allowed = [*pure, "importlib", "logging", "pickle"]
            assert not [name for name in imports(path) if not within(name, allowed)], path
            assert not barred & {ast.unparse(n.func) for n in nodes(path) if isinstance(n, ast.Call)}, path


def outside_the_models():
    return [
        path
        for layer in ("engine", "pipelines")
        for path in sources(layer)
        if ROOT / "engine" / "models" not in path.parents
    ]


def names_in(node):
    return {getattr(each, "id", None) or getattr(each, "attr", None) for each in ast.walk(node)}


@functools.cache
def model_classes():
    return {
        node.name
        for path in (ROOT / "engine" / "models").rglob("*.py")
        for node in nodes(path)
        if isinstance(node, ast.ClassDef)
    }


def kinds_asked(source):
    """The lines that test a model's class, its kind or its name. The default model's name selects a fast path."""
    classes = model_classes()
    constants = {"DRIFTING", "DRIFTING_MODEL", "BAYES", "PHASE_TYPE", "HAZARDS", "GAP_MODELS", "CURVES"}
    words = {*registry.MODELS, *(model.name for model in registry.ON_REQUEST)}
    words -= {"log-normal"}  # also the law of an uncertain input
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Call) and ast.unparse(node.func) in ("isinstance", "issubclass"):
            is_asked = names_in(node.args[1]) & classes
        elif isinstance(node, ast.MatchClass):
            is_asked = names_in(node.cls) & classes
        elif isinstance(node, ast.Compare):
            texts = {each.value for each in ast.walk(node) if isinstance(each, ast.Constant)}
            is_asked = (
                names_in(node) & (constants | classes)
                or texts & words
                or "definition.kind" in ast.unparse(node)
            )
        else:
            continue
        if is_asked:
            yield node.lineno


def test_no_code_outside_the_models_asks_what_kind_a_model_is():
    asked = [
        f"{path}:{line}"
        for path in outside_the_models()
        for line in kinds_asked(path.read_text(encoding="utf-8"))
    ]
    assert asked == []


@pytest.mark.parametrize(
    "line",
    [
        "isinstance(m, str | Curve)",
        "type(m) is Bayes",
        "m.name != DRIFTING",
        "n == 'geometric'",
        "n in HAZARDS",
    ],
)
def test_each_way_to_ask_a_models_kind_is_noticed(line):
    assert list(kinds_asked(line)) == [1]


@pytest.mark.parametrize("layer", ORDER)
def test_no_module_reads_anothers_private_names(layer):
    of_tuples = {"_replace", "_asdict", "_fields", "_make", "_field_defaults"}
    for path in sources(layer):
        every = list(nodes(path))
        attributes = [node for node in every if isinstance(node, ast.Attribute)]
        own = {node.attr for node in attributes if ast.unparse(node.value) in ("self", "cls", "super()")}
        own |= {getattr(node, "id", None) for node in every} | {
            node.name for node in every if isinstance(node, ast.FunctionDef)
        }
        used = {node.attr for node in attributes} - own - of_tuples
        used |= {name.rpartition(".")[2] for name in imports(path) if name != "os._exit"}
        assert not [name for name in used if name.startswith("_") and not name.startswith("__")], path


@pytest.mark.parametrize("layer", ORDER)
def test_every_public_function_and_class_has_a_docstring(layer):
    for path in sources(layer):
        defined = [
            node
            for node in ast.parse(path.read_text(encoding="utf-8")).body
            if isinstance(node, ast.FunctionDef | ast.ClassDef)
        ]
        explained = {node.name for node in defined if ast.get_docstring(node)}
        assert not [node.name for node in defined if node.name[0] != "_" and node.name not in explained], path


def test_no_message_outside_the_command_line_spells_an_option_as_a_flag():
    """Python's callers meet these messages too. Docstrings, help and whole commands may name flags."""
    keywords = {field.name for field in dataclasses.fields(ReadOptions)}
    for package in (engine, pipelines):
        functions = filter(inspect.isfunction, (getattr(package, name) for name in package.__all__))
        keywords |= {name for function in functions for name in inspect.signature(function).parameters}
    flag = re.compile(rf"(?<![\w-])--({'|'.join(name.replace('_', '-') for name in keywords)})(?![\w-])")
    spelt = []
    for path in [*sources("engine"), *(path for path in sources("pipelines") if path.parent.name != "cli")]:
        for node in nodes(path):
            if isinstance(node, ast.Call) and ast.unparse(node.func) in MESSAGE_MAKERS:
                texts = (each.value for each in ast.walk(node) if isinstance(each, ast.Constant))
                prose = (re.split(r"relgrid [a-z]", text)[0] for text in texts if isinstance(text, str))
                spelt += [f"{path}:{node.lineno}" for text in prose if flag.search(text)]
    assert spelt == []
