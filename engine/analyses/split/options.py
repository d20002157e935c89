"""The options of `split_budget`."""

from collections.abc import Mapping
from dataclasses import dataclass

from ...options import Flag, Options, number, option
from ...parameters import POSITIVE, Parameter

_BUDGET = Parameter("budget", "", "what the next interval may cost", POSITIVE)


@dataclass(frozen=True, kw_only=True)
class SplitOptions(Options):
    """The budget, the model, and each activity's price and cap."""

    command = "split"
    summary = "Split the next interval's budget between the activities that --covariate names."

    budget: float = option(flag=Flag("What the next interval may cost.", "X"), check=number(_BUDGET))
    model: str | None = option(None, Flag("A hazard model. Default: the best by AIC.", "NAME"))
    prices: Mapping[str, float] | None = option(
        None,
        Flag("The cost of a unit of an activity. Default: 1.", "COLUMN=X", "price", kind=list[str] | None),
    )
    caps: Mapping[str, float] | None = option(
        None, Flag("The most of it that an interval can hold.", "COLUMN=X", "cap", kind=list[str] | None)
    )
