"""`fit`: growth models, fitted and ranked."""

import dataclasses
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cached_property, partial
from typing import TYPE_CHECKING, TypeVar, overload

import numpy as np

from relgrid.kernels.growth.layout import LOGLIK, STATUS
from relgrid.kernels.status import FAILURE_AT_TIME_ZERO

from ..catalogue.questions import LEVEL
from ..data import read_failures
from ..data.failures import Failures, sets_in
from ..errors import InputError, unknown, whole_number
from ..models.clocks import OnClocks, on_calendar
from ..models.hazards import Hazard
from ..models.model import GrowthModel, Model
from ..models.registry import MODELS, Names, lookup_curve, models_named
from ..models.written import as_formula
from ..results.answer import Answer, Json, Table, about
from ..results.status import ADVICE
from ..threads import in_order
from ..values import single
from . import diagnostics
from .fitted_model import LIKELIHOOD, METHODS, SQUARES, Fit, has_power
from .formula_fits import fit_formula
from .maximum_likelihood import Fitter, fit_with_each, fitter
from .records import mark_near_limits
from .samples import Samples
from .selection import BURST, best_of, cautions, no_answer, no_growth, ranked
from .uneven import adapted, fitter_for, is_uneven, usual_curves, with_subsets

if TYPE_CHECKING:
    import pandas

    from ..data import DataSource

Key = TypeVar("Key")
_THREADED_FROM = 2000  # intervals: with fewer, threads do not pay for the profile intervals
_MOST_LISTED = 8  # parameters in a sentence


def _change_in_words(data: Failures, change: Json) -> str:
    when = f"{'On' if change['date'] else 'At'} {data.moment(change['time'])}"
    if "rho" in change:
        return f"{when} the pace became {change['rho']:.2g} times as fast (p = {change['p_value']:.2g})."
    return f"{when} new code added a = {about(change['added'])} (p = {change['p_value']:.2g})."


class Fits(Answer):
    """Fits in the order of their AIC, or MSE. Index them by model or by rank; `best` is a Fit, or None."""

    def __init__(self, failures: Failures, fits: Iterable[Fit], level: float, threads: int | None) -> None:
        self._times: Sequence[float] = ()
        """Those at which the best curve is shown."""
        self.data = failures
        self.level = level
        self._fits = ranked(list(fits))
        self._threads = threads if len(failures.lengths) > _THREADED_FROM else 1

    def __getitem__(self, model: str | int | Model) -> Fit:
        if not isinstance(model, str | Model):
            return self._fits[model]
        for fit in self._fits:
            if fit.model == getattr(model, "name", model):
                return fit
        raise unknown(
            "model", getattr(model, "name", str(model)), (fit.model for fit in self), " among these fits"
        )

    def __contains__(self, model: object) -> bool:
        return any(model in (fit, fit.model, fit._model) for fit in self)

    def __iter__(self) -> Iterator[Fit]:
        return iter(self._fits)

    def __len__(self) -> int:
        return len(self._fits)

    @property
    def best(self) -> Fit | None:
        return best_of(self._fits)

    @cached_property
    def trend(self) -> diagnostics.Trend:
        return (self.best or self[0])._trend

    @cached_property
    def warnings(self) -> list[str]:  # type: ignore[override]
        found = [*self.data.doubts, *([] if self.trend.grows else [no_growth(self.trend)])]
        if self.best:
            found += cautions(self.best, self.best)
        elif diagnostics.is_burst(self.data):
            found.append(BURST)
        else:
            found += [f"{word}: {ADVICE[word]}" for word in dict.fromkeys(fit.status for fit in self)]
        found += [note for fit in self if fit is not self.best for note in fit._notes]
        found += self._shown._doubtful_changes
        return found if self.best and self.trend.grows else [*found, no_answer(self.data)]

    @property
    def headline(self) -> str:
        data = f"{self.data.faults:,} failures in {self.data.span(self.data.observed_until)}"
        if self.best is None:
            return f"No model tried has an estimate for {data}."
        by_squares = self.best.method == SQUARES
        opening = (
            f"Best of {len(self)} models by {'MSE' if by_squares else 'AIC'}"
            if len(self) > 1 and self.best.aic == self.best.aic
            else "Fit"
        )
        estimates = (
            f"{name} = {about(value)}"
            + (f" ({about(bounds)})" if (bounds := self.best.intervals.get(name)) else "")
            for name, value in self.best.parameters.items()
        )
        listed = ", ".join(estimates)
        how = "By least squares" if by_squares else f"With {self.level * 100:g}% intervals"
        if len(self.best.parameters) > _MOST_LISTED:
            listed = f"{listed.partition('), ')[0]})"
        changes = (_change_in_words(self.data, each) for each in self.best.change_points)
        return " ".join([f"{opening} for {data}: {self.best.model}. {how}, {listed}.", *changes])

    @property
    def _shown(self) -> Fit:
        """The best fit that is a curve, if there is one."""
        curves = [fit for fit in self if isinstance(fit._model, GrowthModel)]
        return best_of(curves) or (curves or self._fits)[0]

    def _bands(self) -> Json:
        return self._shown._bands(self._times) if self._times else {}

    def _tables(self) -> list[Table]:
        by_squares = self[0].method == SQUARES
        header = [
            "model",
            "status",
            *(("MSE", "R²") if by_squares else ("loglik", "AIC", "BIC")),
            "KS p",
            "parameters",
        ]
        rows = [
            [
                f.model,
                f.status,
                *(map(f.criteria.get, ("mse", "r2")) if by_squares else (f.loglik, f.aic, f.bic)),
                round(f.goodness.get("ks_p_value", math.nan), 3),
                f._estimate(),
            ]
            for f in self
        ]
        tables = [Table("", header, rows)]
        if (best := self.best) and best.intervals:
            rows = [[name, best.parameters[name], *bounds] for name, bounds in best.intervals.items()]
            kind = "" if isinstance(best._model, OnClocks) else "profile-likelihood "
            title = f"{best.model}, with {self.level * 100:g}% {kind}intervals"
            tables.append(Table(title, ["parameter", "estimate", "from", "to"], rows))
        if changes := self._shown.change_points:
            size = "added" if self.data.conditions.new_code else "rho"
            rows = [[self.data.when(c["time"]), c["estimated"], c[size], c["p_value"]] for c in changes]
            tables.append(
                Table(f"Change points under {self._shown.model}", ["when", "estimated", size, "p"], rows)
            )
        if bands := self._bands():
            rows = np.column_stack(list(bands.values())).tolist()
            tables.append(
                Table(
                    f"Under {self._shown.model}",
                    ["time", "mean", "from", "to", "intensity", "from", "to"],
                    rows,
                )
            )
        trend = [[round(self.trend.laplace, 2), float(f"{self.trend.p_value:.2g}"), self.trend.verdict]]
        return [*tables, Table("Trend", ["Laplace", "p", "verdict"], trend)]

    def _row(self) -> Json:
        best = self.best or self[0]
        found = {"seen": self.data.faults, "trend": self.trend.verdict, "status": best.status}
        return found | {"best": self.best and best.model, "AIC": best.aic, "parameters": best._estimate()}

    def to_pandas(self) -> "pandas.DataFrame":
        """A row per model, and a column for each parameter that any of them has."""
        import pandas as pd

        return pd.DataFrame(self._records())

    def _records(self) -> list[Json]:
        names = ("model", "status", "loglik", "aic", "bic")
        return [f._beside({name: getattr(f, name) for name in names} | f.goodness) for f in self]

    def _content(self) -> Json:
        shown = self._shown
        return {
            "data": self.data.summary(),
            "trend": self.trend._asdict(),
            "best": self.best and self.best.model,
            "level": self.level,
            "fits": list(in_order(lambda fit: fit._content(fit is shown), self._fits, self._threads)),
        } | ({"at": {"model": self._shown.model, **self._bands()}} if self._times else {})


def _stacked(batch: Iterable[tuple[object, Fits]]) -> "pandas.DataFrame":
    import pandas as pd

    return pd.DataFrame([{"data": key} | row for key, fits in batch for row in fits._records()])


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


def checked_method(method: str) -> str:
    if method not in METHODS:
        raise unknown("method", method, METHODS, synonyms={"mle": LIKELIHOOD, "lse": SQUARES, "ols": SQUARES})
    return method


def powers_of(model: Model, power: int | None) -> tuple[int, ...]:
    if power is not None:
        return (whole_number("power", power, 1, 2),)
    return (1, 2) if has_power(model) else (1,)


def choose_form(forms: Sequence[Fit]) -> Fit:
    """The form of ψ with the least Cramér-von Mises statistic, among those with an estimate if any has."""
    if len(forms) == 1:
        return forms[0]
    best = min(forms, key=lambda form: (form.status != "ok", form.goodness.get("cramer_von_mises", math.inf)))
    return dataclasses.replace(best, _forms=tuple(forms))


def _all_at_time_zero(failures: Failures) -> bool:
    """No model has an estimate then, since no failure took any time."""
    return failures.lengths[0] == 0 and 0 < failures.faults == np.count_nonzero(failures.ends == 0)


def _fit_uneven(
    data: Failures, models: Sequence[Model], power: int | None, level: float, threads: int | None, method: str
) -> Fits:
    """Models on clocks have fitters of their own. The others are fitted on the clock of the effort."""
    curves = [model for model in models if data.conditions or isinstance(model, GrowthModel)]
    every = [*adapted(curves, data), *(model for model in models if model not in curves)]
    own, plain = (
        [m for m in every if isinstance(m, OnClocks)],
        [m for m in every if not isinstance(m, OnClocks)],
    )
    if own and method == SQUARES:
        raise InputError(
            f"With phases, covariates or change points, {own[0].name} is fitted by maximum likelihood alone."
        )
    fits = [
        dataclasses.replace(each, _record=on_calendar(each._record[None], data)[0], _failures=data)
        for each in (_fit_even([data.worked], plain, power, level, threads, method)[0] if plain else ())
    ]
    # A hazard's fit is mostly Python, which threads only slow down.
    slow = threads if any(not isinstance(model, Hazard) for model in own) else 1
    records = in_order(lambda model: on_calendar(fitter_for(model, data).fit(), data)[0], own, slow)
    fits += [Fit(model, record, data, level) for model, record in zip(own, records, strict=True)]
    return Fits(data, fits, level, threads)


def fit_each(
    sets: Sequence[Failures],
    models: Sequence[Model],
    power: int | None = None,
    level: float = 0.9,
    threads: int | None = None,
    method: str = LIKELIHOOD,
) -> list[Fits]:
    if not (is_uneven(models, sets[0]) or any(data.conditions for data in sets)):
        return _fit_even(sets, models, power, level, threads, method)
    if len(sets) == 1:
        return [_fit_uneven(sets[0], models, power, level, threads, method)]
    return list(in_order(lambda data: _fit_uneven(data, models, power, level, 1, method), sets, threads))


def _fit_even(
    sets: Sequence[Failures],
    models: Sequence[Model],
    power: int | None,
    level: float,
    threads: int | None,
    method: str,
) -> list[Fits]:
    if method == SQUARES:
        models = curves = [as_formula(lookup_curve(model.reference, "least squares")) for model in models]
        fitters: list[Fitter] = [partial(fit_formula, curve, squares=True) for curve in curves]
    else:
        fitters = [fitter(model, each) for model in models for each in powers_of(model, power)]
    found = iter(fit_with_each(fitters, Samples.of(sets), threads))
    faults, columns = np.array([data.faults for data in sets], dtype=float), []
    at_start = [row for row, data in enumerate(sets) if _all_at_time_zero(data)]
    for model in models:
        forms = [next(found) for _ in (powers_of(model, power) if method == LIKELIHOOD else [1])]
        for records in forms if at_start else ():
            records[at_start, LOGLIK], records[at_start, STATUS] = np.nan, FAILURE_AT_TIME_ZERO
        mark_near_limits(model, forms[0], faults)
        rows = zip(sets, *forms, strict=True)
        columns.append(
            [
                choose_form([Fit(model, r, data, level, (), method) for r in records])
                for data, *records in rows
            ]
        )
    return [Fits(data, fits, level, threads) for data, *fits in zip(sets, *columns, strict=True)]


@overload
def fit(  # type: ignore[overload-overlap]
    data: Mapping[Key, Failures],
    models: Names = ...,
    *,
    method: str = ...,
    subsets: bool = ...,
    power: int | None = ...,
    level: float = ...,
    threads: int | None = ...,
) -> FitsByName[Key]: ...
@overload
def fit(  # type: ignore[overload-overlap]
    data: list[Failures] | tuple[Failures, ...],
    models: Names = ...,
    *,
    method: str = ...,
    subsets: bool = ...,
    power: int | None = ...,
    level: float = ...,
    threads: int | None = ...,
) -> FitsInTurn: ...
@overload
def fit(
    data: "DataSource",
    models: Names = ...,
    *,
    method: str = ...,
    subsets: bool = ...,
    power: int | None = ...,
    level: float = ...,
    threads: int | None = ...,
) -> Fits: ...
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
    sets = (batch := sets_in(data)) or [read_failures(data)]
    usual = usual_curves(sets[0]) if checked_method(method) == SQUARES or sets[0].conditions else MODELS
    chosen = with_subsets(models_named(models, usual), sets[0]) if subsets else models_named(models, usual)
    found = fit_each(sets, chosen, power, single(LEVEL, level), threads, method)
    if not batch:
        return found[0]
    return FitsByName(zip(data, found, strict=True)) if isinstance(data, Mapping) else FitsInTurn(found)  # type: ignore[arg-type]
