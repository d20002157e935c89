"""`fit`: growth models, fitted and ranked."""

import dataclasses
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from relgrid.kernels.growth.layout import LOGLIK, STATUS
from relgrid.kernels.status import FAILURE_AT_TIME_ZERO

from ..catalogue import Function
from ..catalogue.questions import LEVEL
from ..data import read_failures
from ..data.failures import Failures
from ..errors import InputError, unknown, whole_number
from ..models.registry import MODELS, Model, lookup_model
from ..results.answer import Answer, Table, about, show
from ..results.status import ADVICE
from ..threads import in_order
from ..values import single
from . import diagnostics
from .fitted_model import Fit, mark_near_limits
from .maximum_likelihood import Samples, maximise_each

PLAUSIBLE = 6.0
"""The AIC above the best at which a model has a twentieth of its support."""
BURST = "All failures came in one burst, which shows nothing of their rate. Record their times more finely."


class Fits(Answer):
    """Fits in the order of their AIC. Index them by model name or by rank; `best` is a Fit, or None."""

    def __init__(self, failures: Failures, fits: Iterable[Fit], level: float, threads: int | None) -> None:
        self.data = failures
        self.level = level
        self._fits = sorted(
            fits, key=lambda fit: (0, fit.aic) if fit.aic == fit.aic else (1, fit.status != "ok")
        )
        self._threads = threads if len(failures.lengths) > 2000 else 1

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
        found = next((fit for fit in self if fit.status == "ok"), None)
        beaten = found and found.aic - self[0].aic > PLAUSIBLE
        return None if beaten and diagnostics.is_burst(self.data) else found

    @cached_property
    def trend(self) -> diagnostics.Trend:
        return diagnostics.trend(self.data)

    @property
    def warnings(self) -> list[str]:  # type: ignore[override]
        found = [] if self.trend.grows else [no_growth(self.trend)]
        if self.best is None:
            if diagnostics.is_burst(self.data):
                return [*found, BURST]
            return found + [f"{word}: {ADVICE[word]}" for word in dict.fromkeys(fit.status for fit in self)]
        return found + cautions(self.best, self)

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

    def to_pandas(self) -> Any:
        """A row per model, and a column for each parameter that any of them has."""
        import pandas as pd

        names = ("model", "status", "loglik", "aic", "bic")
        return pd.DataFrame(
            [{name: getattr(f, name) for name in names} | f.goodness | f.parameters for f in self]
        )

    def _content(self) -> dict[str, Any]:
        return {
            "data": self.data.summary(),
            "trend": self.trend._asdict(),
            "best": self.best and self.best.model,
            "level": self.level,
            "fits": list(in_order(Fit._content, self._fits, self._threads)),
        }


def no_growth(trend: diagnostics.Trend) -> str:
    if math.isnan(trend.laplace):
        return "The data shows no reliability growth: it has too few failures or intervals to test for it."
    seen = (
        "failures are speeding up" if trend.verdict == "decline" else "failures are not clearly slowing down"
    )
    return (
        f"The data shows no reliability growth: {seen} (Laplace {show(round(trend.laplace, 2))}; "
        "growth is below -1.96). No forecast of growth can be relied on."
    )


def fitted_warnings(function: Function, given: Mapping[str, Any], failures: Failures | None) -> list[str]:
    """What to know of the parameters that a function takes from data, where `given` leaves any out."""
    taken = [name for name in function.fits if name not in given]
    if failures is None or not taken or function.fitted is None:
        return []
    found = [] if (trend := diagnostics.trend(failures)).grows else [no_growth(trend)]
    # The Itô model is fitted from the v that is given.
    if (overruled := [name for name in function.fits if name in given and name != "v"]) and taken != ["v"]:
        own = function.fitted(failures, given)
        found.append(
            f"The fit of {', '.join(taken)} has {show({name: own[name] for name in overruled})}, and was not made "
            "again for the values given. Together they need not describe the data."
        )
    return found + (function.doubts(failures, given) if function.doubts else [])


def no_estimate(chosen: Fit) -> str:
    advice = BURST if diagnostics.is_burst(chosen._failures) else ADVICE[chosen.status]
    return f"{chosen.model} has no estimate ({chosen.status}). {advice}"


def cautions(chosen: Fit, fits: Fits) -> list[str]:
    """What someone who relies on this fit should know."""
    found, best = [], fits.best or chosen
    if chosen.limit:
        found.append(
            f"{chosen.model} has no finite estimate, so the answer is that of its limit, {chosen.limit['model']}."
        )
    if chosen.status == "near-limit":
        found.append(f"Under {chosen.model} the total is beyond all reason, so trust only the near future.")
    if chosen.aic - best.aic > PLAUSIBLE:
        found.append(
            f"{best.model} fits far better than {chosen.model} (AIC lower by {chosen.aic - best.aic:.1f})."
        )
    if chosen.parameters.get("N", math.inf) < fits.data.faults + 1e-6:
        found.append(
            f"{chosen.model} puts N on its bound, with no fault left. It does so too readily: see the interval."
        )
    if (p := chosen.goodness["ks_p_value"]) < 0.05:
        found.append(
            f"{chosen.model} fits the data poorly (Kolmogorov-Smirnov p = {p:.1g}), so its intervals are too narrow. "
            "Look for changes in test effort, or fit a later window."
        )
    return found


def models_named(names: str | Iterable[str] | None, default: Iterable[str] = MODELS) -> list[Model]:
    names = [names] if isinstance(names, str) else list(names or default)
    return [lookup_model(name) for name in dict.fromkeys(names)]


def powers_of(model: Model, power: int | None) -> tuple[int, ...]:
    if power is not None:
        return (whole_number("power", power, 1, 2),)
    return (1, 2) if model.has_power else (1,)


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
    sets: Sequence[Failures], models: Sequence[Model], power: int | None, level: float, threads: int | None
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


def fit(
    data: Any,
    models: str | Iterable[str] | None = None,
    *,
    power: int | None = None,
    level: float = 0.9,
    threads: int | None = None,
) -> Any:
    """Fit growth models (all, by default) by maximum likelihood, and return them ranked, as Fits.

    `data` is what `read_failures` takes or returns. A list or dict of Failures is fitted as one batch, and gives a
    list or dict of Fits. `power` fixes the form of ψ in Littlewood-Verrall; `level` is that of the intervals.
    """
    settings = models_named(models), power, single(LEVEL, level), threads
    sets = (
        list(data.values()) if isinstance(data, Mapping) else data if isinstance(data, list | tuple) else []
    )
    if not sets or not all(isinstance(each, Failures) for each in sets):
        return fit_each([read_failures(data)], *settings)[0]
    found = fit_each(sets, *settings)
    return dict(zip(data, found, strict=True)) if isinstance(data, Mapping) else found


def estimates(failures: Failures, model: str) -> dict[str, float]:
    """A model's parameters, for a function that was given data in their place."""
    found = fit(failures, model, threads=1)[0]
    if found.status != "ok":
        names = " and ".join(found.parameters)
        raise InputError(
            f"{model} has no estimate for this data ({found.status}), so {names} cannot come from it. Give them, "
            "or see what `relgrid fit` says of other models."
        )
    return found.parameters
