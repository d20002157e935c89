"""Functions that only pass arrays on count no references, and those that make arrays still free them."""

import sys
from typing import NamedTuple

import numpy as np
import pytest
from numba.core.runtime import _nrt_python, rtsys

from relgrid.kernels.compiling import numba_internals, references
from relgrid.kernels.compiling.jit import Vector, device, kernel, subroutine

pytestmark = pytest.mark.skipif(not numba_internals.kernel_pipeline(), reason="this Numba always counts")


class Pair(NamedTuple):
    first: np.ndarray
    second: np.ndarray


@subroutine
def passes_on(values):
    pair = Pair(values, values[1:])
    return pair.first[0] + pair.second[0]


@subroutine
def returns_a_view(values):
    return values[1:]


@device
def makes(values):
    return np.ones(len(values))


@subroutine
def is_handed_one(values):
    return passes_on(makes(values))


@subroutine
def computes_one(values):
    return passes_on(2.0 * values)


@subroutine
def picks(values):
    return values[np.arange(2)][1]


def every_way(values: Vector) -> float:
    own = returns_a_view(values.copy())
    return passes_on(own) + is_handed_one(own) + computes_one(own) + picks(own)


def only_passing(values: Vector) -> float:
    return passes_on(values)


def test_who_counts_and_that_nothing_leaks(monkeypatch):
    verdicts, judge = {}, references.owns_nothing
    monkeypatch.setattr(
        references, "owns_nothing", lambda state: verdicts.setdefault(state.func_id.func_name, judge(state))
    )
    compiled = [kernel(each).build(cached=False) for each in (every_way, only_passing)]
    assert len(verdicts) == 8
    assert {name for name, is_spared in verdicts.items() if is_spared} == {"passes_on", "only_passing"}
    values = np.arange(5.0)
    holders = sys.getrefcount(values)
    _nrt_python.memsys_enable_stats()
    try:
        before = rtsys.get_allocation_stats()
        assert [each(values) for each in compiled] == [3 + 2 + 6 + 2, 1]
        made = np.subtract(rtsys.get_allocation_stats(), before)
    finally:
        _nrt_python.memsys_disable_stats()
    assert made[0] == made[1] > 0 and made[2] == made[3]
    assert sys.getrefcount(values) == holders
