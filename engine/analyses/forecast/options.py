"""The options of `forecast`: its period, its goals, and the doubts about the data that are waived."""

from dataclasses import dataclass
from datetime import date
from typing import TYPE_CHECKING

from ...catalogue.questions import CONFIDENCE, MOST_PATHS, PATHS, PERIOD, USUAL_CONFIDENCE
from ...data.doubts import CLOSED_ONLY, HIDING, accepted_codes, codes
from ...errors import InputError
from ...options import Flag, Options, integer, number, option
from .. import shared_options as shared

if TYPE_CHECKING:
    from ...data.failures import Failures

_FEW_BEYOND = 5  # paths, beyond a bound
USUAL_WEEKS = 12
"""The earlier weeks that the review of a project file judges."""
MOST_WEEKS = 520


@dataclass(frozen=True, kw_only=True)
class ForecastOptions(Options):
    """What is asked of each history. They are also a study's identity, so none says where it runs."""

    command = "forecast"
    summary = "Forecast the failures to come, and say whether a goal is met. With --by and --out it runs as a study."

    period: float = option(
        flag=Flag("The time ahead, in the data's unit: days for dates.", "X"), check=number(PERIOD)
    )
    release_date: str | float | date | None = shared.release_date(
        "A planned date of release, on which the period starts. Default: it starts now."
    )
    max_failures: int | None = option(
        None, Flag("A goal: at most so many failures in the period.", "N"), integer(0)
    )
    max_open: int | None = option(
        None, Flag("A goal: at most so many bugs open at its end.", "N"), integer(0)
    )
    confidence: float = option(
        USUAL_CONFIDENCE,
        Flag(
            "The chance that a goal or a promise needs. Default: 0.9.", "P", kind=float | None, default=None
        ),
        number(CONFIDENCE),
    )
    accept: tuple[str, ...] | None = option(
        None,
        Flag(
            f"Let it be ready despite this doubt about the data: {', '.join(HIDING)}. Repeatable.",
            "DOUBT",
            kind=list[str] | None,
        ),
        lambda _, given: accepted_codes(given) or None,
    )
    level: float = shared.level("The probability that an interval holds.")
    paths: int = option(PATHS, Flag("The futures to simulate.", "N"), integer(100, MOST_PATHS))
    seed: int = shared.seed("The seed of the simulation.")

    def __post_init__(self) -> None:
        if self.has_goal and (least := self.least_paths) > self.paths:
            raise InputError(
                f"confidence = {self.confidence:g} cannot be judged on {self.paths:,} paths. "
                + (f"Give {least:,} or more." if least <= MOST_PATHS else "Ask for less.")
            )

    @property
    def least_paths(self) -> int:
        """The fewest paths on which the confidence can be judged."""
        return round(_FEW_BEYOND / (1 - self.confidence))

    @property
    def has_goal(self) -> bool:
        """Whether there is a verdict to give."""
        return self.max_failures is not None or self.max_open is not None

    def unaccepted(self, data: "Failures") -> list[str]:
        """The codes of the data's doubts that can hide what a goal counts, less the accepted ones."""
        if not self.has_goal:
            return []
        hiding = {*HIDING, CLOSED_ONLY} if self.max_open is not None else set(HIDING)
        return [code for code in codes(data.all_doubts) if code in hiding and code not in (self.accept or ())]
