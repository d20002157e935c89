"""The diagnostics for change points, covariates and planned amounts that a backtest could not use."""

from collections.abc import Sequence

from ...data.failures import Failures
from ...results.result import Diagnostic


def _ignored_by(names: Sequence[str], what: str) -> list[str]:
    if not names:
        return []
    if len(names) == 1:
        return [f"{names[0]} takes no {what}, so it was scored without them."]
    return [f"{', '.join(names[:-1])} and {names[-1]} take no {what}, so they were scored without them."]


def unused_conditions(
    data: Failures, last_start: float, *, without_changes: Sequence[str], without_covariates: Sequence[str]
) -> list[Diagnostic]:
    """A diagnostic for each of a history's conditions that some or all of the predictions went without.

    Args:
        last_start: The time at which the last prediction was made.
        without_changes: The names of the models that take no change points.
        without_covariates: The names of those that take no covariates.
    """
    conditions = data.conditions
    texts = []
    if conditions.has_changes:
        texts += _ignored_by(
            without_changes, "arrivals of new code" if conditions.new_code else "change points"
        )
    if conditions.covariates:
        texts += _ignored_by(without_covariates, "covariates")
    texts += [
        f"No prediction was made after the change at {data.moment(time)}, so it was not used."
        for time in conditions.changes
        if time >= last_start
    ]
    if conditions.planned:
        texts.append(
            "The planned amounts were not used: a backtest takes those that really came as its plan."
        )
    return [Diagnostic("unused-conditions", text) for text in texts]
