"""The part of a sensitivity study that rests on scenarios: its chunks, and what their sums say."""

import contextlib
import functools
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from relgrid.engine.catalogue.curves import RESAMPLE
from relgrid.engine.errors import InputError
from relgrid.engine.results.formatting import Json
from relgrid.engine.sensitivity import heavy_tails
from relgrid.engine.sensitivity.regions import Condition
from relgrid.engine.sensitivity.scenarios import LEAST_ROWS, REPLICATES
from relgrid.engine.sensitivity.shapley import shapley_effects
from relgrid.engine.values import Floats
from relgrid.kernels.sampling.choices import SUMS
from relgrid.kernels.sampling.sobol import BITS

from ...execution.job import Task
from ...runs.figures import CODES
from ...storage.parts import Part
from .decision_summary import decision_summary, region_summary
from .findings import Findings, by_output, distributions
from .scenario_chunks import FIRST_ROWS, HOLDS, ScenarioChunks, Sums, together
from .setting import Setting

_PIECE_NANOSECONDS, _PIECE_EVALUATIONS, _PIECE_ROWS = 2**29, 2**24, 2**13
_CHUNK_NANOSECONDS, _KEPT_ROWS = 2**34, 2**16
_GROWTH = 32  # a chunk has up to one in so many of the rows before it
_USEFUL = 0.1  # the widest interval that still says how much an input matters


def _power_of_two(most: float, least: int) -> int:
    return 2 ** (max(int(most), least).bit_length() - 1)


@dataclass(frozen=True)
class ScenarioStudy:
    """So many `rows` of each replicate. Where a chunk begins and ends does not rest on that, but for the last one."""

    setting: Setting
    work: ScenarioChunks
    rows: int
    longest: int
    """The most rows in a chunk."""
    samples: int
    """The rows of the table that is kept."""
    earlier: tuple[Path, Part] | None = None
    """A finished folder with fewer samples, and its sums."""

    @classmethod
    def of(cls, setting: Setting, samples: int | None) -> "ScenarioStudy | None":
        """The scenarios that a study needs, if any. `samples` is the number that its Sobol indices have."""
        settings = setting.settings
        has_shapley = bool(settings.correlation) if settings.shapley is None else settings.shapley
        if samples and not (has_shapley or setting.choices or settings.keep_samples or settings.condition):
            return None
        work = ScenarioChunks(
            setting.function,
            setting.inputs,
            setting.seed,
            has_shapley,
            setting.choices,
            settings.keep_samples,
        )
        condition = Condition.of(settings.condition, work.comparable) if settings.condition else None
        evaluations = REPLICATES * work.evaluations
        nanoseconds = evaluations * setting.binding.nanoseconds
        most = min(_PIECE_NANOSECONDS / nanoseconds, _PIECE_EVALUATIONS / evaluations, _PIECE_ROWS)
        piece = _power_of_two(most, LEAST_ROWS)
        longest = _power_of_two(
            min(_CHUNK_NANOSECONDS / nanoseconds, _KEPT_ROWS if work.keeps_all else np.inf), piece
        )
        rows = -(-(samples or setting.samples) // (REPLICATES * LEAST_ROWS)) * LEAST_ROWS
        if rows > 2**BITS:
            raise InputError(f"samples = {setting.samples:,}: this study can have {REPLICATES * 2**BITS:,}.")
        work = replace(work, condition=condition, piece=piece)
        return cls(setting, work, rows, longest, samples or rows * REPLICATES)

    def _whole_chunk(self, start: int) -> range:
        return range(start, start + min(_power_of_two(start / _GROWTH, self.work.piece), self.longest))

    @functools.cached_property
    def _starts(self) -> list[int]:
        starts = [0]
        while (stop := self._whole_chunk(starts[-1]).stop) < self.rows:
            starts.append(stop)
        return starts

    @property
    def reused(self) -> int:
        """The first chunks, which the earlier study has computed."""
        return int(self.earlier[1]["chunks"]) if self.earlier else 0

    @property
    def reused_points(self) -> int:
        """Their evaluations."""
        return [*self._starts, self.rows][self.reused] * REPLICATES * self.work.evaluations

    @property
    def chunks(self) -> int:
        """Those that are left to compute."""
        return len(self._starts) - self.reused

    @property
    def points(self) -> int:
        """The evaluations of the function."""
        return self.rows * REPLICATES * self.work.evaluations

    @property
    def disk_bytes(self) -> int:
        """What its chunks and its results take."""
        work = self.work
        sums = len(work.choices) * (REPLICATES * SUMS + work.information.cell_count) if work.choices else 0
        rows = 2 * (FIRST_ROWS + self.rows * work.keeps_all) * REPLICATES
        return 8 * ((len(self._starts) + 1) * (sums + 2048) + rows * len(work.names))

    def identity(self) -> Json:
        """What a study's identity records of it. Only `scenarios` rests on the samples."""
        work = self.work
        asked = {
            "shapley": work.has_shapley,
            "keep_samples": work.keeps_all,
            "condition": work.condition and work.condition.text,
            "decision": work.choices and work.choices.identity(),
        }
        return {"scenarios": [self.rows, self.samples, work.piece]} | {
            key: own for key, own in asked.items() if own
        }

    def extending(self, stored: Json, folder: Path, sums: Part) -> "ScenarioStudy":
        """The same, with the whole chunks of a smaller study taken from its sums."""
        is_alike = stored["scenarios"][-1] == self.work.piece and int(sums.get("chunks", 0)) > 0
        return replace(self, earlier=(folder, sums)) if is_alike else self

    def task(self, index: int) -> Task:
        """One chunk's work."""
        rows = self._whole_chunk(self._starts[self.reused + index])
        return functools.partial(self.work, rows[: self.rows - rows.start])

    def _totals(self, parts: Iterator[Part], out: Path) -> tuple[Sums, Sums]:
        """The sums over all chunks, and over the whole ones, which a larger study has too."""
        total = {key: own for key, own in self.earlier[1].items() if key != "chunks"} if self.earlier else {}
        whole = total | {"chunks": np.array(self.reused)}
        with contextlib.ExitStack() as stack:
            if self.work.keeps_all:
                from .samples_file import samples_file

                earlier = self.earlier and (self.earlier[0], self.reused)
                file = samples_file(out, self.work.names, self.setting.parameters, self.samples, earlier)
                append = stack.enter_context(file)
            for number, part in enumerate(parts, self.reused):
                if self.work.keeps_all:
                    append(part["table"])
                total = together([total, {key: own for key, own in part.items() if key != "table"}])
                if self._whole_chunk(self._starts[number]).stop * REPLICATES <= self.samples:
                    whole = total | {"chunks": np.array(number + 1)}
        return total, whole

    def _shapley(self, sums: Sums, statistics: dict[str, Floats]) -> tuple[Json, list[str]]:
        outputs, names = self.work.function.outputs, list(self.setting.inputs.places)
        effects, reach = shapley_effects(sums["shapley"], self.setting.level)
        farthest = np.maximum(statistics["max"] - statistics["mean"], statistics["mean"] - statistics["min"])
        is_spiked = heavy_tails.rests_on_one_point(farthest, statistics["sd"], sums["moments"][0])
        interval = np.where(is_spiked[:, None], [[[0.0]], [[1.0]]], [effects - reach, effects + reach])
        warnings = []
        for k, name in enumerate(outputs):
            if (share := sums["shapley_rows"][:, k].sum() / (self.rows * REPLICATES)) < 1:
                warnings.append(
                    f"{name} is not finite in {1 - share:.2%} of the rows behind its Shapley effects, so they describe "
                    "only the rest."
                )
            if name in CODES:
                continue
            if is_spiked[k]:
                warnings.append(heavy_tails.one_point_warning(name))
            elif (2 * reach[k] > _USEFUL).any():
                remedy = "`samples` or `resamples`" if self.setting.resamples[0] else "`samples`"
                warnings.append(f"The Shapley effects of {name} are not resolved. Use more {remedy}.")
        summary = {"shapley": effects.T, "shapley_interval": interval.transpose(2, 0, 1)}
        return {key: by_output(outputs, names, values) for key, values in summary.items()}, warnings

    def findings(self, parts: Iterator[Part], out: Path) -> Findings:
        """Merge the chunks, and write the table of the samples if it is wanted."""
        setting, work = self.setting, self.work
        sums, whole = self._totals(parts, out)
        rows = dict(zip([*work.names, HOLDS], sums["first_rows"], strict=True))
        sample = np.array([rows[name] for name in work.function.outputs])
        count, mean, squares = sums["moments"]
        with np.errstate(invalid="ignore", divide="ignore"):
            statistics = {
                "min": sums["least"],
                "max": sums["greatest"],
                "mean": np.where(count, mean, np.nan),
            }
            statistics["sd"] = np.where(sums["least"] == sums["greatest"], 0, np.sqrt(squares / count))
        kept = {f"whole/{key}": own for key, own in whole.items()}
        kept |= {f"rows/{name}": own[: FIRST_ROWS * 2] for name, own in rows.items()}
        summary = {"outputs": distributions(work.function.outputs, statistics, sample)}
        choices = {name: setting.parameters[name].domain.choices for name in setting.base if name != RESAMPLE}
        if words := {name: own for name, own in choices.items() if own}:
            summary["words"] = words
        findings = Findings(summary, sums["statuses"], sample, kept)
        if work.has_shapley:
            shapley, findings.warnings = self._shapley(sums, statistics)
            summary |= shapley
        if work.choices:
            summary["decision"], warnings = decision_summary(
                setting, work.choices, sums, self.rows * REPLICATES
            )
            findings.status = summary["decision"]["status"]
            alarms = int(findings.status != "ok")
            findings.alarms, findings.warnings = warnings[:alarms], warnings[alarms:] + findings.warnings
        if work.condition:
            summary["region"] = region_summary(setting, work.condition, sums, rows, work.input_names)
            if (unjudged := 1 - sums["judged"].sum() / (self.rows * REPLICATES)) > 0:
                findings.warnings.append(
                    f"The condition has no value in {unjudged:.2%} of the scenarios. Its chance is that in the rest."
                )
        return findings
