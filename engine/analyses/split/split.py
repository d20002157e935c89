"""`split_budget`: how to spend the next interval's budget between the activities that are a history's covariates."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING

from ...data import read_failures
from ...data.failures import Failures
from ...errors import InputError, unknown
from ...inference.diagnostics import messages, no_estimate
from ...inference.estimates import PREDICTION
from ...inference.estimation import estimate
from ...inference.fitted_model import Fit
from ...inference.selection import cautions
from ...models.curves import Curves
from ...models.hazards.hazard_model import HAZARDS
from ...models.model import Model
from ...parameters import NON_NEGATIVE_OR_INFINITE, POSITIVE, Parameter
from ...results.answer import Answer, Json, Table, about, show
from ...values import single

if TYPE_CHECKING:
    from ...data import DataSource

_ROUNDING = 1 + 1e-9
_BUDGET = Parameter("budget", "", "what the next interval may cost", POSITIVE)
_PRICE = Parameter("price", "", "the cost of a unit of an activity", POSITIVE, 1.0)
_CAP = Parameter(
    "cap", "", "the most of an activity that an interval can hold", NON_NEGATIVE_OR_INFINITE, math.inf
)


def next_failures(model: Model, data: Failures, amounts: Mapping[str, float]) -> float:
    """The failures that a model's fit expects in the next interval, with these covariates."""
    planned = replace(data, conditions=replace(data.conditions, planned=amounts))
    return float(Curves(model.fitter(planned).fit()).expected_over(data.observed_until, data.step)[0, 0])


class Split(Answer):
    """`amounts` are by activity, and find `expected_failures`. The recent mix would find `usual_failures`.

    `status` is `ok`, or `inconsistent` for a split that failed a check.
    """

    def __init__(
        self, chosen: Fit, budget: float, prices: Mapping[str, float], caps: Mapping[str, float]
    ) -> None:
        self.fit, self._prices, self.data, self.model = chosen, prices, chosen.data, chosen.model
        self.inputs, self.amounts, left = {"budget": budget}, dict.fromkeys(prices, 0.0), budget
        self._effects = {name: chosen.parameters[f"beta_{name}"] for name in prices}
        # The next interval's yield depends on β·x alone, so each activity in turn takes all that it can.
        for name in sorted(prices, key=lambda name: -self._effects[name] / prices[name]):
            self.amounts[name] = min(caps[name], left / prices[name]) if self._effects[name] > 0 else 0.0
            left = max(left - self.amounts[name] * prices[name], 0.0)
        self.unspent = left if left > 1e-12 * budget else 0.0
        recent = {name: max(self.data.planned(name), 0.0) for name in prices}
        scale = budget / (sum(recent[name] * prices[name] for name in prices) or math.inf)
        self._usual = {name: amount * scale for name, amount in recent.items()}
        self.expected_failures, self.usual_failures = (
            next_failures(chosen.definition, self.data, x) for x in (self.amounts, self._usual)
        )
        self.warnings = [*self.data.warnings, *messages(cautions(chosen))]
        faults = self._faults(budget, caps)
        self.status = "inconsistent" if faults else "ok"
        if faults:
            self.warnings.insert(0, f"The split is inconsistent: {'; '.join(faults)}. Do not use it.")
        if self.usual_failures > self.expected_failures * _ROUNDING and (
            over := [name for name in prices if self._usual[name] > caps[name]]
        ):
            self.warnings.append(
                f"The recent mix finds more only because it breaks the cap of {' and '.join(over)}."
            )
        for name, amount in self.amounts.items():
            if amount > (most := self.data.amounts[name].max()):
                self.warnings.append(
                    f"No interval so far had more {name} than {about(most)}. Give it a cap, or trust the yield less."
                )
            if amount and not chosen.intervals[f"beta_{name}"][0] > 0:
                self.warnings.append(
                    f"The data does not clearly show that {name} finds faults: its interval holds 0."
                )

    def _faults(self, budget: float, caps: Mapping[str, float]) -> list[str]:
        """The best split keeps its limits, and finds no less than a simple one that keeps them too."""
        prices, found = self._prices, []
        if sum(self.amounts[name] * prices[name] for name in prices) > budget * _ROUNDING:
            found.append("it overdraws the budget")
        found += [f"it breaks the cap of {name}" for name in prices if self.amounts[name] > caps[name]]
        simple = {
            "buying nothing": dict.fromkeys(prices, 0.0),
            "an equal split": {name: budget / len(prices) / prices[name] for name in prices},
            "the recent mix": self._usual,
        }
        for words, amounts in simple.items():
            capped = {name: min(amount, caps[name]) for name, amount in amounts.items()}
            other = next_failures(self.fit.definition, self.data, capped)
            if not other <= self.expected_failures * _ROUNDING:
                found.append(f"it finds {show(self.expected_failures)} faults, and {words} {show(other)}")
        return found

    @property
    def headline(self) -> str:
        if self.status == "inconsistent":
            return (
                "The split failed a check that any right split passes, so it is inconsistent. Do not use it."
            )
        if not (spent := [f"{about(amount)} of {name}" for name, amount in self.amounts.items() if amount]):
            return f"Under {self.model} no activity that may be bought finds more faults."
        rest = f", and keep {about(self.unspent)}" if self.unspent else ""
        return (
            f"Buy {' and '.join(spent)}{rest}. Under {self.model} that finds {self.expected_failures:.2f} faults "
            f"in the next interval, where the recent mix would find {self.usual_failures:.2f}."
        )

    def tables(self) -> list[Table]:
        rows = [
            [
                name,
                amount,
                amount * self._prices[name],
                self._usual[name],
                self._effects[name] / self._prices[name],
            ]
            for name, amount in self.amounts.items()
        ]
        return [Table("", ["activity", "amount", "cost", "in the recent mix", "beta per price"], rows)]

    def content(self) -> Json:
        names = ("model", "status", "amounts", "unspent", "expected_failures", "usual_failures", "inputs")
        return {name: getattr(self, name) for name in names} | {
            "parameters": self.fit.parameters,
            "data": self.data.summary(),
        }


def split_budget(
    data: "DataSource",
    budget: float,
    model: str | None = None,
    *,
    prices: Mapping[str, float] | None = None,
    caps: Mapping[str, float] | None = None,
) -> Split:
    """Split the next interval's budget between activities, so that it finds the most faults.

    Args:
        data: What `read_failures` returns, with the activities as its `covariate`s.
        budget: What the next interval may cost.
        model: A hazard model. By default, the best by AIC.
        prices: The cost of a unit of each activity. By default 1.
        caps: The most of each that an interval can hold.

    Example:
        >>> from relgrid import read_failures, split_budget
        >>> data = read_failures("examples/weekly.csv", covariate=["test_hours", "review_hours"])
        >>> split_budget(data, 100, caps={"review_hours": 30}).amounts
        {'test_hours': 70.0, 'review_hours': 30.0}
    """
    failures = read_failures(data)
    if not (names := failures.conditions.covariates):
        raise InputError("A budget is split between activities. Name each one's column with --covariate.")
    if model is not None and model not in HAZARDS:
        raise unknown("hazard model", model, HAZARDS)
    for name in {*(prices or {}), *(caps or {})} - set(names):
        raise unknown("activity", name, names)
    by_name = (
        {name: single(replace(p, name=f"The {p.name} of {name}"), (given or {}).get(name)) for name in names}
        for p, given in ((_PRICE, prices), (_CAP, caps))
    )
    basis = estimate(failures, HAZARDS[model] if model else None, PREDICTION)
    if basis.fit is None or basis.status != "ok":
        why = no_estimate(str(basis.name), basis.status, failures).message
        raise InputError(f"{why} So nothing says what an activity finds.")
    return Split(basis.fit, single(_BUDGET, budget), *by_name)
