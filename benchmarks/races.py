"""A race is one piece of work, done by relgrid and by each peer in the same run, with answers that must agree.

Every ratio is taken on one core. relgrid's time on all cores is only shown.
"""

import contextlib
import importlib.util
import math
import os
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest
from threadpoolctl import threadpool_limits

from relgrid.engine import read_failures

OURS, OURS_ON_ALL = "relgrid", "relgrid, all cores"
BEST, USUAL, OWN = "the best algorithm known", "what users run", "relgrid itself"
RACES = {}
TURN_SECONDS, FEWEST_TURNS, MOST_TURNS = 0.2, 9, 45
EXAMPLES = Path(__file__).parents[1] / "examples"


def system_1():
    return read_failures(EXAMPLES / "sys1.csv")


def _pin(cores):
    for thread in Path("/proc/self/task").glob("*"):
        with contextlib.suppress(ProcessLookupError):
            os.sched_setaffinity(int(thread.name), cores)


@contextlib.contextmanager
def one_core():
    """For every thread of the process. JAX starts within this, so it makes threads for one core."""
    cores = os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else {0}
    _pin({max(cores)})
    try:
        with threadpool_limits(1):
            yield
    finally:
        _pin(cores)


def close(rtol, atol=0):
    """A check that NaN fails, as does an answer that is missing."""

    def agree(ours, theirs):
        assert np.size(theirs) and np.shape(ours) == np.shape(theirs)
        np.testing.assert_allclose(ours, theirs, rtol, atol, equal_nan=False)

    return agree


def never_lower(ours, theirs, slack=1e-6):
    """Of log-likelihoods. relgrid must have one wherever the peer has, and the peer must have most."""
    ours, theirs = np.asarray(ours, float), np.asarray(theirs, float)
    assert ours.shape == theirs.shape and (known := np.isfinite(theirs)).mean() > 0.9
    assert np.all(ours[known] + slack >= theirs[known])


def _best(work, clock):
    """The best round of as many as fit into a turn, and of at least one."""
    ticks = [clock()]
    while len(ticks) == 1 or ticks[-1] - ticks[0] < TURN_SECONDS:
        work()
        ticks.append(clock())
    return min(end - start for start, end in pairwise(ticks))


def ratio_in_turns(peer, ours, floor=0, clock=time.perf_counter):
    """The peer's best time over ours, with more turns while that is below `floor`.

    A shared machine is busy for seconds on end. Short turns let both sides meet the same quiet spells.
    """
    theirs = mine = math.inf
    for turn in range(1, MOST_TURNS + 1):
        mine = min(mine, _best(ours, clock))
        theirs = min(theirs, _best(peer, clock))  # last, so that we never stop on a spell that only we met
        if turn >= FEWEST_TURNS and theirs / mine >= floor:
            break
    return theirs / mine


@dataclass
class Entrant:
    prepare: Callable
    """Takes the race's inputs, and returns what is timed. Compiling and importing belong here."""
    needs: str | None = None
    share: float = 1
    """The part of the work that a slow peer does; its time is scaled up."""
    rounds: int | None = None
    """For a peer that is too slow for the usual number."""
    kind: str = BEST
    slow: bool = False
    """Whether it takes too long for `make bench-check`."""


@dataclass
class Race:
    key: str
    title: str
    inputs: Callable
    """Takes `size`, which picks a full or a smoke-test size."""
    ours: Callable
    """Takes the inputs and a number of threads."""
    agree: Callable
    """Asserts that our answer and a peer's agree."""
    peers: dict = field(default_factory=dict)

    def __post_init__(self):
        RACES[self.key] = self

    def peer(self, name, **options):
        def register(prepare):
            self.peers[name] = Entrant(prepare, **options)
            return prepare

        return register

    def test(self, seconds=2):
        """The pytest function that times each entrant, by default long enough to meet a quiet moment."""

        peers = [
            pytest.param(name, marks=[pytest.mark.slow] * peer.slow) for name, peer in self.peers.items()
        ]

        @pytest.mark.race
        @pytest.mark.benchmark(max_time=seconds)
        @pytest.mark.parametrize("name", [OURS, OURS_ON_ALL, *peers])
        def run(benchmark, size, ratios, floors, name):
            peer = self.peers.get(name)
            if peer and peer.needs and importlib.util.find_spec(peer.needs) is None:
                pytest.skip(f"{peer.needs} is in the extra `peers`")
            inputs = self.inputs(size)
            ours = self.ours(inputs, None)
            benchmark.group = self.title
            benchmark.extra_info.update(race=self.key, entrant=name, share=peer.share if peer else 1)
            if name == OURS_ON_ALL:
                self.agree(ours, benchmark(self.ours, inputs, None))
                return
            with one_core():
                work = peer.prepare(inputs) if peer else lambda: self.ours(inputs, 1)
                rounds = 1 if ratios is not None else peer and peer.rounds
                self.agree(ours, benchmark.pedantic(work, rounds=rounds) if rounds else benchmark(work))
                if peer and ratios is not None:
                    floor = floors.get((self.key, name), 0) * peer.share
                    ratio = ratio_in_turns(work, lambda: self.ours(inputs, 1), floor)
                    ratios.setdefault(self.key, {})[name] = float(f"{ratio / peer.share:.3g}")

        return run


def jax64():
    import jax

    jax.config.update("jax_enable_x64", True)
    return jax
