"""The independent blocks of a sensitivity study's sample, as a worker computes them."""

import functools
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from relgrid.engine.batches.binding import Binding
from relgrid.engine.batches.search_bounds import count_on_bounds, is_minimised
from relgrid.engine.results.formatting import Json
from relgrid.engine.results.status import WORDS
from relgrid.engine.sensitivity import indices, resampling
from relgrid.engine.sensitivity.distributions import (
    Factor,
)
from relgrid.engine.values import Floats

from ..storage.parts import Part
from ..storage.workspace import Chunk


@dataclass(frozen=True)
class SampleBlocks:
    """What a worker needs to compute blocks of the sample."""

    binding: Binding
    fixed: dict[str, float]
    factors: list[Factor]
    seed: int
    size: int
    """The base samples in a block."""
    trajectories: int
    """The Morris trajectories in a block."""
    second_order: bool
    kept: int
    """The outputs of a block that are kept for quantiles."""
    traced: int
    """The first rows of a block, whose runs are kept to measure the noise of the resamples. 0 without resamples."""

    def _numbers(self, columns: indices.Columns) -> indices.Columns:
        return {name: np.asarray(value) for name, value in self.fixed.items()} | columns

    def model(self, columns: indices.Columns) -> Floats:
        """The function of the uncertain inputs."""
        return self.binding.run(self._numbers(columns))[0]

    def _counting(self, tallies: Json, columns: indices.Columns) -> Callable[[], Floats]:
        """The model at columns that may be refilled. It counts its points' `statuses` and `on_bounds`."""
        numbers = self._numbers(columns)
        run = self.binding.repeatable(numbers)
        minimises = is_minimised(self.binding)

        def outputs() -> Floats:
            values, codes = run()
            if np.count_nonzero(codes):
                tallies["statuses"] += np.bincount(codes, minlength=len(WORDS))
            else:
                tallies["statuses"][0] += len(codes)
            if minimises:
                tallies["on_bounds"] += count_on_bounds(self.binding, numbers, values)
            return values

        return outputs

    def block(self, index: int) -> Part:
        """One block's sums for the indices, its tallies and its kept outputs."""
        random = np.random.default_rng([self.seed, index])
        tallies = {"statuses": np.zeros(len(WORDS), np.int64), "on_bounds": np.zeros(2, np.int64)}
        prepare = functools.partial(self._counting, tallies)
        rows = max(self.kept, self.traced)
        sums, runs = indices.sobol_block(prepare, self.factors, self.size, random, self.second_order, rows)
        morris = indices.morris_block(
            lambda columns: prepare(columns)(), self.factors, self.trajectories, random
        )
        sums |= self.trace(index, [run[:, : self.traced] for run in runs]) if self.traced else {}
        return sums | tallies | {"morris": morris, "sample": np.hstack(runs[:2])[:, : self.kept]}

    def trace(self, index: int, runs: Sequence[Floats] = ()) -> Json:
        """A block's first rows, as `resampling.trace` gives them. Runs that are not given are computed again."""
        points = indices.sobol_points(
            len(self.factors), self.traced, np.random.default_rng([self.seed, index])
        )
        runs = runs or list(indices.sobol_runs(self.model, self.factors, points, self.second_order))
        return resampling.trace(self.model, self.factors, points, runs, self.second_order)

    def __call__(self, blocks: int | range) -> Chunk:
        """One block's sums, or those of several, stacked."""
        if isinstance(blocks, int):
            return Chunk(self.block(blocks))
        return Chunk(joined_parts(np.array, map(self.block, blocks)))


def joined_parts(join: Callable[[list[np.ndarray]], np.ndarray], parts: Iterable[Part]) -> Json:
    """Each array of the parts, joined over all of them."""
    listed = list(parts)
    return {name: join([part[name] for part in listed]) for name in listed[0]}
