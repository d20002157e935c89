"""From a portfolio to its plan: goals that are enforced, the worst outcomes, and what a limit costs."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from relgrid.engine.costs.cost import Cost
from relgrid.engine.data.failures import Failures
from relgrid.engine.errors import InputError
from relgrid.engine.models.curves import Curves
from relgrid.engine.portfolio.outcomes import Outlook
from relgrid.engine.portfolio.scenarios import Drawn, Drifting, Futures
from relgrid.engine.results.formatting import about
from relgrid.engine.values import Floats, Ints, Mask

from .limits import NoPlanFound
from .solving import CvarCosts, Portfolio, Solution

_REACHES = np.geomspace(1e-3, 1e3, 25)  # further testing, in a project's own scale of time
_HALVINGS = 14
_NAMED = 10  # goals in a message
_SOLVED_AGAIN = 12  # plans, to price goals or testers one by one


class Planned(NamedTuple):
    """A plan, with what it was made from."""

    portfolio: Portfolio
    """With the times of any goals that are enforced."""
    solution: Solution
    least_mean: Solution
    """The plan of least mean cost, which is another only where the worst outcomes count."""
    outlook: Outlook | None
    cvar: CvarCosts | None


@dataclass(frozen=True)
class Planner:
    """Makes a plan for projects with these uncertain futures."""

    drawn: Drawn
    drifting_rows: Ints
    histories: Sequence[Failures]
    means: Curves
    seed: int
    worst: float | None
    confidence: float | None
    """The chance that each goal and floor must have, where they are enforced."""

    def outlook(self, portfolio: Portfolio, times: Floats) -> Outlook:
        """The scenarios of the whole portfolio. Paths are ranked from lucky to unlucky by their cost at `times`."""
        cost, count = Cost.of_release(portfolio.values, 1), self.drawn.scenarios

        def severity(curves: Curves, own: Ints) -> Floats:
            return cost[own].total(curves, times[own, None]).T

        drifting = Drifting(self.drifting_rows, self.histories, self.means, severity, count, self.seed)
        futures: list[Futures] = [*self.drawn.blocks(), *drifting.blocks()]
        return Outlook(portfolio.estimates, portfolio.values, futures, count, self.seed, portfolio.threads)

    def _goal_times(self, portfolio: Portfolio, confidence: float) -> Floats:
        """When each project's goal first has that chance; 0 where it has none, or has it at its least time."""
        limits = portfolio.limits
        low, high = limits.feasible_region(portfolio.floor)[:2]
        outlook = self.outlook(portfolio, low)
        nobody = np.zeros(len(low), bool)
        costs = np.where(np.isin(np.arange(len(low)), portfolio.estimates.rows), 0.0, np.nan)

        def chances(times: Floats) -> Floats:
            return outlook.of_plan(times, costs, nobody, nobody).chances

        best = chances(low)
        if not (is_short := best < confidence).any():
            return np.zeros(len(low))
        warranty = portfolio.values["warranty"]
        scale = np.maximum(np.maximum(limits.tested, np.where(np.isinf(warranty), 0.0, warranty)), 1.0)
        short, enough = low, np.where(is_short, np.inf, low)
        for reach in _REACHES:
            times = np.where(np.isinf(enough), np.minimum(low + reach * scale, high), enough)
            best = np.fmax(best, own := chances(times))
            short, enough = (
                np.where(own < confidence, times, short),
                np.where(own < confidence, enough, times),
            )
            if np.isfinite(enough).all():
                break
        if len(rows := np.flatnonzero(np.isinf(enough))):
            listed = ", ".join(f"{about(best[row])} for '{limits.names[row]}'" for row in rows[:_NAMED])
            more = f", and {len(rows) - _NAMED:,} more fall short" if len(rows) > _NAMED else ""
            raise InputError(
                f"No plan is feasible. A goal needs a chance of {confidence:g}, but within the limits the best "
                f"chance is {listed}{more}. Loosen the goal or its limits. A plan that does not enforce the "
                "goals shows the `failures` that each project may expect."
            )
        for _ in range(_HALVINGS):
            middle = (short + enough) / 2
            is_met = ~(chances(middle) < confidence)
            short, enough = np.where(is_met, short, middle), np.where(is_met, middle, enough)
        return np.where(is_short, enough, 0.0)

    def plan(self, portfolio: Portfolio) -> Planned:
        """The plan. Without one it raises InputError."""
        if self.confidence is not None:
            portfolio = replace(portfolio, goals=self._goal_times(portfolio, self.confidence))
        try:
            least_mean = portfolio.solve()
        except InputError as error:
            if not np.any(portfolio.goals):
                raise
            raise type(error)(
                error.message + " That includes the testing that the enforced goals need."
            ) from None
        if least_mean.plan is None:
            return Planned(portfolio, least_mean, least_mean, None, None)
        outlook = self.outlook(portfolio, least_mean.times)
        if not self.worst:
            return Planned(portfolio, least_mean, least_mean, outlook, None)
        solution, cvar = portfolio.solve_cvar(least_mean, outlook, self.worst)
        return Planned(portfolio, solution, least_mean, outlook, cvar)


def _savings(solution: Solution, looser: Portfolio) -> Floats:
    """What each project saves in the plan of a portfolio with looser limits."""
    try:
        return np.nan_to_num(solution.costs - looser.solve().costs)
    except NoPlanFound:  # the plan at hand serves under looser limits too
        return np.zeros(len(solution.costs))


def tester_values(portfolio: Portfolio, solution: Solution) -> Floats:
    """What one more tester in each crew takes off the expected cost. It is NaN for a crew without a limit.

    Where crews share no budget and no project waits for another, one plan with a further tester in each shows it for
    all. That also stands in where the crews are too many to plan again for each.
    """
    limits = portfolio.limits
    is_limited = np.isfinite(limits.testers.ravel())
    values = np.where(is_limited, 0.0, np.nan)
    if not is_limited.any() or not (
        limits.ships_together or solution.waits.any() or limits.understaffed.any()
    ):
        return values

    def savings(crews: Mask) -> Floats:
        return _savings(solution, replace(portfolio, limits=limits.with_one_more(crews)))

    if (np.isfinite(limits.budget) or len(limits.after)) and is_limited.sum() <= _SOLVED_AGAIN:
        for crew in np.flatnonzero(is_limited):
            values[crew] = savings(np.arange(len(values)) == crew).sum()
    else:
        values += np.bincount(limits.crew, savings(is_limited), len(values))
    return np.maximum(values, 0.0)


def goal_prices(portfolio: Portfolio, solution: Solution) -> tuple[Floats, float]:
    """What the plan would save without each enforced goal, and without all of them.

    Where the goals are too many to plan again for each, a goal is priced at the plan's shadow prices.
    """
    assert solution.plan is not None
    goals = np.broadcast_to(portfolio.goals, len(solution.times))
    prices = np.zeros(len(goals))
    if not len(rows := np.flatnonzero(goals)):
        return prices, 0.0
    in_all = max(float(_savings(solution, replace(portfolio, goals=0.0)).sum()), 0.0)
    if len(rows) == 1:
        prices[rows] = in_all
    elif len(rows) <= _SOLVED_AGAIN:
        for row in rows:
            others = np.where(np.arange(len(goals)) == row, 0.0, goals)
            prices[row] = _savings(solution, replace(portfolio, goals=others)).sum()
    else:
        problem, root, own = solution.problem, solution.plan.root, solution.rows
        shadow = np.maximum(root.price, root.team_prices)
        low = portfolio.limits.feasible_region(portfolio.floor).low[own]
        times, costs = problem.respond(shadow, low, problem.high)
        used = problem.burn * (solution.times[own] - times)
        prices[own] = np.where(
            goals[own] > times, solution.costs[own] - costs + shadow[problem.team] * used, 0.0
        )
    return np.maximum(prices, 0.0), in_all
