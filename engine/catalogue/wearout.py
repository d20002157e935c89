"""Wear-out, intermittent use and version-ups. `engine/catalogue/systems.py` turns these into functions of a system."""

import math

from ..parameters import (
    NON_NEGATIVE,
    NON_NEGATIVE_OR_INFINITE,
    POSITIVE,
    POSITIVE_OR_INFINITE,
    PROBABILITY,
    SHARE,
    Parameter,
    one_of,
)
from .entry import Function

SHARED = (
    Parameter("interval", "", "time between version-ups", POSITIVE_OR_INFINITE, math.inf),
    Parameter(
        "gain",
        "a",
        "share of the last interval's loss that a version-up gives back, before decay",
        SHARE,
        1.0,
    ),
    Parameter("decay", "b", "how fast version-ups lose their effect", NON_NEGATIVE, 0.0),
    Parameter("cutoff", "t0", "time from which version-ups do nothing", NON_NEGATIVE_OR_INFINITE, math.inf),
    Parameter(
        "form", "", "eq. 3 as printed, or kept within [0, 1]", one_of("published", "bounded"), "published"
    ),
)
COMPONENT = (
    Parameter("shape", "m", "Weibull shape of ageing", POSITIVE, example=2),
    Parameter("scale", "", "characteristic life", POSITIVE, example=60),
    Parameter(
        "usage_rate", "p0", "rate of coming into use; inf is always in use", POSITIVE_OR_INFINITE, math.inf
    ),
)
_TIME = Parameter("t", "t", "time in operation", NON_NEGATIVE, example=40)
_FLOOR = Parameter("floor", "", "the least acceptable reliability", PROBABILITY, example=0.5)


def _function(
    name: str, summary: str, own: Parameter, outputs: dict[str, str], nanoseconds: float
) -> Function:
    parameters = (own, *SHARED, *COMPONENT)
    alone = (1, 1, 0)
    return Function(
        f"wearout-{name}", summary, parameters, outputs, f"wearout.{name}", 0, nanoseconds, structure=alone
    )


FUNCTIONS = (
    _function(
        "reliability",
        "Reliability of an ageing component or system, with version-ups",
        _TIME,
        {"reliability": "probability of no failure by t"},
        500,
    ),
    _function(
        "hazard",
        "Hazard rate of an ageing component or system between version-ups, and its bathtub phase",
        _TIME,
        {
            "hazard": "hazard rate",
            "phase": "1: early life (falling); 2: useful life (level); 3: wear-out (rising)",
        },
        900,
    ),
    _function(
        "life",
        "The time at which an ageing component or system first falls below a required reliability",
        _FLOOR,
        {"time": "that time"},
        5000,
    ),
)
