"""The independent blocks of a sensitivity study's sample, as a worker computes them."""

import functools
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from relgrid.engine.batches.search_bounds import count_on_bounds, is_minimised
from relgrid.engine.results.formatting import Json
from relgrid.engine.results.status import WORDS
from relgrid.engine.sensitivity import indices, resampling
from relgrid.engine.sensitivity.inputs import Unit
from relgrid.engine.sensitivity.uncertain_function import UncertainFunction, status_tally
from relgrid.engine.values import Floats

from ...runs.summaries import with_every_status
from ...storage.joining import JOINED
from ...storage.parts import Part
from ...storage.workspace import Chunk

_TRACE = ("runs", "held_runs", "units")


@dataclass(frozen=True)
class SampleBlocks:
    """What a worker needs to compute blocks of the sample."""

    function: UncertainFunction
    factors: list[Unit]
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
    pooled_sample: int = 0
    """Where a chunk's blocks are pooled into one: the outputs of it that are kept for quantiles."""

    def _counting(self, tallies: Json, columns: indices.Columns) -> Callable[[], Floats]:
        """The model at columns that may be refilled. It counts its points' `statuses` and `on_bounds`."""
        binding = self.function.binding
        run = self.function.repeatable(columns)
        minimises = is_minimised(binding)

        def outputs() -> Floats:
            values, codes = run()
            tallies["statuses"] += status_tally(codes)
            if minimises:
                tallies["on_bounds"] += count_on_bounds(binding, self.function.numbers(columns), values)
            return values

        return outputs

    def _sobol(self, index: int) -> Json:
        tallies = {"statuses": np.zeros(len(WORDS), np.int64), "on_bounds": np.zeros(2, np.int64)}
        prepare = functools.partial(self._counting, tallies)
        random = np.random.default_rng([self.seed, index])
        rows = max(self.kept, self.traced)
        sums, runs = indices.sobol_block(prepare, self.factors, self.size, random, self.second_order, rows)
        sums |= self.trace(index, [run[:, : self.traced] for run in runs]) if self.traced else {}
        sample = np.hstack(runs[:2])[:, : self.kept]
        return sums | {f"sobol_{key}": own for key, own in tallies.items()} | {"sample": sample}

    def _shortened(self, earlier: Part) -> Json:
        """A block of a smaller study, which kept more of its rows."""
        lengths = {"sample": self.kept, "runs": self.traced, "units": self.traced}
        lengths["held_runs"] = self.traced // resampling.HELD_SHARE
        return {key: own[..., : lengths.get(key)] for key, own in earlier.items()}

    def block(self, index: int, earlier: Part | None = None) -> Part:
        """One block's sums for the indices, its tallies and its kept outputs.

        Of a block that a smaller study has computed, only the Morris screening is new, since the blocks share it out.
        """
        sums = self._sobol(index) if earlier is None else self._shortened(earlier)
        tallies = {key: sums[f"sobol_{key}"].copy() for key in ("statuses", "on_bounds")}
        morris = indices.morris_block(
            lambda columns: self._counting(tallies, columns)(),
            self.factors,
            self.trajectories,
            np.random.default_rng([self.seed, index]),
        )
        return sums | tallies | {"morris": morris}

    def trace(self, index: int, runs: Sequence[Floats] = ()) -> Json:
        """A block's first rows, as `resampling.trace` gives them. Runs that are not given are computed again."""
        random = np.random.default_rng([self.seed, index])
        points = indices.sobol_points(indices.dimensions_of(self.factors), self.traced, random)
        runs = runs or list(indices.sobol_runs(self.function, self.factors, points, self.second_order))
        return resampling.trace(self.function, self.factors, points, runs, self.second_order)

    def __call__(self, blocks: int | range, earlier: Mapping[int, Part]) -> Chunk:
        """One block's sums, or those of several, stacked. `earlier` has those of a smaller study."""
        if isinstance(blocks, int):
            return Chunk(self.block(blocks, earlier.get(blocks)))
        return Chunk(self.pooled(joined_parts(np.array, (self.block(k, earlier.get(k)) for k in blocks))))

    def pooled(self, blocks: Part) -> Part:
        """In a very large study, a chunk's stacked blocks as a stack of one, with the trace of the first."""
        if not self.pooled_sample or (len(blocks["level"]), blocks["sample"].shape[-1]) == (
            1,
            self.pooled_sample,
        ):
            return blocks
        pooled = {key: own[0] if key in _TRACE else own.sum(axis=0) for key, own in blocks.items()}
        pooled |= indices.pooled_block(blocks)
        sample = np.hstack(list(blocks["sample"]))  # a short chunk repeats its outputs
        pooled["sample"] = sample[:, np.arange(self.pooled_sample) % sample.shape[1]]
        return {key: own[None] for key, own in pooled.items()}

    def _completed(self, blocks: range, part: Part) -> Part:
        """Stacked blocks with what an earlier release did not store: their traces, and counts on bounds of 0."""
        part = {"on_bounds": np.zeros((len(part["statuses"]), 2), np.int64), **with_every_status(part)}
        if not self.traced or "runs" in part:
            return part
        return {**part, **joined_parts(np.array, map(self.trace, blocks))}

    def stacked(self, blocks: range, per_chunk: int, parts: Iterator[Part]) -> Json:
        """These blocks, from the parts of their chunks or of groups of those. It takes no more parts than that."""
        stacks = []
        while blocks:
            part = dict(next(parts))
            if (count := part.pop(JOINED, None)) is None:
                stack = part if per_chunk > 1 else {key: own[None] for key, own in part.items()}
                part = dict(self.pooled(self._completed(blocks[:per_chunk], stack)))
            stacks.append(part)
            blocks = blocks[int(count or 1) * per_chunk :]
        return joined_parts(np.concatenate, stacks)


def joined_parts(join: Callable[[list[np.ndarray]], np.ndarray], parts: Iterable[Part]) -> Json:
    """Each array that all the parts have, joined over all of them."""
    listed = list(parts)
    return {
        name: join([part[name] for part in listed])
        for name in listed[0]
        if all(name in part for part in listed)
    }
