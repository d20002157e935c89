"""`sensitivity`: which uncertain inputs make a function's outputs uncertain, and what to choose in spite of them."""

import copy
import math
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Self

import numpy as np

from relgrid.engine.batches.binding import MODEL
from relgrid.engine.errors import InputError
from relgrid.engine.results.formatting import Json, about
from relgrid.engine.results.status import ADVICE
from relgrid.engine.sensitivity.factors import DiscreteFactor

from ..execution.job import Job, Task
from ..runs.summaries import status_counts, status_warnings
from ..storage import sums
from ..storage.parts import Part
from .study import Source, load
from .uncertainty.findings import Findings, at_base
from .uncertainty.scenario_study import ScenarioStudy
from .uncertainty.setting import SensitivitySettings, setting_of
from .uncertainty.sobol_study import SobolStudy

_SAME_FIT = 1e-5
_OFTEN = 0.05  # of the optima

_OF_RESAMPLES = {
    "out-of-domain": "The model has no estimate for their bootstrap resample of the data, or one of their inputs "
    "is outside its domain; `relgrid functions NAME` lists the domains."
}


class Sensitivity(Job):
    """A global sensitivity study. Its chunks are blocks of Sobol indices, and then rows of scenarios.

    Dependent inputs have no blocks, and a study that asks only for Sobol indices has no scenarios.
    """

    kind = "sensitivity"
    growing_keys = ("blocks", "scenarios")

    def __init__(self, source: Source) -> None:
        study = load(SensitivitySettings, source)
        self.text = study.text
        self._setting = setting = setting_of(study)
        self.context = study.context(setting.data)
        self._sobol = SobolStudy.of(setting) if setting.inputs.are_independent else None
        self._scenarios = ScenarioStudy.of(setting, self._sobol.samples if self._sobol else None)
        self.most_growth = self._sobol.most_growth if self._sobol else 1
        self.points = sum(part.points for part in self._parts)
        self.result_files = 1 + setting.settings.keep_samples
        self.divide(1)

    @property
    def _parts(self) -> list[SobolStudy | ScenarioStudy]:
        return [part for part in (self._sobol, self._scenarios) if part]

    def divide(self, growth: int) -> None:
        """Put `growth` blocks in each chunk."""
        self._sobol = self._sobol and self._sobol.divided(growth)
        self.joinable = self._sobol.chunks if self._sobol else 0
        self.chunks = sum(part.chunks for part in self._parts)
        self.disk_bytes = sum(part.disk_bytes for part in self._parts)

    def joiner(self, chunks: range) -> Callable[[Iterator[Part]], Part]:
        assert self._sobol
        return self._sobol.joiner(chunks)

    def identity(self) -> Json:
        setting = self._setting
        function = setting.function
        identity = {
            "function": function.binding.function.name,
            "structure": function.binding.function.structure,
            **setting.inputs.identity(),
            "fixed": {name: repr(value) for name, value in function.fixed.items()},
            **({"derived": function.derived} if function.derived else {}),
            **setting.binding.identity(),
            "base": {name: f"{value:.9g}" for name, value in setting.base.items()},
            "data": setting.data and setting.data.digest,
        }
        for part in self._parts:
            identity |= part.identity()
        return identity | {
            "seed": setting.seed,
            "level": setting.level,
            "second_order": setting.settings.second_order,
        }

    def identity_beside(self, stored: Json | None) -> Json:
        """The last digits of a fitted base point depend on the release and on the CPU, and make no other study."""
        identity = self.identity()
        earlier = (stored or {}).get("base", {})
        for name in self._setting.fitted_at_base & earlier.keys():
            if math.isclose(float(earlier[name]), self._setting.base[name], rel_tol=_SAME_FIT):
                identity["base"][name] = earlier[name]
        return identity

    def extending(self, stored: Json, folder: Path, may_reuse: bool) -> Self:
        before = math.prod(stored["blocks"][:2]) if "blocks" in stored else stored["scenarios"][1]
        if self._parts[0].samples < before:
            raise InputError(f"{folder} has {before:,} samples already. To extend it, give more `samples`.")
        job = copy.copy(self)
        if may_reuse:
            earlier = sums.read(folder)
            job._sobol = self._sobol and self._sobol.extending(stored, sums.within(earlier, "blocks"))
            whole = sums.within(earlier, "scenarios/whole")
            job._scenarios = self._scenarios and self._scenarios.extending(stored, folder, whole)
            job.chunks = sum(part.chunks for part in job._parts)
            job.reused = sum(part.reused_points for part in job._parts)
        return job

    def task(self, index: int) -> Task:
        first = self._parts[0]
        return first.task(index) if index < first.chunks else self._parts[1].task(index - first.chunks)

    def _models(self) -> Json:
        """The summary's `model`, and the weights of the models where that is uncertain."""
        binding = self._setting.binding
        models: Json = {"model": binding.model}
        for factor in self._setting.inputs.factors:
            if factor.name == MODEL and isinstance(factor, DiscreteFactor) and factor.weights is not None:
                models["model_weights"] = dict(zip(binding.models, factor.weights, strict=True))
        return models

    def _add_dates(self, outputs: Json) -> None:
        """Give each output that is a time on a calendar the dates of its quantiles."""
        setting = self._setting
        for name in outputs.keys() & setting.nows.keys():
            dates = {level: setting.date_of(name, time) for level, time in outputs[name]["quantiles"].items()}
            if any(dates.values()):
                outputs[name]["dates"] = dates

    def _past_warnings(self, findings: Findings) -> list[str]:
        """Where an output is a best time, and that has often gone by."""
        warnings = []
        for name, values in zip(self._setting.function.outputs, findings.sample, strict=True):
            now = self._setting.nows.get(name, -math.inf)
            if (share := np.mean(values < now)) > _OFTEN:
                warnings.append(
                    f"In {share:.0%} of the sample the best {name} has gone by, since the data ends at {about(now)}. "
                    "To choose among the times that are still to come, use the cost as the study's function, and add "
                    "a [decision] table."
                )
        return warnings

    def _idle_warnings(self) -> list[str]:
        settings = self._setting.settings
        idle = (
            sorted(settings.model_fields_set & {"second_order", "trajectories"})
            if self._sobol is None
            else []
        )
        return [
            f"The key '{key}' has no effect here: dependent inputs have no Sobol or Morris indices."
            for key in idle
        ]

    def merge(self, parts: Iterator[Part], out: Path) -> Json:
        setting = self._setting
        each = {}
        if self._sobol:
            each["blocks"] = self._sobol.findings(parts)
        if self._scenarios:
            each["scenarios"] = self._scenarios.findings(parts, out)
        sums.write(out, {f"{name}/{key}": own for name, its in each.items() for key, own in its.sums.items()})
        findings = list(each.values())
        counts = status_counts(np.sum([own.statuses for own in findings], axis=0))
        summary = {
            "function": setting.binding.function.name,
            **self._models(),
            "samples": self._parts[0].samples,
            "points": self.points,
        }
        for own in findings:
            summary |= {key: value for key, value in own.summary.items() if key not in summary}
        self._add_dates(summary["outputs"])
        warnings = [text for own in findings for text in own.alarms] + setting.warnings
        warnings += status_warnings(counts, advice=ADVICE | _OF_RESAMPLES if setting.resamples[0] else ADVICE)
        warnings += [text for own in findings for text in own.warnings]
        return summary | {
            "status": next((own.status for own in reversed(findings) if own.status != "ok"), "ok"),
            **at_base(setting),
            "level": setting.level,
            "fitted": setting.binding.fitted,
            "statuses": counts,
            "warnings": list(
                dict.fromkeys(warnings + self._past_warnings(findings[0]) + self._idle_warnings())
            ),
        }
