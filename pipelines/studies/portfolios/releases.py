"""How long to test each project, within one budget."""

import functools
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from relgrid.engine.catalogue.curves import DEFAULT_MODEL
from relgrid.engine.catalogue.portfolio import LIMITS, MAX_FAILURES, TESTED
from relgrid.engine.catalogue.questions import FLOOR, PATHS
from relgrid.engine.catalogue.release import COSTS
from relgrid.engine.costs.cost import Cost
from relgrid.engine.data.failures import Failures
from relgrid.engine.models.curves import Curves
from relgrid.engine.models.draws import Draws
from relgrid.engine.models.registry import CURVES
from relgrid.engine.models.tasks import floor_time
from relgrid.engine.portfolio.outcomes import Outlook
from relgrid.engine.portfolio.projects import Estimates, rows_of
from relgrid.engine.portfolio.scenarios import Drawn, Drifting, Futures
from relgrid.engine.portfolio.tables import Expectation, Tables, tabulate
from relgrid.engine.portfolio.wild_tails import sound_draws, within_reason
from relgrid.engine.results.answer import Json
from relgrid.engine.values import Floats, Ints, Mask
from relgrid.kernels.growth.layout import LONG_STATE

from ...execution.job import Task
from ...storage.parts import Part
from ...storage.workspace import Chunk
from . import results
from .changes import Previous
from .dates import dated, passed_deadlines
from .growth import Fitting, GrowthJob
from .job import Request
from .limits import Limits
from .solving import Portfolio

_RESAMPLES, _LEAST_RESAMPLES = 200, 8
_ALL_SCENARIOS, _MOST_SCENARIOS = 200_000, 20_000  # the worst outcomes are few, so they take more
_ALL_RESAMPLES = 80_000  # the total's interval needs fewer of each project, the more there are


def _floors(curves: Curves, values: Mapping[str, Floats]) -> Floats:
    """0 for a project that has no floor, or no curve."""
    reliability, mission = (np.broadcast_to(values[p.name], len(curves))[:, None] for p in FLOOR)
    floors, held = np.zeros(len(curves)), ~np.isnan(reliability[:, 0] + curves.states[:, 0])
    floors[held] = floor_time(curves[held], reliability[held], mission[held])[:, 0]
    return floors


def _prepare(
    fitting: Fitting, values: Mapping[str, Floats], seeds: list[int], resamples: Ints, planned_on: bool
) -> Chunk:
    """Each project's model, floor and resamples. If those are `planned_on`, also a table of their mean cost."""
    choices, tables = fitting.choices(), Tables.empty()
    counts, states = np.zeros(len(choices), np.int64), []

    def extrapolated(rows: Iterable[int]) -> list[int]:
        """Those that are planned on a curve that may run wild, as a forecast does not."""
        return [row for row in rows if (basis := choices[row].estimate) and basis.extrapolates]

    rows = extrapolated(range(len(choices)))
    for row, choice in zip(
        rows, within_reason([choices[row] for row in rows], fitting.cost[rows]), strict=True
    ):
        choices[row] = choice
    rows = extrapolated(np.flatnonzero(resamples).tolist())
    asked = resamples[rows].tolist(), [seeds[row] for row in rows]
    each_own, judged = sound_draws([choices[row] for row in rows], fitting.cost[rows], *asked)
    for row, own, doubted in zip(rows, each_own, judged, strict=True):
        choices[row] = doubted if planned_on else choices[row]
        if choices[row].status == "ok":
            counts[row] = len(own)
            states.append(own)
    part, draws = fitting.described(choices), Curves.joined(states)
    floor, drawn = _floors(Curves(part["state"]), values), counts > 0
    if planned_on and drawn.any():
        low = np.maximum(
            np.maximum(values["tested"], values["min_time"]), np.where(np.isinf(floor), 0, floor)
        )
        expected = Expectation(Draws.of(draws, counts[drawn]), fitting.cost[drawn])
        tables = tabulate(expected, low[drawn], np.maximum(values["max_time"], low)[drawn])
    return Chunk(part | {"floor": floor, "counts": counts, "draws": draws.states} | tables._asdict())


class Releases(GrowthJob):
    decision = "release"
    required = (*COSTS, *LIMITS)
    optional = (TESTED, *FLOOR)
    occasional = (MAX_FAILURES,)
    takes_dates = True

    def __init__(self, request: Request) -> None:
        super().__init__(request)
        roster, values = self.roster, self.values
        floored = ~np.isnan(values["min_reliability"])
        roster.require(FLOOR[1], values["mission"], floored, "Its floor needs one.")
        self._judged = np.broadcast_to(floored | ~np.isnan(values.get("max_failures", np.nan)), self.points)
        observed = np.zeros(self.points)
        for row, data in roster.data.items():
            observed[row] = data.observed_until if isinstance(data, Failures) else 0.0
        values["tested"] = np.where(np.isnan(values["tested"]), observed, values["tested"])
        if len(rows := np.flatnonzero(self.drifts & (abs(values["tested"] - observed) > 0.01 * observed))):
            self.warnings.append(
                f"For {roster.listed(rows)}, `tested` is not the span of the data, from whose end a forecast starts."
            )
        if len(
            rows := np.flatnonzero(
                self.drifts & (2 * observed < values["warranty"]) & np.isfinite(values["warranty"])
            )
        ):
            self.warnings.append(
                f"For {roster.listed(rows)}, the warranty is over twice the time observed. "
                "So far ahead, a forecast rests mostly on how other projects went."
            )
        self.calendar, self.is_dated, warnings = dated(
            roster, request.dates, values, self.unit, request.reading.get("day_first")
        )
        self.limits = Limits.of(roster, request, values, self.calendar)
        self.warnings += warnings + passed_deadlines(roster, values, self.calendar) + self._cautions()
        self.floor, rows = np.zeros(self.points), np.flatnonzero(floored & ~self.fitted)
        self.floor[rows] = _floors(self.stated_curves(rows), rows_of(values, rows))
        # Plainly infeasible limits are refused before any work. A curve with endless repairs is not planned.
        self.limits.room(np.where(self.plain, self.floor, 0.0))
        self.previous = None if request.previous is None else Previous.of(request.previous, self.unit)

    def _cautions(self) -> list[str]:
        found, request, given = [], self.request, self.points - len(self.queue)
        if given and (request.resamples or request.worst):
            found.append(
                f"{given:,} of {self.points:,} projects have given parameters, which count as exact: "
                f"{'--resamples' if request.resamples else '--worst'} does nothing for them. Give their `data` to fit."
            )
        if (self.drifts & np.isinf(self.values["warranty"])).any():
            found.append(
                "Without --warranty, field failures count for ever, which no forecast can see. "
                "Give the time after release for which they count."
            )
        if self.limits.is_staffed and len(rows := np.flatnonzero(self.limits.understaffed)):
            found.append(
                f"There are too few testers for {self.roster.listed(rows)}, whose burn is how many it needs at once."
            )
        if self.limits.is_staffed and self.limits.testers.ndim and "" in self.limits.teams:
            rows = np.flatnonzero(self.limits.team == self.limits.teams.index(""))
            found.append(f"No team's testers limit {self.roster.listed(rows)}, which have no team.")
        return found

    @functools.cached_property
    def cost(self) -> Cost:
        return Cost.of_release(self.values, self.request.threads)

    @property
    def _planned_on(self) -> int:
        """The resamples whose mean cost is minimised."""
        return self.request.resamples or (_RESAMPLES if self.request.worst else 0)

    def identity(self) -> Json:
        request = self.request
        newer = {
            "testers": request.testers and repr(dict(request.testers)),
            "worst": request.worst,
            "dates": self.is_dated and [self.calendar.start, self.calendar.unit, repr(request.dates)],
            "previous": self.previous and self.previous.digest,
        }
        return super().identity() | {name: value for name, value in newer.items() if value}

    def task(self, index: int, with_resamples: bool = True) -> Task:
        rows, usual = (
            self.rows(index),
            np.clip(_ALL_RESAMPLES // max(len(self.queue), 1), _LEAST_RESAMPLES, _RESAMPLES),
        )
        seeds = [(self.request.seed * self.points + row) % 2**62 for row in rows.tolist()]
        counts = np.where(self._judged[rows], _RESAMPLES, usual) * with_resamples
        counts[:] = self._planned_on or counts
        own = rows_of(self.values, rows)
        return functools.partial(_prepare, self.fitting(index), own, seeds, counts, self._planned_on > 0)

    def portfolio(self, found: Part) -> tuple[Portfolio, Ints]:
        """And the rows with parameters whose repairs never end."""
        drawn = (found["counts"] > 0) & (self._planned_on > 0)
        fitted = (found["status"] == "ok") & (found["model"] == DEFAULT_MODEL) & ~drawn
        fitted &= ~Curves(found["state"]).on_clocks
        closed, others = np.append(np.flatnonzero(self.plain), self.queue[fitted]), self.plain.copy()
        others[self.queue[fitted | drawn]] = True
        estimated = (
            CURVES[DEFAULT_MODEL].parameters_of(found["state"][fitted]) if fitted.any() else np.empty((2, 0))
        )
        parameters = {
            name: np.append(self.stated[name][self.plain] if self.plain.any() else [], own)
            for name, own in zip("ab", estimated, strict=True)
        }
        single, curves, endless = self.curves(found, others)
        draws = Draws.of(Curves(found["draws"][: None if drawn.any() else 0]), found["counts"][drawn])
        tables = Tables(*(found[name] for name in Tables._fields))
        estimates = Estimates(closed, parameters, single, curves, self.queue[drawn], draws, tables)
        floor = self.floor.copy()
        floor[self.queue], floor[endless] = found["floor"], 0.0
        return Portfolio(estimates, self.values, self.limits, floor, self.request.threads), endless

    def _outlook(self, found: Part, portfolio: Portfolio, times: Floats) -> Outlook:
        """The drifting paths are ranked by their cost at these times."""
        request, drawn, drifts = (
            self.request,
            found["counts"] > 0,
            self.drifts[self.queue] & (found["status"] == "ok"),
        )
        scenarios = (
            int(np.clip(_ALL_SCENARIOS // self.points, PATHS, _MOST_SCENARIOS)) if request.worst else PATHS
        )
        in_order = request.resamples and not (request.worst or drifts.any())
        count, rows = request.resamples if in_order else max(scenarios, request.resamples), self.queue[drifts]
        draws = Draws.of(Curves(found["draws"]), found["counts"][drawn])

        def severity(curves: Curves, own: Ints) -> Floats:
            return replace(self.cost[own], threads=1).total(curves, times[own, None]).T

        histories, means = (
            [self.siblings[row] for row in rows.tolist()],
            Curves(found["state"][drifts, :LONG_STATE].copy()),
        )
        futures: list[Futures] = [
            *Drawn(self.queue[drawn], draws, count, None if in_order else request.seed).blocks(),
            *Drifting(rows, histories, means, severity, count, request.seed).blocks(),
        ]
        return Outlook(portfolio.estimates, self.values, futures, count, request.seed, request.threads)

    @property
    def _from_posteriors(self) -> Mask:
        return ~self.capable("has_likelihood")

    def merge(self, parts: Iterator[Part], out: Path) -> Json:
        found, request = self.joined(parts), self.request
        portfolio, endless = self.portfolio(found)
        solution = mean = portfolio.solve()
        summary, chances = results.NO_PLAN, np.full(self.points, np.nan)
        if mean.plan:
            outlook, worst = self._outlook(found, portfolio, mean.times), None
            if request.worst:
                solution, worst = portfolio.least_worst(mean, outlook, request.worst)
            centred = self.drifts | (not self._planned_on)
            costs = solution.spread(solution.costs[solution.rows])
            # With resamples, the interval is that of the fitted curves' expected cost, without the counts' scatter.
            by_chance = self._from_posteriors | (not request.resamples or not len(self.queue))
            _, totals, chances = outlook.of_plan(solution.times, costs, centred, by_chance)
            summary, warnings = results.totals(portfolio, solution, totals, request.level, worst)
            self.warnings = self.warnings + warnings
        summary = summary | {
            "fitted_curves": np.count_nonzero((self.fitted & ~self._from_posteriors)[mean.rows])
        }
        columns = results.columns(self, portfolio, solution, mean.problem.pool, chances, found)
        unsound = solution.rows[: None if summary["status"] == "inconsistent" else 0]
        columns |= self.labels(
            found, "It gets no testing beyond its min_time.", endless, solution.falling, unsound
        )
        summary = (
            summary | results.limits(portfolio, solution) | {"level": request.level, "worst": request.worst}
        )
        summary["start"] = self.calendar.days(np.zeros(1))[0].as_py()
        if self.previous:
            more, summary["changes"] = self.previous.compared(self, solution, columns, summary)
            columns |= more
        return summary | self.finish(columns, out)
