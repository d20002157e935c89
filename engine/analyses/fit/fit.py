"""`fit`: growth models, fitted and ranked."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, Concatenate, ParamSpec, Protocol, TypeVar, cast, overload

from ...catalogue.questions import LIKELIHOOD, SQUARES
from ...data import read_failures
from ...data.failures import Failures, sets_in
from ...errors import InputError
from ...inference import diagnostics
from ...inference.fitted_model import Fit
from ...inference.fitting import fit_each
from ...inference.selection import Ranking, best_of, cautions
from ...inference.trend_tests import is_burst
from ...messages import Message, Option
from ...models.model import Model
from ...models.registry import Names, models_named, usual_models
from ...results.formatting import Json
from ...results.result import Diagnostic, Result
from ...results.status import ADVICE
from ...threads import in_order
from .options import FitOptions
from .wording import WORDING

if TYPE_CHECKING:
    import pandas

    from ...data import DataSource

Key = TypeVar("Key")
Keywords = ParamSpec("Keywords")
_THREADED_FROM = 2000  # intervals: with fewer, threads do not pay for the profile intervals
_SIGNIFICANT = 0.05
_MOST_FOR_SUBSETS = 10  # covariates


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Fits(Result, Ranking):
    """Fits in the order of their AIC, or MSE. Index them by model or by rank; `best` is a Fit, or None."""

    wording = WORDING

    fits: tuple[Fit, ...]
    level: float
    times: Sequence[float] = ()
    """Those at which the best curve is shown."""
    unused: Sequence[Diagnostic] = ()
    """The options that were given in vain."""
    threads: int | None = None

    @property
    def shown(self) -> Fit:
        """The best fit that is a curve, if there is one."""
        curves = [fit for fit in self if fit.definition.capabilities.has_curve]
        return best_of(curves) or (curves or self.fits)[0]

    @property
    def at(self) -> Json:
        """The mean and the intensity of the curve shown at `times`, with their intervals."""
        return self.shown.band_columns(self.times) if self.times else {}

    @cached_property
    def diagnostics(self) -> list[Diagnostic]:  # type: ignore[override]
        """They are found when first read, since a batch seldom needs them."""
        data, best, trend = self.data, self.best, self.trend
        doubts = [*diagnostics.of_data(data), *self.unused, *diagnostics.no_growth(trend)]
        if best:
            doubts += cautions(best)
        elif is_burst(data):
            doubts.append(Diagnostic("burst", diagnostics.BURST))
        else:
            statuses = dict.fromkeys(fit.status for fit in self)
            doubts += [Diagnostic(status, f"{status}: {ADVICE[status]}") for status in statuses]
        doubts += [note for fit in self if fit is not best for note in fit.notes]
        for change in self.shown.change_points:
            if not (p_value := change["p_value"]) <= _SIGNIFICANT:
                text = (
                    f"The change at {data.moment(change['time'])} may be due to chance (p = {p_value:.2g})."
                )
                doubts.append(Diagnostic("change-by-chance", text))
        return doubts if best and trend.grows else [*doubts, diagnostics.try_the_forecast(data)]

    def records(self) -> list[Json]:
        """The rows of `to_pandas`."""
        names = ("model", "status", "loglik", "aic", "bic")
        return [
            fit.parameters_beside({name: getattr(fit, name) for name in names} | fit.goodness) for fit in self
        ]

    def to_pandas(self) -> "pandas.DataFrame":
        """A row per model, and a column for each parameter that any of them has."""
        import pandas as pd

        return pd.DataFrame(self.records())

    def content(self) -> Json:
        shown = self.shown
        threads = self.threads if len(self.data.lengths) > _THREADED_FROM else 1
        return {
            "data": self.data,
            "trend": self.trend,
            "best": self.best and self.best.model,
            "level": self.level,
            "fits": list(in_order(lambda fit: fit.content(fit is shown), self.fits, threads)),
        } | ({"at": {"model": shown.model, **self.at}} if self.times else {})


def _stacked(batch: Iterable[tuple[object, Fits]]) -> "pandas.DataFrame":
    import pandas as pd

    return pd.DataFrame([{"data": key} | row for key, fits in batch for row in fits.records()])


class FitsInTurn(list[Fits]):
    """The fits of a list of data sets."""

    def to_pandas(self) -> "pandas.DataFrame":
        """A row for each data set and model. `data` is the place in the list."""
        return _stacked(enumerate(self))


class FitsByName(dict[Key, Fits]):
    """The fits of a dict of data sets."""

    def to_pandas(self) -> "pandas.DataFrame":
        """A row for each data set and model. `data` is the key."""
        return _stacked(self.items())


def _with_subsets(models: Sequence[Model], data: Failures) -> list[Model]:
    """Each model that takes covariates, once for every subset of them."""
    names = data.conditions.covariates
    if not (
        0 < len(names) <= _MOST_FOR_SUBSETS and any(model.capabilities.takes_covariates for model in models)
    ):
        needs = f"Subsets need a hazard model, and 1 to {_MOST_FOR_SUBSETS} columns as "
        raise InputError(Message(needs, Option("covariate"), "."))
    return [each for model in models for each in model.covariate_subsets(names)]


def _fit_sets(sets: Sequence[Failures], options: FitOptions) -> list[Fits]:
    models = models_named(options.models, usual_models(sets[0], curves_only=options.method == SQUARES))
    if options.subsets:
        models = _with_subsets(models, sets[0])
    rankings = fit_each(sets, models, options.power, options.level, options.threads, options.method)
    takes_power = any(model.capabilities.takes_power for model in models)
    unused = diagnostics.unused_power(
        options.power, takes_power and any(data.has_exact_times for data in sets)
    )
    if options.method == SQUARES:
        unused += diagnostics.unused_without_intervals("least squares gives no intervals", options.level)
    return [
        Fits(fits=each.fits, level=options.level, unused=unused, threads=options.threads) for each in rankings
    ]


class _OneOrMany(Protocol[Keywords]):
    """The type of `fit`, whose result has the form of its data."""

    @overload
    def __call__(  # type: ignore[overload-overlap]
        self, data: Mapping[Key, Failures], *arguments: Keywords.args, **keywords: Keywords.kwargs
    ) -> FitsByName[Key]: ...
    @overload
    def __call__(  # type: ignore[overload-overlap]
        self,
        data: list[Failures] | tuple[Failures, ...],
        *arguments: Keywords.args,
        **keywords: Keywords.kwargs,
    ) -> FitsInTurn: ...
    @overload
    def __call__(
        self, data: "DataSource", *arguments: Keywords.args, **keywords: Keywords.kwargs
    ) -> Fits: ...


def _typed_by_its_data(function: Callable[Concatenate[Any, Keywords], object]) -> _OneOrMany[Keywords]:
    """Gives type checkers the overloads, so that the options are written only once."""
    return cast("_OneOrMany[Keywords]", function)


@_typed_by_its_data
def fit(
    data: "DataSource | Sequence[Failures] | Mapping[Key, Failures]",
    models: Names = None,
    *,
    method: str = LIKELIHOOD,
    subsets: bool = False,
    power: int | None = None,
    level: float = 0.9,
    threads: int | None = None,
) -> Fits | FitsInTurn | FitsByName[Key]:
    """Fit growth models, and rank them.

    Args:
        data: What `read_failures` takes or returns. A list or dict of Failures is fitted as one batch, and gives a
            list or dict of results, which has `to_pandas()` too.
        models: A name from `relgrid models`, a `Curve` or a curve file; or several. By default, all built-in ones.
        method: "maximum-likelihood", ranked by AIC, or "least-squares" on the cumulative counts, ranked by MSE.
        subsets: Fit each hazard model with every subset of the data's covariates.
        power: 1 or 2, to fix the form of ψ in Littlewood-Verrall.
        level: The confidence level of the intervals.
        threads: By default, all cores.

    Example:
        >>> from relgrid import fit
        >>> fits = fit("examples/sys1.csv", ["goel-okumoto", "weibull"])
        >>> fits.best.model, round(fits["goel-okumoto"].parameters["a"], 1)
        ('weibull', 142.9)
    """
    options = FitOptions.of(locals())
    if not (batch := sets_in(data)):
        return _fit_sets([read_failures(data)], options)[0]
    fits = _fit_sets(batch, options)
    return FitsByName(zip(data, fits, strict=True)) if isinstance(data, Mapping) else FitsInTurn(fits)  # type: ignore[arg-type]
