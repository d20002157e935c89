"""How long to test each project, within one budget."""

import functools
import hashlib
from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np

from relgrid.engine.catalogue.curves import DEFAULT_MODEL
from relgrid.engine.catalogue.portfolio import LIMITS, MAX_FAILURES, MAX_TESTERS, TESTED
from relgrid.engine.catalogue.questions import FLOOR, PATHS
from relgrid.engine.catalogue.release import COSTS
from relgrid.engine.costs.cost import Cost
from relgrid.engine.errors import no_effect
from relgrid.engine.messages import Message, Named, Option
from relgrid.engine.models.curves import Curves
from relgrid.engine.models.draws import Draws
from relgrid.engine.models.registry import CURVES
from relgrid.engine.models.tasks import floor_time
from relgrid.engine.portfolio.projects import Estimates, rows_of
from relgrid.engine.portfolio.scenarios import Drawn
from relgrid.engine.portfolio.tables import Expectation, Tables, tabulate
from relgrid.engine.portfolio.wild_tails import sound_draws, within_reason
from relgrid.engine.results.formatting import Json
from relgrid.engine.values import Floats, Ints, Mask
from relgrid.kernels.growth.layout import LONG_STATE

from ...execution.job import Task
from ...storage.parts import Part
from ...storage.workspace import Chunk
from . import field_costs, results, shipping
from .changes import PreviousPlan
from .dates import apply_dates, as_dates, passed_deadlines
from .growth import GrowthJob, ProjectsToFit
from .job import Request
from .limits import Limits
from .options import RELEASE
from .planner import Planned, Planner, goal_prices, tester_values
from .roster import quoted_few
from .solving import Portfolio

_RESAMPLES, _LEAST_RESAMPLES = 200, 8
_ALL_SCENARIOS, _MOST_SCENARIOS = 200_000, 20_000  # the worst outcomes are few, so they take more
_ALL_RESAMPLES = 80_000  # the total's interval needs fewer of each project, the more there are


def _floor_times(curves: Curves, values: Mapping[str, Floats]) -> Floats:
    """When each project first meets its reliability floor: 0 for one that has no floor, or no curve."""
    reliability, mission = (np.broadcast_to(values[p.name], len(curves))[:, None] for p in FLOOR)
    has_floor = ~np.isnan(reliability[:, 0] + curves.states[:, 0])
    times = np.zeros(len(curves))
    times[has_floor] = floor_time(curves[has_floor], reliability[has_floor], mission[has_floor])[:, 0]
    return times


def _fit_and_resample(
    projects: ProjectsToFit,
    values: Mapping[str, Floats],
    follows_paths: Mask,
    seeds: list[int],
    resamples: Ints,
    plans_on_draws: bool,
) -> Chunk:
    """Each project's model, floor and draws. If the plan is to rest on those, also a table of their mean cost.

    A project that follows paths has no draws here, since the merge simulates them.
    """
    choices = projects.choices()
    rows = [row for row, choice in enumerate(choices) if choice.estimate and not follows_paths[row]]
    reasonable = within_reason([choices[row] for row in rows], projects.cost[rows])
    for row, choice in zip(rows, reasonable, strict=True):
        choices[row] = choice

    rows = [row for row in rows if choices[row].estimate and resamples[row]]
    drawn_states, doubted = sound_draws(
        [choices[row] for row in rows],
        projects.cost[rows],
        resamples[rows].tolist(),
        [seeds[row] for row in rows],
    )
    counts = np.zeros(len(choices), np.int64)
    kept = []
    for row, states, choice in zip(rows, drawn_states, doubted, strict=True):
        if plans_on_draws:
            choices[row] = choice
        if choices[row].status == "ok":
            counts[row] = len(states)
            kept.append(states)

    part = projects.as_part(choices)
    draws = Curves.joined(kept)
    floor = _floor_times(Curves(part["state"]), values)
    tables = Tables.empty()
    if plans_on_draws and (drawn := counts > 0).any():
        low = np.maximum(
            np.maximum(values["tested"], values["min_time"]), np.where(np.isinf(floor), 0, floor)
        )
        expected = Expectation(Draws.of(draws, counts[drawn]), projects.cost[drawn])
        tables = tabulate(expected, low[drawn], np.maximum(values["max_time"], low)[drawn])
    return Chunk(part | {"floor": floor, "counts": counts, "draws": draws.states} | tables._asdict())


class ReleaseJob(GrowthJob):
    """The release time of each project, at the least total cost within a budget, teams' limits and deadlines.

    Attributes:
        follows_paths: Whether each project's model is a forecast that pools siblings. Its future is then a set of
            simulated paths, which share some luck with the others'. Any other fitted project keeps its own draws.
        floor: When each project with given parameters first meets its reliability floor, and 0 for the others.
    """

    decision = RELEASE
    required = (*COSTS, *LIMITS)
    optional = (TESTED, *FLOOR)
    occasional = (MAX_FAILURES, MAX_TESTERS)
    takes_dates = True

    def __init__(self, request: Request) -> None:
        super().__init__(request)
        roster = self.roster
        values = self.values
        options = self.options
        self.follows_paths = self.where_model(lambda model: model.has_rate_paths)
        has_floor = ~np.isnan(values["min_reliability"])
        roster.require(FLOOR[1], values["mission"], has_floor, "Its min_reliability needs one.")
        self._has_goal = np.broadcast_to(
            has_floor | ~np.isnan(values.get("max_failures", np.nan)), self.points
        )
        observed = roster.time_observed()
        values["tested"] = np.where(np.isnan(values["tested"]), observed, values["tested"])
        self.calendar, self.is_dated, date_warnings = apply_dates(
            roster, options, values, self.unit, request.reading.get("day_first")
        )
        self.limits = Limits.of(roster, options, values, self.calendar)
        self.warnings += [
            *date_warnings,
            *passed_deadlines(roster, values, self.calendar),
            *self._cautions(observed),
        ]
        rows = np.flatnonzero(has_floor & ~self.fitted)
        self.floor = np.zeros(self.points)
        self.floor[rows] = _floor_times(self.stated_curves(rows), rows_of(values, rows))
        # Plainly infeasible limits are refused before any work. A curve with endless repairs is not planned.
        self.limits.feasible_region(np.where(self.has_closed_form, self.floor, 0.0))
        self.previous = None if options.previous is None else PreviousPlan.of(options.previous, self.unit)

    def derive_values(self) -> None:
        if self.options.field_costs:
            self.values["field_cost"] = field_costs.by_mix(
                self.request, self.roster, self.values["field_cost"]
            )

    def _cautions(self, observed: Floats) -> Iterator[str]:
        """Warnings about what was asked: of forecasts, of projects with given parameters, and of the testers."""
        options = self.options
        limits = self.limits
        listed = self.roster.listed
        is_forecast = self.where_model(lambda model: not model.extrapolates)
        warranty = self.values["warranty"]
        if len(
            rows := np.flatnonzero(is_forecast & (abs(self.values["tested"] - observed) > 0.01 * observed))
        ):
            yield f"For {listed(rows)}, `tested` differs from the length of the data, at whose end a forecast starts."
        if len(rows := np.flatnonzero(is_forecast & (2 * observed < warranty) & np.isfinite(warranty))):
            yield (
                f"For {listed(rows)}, the warranty is over twice the time observed. "
                "So far ahead, a forecast depends more on the model's assumptions than on the data."
            )
        empty = [row for row, data in self.roster.histories.items() if is_forecast[row] and not data.faults]
        if empty:
            yield Message(
                f"No failure of {listed(np.array(empty))} lies in the time observed. The total still counts their "
                "cost, so leave out any project that did not exist yet, with ",
                Option("where"),
                ".",
            )
        if (given := self.points - len(self.fitted_rows)) and (options.resamples or options.worst):
            yield Message(
                f"{given:,} of {self.points:,} projects have given parameters, which count as exact: ",
                Option("resamples" if options.resamples else "worst"),
                " does nothing for them. Give their `data` to fit.",
            )
        if (is_forecast & np.isinf(warranty)).any():
            yield Message(
                "Without ",
                Option("warranty"),
                ", field failures count for ever, and no forecast reaches that far. "
                "Give the time after release for which they count.",
            )
        if limits.is_staffed and len(rows := np.flatnonzero(limits.understaffed)):
            yield f"There are too few testers for {listed(rows)}, since a project needs `burn` testers at once."
        if options.testers and limits.testers.ndim and "" in limits.teams:
            rows = np.flatnonzero(limits.team == limits.teams.index(""))
            yield (
                f"No team is given for {listed(rows)}, so any testing there needs people beyond the teams' testers. "
                "Give each project a team."
            )
        free = [team for team in limits.teams if team and team not in (options.testers or {})]
        if options.testers and limits.testers.ndim and free:
            teams = quoted_few(free, len(free))
            yield Message(Option("testers"), f" has no number for {teams}, so any number may test there.")
        if "max_testers" in self.values and not limits.ships_together:
            yield no_effect(
                Named("max_testers"), Message("without ", Option("ship"), ", a project keeps `burn` testers")
            )
        if not self._has_goal.any():
            for name in {"enforce_goals", "confidence"} & options.beyond_the_budget.keys():
                yield no_effect(name, "no project has a max_failures or a min_reliability")

    @functools.cached_property
    def cost(self) -> Cost:
        return Cost.of_release(self.values, self.request.threads)

    @property
    def _draws_planned_on(self) -> int:
        """The number of each project's draws whose mean cost is minimised. With 0, its central curve's cost is."""
        return self.options.resamples or (_RESAMPLES if self.options.worst else 0)

    def identity(self) -> Json:
        options = self.options
        only_if_given = {
            "testers": options.testers and repr(dict(options.testers)),
            "worst": options.worst,
            "dates": self.is_dated and [self.calendar.start, self.calendar.unit, repr(options.dates)],
            "previous": self.previous and self.previous.digest,
            "ship": self.limits.ships_together and self.calendar.ship,
            "working_days": self.calendar.working and repr(self.calendar.working),
            "enforce_goals": options.enforce_goals,
            "confidence": options.beyond_the_budget.get("confidence"),
            "field_costs": options.field_costs
            and hashlib.sha256(self.values["field_cost"].tobytes()).hexdigest(),
        }
        return super().identity() | {name: value for name, value in only_if_given.items() if value}

    def task(self, index: int, with_resamples: bool = True) -> Task:
        """One chunk's fits. A what-if study gives no intervals, so it asks for them without resamples."""
        rows = self.chunk_rows(index)
        usual = np.clip(_ALL_RESAMPLES // max(len(self.fitted_rows), 1), _LEAST_RESAMPLES, _RESAMPLES)
        seeds = [(self.options.seed * self.points + row) % 2**62 for row in rows.tolist()]
        counts = np.where(self._has_goal[rows], _RESAMPLES, usual) * with_resamples
        counts[:] = self._draws_planned_on or counts
        return functools.partial(
            _fit_and_resample,
            self.projects_to_fit(index),
            rows_of(self.values, rows),
            self.follows_paths[rows],
            seeds,
            counts,
            self._draws_planned_on > 0,
        )

    def portfolio(self, fits: Part) -> tuple[Portfolio, Ints]:
        """The portfolio to solve, from the chunks' arrays; and the rows whose given parameters mean endless repairs."""
        drawn = (fits["counts"] > 0) & (self._draws_planned_on > 0)
        # Goel-Okumoto takes the fast path, whether its parameters are given or fitted.
        given = self.has_closed_form
        fitted = (fits["status"] == "ok") & (fits["model"] == DEFAULT_MODEL) & ~drawn
        fitted &= ~Curves(fits["state"]).on_clocks
        closed_form = np.append(np.flatnonzero(given), self.fitted_rows[fitted])
        estimated = (
            CURVES[DEFAULT_MODEL].parameters_of(fits["state"][fitted]) if fitted.any() else np.empty((2, 0))
        )
        parameters = {
            name: np.append(self.stated[name][given] if given.any() else [], own)
            for name, own in zip("ab", estimated, strict=True)
        }
        excluded = given.copy()
        excluded[self.fitted_rows[fitted | drawn]] = True
        with_one_curve, curves, endless = self.planned_curves(fits, excluded)
        draws = Draws.of(Curves(fits["draws"][: None if drawn.any() else 0]), fits["counts"][drawn])
        tables = Tables(*(fits[name] for name in Tables._fields))
        estimates = Estimates(
            closed_form, parameters, with_one_curve, curves, self.fitted_rows[drawn], draws, tables
        )
        floor = self.floor.copy()
        floor[self.fitted_rows] = fits["floor"]
        floor[endless] = 0.0
        return Portfolio(estimates, self.values, self.limits, floor, self.request.threads), endless

    def planner(self, fits: Part) -> Planner:
        """What makes a plan, with the scenarios of the projects whose curves are uncertain."""
        options = self.options
        drawn = fits["counts"] > 0
        has_paths = self.follows_paths[self.fitted_rows] & (fits["status"] == "ok")
        scenarios = (
            int(np.clip(_ALL_SCENARIOS // self.points, PATHS, _MOST_SCENARIOS)) if options.worst else PATHS
        )
        in_order = options.resamples and not (options.worst or has_paths.any())
        count = options.resamples if in_order else max(scenarios, options.resamples)
        draws = Draws.of(Curves(fits["draws"]), fits["counts"][drawn])
        rows = self.fitted_rows[has_paths]
        return Planner(
            Drawn(self.fitted_rows[drawn], draws, count, None if in_order else options.seed),
            rows,
            [data for data in self.histories_of(rows) if not isinstance(data, str)],
            Curves(fits["state"][has_paths, :LONG_STATE].copy()),
            options.seed,
            options.worst,
            options.confidence if options.enforce_goals else None,
        )

    def _of_people_and_goals(self, planned: Planned) -> tuple[Json, Json]:
        """The further columns and keys of a plan that ships together, takes turns or enforces goals."""
        portfolio, solution, least_mean, _, _ = planned
        limits = portfolio.limits
        columns: Json = {}
        summary = shipping.weeks_of_turns(limits, solution) if limits.is_staffed else {}
        summary |= {"has_links": True} if len(limits.after) else {}
        if limits.ships_together:
            columns, summary, warnings = shipping.shared_days(limits, solution, least_mean)
            self.warnings = self.warnings + warnings
        if self.options.enforce_goals and least_mean.plan:
            prices, summary["goals_price"] = goal_prices(portfolio, least_mean)
            columns["goal_price"] = np.where(self._has_goal, prices, np.nan)
        return columns, summary

    def merge(self, parts: Iterator[Part], out: Path) -> Json:
        options = self.options
        fits = self.concatenated(parts)
        portfolio, endless = self.portfolio(fits)
        has_posterior = self.where_model(lambda model: not model.has_likelihood)
        portfolio, solution, least_mean, outlook, cvar = planned = self.planner(fits).plan(portfolio)
        summary = results.NO_PLAN
        chances = np.full(self.points, np.nan)
        if outlook:
            centred = self.follows_paths | (not self._draws_planned_on)
            costs = solution.spread(solution.costs[solution.rows])
            # With resamples, the interval is that of the fitted curves' expected cost, without the counts' scatter.
            by_chance = has_posterior | (not options.resamples or not len(self.fitted_rows))
            _, totals, chances = outlook.of_plan(solution.times, costs, centred, by_chance)
            summary, warnings = results.cost_summary(portfolio, solution, totals, options.level, cvar)
            self.warnings = self.warnings + warnings
        columns = results.plan_columns(self, portfolio, solution, least_mean.problem.pool, chances, fits)
        further_columns, further_keys = self._of_people_and_goals(planned)
        inconsistent = solution.rows[: None if summary["status"] == "inconsistent" else 0]
        columns |= further_columns | self.status_columns(
            fits, "It gets no testing beyond its min_time.", endless, solution.falling, inconsistent
        )
        summary = {
            **summary,
            "fitted_curves": np.count_nonzero((self.fitted & ~has_posterior)[least_mean.rows]),
            **results.resource_summary(portfolio, solution, tester_values(portfolio, least_mean)),
            **further_keys,
            "level": options.level,
            "worst": options.worst,
            "start": as_dates(np.round([self.calendar.start]))[0].as_py(),
        }
        if self.previous:
            more, summary["changes"] = self.previous.compared(self, solution, columns, summary)
            columns |= more
        return summary | self.write_plan(columns, out, solution.times > solution.region.low)
