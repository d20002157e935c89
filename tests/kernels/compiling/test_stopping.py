"""Ctrl-C reaches the caller while the work is still running, and the work then ends early."""

import queue
import signal
import threading
import time

import numpy as np
import pytest
from commands import SYS1

from relgrid import fit, read_failures
from relgrid.engine.threads import in_order
from relgrid.kernels.compiling import stopping
from relgrid.kernels.growth import change_search
from relgrid.pipelines.execution.executors import on_threads

PATIENCE = 60  # seconds, after which a test that would hang fails


@pytest.fixture(autouse=True)
def _heeding_ctrl_c():
    """A shell starts background jobs with Ctrl-C ignored."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


def press_ctrl_c():
    signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)


def wait_until(condition):
    deadline = time.monotonic() + PATIENCE
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


@pytest.mark.parametrize(
    "run",
    [
        lambda work: list(in_order(work, range(1000), 2)),
        lambda work: list(in_order(lambda k: list(in_order(work, [k, -1], 2)), range(1000), 2)),
        lambda work: on_threads(lambda k: lambda: work(k), range(1), lambda *_: None, 2),
        lambda work: stopping.interruptibly(work, 0),
    ],
    ids=["threads", "nested threads", "a study's chunks", "one long call"],
)
def test_running_work_is_stopped_and_waiting_work_never_starts(run):
    started, stopped = [], []

    def endless(item):
        started.append(item)
        if item == 0:
            press_ctrl_c()
        try:
            wait_until(stopping.check)
        except stopping.Stopped:
            stopped.append(item)
            raise

    with pytest.raises(KeyboardInterrupt):
        run(endless)
    wait_until(lambda: not stopping.any_busy())
    assert sorted(stopped) == sorted(started)
    assert 1 <= len(started) <= 4


def test_the_search_for_change_points_ends_inside_its_kernel(monkeypatch):
    data, search, results = read_failures(SYS1, change_points=5), change_search.search.compiled, queue.Queue()

    def interrupted(*arguments):
        out, stop_flag = arguments[-2:]
        press_ctrl_c()
        wait_until(lambda: stop_flag[0])
        search(*arguments)
        results.put(out[:, change_search.VALUE])

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(change_search, "search", interrupted)
        fit(data, "goel-okumoto", threads=1)
    assert np.isnan(results.get(timeout=PATIENCE)[1:]).all()
    assert fit(read_failures(SYS1, change_at=30_000), "goel-okumoto").best.status == "ok"
