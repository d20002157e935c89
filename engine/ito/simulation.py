"""`simulate`: path ensembles of the Itô model."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from ..results.answer import Answer, Table
from ..threads import in_order
from ..values import Floats, single
from .ensembles import RESULTS, UNIT, Ensemble, Plan, add, parameters_for
from .fitting import SHAPES


class Paths(Answer, Mapping[str, Floats]):
    """Statistics of an ensemble, by name."""

    def __init__(self, ensemble: Ensemble, results: dict[str, Floats]) -> None:
        self._plan, self._results = ensemble.plan, {"time": ensemble.plan.times, **results}
        self.inputs = {**ensemble.p, "shape": SHAPES[int(ensemble.p["shape"])], "seed": self._plan.seed}
        self.warnings = self._plan.warnings(ensemble.p["sigma"])

    def __getitem__(self, name: str) -> Floats:
        return self._results[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._results)

    def __len__(self) -> int:
        return len(self._results)

    @property
    def headline(self) -> str:
        return f"{self._plan.paths:,} paths, observed at {len(self['time']):,} times."

    def _tables(self) -> list[Table]:
        names = [name for name, values in self.items() if values.ndim == 1]
        shown = np.unique(np.linspace(0, len(self["time"]) - 1, 10).astype(int))
        return [Table("", names, [[self[name][j] for name in names] for j in shown])]

    def _content(self) -> dict[str, Any]:
        return self._results

    def to_pandas(self) -> Any:
        """The statistics that have one value at each time."""
        import pandas as pd

        return pd.DataFrame({name: values for name, values in self.items() if values.ndim == 1})

    def to_xarray(self) -> Any:
        import xarray

        arrays = {name: (axes, self[name]) for name, axes in RESULTS.items() if name in self}
        return xarray.Dataset(
            arrays, {name: values for name, values in self._plan.axes.items() if len(values)}
        )


def simulate(
    *,
    times: Any,
    paths: int = 10_000,
    seed: int = 0,
    quantiles: Sequence[float] = (),
    samples: int = 0,
    thresholds: Sequence[float] = (),
    threads: int | None = None,
    **parameters: Any,
) -> Paths:
    """Simulate the Itô fault count from t = 0 with exact steps, and observe it at `times`.

    The parameters are those of `sde-measures`, without t and dt. The result holds `time`, `mean`, `variance` and
    their Monte Carlo standard errors `mean_error` and `variance_error`. Memory does not grow with `paths`. On request:

    quantiles    `quantiles`, a row per probability
    samples      `samples`, the first so many paths
    thresholds   `reached`, the chance of having reached each count by each time, and `passage_quantiles`
    the efforts of `version-up-effort`    `effort_mean`, `effort_variance` and `effort_quantiles`
    """
    given = {name: value for name, value in parameters.items() if value is not None}
    values = {
        parameter.name: single(parameter, given.get(parameter.name)) for parameter in parameters_for(given)
    }
    plan = Plan.of(times, paths, seed, quantiles, samples, thresholds)
    ensemble, firsts = Ensemble(plan, values), range(0, plan.paths, UNIT)
    tallies = in_order(lambda first: ensemble.tally(first, min(UNIT, plan.paths - first)), firsts, threads)
    return Paths(ensemble, ensemble.finish(add(tallies)))
