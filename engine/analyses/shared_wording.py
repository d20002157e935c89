"""What every prediction and decision shows of the forecast, and leaves out of its own figures."""

import math
from collections.abc import Sequence

from ..data.failures import Failures
from ..inference.diagnostics import FAR_BEYOND
from ..inference.estimates import Estimate
from ..inference.second_opinion import SecondOpinion
from ..results.tables import Table

_UNSUPPORTED = "beyond the data"


def which_to_believe(opinion: SecondOpinion | None, data: Failures) -> str:
    """On a tracker, the sentences that set the forecast beside an answer, with a space before them."""
    return f" {opinion.in_words(data)}" if opinion and data.origin else ""


def forecast_table(opinion: SecondOpinion | None, data: Failures) -> list[Table]:
    """On a tracker, the table that does the same."""
    return [opinion.table(data)] if opinion and data.origin else []


def is_supported(faults_left: float, basis: Estimate) -> bool:
    """Whether a history can support so many faults left.

    A drifting rate's total rests on its prior alone. On a tracker, so does a curve's where it is several times all
    that was seen.
    """
    is_far = bool(basis.data.origin) and FAR_BEYOND * max(basis.data.faults, 1) < faults_left < math.inf
    return basis.extrapolates and not is_far


def with_supported_faults(tables: Sequence[Table], basis: Estimate) -> list[Table]:
    """The tables of an answer, less the faults left in the first that no history can support."""
    rows: list[Sequence[object]] = []
    for label, *cells in tables[0].rows:
        if not str(label).startswith("faults left"):
            rows.append([label, *cells])
            continue
        shown = [
            cell if not isinstance(cell, float) or is_supported(cell, basis) else _UNSUPPORTED
            for cell in cells
        ]
        if shown[0] != _UNSUPPORTED:
            rows.append([label, *shown])
    return [tables[0]._replace(rows=rows), *tables[1:]]
