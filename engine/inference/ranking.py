"""What `fit` returns: the fits of one data set in their order, and those of a batch."""

import math
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, TypeVar

import numpy as np

from ..data.failures import Failures
from ..errors import unknown
from ..models.model import GrowthModel, Model
from ..results.answer import Answer, Json, Table, about
from ..results.status import ADVICE
from ..threads import in_order
from . import trend_tests
from .fitted_model import SQUARES, Fit
from .selection import BURST, best_of, cautions, no_answer, no_growth, ranked

if TYPE_CHECKING:
    import pandas


Key = TypeVar("Key")
_THREADED_FROM = 2000  # intervals: with fewer, threads do not pay for the profile intervals
_SIGNIFICANT = 0.05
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
        self._unused: Sequence[str] = ()
        """Warnings for the options that were given in vain."""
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
    def trend(self) -> trend_tests.Trend:
        return (self.best or self[0])._trend

    @cached_property
    def warnings(self) -> list[str]:  # type: ignore[override]
        found = [*self.data.warnings, *self._unused, *([] if self.trend.grows else [no_growth(self.trend)])]
        if self.best:
            found += cautions(self.best, self.best)
        elif trend_tests.is_burst(self.data):
            found.append(BURST)
        else:
            found += [f"{word}: {ADVICE[word]}" for word in dict.fromkeys(fit.status for fit in self)]
        found += [note for fit in self if fit is not self.best for note in fit._notes]
        found += [
            f"The change at {self.data.moment(each['time'])} may be chance (p = {each['p_value']:.2g})."
            for each in self._shown.change_points
            if not each["p_value"] <= _SIGNIFICANT
        ]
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

    def tables(self) -> list[Table]:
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
            kind = "" if best._resamples else "profile-likelihood "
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

    def group_row(self) -> Json:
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

    def content(self) -> Json:
        shown = self._shown
        return {
            "data": self.data.summary(),
            "trend": self.trend._asdict(),
            "best": self.best and self.best.model,
            "level": self.level,
            "fits": list(in_order(lambda fit: fit.content(fit is shown), self._fits, self._threads)),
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
