"""The part of a sensitivity study that gives Sobol and Morris indices: its blocks, and what their sums say."""

import functools
import itertools
import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from relgrid.engine.batches.search_bounds import bound_warnings
from relgrid.engine.errors import whole_number
from relgrid.engine.results.formatting import Json
from relgrid.engine.sensitivity import heavy_tails, indices, intervals, resampling
from relgrid.engine.sensitivity.factors import ContinuousFactor, Resamples
from relgrid.engine.values import Floats, Mask

from ...execution.job import Task
from ...runs.figures import CODES
from ...storage.parts import Part
from .findings import Findings, by_output, distributions, names_of
from .setting import Setting
from .sobol_blocks import SampleBlocks

_KEPT = 2**16  # outputs kept for quantiles
_BLOCK_NUMBERS = 2**21
_BLOCK_NANOSECONDS = 2**31
_CHUNK_NANOSECONDS, _MOST_BLOCKS = 2**34, 192  # of a chunk in a very large study
_MOST_APART = 2**16  # blocks. Of more, those of each chunk are pooled
_LEAST_SD = 1e-150  # the squares of smaller deviations lose their digits


@dataclass(frozen=True)
class SobolStudy:
    """Independent blocks of a sample, of which each chunk has `per_chunk`."""

    setting: Setting
    work: SampleBlocks
    blocks: int
    per_chunk: int = 1
    earlier: Part = field(default_factory=dict)
    """The first blocks, stacked, as a smaller study has computed them."""

    @classmethod
    def of(cls, setting: Setting) -> "SobolStudy":
        """The blocks for a study's `samples`."""
        samples, settings, units = setting.samples, setting.settings, setting.inputs.units
        runs = len(units) * (1 + settings.second_order) + 2
        most = min(
            samples // (16 if samples >= 2**18 else 8),
            _BLOCK_NUMBERS // runs,
            _BLOCK_NANOSECONDS // (runs * setting.function.binding.nanoseconds),
        )
        size = 2 ** (max(int(most), 8).bit_length() - 1)
        blocks = max(-(-samples // size), 8)
        trajectories = -(-whole_number("trajectories", settings.trajectories, 2, 2**20) // blocks)
        kept = min(-(-_KEPT // blocks), 2 * size)
        numbers = runs * len(setting.function.outputs)
        traced = resampling.traced_rows(blocks, size, numbers) if setting.resamples[0] else 0
        work = SampleBlocks(
            setting.function, units, setting.seed, size, trajectories, settings.second_order, kept, traced
        )
        return cls(setting, work, blocks)

    def divided(self, per_chunk: int) -> "SobolStudy":
        """The same with so many blocks in each chunk."""
        study = replace(self, per_chunk=per_chunk)
        kept = -(-_KEPT // study.chunks) if per_chunk > 1 and self.blocks > _MOST_APART else 0
        return replace(study, work=replace(self.work, pooled_sample=kept))

    @property
    def _runs(self) -> int:
        return len(self.work.factors) * (1 + self.work.second_order) + 2

    @property
    def samples(self) -> int:
        """The base samples."""
        return self.blocks * self.work.size

    @property
    def chunks(self) -> int:
        """The number of chunks."""
        return -(-self.blocks // self.per_chunk)

    @property
    def most_growth(self) -> int:
        """The most blocks in a chunk."""
        nanoseconds = self.work.size * self._runs * self.work.function.binding.nanoseconds
        return int(min(_MOST_BLOCKS, _CHUNK_NANOSECONDS // nanoseconds))

    @property
    def points(self) -> int:
        """The evaluations of the function."""
        return self.samples * self._runs + self.blocks * self.work.trajectories * (len(self.work.factors) + 1)

    @property
    def disk_bytes(self) -> int:
        """What its chunks and its stored sums take."""
        work, outputs = self.work, len(self.work.function.outputs)
        each = (
            4096
            + 8 * outputs * (work.pooled_sample or work.kept)
            + (10 * self._runs * outputs + 16) * work.traced
        )
        return 2 * (self.chunks if work.pooled_sample else self.blocks) * each

    @property
    def reused(self) -> int:
        """The blocks that are taken from a smaller study."""
        return len(self.earlier.get("level", ()))

    @property
    def reused_points(self) -> int:
        """Their evaluations."""
        return self.reused * self.work.size * self._runs

    def identity(self) -> Json:
        """What a study's identity records of it."""
        grouped = [self.per_chunk] if self.per_chunk > 1 else []
        return {"blocks": [self.blocks, self.work.size, self.work.trajectories, *grouped]}

    def extending(self, stored: Json, sums: Part) -> "SobolStudy":
        """The same, with the blocks of a smaller study, if they are as large and were not pooled."""
        is_alike = stored["blocks"][:2] == [len(sums.get("sobol_statuses", ())), self.work.size]
        return replace(self, earlier=sums) if is_alike else self

    def task(self, index: int) -> Task:
        """One chunk's work."""
        blocks = self._blocks_of(index)
        earlier = {k: {key: own[k] for key, own in self.earlier.items()} for k in blocks if k < self.reused}
        return functools.partial(self.work, blocks if self.per_chunk > 1 else index, earlier)

    def _blocks_of(self, index: int) -> range:
        return range(self.blocks)[index * self.per_chunk : (index + 1) * self.per_chunk]

    def joiner(self, chunks: range) -> Callable[[Iterator[Part]], Json]:
        """The function that stacks the blocks of these chunks."""
        blocks = range(self.blocks)[chunks.start * self.per_chunk : chunks.stop * self.per_chunk]
        return functools.partial(self.work.stacked, blocks, self.per_chunk)

    def _heavy_outputs(self, sds: Floats) -> Mask:
        """Whether a few extreme resamples of the data carry each output's variance."""
        data = self.work.factors[0]
        if not isinstance(data, Resamples) or len(self.work.factors) == 1:
            return np.zeros(len(sds), bool)
        return heavy_tails.heavy_outputs(self.work.function, self.setting.base, data, sds)

    def _spiked_outputs(self, blocks: Json, sobol: Json) -> Mask:
        """Whether a few rare points of the sample carry each output's variance."""
        farthest = np.maximum(
            blocks["greatest"].max(axis=0) - sobol["mean"], sobol["mean"] - blocks["least"].min(axis=0)
        )
        return heavy_tails.rests_on_one_point(farthest, sobol["sd"], blocks["level"][:, 1].sum(axis=0))

    def _orders(
        self, blocks: Json, sobol: Json, is_heavy: Mask, is_spiked: Mask
    ) -> dict[str, intervals.Indices]:
        """The Sobol indices of each order, with their errors from the sample and from the resamples."""
        reaches = resampling.half_widths(blocks, sobol, self.setting.level) if self.work.traced else {}
        orders = {}
        for order in filter(sobol.__contains__, indices.ORDERS):
            values = sobol[order][0]
            by_tail = heavy_tails.distance_to_limits(values, order == "second")
            by_resamples = np.maximum(reaches.get(order, 0.0), by_tail * is_heavy)
            by_samples = (
                indices.skewed_half_widths(sobol[order]) if reaches and order == "total" else sobol[order][1:]
            )
            by_samples = np.where(is_spiked, np.maximum(by_samples, [values, 1 - values]), by_samples)
            orders[order] = intervals.Indices(values, by_samples, by_resamples)
        return orders

    def _morris(self, blocks: Json) -> Json:
        """The summary's Morris indices. Only a continuous input has signed effects."""
        factors = self.work.factors
        morris = indices.morris_indices(blocks["morris"].sum(axis=0))
        for key in ("mu", "sigma"):
            morris[key][[not isinstance(factor, ContinuousFactor) for factor in factors]] = np.nan
        names = names_of(factors)
        return {key: by_output(self.work.function.outputs, names, values) for key, values in morris.items()}

    def _unseen_warnings(self, summary: Json, outputs: Iterable[str]) -> list[str]:
        """Where the screening, which goes to the ends of each range, finds an effect that no sample has met."""
        warnings = []
        for output in outputs:
            effects = summary["morris"]["mu_star"][output]
            if unseen := [
                name for name, index in summary["total_order"][output].items() if index == 0 < effects[name]
            ]:
                warnings.append(
                    f"{', '.join(unseen)} changed {output} in no sample, but does near the ends of its range. So a "
                    "rare event may be missing from its distribution and its indices. Use more `samples`."
                )
        return warnings

    def findings(self, parts: Iterator[Part]) -> Findings:
        """Merge the chunks."""
        work = self.work
        outputs = work.function.outputs
        blocks = self.joiner(range(self.chunks))(parts)
        sobol = indices.sobol_indices(blocks, self.setting.level)
        summary: Json = {}
        names = names_of(work.factors)
        pairs = [" x ".join(pair) for pair in itertools.combinations(names, 2)]
        rows = {"first": names, "total": names, "second": pairs}
        is_heavy = self._heavy_outputs(sobol["sd"])
        is_spiked = self._spiked_outputs(blocks, sobol) & ~is_heavy
        orders = self._orders(blocks, sobol, is_heavy, is_spiked)
        for order, own in orders.items():
            summary[f"{order}_order"] = by_output(self.work.function.outputs, rows[order], own.values)
            summary[f"{order}_order_interval"] = by_output(
                self.work.function.outputs, rows[order], own.interval().swapaxes(0, 1)
            )
        summary["morris"] = self._morris(blocks)
        statistics = {"min": blocks["least"].min(axis=0), "max": blocks["greatest"].max(axis=0)}
        sample = np.hstack(list(blocks["sample"]))
        summary["outputs"] = distributions(
            outputs, statistics | {"mean": sobol["mean"], "sd": sobol["sd"]}, sample
        )

        warnings = bound_warnings(self.setting.binding, blocks["on_bounds"].sum(axis=0), self.points)
        inconsistencies = []
        for k, name in enumerate(outputs):
            if (share := blocks["level"][:, 1, k].sum() / (2 * self.samples)) < 1:
                warnings.append(
                    f"{name} is not finite for {1 - share:.2%} of the sample, so its indices describe only the rest."
                )
            elif summary["outputs"][name]["min"] == summary["outputs"][name]["max"]:
                warnings.append(f"{name} does not vary, so it has no indices.")
            elif not _LEAST_SD < sobol["sd"][k] < math.inf:
                warnings.append(
                    f"The variance of {name} is beyond the range of float64, so its indices are missing or wrong. "
                    "Give it in another unit, or take its logarithm."
                )
            elif failed := intervals.faults(orders, k, summary["outputs"][name]):
                inconsistencies.append(
                    f"The results for {name} are inconsistent: {'; '.join(failed)}. Do not use them. "
                    "If a few rare points carry its variance, use more `samples`."
                )
        amounts = {k: name for k, name in enumerate(outputs) if name not in CODES}
        warnings += [heavy_tails.warning(name) for k, name in amounts.items() if is_heavy[k]]
        warnings += [heavy_tails.one_point_warning(name) for k, name in amounts.items() if is_spiked[k]]
        others = {k: name for k, name in amounts.items() if not (is_heavy[k] or is_spiked[k])}
        warnings += self._unseen_warnings(summary, others.values())
        warnings += intervals.advice(orders, rows, others, self.samples, self.setting.resamples)
        status = "inconsistent" if inconsistencies else "ok"
        return Findings(
            summary, blocks["statuses"].sum(axis=0), sample, blocks, status, warnings, inconsistencies
        )
