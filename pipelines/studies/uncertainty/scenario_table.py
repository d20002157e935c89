"""The key `scenarios`: a user's own table, whose rows are one uncertain input."""

import hashlib
from collections.abc import Collection, Mapping
from os import PathLike
from pathlib import Path

import numpy as np

from relgrid.engine.data import read_table
from relgrid.engine.errors import InputError, unknown
from relgrid.engine.parameters import NON_NEGATIVE, Parameter
from relgrid.engine.sensitivity.factors import DiscreteFactor
from relgrid.engine.values import Floats, as_numbers, within

from ..points import column_name, column_values, without_total
from ..portfolios.roster import Frame

SCENARIOS = "scenarios"
_READING = ("sheet", "encoding", "decimal")
_WEIGHT = Parameter("weight", "", "how likely a scenario is", NON_NEGATIVE)


class ScenarioTable:
    """A table with a row for each scenario, and a column for each parameter that it gives."""

    def __init__(self, source: object, folder: Path, taken: Collection[str]) -> None:
        """A column also goes by its name in lower case, unless that is `taken`."""
        self._warnings: list[str] = []
        source = {"file": source} if isinstance(source, str | PathLike) else source
        if isinstance(source, Mapping) and isinstance(source.get("file"), str | PathLike):
            reading = {key: value for key, value in source.items() if key != "file"}
            for key in reading.keys() - _READING:
                raise unknown("key", key, ["file", *_READING], " in scenarios")
            table = read_table(folder / source["file"], **reading)
            self._table, self._warnings = without_total(table, lambda: range(len(table.names)))
        elif isinstance(source, Mapping) or hasattr(source, "columns"):
            try:
                self._table = Frame(source)  # type: ignore[assignment]
            except ValueError as error:
                raise InputError(f"The scenarios are no table: {error}.") from None
        else:
            raise InputError(f"scenarios = {source!r:.60}: give a file with a row for each scenario.")
        self._headers = [
            name.strip() if name.strip().isidentifier() else column_name(name) for name in self._table.names
        ]
        self.places = {name: place for place, name in enumerate(self._headers) if name}
        """The column that each name stands for."""
        for name in self.places:
            if self._headers.count(name) > 1:
                raise InputError(f"{self._table.source} has two columns named {name}. Keep one.")
        lowered = {name.lower(): place for name, place in self.places.items() if name.lower() not in taken}
        self.places |= {name: place for name, place in lowered.items() if name not in self.places}

    def _column(self, parameter: Parameter, name: str) -> Floats:
        place = self.places[name]
        values = as_numbers(parameter, column_values(self._table, place, parameter, None))
        if not (is_valid := within(parameter, values)).all():
            cell = self._table.cite(place, int(is_valid.argmin()))
            kind = "" if parameter.domain.choices or "number" in parameter.domain.text else "a number: "
            raise InputError(f"{cell}, but in a scenario it must be {kind}{parameter.domain.text}.")
        return values

    def factor(self, parameters: Mapping[str, Parameter]) -> tuple[DiscreteFactor, list[str]]:
        """The input, from the columns that are among these parameters; and a warning for the others."""
        columns = {name: self._column(parameters[name], name) for name in self.places if name in parameters}
        if not (columns and len(self._table)):
            raise InputError(
                f"{self._table.source} has no scenario. Give it rows, and columns named after parameters."
            )
        used = {self.places[name] for name in columns}
        others = [name for place, name in enumerate(self._headers) if name and place not in used]
        weights = None
        for name in [name for name in others if name.lower() == _WEIGHT.name][:1]:
            others.remove(name)
            if not (weights := self._column(_WEIGHT, name)).any():
                raise InputError(f"In {self._table.source} every weight is 0.")
            weights = weights / weights.sum()
        arrays = [*columns.values(), np.zeros(0) if weights is None else weights]
        source = f"{list(columns)} {hashlib.sha256(b''.join(map(np.ndarray.tobytes, arrays))).hexdigest()}"
        centre = {
            name: float(np.quantile(values, 0.5, method="inverted_cdf", weights=weights))
            for name, values in columns.items()
        }
        numeric = [
            name for name in others if not np.isnan(self._table.numbers(self.places[name]).values).all()
        ]
        warnings = [
            f"The scenarios' columns {', '.join(numeric)} name no parameter, and are not used."
        ] * bool(numeric)
        return DiscreteFactor(SCENARIOS, columns, centre, source, weights), self._warnings + warnings
