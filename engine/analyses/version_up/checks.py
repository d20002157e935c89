"""What can speak against the time of a version-up, and the options that were given for it in vain."""

import math
from collections.abc import Mapping

import numpy as np

from ...batches.bound import evaluate
from ...catalogue.ito import STEP
from ...data.failures import Failures
from ...inference.diagnostics import (
    in_vain,
    unused_without_intervals,
    usual_period,
)
from ...inference.ito_estimate import ItoEstimate
from ...inference.second_opinion import SecondOpinion, second_opinion
from ...messages import Message, Option
from ...models.ito.ito_fitter import ItoFit
from ...options import USUAL_RESAMPLES
from ...results.result import Diagnostic
from ..optimality import beaten, rivals_of
from .options import VersionUpOptions, efforts_in

_LARGEST_EXPONENT = 700  # that math.exp takes


def better_rivals(fit: ItoFit, inputs: Mapping[str, float], time: float) -> list[Diagnostic]:
    """A diagnostic if another time takes less effort than the one that the search gave."""
    if not math.isfinite(time):
        return []
    times = rivals_of(time, fit.path.times[-1])
    efforts = evaluate("version-up-effort", **fit.parameters, **efforts_in(inputs), t=times, threads=1)[
        "effort"
    ]
    return beaten(times, efforts, "time")


def set_by_lateness(data: Failures, inputs: Mapping[str, float], time: float) -> list[Diagnostic]:
    """A diagnostic if, at the best time, the penalty for lateness rises faster than the effort of waiting."""
    if not 0 < time < math.inf:
        return []
    versions = inputs["past_versions"]
    lateness = math.exp(min((time - inputs["previous_cycle"]) / versions, _LARGEST_EXPONENT))
    if (1 - inputs["new_share"]) * lateness / versions <= inputs["time_effort"]:
        return []
    text = Message(
        "The penalty for lateness sets this date more than the faults do. ",
        f"It is multiplied by 2.72 every {data.span(versions)} (",
        Option("past_versions", versions),
        "), so it depends on the unit of time.",
    )
    return [Diagnostic("set-by-lateness", text)]


def forecasts_opinion(basis: ItoEstimate, latest: float, level: float) -> SecondOpinion:
    """The forecast's opinion on the reports from now until `latest`, or over the usual period if that is longer."""
    path = basis.fit.path
    now = path.times[-1]
    period = max(float(f"{latest - now:.3g}"), usual_period(basis.data))
    end = np.array([now + period])
    with np.errstate(over="ignore"):
        counts = np.append(basis.likeliest.band(end, level), basis.fit.mean(end))
    # The model's paths can fall, and need not pass through today's count. A real count never falls.
    low, high, mean = np.maximum(counts - path.counts[-1], 0.0).tolist()
    return second_opinion(basis.data, "the Itô model", lambda _: mean, period, (low, high))


def unused_options(
    basis: ItoEstimate, inputs: Mapping[str, float], options: VersionUpOptions
) -> list[Diagnostic]:
    """The options that were given in vain. The level always counts, since it sets the band."""
    unused = []
    if "target" not in inputs and inputs["dt"] != STEP.default:
        unused.append(in_vain("dt", "it is the span over which a target is judged, and there is no target"))
    if "fix_effort" not in inputs and "target" not in inputs:
        reason = "without the efforts or a target, there is no time to give an interval for"
    elif not basis.has_draws:
        reason = "least squares gives no intervals"
    elif not options.resamples:
        reason = "0 resamples give no interval"
    else:
        return unused
    if options.resamples not in (0, USUAL_RESAMPLES):
        unused.append(in_vain("resamples", reason))
    return unused + unused_without_intervals(reason, seed=options.seed)
