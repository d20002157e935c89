"""`split_budget`: how to spend the next interval's budget between the activities that are a history's covariates."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, NamedTuple

from ...data import read_failures
from ...data.failures import Failures
from ...errors import InputError, unknown
from ...inference import diagnostics
from ...inference.estimates import PREDICTION
from ...inference.estimation import estimate
from ...inference.fitted_model import Fit
from ...inference.selection import cautions
from ...messages import Message, Option
from ...models.curves import Curves
from ...models.model import Model
from ...models.registry import any_model, is_model, name_of, usual_curves
from ...parameters import NON_NEGATIVE_OR_INFINITE, POSITIVE, Parameter
from ...results.formatting import Json, about, show
from ...results.result import NOT_IN_JSON, Diagnostic, Result
from ...values import single
from .options import SplitOptions
from .wording import WORDING

if TYPE_CHECKING:
    from ...data import DataSource

_ROUNDING = 1 + 1e-9
_PRICE = Parameter("price", "", "the cost of a unit of an activity", POSITIVE, 1.0)
_CAP = Parameter(
    "cap", "", "the most of an activity that an interval can hold", NON_NEGATIVE_OR_INFINITE, math.inf
)


class Activity(NamedTuple):
    """A covariate that the budget can buy."""

    price: float
    cap: float
    effect: float
    """Its fitted coefficient, β."""

    @property
    def effect_per_price(self) -> float:
        """What a unit of the budget adds to β·x, when it is spent on this."""
        return self.effect / self.price


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class BudgetSplit(Result):
    """How much of each activity to buy in the next interval, and the faults that this is expected to find."""

    wording = WORDING

    model: str
    status: str
    """`ok`, or `inconsistent` for a split that failed a check."""
    amounts: dict[str, float]
    """How much to buy of each activity."""
    unspent: float
    """The part of the budget that is left, because no activity that finds faults has room for it."""
    expected_failures: float
    """The faults that `amounts` are expected to find."""
    usual_failures: float
    """The faults that `usual_amounts` are expected to find."""
    inputs: Json
    parameters: dict[str, float]
    """The fitted parameters of the model."""
    data: Failures
    diagnostics: Sequence[Diagnostic]
    usual_amounts: dict[str, float] = field(metadata=NOT_IN_JSON)
    """The recent mix of activities, scaled to the budget."""
    activities: dict[str, Activity] = field(metadata=NOT_IN_JSON)
    fit: Fit = field(metadata=NOT_IN_JSON)


def next_failures(model: Model, data: Failures, amounts: Mapping[str, float]) -> float:
    """The failures that a model's fit expects in the next interval, with these covariates."""
    planned = replace(data, conditions=replace(data.conditions, planned=amounts))
    return float(Curves(model.fitter(planned).fit()).expected_over(data.observed_until, data.step)[0, 0])


def _covariate_model(name: str) -> Model:
    model = any_model(name) if is_model(name_of(name)) else None
    if model is None or not model.capabilities.takes_covariates:
        raise unknown("hazard model", name, usual_curves(has_covariates=True))
    return model


def _by_activity(
    parameter: Parameter, given: Mapping[str, float] | None, names: Sequence[str]
) -> dict[str, float]:
    """Each activity's checked price or cap, or the default where none is given."""
    given = given or {}
    for name in given.keys() - set(names):
        raise unknown("activity", name, names)
    return {
        name: single(replace(parameter, name=f"The {parameter.name} of {name}"), given.get(name))
        for name in names
    }


def _sound_fit(data: Failures, model: Model | None) -> Fit:
    """The fit of this model, or of the best by AIC. It is an InputError if there is no estimate."""
    basis = estimate(data, model, PREDICTION)
    if basis.fit is None or basis.status != "ok":
        why = diagnostics.no_estimate(str(basis.name), basis.status, data).message
        raise InputError(why + " So nothing says what an activity finds.")
    return basis.fit


def _best_amounts(activities: Mapping[str, Activity], budget: float) -> tuple[dict[str, float], float]:
    """The amounts that find the most faults, and the budget that they leave.

    The next interval's yield depends on β·x alone, so each activity in turn takes all that it can.
    """
    amounts = dict.fromkeys(activities, 0.0)
    left = budget
    for name, activity in sorted(activities.items(), key=lambda pair: -pair[1].effect_per_price):
        if activity.effect > 0:
            amounts[name] = min(activity.cap, left / activity.price)
            left = max(left - amounts[name] * activity.price, 0.0)
    return amounts, left if left > 1e-12 * budget else 0.0


def _cost(amounts: Mapping[str, float], activities: Mapping[str, Activity]) -> float:
    return sum(amounts[name] * activity.price for name, activity in activities.items())


def _recent_mix(data: Failures, activities: Mapping[str, Activity], budget: float) -> dict[str, float]:
    """The amounts that spend the budget in the recent proportions, whatever the caps."""
    recent = {name: max(data.planned(name), 0.0) for name in activities}
    scale = budget / (_cost(recent, activities) or math.inf)
    return {name: amount * scale for name, amount in recent.items()}


def _failed_checks(split: BudgetSplit, budget: float) -> list[str]:
    """What shows a split to be wrong. The best keeps its limits, and finds no less than a simple one that does."""
    activities = split.activities
    failed = ["it overdraws the budget"] if _cost(split.amounts, activities) > budget * _ROUNDING else []
    failed += [
        f"it breaks the cap of {name}"
        for name, amount in split.amounts.items()
        if amount > activities[name].cap
    ]
    simple = {
        "buying nothing": dict.fromkeys(activities, 0.0),
        "an equal split": {name: budget / len(activities) / each.price for name, each in activities.items()},
        "the recent mix": split.usual_amounts,
    }
    for words, amounts in simple.items():
        capped = {name: min(amount, activities[name].cap) for name, amount in amounts.items()}
        other = next_failures(split.fit.definition, split.data, capped)
        if not other <= split.expected_failures * _ROUNDING:
            failed.append(f"it finds {show(split.expected_failures)} faults, and {words} {show(other)}")
    return failed


def _doubts_about_amounts(split: BudgetSplit) -> list[Diagnostic]:
    """The diagnostics for a recent mix that seems better, and for amounts that the data hardly supports."""
    doubts = []
    over = [name for name, amount in split.usual_amounts.items() if amount > split.activities[name].cap]
    if over and split.usual_failures > split.expected_failures * _ROUNDING:
        text = f"The recent mix finds more only because it breaks the cap of {' and '.join(over)}."
        doubts.append(Diagnostic("recent-mix-over-cap", text))
    for name, amount in split.amounts.items():
        if amount > (most := split.data.amounts[name].max()):
            text = f"No interval so far had more {name} than {about(most)}. Give it a cap, or trust the yield less."
            doubts.append(Diagnostic("amount-beyond-the-data", text))
        if amount and not split.fit.intervals[f"beta_{name}"][0] > 0:
            text = f"The data does not clearly show that {name} finds faults: its interval holds 0."
            doubts.append(Diagnostic("unclear-effect", text))
    return doubts


def _checked(split: BudgetSplit, budget: float) -> BudgetSplit:
    """The split with the doubts about its amounts, and with the status `inconsistent` if it fails a check."""
    doubts = [*split.diagnostics, *_doubts_about_amounts(split)]
    if not (failed := _failed_checks(split, budget)):
        return replace(split, diagnostics=doubts)
    verdict = Diagnostic("inconsistent", f"The split is inconsistent: {'; '.join(failed)}. Do not use it.")
    return replace(split, status="inconsistent", diagnostics=[verdict, *doubts])


def _best_split(data: Failures, options: SplitOptions) -> BudgetSplit:
    if not (names := data.conditions.covariates):
        remedy = Message("Name each one's column with ", Option("covariate"), ".")
        raise InputError("A budget is split between activities. " + remedy)
    model = None if options.model is None else _covariate_model(options.model)
    prices = _by_activity(_PRICE, options.prices, names)
    caps = _by_activity(_CAP, options.caps, names)
    fit = _sound_fit(data, model)
    activities = {name: Activity(prices[name], caps[name], fit.parameters[f"beta_{name}"]) for name in names}
    amounts, unspent = _best_amounts(activities, options.budget)
    usual_amounts = _recent_mix(data, activities, options.budget)
    return BudgetSplit(
        model=fit.model,
        status="ok",
        amounts=amounts,
        unspent=unspent,
        expected_failures=next_failures(fit.definition, data, amounts),
        usual_failures=next_failures(fit.definition, data, usual_amounts),
        inputs={"budget": options.budget},
        parameters=fit.parameters,
        data=data,
        diagnostics=[*diagnostics.of_data(data), *cautions(fit)],
        usual_amounts=usual_amounts,
        activities=activities,
        fit=fit,
    )


def split_budget(
    data: "DataSource",
    budget: float,
    model: str | None = None,
    *,
    prices: Mapping[str, float] | None = None,
    caps: Mapping[str, float] | None = None,
) -> BudgetSplit:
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
    options = SplitOptions.of(locals())
    return _checked(_best_split(read_failures(data), options), options.budget)
