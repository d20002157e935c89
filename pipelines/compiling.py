"""Compiling kernels in other processes, which share the cache: all of them ahead, or some beside a first command."""

import contextlib
import importlib
import pkgutil
import subprocess
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path

import numba

from relgrid import kernels
from relgrid.engine.errors import InputError
from relgrid.engine.threads import thread_count
from relgrid.kernels.compiling import cache, numba_internals
from relgrid.kernels.compiling.jit import Kernel

# The kernels that commands need last, and so leave to a second process while they compile each curve's own.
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
    """All kernels, those of the built-in models too, in the same order in every process."""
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
    """A process that compiles kernels until the block ends. `words` name them, or give a first index and a step."""
    command = [sys.executable, "-P", "-m", __name__, *words]
    quiet = subprocess.DEVNULL
    with subprocess.Popen(command, stdin=quiet, stdout=quiet, stderr=quiet) as process:
        try:
            yield process
        finally:
            process.kill()


def _compile(chosen: Sequence[Kernel]) -> None:
    for kernel in chosen:
        _ = kernel.compiled


def compile_all(threads: int | None) -> tuple[int, Path]:
    """Compile every kernel into the cache, in several processes. Returns their number and the cache's folder."""
    if not numba_internals.can_cache():
        raise InputError(
            f"The kernel cache does not work with Numba {numba.__version__}, so nothing can be compiled ahead. "
            "Install an earlier Numba, or let each process compile for itself."
        )
    if (folder := cache.folder()) is None:
        raise InputError("No folder can hold the kernel cache. Set RELGRID_CACHE_DIR to a private one.")
    every = every_kernel()
    count = min(thread_count(threads), 16)
    with contextlib.ExitStack() as stack:
        helpers = [stack.enter_context(_helper(str(first), str(count))) for first in range(1, count)]
        _compile(every[::count])
        for helper in helpers:
            helper.wait()
    _compile(every)  # any that a helper left undone
    return len(every), folder


def helped(command: str) -> contextlib.AbstractContextManager[object]:
    """A context in which a second process compiles a command's last kernels, if they are missing and a core is free."""
    missing = [name for name in _LAST_NEEDED.get(command, ()) if not cache.holds(name)]
    is_worth_it = _SLOWEST & set(missing) and cache.folder() and thread_count(None) > 1
    return _helper(*missing) if is_worth_it else contextlib.nullcontext()


if __name__ == "__main__":
    asked = sys.argv[1:]
    _compile(
        every_kernel()[int(asked[0]) :: int(asked[1])] if asked[0].isdigit() else list(map(_named, asked))
    )
