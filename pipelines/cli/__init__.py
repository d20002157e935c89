"""The `relgrid` command. Nothing heavy is imported until a command runs."""

import atexit
import contextlib
import gc
import logging
import os
import sys
from collections.abc import Sequence
from os import _exit as exit_without_cleanup  # documented and public, despite its underscore

from relgrid.engine.errors import InputError
from relgrid.engine.messages import FLAGS, spelt
from relgrid.engine.results.formatting import printable

from ..errors import RunError
from .parser import parser_for, whole_parser

_SIGNALLED = 128
"""A run that a signal stops exits with this code plus the signal's number."""


def __getattr__(name: str) -> object:
    """`app`, the parser of every command, is built only when it is asked for."""
    if name != "app":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return whole_parser()


class _StandardErrorHandler(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        with contextlib.suppress(OSError):  # a closed terminal must not stop the cleaning up
            print(printable(record.getMessage()), file=sys.stderr)


def _compiling_ahead(words: list[str]) -> contextlib.AbstractContextManager[object]:
    """A context in which a second process helps to compile, for a choice among all curves or for a formula."""
    chooses = len(words) > 1 and not any(word.startswith(("--model", "--help", "-h")) for word in words)
    has_file = any(word.endswith(".toml") for word in words[2:])  # the first may be a project file
    if not ((chooses or has_file) and words[0] in ("fit", "predict", "release", "warranty", "compare")):
        return contextlib.nullcontext()
    from ..compiling import FORMULA, helped

    return helped(FORMULA if has_file else words[0])


def _leave_at_once_if_busy(code: int) -> None:
    """After a signal, exit without waiting for a thread still in the compiler or a kernel. It writes no result."""
    stopping = sys.modules.get("relgrid.kernels.compiling.stopping")
    if stopping and stopping.any_busy():
        for stream in (sys.stdout, sys.stderr):
            with contextlib.suppress(OSError):
                stream.flush()
        exit_without_cleanup(code)


def main(arguments: Sequence[str] | None = None) -> None:
    """Run a command line, by default that of this process.

    Exit codes: 2 for bad input, 3 for a failed --check, 1 for a run that failed, 128 + the signal for a stop.
    """
    # Our arrays are small, and starting a pool of BLAS threads takes longer than a fit.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    if arguments is None:
        # Imports make many objects and no garbage. Searching them, and again at exit, takes a quarter of a fit.
        gc.set_threshold(200_000, 50, 50)
        atexit.register(gc.freeze)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    log = logging.getLogger("relgrid")
    notes = _StandardErrorHandler()
    log.setLevel(logging.INFO)
    log.addHandler(notes)
    words = list(sys.argv[1:] if arguments is None else arguments)
    try:
        with _compiling_ahead(words if arguments is None else []):
            parser_for(words)(words, prog_name="relgrid", obj=["relgrid", *words])
    except SystemExit as end:
        if arguments is None and isinstance(end.code, int) and end.code > _SIGNALLED:
            _leave_at_once_if_busy(end.code)
        raise
    except InputError as error:
        log.error("Error: %s", spelt(error.message, FLAGS))
        sys.exit(2)
    except RunError as error:
        log.error("Error: %s Finished chunks are kept, and the same command resumes.", error)
        for line in error.log:
            log.error("    %s", line)
        sys.exit(1)
    except MemoryError:
        log.error("Error: out of memory. Ask for fewer points, paths or resamples at a time.")
        sys.exit(1)
    finally:
        log.removeHandler(notes)
