"""`make bench-check` fails on a real slowdown, and on nothing else."""

from scoring import OURS, OURS_ON_ONE, ratios, slowdowns
from test_kernels import optimum

BASELINE = {optimum.key: {"NumPy": 8.0, "JAX": 4.0}}


def faults(ours, numpy, jax):
    seconds = {OURS: ours / 2, OURS_ON_ONE: ours, "NumPy": numpy, "JAX": jax}
    return slowdowns(ratios({optimum.key: seconds}), BASELINE)


def test_a_slow_machine_is_no_slowdown():
    assert not faults(3, 24, 12)


def test_a_peer_that_got_faster_is_no_slowdown():
    assert not faults(1, 8, 1)


def test_losing_ground_against_every_peer_is_one():
    assert faults(2, 8, 4) == ["optimum is 2.0 times slower, relative to its peers, than the baseline."]
