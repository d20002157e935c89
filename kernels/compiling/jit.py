"""The JIT options, and the three kinds of compiled function.

`kernel` is called from Python, `addressed` through its address, and `device` directly from compiled code.
Kernels take their one signature from their annotations, and compile on first use.
"""

import contextlib
import functools
import inspect
import logging
import threading
from collections.abc import Callable, Iterator
from typing import Annotated, Any, TypeAlias, TypeVar

import numba
import numpy as np
from numba import types
from numba.core import event
from numpy.typing import NDArray

from . import cache, numba_internals, stopping

Vector: TypeAlias = Annotated[NDArray[np.float64], types.Array(types.float64, 1, "C", readonly=True)]
Matrix: TypeAlias = Annotated[NDArray[np.float64], types.Array(types.float64, 2, "C", readonly=True)]
Ints: TypeAlias = Annotated[NDArray[np.int64], types.Array(types.int64, 1, "C", readonly=True)]
IntMatrix: TypeAlias = Annotated[NDArray[np.int64], types.Array(types.int64, 2, "C", readonly=True)]
OutVector: TypeAlias = Annotated[NDArray[np.float64], types.float64[::1]]
OutMatrix: TypeAlias = Annotated[NDArray[np.float64], types.float64[:, ::1]]
OutInts: TypeAlias = Annotated[NDArray[np.int64], types.int64[::1]]
OutIntMatrix: TypeAlias = Annotated[NDArray[np.int64], types.int64[:, ::1]]
Flags: TypeAlias = Annotated[NDArray[np.uint8], types.uint8[::1]]

F = TypeVar("F", bound=Callable[..., Any])

# Any further fast-math flag would break NaN and infinity.
_OPTIONS = {"error_model": "numpy", "fastmath": {"contract"}}
# Whatever the environment says: lanes exist only in compiled code, and less optimised code rounds differently.
_SETTINGS = {"DISABLE_JIT": 0, "OPT": type(numba.config.OPT)(3), "BOUNDSCHECK": None}
_SCALARS = {float: types.float64, int: types.int64, bool: types.boolean, None: types.void}
_COMPILING = threading.RLock()


def device(function: F) -> F:
    """A small helper, inlined into its callers."""
    numba_internals.register_helper(function, {"forceinline": True, **_OPTIONS})
    return function


def subroutine(function: F) -> F:
    """A helper that is too large to inline at every call."""
    numba_internals.register_helper(function, {"forceinline": False, **_OPTIONS})
    return function


def _numba_type(annotation: Any) -> Any:
    return annotation.__metadata__[0] if hasattr(annotation, "__metadata__") else _SCALARS[annotation]


@contextlib.contextmanager
def _own_settings() -> Iterator[None]:
    """Numba reads its settings while it compiles. The caller's own functions keep theirs."""
    with _COMPILING:
        theirs = {name: getattr(numba.config, name) for name in _SETTINGS}
        vars(numba.config).update(_SETTINGS)
        try:
            yield
        finally:
            vars(numba.config).update(theirs)


class _Announcer(event.Listener):
    """Says that a wait is for the compiler, and stops it between passes. A cached function sends no such event."""

    said = False

    def on_start(self, _: Any) -> None:
        stopping.check()
        if not _Announcer.said:
            _Announcer.said = True
            logging.getLogger("relgrid").info("Compiling kernels for this CPU; later runs reuse them.")

    def on_end(self, _: Any) -> None:
        pass


class Kernel:
    """A function that is compiled, or loaded from the cache, when it is first needed."""

    def __init__(self, function: Callable[..., Any], by_address: bool, source: str | None = None) -> None:
        self.function = function
        self._by_address, self._source = by_address, source

    def build(self, cached: bool) -> Any:
        """A new Numba object. Only an uncached one can show its assembly."""
        declared = inspect.signature(self.function)
        arguments = tuple(_numba_type(parameter.annotation) for parameter in declared.parameters.values())
        signature = _numba_type(declared.return_annotation)(*arguments)
        store = cache.file_of(self.function, self._source) if cached else None
        with _own_settings():
            if self._by_address:
                return numba_internals.compile_callback(self.function, signature, _OPTIONS, store)
            options = _OPTIONS | numba_internals.kernel_pipeline()
            dispatcher = numba.njit(nogil=True, no_cfunc_wrapper=True, **options)(self.function)
            numba_internals.use_store(dispatcher, store)
            dispatcher.compile(signature)
            dispatcher.disable_compile()
            return dispatcher

    @functools.cached_property
    def compiled(self) -> Any:
        """The Numba object, which is loaded or compiled on first use."""
        is_cached = cache.holds(cache.name_of(self.function, self._source))
        return self._load() if is_cached else stopping.interruptibly(self._load)

    def _load(self) -> Any:
        with _COMPILING, event.install_listener("numba:run_pass", _Announcer()):
            if "compiled" not in self.__dict__:
                self.__dict__["compiled"] = self.build(cached=True)
            return self.__dict__["compiled"]

    @property
    def address(self) -> int:
        """Where the machine code of an `addressed` kernel lies in this process."""
        return self.compiled.address

    def __call__(self, *arguments: Any) -> Any:
        stopping.check()
        return self.compiled(*arguments)


def kernel(function: Callable[..., Any]) -> Kernel:
    """A serial function that releases the GIL, so that threads can run it side by side."""
    return Kernel(function, by_address=False)


def addressed(function: Callable[..., Any]) -> Kernel:
    """A function that other kernels reach through `address.call`."""
    return Kernel(function, by_address=True)


def named_after(template: F, part: Callable[..., object]) -> F:
    """Give a closure over `part` a name of its own. The cache and the linker both tell functions apart by name."""
    origin = f"{part.__module__.rpartition('.')[2]}_{part.__name__}"
    template.__name__ = template.__qualname__ = f"{template.__name__}_{origin}"
    return template


def specialised(template: Callable[..., object], part: Callable[..., object]) -> Kernel:
    """An `addressed` closure over the device function `part`, which may be written outside the kernels."""
    return Kernel(named_after(template, part), by_address=True, source=part.__code__.co_filename)
