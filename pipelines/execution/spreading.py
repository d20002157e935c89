"""Work in Python beside a study's chunks, such as reading its files. Threads would only take turns at it."""

import pickle
import subprocess
import sys
from collections.abc import Callable, Sequence
from typing import Any

from relgrid.engine.threads import in_order, thread_count

from . import executors, shipping

Tasks = Sequence[Callable[[], Any]]
Spread = Callable[[Tasks], list[Any]]
"""Runs tasks in other processes, and gives their results. The result of a task that was not run is None."""

_FEWEST_TASKS = 6  # of a process
_HELPER = "import pickle, sys; sys.stdout.buffer.write(pickle.loads(sys.stdin.buffer.read()))"


def _run_all(tasks: Tasks) -> bytes:
    return shipping.packed([task() for task in tasks])


def _in_a_process(tasks: Tasks) -> list[Any]:
    """It is a new interpreter, since multiprocessing would run the user's script again."""
    try:
        payload = shipping.as_task(_run_all, tasks)
        ran = subprocess.run(
            [sys.executable, "-P", "-c", _HELPER], input=payload, capture_output=True, check=True
        )
        return pickle.loads(ran.stdout)
    except (OSError, subprocess.CalledProcessError, pickle.PickleError, EOFError):
        return [None] * len(tasks)


def in_processes(tasks: Tasks, threads: int | None) -> list[Any]:
    """`Spread` over this machine's cores."""
    results: list[Any] = [None] * len(tasks)
    count = min(thread_count(threads), len(tasks) // _FEWEST_TASKS)
    if count > 1 and not getattr(sys, "frozen", False):
        shares = in_order(_in_a_process, [tasks[first::count] for first in range(count)], count)
        for first, own in enumerate(shares):
            results[first::count] = own
    return results


def on_workers(tasks: Tasks, workers: executors.Workers) -> list[Any]:
    """`Spread` over a cluster."""
    results: list[Any] = [None] * len(tasks)
    executors.on_cluster(tasks.__getitem__, range(len(tasks)), results.__setitem__, workers)
    return results
