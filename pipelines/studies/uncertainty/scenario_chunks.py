"""A sensitivity study's scenarios, as a worker computes them: the outputs, Shapley effects and a decision's sums."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from relgrid.engine.catalogue.curves import RESAMPLE
from relgrid.engine.sensitivity.choices import Choices
from relgrid.engine.sensitivity.criteria import price
from relgrid.engine.sensitivity.factors import Resamples
from relgrid.engine.sensitivity.information import NESTED_WORK, Information
from relgrid.engine.sensitivity.inputs import Columns, Inputs
from relgrid.engine.sensitivity.regions import Condition
from relgrid.engine.sensitivity.scenarios import REPLICATES, Scenarios, by_replicate
from relgrid.engine.sensitivity.shapley import shapley_sums
from relgrid.engine.sensitivity.uncertain_function import UncertainFunction, status_tally
from relgrid.engine.values import Floats

from ...storage.parts import Part
from ...storage.workspace import Chunk

FIRST_ROWS = 2**10
"""Of each replicate. They are kept for quantiles, plots and the region of a condition."""
STATUS = "status"
AHEAD = "failures_ahead"
HOLDS = "the condition holds"
Sums = dict[str, np.ndarray]


@np.errstate(invalid="ignore", over="ignore", divide="ignore")
def _moments(outputs: Floats) -> Sums:
    """Each output's finite values: their count, mean and sum of squared deviations, and their ends."""
    is_finite = np.isfinite(outputs)
    counts = is_finite.sum(axis=1)
    means = np.nan_to_num(outputs.sum(axis=1, where=is_finite) / counts)
    squares = ((outputs - means[:, None]) ** 2).sum(axis=1, where=is_finite)
    return {
        "moments": np.array([counts, means, squares]),
        "least": outputs.min(axis=1, where=is_finite, initial=np.inf),
        "greatest": outputs.max(axis=1, where=is_finite, initial=-np.inf),
    }


@np.errstate(invalid="ignore", over="ignore", divide="ignore")
def _joined(key: str, first: np.ndarray, second: np.ndarray) -> np.ndarray:
    if key in ("first_rows", "table"):
        return np.hstack([first, second])
    if key.startswith(("least", "greatest")):
        return (np.minimum if key.startswith("least") else np.maximum)(first, second)
    if key != "moments":
        return first + second
    count, step = first[0] + second[0], second[1] - first[1]
    share = np.nan_to_num(second[0] / count)
    return np.array([count, first[1] + share * step, first[2] + second[2] + step * step * share * first[0]])


def together(parts: Iterable[Mapping[str, np.ndarray]]) -> Sums:
    """The sums of several parts as one. The order of the parts sets the last digits."""
    total: Sums = {}
    for part in parts:
        total |= {key: _joined(key, total[key], own) if key in total else own for key, own in part.items()}
    return total


def best_name(name: str) -> str:
    """The column of a variable or of the cost at a scenario's own best choice."""
    return f"best_{name}"


@dataclass(frozen=True)
class ScenarioChunks:
    """What a worker needs to compute rows of the scenarios."""

    function: UncertainFunction
    inputs: Inputs
    seed: int
    has_shapley: bool
    choices: Choices | None
    keeps_all: bool
    condition: Condition | None = None
    piece: int = 0
    """The rows of each replicate that are computed at once."""

    @cached_property
    def information(self) -> Information:
        """How the decision's values of information are found."""
        return Information(self.inputs)

    @property
    def is_shapley_alone(self) -> bool:
        """Whether the points of the Shapley effects give all that is asked."""
        return self.has_shapley and not (self.choices or self.keeps_all or self.condition)

    @property
    def evaluations(self) -> int:
        """For each scenario."""
        count = (not self.is_shapley_alone) + self.has_shapley * (len(self.inputs.places) + 1)
        return count + (
            len(self.choices) * (1 + NESTED_WORK * len(self.information.nested)) if self.choices else 0
        )

    @cached_property
    def input_names(self) -> list[str]:
        """The parameters that vary between scenarios."""
        drawn = [name for factor in self.inputs.factors for name in factor.names]
        return [*drawn, *[AHEAD] * (self._ahead is not None), *self.function.derived]

    @property
    def _ahead(self) -> Floats | None:
        return data.ahead if isinstance(data := self.inputs.factors[0], Resamples) else None

    @cached_property
    def names(self) -> list[str]:
        """The columns of a scenario's row. Outputs are at the pilot's cheapest choice, which is a column too."""
        chosen = self.choices.decision.names if self.choices else []
        best = map(best_name, [*chosen, self.choices.decision.output] if self.choices else [])
        return list(dict.fromkeys([*self.input_names, *chosen, *self.function.outputs, *best, STATUS]))

    @property
    def comparable(self) -> list[str]:
        """The names that a condition may use."""
        chosen = self.choices.decision.names if self.choices else []
        return [
            name for name in (*self.names, *self.function.fixed) if name not in (*chosen, RESAMPLE, STATUS)
        ]

    def _decided(self, choices: Choices, scenarios: Scenarios, rows: range) -> tuple[Sums, Columns]:
        information = self.information
        cells = information.cells(scenarios)
        sums, own, by_cell = price(self.function, choices, scenarios, cells, information.cell_count)
        nested = information.nested_sums(self.function, choices, scenarios, self.seed, rows.start)
        names = map(best_name, [*choices.decision.names, choices.decision.output])
        return together([sums, nested, {"by_cell": by_cell}]), dict(zip(names, own, strict=True))

    def _piece(self, rows: range) -> Sums:
        parts = []
        if self.has_shapley:
            sums, outputs = shapley_sums(self.function, self.inputs, self.seed, rows)
            if self.is_shapley_alone:
                return sums | _moments(outputs) | self._first_rows(rows)
            parts.append(sums)
        return together([*parts, *self._of_scenarios(rows)])

    def _first_rows(self, rows: range) -> Sums:
        """The kept rows, where nothing else is wanted of the scenarios."""
        if rows.start >= FIRST_ROWS:
            return {}
        parts = self._of_scenarios(range(rows.start, min(rows.stop, FIRST_ROWS)))
        return {"first_rows": together(parts)["first_rows"]}

    def _of_scenarios(self, rows: range) -> list[Sums]:
        scenarios = Scenarios.drawn(self.inputs, self.seed, rows)
        numbers = self.function.numbers(scenarios.columns)
        outputs, codes = self.function.binding.run(numbers)
        columns: Sums = numbers | dict(zip(self.function.outputs, outputs, strict=True)) | {STATUS: codes}
        if self._ahead is not None:
            columns[AHEAD] = self._ahead[numbers[RESAMPLE].astype(int)]
        parts = [_moments(outputs) | {"statuses": status_tally(codes)}]
        if self.choices:
            sums, best = self._decided(self.choices, scenarios, rows)
            parts.append(sums)
            columns |= best
        holds = self.condition.holds(columns, len(scenarios)) if self.condition else np.zeros(len(scenarios))
        parts.append({"holds": by_replicate(holds == 1), "judged": by_replicate(holds == holds)})
        if self.keeps_all or rows.start < FIRST_ROWS:
            # Each replicate's first row comes before any second one, so that every beginning is a fair sample.
            table = np.array(np.broadcast_arrays(*(columns[name] for name in self.names), holds), float)
            table = table.reshape(len(table), REPLICATES, -1).swapaxes(1, 2).reshape(table.shape)
            parts.append({"first_rows": table[:, : max(FIRST_ROWS - rows.start, 0) * REPLICATES]})
            parts.append({"table": table[:-1]} if self.keeps_all else {})
        return parts

    def sums(self, rows: range) -> Part:
        """The sums over these rows of each replicate."""
        return together(
            self._piece(rows[first : first + self.piece]) for first in range(0, len(rows), self.piece)
        )

    def __call__(self, rows: range) -> Chunk:
        return Chunk(self.sums(rows))
