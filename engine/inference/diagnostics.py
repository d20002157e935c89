"""The diagnostics that several analyses share: each one's code, and its words."""

import math
from collections.abc import Iterable, Mapping

from ..data.failures import Failures
from ..errors import no_effect
from ..messages import Command, Message, Option
from ..options import USUAL_LEVEL
from ..results.formatting import about, show
from ..results.result import NO_EFFECT, Diagnostic
from ..results.status import ADVICE
from .trend_tests import SIGNIFICANT, Trend, is_burst

NO_GROWTH = "no-growth"
BETTER_RIVAL = "better-rival"
FIXED_REJECTED = "fixed-rejected"
FAR_BEYOND = 3
"""Beyond so many times the span observed, an answer rests on the model's tail."""
BURST = "All failures came in one burst, which shows nothing of their rate. Record their times more finely."


def noted(code: str, note: str) -> Diagnostic:
    """A diagnostic whose one sentence is short enough to be its note too."""
    return Diagnostic(code, note + ".", note)


def of_data(data: Failures, with_resolutions: bool = False) -> list[Diagnostic]:
    """The doubts about the data, and its reading options that did not apply. Every answer passes these on."""
    late = data.fixes.doubts if with_resolutions else ()
    return [
        *(Diagnostic(doubt.code, doubt.warning) for doubt in data.doubts),
        *(Diagnostic(NO_EFFECT, text) for text in data.unused),
        *(Diagnostic(doubt.code, doubt.warning) for doubt in late),
    ]


def in_vain(option: str, reason: str) -> Diagnostic:
    """The diagnostic for an option that was given, and has no effect for this reason."""
    return Diagnostic(NO_EFFECT, no_effect(option, reason))


def unused_power(power: int | None, is_used: bool) -> list[Diagnostic]:
    """A diagnostic if a power is given, and nothing uses it."""
    if power is None or is_used:
        return []
    return [
        in_vain(
            "power", "only the Littlewood-Verrall models have one, and they need the time of each failure"
        )
    ]


def unused_without_intervals(reason: str, level: float = USUAL_LEVEL, seed: int = 0) -> list[Diagnostic]:
    """Diagnostics for a level or a seed that is not the default, where for this reason there is no interval."""
    changed = {"level": level != USUAL_LEVEL, "seed": seed != 0}
    return [in_vain(name, reason) for name, is_changed in changed.items() if is_changed]


def no_growth(trend: Trend) -> list[Diagnostic]:
    """A diagnostic if failures are not slowing down."""
    if trend.grows:
        return []
    if math.isnan(trend.laplace):
        why = "it has too few failures or intervals to test for it."
    else:
        why = (
            f"failures are {trend.in_words} (the Laplace test gives {show(round(trend.laplace, 2))}, and growth needs "
            f"less than -{SIGNIFICANT}). No forecast of growth can be relied on."
        )
    return [Diagnostic(NO_GROWTH, f"The data shows no reliability growth: {why}")]


def no_estimate(model: str, status: str, data: Failures) -> Diagnostic:
    """The diagnostic for a model without an estimate. Its status is the code."""
    return Diagnostic(
        status, f"{model} has no estimate ({status}). {BURST if is_burst(data) else ADVICE[status]}"
    )


def usual_period(data: Failures) -> float:
    """A round period to forecast, for those who named none: about half the span observed."""
    return float(f"{data.observed_until / 2:.1g}")


def forecast_command(data: Failures, period: float | None = None) -> Command:
    """The command that gives the drifting model's forecast. It ends a message."""
    return Command("forecast", (Option("period", period or usual_period(data)),))


def try_the_forecast(data: Failures, period: float | None = None) -> Diagnostic:
    """The advice to use the drifting model, for when no fitted model answers."""
    text = Message(
        "The model drifting needs no growth curve, and answers for any history. To see its forecast: ",
        forecast_command(data, period),
    )
    return Diagnostic("try-the-forecast", text)


def at_limit(model: str, limit: str) -> Diagnostic:
    """The diagnostic for an answer under the limiting model that the likelihood runs into."""
    return Diagnostic(
        "no-finite-mle",
        f"{model} has no finite estimate, so the answer uses the model that its fit tends to, {limit}.",
        f"{model} has no finite estimate, so its limit, {limit}, is used",
    )


def near_limit(model: str) -> Diagnostic:
    """The diagnostic for a finite estimate with an absurd total."""
    return Diagnostic(
        "near-limit",
        f"Under {model} the total number of faults is implausibly large, so trust only the near future.",
    )


def better_rival(rival: str, model: str, lead: float) -> Diagnostic:
    """The diagnostic for a rival with a far lower AIC. In a portfolio, only its cost can have ruled that out."""
    return Diagnostic(
        BETTER_RIVAL,
        f"{rival} fits far better than {model} (AIC lower by {lead:.1f}).",
        f"{rival} fits far better, but has no finite cost",
    )


def poor_fit(model: str, p_value: float) -> Diagnostic:
    """The diagnostic for a fit that the Kolmogorov-Smirnov test rejects."""
    return Diagnostic(
        "poor-fit",
        f"{model} fits the data poorly (Kolmogorov-Smirnov p = {p_value:.1g}), so its intervals are too narrow. "
        "Look for changes in test effort, or fit a later window.",
        "It fits poorly",
    )


def on_bounds(model: str, bounds: Mapping[str, float]) -> Diagnostic:
    """The diagnostic for estimates that lie on their parameters' bounds."""
    return noted("at-bounds", f"{model} fits best on a bound of its parameters, at {show(bounds)}")


def not_identified(model: str, names: list[str]) -> Diagnostic:
    """The diagnostic for parameters that are not identifiable from the data."""
    what = f"cannot tell {' and '.join(names)} apart" if len(names) > 1 else f"does not determine {names[0]}"
    return noted("not-identified", f"Under {model} the data {what}: other values fit as well")


def fixed_rejected(model: str, fixed: Mapping[str, float], loss: float) -> Diagnostic:
    """The diagnostic for fixed parameters that cost too much likelihood."""
    return Diagnostic(
        FIXED_REJECTED,
        f"The data speaks against {show(fixed)}: the log-likelihood of {model} is {about(loss)} higher without that.",
        f"Its data speaks against {show(fixed)}",
    )


def too_few_resamples(resamples: int, level: float) -> list[Diagnostic]:
    """A diagnostic if too few resamples would lie beyond an interval's bounds."""
    least = round(5 / (1 - level))
    text = f"{resamples:,} resamples are too few for a {level * 100:g}% interval. Use {least:,} or more."
    return [Diagnostic("too-few-resamples", text)] if 0 < resamples < least else []


def beyond_the_data(what: str, time: float, observed: float) -> list[Diagnostic]:
    """A diagnostic if a time is far beyond the span observed. Both count from the start of observation."""
    if not FAR_BEYOND * observed < time < math.inf:
        return []
    text = (
        f"{what} is {time / observed:.3g} times the span observed, so it is an extrapolation far beyond the data. "
        "Fit again when there is more."
    )
    return [Diagnostic("beyond-the-data", text)]


def messages(diagnostics: Iterable[Diagnostic]) -> list[str]:
    """The words of each diagnostic, without repeats."""
    return list(dict.fromkeys(diagnostic.message for diagnostic in diagnostics))
