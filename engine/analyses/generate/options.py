"""The options of `simulate_failures`."""

from dataclasses import dataclass

from ...options import Flag, Options, integer, number, option
from ...parameters import POSITIVE, Domain, Parameter
from .. import shared_options as shared

UNTIL = Parameter("until", "T", "the end of observation", POSITIVE, example=100)
INTERVALS = Parameter(
    "intervals",
    "",
    "equal intervals with a count each; 0 for exact times",
    Domain("0 to 10^6", 0, 1e6, whole=True),
    0,
)


def _checked_intervals(name: str, value: object) -> int:
    return int(number(INTERVALS)(name, value))


@dataclass(frozen=True, kw_only=True)
class GenerateOptions(Options):
    """The form and the number of the data sets. The model and its parameters are the input, as data is elsewhere."""

    command = "generate"
    summary = "Simulate failure data from a model."

    until: float = option(flag=Flag("The end of observation.", "X"), check=number(UNTIL))
    intervals: int = option(
        0, Flag("Count in so many intervals. Default: exact times.", "N"), _checked_intervals
    )
    sets: int | None = option(
        None,
        Flag("So many data sets, numbered in a column `set`.", "N", kind=int, default=1),
        integer(1, 10**6),
    )
    seed: int = shared.seed("The seed of the simulation.")
