"""Data whose times are dates: a tracker's reports, or counts by the calendar."""

import re
from datetime import datetime, timedelta

from ...errors import InputError
from ...messages import Option
from ..cells.numerals import is_number
from ..failures import SECONDS, Failures
from ..options import ReadOptions, number_option
from .amounts import Amounts
from .calendar import date_option
from .dated_counts import DatedCounts
from .measured import GroupReader
from .reports import Reports


def dated_reader(amounts: Amounts, roles: dict[str, int], options: ReadOptions) -> GroupReader:
    if len(roles) > 1:
        return DatedCounts(amounts.evidence, roles, options).reader(amounts)
    if amounts.places:
        raise InputError(
            f"{amounts.evidence.table.source} has a row for each report, but '{next(iter(amounts.places))}' needs "
            "a row for each interval. Give a table of dates, counts and amounts."
        )
    return Reports(amounts.evidence, roles, options).reader(options)


def time_given(name: str | Option, when: object, failures: Failures) -> float:
    """A number or a date, as a time on the data's clock. A bare date is the start of its day."""
    text = str(when).strip()
    if failures.origin is None or (is_number(text) and not re.fullmatch(r"\d{8}", text)):
        return number_option(name, text) or 0.0
    found = date_option(name, text, None)
    assert found is not None
    moment = datetime(1970, 1, 1) + timedelta(microseconds=found.start)
    return (moment - failures.origin).total_seconds() / SECONDS[str(failures.unit)]
