"""Plans portfolios on their past, and costs each plan by what really came. `make accuracy` prints the table.

The replay assumes that testing longer finds what history found: a release at t pays `fix_cost` for each real failure
up to t, and `field_cost` for each one in the warranty after it.
"""

import itertools
import tempfile
from dataclasses import dataclass, replace
from datetime import timedelta

import numpy as np

from relgrid.engine.data.failures import RECENT
from relgrid.engine.data.timeline.window import between, last_edge
from relgrid.pipelines import portfolio

CUTS = (0.3, 0.4, 0.5, 0.6, 0.7)  # of the longest history
WARRANTIES = (0.1, 0.2)  # the same
BUDGETS = (0.02, 0.08)  # the same, for each project
COSTS = {"fix_cost": 100, "field_cost": 2000}
TEST_COSTS = (10_000, 50_000)  # for a time as long as that history
STEPS = 200  # of the longest test, in hindsight
ROWS = (
    "`--model drifting`",
    "Fitted curves",
    "Equal split",
    "Split by recent rate",
    "No more testing",
    "The drifting plan's 90% interval held",
    "That of the fitted curves held",
)

# The cases of `--ship`. They were fixed before any was run.
FIRST_ORIGIN, ORIGINS_APART, SHIP_DAYS, RECENT_DAYS = 365, 90, 60, 90  # days
TESTERS_EACH, MOST_TESTERS = (0.25, 0.5), 2  # for each project
SHIP_COSTS = COSTS | {"test_cost": 50, "warranty": 90}
SHIP_ROWS = (
    "Cases",
    "`--ship`, under `drifting`",
    "The same in whole people",
    "Equal split",
    "Split by recent rate",
    "No more testing",
    "The testers' time that the plan used",
)


def on_one_clock(histories):
    """Logs in different units, each stretched to the same span."""
    return {
        str(k): replace(data, lengths=data.lengths * (100 / data.observed_until), unit=None)
        for k, data in enumerate(histories)
    }


@dataclass
class Cut:
    """Histories that all end at the same moment, as they were `left` before it."""

    groups: dict
    left: float
    costs: dict

    def __post_init__(self):
        self.span = max(data.observed_until for data in self.groups.values())
        self.longest = self.left - self.costs["warranty"]
        ends = {name: last_edge(data, data.observed_until - self.left) for name, data in self.groups.items()}
        pasts = {name: between(self.groups[name], None, end) for name, end in ends.items() if end > 0}
        self.pasts = {name: past for name, past in pasts.items() if past.faults}

    def came(self, name, extra):
        """The cost from now on."""
        past, costs = self.pasts[name], self.costs
        release, end = (
            self.groups[name].seen_by(past.observed_until + extra + w) for w in (0, costs["warranty"])
        )
        return (
            costs["test_cost"] * extra
            + costs["fix_cost"] * (release - past.faults)
            + costs["field_cost"] * (end - release)
        )

    def cost_of(self, extras):
        return sum(self.came(name, np.array(extra)) for name, extra in zip(self.pasts, extras, strict=True))

    def planned(self, budget, models):
        """Its cost, and whether its interval held the total of the projects that it planned."""
        with tempfile.TemporaryDirectory() as folder:
            ends = np.array([past.observed_until for past in self.pasts.values()]) + self.longest
            details = {"project": list(self.pasts), "max_time": ends}
            run = portfolio(self.pasts, folder, details=details, budget=budget, models=models, **self.costs)
            plan = run.to_pandas()
        total = 0.0
        for row in plan[plan.status == "ok"].itertuples():
            past = self.pasts[row.project]
            total += self.costs["test_cost"] * past.observed_until + self.costs["fix_cost"] * past.faults
            total += self.came(row.project, np.array(row.extra_time))
        low, high = run["total_cost_interval"]
        return self.cost_of(plan.extra_time), low is not None and low <= total <= high

    def split(self, budget, weights):
        return self.cost_of(np.minimum(budget * weights / weights.sum(), self.longest))

    def hindsight(self, budget):
        """By dynamic programming over a grid of times."""
        grid = np.linspace(0, self.longest, STEPS + 1)
        least = np.zeros(int(budget / grid[1]) + 1)
        for name in self.pasts:
            costs, before = self.came(name, grid)[: len(least)], least.copy()
            least += costs[0]
            for k, cost in enumerate(costs[1:], 1):
                np.minimum(least[k:], before[:-k] + cost, out=least[k:])
        return least[-1]

    def scores(self, share):
        """Each rule's cost, and whether the two plans' intervals held."""
        budget, recent = share * self.span * len(self.pasts), RECENT * (self.span - self.left)
        rates = np.array(
            [
                (past.faults - past.seen_by(np.array(past.observed_until - recent)))
                / min(recent, past.observed_until)
                for past in self.pasts.values()
            ]
        )
        (new, held), (old, held_too) = (self.planned(budget, models) for models in ("drifting", ()))
        splits = [self.split(budget, np.ones(len(rates))), self.split(budget, rates), self.cost_of(0 * rates)]
        return [new, old, *splits, self.hindsight(budget)], [held, held_too]


def replayed(groups):
    """A cell for each of ROWS. A rule has its mean cost over the best in hindsight."""
    span = max(data.observed_until for data in groups.values())
    cuts = [
        Cut(groups, (1 - share) * span, COSTS | {"test_cost": price / span, "warranty": warranty * span})
        for share, price, warranty in itertools.product(CUTS, TEST_COSTS, WARRANTIES)
    ]
    costs, held = map(np.array, zip(*(cut.scores(share) for cut in cuts for share in BUDGETS), strict=True))
    ratios, beaten = (costs / costs[:, -1:]).mean(axis=0), (costs[:, :1] < costs).sum(axis=0)
    cells = [
        f"{ratio:.3f}" + (f" (beaten in {n})" if k else "")
        for k, (ratio, n) in enumerate(zip(ratios, beaten, strict=True))
    ]
    return [*cells[:-1], *(f"{n} of {len(held)}" for n in held.sum(axis=0))]


def shipped(groups, now, share):
    """For one plan of `--ship`: each rule's cost from `now` on, that of the best in hindsight, and the share used."""
    end = max(data.observed_until for data in groups.values())
    cut = Cut(groups, end - now, SHIP_COSTS)
    recent = {
        name: past.faults - past.seen_by(np.array(now - RECENT_DAYS)) for name, past in cut.pasts.items()
    }
    cut.pasts = {name: past for name, past in cut.pasts.items() if recent[name]}
    cut.longest = MOST_TESTERS * SHIP_DAYS
    testers = max(round(share * len(cut.pasts)), 1)
    start = next(iter(cut.pasts.values())).date(now)
    dates = {"start": start, "ship": start + timedelta(SHIP_DAYS)}
    with tempfile.TemporaryDirectory() as folder:
        asked = {"models": "drifting", "testers": testers, "max_testers": MOST_TESTERS, **dates, **SHIP_COSTS}
        plan = portfolio(cut.pasts, folder, **asked).to_pandas()
    budget, rates = testers * SHIP_DAYS, np.array([recent[name] for name in cut.pasts], float)
    splits = [cut.split(budget, np.ones(len(rates))), cut.split(budget, rates), cut.cost_of(0 * rates)]
    costs = [cut.cost_of(plan.tester_days), cut.cost_of(plan.rota_days), *splits, cut.hindsight(budget)]
    return [*costs, plan.tester_days.sum() / budget]


def replayed_ships(groups):
    """A cell for each of SHIP_ROWS, for histories on one clock of days."""
    end = max(data.observed_until for data in groups.values())
    origins = np.arange(FIRST_ORIGIN, end - MOST_TESTERS * SHIP_DAYS - SHIP_COSTS["warranty"], ORIGINS_APART)
    results = np.array([shipped(groups, float(now), share) for now in origins for share in TESTERS_EACH])
    costs, used = results[:, :-1], results[:, -1]
    ratios, beaten = (costs / costs[:, -1:]).mean(axis=0), (costs[:, :1] < costs).sum(axis=0)
    cells = [
        f"{ratios[k]:.3f}" + (f" (beaten in {beaten[k]})" if k > 1 else "") for k in range(len(ratios) - 1)
    ]
    return [str(len(costs)), *cells, f"{used.mean():.0%}"]
