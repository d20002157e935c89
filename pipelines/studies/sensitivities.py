"""`sensitivity`: which uncertain inputs make a function's outputs uncertain."""

import functools
import itertools
import math
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import pydantic

from relgrid.engine.batches.binding import MODEL
from relgrid.engine.batches.search_bounds import bound_warnings
from relgrid.engine.catalogue.curves import RESAMPLE
from relgrid.engine.catalogue.ito import ITO
from relgrid.engine.catalogue.portfolio import WHAT_IF
from relgrid.engine.errors import InputError, unknown, whole_number
from relgrid.engine.options import LEVEL
from relgrid.engine.parameters import Parameter
from relgrid.engine.results.formatting import Json
from relgrid.engine.sensitivity import heavy_tails, indices, intervals, resampling
from relgrid.engine.sensitivity.causes import MOST_RESAMPLES, data_factor, model_factor, most_resamples
from relgrid.engine.sensitivity.distributions import (
    ContinuousFactor,
    DiscreteFactor,
    Factor,
    Resamples,
    cut_warnings,
    factor_of,
)
from relgrid.engine.values import Floats, Mask, is_varied, single

from ..execution.job import Job, Task
from ..runs.summaries import CODES, quantiles_of, status_counts, status_warnings, with_every_status
from ..storage.parts import Part
from .sample_blocks import SampleBlocks, joined_parts
from .study import FunctionSettings, Source, bind_study, load

_KEPT = 2**16  # outputs kept for quantiles
_BLOCK_NUMBERS = 2**21
_BLOCK_NANOSECONDS = 2**31
_CHUNK_NANOSECONDS, _MOST_BLOCKS = 2**34, 192  # of a chunk in a very large study
_LEAST_SD = 1e-150  # the squares of smaller deviations lose their digits
_SAME_FIT = 1e-5
_FOR_PORTFOLIOS = {"samples": 256, "trajectories": 32}  # since each point takes milliseconds


class SensitivitySettings(FunctionSettings):
    """The keys of the study file of `sensitivity`."""

    samples: object = 2**14
    seed: object = 0
    level: object = 0.95
    second_order: bool = False
    trajectories: object = 1024
    resamples: object = 1000
    base: Json = pydantic.Field(default_factory=dict)


class Sensitivity(Job):
    """A global sensitivity study: Sobol and Morris indices from independent blocks of a sample, and elasticities."""

    kind = "sensitivity"

    def __init__(self, source: Source) -> None:
        study = load(SensitivitySettings, source)
        settings = study.settings
        self.text = study.text
        binding, given, self._data = bind_study(study)
        if binding.function.name == WHAT_IF:
            settings = settings.model_copy(
                update={key: n for key, n in _FOR_PORTFOLIOS.items() if key not in settings.model_fields_set}
            )
        self._binding = binding
        function = binding.function
        self.context = study.context(self._data)
        seed = whole_number("seed", settings.seed, 0)
        self._level = single(LEVEL, settings.level)
        own = (p for variant in binding.variants for p in variant.function.parameters_for(given))
        self._parameters = {parameter.name: parameter for parameter in (*own, *binding.parameters)}
        factors = [
            model_factor(binding) if name == MODEL else factor_of(self._parameters[name], value)
            for name, value in given.items()
            if is_varied(value)
        ]
        self._warnings = [
            *binding.warnings,
            *(text for factor in factors for text in cut_warnings(factor, self._parameters[factor.name])),
        ]
        fitted = {
            name
            for variant in binding.variants
            if variant.fitted_parameters
            for name in variant.fitted_parameters.point
        }
        fitted -= {"v", "shape"} if function.model == ITO else set()  # resamples do not vary these
        self._resamples = 0, 0  # how many there are, and how many there may be
        if settings.resamples != 0 and (
            fitted or any(variant.function.whole_curve for variant in binding.variants)
        ):
            resamples = whole_number("resamples", settings.resamples, 2, MOST_RESAMPLES)
            self._resamples = resamples, most_resamples(binding)
            binding, data, warnings = data_factor(binding, resamples, seed)
            factors.insert(0, data)
            self._warnings += warnings
        elif "resamples" in settings.model_fields_set and settings.resamples != 0:
            self._warnings.append("The key 'resamples' has no effect here: no parameter is fitted to data.")
        if not factors:
            raise InputError(
                "No parameter is uncertain. Give at least one a distribution, such as { from = 1, to = 3 }."
            )
        self._base = self._base_point(factors, settings.base)
        self._fitted_at_base = (fitted & self._base.keys()) - settings.base.keys()
        fixed = {p.name: single(p, given.get(p.name)) for p in binding.parameters if p.name not in self._base}

        samples = whole_number("samples", settings.samples, 2, 2**40)
        runs = len(factors) * (1 + settings.second_order) + 2
        most = min(
            samples // (16 if samples >= 2**18 else 8),
            _BLOCK_NUMBERS // runs,
            _BLOCK_NANOSECONDS // (runs * binding.nanoseconds),
        )
        size = 2 ** (max(int(most), 8).bit_length() - 1)
        self._blocks = self.chunks = max(-(-samples // size), 8)
        self._per_chunk = 1
        self.most_growth = int(min(_MOST_BLOCKS, _CHUNK_NANOSECONDS // (size * runs * binding.nanoseconds)))
        trajectories = -(-whole_number("trajectories", settings.trajectories, 2, 2**20) // self.chunks)
        kept = min(-(-_KEPT // self.chunks), 2 * size)
        numbers = runs * len(function.outputs)
        traced = resampling.traced_rows(self._blocks, size, numbers) if self._resamples[0] else 0
        self._work = SampleBlocks(
            binding.for_chunks(),
            fixed,
            factors,
            seed,
            size,
            trajectories,
            settings.second_order,
            kept,
            traced,
        )
        self.points = self.chunks * (size * runs + trajectories * (len(factors) + 1))
        self.disk_bytes = self.chunks * (
            8192 + 8 * len(function.outputs) * kept + (10 * numbers + 16) * traced
        )

    def divide(self, growth: int) -> None:
        """Put `growth` blocks in each chunk. The blocks stay as they are, so the results do."""
        self._per_chunk = growth
        self.chunks = -(-self._blocks // growth)

    def _base_point(self, factors: Sequence[Factor], given: Json) -> dict[str, float]:
        base = {name: value for factor in factors for name, value in factor.centre.items()}
        for name, value in given.items():
            if name not in base or name == RESAMPLE:
                raise unknown("uncertain parameter", name, base.keys() - {RESAMPLE}, " in [base]")
            base[name] = single(self._parameters[name], value)
        return base

    def identity(self) -> Json:
        work = self._work
        grouped = [self._per_chunk] if self._per_chunk > 1 else []
        return {
            "function": work.binding.function.name,
            "structure": work.binding.function.structure,
            "inputs": [factor.identity() for factor in work.factors],
            "fixed": {name: repr(value) for name, value in work.fixed.items()},
            **self._binding.identity(),
            "base": {name: f"{value:.9g}" for name, value in self._base.items()},
            "data": self._data and self._data.digest,
            "blocks": [self._blocks, work.size, work.trajectories, *grouped],
            "seed": work.seed,
            "level": self._level,
            "second_order": work.second_order,
        }

    def identity_beside(self, stored: Json | None) -> Json:
        """The last digits of a fitted base point depend on the release and on the CPU, and make no other study."""
        identity = self.identity()
        earlier = (stored or {}).get("base", {})
        for name in self._fitted_at_base & earlier.keys():
            if math.isclose(float(earlier[name]), self._base[name], rel_tol=_SAME_FIT):
                identity["base"][name] = earlier[name]
        return identity

    def task(self, index: int) -> Task:
        return functools.partial(self._work, self._blocks_of(index) if self._per_chunk > 1 else index)

    def _blocks_of(self, index: int) -> range:
        return range(self._blocks)[index * self._per_chunk : (index + 1) * self._per_chunk]

    def _completed(self, index: int, part: Part) -> Part:
        """A chunk's part with what an earlier release did not store: its trace, and a count on bounds of 0."""
        part = {"on_bounds": np.zeros((*part["statuses"].shape[:-1], 2), np.int64), **with_every_status(part)}
        if not self._work.traced or "runs" in part:
            return part
        traces = list(map(self._work.trace, self._blocks_of(index)))
        return {**part, **(joined_parts(np.array, traces) if self._per_chunk > 1 else traces[0])}

    def _by_output(self, names: Sequence[str], values: Floats) -> Json:
        """An array with the axes [name, ..., output] as nested mappings, {output: {name: ...}}."""
        return {
            output: {name: values[row][..., k] for row, name in enumerate(names)}
            for k, output in enumerate(self._work.binding.function.outputs)
        }

    def _models(self) -> Json:
        """The summary's `model`, and the weights of the models where that is uncertain."""
        models: Json = {"model": self._binding.model}
        for factor in self._work.factors:
            if isinstance(factor, DiscreteFactor) and factor.weights is not None:
                models["model_weights"] = dict(zip(self._binding.models, factor.weights, strict=True))
        return models

    def _at_base(self) -> Json:
        """The summary's local measures: the outputs, elasticities and swings at the base point."""
        work = self._work
        model = work.model
        shown = {name: value for name, value in self._base.items() if name != RESAMPLE}
        smooth = [name for name in shown if not self._parameters[name].domain.whole]
        outputs = model({name: np.full(1, value) for name, value in self._base.items()})[:, 0]
        return {
            "base": {name: _as_written(self._parameters[name], value) for name, value in shown.items()},
            "base_outputs": dict(zip(work.binding.function.outputs, outputs, strict=True)),
            "elasticities": self._by_output(smooth, indices.elasticities(model, self._base, smooth)),
            "swings": self._by_output(
                [f.name for f in work.factors], indices.swings(model, self._base, work.factors)
            ),
        }

    def _heavy_outputs(self, sds: Floats) -> Mask:
        """Whether a few extreme resamples of the data carry each output's variance."""
        data = self._work.factors[0]
        if not isinstance(data, Resamples) or len(self._work.factors) == 1:
            return np.zeros(len(sds), bool)
        return heavy_tails.heavy_outputs(self._work.model, self._base, data, sds)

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
        reaches = resampling.half_widths(blocks, sobol, self._level) if self._work.traced else {}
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
        factors = self._work.factors
        morris = indices.morris_indices(blocks["morris"].sum(axis=0))
        for key in ("mu", "sigma"):
            morris[key][[not isinstance(factor, ContinuousFactor) for factor in factors]] = np.nan
        names = [factor.name for factor in factors]
        return {key: self._by_output(names, values) for key, values in morris.items()}

    def _outputs(self, blocks: Json, sobol: Json) -> Json:
        """The summary's distribution of each output."""
        statistics = {
            "min": blocks["least"].min(axis=0),
            "max": blocks["greatest"].max(axis=0),
            "mean": sobol["mean"],
            "sd": sobol["sd"],
        }
        samples = np.hstack(list(blocks["sample"]))
        return {
            name: {key: values[k] for key, values in statistics.items()} | _distribution(samples[k])
            for k, name in enumerate(self._work.binding.function.outputs)
        }

    def merge(self, parts: Iterator[Part], out: Path) -> Json:
        work = self._work
        outputs = work.binding.function.outputs
        parts = itertools.starmap(self._completed, enumerate(parts))
        blocks = joined_parts(np.concatenate if self._per_chunk > 1 else np.array, parts)
        sobol = indices.sobol_indices(blocks, self._level)
        counts = status_counts(blocks["statuses"].sum(axis=0))
        summary: Json = {
            "function": work.binding.function.name,
            **self._models(),
            "samples": self._blocks * work.size,
            "points": self.points,
        }
        names = [factor.name for factor in work.factors]
        pairs = [" x ".join(pair) for pair in itertools.combinations(names, 2)]
        rows = {"first": names, "total": names, "second": pairs}
        is_heavy = self._heavy_outputs(sobol["sd"])
        is_spiked = self._spiked_outputs(blocks, sobol) & ~is_heavy
        orders = self._orders(blocks, sobol, is_heavy, is_spiked)
        for order, own in orders.items():
            summary[f"{order}_order"] = self._by_output(rows[order], own.values)
            summary[f"{order}_order_interval"] = self._by_output(rows[order], own.interval().swapaxes(0, 1))
        summary["morris"] = self._morris(blocks)
        summary["outputs"] = self._outputs(blocks, sobol)

        warnings = self._warnings + status_warnings(counts)
        warnings += bound_warnings(self._binding, blocks["on_bounds"].sum(axis=0), self.points)
        inconsistencies = []
        for k, name in enumerate(outputs):
            if (share := blocks["level"][:, 1, k].mean() / (2 * work.size)) < 1:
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
        warnings += intervals.advice(orders, rows, others, summary["samples"], self._resamples)
        return summary | {
            "status": "inconsistent" if inconsistencies else "ok",
            **self._at_base(),
            "level": self._level,
            "fitted": self._binding.fitted,
            "statuses": counts,
            "warnings": inconsistencies + warnings,
        }


def _as_written(parameter: Parameter, value: float) -> float | str:
    return parameter.domain.choices[int(value)] if parameter.domain.choices else value


def _distribution(sample: Floats) -> Json:
    """The quantiles and the histogram of a sample of one output."""
    finite = np.sort(sample[np.isfinite(sample)])
    span = np.quantile(finite, [0.002, 0.998]) if len(finite) else np.zeros(2)
    reach = max(0.0, 1e-6 * (abs(span[0]) or 1) - np.ptp(span))
    edges = np.linspace(span[0] - reach, span[1] + reach, 41)
    counts = np.diff(
        np.append(np.searchsorted(finite, edges[:-1]), np.searchsorted(finite, edges[-1], "right"))
    )
    return {"quantiles": quantiles_of(finite), "histogram": {"edges": edges, "shares": counts / len(sample)}}
