"""Compiling kernels in other processes, which share the cache: all of them ahead, or some beside a first command."""

import contextlib
import importlib
import pkgutil
import subprocess
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path

from relgrid import kernels
from relgrid.engine.errors import InputError
from relgrid.engine.threads import thread_count
from relgrid.kernels.compiling import cache
from relgrid.kernels.compiling.jit import Kernel

# What these commands need last. They compile each curve's own kernels meanwhile.
_FITTING = ("growth.fit.fit", "growth.curves.measure", "growth.fit.evaluate_surface")
_DECIDING = (*_FITTING[:2], "costs.optimum.optimum", "drift.posterior.infer", "drift.paths.simulate")
_FITTING_A_FORMULA = ("growth.formula_fit.fit", "growth.formula.logs", "growth.curves.measure")
FORMULA = "formula"
"""Stands for any command that fits a curve file. That compiles the passes over a formula first."""
_LAST_NEEDED: dict[str, tuple[str, ...]] = {
    "fit": _FITTING,
    "predict": _FITTING,
    "release": _DECIDING,
    "warranty": _DECIDING,
    FORMULA: _FITTING_A_FORMULA,
}
_SLOWEST = {_FITTING[0], _DECIDING[2], _FITTING_A_FORMULA[0]}


def _named(name: str) -> Kernel:
    module, _, own = name.rpartition(".")
    return getattr(importlib.import_module(f"{kernels.__name__}.{module}"), own)


def every_kernel() -> list[Kernel]:
    """In the same order in every process."""
    from relgrid.engine.models.registry import MODELS, ON_REQUEST

    modules = (
        importlib.import_module(each.name)
        for each in pkgutil.walk_packages(kernels.__path__, f"{kernels.__name__}.")
    )
    every = [value for module in modules for value in vars(module).values() if isinstance(value, Kernel)]
    every += [kernel for model in (*MODELS.values(), *ON_REQUEST) for kernel in model.kernels]
    return list(dict.fromkeys(every))


@contextlib.contextmanager
def _helper(*words: str) -> Iterator["subprocess.Popen[bytes]"]:
    command, quiet = [sys.executable, "-P", "-m", __name__, *words], subprocess.DEVNULL
    with subprocess.Popen(command, stdin=quiet, stdout=quiet, stderr=quiet) as process:
        try:
            yield process
        finally:
            process.kill()


def _compile(chosen: Sequence[Kernel]) -> None:
    for kernel in chosen:
        _ = kernel.compiled


def compile_all(threads: int | None) -> tuple[int, Path]:
    """The number of kernels, and their folder. What a helper leaves undone is done here."""
    if (folder := cache.folder()) is None:
        raise InputError("No folder can hold the kernel cache. Set RELGRID_CACHE_DIR to a private one.")
    every = every_kernel()
    count = min(thread_count(threads), 16)
    with contextlib.ExitStack() as stack:
        helpers = [stack.enter_context(_helper(str(first), str(count))) for first in range(1, count)]
        _compile(every[::count])
        for helper in helpers:
            helper.wait()
    _compile(every)
    return len(every), folder


def helped(command: str) -> contextlib.AbstractContextManager[object]:
    """While a command compiles its first kernels, a second core compiles its last."""
    missing = [name for name in _LAST_NEEDED.get(command, ()) if not cache.holds(name)]
    is_worth_it = _SLOWEST & set(missing) and cache.folder() and thread_count(None) > 1
    return _helper(*missing) if is_worth_it else contextlib.nullcontext()


if __name__ == "__main__":
    asked = sys.argv[1:]
    _compile(
        every_kernel()[int(asked[0]) :: int(asked[1])] if asked[0].isdigit() else list(map(_named, asked))
    )
