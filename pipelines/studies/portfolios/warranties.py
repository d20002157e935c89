"""The best free period of each project."""

import functools
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from relgrid.engine.batches.evaluation import evaluate
from relgrid.engine.catalogue import warranty
from relgrid.engine.catalogue.questions import RELEASED_AT
from relgrid.engine.costs.cost import Cost, FreePeriod
from relgrid.engine.portfolio.estimates import rows_of
from relgrid.engine.results.answer import Json

from ...execution.job import Task
from ...storage.parts import Part
from ...storage.workspace import Chunk
from .growth import Fitting, GrowthJob

_OUTPUTS = FreePeriod._fields[:-1]


def _choose(fitting: Fitting) -> Chunk:
    return Chunk(fitting.described(fitting.choices()))


class Warranties(GrowthJob):
    decision = "warranty"
    required = (*warranty.COSTS, warranty.CAP, RELEASED_AT)

    @functools.cached_property
    def cost(self) -> Cost:
        return Cost.of_warranty(self.values, self.request.threads)

    def task(self, index: int) -> Task:
        return functools.partial(_choose, self.fitting(index))

    def merge(self, parts: Iterator[Part], out: Path) -> Json:
        found, outputs = self.joined(parts), np.full((len(_OUTPUTS), self.points), np.nan)
        closed = self.plain & (self.values["released_at"] == 0)
        rows, curves, endless = self.curves(found, closed)
        outputs[:, rows] = np.array(self.cost[rows].free_period(curves)[:-1])[..., 0]
        if closed.any():
            given: Json = rows_of({name: self.stated[name] for name in "ab"} | self.values, closed)
            del given["released_at"]
            answers = evaluate("warranty-optimum", threads=self.request.threads, **given)
            outputs[:, closed] = [answers[name] for name in _OUTPUTS]
        period, maker, user, _ = outputs
        labels = self.labels(found, "It has no period.", endless, np.flatnonzero(np.isinf(period)))
        return self.finish(dict(zip(_OUTPUTS, outputs, strict=True)) | labels, out) | {
            "total_cost": np.sum(maker, where=np.isfinite(period)),
            "total_user_cost": np.sum(user, where=np.isfinite(period)),
        }
