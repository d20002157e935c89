"""What a backtest was told of a history and could not use. Each such thing gets a warning."""

from collections.abc import Sequence

from ...data.failures import Failures


def _ignored_by(names: Sequence[str], what: str) -> list[str]:
    if not names:
        return []
    if len(names) == 1:
        return [f"{names[0]} takes no {what}, so it was scored without them."]
    return [f"{', '.join(names[:-1])} and {names[-1]} take no {what}, so they were scored without them."]


def unused_conditions(
    data: Failures, last_start: float, *, without_changes: Sequence[str], without_covariates: Sequence[str]
) -> list[str]:
    """`last_start` is the time of the last prediction. The two lists name the models that cannot take each."""
    conditions, found = data.conditions, []
    if conditions.has_changes:
        found += _ignored_by(
            without_changes, "arrivals of new code" if conditions.new_code else "change points"
        )
    if conditions.covariates:
        found += _ignored_by(without_covariates, "covariates")
    found += [
        f"No prediction was made after the change at {data.moment(time)}, so it was not used."
        for time in conditions.changes
        if time >= last_start
    ]
    if conditions.planned:
        found.append(
            "The planned amounts were not used: a backtest takes those that really came as its plan."
        )
    return found
