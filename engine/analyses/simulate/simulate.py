"""`simulate`: path ensembles of the Itô model."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from ...models.ito.ensembles import (
    STATISTICS,
    USUAL_QUANTILES,
    Ensemble,
    SimulationPlan,
    add_tallies,
    parameters_for,
)
from ...models.ito.growth_shapes import SHAPES
from ...results.formatting import Json
from ...results.result import Diagnostic, Result
from ...threads import in_order
from ...values import Floats, single
from .wording import WORDING

if TYPE_CHECKING:
    import pandas as pd
    import xarray


class _Unstated(tuple[float, ...]):
    """An empty default that can be told from an empty list that the caller gives."""


_UNSTATED = _Unstated()


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Paths(Result, Mapping[str, Floats]):
    """The statistics of an ensemble of paths: a mapping from the keys of its JSON to arrays."""

    wording = WORDING

    arrays: Mapping[str, Floats]
    """`time`, and each statistic that was asked for. `to_xarray` names their axes."""
    plan: SimulationPlan
    inputs: Json
    """The model's parameters, any efforts, and the seed."""
    diagnostics: Sequence[Diagnostic]

    def __getitem__(self, name: str) -> Floats:
        return self.arrays[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self.arrays)

    def __len__(self) -> int:
        return len(self.arrays)

    @property
    def time_series(self) -> dict[str, Floats]:
        """The arrays that have one value at each time."""
        return {name: values for name, values in self.items() if values.ndim == 1}

    def content(self) -> Json:
        return dict(self.arrays)

    def to_pandas(self) -> "pd.DataFrame":
        """The statistics that have one value at each time."""
        import pandas as pd

        return pd.DataFrame(self.time_series)

    def to_xarray(self) -> "xarray.Dataset":
        """Every statistic, along its named axes."""
        import xarray

        arrays = {name: (axes, self[name]) for name, axes in STATISTICS.items() if name in self}
        return xarray.Dataset(
            arrays, {name: values for name, values in self.plan.axes.items() if len(values)}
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
    plan = SimulationPlan.of(times, paths, seed, quantiles, samples, thresholds)
    ensemble = Ensemble(plan, values)
    tally = add_tallies(in_order(ensemble.tally_unit, plan.units, threads))
    return Paths(
        arrays={"time": plan.times, **ensemble.statistics(tally)},
        plan=plan,
        inputs={**values, "shape": SHAPES[int(values["shape"])], "seed": plan.seed},
        diagnostics=plan.diagnostics(values["sigma"]),
    )
