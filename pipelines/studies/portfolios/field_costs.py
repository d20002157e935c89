"""Field costs that depend on a column of an export, such as a report's severity."""

from collections.abc import Mapping
from os import PathLike

import numpy as np

from relgrid.engine.catalogue.release import COSTS
from relgrid.engine.data import read_groups
from relgrid.engine.data.doubts import UNMATCHED_FILTER
from relgrid.engine.data.failures import Failures
from relgrid.engine.data.formats.files import open_table
from relgrid.engine.data.options import make_options
from relgrid.engine.errors import InputError
from relgrid.engine.results.formatting import Json
from relgrid.engine.values import Floats, single

from .job import Request
from .roster import Roster

_FIELD_COST = next(parameter for parameter in COSTS if parameter.name == "field_cost")
_BORROWED = 10.0  # reports with the whole export's mix, which are added to each project's own


def _counts(request: Request, roster: Roster, costs: Mapping[str, float]) -> Floats:
    """Each project's reports with each value. One that has several of them counts under the first."""
    reading: Json = dict(request.reading)
    checked, source = make_options(reading), request.projects
    table = open_table(source, checked) if isinstance(source, str | PathLike) else source
    column, where = request.options.field_cost_by, checked.where or []
    counts = np.zeros((len(costs), len(roster)))
    names = roster.names.to_pylist()
    for place, value in enumerate(costs):
        others = [f"{column}!={earlier}" for earlier in list(costs)[:place]]
        kept: Json = reading | {"where": [*where, f"{column}={value}", *others]}
        try:
            groups = read_groups(table, request.options.by, **kept)
        except InputError as error:
            raise InputError(f"The field cost of '{value}' would not be used. " + error.message) from None
        for row, data in enumerate(map(groups.get, names)):
            if isinstance(data, Failures):
                counts[place, row] = data.faults
                known = roster.histories[row].doubts if row in roster.histories else ()
                for doubt in (
                    each for each in data.doubts if each.code == UNMATCHED_FILTER and each not in known
                ):
                    raise InputError(f"The field cost of '{value}' would not be used. " + doubt.message)
    return counts


def by_mix(request: Request, roster: Roster, usual: Floats) -> Floats:
    """Each project's mean field cost over its mix of reports. A value without a cost of its own has the `usual` one."""
    given = {
        str(value): single(_FIELD_COST, cost) for value, cost in (request.options.field_costs or {}).items()
    }
    costs = dict(sorted(given.items(), key=lambda pair: -pair[1]))
    counts = _counts(request, roster, costs)
    seen = np.array([data.faults if isinstance(data, Failures) else 0 for data in roster.data.values()])
    overall = counts.sum(axis=1, keepdims=True) / max(seen.sum(), 1)
    shares = (counts + _BORROWED * overall) / (seen + _BORROWED)
    rest = 1 - shares.sum(axis=0)
    return np.array(list(costs.values())) @ shares + np.where(rest > 1e-9, rest * usual, 0.0)
