"""Bringing a table into the usual shape: a row for each failure or interval, and nothing else."""

from dataclasses import replace

import numpy as np

from ...errors import InputError
from ..cells.dates import months_of, parse_dates
from ..cells.names import role_of
from ..cells.numerals import CONVINCING_RISES, loose_numbers
from ..formats.header import kind_of
from ..formats.table import Table, column_of

_MOST_BLOCKS = 60  # columns of a table in blocks
_MOST_REVERSED = 10_000  # rows of a table of counts
_RARE = 0.005  # the chance of a coincidence that is set aside


def _continues(blocks: list[np.ndarray], exactly: bool) -> np.ndarray | None:
    """The order of the cells, down each block or across them, in which the blocks are one rising series."""
    grid = np.array(blocks)
    for order in (np.arange(grid.size), np.arange(grid.size).reshape(grid.shape).T.ravel()):
        filled = ~np.isnan(series := grid.ravel()[order])
        count = int(filled.sum())
        steps = np.diff(series[:count])
        is_whole = filled[:count].all() and count > grid.shape[1] and len(steps) >= 3 and (steps >= 0).all()
        if is_whole and (
            np.ptp(steps) == 0 < steps[0]
            or (not exactly and (steps > 0).sum() >= max(CONVINCING_RISES, 0.75 * len(steps)))
        ):
            return order[:count]
    return None


def stacked(table: Table) -> Table:
    """One series printed in blocks side by side, with each block below the one before."""
    if not 2 <= len(table.names) <= _MOST_BLOCKS or (
        any(table.names) and len({*table.names} - {""}) == len([*filter(None, table.names)])
    ):
        return table
    used = [k for k, name in enumerate(table.names) if name.strip() or any(map(str.strip, table.text(k, 50)))]
    if not all(kind_of(cell) == "number" for cell in (table.text(k, 1)[0] for k in used)):
        return table
    names = [table.names[column] for column in used]
    for size in (
        size for size in range(1, len(used) // 2 + 1) if names == names[:size] * (len(used) // size)
    ):
        if not any(names) and size == 1 and len(used) < 3:
            continue
        cells = [[table.text(column) for column in used[place::size]] for place in range(size)]
        # Without names, a column of times could follow on from one of row numbers by chance.
        exactly = not any(names) and (size > 1 or (np.diff(loose_numbers(cells[0][0][:50])) == 1).all())
        orders = (_continues(list(map(loose_numbers, blocks)), exactly) for blocks in cells)
        if (order := next((order for order in orders if order is not None), None)) is None:
            continue
        flat = [[cell for block in blocks for cell in block] for blocks in cells]
        if any(
            column[place].strip()
            for column in flat
            for place in set(range(len(column))) - set(order.tolist())
        ):
            continue
        return replace(
            table,
            names=names[:size],
            rows=np.tile(table.rows, len(used) // size)[order],
            columns=[column_of([column[place] for place in order]) for column in flat],
            long_names={
                place: table.long_names[k] for place, k in enumerate(used[:size]) if k in table.long_names
            },
            notes=[*table.notes, f"{len(used) // size} blocks side by side joined"],
        )
    return table


def without_heading(table: Table) -> Table:
    """A bare column less the number of its values, or a year, that stands above them."""
    is_bare = (
        len(table.names) == 1
        and not role_of(table.names[0])
        and (not table.names[0] or " " in table.names[0])
    )
    if not is_bare or len(table) <= 5 or table.line != "row":
        return table
    first, *others = cells = table.text(0, 12)
    if not first.strip().isdecimal() or len(first) > 12 or np.isnan(values := loose_numbers(cells)).any():
        return table
    rest = abs(values[1:])
    is_count = values[0] in (
        len(table) - 1,
        len(table) - 1 - table.text(0)[-1].strip().startswith(("-", "(")),
    )
    breaks_rise = (np.diff(rest) >= 0).all() and values[0] > rest[0]
    stands_out = (
        breaks_rise or table.rows[1] > table.rows[0] + 1 or not any(c.strip().isdecimal() for c in others)
    )
    # Were it an exponential gap like the next ones, this is the chance that it would equal their number.
    chance = np.exp(-values[0] / rest.mean()) / rest.mean()
    if is_count and (stands_out or chance < _RARE):
        what = "the number of values"
    elif 1950 <= values[0] <= 2100 and (stands_out or values[0] > 5 * rest.max()):
        what = "a year"
    elif is_count:
        objection = f"{table.cite(0, 0)}, which is also the number of values below it. Remove it if it is their count."
        return replace(table, objection=objection)
    else:
        return table
    note = f"{first.strip()} in row {table.rows[0]} taken as {what}"
    return replace(
        table, rows=table.rows[1:], columns=[column_of(table.text(0)[1:])], notes=[*table.notes, note]
    )


def oldest_first(table: Table) -> Table:
    """A table of dates and numbers whose dates fall, in reverse. Only then does a running total look like one."""
    if not 2 <= len(table.names) <= _MOST_BLOCKS or not 2 < len(table) <= _MOST_REVERSED:
        return table
    kinds = [kind_of(table.text(place, 1)[0]) for place in range(len(table.names))]
    if kinds.count("date") != 1 or "text" in kinds:
        return table
    try:
        dates = parse_dates(table.text(kinds.index("date")), None, str)
    except InputError:  # the order of day and month is asked for when they are read
        return table
    if not (dates.valid.all() and (np.diff(dates.stamps) < 0).all()):
        return table
    columns = [column_of(table.text(place)[::-1]) for place in range(len(table.names))]
    return replace(table, rows=table.rows[::-1], columns=columns)


def with_months(table: Table) -> Table:
    """The table with labels such as Jan-24 as dates, where they run month by month. Otherwise 24 may be the day."""
    columns = list(table.columns)
    for place in range(min(len(columns), _MOST_BLOCKS)):
        if months_of(set(table.text(place, 200))) and (months := months_of(set(cells := table.text(place)))):
            steps = np.diff(sorted({12 * year + month for year, month in months.values()}))
            if len(steps) and steps.max() < 12 and np.median(steps) <= 3:
                columns[place] = column_of(["{}-{:02}".format(*months[cell]) for cell in cells])
    return replace(table, columns=columns)
