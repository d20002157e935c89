"""Ctrl-C stops the work, and is raised only where no lock is in use."""

import signal

import pytest

from relgrid.pipelines.execution.interrupts import held_back


@pytest.mark.parametrize(("signals", "reached"), [(1, ["stopped", "the end"]), (2, ["stopped"])])
def test_the_first_interrupt_waits_for_the_end_of_the_block(signals, reached):
    before, seen = signal.signal(signal.SIGINT, signal.default_int_handler), []
    try:
        with pytest.raises(KeyboardInterrupt), held_back(lambda: seen.append("stopped")):
            for _ in range(signals):
                signal.raise_signal(signal.SIGINT)
            seen.append("the end")
        assert seen == reached and signal.getsignal(signal.SIGINT) is signal.default_int_handler
    finally:
        signal.signal(signal.SIGINT, before)
