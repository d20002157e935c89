"""`make bench-check` fails on a real slowdown, and on nothing else."""

from math import nan

import pytest
from races import close, never_lower, ratio_in_turns
from scoring import slowdowns

BASELINE = {"optimum": {"NumPy": 8.0, "JAX": 4.0}}


def faults(numpy, jax):
    return slowdowns({"optimum": {"NumPy": numpy, "JAX": jax}}, BASELINE)


def measured(ours, busy, floor=0):
    """On a made-up clock. A busy spell triples the peer's time, and hits relgrid harder still."""
    now = [0.0]

    def taking(seconds, factor):
        def work():
            now[0] += seconds * (factor if busy[0] <= now[0] < busy[1] else 1)

        return work

    return ratio_in_turns(taking(0.016, 3), taking(ours, 6), floor, clock=lambda: now[0])


@pytest.mark.parametrize("busy", [(0, 0), (0, 2), (0.5, 3), (1.05, 99)])
def test_a_busy_spell_leaves_the_ratio_alone(busy):
    assert measured(0.002, busy) == pytest.approx(8)


def test_more_turns_outlast_a_long_spell_but_hide_no_slowdown():
    assert measured(0.002, (0, 10)) == pytest.approx(4)
    assert measured(0.002, (0, 10), floor=8 / 1.5) == pytest.approx(8)
    assert measured(0.004, (0, 10), floor=8 / 1.5) == pytest.approx(4)


@pytest.mark.parametrize("check", [never_lower, close(1e-9)])
@pytest.mark.parametrize(
    ("ours", "theirs"), [([nan], [1]), ([1], [nan]), ([nan], [nan]), ([1], [2]), ([1, 1], [1])]
)
def test_a_check_of_agreement_can_fail(check, ours, theirs):
    check([1.0], [1.0])
    with pytest.raises(AssertionError):
        check(ours, theirs)


def test_a_peer_that_got_faster_is_no_slowdown():
    assert not faults(8, 1)


def test_losing_ground_against_every_peer_is_one():
    assert faults(4, 2) == ["optimum is 2.0 times slower, relative to its peers, than the baseline."]
