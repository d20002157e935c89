"""The best free period of each project."""

import functools
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from relgrid.engine.analyses.optimality import exceeds
from relgrid.engine.batches.bound import evaluate
from relgrid.engine.catalogue import warranty
from relgrid.engine.catalogue.questions import RELEASED_AT
from relgrid.engine.costs.cost import Cost, FreePeriod
from relgrid.engine.models.curves import Curves
from relgrid.engine.portfolio.projects import rows_of
from relgrid.engine.results.formatting import Json
from relgrid.engine.values import Floats, Ints, Mask, Numbers

from ...execution.job import Task
from ...storage.parts import Part
from ...storage.workspace import Chunk
from .growth import GrowthJob, ProjectsToFit
from .job import rival_times
from .options import WARRANTY

_OUTPUTS = FreePeriod._fields[:-1]


def _fit(projects: ProjectsToFit) -> Chunk:
    return Chunk(projects.as_part(projects.choices()))


def _is_beaten(cost: Cost, curves: Curves, best: Floats, ends: Numbers) -> Mask:
    """Whether a free period up to any of `ends` costs the maker less than `best`, and keeps the user's cap."""
    makers, users = cost.shares(curves, ends)
    return np.any(exceeds(best, makers) & (users <= cost.terms.user_cap), axis=1)


class WarrantyJob(GrowthJob):
    """The free period of least cost to the maker, for each project by itself."""

    decision = WARRANTY
    required = (*warranty.COSTS, warranty.CAP, RELEASED_AT)

    @functools.cached_property
    def cost(self) -> Cost:
        return Cost.of_warranty(self.values, self.request.threads)

    def task(self, index: int) -> Task:
        return functools.partial(_fit, self.projects_to_fit(index))

    def _in_closed_form(self, rows: Mask) -> tuple[Floats, Mask]:
        """The outputs for projects under Goel-Okumoto, and whether no period at all or the whole life costs less."""
        evaluated = functools.partial(evaluate, threads=self.request.threads)
        given: Json = rows_of({name: self.stated[name] for name in "ab"} | self.values, rows)
        del given["released_at"]
        best = evaluated("warranty-optimum", **given)
        cap = given.pop(warranty.CAP.name)
        is_beaten = np.zeros(np.count_nonzero(rows), bool)
        for period in (0.0, given["lifecycle"]):
            rival = evaluated("warranty-cost", **given, t=period)
            is_beaten |= exceeds(best["maker_cost"], rival["maker_cost"]) & (rival["user_cost"] <= cap)
        return np.array([best[name] for name in _OUTPUTS]), is_beaten

    def _by_search(self, rows: Ints, curves: Curves) -> tuple[Floats, Mask]:
        """The outputs for projects under any curve, and whether a rival period that keeps the user's cap costs less.

        The rivals are no period at all and the whole life, and for a fitted project those of `relgrid warranty` too.
        """
        cost = self.cost[rows]
        best = cost.free_period(curves)
        is_beaten = np.zeros(len(rows), bool)
        for end in (cost.terms.beginning, cost.terms.lifecycle):
            is_beaten |= _is_beaten(cost, curves, best.maker_cost, end)
        if (fitted := self.fitted[rows] & np.isfinite(best.period[:, 0])).any():
            terms = cost[fitted].terms
            lives = np.ravel(terms.lifecycle - terms.beginning)
            periods = rival_times(best.period[fitted, 0], self.roster.time_observed()[rows[fitted]], lives)
            ends = np.minimum(terms.beginning + periods, terms.lifecycle)
            is_beaten[fitted] |= _is_beaten(cost[fitted], curves[fitted], best.maker_cost[fitted], ends)
        return np.array(best[:-1])[..., 0], is_beaten

    def merge(self, parts: Iterator[Part], out: Path) -> Json:
        fits = self.concatenated(parts)
        closed_form = self.has_closed_form & (self.values["released_at"] == 0)
        rows, curves, endless = self.planned_curves(fits, closed_form)
        outputs = np.full((len(_OUTPUTS), self.points), np.nan)
        is_beaten = np.zeros(self.points, bool)
        outputs[:, rows], is_beaten[rows] = self._by_search(rows, curves)
        if closed_form.any():
            outputs[:, closed_form], is_beaten[closed_form] = self._in_closed_form(closed_form)
        period, maker, user, _ = outputs
        is_asked = closed_form | (np.bincount(rows, minlength=self.points) > 0)
        inconsistent = is_asked & ~np.isinf(period) & (is_beaten | np.isnan(period + maker))
        falling = np.flatnonzero(np.isinf(period))
        columns = dict(zip(_OUTPUTS, outputs, strict=True))
        columns |= self.status_columns(
            fits, "It has no period.", endless, falling, np.flatnonzero(inconsistent)
        )
        is_counted = np.isfinite(period) & ~inconsistent
        return self.write_plan(columns, out) | {
            "total_cost": np.sum(maker, where=is_counted),
            "total_user_cost": np.sum(user, where=is_counted),
        }
