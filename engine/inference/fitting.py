"""`fit`: growth models, fitted and ranked."""

import dataclasses
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, TypeVar, overload

import numpy as np

from relgrid.kernels.growth.layout import LOGLIK, STATUS
from relgrid.kernels.status import FAILURE_AT_TIME_ZERO

from ..catalogue.questions import LEVEL
from ..data import read_failures
from ..data.failures import Failures, sets_in
from ..errors import unknown, whole_number
from ..models.model import Model
from ..models.registry import MODELS, lookup_model
from ..results.answer import Answer, Json, Table, about
from ..results.status import ADVICE
from ..threads import in_order
from ..values import single
from . import diagnostics
from .fitted_model import Fit, has_power, mark_near_limits
from .maximum_likelihood import Samples, maximise_each
from .selection import BURST, best_of, cautions, no_answer, no_growth, ranked

if TYPE_CHECKING:
    import pandas

    from ..data import DataSource

Key = TypeVar("Key")
Names = str | Iterable[str] | None
_THREADED_FROM = 2000  # intervals: with fewer, threads do not pay for the profile intervals


class Fits(Answer):
    """Fits in the order of their AIC. Index them by model name or by rank; `best` is a Fit, or None."""

    def __init__(self, failures: Failures, fits: Iterable[Fit], level: float, threads: int | None) -> None:
        self.data = failures
        self.level = level
        self._fits = ranked(list(fits))
        self._threads = threads if len(failures.lengths) > _THREADED_FROM else 1

    def __getitem__(self, model: str | int) -> Fit:
        if not isinstance(model, str):
            return self._fits[model]
        for fit in self._fits:
            if fit.model == model:
                return fit
        raise unknown("model", model, (fit.model for fit in self), " among these fits")

    def __contains__(self, model: object) -> bool:
        return any(model in (fit, fit.model) for fit in self)

    def __iter__(self) -> Iterator[Fit]:
        return iter(self._fits)

    def __len__(self) -> int:
        return len(self._fits)

    @property
    def best(self) -> Fit | None:
        return best_of(self._fits)

    @cached_property
    def trend(self) -> diagnostics.Trend:
        return diagnostics.trend(self.data)

    @cached_property
    def warnings(self) -> list[str]:  # type: ignore[override]
        found = [*self.data.doubts, *([] if self.trend.grows else [no_growth(self.trend)])]
        if self.best:
            found += cautions(self.best, self.best)
        elif diagnostics.is_burst(self.data):
            found.append(BURST)
        else:
            found += [f"{word}: {ADVICE[word]}" for word in dict.fromkeys(fit.status for fit in self)]
        return found if self.best and self.trend.grows else [*found, no_answer(self.data)]

    @property
    def headline(self) -> str:
        data = f"{self.data.faults:,} failures in {self.data.span(self.data.observed_until)}"
        if self.best is None:
            return f"No model tried has an estimate for {data}."
        opening = (
            f"Best of {len(self)} models by AIC"
            if len(self) > 1 and self.best.aic == self.best.aic
            else "Fit"
        )
        estimates = (
            f"{name} = {about(value)}"
            + (f" ({about(bounds)})" if (bounds := self.best.intervals.get(name)) else "")
            for name, value in self.best.parameters.items()
        )
        listed = ", ".join(estimates)
        return f"{opening} for {data}: {self.best.model}. With {self.level * 100:g}% intervals, {listed}."

    def _tables(self) -> list[Table]:
        header = ["model", "status", "loglik", "AIC", "BIC", "KS p", "parameters"]
        rows = [
            [
                f.model,
                f.status,
                f.loglik,
                f.aic,
                f.bic,
                round(f.goodness.get("ks_p_value", math.nan), 3),
                f._estimate(),
            ]
            for f in self
        ]
        tables = [Table("", header, rows)]
        if best := self.best:
            rows = [[name, best.parameters[name], *bounds] for name, bounds in best.intervals.items()]
            title = f"{best.model}, with {self.level * 100:g}% profile-likelihood intervals"
            tables.append(Table(title, ["parameter", "estimate", "from", "to"], rows))
        trend = [[round(self.trend.laplace, 2), float(f"{self.trend.p_value:.2g}"), self.trend.verdict]]
        return [*tables, Table("Trend", ["Laplace", "p", "verdict"], trend)]

    def _row(self) -> Json:
        best = self.best or self[0]
        found = {"seen": self.data.faults, "trend": self.trend.verdict, "status": best.status}
        return found | {"best": self.best and best.model, "AIC": best.aic, "parameters": best._estimate()}

    def to_pandas(self) -> "pandas.DataFrame":
        """A row per model, and a column for each parameter that any of them has."""
        import pandas as pd

        names = ("model", "status", "loglik", "aic", "bic")
        return pd.DataFrame(
            [{name: getattr(f, name) for name in names} | f.goodness | f.parameters for f in self]
        )

    def _content(self) -> Json:
        return {
            "data": self.data.summary(),
            "trend": self.trend._asdict(),
            "best": self.best and self.best.model,
            "level": self.level,
            "fits": list(in_order(Fit._content, self._fits, self._threads)),
        }


def models_named(names: Names, default: Iterable[str] = MODELS) -> list[Model]:
    names = [names] if isinstance(names, str) else list(names or default)
    return [lookup_model(name) for name in dict.fromkeys(names)]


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


def fit_each(
    sets: Sequence[Failures],
    models: Sequence[Model],
    power: int | None = None,
    level: float = 0.9,
    threads: int | None = None,
) -> list[Fits]:
    specifications = [model.specification(each) for model in models for each in powers_of(model, power)]
    found = iter(maximise_each(specifications, Samples.of(sets), threads))
    faults, columns = np.array([data.faults for data in sets], dtype=float), []
    at_start = [row for row, data in enumerate(sets) if _all_at_time_zero(data)]
    for model in models:
        forms = [next(found) for _ in powers_of(model, power)]
        for records in forms if at_start else ():
            records[at_start, LOGLIK], records[at_start, STATUS] = np.nan, FAILURE_AT_TIME_ZERO
        mark_near_limits(model, forms[0], faults)
        rows = zip(sets, *forms, strict=True)
        columns.append(
            [choose_form([Fit(model, r, data, level) for r in records]) for data, *records in rows]
        )
    return [Fits(data, fits, level, threads) for data, *fits in zip(sets, *columns, strict=True)]


@overload
def fit(  # type: ignore[overload-overlap]
    data: Mapping[Key, Failures],
    models: Names = ...,
    *,
    power: int | None = ...,
    level: float = ...,
    threads: int | None = ...,
) -> dict[Key, Fits]: ...
@overload
def fit(  # type: ignore[overload-overlap]
    data: list[Failures] | tuple[Failures, ...],
    models: Names = ...,
    *,
    power: int | None = ...,
    level: float = ...,
    threads: int | None = ...,
) -> list[Fits]: ...
@overload
def fit(
    data: "DataSource",
    models: Names = ...,
    *,
    power: int | None = ...,
    level: float = ...,
    threads: int | None = ...,
) -> Fits: ...
def fit(
    data: "DataSource | Sequence[Failures] | Mapping[Key, Failures]",
    models: Names = None,
    *,
    power: int | None = None,
    level: float = 0.9,
    threads: int | None = None,
) -> Fits | list[Fits] | dict[Key, Fits]:
    """Fit growth models by maximum likelihood, and rank them by AIC.

    Args:
        data: What `read_failures` takes or returns. A list or dict of Failures is fitted as one batch, and gives a
            list or dict of results.
        models: A name or several, from `relgrid models`. By default, all.
        power: 1 or 2, to fix the form of ψ in Littlewood-Verrall.
        level: The confidence level of the intervals.
        threads: By default, all cores.

    Example:
        >>> from relgrid import fit
        >>> fits = fit("examples/sys1.csv", ["goel-okumoto", "weibull"])
        >>> fits.best.model, round(fits["goel-okumoto"].parameters["a"], 1)
        ('weibull', 142.9)
    """
    settings = models_named(models), power, single(LEVEL, level), threads
    if not (sets := sets_in(data)):
        return fit_each([read_failures(data)], *settings)[0]
    found = fit_each(sets, *settings)
    return dict(zip(data, found, strict=True)) if isinstance(data, Mapping) else found  # type: ignore[arg-type]
