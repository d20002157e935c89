"""The order of labels for intervals, such as W9, "Week of Apr 18" or Feb, which are no dates."""

import re
from itertools import pairwise

import numpy as np

from ...values import Mask
from .months import ENGLISH, is_month, month_numbers
from .names import words

_DAYS_IN_YEAR = 12 * 31  # as days are counted here, with every month equally long


def _mostly(holds: Mask | list[bool]) -> bool:
    return bool(np.mean(holds) > 0.8)


def _day_of_year(label: str) -> int | None:
    """The day of the year, from a label's first English month and the first number that can be its day."""
    said = words(label)
    month = next((ENGLISH[word] for word in said if word in ENGLISH), None)
    day = next((int(word) for word in said if word.isdecimal() and len(word) <= 2), None)
    return None if month is None or day is None else 31 * month + day


def _months_run_backwards(labels: list[str]) -> bool:
    if not 3 <= len(set(labels)) <= 12 or not all(map(is_month, labels)):
        return False
    months = month_numbers(set(labels))[0]
    return _mostly(np.diff([months[label] for label in labels]) % 12 == 11)


def run_backwards(labels: list[str]) -> bool:
    """Whether labels mostly step back in time, as W9, W8, W7 or Feb, Jan, Dec or "1 week ago", "2 weeks ago" do."""
    numbers = [[int(digits[:9]) for digits in re.findall(r"\d+", label)] for label in labels]
    if len(labels) < 3 or not all(numbers):
        return not any(numbers) and _months_run_backwards(labels)
    days = [day for day in map(_day_of_year, labels) if day is not None]
    if len(days) == len(labels):
        return _mostly(np.diff(days) % _DAYS_IN_YEAR > _DAYS_IN_YEAR / 2)
    if all(own[0] > 1900 for own in numbers):  # the year comes first
        return _mostly([later < earlier for earlier, later in pairwise(numbers)])
    back = 1 if all("ago" in words(label) for label in labels) else -1
    return any(_mostly(np.diff([own[place] for own in numbers]) == back) for place in (0, -1))
