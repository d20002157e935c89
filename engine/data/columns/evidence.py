"""What a column's values say about its contents."""

from collections import Counter

import numpy as np
from numpy.typing import NDArray

from ...caching import cached_property
from ...errors import InputError, first_few
from ...messages import Message
from ..cells.dates import DAY, looks_like_date, parse_dates
from ..cells.names import FLAGS, key, role_of
from ..cells.numerals import CONVINCING_RISES, are_plain, in_seconds, is_duration
from ..formats.header import kind_of
from ..formats.table import Table
from .legend import meanings
from .selection import Selection

_TRUTH = {"true": "1", "yes": "1", "y": "1", "false": "0", "no": "0", "n": "0"}


class Evidence:
    """What the values of a table's columns show. It judges all groups together, so that all are read the same way."""

    def __init__(self, table: Table, selection: Selection, day_first: bool | None) -> None:
        self.table = table
        self.selection = selection
        self.day_first = day_first
        self.names = meanings(table)
        """What each column is called, by its header or a legend."""
        self.decimal_comma = False
        self.aside: set[int] = set()
        """The columns of effort and covariates."""
        self.durations: set[int] = set()
        """The columns in h:mm:ss, whose values are seconds."""
        self._kinds: dict[int, Counter[str]] = {}
        self._trends: dict[int, tuple[int, int]] = {}
        self._values: dict[int, NDArray[np.float64]] = {}

    def kinds(self, column: int) -> Counter[str]:
        """How many of a column's first cells are numbers, dates, durations and text.

        A column with a telling name is searched until some are filled.
        """
        if column not in self._kinds:
            self._kinds[column] = self._count_kinds(column)
        return self._kinds[column]

    def _count_kinds(self, column: int) -> Counter[str]:
        cells = self.table.text(column, 50)
        if not any(map(str.strip, cells)) and role_of(self.names[column]):
            cells = list(filter(str.strip, self.table.text(column)))[:50]
        if key(self.names[column]) in FLAGS:
            cells = _as_bits(cells)
        if are_plain(cells):
            return Counter(number=len(cells))
        return Counter(filter(None, ("duration" if is_duration(cell) else kind_of(cell) for cell in cells)))

    def values(self, column: int) -> NDArray[np.float64]:
        """A column's number in every row of the table. Parentheses make one negative, as spreadsheets do."""
        if column not in self._values:
            cells = _as_bits(self.table.text(column))
            if column in self.durations:
                cells = list(map(in_seconds, cells))
            elif "(" in "".join(cells):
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
        if column not in self._trends:
            steps = self.steps(column)
            self._trends[column] = int((steps > 0).sum()), int((steps < 0).sum())
        return self._trends[column]

    def shape(self, column: int) -> str:
        """A column's course: flat, rises a little, rises, slips (rises but for a few falls) or wanders."""
        rises, falls = self.trend(column)
        if not falls:
            return "rises" if rises >= CONVINCING_RISES else "rises a little" if rises else "flat"
        # Independent values fall every other step; a cumulative column with a slip in it hardly ever does.
        return "slips" if rises >= CONVINCING_RISES and falls <= rises / 6 else "wanders"

    def is_small(self, column: int) -> bool:
        """Whether at least half of a column's values are 30 or less."""
        values = self.known(column)
        return 2 * int(np.count_nonzero(values > 30)) <= len(values)

    def is_like_counts(self, column: int, role: str, framed: bool) -> bool:
        """Whether whole numbers look more like counts than custom allows for. `framed`: numbered, or under a title."""
        values = self.known(column)
        if len(values) < 5 or np.signbit(values[-1]):
            return False
        each = values if role == "count" else np.diff(values, prepend=0)
        half = len(each) // 2
        # Times between failures are scattered, and grow as the faults go. Counts do neither.
        is_smooth = len(each) >= 12 and _is_smooth(each)
        if role != "count":
            return bool(
                (is_smooth or np.median(each) <= 20) and framed and each[:half].mean() > each[half:].mean()
            )
        return bool(is_smooth or (np.median(each) <= 20 and (framed or (each == 0).mean() >= 0.2)))

    def could_be_counts(self, column: int, is_cumulative: bool) -> bool:
        """Whether numbers that were read as times lack what only times have: fractions, or a wide scatter."""
        values = self.known(column)
        if not len(values) or not self.is_whole(column) or np.signbit(values[-1]):
            return False
        each = np.diff(values, prepend=0) if is_cumulative else values
        return bool(len(each) < 12 or np.median(each) <= 20 or _is_smooth(each))

    def has_regular_dates(self, column: int) -> bool:
        """Whether its first dates are bare days, all different, and a week or a month apart or nearly all a day."""
        try:
            dates = parse_dates(self.table.text(column, 200), self.day_first, str)
        except InputError:  # later rows settle the order of day and month
            return False
        days, rest = np.divmod(np.diff(np.sort(dates.stamps)).astype(np.int64), DAY)
        if len(days) < 5 or not days.all() or rest.any():
            return False
        return bool(not (days % 7).any() or np.ptp(days) <= 3 < days.min() or np.mean(days == 1) > 0.7)

    def has_unread_dates(self, column: int) -> bool:
        """Whether a column of text is meant as dates."""
        cells = list(filter(str.strip, self.table.text(column, 50)))
        return 2 * sum(map(looks_like_date, cells)) > len(cells)

    def is_scaled(self, column: int, other: int) -> bool:
        """Whether it is the other column in different units."""
        if column == other or self.is_even(other):
            return False
        return _in_proportion(self.values(column), self.values(other))

    def is_scaled_sum(self, total: int, column: int) -> bool:
        """Whether it is the running sum of the other column, in different units."""
        totals = abs(self.values(total))
        sums = np.cumsum(abs(self.values(column)))
        return _in_proportion(totals, sums) and not 0.5 < np.nanmax(totals) / np.nanmax(sums) < 2

    def earliest(self, columns: list[int]) -> int | None:
        """The one column of dates that every row has, and that no other ever precedes, as a creation date does."""
        try:
            dates = [parse_dates(self.table.text(k, 5000), self.day_first, str) for k in columns]
        except InputError:
            return None
        # A tracker stamps a report with its time of day. Bare dates beside that, such as a start date, were typed.
        is_stamped = any(own.valid.all() and own.timed.all() for own in dates)
        rivals = {k: own for k, own in zip(columns, dates, strict=True) if own.timed.any() or not is_stamped}
        first = [
            column
            for column, own in rivals.items()
            if own.valid.all()
            and all((own.stamps <= other.stamps)[other.valid].all() for other in rivals.values())
        ]
        return first[0] if len(first) == 1 and len(self.table) >= 5 else None

    def is_whole(self, column: int) -> bool:
        """Whether a column holds only whole numbers."""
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
        """Whether the column `total` is the running sum of the other, in nearly every row."""
        totals = abs(self.values(total))
        parts = abs(self.values(column))
        # Columns with decimals are rounded apart.
        slack = 1e-6 * totals + (0 if self.is_whole(total) else 0.002 * np.nanmax(parts, initial=0))
        return len(parts) > 2 and bool((abs(np.diff(totals, prepend=0) - parts) <= slack).mean() > 0.9)

    def error(self, problem: str, remedy: str) -> InputError:
        """The error for a problem of the whole table, with its remedy."""
        return InputError(Message(f"{self.table.source}: ", problem, ". ", remedy, "."))

    def listed(self, columns: list[int]) -> str:
        """The labels of these columns, for a message."""
        return first_few(list(map(self.table.label, columns)), 12)

    def pair(self, role: str, column: int) -> str:
        """ROLE=COLUMN, with which the option `column` gives a column a role."""
        return f"{role}={self.called(column)}"

    def called(self, column: int) -> str:
        """A column as an option names it: by its name if that needs no quotes, or else by its number."""
        name = self.table.names[column].strip()
        is_plain = (
            name.isidentifier() and self.table.find(name) == column and self.table.names.count(name) < 2
        )
        return name if is_plain else str(column + 1)

    def first_fall(self, column: int) -> int:
        """The first row whose value is less than the one before it in its group."""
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


def _is_smooth(values: NDArray[np.float64]) -> bool:
    """Whether neighbours differ much less than exponential numbers do."""
    return bool(values.min() > 0 and np.median(abs(np.diff(np.log(values)))) < 0.4)


def _in_proportion(own: NDArray[np.float64], theirs: NDArray[np.float64]) -> bool:
    """Whether two columns are proportional, as far as rounded figures can show."""
    known = np.isfinite(own) & np.isfinite(theirs)
    own, theirs = own[known], theirs[known]
    if len(own) < 4 or not theirs.any() or not own.any():
        return False
    # Small counts keep pace with a clock by chance.
    is_small = not ((own % 1).any() or (theirs % 1).any()) and min(abs(own).max(), abs(theirs).max()) < 1000
    error = abs(own - theirs * (own.sum() / theirs.sum())).max()
    return bool(error <= (1e-9 if is_small else 2e-3) * abs(own).max())


def _as_bits(cells: list[str]) -> list[str]:
    is_boolean = all(cell.strip().lower() in _TRUTH for cell in cells)
    return [_TRUTH[cell.strip().lower()] for cell in cells] if is_boolean else cells


def _unbracketed(cell: str) -> str:
    inner = cell.strip()
    return "-" + inner[1:-1].strip() if inner.startswith("(") and inner.endswith(")") else cell
