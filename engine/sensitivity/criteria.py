"""The choices of least mean, least CVaR and least regret, from sums over scenarios, with their sampling errors."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from relgrid.kernels.drivers.batch import aligned
from relgrid.kernels.sampling import choices as kernels

from ..results.status import WORDS
from ..values import Floats, Ints, Mask
from .choices import Choices, padded
from .scenarios import REPLICATES, Scenarios, by_replicate, ratio_with_error
from .uncertain_function import UncertainFunction, status_tally

CRITERIA = ("mean", "cvar", "regret")
_REDRAWS = 400  # of the replicates


class Priced(NamedTuple):
    """Every choice in some scenarios."""

    sums: dict[str, np.ndarray]
    own: Floats
    """For each scenario: its BEST choice, the LEAST cost and the GAP, which are NaN if it is left out."""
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
    may_lie_between = np.asarray(((choices.spacings > 0) & ~choices.is_on_edge).any(axis=0))
    table = sums.reshape(REPLICATES, kernels.SUMS, -1)[..., : len(choices)]
    totals = {
        "choices": np.delete(table, kernels.REGRET, axis=1),
        "greatest_regret": table[:, kernels.REGRET],
        "scenarios": by_replicate(counts),
        "own_cost": by_replicate(np.where(counts, own[:, kernels.LEAST], 0)),
        "own_gap": by_replicate(np.where(counts & may_lie_between[best], own[:, kernels.GAP], 0)),
        "own_best": np.bincount(best[counts], minlength=len(choices)),
        "statuses": statuses,
    }
    return Priced(totals, own, by_cell[:, : len(choices)])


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
        self.is_feasible = self._is_feasible(self.chances)

    def _is_feasible(self, chances: Floats) -> Mask:
        constraint = self._choices.decision.constraint
        return self.has_cost & (chances >= (constraint.chance if constraint else -np.inf))

    @np.errstate(invalid="ignore", divide="ignore", over="ignore")
    def best(self, criterion: str) -> Best:
        """The feasible choice with the least of a criterion. There must be one.

        A greatest value is as unsure in the whole sample as in one replicate, so for regret their spread is the error.
        """
        choice = int(np.where(self.is_feasible, self.values[criterion], np.inf).argmin())
        if criterion == "regret":
            curves = self._regrets[self.counts > 0]
            feasible = self.is_feasible
            value_error = curves[:, choice].std(ddof=1)
        else:
            weights = np.random.default_rng(0).multinomial(
                REPLICATES - 1, [1 / REPLICATES] * REPLICATES, _REDRAWS
            )

            def redrawn(sums: Floats) -> Floats:
                return np.einsum("dr,rc->dc", weights * 1.0, np.where(self.has_cost, sums, 0.0))

            curves = redrawn(self.sums[criterion])
            feasible = self.has_cost
            if self._choices.decision.constraint:
                feasible = self._is_feasible(
                    redrawn(self._met) / (weights * self.counts).sum(axis=1)[:, None]
                )
                feasible[~feasible.any(axis=1)] = self.is_feasible
            value_error = ratio_with_error(self.sums[criterion][:, choice], self.counts)[1]
        points = self._choices.points
        others = points[:, np.where(feasible, curves, np.inf).argmin(axis=1)]
        by_sampling = np.sqrt(((others - points[:, [choice]]) ** 2).mean(axis=1))
        return Best(
            choice, np.hypot(by_sampling, 0.5 * self._choices.spacings[:, choice]), float(value_error)
        )
