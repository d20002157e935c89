"""Declarations of the options that several analyses have."""

from typing import Any

from ..catalogue.questions import PERIOD
from ..options import LEVEL, USUAL_LEVEL, USUAL_RESAMPLES, Flag, integer, number, option


def model() -> Any:
    """One model, which the data chooses by default."""
    text = "One of `relgrid models`, or a curve file. For a tracker, use drifting. Default: the curve that fits best."
    return option(None, Flag(text, "NAME", kind=str | None))


def models() -> Any:
    """Several models to compare."""
    text = "A model or a curve file; repeat it for several. Default: all (`relgrid models`)."
    return option(None, Flag(text, "NAME", name="model", kind=list[str] | None))


def period() -> Any:
    """The span over which failures are counted, where it has a default."""
    return option(
        None,
        Flag("The time ahead over which to count failures. Default: a tenth of the time observed.", "X"),
        number(PERIOD),
    )


def power() -> Any:
    """The form of ψ in Littlewood-Verrall."""
    text = "Littlewood-Verrall's power of i. Default: chosen by Cramér-von Mises."
    return option(None, Flag(text, "1|2"))


def level(text: str = "The confidence level of intervals.") -> Any:
    """The level of confidence or credible intervals."""
    return option(USUAL_LEVEL, Flag(text, "P"), number(LEVEL))


def resamples() -> Any:
    """The number of draws behind an interval."""
    text = "Bootstrap resamples, or drifting paths; 0 for no interval."
    return option(USUAL_RESAMPLES, Flag(text, "N"), integer(0, 10**6))


def seed(text: str = "The seed of the resampling.") -> Any:
    """The seed of the random numbers."""
    return option(0, Flag(text, "N"), integer(0))


def threads() -> Any:
    """The number of threads."""
    return option(None, Flag("Threads to use. Default: all cores.", "N"))


def release_date(purpose: str) -> Any:
    """A planned date or time of release. `purpose` is its line of help."""
    return option(None, Flag(purpose, "WHEN", kind=str | None), lambda _, given: str(given).strip())
