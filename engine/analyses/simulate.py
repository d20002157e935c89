"""`simulate`: path ensembles of the Itô model."""

from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from ..models.ito.ensembles import RESULTS, UNIT, USUAL_QUANTILES, Ensemble, Plan, add, parameters_for
from ..models.ito.growth_shapes import SHAPES
from ..results.answer import Answer, Json, Table
from ..threads import in_order
from ..values import Floats, single

if TYPE_CHECKING:
    import pandas as pd
    import xarray


class _Unstated(tuple[float, ...]):
    """An empty default that can be told from an empty list that the caller gives."""


_UNSTATED = _Unstated()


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

    def tables(self) -> list[Table]:
        names = [name for name, values in self.items() if values.ndim == 1]
        shown = np.unique(np.linspace(0, len(self["time"]) - 1, 10).astype(int))
        return [Table("", names, [[self[name][j] for name in names] for j in shown])]

    def content(self) -> Json:
        return self._results

    def to_pandas(self) -> "pd.DataFrame":
        """The statistics that have one value at each time."""
        import pandas as pd

        return pd.DataFrame({name: values for name, values in self.items() if values.ndim == 1})

    def to_xarray(self) -> "xarray.Dataset":
        import xarray

        arrays = {name: (axes, self[name]) for name, axes in RESULTS.items() if name in self}
        return xarray.Dataset(
            arrays, {name: values for name, values in self._plan.axes.items() if len(values)}
        )


def simulate(
    *,
    times: ArrayLike,
    v: float | None = None,
    sigma: float | None = None,
    shape: str | None = "exponential",
    paths: int = 10_000,
    seed: int = 0,
    quantiles: Sequence[float] = _UNSTATED,
    samples: int = 0,
    thresholds: Sequence[float] = (),
    fix_effort: float | None = None,
    maintain_effort: float | None = None,
    time_effort: float | None = None,
    previous_cycle: float | None = None,
    new_share: float | None = None,
    past_versions: float | None = None,
    threads: int | None = None,
    **components: float,
) -> Paths:
    """Simulate the Itô fault count from t = 0 with exact steps, and observe it at `times`.

    The result holds `time`, `mean`, `variance` and their Monte Carlo standard errors `mean_error` and
    `variance_error`. The six efforts, which come all together or not at all, add `effort_mean`, `effort_variance`
    and `effort_quantiles` for a version-up at each time.

    Args:
        times: When the paths are observed, in rising order.
        v: The faults known at the previous release. Required.
        sigma: The size of the noise. Required.
        shape: The shape of each component's growth, "exponential" or "s-shaped".
        paths: How many paths to draw. Memory does not grow with it.
        seed: The same seed gives the same paths, on any number of threads.
        quantiles: Probabilities. They add `quantiles`, with a row for each. With the efforts or `thresholds` they are
            0.05, 0.5 and 0.95 unless stated. Otherwise there are none, which is quicker.
        samples: How many of the first paths to keep, as `samples`.
        thresholds: Fault counts. They add `reached`, the chance of having reached each by each time, and
            `passage_quantiles`, the quantiles of the time at which each is first reached.
        fix_effort, maintain_effort: The effort to fix a fault before the version-up, and after it.
        time_effort: The effort per unit of time until the version-up.
        previous_cycle: The length of the previous release cycle.
        new_share: The share of the components that are new.
        past_versions: The major versions so far. Lateness costs e times more every so many units of time.
        threads: How many threads to use. By default, one per core.
        **components: p_1, alpha_1, p_2, ...: what each component adds to ln S in the end, and its rate of growth.
            The first is required.

    Example:
        >>> from relgrid import simulate
        >>> paths = simulate(times=[30, 60], v=216, sigma=0.02, p_1=1.0, alpha_1=0.02, quantiles=[0.05, 0.95])
        >>> paths["mean"].round(-1)
        array([340., 440.])
        >>> paths["quantiles"].shape
        (2, 2)
    """
    named = {
        "v": v,
        "sigma": sigma,
        "shape": shape,
        "fix_effort": fix_effort,
        "maintain_effort": maintain_effort,
        "time_effort": time_effort,
        "previous_cycle": previous_cycle,
        "new_share": new_share,
        "past_versions": past_versions,
    }
    given = {name: value for name, value in (named | components).items() if value is not None}
    values = {
        parameter.name: single(parameter, given.get(parameter.name)) for parameter in parameters_for(given)
    }
    if quantiles is _UNSTATED:
        quantiles = USUAL_QUANTILES if "fix_effort" in values or np.size(thresholds) else ()
    plan = Plan.of(times, paths, seed, quantiles, samples, thresholds)
    ensemble, firsts = Ensemble(plan, values), range(0, plan.paths, UNIT)
    tallies = in_order(lambda first: ensemble.tally(first, min(UNIT, plan.paths - first)), firsts, threads)
    return Paths(ensemble, ensemble.finish(add(tallies)))
