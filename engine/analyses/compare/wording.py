"""A comparison of fits, in words and a table."""

from collections import Counter
from typing import TYPE_CHECKING

from ...catalogue.questions import SQUARES
from ...inference.fitted_model import estimate_in_words
from ...inference.goodness_of_fit import LABELS
from ...results.result import Wording
from ...results.tables import Table

if TYPE_CHECKING:
    from .compare import Comparison

_HEADER = ["Data", "Method", "Model", "Status", "ln L", "AIC", *LABELS.values(), "Parameters"]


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


def _tables(comparison: "Comparison") -> list[Table]:
    rows = [[*each.row().values(), estimate_in_words(each.fit)] for each in comparison.fits]
    return [Table("", _HEADER, rows)]


WORDING = Wording("Comparison of fits", _headline, _tables)
