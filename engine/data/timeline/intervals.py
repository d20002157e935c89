"""Checking columns of times and counts, and turning them into intervals."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ...errors import InputError
from ...messages import Message, Option
from ..failures import Failures

_MAX_COUNT = 1e12


@dataclass(frozen=True)
class Column:
    """A column of numbers that can cite its cells in errors."""

    values: NDArray[np.float64]
    cite: Callable[[int], str]
    """The start of a message about the value at an index."""

    def refuse(self, wrong: NDArray[np.bool_], problem: str) -> None:
        """Raise InputError about the first value that is `wrong`, with `problem` after its citation."""
        if wrong.any():
            raise InputError(Message(self.cite(int(np.argmax(wrong))), problem))


def to_intervals(
    columns: dict[str, Column], notes: list[str], amounts: dict[str, NDArray[np.float64]]
) -> Failures:
    """An interval for each row of the columns, which are keyed by role."""
    spans = columns.get("gap") or columns.get("length")
    clock = spans or columns.get("time")
    size = len(next(iter(columns.values())).values)
    for name in (name for name, values in amounts.items() if len(values) != size):
        raise InputError(
            f"Several rows share an interval, so its '{name}' is not clear. Give one row for each interval."
        )
    # Rsrat's convention for failure-free time. A lone negative number is more likely a mistake.
    quiet = clock is not None and bool(np.signbit(clock.values[-1])) and size > 1
    lengths = np.ones(size) if spans is None else _amounts(spans, quiet)
    if "time" in columns:
        times = columns["time"]
        if spans is None:
            lengths = _rises(times, _amounts(times, quiet))
        else:
            compared = Column(times.values[: size - quiet], times.cite)
            steps = _rises(compared, _amounts(compared))
            _compare(times, steps, lengths, notes)
    counts = to_counts(columns, notes)
    exact = np.full(size, counts is None)
    for role in columns.keys() & {"indicator", "censored"}:
        flags = columns[role]
        flags.refuse((flags.values != 0) & (flags.values != 1), ". Write 0 or 1.")
        exact = flags.values == (role == "indicator")
    if counts is None:
        counts = np.zeros(size)
    elif clock is not None:
        clock.refuse(
            (lengths == 0) & (counts > 0),
            ", which leaves no time for the failures in that row. Correct it, or add them to the next.",
        )
    if quiet and clock is not None:
        if counts[-1] or (exact[-1] and "indicator" in columns):
            raise InputError(
                f"{clock.cite(size - 1)}, which marks failure-free time, but the row has a failure."
            )
        exact[-1] = False
    return Failures(lengths, counts, exact, amounts=amounts)


def to_counts(columns: dict[str, Column], notes: list[str]) -> NDArray[np.float64] | None:
    """The failures in each row, from counts or from their running total. None if there is neither."""
    counts = _whole(columns["count"]) if "count" in columns else None
    if "cumulative-count" in columns:
        totals = columns["cumulative-count"]
        steps = _rises(totals, _whole(totals))
        if counts is None:
            return steps
        _compare(totals, steps, counts, notes)
    return counts


def _amounts(column: Column, quiet: bool = False) -> NDArray[np.float64]:
    values = column.values.copy()
    column.refuse(~np.isfinite(values), ", where a finite number is needed. Correct it or remove the row.")
    if quiet:
        values[-1] = -values[-1]
    column.refuse(
        values < 0,
        ". Correct it: only the last time may be negative or in parentheses, to mark failure-free time.",
    )
    return values + 0.0  # Turns -0.0 into 0.0.


def _whole(column: Column) -> NDArray[np.float64]:
    values = column.values
    column.refuse(
        ~((values >= 0) & (values <= _MAX_COUNT) & (values == np.floor(values))),
        ". Give a whole number of failures, 0 or more.",
    )
    return values + 0.0


def _rises(column: Column, values: NDArray[np.float64]) -> NDArray[np.float64]:
    steps = values.copy()
    steps[1:] -= values[:-1]
    column.refuse(
        steps < 0,
        Message(
            ", less than the row before, in a column that is read as cumulative. Correct it, sort the rows, "
            "or pick one data set with ",
            Option("where"),
            " if a second data set starts at that row.",
        ),
    )
    return steps


def _compare(totals: Column, steps: NDArray, parts: NDArray, notes: list[str]) -> None:
    """Check a running total against its parts. Published tables round them apart, so a row may differ by one."""
    parts = parts[: len(steps)]
    error = abs(steps - parts) - 1e-9 * abs(totals.values[: len(steps)])
    if (error > 1).any():
        row = int(np.argmax(error > 1))
        raise InputError(
            f"{totals.cite(row)}, a rise of {steps[row]:.10g}, but the other column has {parts[row]:.10g}. "
            "Correct the row."
        )
    if (error > 0).any():
        notes.append(f"the cumulative column differs by up to {error.max():.3g} in a row and is not used")
