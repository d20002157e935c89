"""What a column's values say about its contents."""

from collections import Counter
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ...errors import InputError
from ..cells.names import FLAGS, key, role_of
from ..formats.header import kind_of
from ..formats.table import Table
from .selection import Selection

# Eight independent values fall into rising order once in 40,320 times.
CONVINCING_RISES = 7
_TRUTH = {"true": "1", "yes": "1", "y": "1", "false": "0", "no": "0", "n": "0"}


class Evidence:
    """Judges all groups together, so that they are all read the same way."""

    def __init__(self, table: Table, selection: Selection) -> None:
        self.table, self.selection = table, selection
        self.decimal_comma = False
        self._values: dict[int, NDArray[np.float64]] = {}

    def kinds(self, column: int) -> Counter[str]:
        """What its first cells hold. A column with a telling name is searched until some are filled."""
        cells = self.table.text(column, 50)
        if not any(map(str.strip, cells)) and role_of(self.table.names[column]):
            cells = list(filter(str.strip, self.table.text(column)))[:50]
        if key(self.table.names[column]) in FLAGS:
            cells = _as_bits(cells)
        return Counter(filter(None, map(kind_of, cells)))

    def values(self, column: int) -> NDArray[np.float64]:
        """For every row of the table. Parentheses make a number negative, as spreadsheets do."""
        if column not in self._values:
            cells = _as_bits(self.table.text(column))
            if "(" in "".join(cells):
                cells = [_unbracketed(cell) for cell in cells]
            numbers = self.table.numbers(column, cells)
            self.decimal_comma |= numbers.decimal_comma
            self._values[column] = numbers.values
        return self._values[column]

    def known(self, column: int) -> NDArray[np.float64]:
        """The finite values in the chosen rows."""
        values = self.values(column)[self.selection.kept]
        return values[np.isfinite(values)]

    def steps(self, column: int) -> NDArray[np.float64]:
        """The changes from row to row within groups, leaving out failure-free time and bad cells."""
        rows, within = self._order
        values = self.values(column)[rows]
        steps = np.diff(np.where(np.isfinite(values) & (values >= 0), values, np.nan))[within]
        return steps[~np.isnan(steps)]

    def trend(self, column: int) -> tuple[int, int]:
        """How often the column rises, and how often it falls."""
        steps = self.steps(column)
        return int((steps > 0).sum()), int((steps < 0).sum())

    def is_whole(self, column: int) -> bool:
        return not (self.known(column) % 1).any()

    def is_even(self, column: int) -> bool:
        """Whether it rises in equal steps, as the numbers of weeks do."""
        steps = self.steps(column)
        return len(steps) > 1 and steps[0] > 0 and bool(np.allclose(steps, steps[0], rtol=1e-9, atol=0))

    def numbers_rows(self, column: int) -> bool:
        """Whether it counts 1, 2, 3 (or from 0), down the table or within each group."""
        values = self.values(column)
        values = values[: len(values) - int(np.isnan(values[-1]))]
        if not len(values) or values[0] not in (0, 1):
            return False
        steps = self.steps(column)
        return bool((np.diff(values) == 1).all() or (len(steps) and (steps == 1).all()))

    def is_sum_of(self, total: int, column: int) -> bool:
        totals, parts = abs(self.values(total)), abs(self.values(column))
        return len(parts) > 2 and bool(
            (abs(np.diff(totals, prepend=0) - parts) <= 1e-6 * totals).mean() > 0.9
        )

    def doubt(self, problem: str, remedy: str) -> InputError:
        return InputError(f"{self.table.source}: {problem}. {remedy}.")

    def listed(self, columns: list[int]) -> str:
        return ", ".join(map(self.table.label, columns[:12])) + (", ..." if len(columns) > 12 else "")

    def flag(self, role: str, column: int) -> str:
        """The option that gives a column a role."""
        name = self.table.names[column].strip()
        is_plain = name.isidentifier() and self.table.names.count(name) < 2
        return f"--column {role and role + '='}{name if is_plain else column + 1}"

    def first_fall(self, column: int) -> int:
        rows, within = self._order
        values = self.values(column)[rows]
        return int(rows[1 + np.argmax(within & (values[1:] < values[:-1]))])

    @cached_property
    def _order(self) -> tuple[NDArray[np.intp], NDArray[np.bool_]]:
        groups = list(self.selection.groups.values())
        rows = np.concatenate(groups)
        within = np.ones(len(rows) - 1, bool)
        within[np.cumsum([len(group) for group in groups])[:-1] - 1] = False
        return rows, within


def _as_bits(cells: list[str]) -> list[str]:
    is_boolean = all(cell.strip().lower() in _TRUTH for cell in cells)
    return [_TRUTH[cell.strip().lower()] for cell in cells] if is_boolean else cells


def _unbracketed(cell: str) -> str:
    inner = cell.strip()
    return "-" + inner[1:-1].strip() if inner.startswith("(") and inner.endswith(")") else cell
