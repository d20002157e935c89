"""The choices of least mean, least CVaR and least regret, from sums over scenarios, with their sampling errors."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from relgrid.kernels.drivers.batch import aligned
from relgrid.kernels.sampling import choices as kernels

from ..results.status import WORDS
from ..values import Floats, Ints, Mask
from .choices import Choices, padded
from .own_best import own_best
from .scenarios import REPLICATES, Scenarios, by_replicate, ratio_with_error, spread_of
from .uncertain_function import UncertainFunction, status_tally

CRITERIA = ("mean", "cvar", "regret")
_REDRAWS = 400  # of the replicates
ROUNDING = 1e-12  # of a criterion, within which two choices tie
_MOST_BY_RARE = 0.01  # of a criterion


class Priced(NamedTuple):
    """Every choice in some scenarios."""

    sums: dict[str, np.ndarray]
    own: Floats
    """Each scenario's own best choice, with a row for each variable, and then its cost. They are NaN if it has none."""
    by_cell: Floats


def price(
    function: UncertainFunction, choices: Choices, scenarios: Scenarios, cells: Ints, count: int
) -> Priced:
    """Sum the costs of every choice. Each scenario's are also added to its `cells`, of which there are `count`."""
    decision = choices.decision
    limits = aligned(1 + kernels.THRESHOLDS, len(choices.barred))
    limits[:] = [choices.barred, *padded(choices.thresholds)]
    barred, thresholds = limits[0], limits[1:]
    sums = aligned(REPLICATES * kernels.SUMS, len(barred))
    sums[kernels.REGRET :: kernels.SUMS] = -np.inf
    by_cell = aligned(count, len(barred))
    own = np.empty((len(scenarios), kernels.OWN))
    statuses = np.zeros(len(WORDS), np.int64)
    cost = function.outputs.index(decision.output)
    for rows, outputs, codes in function.over_choices(scenarios.columns, choices.columns):
        replicates, its = scenarios.replicates[rows], own[rows]
        costs = np.ascontiguousarray(outputs[cost])
        kernels.add_scenarios(costs, barred, thresholds, replicates, cells[rows], sums, by_cell, its)
        own[rows] = its
        if constraint := decision.constraint:
            values = np.ascontiguousarray(outputs[function.outputs.index(constraint.output)])
            kernels.add_met(values, constraint.sign, constraint.bound, replicates, its, sums)
        if np.count_nonzero(codes):
            statuses += status_tally(codes.reshape(len(its), -1)[:, : len(choices)].ravel())
        else:
            statuses[0] += len(its) * len(choices)
    counts = own[:, kernels.LEAST] < np.inf
    best = np.where(counts, own[:, kernels.BEST], 0).astype(int)
    at, least = own_best(function, choices, scenarios.columns, best, own[:, kernels.LEAST])
    table = sums.reshape(REPLICATES, kernels.SUMS, -1)[..., : len(choices)]
    totals = {
        "choices": np.delete(table, kernels.REGRET, axis=1),
        "greatest_regret": table[:, kernels.REGRET],
        "scenarios": by_replicate(counts),
        "own_cost": by_replicate(np.where(counts, least, 0)),
        "own_gap": by_replicate(np.where(counts, own[:, kernels.LEAST] - least, 0)),
        "own_best": np.bincount(best[counts], minlength=len(choices)),
        "statuses": statuses,
    }
    return Priced(totals, np.where(counts, [*at, least], np.nan), by_cell[:, : len(choices)])


def _tail_sums(thresholds: Floats, tails: Floats, counts: Floats, tail: float) -> Floats:
    """Each replicate's part of each choice's CVaR, times its count. `tails` is [replicate, threshold, sum, choice].

    The CVaR is the least of v + E(cost − v)⁺/tail over v (Rockafellar and Uryasev, 2000). That is convex, and its
    values and slopes are known at the thresholds, so a cubic between two of them has its minimum.
    """
    values = thresholds * counts[:, None, None] + tails[:, :, kernels.EXCESS] / tail
    total = counts.sum()
    whole = values.sum(axis=0) / total
    right, left = (
        1 - tails[:, :, row].sum(axis=0) / (total * tail) for row in (kernels.ABOVE, kernels.REACHED)
    )
    every = np.arange(thresholds.shape[1])
    upper = np.minimum((right < 0).sum(axis=0), len(thresholds) - 1)
    is_between = (upper > 0) & (left[upper, every] > 0)
    lower = upper - is_between
    width = thresholds[upper, every] - thresholds[lower, every]
    first, rise = whole[lower, every], whole[upper, every] - whole[lower, every]
    start, end = right[lower, every] * width, left[upper, every] * width
    x = np.linspace(0, 1, 33)[:, None]
    cubic = first + x * rise + x * (1 - x) * ((1 - x) * (start - rise) - x * (end - rise))
    cubic = np.maximum(
        cubic, np.maximum(first + x * start, first + rise - (1 - x) * end)
    )  # above its tangents
    place = np.nan_to_num(cubic, nan=np.inf).argmin(axis=0)
    share = x[place, 0]
    straight = (1 - share) * values[:, lower, every] + share * values[:, upper, every]
    return straight + counts[:, None] * (cubic[place, every] - first - share * rise)


class Best(NamedTuple):
    """The choice that a criterion makes."""

    choice: int
    at_error: Floats
    value_error: float
    ties: Mask
    """The feasible choices that are as good."""
    rests_on_few: bool
    """Whether a few rare scenarios decide it. Rarer ones, which were not drawn, may then cost much."""


class Criteria:
    """The criteria of every choice, from the sums of `price`. Each is ∞ where some scenario has no cost."""

    @np.errstate(invalid="ignore", divide="ignore", over="ignore")
    def __init__(self, choices: Choices, sums: Mapping[str, np.ndarray]) -> None:
        self._choices = choices
        self.counts = counts = sums["scenarios"].astype(float)
        costs, self._met = sums["choices"][:, 0], sums["choices"][:, kernels.MET - 1]
        tails = sums["choices"][:, kernels.TAIL - 1 :].reshape(
            REPLICATES, kernels.THRESHOLDS, -1, len(choices)
        )
        self.has_cost: Mask = np.isfinite(costs).all(axis=0) & bool(counts.sum())
        self.sums = {
            "mean": costs,
            "cvar": _tail_sums(choices.thresholds, tails, counts, choices.decision.tail),
        }
        self._regrets = sums["greatest_regret"]
        values = {name: own.sum(axis=0) / counts.sum() for name, own in self.sums.items()}
        values["regret"] = self._regrets.max(axis=0)
        self.values = {name: np.where(self.has_cost, own, np.inf) for name, own in values.items()}
        self.chances, self.chance_errors = ratio_with_error(self._met, counts[:, None])
        self.between_choices = float(sums["own_gap"].sum() / counts.sum())
        """What a scenario saves on average by its own best choice, over the best of those that are priced."""
        self._least_chance = self._chance_needed()
        self.is_feasible: Mask = self.has_cost & (self.chances >= self._least_chance)

    def _chance_needed(self) -> float:
        """The constraint's chance. Nine of ten listed values meet 0.9, even if the sample has a few too few."""
        if not (constraint := self._choices.decision.constraint):
            return -np.inf
        nearest = int(np.abs(self.chances - constraint.chance).argmin())
        chance, reach = self.chances[nearest], 4 * self.chance_errors[nearest]
        is_alone = (np.abs(self.chances - chance) < 3 * reach).sum() == (self.chances == chance).sum()
        is_exact = self._choices.has_atoms and is_alone and abs(constraint.chance - chance) <= reach
        return float(chance - reach) if is_exact and constraint.chance < 1 else constraint.chance

    def by_spacing(self, criterion: str, choice: int) -> float:
        """The error of a least value from the gaps between the choices: at a constraint, and else in a dip."""
        rises = self.values[criterion] - self.values[criterion][choice]
        rises = rises[self._choices.neighbours(choice) & self.has_cost]
        return float(max(-0.5 * rises.min(), 0.15 * np.median(rises))) if len(rises) else 0.0

    def _rare_share(self, criterion: str, choice: int) -> tuple[float, Mask]:
        """The most that a few replicates add to a choice which the others prefer, and those choices."""
        means = self.sums[criterion][self.counts > 0] / self.counts[self.counts > 0, None]
        extra = np.where(self.is_feasible, means - means[:, [choice]], np.inf)
        middle = np.median(extra, axis=0)
        return float((extra.mean(axis=0) - middle)[middle <= 0].max(initial=0)), middle < 0

    @np.errstate(invalid="ignore", divide="ignore", over="ignore")
    def best(self, criterion: str) -> Best:
        """The feasible choice with the least of a criterion. There must be one.

        A greatest value is as unsure in the whole sample as in one replicate, so for regret their spread is the error.
        """
        values = np.where(self.is_feasible, self.values[criterion], np.inf)
        choice = int(values.argmin())
        ties = values <= values[choice] + ROUNDING * abs(values[choice])
        points = self._choices.points
        by_rare, rivals = 0.0, ties
        if criterion == "regret":
            curves = self._regrets[self.counts > 0]
            feasible = self.is_feasible
            by_sampling = math.hypot(spread_of(curves[:, choice], ddof=1), self.between_choices)
        else:
            weights = np.random.default_rng(0).multinomial(
                REPLICATES - 1, [1 / REPLICATES] * REPLICATES, _REDRAWS
            )

            def redrawn(sums: Floats) -> Floats:
                return np.einsum("dr,rc->dc", weights * 1.0, np.where(self.has_cost, sums, 0.0))

            curves = redrawn(self.sums[criterion])
            feasible = self.has_cost
            if self._choices.decision.constraint:
                counts = (weights * self.counts).sum(axis=1)[:, None]
                feasible = self.has_cost & (redrawn(self._met) / counts >= self._least_chance)
                feasible[~feasible.any(axis=1)] = self.is_feasible
            by_sampling = float(ratio_with_error(self.sums[criterion][:, choice], self.counts)[1])
            by_rare, preferred = self._rare_share(criterion, choice)
            rivals = ties | (preferred & (by_rare > 2 * by_sampling))
        others = points[:, np.where(feasible, curves, np.inf).argmin(axis=1)]
        at_errors = (
            np.sqrt(((others - points[:, [choice]]) ** 2).mean(axis=1)),
            0.5 * self._choices.spacings[:, choice],
            np.abs(points[:, rivals] - points[:, [choice]]).max(axis=1),
        )
        value_error = math.hypot(by_sampling, by_rare, self.by_spacing(criterion, choice))
        rests_on_few = by_rare > max(2 * by_sampling, _MOST_BY_RARE * abs(values[choice]))
        return Best(choice, np.hypot.reduce(at_errors), value_error, ties, rests_on_few)
