"""Forecasts for the groups of an export, as a study that distributes and resumes."""

import dataclasses
import functools
import hashlib
import json
from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np
import pyarrow

from relgrid.engine.analyses.forecast.forecast import Forecast, forecast_series
from relgrid.engine.analyses.forecast.options import ForecastOptions
from relgrid.engine.analyses.forecast.siblings import Siblings
from relgrid.engine.analyses.forecast.simulation import Series
from relgrid.engine.analyses.forecast.verdicts import READY, UNVERIFIED
from relgrid.engine.analyses.forecast.wording import of_groups
from relgrid.engine.data.doubts import codes
from relgrid.engine.messages import Spelling, spelt
from relgrid.engine.results.formatting import Json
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
_ALWAYS_IN_IDENTITY = ("period", "max_failures", "confidence", "level", "paths", "seed", "max_open")


def _forecast(series: list[Series], options: ForecastOptions, spelling: Spelling) -> Chunk:
    """The forecasts of one chunk: a row of `_NUMBERS` for each, and their verdicts and warnings as JSON."""
    forecasts = [forecast_series(one, options) for one in series]
    numbers = [
        [
            each.data.faults,
            each.failures,
            *each.failures_interval,
            each.rate,
            *each.rate_interval,
            each.chance,
            each.ready_time,
            each.open_bugs,
        ]
        for each in forecasts
    ]
    texts = json.dumps([[each.verdict, spelt(each.warnings, spelling)] for each in forecasts])
    return Chunk({"numbers": np.array(numbers, float), "texts": np.frombuffer(texts.encode(), np.uint8)})


class Forecasts(Job):
    """A forecast for each of many histories, as a job whose result is a table with a row for each."""

    kind = "forecast"
    result_files = 1

    def __init__(
        self,
        siblings: Siblings,
        options: ForecastOptions,
        threads: int | None,
        unread: Mapping[str, str] | None = None,
    ) -> None:
        """`unread` holds the groups that could not be read, with why."""
        self._options = options
        self._threads = threads
        self._unread = dict(unread or {})
        self._series = list(siblings.series(options, threads).values())
        self._uncut = siblings.uncut
        self.points = len(self._series)
        self.chunks = -(-self.points // _CHUNK)
        self.disk_bytes = 4096 * self.chunks + 1000 * self.points
        self._asked = dataclasses.asdict(self._options)
        accepted = ", ".join(self._asked.pop("accept") or ()) or None
        asked = {
            name: value for name, value in (self._asked | {"accept": accepted}).items() if value is not None
        }
        self.context = {"inputs": asked, "data": None, "unit": self._series[0].data.unit}

    @property
    def _identifying(self) -> Json:
        """The options in the study's identity. A newer one counts only where it is given, so older folders resume."""
        defaults = {field.name: field.default for field in dataclasses.fields(ForecastOptions)}
        return {
            name: value
            for name, value in self._asked.items()
            if name in _ALWAYS_IN_IDENTITY or value != defaults[name]
        }

    def identity(self) -> Json:
        read = [(each.name, each.data.digest, each.data.origin, each.release) for each in self._series]
        groups = hashlib.sha256(repr((read, list(self._unread))).encode())
        for each in self._series:
            groups.update(each.data.fixes.reported.tobytes() + each.data.fixes.resolved.tobytes())
            # What was accepted matters only through the doubts that are left.
            groups.update(" ".join(self._options.unaccepted(each.data)).encode())
        groups.update("".join(data.digest for data in self._uncut.values()).encode())
        return {"groups": groups.hexdigest(), **self._identifying}

    def task(self, index: int) -> Task:
        return functools.partial(
            _forecast, self._series[index * _CHUNK : (index + 1) * _CHUNK], self._options, self.spelling
        )

    def merge(self, parts: Iterator[Part], out: Path) -> Json:
        listed = list(parts)
        names = [str(one.name) for one in self._series]
        verdicts, warnings = zip(
            *(row for part in listed for row in json.loads(bytes(part["texts"]))), strict=True
        )
        numbers = dict(zip(_NUMBERS, np.vstack([part["numbers"] for part in listed]).T, strict=True))
        columns: Json = (
            {"group": names} | numbers | {name: numbers[name].astype(np.int64) for name in _COUNTS}
        )
        if has_goal := self._options.has_goal:
            dates = (
                each.data.date(time) for each, time in zip(self._series, numbers["ready_time"], strict=True)
            )
            days = pyarrow.array([day and f"{day:%Y-%m-%d}" for day in dates], pyarrow.string())
            columns |= {"date": days, "verdict": list(verdicts)}
        else:
            del columns["chance"], columns["ready_time"]
        if np.isnan(columns["open_bugs"]).all():
            del columns["open_bugs"]
        table = pyarrow.table(columns | {"note": [" ".join(own) for own in warnings]})
        result_table.write(table, out / TABLES[self.kind], self._threads)
        unread = {name: [why + " It was left out."] for name, why in self._unread.items()}
        return {
            "model": Forecast.model,
            "sentence": of_groups(
                self._series[0].data, self._options, dict(zip(names, verdicts, strict=True))
            ),
            "groups": self.points,
            "period": self._options.period,
            "level": self._options.level,
            "ready": verdicts.count(READY) if has_goal else None,
            "unverified": verdicts.count(UNVERIFIED) if has_goal else None,
            "doubts": codes(doubt for each in self._series for doubt in each.data.all_doubts),
            "unread": list(self._unread),
            "first_rows": table.drop_columns("note")
            .sort_by([("failures", "descending")])[:_FIRST_ROWS]
            .to_pylist(),
            "warnings": gathered_warnings(unread | dict(zip(names, warnings, strict=True))),
        }
