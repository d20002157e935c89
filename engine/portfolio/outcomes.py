"""What may come of a plan: its total cost in each scenario, and each project's chance of its floor and goal."""

import functools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import pdtr

from ..costs.cost import Cost
from ..models.curves import Curves
from ..models.drifting import random_numbers
from ..threads import in_order
from ..values import Floats, Ints, Mask
from .projects import Estimates, rows_of
from .scenarios import Futures

_MET = 1 + 1e-9  # a floor that binds is met, whatever the rounding


class Outcomes(NamedTuple):
    """A plan's total cost in each scenario, and its projects' chances."""

    means: Floats
    """Each scenario's expected total."""
    totals: Floats
    """Each scenario's total, with the failures that happen to come in it."""
    chances: Floats
    """Each project's chance of meeting its floor and its goal; NaN if it has neither."""


@dataclass(frozen=True)
class Outlook:
    """A portfolio's futures. Arrays have a value for each of its rows."""

    estimates: Estimates
    values: Mapping[str, Floats]
    futures: Sequence[Futures]
    """The scenarios of the projects whose curves are uncertain."""
    scenarios: int
    seed: int
    threads: int | None

    def _measures(self, times: Floats, powers: Floats, has_goals: bool, curves: Curves, rows: Ints) -> Floats:
        """The cost, and its second and third cumulants; with goals, the failures in the warranty and in a mission.

        `powers` has the squares and the cubes of what a failure costs, in further testing and in the warranty.
        """
        own = {name: x[..., None] for name, x in rows_of(self.values, rows).items()}
        t = times[rows, None]
        starts = np.hstack([np.minimum(own["tested"], t), t, t])
        ends = np.hstack([t, t + own["warranty"], t + np.nan_to_num(own["mission"])])
        cost = Cost.of_release(rows_of(self.values, rows)).total(curves, t)
        counts = curves.expected(starts, ends).T
        cumulants = (powers[..., rows] * np.nan_to_num(counts[:2], posinf=0)).sum(axis=1)
        return np.vstack([cost.T, cumulants, counts[1 : 3 if has_goals else 1]])

    def _chances(self, rows: Ints, in_warranty: Floats, in_mission: Floats) -> Floats:
        """Each project's chance of its floor and goal, from its expected failures with a column for each scenario."""
        floor, goal = (
            np.broadcast_to(self.values.get(name, np.nan), len(self.values["tested"]))[rows, None]
            for name in ("min_reliability", "max_failures")
        )
        chances = np.full(len(rows), np.nan)
        asked = ~np.isnan(np.fmin(floor, goal))[:, 0]
        within = np.where(np.isnan(goal[asked]), 1.0, pdtr(goal[asked], np.maximum(in_warranty[asked], 0)))
        chances[asked] = (within * ~(in_mission[asked] > -np.log(floor[asked]) * _MET)).mean(axis=1)
        return chances

    def _expected(self, times: Floats, planned: Mask) -> tuple[Floats, Floats]:
        """The failures in further testing and in the warranty, and the mean cost of one of each."""
        rows = self.estimates.rows
        values = self.values
        pool = self.estimates.pool(values, self.threads)
        own = rows_of(values, rows)
        counts = np.zeros((2, len(times)))
        units = np.zeros((2, len(times)))
        t = times[rows]
        counts[:, rows] = pool.expected(own["tested"], t), pool.expected(t, t + own["warranty"])
        units[0, rows] = own["fix_cost"] * (own["fix_time"] + own["fix_slope"] * (own["tested"] + t) / 2)
        units[1, rows] = own["field_cost"] * own["field_time"]
        if own["field_slope"].any():
            free = {**values, "test_cost": np.array(0.0), "fix_cost": np.array(0.0)}
            units[1, rows] = self.estimates.pool(free, self.threads).costs(t) / (counts[1, rows] + 1e-300)
        return counts, np.where(planned & np.isfinite(counts), units, 0.0)

    def of_plan(self, times: Floats, costs: Floats, centred: Mask, by_chance: Mask) -> Outcomes:
        """The outcomes of the plan with these times and expected costs.

        The draws of `centred` projects are scaled to have the plan's cost as their mean.
        Failures come `by_chance`, as Poisson counts. Their sum is drawn as one such count, of equal variance and skew.
        """
        planned = np.isfinite(times + costs)
        times = np.where(planned, times, self.values["tested"])
        counts, units = self._expected(times, planned & by_chance)
        powers = np.array([units**2, units**3])
        known = planned.copy()
        has_goals = "max_failures" in self.values or not np.isnan(self.values["min_reliability"]).all()

        def sums(futures: Futures) -> tuple[Floats, Floats]:
            rows = futures.rows
            measured = futures.measured(functools.partial(self._measures, times, powers, has_goals))
            drawn_costs = measured[0]
            with np.errstate(invalid="ignore"):
                scale = np.where(centred[rows], costs[rows] / (drawn_costs.mean(axis=1) + 1e-300), 1.0)
            total = np.einsum("p,ps", scale[planned[rows]], drawn_costs[planned[rows]])
            chances = self._chances(rows, *measured[3:]) if has_goals else np.full(len(rows), np.nan)
            return np.vstack([total, measured[1:3].sum(axis=1)]), chances

        chances = np.full(len(times), np.nan)
        whole = np.zeros((3, self.scenarios))
        for futures, (own, its) in zip(self.futures, in_order(sums, self.futures, self.threads), strict=True):
            whole = whole + own
            chances[futures.rows] = its
            known[futures.rows] = False
        if has_goals:
            chances[known] = self._chances(
                np.flatnonzero(known), counts[1, known, None], 0 * times[known, None]
            )
        whole[0] += costs.sum(where=known)
        whole[1:] += np.einsum("mkp,kp->m", powers, np.where(known & (units > 0), counts, 0.0))[:, None]
        means, variance, third = whole[0], *np.maximum(whole[1:], 1e-300)
        unit = third / variance
        count = variance / unit**2
        happened = random_numbers.chances(self.seed, self.scenarios).counts(count)
        return Outcomes(means, means + unit * (happened - count), np.where(planned, chances, np.nan))
