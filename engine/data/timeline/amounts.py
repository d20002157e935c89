"""The effort and the covariates of each interval, the plan for them, and change points."""

from dataclasses import replace

import numpy as np

from ...errors import InputError, unknown
from ...messages import Message, Option
from ...results.formatting import about
from ...values import Floats, Mask
from ..cells.names import is_cumulative, role_of
from ..cells.numerals import CONVINCING_RISES
from ..columns.candidates import COUNTS
from ..columns.evidence import Evidence
from ..columns.selection import Rows
from ..conditions import MOST_CHANGES, MOST_COVARIATES, Conditions
from ..doubts import NEVER_FALLS, Doubt
from ..failures import Failures
from ..options import ReadOptions, number_option
from .intervals import Column

_EACH = "each"
_CUMULATIVE = "cumulative"


class Amounts:
    """The columns that `effort` and `covariate` name. They are set aside, so that none is taken for failures."""

    def __init__(self, evidence: Evidence, options: ReadOptions) -> None:
        self.evidence = evidence
        table = evidence.table
        if options.effort and options.covariate:
            raise InputError(
                Message(
                    Option("effort"),
                    " and ",
                    Option("covariate"),
                    " cannot be combined. Give the effort as a covariate too.",
                )
            )
        self.form, _, effort = (options.effort or "").partition("=")
        if self.form not in (_EACH, _CUMULATIVE) or not effort:
            self.form = ""
            effort = options.effort or ""
        self.is_effort = bool(effort)
        asked = [effort] if effort else options.covariate or []
        option = Option("effort" if effort else "covariate")
        places = [table.find(name, option) for name in asked]
        self.places = {table.names[place].strip() or f"column {place + 1}": place for place in places}
        if len(self.places) < len(places) or len(places) > MOST_COVARIATES:
            raise InputError(
                Message("Give each ", Option("covariate"), f" once, and at most {MOST_COVARIATES} of them.")
            )
        counted = [k for k, name in enumerate(table.names) if role_of(name) in COUNTS]
        if counted and set(counted) <= set(places) and not (options.column or options.layout):
            raise InputError(
                Message(
                    f"{table.label(counted[0])} holds the failures, so it cannot be the ",
                    option,
                    ". Name another column.",
                )
            )
        # The number of the day may be a covariate, and the clock as well.
        evidence.aside = {
            place
            for place in places
            if not (role_of(table.names[place]) in ("time", "any-time") and evidence.numbers_rows(place))
        }

    def of(self, rows: Rows, roles: dict[str, int], notes: list[str]) -> dict[str, Floats]:
        """Each amount's value in each of these rows."""
        amounts = {}
        for name, place in self.places.items():
            column = Column(
                self.evidence.values(place)[rows],
                lambda index, place=place: self.evidence.table.cite(place, int(rows[index])),  # type: ignore[misc]
            )
            column.refuse(~np.isfinite(column.values), ", where a number is needed. Write 0 for none.")
            amounts[name] = self._effort(name, column, roles, notes) if self.is_effort else column.values
        return amounts

    def _effort(self, name: str, column: Column, roles: dict[str, int], notes: list[str]) -> Floats:
        column.refuse(column.values < 0, ", but an effort is 0 or more. Correct it.")
        is_beside_totals = "cumulative-count" in roles and "count" not in roles
        if self.form == _EACH or not (
            self.form or is_cumulative(name) or (is_beside_totals and only_rises(column.values))
        ):
            return column.values
        steps = np.diff(column.values, prepend=0)
        column.refuse(
            steps < 0,
            Message(
                ", less than the row before, in a running total. Correct it, or give ",
                Option("effort", f"{_EACH}={name}"),
                ".",
            ),
        )
        notes.append(f"'{name}' read as a running total")
        return steps

    def completed(self, failures: Failures, source: str) -> Failures:
        """The data with its effort or covariates as its conditions. It is an InputError if they are unusable."""
        if not self.places:
            return failures
        if not self.is_effort:
            if failures.exact.any():
                raise InputError(f"{source}: covariates need a count for each interval, not failure times.")
            return replace(failures, conditions=Conditions(covariates=tuple(self.places)))
        ((name, effort),) = failures.amounts.items()
        doubts = failures.doubts
        busy = (failures.counts > 0) | (failures.exact & (failures.lengths > 0))
        if (idle := busy & (effort == 0)).any():
            raise InputError(
                f"{source}: the interval up to {failures.moment(failures.ends[idle.argmax()])} has failures but no "
                f"'{name}', and no failure can occur without effort. Correct the effort, or merge the row "
                "with the row before."
            )
        if not 0 < effort.sum() < np.inf:
            raise InputError(
                f"{source}: '{name}' adds up to {effort.sum():g}, but the total effort must be finite and "
                "above 0. Check that column."
            )
        if not self.form and only_rises(effort):
            doubts += (
                Doubt(
                    NEVER_FALLS,
                    f"'{name}' never falls, and was read as the effort of each interval. "
                    f"If it is a running total, give the effort as {_CUMULATIVE}={name}.",
                ),
            )
        return replace(failures, conditions=Conditions(effort=name), doubts=doubts)


def only_rises(values: Floats) -> Mask:
    """Whether values rise as a running total does, along the last axis."""
    steps = values[..., 1:] - values[..., :-1]
    return (steps >= 0).all(axis=-1) & (
        (steps > 0).sum(axis=-1) >= min(CONVINCING_RISES, max(steps.shape[-1], 3))
    )


def planned(failures: Failures, words: list[str] | None) -> Failures:
    """The data with the plan that the option `planned` gives, and a description that says what is assumed."""
    conditions = failures.conditions
    plan: dict[str, float] = {}
    names = {name.lower(): name for name in failures.amounts}
    for word in words or []:
        name, sign, text = (part.strip() for part in word.rpartition("="))
        cited = Message(Option("planned"), f" is '{word}'")
        if not names or (not sign and len(names) > 1):
            raise InputError(
                Message(
                    cited,
                    ". It needs ",
                    Option("effort"),
                    ", or must name a ",
                    Option("covariate"),
                    " as COLUMN=X.",
                )
            )
        if sign and name.lower() not in names:
            raise unknown("column", name, names.values(), Message(" for ", Option("planned")))
        own = names[name.lower()] if sign else next(iter(failures.amounts))
        try:
            value = number_option(Option("planned"), text) or 0.0
        except InputError:
            raise InputError(cited + ". Give a number.") from None
        if own in plan or (conditions.effort and value <= 0):
            earlier = f", after {plan[own]:g} for the same column" if own in plan else ""
            raise InputError(cited + f"{earlier}. Give one amount for each column, and an effort above 0.")
        plan[own] = value
    if not names:
        return failures
    failures = replace(failures, conditions=replace(conditions, planned=plan))
    listed = ", ".join(f"'{name}'" for name in failures.amounts)
    said = f"covariates {listed}"
    if name := conditions.effort or "":
        said = (
            f"time is measured by the effort in {listed}, assuming {about(failures.planned(name))} per "
            f"{failures.span(failures.step).removeprefix('1 ')} from now on{'' if plan else ' (the recent average)'}"
        )
    return replace(failures, description=f"{failures.description}; {said}")


def with_changes(failures: Failures, times: list[float], options: ReadOptions) -> Failures:
    """The data with the change points that the options ask for. `times` are those of `change_at`."""
    if not (times or options.change_points):
        if options.new_code:
            raise InputError(
                Message(
                    Option("new_code", True),
                    " applies only to change points. Give ",
                    Option("change_points"),
                    " or ",
                    Option("change_at"),
                    " too.",
                )
            )
        return failures
    try:
        count = float(options.change_points or 0)
    except ValueError:
        raise InputError(
            Message(Option("change_points"), f" is '{options.change_points}'. Give how many to look for.")
        ) from None
    for time, text in zip(times, options.change_at or [], strict=True):
        if not 0 < time < failures.observed_until or times.count(time) > 1:
            span = failures.moments([0, failures.observed_until])
            raise InputError(
                Message(
                    Option("change_at"), f" is '{text}'. Give each time once, and within the data: {span}."
                )
            )
    if failures.conditions.covariates or len(times) > MOST_CHANGES:
        raise InputError(
            f"Give at most {MOST_CHANGES} change points, and do not combine them with covariates."
        )
    if count not in range((most := MOST_CHANGES - len(times)) + 1):
        raise InputError(Message(Option("change_points", count), f": give a whole number from 0 to {most}."))
    changed = replace(
        failures.conditions,
        changes=tuple(sorted(times)),
        unknown_changes=int(count),
        new_code=bool(options.new_code),
    )
    return replace(failures, conditions=changed)
