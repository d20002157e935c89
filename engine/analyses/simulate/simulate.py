"""`simulate`: path ensembles of the Itô model, or of a process that a user writes."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from os import PathLike
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from ...data import DataSource, read_failures
from ...data.failures import Failures
from ...ensembles.ensemble import PathModel, Point, add_tallies
from ...ensembles.ito import ItoPaths, variance_diagnostics
from ...ensembles.plan import USUAL_QUANTILES, SimulationPlan
from ...ensembles.process import ProcessPaths, by_name
from ...ensembles.process_fit import ProcessFit, fit_to
from ...errors import InputError
from ...formulas.processes import process_of
from ...models.ito.growth_shapes import SHAPES
from ...results.formatting import Json
from ...results.result import Diagnostic, Result
from ...threads import in_order
from ...values import Floats, settings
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
    source: PathModel
    """What the paths are of."""
    status: str = "ok"
    """For a process: `not-finite` if paths were lost, `not-converged` if no step would do, or that of its fit."""
    fit: ProcessFit | None = None
    """For a process with data: the `parameters` that it gave, their standard `errors`, and the `loglik`."""
    data: Failures | None = None

    def __getitem__(self, name: str) -> Any:
        return self.status if name == "status" else self.arrays[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self.arrays)

    def __len__(self) -> int:
        return len(self.arrays)

    @property
    def time_series(self) -> dict[str, Floats]:
        """The arrays that have one value at each time."""
        return {name: values for name, values in self.items() if values.ndim == 1}

    def content(self) -> Json:
        if not isinstance(self.source, ProcessPaths):
            return dict(self.arrays)
        return {**self.arrays, "status": self.status} | ({"fit": self.fit.summary()} if self.fit else {})

    def to_pandas(self) -> "pd.DataFrame":
        """The statistics that have one value at each time."""
        import pandas as pd

        return pd.DataFrame(self.time_series)

    def to_xarray(self) -> "xarray.Dataset":
        """Every statistic, along its named axes."""
        import xarray

        arrays = {name: (axes, self[name]) for name, axes in self.source.variables.items()}
        return xarray.Dataset(
            arrays, {name: values for name, values in self.plan.axes.items() if len(values)}
        )


def _paths(source: PathModel, point: Point, threads: int | None, **fields: Any) -> Paths:
    """The ensemble at one point. The `fields` are the result's, and any diagnostics among them come first."""
    plan, ensemble = source.plan, source.ensemble([point])
    size = source.units_together
    tallies = in_order(
        lambda first: ensemble.tally(list(map(plan.unit, plan.units[first : first + size]))),
        plan.units[::size],
        threads,
    )
    ((statistics, diagnostics, status),) = ensemble.outcomes(add_tallies(tallies))
    arrays = {"time": plan.times} | {name: statistics[name] for name in source.variables}
    fields["diagnostics"] += diagnostics
    status = fields["fit"].status if fields.get("fit") and status == "ok" else status
    return Paths(arrays=arrays, plan=plan, source=source, status=status, **fields)


def _of_a_process(source: ProcessPaths, given: Json, data: "DataSource | None", threads: int | None) -> Paths:
    failures = None if data is None else read_failures(data)
    fit, diagnostics = fit_to(source.process, failures, given)
    point = settings(source.name, source.parameters, given | (fit.parameters if fit else {}))
    inputs = {"process": source.name, **point, "seed": source.plan.seed}
    return _paths(source, point, threads, inputs=inputs, diagnostics=diagnostics, fit=fit, data=failures)


def simulate(
    *,
    times: ArrayLike,
    process: str | PathLike[str] | Mapping[str, object] | None = None,
    data: "DataSource | None" = None,
    v: float | None = None,
    sigma: float | None = None,
    shape: str | None = "exponential",
    paths: int = 10_000,
    seed: int = 0,
    quantiles: Sequence[float] = _UNSTATED,
    samples: int = 0,
    thresholds: Sequence[float] | Mapping[str, Sequence[float]] = (),
    minimise: str | Mapping[str, object] | None = None,
    sampling: str = "random",
    step: float | None = None,
    fix_effort: float | None = None,
    maintain_effort: float | None = None,
    time_effort: float | None = None,
    previous_cycle: float | None = None,
    new_share: float | None = None,
    past_versions: float | None = None,
    threads: int | None = None,
    **components: float,
) -> Paths:
    """Simulate the Itô fault count, or a `process` of your own, from t = 0, and observe it at `times`.

    The result holds `time`, `mean`, `variance` and their Monte Carlo standard errors `mean_error` and
    `variance_error`. The six efforts, which come all together or not at all, add `effort_mean`, `effort_variance`
    and `effort_quantiles` for a version-up at each time. A process has these for each state and output X, as `X_mean`
    and so on, and its errors include the bias of its step.

    Args:
        times: When the paths are observed, in rising order.
        process: A process file, or its content as a mapping. Its parameters are keywords, in place of the model's.
        data: Failure data. It gives a process whose one state is the fault count the parameters that are not given.
        v: The faults known at the previous release. Required.
        sigma: The size of the noise. Required.
        shape: The shape of each component's growth, "exponential" or "s-shaped".
        paths: How many paths to draw. Memory does not grow with it.
        seed: The same seed gives the same paths, on any number of threads.
        quantiles: Probabilities. They add `quantiles`, with a row for each. With the efforts or `thresholds` they are
            0.05, 0.5 and 0.95 unless stated. Otherwise there are none, which is quicker.
        samples: How many of the first paths to keep, as `samples`.
        thresholds: Fault counts. They add `reached`, the chance of having reached each by each time, and
            `passage_quantiles`, the quantiles of the time at which each is first reached. A process with several
            states takes them by name.
        minimise: "effort", or a process's state or output. It adds `best_time`, where its mean is least, `best_value`
            and their errors. {"output": name, "quantile": 0.95} takes a quantile, and "tail": 0.05 the CVaR.
        sampling: "random", or "sobol" for scrambled Sobol points, whose errors are often ten times smaller.
        step: The longest step of a process. By default, one whose bias is well below the sampling error.
        fix_effort, maintain_effort: The effort to fix a fault before the version-up, and after it.
        time_effort: The effort per unit of time until the version-up.
        previous_cycle: The length of the previous release cycle.
        new_share: The share of the components that are new.
        past_versions: The major versions so far. The more there are, the slower the penalty for lateness grows.
        threads: How many threads to use. By default, one per core.
        **components: p_1, alpha_1, p_2, ...: what each component adds to ln S in the end, and its rate of growth.
            The first is required. Or the parameters of a process.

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
    asked: Json = {
        "sampling": sampling,
        "step": step,
        "minimise": minimise,
        "is_of_a_process": process is not None,
    }
    if quantiles is _UNSTATED:
        has_efforts = fix_effort is not None and process is None
        quantiles = USUAL_QUANTILES if has_efforts or np.size(np.array(thresholds, object)) else ()
    if process is not None:
        own = process_of(process)
        plan = SimulationPlan.of(times, paths, seed, quantiles, samples, by_name(own, thresholds), **asked)
        given = {name: value for name, value in given.items() if (name, str(value)) != ("shape", SHAPES[0])}
        return _of_a_process(ProcessPaths(own, plan), given, data, threads)
    if data is not None:
        raise InputError(
            "data fits a process of your own. To fit the built-in model, give it in a study, or use version_up."
        )
    source = ItoPaths(SimulationPlan.of(times, paths, seed, quantiles, samples, thresholds, **asked), given)
    point = settings("simulate", source.parameters, given)
    inputs = {**point, "shape": SHAPES[int(point["shape"])], "seed": source.plan.seed}
    return _paths(
        source, point, threads, inputs=inputs, diagnostics=variance_diagnostics(source.plan, point["sigma"])
    )
