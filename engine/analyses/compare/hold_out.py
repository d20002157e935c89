"""Hold-out errors: how far a curve that is fitted to the first part of the data misses the rest."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from ...data.failures import Failures
from ...data.timeline.window import cut_at
from ...errors import InputError
from ...inference.fitted_model import Fit
from ...inference.fitting import fit_each
from ...messages import Message, Option
from ...models.model import Model
from ...models.records import has_state
from ...results.formatting import Json
from ...results.result import Diagnostic

LABELS = {"holdout_mse": "Hold-out MSE", "holdout_mae": "Hold-out MAE", "holdout_pre": "Hold-out PRE"}
STATUS = "holdout_status"
"""The column with the status of the fit to the first part."""


def _first_part(name: str, data: Failures, share: float) -> Failures:
    if data.conditions:
        raise InputError(
            Message(Option("holdout"), " takes no effort and no covariates. `relgrid backtest` does.")
        )
    part = cut_at(data, (1 - share) * data.observed_until)
    if part is None or not part.faults:
        raise InputError(
            Message(f"{name} has no failure before the part that ", Option("holdout", share), " leaves out.")
        )
    return part


def _errors(early: Fit, data: Failures) -> dict[str, float]:
    """Of the cumulative counts after the part that was fitted. PRE is the last one's, as a share of that count."""
    if not has_state(early.record):
        return dict.fromkeys(LABELS, math.nan)
    times, seen, expected, _ = early.definition.expected_counts(early.record, data)
    errors = (expected - seen)[times > early.data.observed_until * (1 + 1e-12)]
    with np.errstate(over="ignore"):
        values = np.mean(errors**2), np.mean(abs(errors)), errors[-1] / seen[-1]
    return dict(zip(LABELS, map(float, values), strict=True))


def hold_out_errors(
    sets: Mapping[str, Failures], curves: Sequence[Model], method: str, share: float, threads: int | None
) -> dict[tuple[str, str, str], Json]:
    """By data set, method and model: the errors over this last share of the time observed."""
    parts = [_first_part(name, data, share) for name, data in sets.items()]
    rankings = fit_each(parts, curves, threads=threads, method=method)
    return {
        (name, method, fit.model): {**_errors(fit, data), STATUS: fit.status}
        for (name, data), ranking in zip(sets.items(), rankings, strict=True)
        for fit in ranking
    }


def doubts_of(name: str, held_out: Mapping[tuple[str, str, str], Json]) -> list[Diagnostic]:
    """A diagnostic if some of a data set's errors are not those of a model's own estimate."""
    models = dict.fromkeys(
        model for (data, _, model), own in held_out.items() if data == name and own[STATUS] != "ok"
    )
    text = (
        f"On the data before the hold-out, a fit of {', '.join(models)} has a status other than ok: see {STATUS}. "
        "Without a finite estimate, the hold-out errors are those of the curve that the fit tends to."
    )
    return [Diagnostic("holdout-fit", text)] if models else []
