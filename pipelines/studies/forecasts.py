"""Forecasts for the groups of an export, as a study that distributes and resumes."""

import dataclasses
import functools
import hashlib
import json
from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np
import pyarrow

from relgrid.engine.analyses.forecast.forecast import Forecast, Releases, Series, series_of
from relgrid.engine.analyses.forecast.options import ForecastOptions
from relgrid.engine.analyses.forecast.verdicts import READY, UNVERIFIED
from relgrid.engine.data.doubts import codes
from relgrid.engine.data.failures import Failures
from relgrid.engine.results.answer import Json
from relgrid.engine.results.groups import gathered_warnings

from ..execution.job import Job, Task
from ..storage import result_table
from ..storage.folder import TABLES
from ..storage.parts import Part
from ..storage.workspace import Chunk

_CHUNK = 256  # groups
_COUNTS = ("seen", "failures", "failures_low", "failures_high")
_NUMBERS = (*_COUNTS, "rate", "rate_low", "rate_high", "chance", "ready_time", "open_bugs")
_FIRST_ROWS = 15


def _forecast(subjects: list[Series], question: ForecastOptions) -> Chunk:
    found = [Forecast(subject, question) for subject in subjects]
    numbers = [
        [
            f.data.faults,
            f.failures,
            *f.failures_interval,
            f.rate,
            *f.rate_interval,
            f.chance,
            f.ready_time,
            f.open_bugs,
        ]
        for f in found
    ]
    texts = json.dumps([[f.verdict, f.warnings] for f in found])
    return Chunk({"numbers": np.array(numbers, float), "texts": np.frombuffer(texts.encode(), np.uint8)})


class Forecasts(Job):
    kind = "forecast"
    result_files = 1

    def __init__(
        self,
        groups: Mapping[str, Failures],
        question: ForecastOptions,
        releases: Releases | None,
        threads: int | None,
        unread: Mapping[str, str] | None = None,
    ) -> None:
        """`unread` holds the groups that could not be read, with why."""
        self._question, self._threads, self._unread = question.checked(), threads, dict(unread or {})
        self._subjects = list(series_of(groups, releases, self._question.period, threads).values())
        self.points, self.chunks = len(groups), -(-len(groups) // _CHUNK)
        self.disk_bytes = 4096 * self.chunks + 1000 * self.points
        self._options = dataclasses.asdict(self._question)
        accepted = ", ".join(self._options.pop("accept")) or None
        asked = {
            name: value for name, value in (self._options | {"accept": accepted}).items() if value is not None
        }
        self.context = {"inputs": asked, "data": None, "unit": self._subjects[0].data.unit}

    def identity(self) -> Json:
        read = [(each.name, each.data.digest, each.data.origin, each.release) for each in self._subjects]
        groups = hashlib.sha256(repr((read, list(self._unread))).encode())
        for each in self._subjects:
            groups.update(each.data.fixes.reported.tobytes() + each.data.fixes.resolved.tobytes())
            # What was accepted matters only through the doubts that are left.
            groups.update(" ".join(self._question.unaccepted(each.data)).encode())
        return {"groups": groups.hexdigest(), **self._options}

    def task(self, index: int) -> Task:
        return functools.partial(
            _forecast, self._subjects[index * _CHUNK : (index + 1) * _CHUNK], self._question
        )

    def merge(self, parts: Iterator[Part], out: Path) -> Json:
        listed, names = list(parts), [str(subject.name) for subject in self._subjects]
        verdicts, warnings = zip(
            *(row for part in listed for row in json.loads(bytes(part["texts"]))), strict=True
        )
        numbers = dict(zip(_NUMBERS, np.vstack([part["numbers"] for part in listed]).T, strict=True))
        columns: Json = (
            {"group": names} | numbers | {name: numbers[name].astype(np.int64) for name in _COUNTS}
        )
        if judged := self._question.has_goal:
            dates = (
                each.data.date(time) for each, time in zip(self._subjects, numbers["ready_time"], strict=True)
            )
            days = pyarrow.array([found and f"{found:%Y-%m-%d}" for found in dates], pyarrow.string())
            columns |= {"date": days, "verdict": list(verdicts)}
        else:
            del columns["chance"], columns["ready_time"]
        if np.isnan(columns["open_bugs"]).all():
            del columns["open_bugs"]
        table = pyarrow.table(columns | {"note": [" ".join(own) for own in warnings]})
        result_table.write(table, out / TABLES[self.kind], self._threads)
        unread = {name: [f"{why} It was left out."] for name, why in self._unread.items()}
        return {
            "model": Forecast.model,
            "groups": self.points,
            "period": self._question.period,
            "level": self._question.level,
            "ready": verdicts.count(READY) if judged else None,
            "unverified": verdicts.count(UNVERIFIED) if judged else None,
            "doubts": codes(doubt for each in self._subjects for doubt in each.data.all_doubts),
            "unread": list(self._unread),
            "first_rows": table.drop_columns("note")
            .sort_by([("failures", "descending")])[:_FIRST_ROWS]
            .to_pylist(),
            "warnings": gathered_warnings(unread | dict(zip(names, warnings, strict=True))),
        }
