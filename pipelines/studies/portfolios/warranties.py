"""The best free period of each project."""

import functools
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from relgrid.engine.analyses.optimality import exceeds
from relgrid.engine.batches.evaluation import evaluate
from relgrid.engine.catalogue import warranty
from relgrid.engine.catalogue.questions import RELEASED_AT
from relgrid.engine.costs.cost import Cost, FreePeriod
from relgrid.engine.portfolio.projects import rows_of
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
        cost, at_ends = self.cost[rows], np.full((2, 2, self.points), np.nan)  # [end, maker | user, project]
        outputs[:, rows] = np.array(cost.free_period(curves)[:-1])[..., 0]
        at_ends[..., rows] = [
            cost.shares(curves, end)[..., 0] for end in (cost.terms.beginning, cost.terms.lifecycle)
        ]
        if closed.any():
            given: Json = rows_of({name: self.stated[name] for name in "ab"} | self.values, closed)
            del given["released_at"]
            answers = evaluate("warranty-optimum", threads=self.request.threads, **given)
            outputs[:, closed] = [answers[name] for name in _OUTPUTS]
            del given[warranty.CAP.name]
            for end, length in enumerate((0.0, given["lifecycle"])):
                answers = evaluate("warranty-cost", threads=self.request.threads, **given, t=length)
                at_ends[end][:, closed] = answers["maker_cost"], answers["user_cost"]
        period, maker, user, _ = outputs
        # No best period is dearer than none at all or than the whole life, where those keep the user's cap.
        is_beaten = exceeds(maker, at_ends[:, 0]) & (at_ends[:, 1] <= self.values[warranty.CAP.name])
        is_asked = closed | (np.bincount(rows, minlength=self.points) > 0)
        unsound = is_asked & ~np.isinf(period) & (is_beaten.any(axis=0) | np.isnan(period + maker))
        falling, is_sound = np.flatnonzero(np.isinf(period)), np.isfinite(period) & ~unsound
        labels = self.labels(found, "It has no period.", endless, falling, np.flatnonzero(unsound))
        return self.finish(dict(zip(_OUTPUTS, outputs, strict=True)) | labels, out) | {
            "total_cost": np.sum(maker, where=is_sound),
            "total_user_cost": np.sum(user, where=is_sound),
        }
