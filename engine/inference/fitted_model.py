"""One model fitted to one data set. Whatever depends on the kind of model is asked of the model."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from relgrid.kernels.growth import layout as k

from ..caching import cached_property
from ..catalogue.questions import LIKELIHOOD, SQUARES
from ..data.failures import Failures
from ..errors import InputError
from ..models.curves import Curves
from ..models.futures import Future
from ..models.model import Model
from ..models.records import can_predict, has_state
from ..models.regions import ConfidenceRegion
from ..parameters import NON_NEGATIVE_OR_INFINITE, Parameter
from ..results.formatting import Json, show
from ..results.result import Diagnostic
from ..results.status import WORDS
from ..values import Floats, checked
from . import diagnostics, goodness_of_fit, trend_tests

if TYPE_CHECKING:
    import pandas

_TIME = Parameter("time", "t", "a time on the data's clock", NON_NEGATIVE_OR_INFINITE)
_IN_JSON = (
    *("model", "status", "loglik", "aic", "bic", "parameters", "intervals"),
    *("limit", "goodness", "method", "criteria"),
)


@dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """One model, fitted to one data set.

    It has `model`, `method`, `status`, `loglik`, `aic`, `bic`, `parameters`, `intervals`, `limit`, `goodness` and
    `criteria`; for a curve `mean`, `intensity` and `bands`; for a formula `at_bounds` and `not_identified`; and
    `change_points`. Each is computed when it is first read.
    """

    definition: Model
    """The model itself, of which `model` is the name."""
    record: Floats
    """The state, log-likelihood and status, on the calendar."""
    data: Failures
    level: float
    method: str = LIKELIHOOD
    forms: tuple["Fit", ...] = ()
    """For Littlewood-Verrall, the fit with each form of ψ."""
    threads: int | None = None
    """For the resamples and simulations that are made when they are first needed."""

    def __getstate__(self) -> Json:
        """A profile region holds addresses of this process, so a copy finds it again when it needs it."""
        is_kept = not self.definition.capabilities.has_profile_intervals
        return {name: value for name, value in vars(self).items() if name != "region" or is_kept}

    @property
    def model(self) -> str:
        """The model's name."""
        return self.definition.name

    @cached_property
    def status(self) -> str:
        """`ok`, or why there is no estimate."""
        return WORDS[int(self.record[k.STATUS])]

    @property
    def loglik(self) -> float:
        """The maximum log-likelihood, or its supremum where no finite estimate reaches it."""
        return float(self.record[k.LOGLIK])

    @property
    def can_predict(self) -> bool:
        """Whether it describes a process that can be run on, as a limiting model does too."""
        return can_predict(self.record)

    @property
    def curve(self) -> Curves:
        """The fitted curve, for a model that has one."""
        return Curves.of(self.record)

    def future(self, states: Floats | None = None) -> Future:
        """The time after the data, under the fit or under other states of its model."""
        return self.definition.future(
            self.record if states is None else states, self.data.faults, self.data.quiet
        )

    @cached_property
    def trend(self) -> trend_tests.Trend:
        """The data's own trend. Where that shows no growth, covariates or a change may have hidden it."""
        own = trend_tests.trend(self.data)
        if own.grows or self.status != "ok":
            return own
        data = self.definition.evened(self.record, self.data)
        return evened if data is not self.data and (evened := trend_tests.trend(data)).grows else own

    def _criterion(self, penalty: float) -> float:
        usable = self.definition.is_comparable(self.record) and math.isfinite(self.loglik)
        return penalty * self.definition.free_parameters - 2 * self.loglik if usable else math.nan

    @cached_property
    def aic(self) -> float:
        """Akaike's information criterion."""
        return self._criterion(2)

    @property
    def bic(self) -> float:
        """The Bayesian information criterion, with the number of failures as the sample's size."""
        return self._criterion(math.log(max(self.data.faults, 1)))

    @cached_property
    def parameters(self) -> dict[str, float]:
        """The estimates, which are NaN unless the status is ok."""
        model = self.definition
        if self.status != "ok":
            return dict.fromkeys(model.names, math.nan) | model.form_of(self.record)
        return model.parameters_by_name(self.record, self.data.faults) | model.form_of(self.record)

    @cached_property
    def limit(self) -> Json | None:
        """The model that the likelihood runs into, with its parameters, where there is no finite estimate."""
        return (
            self.definition.limit(self.record, self.data)._asdict()
            if self.status == "no-finite-mle"
            else None
        )

    @property
    def untested_change_points(self) -> list[Json]:
        """`change_points` without their p-values, which take simulations."""
        return self.definition.change_points(self.record, self.data) if self.can_predict else []

    @cached_property
    def change_points(self) -> list[Json]:
        """In the order of time: each one's `time`, `date`, `rho` or `added`, whether `estimated`, and `p_value`."""
        if not (changes := self.untested_change_points):
            return []
        tests = self.definition.change_point_tests(self.record, self.data, self.threads)
        return [change | {"p_value": p_value} for change, p_value in zip(changes, tests, strict=True)]

    @property
    def at_bounds(self) -> dict[str, float]:
        """The parameters whose estimate is one of their bounds."""
        return self.definition.boundary(self.record)[0] if self.status == "ok" else {}

    @property
    def not_identified(self) -> list[str]:
        """The parameters that the data cannot tell apart. The curve stands, and their values are one choice of many."""
        return self.definition.boundary(self.record)[1] if self.can_predict else []

    @cached_property
    def notes(self) -> list[Diagnostic]:
        """The diagnostics that are shown wherever it is listed, even if nothing relies on it."""
        notes = []
        if bounds := self.at_bounds:
            notes.append(diagnostics.on_bounds(self.model, bounds))
        if loose := self.not_identified:
            notes.append(diagnostics.not_identified(self.model, loose))
        if self.data.conditions.covariates and not self.definition.capabilities.takes_covariates:
            text = f"{self.model} takes no covariates. The hazard models do"
            notes.append(diagnostics.noted("unused-conditions", text))
        return notes + self.definition.notes(self.record, self.data)

    @cached_property
    def region(self) -> ConfidenceRegion:
        """The plausible states, from which every interval comes."""
        return self.definition.confidence_region(self.record, self.data, self.level, self.threads)

    @cached_property
    def intervals(self) -> dict[str, tuple[float, float]]:
        """Each parameter's interval: by profile likelihood, or by bootstrap for hazards, phases and change points.

        A bound that the data does not set is infinite, or 0. Least squares gives none.
        """
        if self.status != "ok" or self.method == SQUARES:
            return {}
        ranges = self.region.parameter_intervals().tolist()
        return {name: (low, high) for name, (low, high) in zip(self.definition.names, ranges, strict=True)}

    @cached_property
    def goodness(self) -> dict[str, float]:
        """ks_distance, ks_p_value and mse of the cumulative counts; for Littlewood-Verrall, cramer_von_mises too."""
        if not has_state(self.record):
            return {}
        model = self.definition
        shared = goodness_of_fit.goodness(model.expected_counts(self.record, self.data), self.data.faults)
        return shared | model.further_goodness(self.record, self.data)

    @cached_property
    def criteria(self) -> dict[str, float]:
        """mse, prr, pp, r2, bias, variation, rmspe and theil, on the cumulative counts."""
        if not has_state(self.record):
            return {}
        times, seen, expected, _ = self.definition.expected_counts(self.record, self.data)
        return goodness_of_fit.criteria(seen[times > 0], expected[times > 0], self.definition.free_parameters)

    def _at(self, times: ArrayLike, states: Floats) -> Floats:
        """The curves of these states at these times, as [mean or intensity, state, *the shape of times]."""
        if not self.definition.capabilities.has_curve:
            raise InputError(
                f"{self.model} is a model of gaps: each failure changes its rate, so it has no curve."
            )
        flat = (asked := checked(_TIME, times)).ravel()
        if not self.can_predict:
            return np.full((2, 1, *asked.shape), np.nan)
        curves = Curves.of(states)
        return np.reshape(
            [curves.expected(0.0, flat), curves.intensity(flat)], (2, len(curves), *asked.shape)
        )

    def mean(self, times: ArrayLike) -> Floats:
        """The mean value function: the failures expected by each time."""
        return self._at(times, self.record)[0, 0]

    def intensity(self, times: ArrayLike) -> Floats:
        """The failures per unit of time, at each time."""
        return self._at(times, self.record)[1, 0]

    def band_columns(self, times: ArrayLike) -> dict[str, Floats]:
        """The columns of `bands`, as arrays."""
        own = self._at(times := np.ravel(times), self.record)
        has_region = self.can_predict and self.method != SQUARES
        plausible = self._at(times, self.region.states) if has_region else None
        columns = {"time": times.astype(float)}
        for row, name in enumerate(("mean", "intensity")):
            low, high = (
                np.full((2, len(times)), np.nan) if plausible is None else self.region.bounds(plausible[row])
            )
            columns |= {name: own[row, 0], f"{name}_low": low, f"{name}_high": high}
        return columns

    def bands(self, times: ArrayLike) -> "pandas.DataFrame":
        """A row for each time: `mean` and `intensity`, each with the `_low` and `_high` of its interval."""
        import pandas as pd

        return pd.DataFrame(self.band_columns(times))

    def content(self, in_full: bool = True) -> Json:
        """Its JSON. What takes resamples or simulations is left out, unless it is asked for `in_full`."""
        quick: Json = {} if in_full else {"change_points": self.untested_change_points}
        if not (in_full or self.definition.capabilities.has_profile_intervals):
            quick["intervals"] = {}

        def values(names: tuple[str, ...]) -> Json:
            return {name: quick[name] if name in quick else getattr(self, name) for name in names}

        content = values(_IN_JSON) | self.definition.details | values(self.definition.reports)
        if self.forms:
            kept = ("status", "loglik", "parameters", "goodness")
            content["forms"] = [{name: getattr(form, name) for name in kept} for form in self.forms]
        return content

    def parameters_beside(self, row: Json) -> Json:
        """A table's row, and then the parameters. One that has a column's name gets `parameter_` before it."""
        return row | {f"parameter_{name}" if name in row else name: x for name, x in self.parameters.items()}

    def __repr__(self) -> str:
        return f"<Fit {self.model}: {self.status}, loglik {show(self.loglik)}; {estimate_in_words(self)}>"


def estimate_in_words(fit: Fit) -> str:
    """A fit's parameters or its limit, for a table's cell."""
    if fit.limit:
        separator = "; " if "→" in fit.limit["model"] else " "
        return f"limit: {separator.join(filter(None, [fit.limit['model'], show(fit.limit['parameters'])]))}"
    return show(fit.parameters) if fit.status == "ok" else ""
