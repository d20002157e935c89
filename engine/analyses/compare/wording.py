"""A comparison of fits, in words and a table."""

import itertools
import math
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

from ...catalogue.questions import SQUARES
from ...errors import InputError, unknown
from ...inference.fitted_model import estimate_in_words
from ...inference.goodness_of_fit import LABELS
from ...messages import Message, Option
from ...results.result import Wording
from ...results.tables import Table
from . import hold_out

if TYPE_CHECKING:
    from .compare import Comparison

_TEXTS = {"data": "Data", "method": "Method", "model": "Model", "status": "Status"}
_CRITERIA = {"loglik": "ln L", "aic": "AIC", "bic": "BIC", **LABELS, **hold_out.LABELS}
_HEADERS = {**_TEXTS, **_CRITERIA, hold_out.STATUS: "Hold-out status", "parameters": "Parameters"}
_HELD_OUT = (*hold_out.LABELS, hold_out.STATUS)
_GREATEST_IS_BEST, _NEAREST_TO_ZERO_IS_BEST = ("loglik", "r2"), ("bias", "holdout_pre")


def _winner_by(method: str, comparison: "Comparison") -> str:
    """A sentence on the model that fits the most data sets best."""
    rankings = [ranking for (_, own), ranking in comparison.rankings.items() if own == method]
    wins = Counter(ranking.best.model for ranking in rankings if ranking.best)
    opening = "By least squares and MSE" if method == SQUARES else "By maximum likelihood and AIC"
    if not wins:
        return f"{opening}, no model has an estimate."
    model, count = wins.most_common(1)[0]
    share = f" on {count} of {len(rankings)} data sets" if len(rankings) > 1 else ""
    return f"{opening}, {model} fits best{share}."


def _headline(comparison: "Comparison") -> str:
    methods = dict.fromkeys(method for _, method in comparison.rankings)
    return " ".join(_winner_by(method, comparison) for method in methods)


def columns_of(comparison: "Comparison", wanted: str | Iterable[str] | None = None) -> list[str]:
    """The names of the columns that are wanted, each of which may be a list with commas. By default, all."""
    every = [name for name in _HEADERS if comparison.holdout or name not in _HELD_OUT]
    listed = [wanted] if isinstance(wanted, str) else wanted or ()
    names = [name.strip().lower() for text in listed for name in str(text).split(",")]
    for name in names:
        if name in _HELD_OUT and name not in every:
            raise InputError(Message(f"The column {name} needs ", Option("holdout", 0.25), "."))
        if name not in every:
            raise unknown("column", name, every)
    return names or every


def table_of(comparison: "Comparison", columns: Sequence[str]) -> Table:
    """The table with these columns."""
    rows = [each.row() | {"parameters": estimate_in_words(each.fit)} for each in comparison.fits]
    return Table("", [_HEADERS[name] for name in columns], [[row[name] for name in columns] for row in rows])


def best_cells(comparison: "Comparison", columns: Sequence[str]) -> set[tuple[int, int]]:
    """The row and the column of each criterion's best value, among the fits of one data set and method."""
    cells = set()
    numbered = enumerate(each.row() for each in comparison.fits)
    for _, group in itertools.groupby(numbered, lambda pair: (pair[1]["data"], pair[1]["method"])):
        if len(rows := dict(group)) < 2:
            continue
        for column, name in ((k, name) for k, name in enumerate(columns) if name in _CRITERIA):
            sign = -1 if name in _GREATEST_IS_BEST else 1
            scores = {
                number: abs(row[name]) if name in _NEAREST_TO_ZERO_IS_BEST else sign * row[name]
                for number, row in rows.items()
                if math.isfinite(row[name])
            }
            cells |= {(number, column) for number, score in scores.items() if score == min(scores.values())}
    return cells


def _tables(comparison: "Comparison") -> list[Table]:
    return [table_of(comparison, columns_of(comparison))]


WORDING = Wording("Comparison of fits", _headline, _tables)
