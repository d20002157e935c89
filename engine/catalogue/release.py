"""Release time with repair times."""

from ..parameters import NON_NEGATIVE, NON_NEGATIVE_OR_INFINITE, POSITIVE, Parameter
from .curves import DEFAULT_MODEL, GOEL_OKUMOTO_PARAMETERS
from .entry import Function
from .questions import FLOOR

COSTS = (
    Parameter("test_cost", "k0", "cost of a unit of test time", NON_NEGATIVE, example=2),
    Parameter(
        "fix_cost", "kR", "cost of a fix in testing, per unit of its repair time", NON_NEGATIVE, example=1
    ),
    Parameter(
        "field_cost",
        "kG",
        "cost of a fix after release, per unit of its repair time",
        NON_NEGATIVE,
        example=5,
    ),
    Parameter("fix_slope", "α1", "growth of a repair's time with the time tested", NON_NEGATIVE, 0.0),
    Parameter("fix_time", "β1", "time of a repair at the start of testing", NON_NEGATIVE, 1.0),
    Parameter(
        "field_slope", "α2", "growth of a repair's time with the time since release", NON_NEGATIVE, 0.0
    ),
    Parameter("field_time", "β2", "time of a repair just after release", NON_NEGATIVE, 1.0),
    Parameter(
        "warranty", "TG", "how long repairs are paid after release", NON_NEGATIVE_OR_INFINITE, float("inf")
    ),
)
USAGE = (
    Parameter(
        "arrival_rate", "λ", "M/M/1 usage, in place of field_slope: rate at which uses begin", POSITIVE
    ),
    Parameter("service_rate", "μ", "M/M/1 usage: one over the mean length of a use", POSITIVE),
    Parameter("load_slope", "k", "M/M/1 usage: field_slope at full load", NON_NEGATIVE),
)

FUNCTIONS = (
    Function(
        "release-cost",
        "Expected cost of releasing at time t",
        (*GOEL_OKUMOTO_PARAMETERS, *COSTS, Parameter("t", "T", "release time", NON_NEGATIVE, example=40)),
        {"cost": "expected cost of testing and repairs"},
        "costs.goel_okumoto.release.cost",
        scratch=1,
        model=DEFAULT_MODEL,
        task="costs",
        fits=("a", "b"),
    ),
    Function(
        "release-optimum",
        "The release time of least expected cost",
        (*GOEL_OKUMOTO_PARAMETERS, *COSTS),
        {"time": "best release time, from the start of testing", "cost": "expected cost at that time"},
        "costs.goel_okumoto.release.optimum",
        scratch=4,
        optional=FLOOR,
        model=DEFAULT_MODEL,
        task="release",
        fits=("a", "b"),
    ),
)

MEASURED = "measured"
"""In place of a repair time: the mean time that the data's bugs took."""
