"""Warranty periods."""

from dataclasses import replace

from relgrid.kernels.costs.terms import CAPPED, INTERIOR, NO_FREE_PERIOD, WHOLE_LIFE

from ..parameters import (
    NON_NEGATIVE,
    NON_NEGATIVE_OR_INFINITE,
    POSITIVE,
    POSITIVE_OR_INFINITE,
    SHARE,
    Domain,
    Parameter,
    one_of,
)
from .curves import DEFAULT_MODEL, GOEL_OKUMOTO_PARAMETERS
from .entry import Function

COSTS = (
    Parameter(
        "team_cost", "k0", "cost of the support team per unit of the free period", NON_NEGATIVE, example=1
    ),
    Parameter(
        "fix_cost",
        "kR",
        "cost of a fix in the free period, per unit of its repair time",
        NON_NEGATIVE,
        example=1,
    ),
    Parameter(
        "field_cost",
        "kG",
        "cost of a fix after the free period, per unit of its repair time",
        NON_NEGATIVE,
        example=5,
    ),
    Parameter("fix_slope", "α1", "growth of a repair's time within the free period", NON_NEGATIVE, 0.0),
    Parameter("fix_time", "β1", "time of a repair at the start of the free period", NON_NEGATIVE, 1.0),
    Parameter("field_slope", "α2", "growth of a repair's time after the free period", NON_NEGATIVE, 0.0),
    Parameter("field_time", "β2", "time of a repair just after the free period", NON_NEGATIVE, 1.0),
    Parameter("user_share", "ρ", "the user's share of repair costs after the free period", SHARE, 0.0),
    Parameter("lifecycle", "TL", "the end of the product's life", POSITIVE_OR_INFINITE, example=300),
)
CAP = Parameter(
    "user_cap", "", "the most that the user may expect to pay", NON_NEGATIVE_OR_INFINITE, float("inf")
)
CASES = {
    NO_FREE_PERIOD: "no free period",
    INTERIOR: "a balance of costs",
    WHOLE_LIFE: "free for the whole life",
    CAPPED: "set by the user's cap",
}
_OUTPUTS = {"maker_cost": "the maker's expected cost", "user_cost": "the user's expected cost"}
_PERIOD = Parameter("t", "T", "the free period", NON_NEGATIVE, example=40)

FUNCTIONS = (
    Function(
        "warranty-cost",
        "Expected costs of a free period t",
        (*GOEL_OKUMOTO_PARAMETERS, *COSTS, _PERIOD),
        _OUTPUTS,
        "costs.goel_okumoto.warranty.cost",
        model=DEFAULT_MODEL,
        task="costs",
        fits=("a", "b"),
        rule="t must be at most lifecycle",
    ),
    Function(
        "warranty-optimum",
        "The free period of least cost to the maker, within the user's cap",
        (*GOEL_OKUMOTO_PARAMETERS, *COSTS, CAP),
        {
            "period": "best free period",
            **_OUTPUTS,
            "case": "; ".join(f"{number}: {text}" for number, text in CASES.items()),
        },
        "costs.goel_okumoto.warranty.optimum",
        scratch=4,
        model=DEFAULT_MODEL,
        task="warranty",
        fits=("a", "b"),
    ),
    Function(
        "replacement-cost",
        "Expected costs of a replacement warranty, for an item with a Weibull life",
        (
            Parameter(
                "policy",
                "",
                "what the user gets when the item fails",
                one_of("free-replacement", "free-refund", "pro-rata"),
                example="pro-rata",
            ),
            replace(_PERIOD, meaning="the warranty period"),
            Parameter(
                "shape", "", "Weibull shape; 1 is an exponential life", Domain("from 0.3 to 20", 0.3, 20), 1.0
            ),
            Parameter("scale", "", "Weibull scale", POSITIVE, example=100),
            Parameter("price", "ks", "the maker's cost of one item", NON_NEGATIVE, example=50),
            Parameter("refund", "kp", "the full refund", NON_NEGATIVE, 0.0),
        ),
        _OUTPUTS,
        "costs.replacement.cost",
        scratch=1,
        nanoseconds=20_000,
    ),
)
