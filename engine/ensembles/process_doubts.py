"""What speaks against the statistics of a process's ensemble at one point."""

from collections.abc import Mapping, Sequence

import numpy as np

from ..results.formatting import about
from ..results.result import Diagnostic
from ..values import Floats
from .plan import SimulationPlan
from .step_choice import StepChoice

_LOOSE_VARIANCE = 0.3  # the relative error of a variance
_ENOUGH_PATHS = 1024  # for such an error to be the sign of a heavy tail


def _lost(plan: SimulationPlan, statistics: Mapping[str, Floats], series: Sequence[str]) -> Diagnostic | None:
    unknown = {name: ~np.isfinite(statistics[f"{name}_mean_error"]) for name in series}
    if not (names := [name for name in series if unknown[name].any()]):
        return None
    name = min(names, key=lambda each: unknown[each].argmax())
    since = about(float(plan.times[unknown[name].argmax()]))
    text = (
        f"At t = {since}, {name} has no stated error: it overflows float64, or a pilot path (used to choose "
        "the step) blows up or leaves a formula's domain."
    )
    if count := int(statistics["lost"].max()):
        text = (
            f"{count:,} of {plan.paths:,} paths blow up or leave a formula's domain, so {name} lacks statistics, "
            f"first at t = {since}."
        )
    if since == "0":
        return Diagnostic(
            "not-finite", f"{name} has no value at t = 0. Check its formula, or leave 0 out of the times."
        )
    advice = " If a step overshoots a root or a jump's rate, write sqrt(max(x, 0)) or max(rate, 0)."
    return Diagnostic("not-finite", text + advice + " A shorter step may help." * bool(plan.step))


def _coarse(plan: SimulationPlan, step: float) -> Diagnostic:
    advice = (
        "Give a shorter step, or leave the step out"
        if plan.step
        else "No shorter step is chosen automatically, but you can give one"
    )
    text = f"The step of {about(step)} leaves a bias that is not small beside the sampling error."
    return Diagnostic("step-bias", f"{text} The stated errors include this bias. {advice}.")


def _heavy(
    plan: SimulationPlan, statistics: Mapping[str, Floats], series: Sequence[str]
) -> Diagnostic | None:
    def is_loose(name: str) -> bool:
        greatest, size = (np.fmax.reduce(abs(statistics[f"{name}_{key}"])) for key in ("variance", "mean"))
        return (
            greatest > (1e-9 * size) ** 2
            and (statistics[f"{name}_variance_error"] > _LOOSE_VARIANCE * greatest).any()
        )

    if plan.paths < _ENOUGH_PATHS or not (names := list(filter(is_loose, series))):
        return None
    return Diagnostic(
        "variance-understated",
        f"Rare paths dominate the variance of {' and '.join(names)}, so {plan.paths:,} paths may understate it and the "
        "errors. Use more paths, or rely on quantiles.",
    )


def diagnose(
    plan: SimulationPlan, statistics: Mapping[str, Floats], series: Sequence[str], choice: StepChoice
) -> tuple[list[Diagnostic], str]:
    """The diagnostics and the status."""
    if lost := _lost(plan, statistics, series):
        return [lost], lost.code
    if not choice.is_measured:
        text = "A coefficient changes too quickly for the steps, so the results and their errors miss its effect."
        return [
            Diagnostic("not-converged", f"{text} Add times where it changes quickly, such as just after 0.")
        ], "not-converged"
    if not choice.is_fine:
        return [_coarse(plan, float(statistics["step"]))], "ok" if plan.step else "not-converged"
    return list(filter(None, [_heavy(plan, statistics, series)])), "ok"
