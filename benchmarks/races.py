"""A race is one piece of work, done by relgrid and by each peer in the same run, with answers that must agree."""

import importlib.util
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

import pytest

from relgrid.engine import read_failures

OURS, OURS_ON_ONE = "relgrid", "relgrid, 1 thread"
RACES = {}
EXAMPLES = Path(__file__).parents[1] / "examples"


def system_1():
    return read_failures(EXAMPLES / "sys1.csv")


@dataclass
class Entrant:
    prepare: Callable
    """Takes the race's inputs, and returns what is timed. Compiling and importing belong here."""
    needs: str | None = None
    share: float = 1
    """The part of the work that a slow peer does; its time is scaled up."""
    rounds: int | None = None
    """For a peer that is too slow for the usual number."""
    counts: bool = True
    """Whether the goal is measured against this peer."""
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
    goal: float
    aim: float | None = None
    judged: str = OURS
    peers: dict = field(default_factory=dict)

    def __post_init__(self):
        RACES[self.key] = self

    def peer(self, name, **options):
        def register(prepare):
            self.peers[name] = Entrant(prepare, **options)
            return prepare

        return register

    def test(self):
        """The pytest function that times each entrant."""

        peers = [
            pytest.param(name, marks=[pytest.mark.slow] * peer.slow) for name, peer in self.peers.items()
        ]

        @pytest.mark.race
        @pytest.mark.benchmark(max_time=3)  # long enough to meet a quiet moment on a shared machine
        @pytest.mark.parametrize("name", [OURS, OURS_ON_ONE, *peers])
        def run(benchmark, size, name):
            peer = self.peers.get(name)
            if peer and peer.needs and importlib.util.find_spec(peer.needs) is None:
                pytest.skip(f"{peer.needs} is in the extra `peers`")
            inputs = self.inputs(size)
            ours = self.ours(inputs, None)
            benchmark.group = self.title
            benchmark.extra_info.update(race=self.key, entrant=name, share=peer.share if peer else 1)
            work = (
                peer.prepare(inputs)
                if peer
                else lambda: self.ours(inputs, 1 if name == OURS_ON_ONE else None)
            )
            self.agree(
                ours,
                benchmark.pedantic(work, rounds=peer.rounds) if peer and peer.rounds else benchmark(work),
            )

        return run


def jax64():
    import jax

    jax.config.update("jax_enable_x64", True)
    return jax
