"""What is asked of a forecast: its period, its goals, and the doubts about the data that are waived."""

from dataclasses import dataclass

from ...catalogue.questions import CONFIDENCE, PATHS, PERIOD
from ...data.doubts import CLOSED_ONLY, HIDING, codes
from ...data.failures import Failures
from ...errors import InputError, whole_number
from ...models.drifting.drifting_model import MOST_PATHS
from ...options import LEVEL
from ...values import single

_FEW_BEYOND = 5  # paths, beyond a bound


@dataclass(frozen=True)
class ForecastOptions:
    """The options of a forecast, as `forecast` describes them."""

    period: float
    max_failures: int | None = None
    confidence: float = 0.9
    level: float = 0.9
    paths: int = PATHS
    seed: int = 0
    max_open: int | None = None
    accept: tuple[str, ...] = ()
    """The codes of the waived doubts, as `accepted_codes` gives them."""

    @property
    def has_goal(self) -> bool:
        return self.max_failures is not None or self.max_open is not None

    def checked(self) -> "ForecastOptions":
        goal = None if self.max_failures is None else whole_number("max_failures", self.max_failures, 0)
        question = ForecastOptions(
            single(PERIOD, self.period),
            goal,
            single(CONFIDENCE, self.confidence),
            single(LEVEL, self.level),
            whole_number("paths", self.paths, 100, MOST_PATHS),
            whole_number("seed", self.seed, 0),
            None if self.max_open is None else whole_number("max_open", self.max_open, 0),
            self.accept,
        )
        if question.has_goal and (least := round(_FEW_BEYOND / (1 - question.confidence))) > question.paths:
            raise InputError(
                f"confidence = {question.confidence:g} cannot be judged on {question.paths:,} paths. "
                + (f"Give {least:,} or more." if least <= MOST_PATHS else "Ask for less.")
            )
        return question

    def unaccepted(self, data: Failures) -> list[str]:
        """The codes of the data's doubts that can hide what a goal counts, less the accepted ones."""
        if not self.has_goal:
            return []
        hiding = {*HIDING, CLOSED_ONLY} if self.max_open is not None else set(HIDING)
        return [code for code in codes(data.all_doubts) if code in hiding and code not in self.accept]
