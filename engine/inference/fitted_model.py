"""One model fitted to one data set."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from relgrid.kernels.growth import layout as k

from ..data.failures import Failures
from ..errors import InputError
from ..models.clocks import log_pace, on_calendar
from ..models.curves import Curves
from ..models.formula.formula_fitter import runs_of
from ..models.formula.formula_model import Curve
from ..models.formula.profiles import FormulaRegion
from ..models.gaps.gap_model import GapModel
from ..models.hazards.hazard_model import HazardModel
from ..models.model import GrowthModel, Model, State, SurfaceModel
from ..models.records import has_state
from ..models.regions import Region
from ..models.registry import limit_of
from ..parameters import NON_NEGATIVE_OR_INFINITE, Parameter
from ..results.answer import Json, about, show
from ..results.status import WORDS
from ..values import Floats, checked
from . import trend_tests
from .goodness_of_fit import criteria

if TYPE_CHECKING:
    import pandas

LIKELIHOOD, SQUARES = METHODS = "maximum-likelihood", "least-squares"
_TIME = Parameter("time", "t", "a time on the data's clock", NON_NEGATIVE_OR_INFINITE)
_SHOWN = [
    "model",
    "status",
    "loglik",
    "aic",
    "bic",
    "parameters",
    "intervals",
    "limit",
    "goodness",
    "method",
    "criteria",
]
_LATER = np.geomspace(1, 1e6, 121)  # spans, over which a formula is checked


def has_power(model: Model) -> bool:
    return isinstance(model, GapModel) and model.has_power


@dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """`model`, `method`, `status`, `loglik`, `aic`, `bic`, `parameters`, `intervals`, `limit` and `goodness`.

    It has `criteria` too; for a curve `mean`, `intensity` and `bands`; for a formula `at_bounds` and `not_identified`;
    and `change_points`.
    """

    _model: Model
    _record: Floats
    _failures: Failures
    _level: float
    _forms: tuple["Fit", ...] = ()
    """For Littlewood-Verrall, the fit with each form of ψ."""
    method: str = LIKELIHOOD
    _threads: int | None = None
    """For the resamples and simulations that are made when they are first needed."""
    _resamples: ClassVar[int] = 0
    """Behind the intervals, where they are not those of the profile likelihood."""

    def __getstate__(self) -> Json:
        """The likelihood's region holds addresses of this process, so a copy finds it again when it needs it."""
        return {name: value for name, value in vars(self).items() if name != "_region"}

    @property
    def model(self) -> str:
        return self._model.name

    @cached_property
    def status(self) -> str:
        return WORDS[int(self._record[k.STATUS])]

    @property
    def loglik(self) -> float:
        """The maximum, or the supremum where no finite estimate reaches it."""
        return float(self._record[k.LOGLIK])

    @property
    def _runs_on(self) -> bool:
        return math.isfinite(self.loglik) and not self._record[k.AT_EDGE] and self.status != "not-converged"

    @property
    def _curves(self) -> Curves:
        return Curves.of(self._record)

    @property
    def _free(self) -> int:
        return len(self._model.parameters)

    @cached_property
    def _trend(self) -> trend_tests.Trend:
        return trend_tests.trend(self._failures)

    def _criterion(self, penalty: float) -> float:
        # Eq. 33 leaves out the first gap, so it is a likelihood of other data than the rest.
        usable = self._record[k.FAMILY] != k.LV_BAYES and math.isfinite(self.loglik)
        return penalty * self._free - 2 * self.loglik if usable else math.nan

    @cached_property
    def aic(self) -> float:
        return self._criterion(2)

    @property
    def bic(self) -> float:
        return self._criterion(math.log(max(self._failures.faults, 1)))

    def _named(self, model: Model) -> dict[str, float]:
        state = self._record[None].copy()
        if isinstance(model, GrowthModel) and isinstance(
            self._model, GapModel
        ):  # Littlewood's q is Musa-Okumoto's p
            state[:, k.P] = state[:, k.Q]
        values = model.parameters_of(state, self._failures.faults)[:, 0]
        return dict(zip(model.names, values.tolist(), strict=True))

    @cached_property
    def parameters(self) -> dict[str, float]:
        """NaN unless the status is ok."""
        found = (
            self._named(self._model) if self.status == "ok" else dict.fromkeys(self._model.names, math.nan)
        )
        if has_power(self._model) and has_state(self._record):
            found["power"] = int(self._record[k.SETTING])
        return found

    @cached_property
    def limit(self) -> Json | None:
        """The model that the likelihood runs into, with its parameters, where there is no finite estimate."""
        return self._limit() if self.status == "no-finite-mle" else None

    def _limit(self) -> Json:
        if isinstance(self._model, Curve):
            ends = self._runs[0]
            rest = {
                name: x for name, x in self._named(self._model).items() if name not in (*ends, *self._runs[1])
            }
            return {"model": ", ".join(f"{name} → {end:g}" for name, end in ends.items()), "parameters": rest}
        limit = limit_of(State(self._record)) if has_state(self._record) else "burst"
        if isinstance(limit, str):
            return {"model": limit, "parameters": {}}
        return {"model": limit.name, "parameters": self._named(limit)}

    @cached_property
    def change_points(self) -> list[Json]:
        """In the order of time: each one's `time`, `date`, `rho` or `added`, whether `estimated`, and `p_value`."""
        return []

    @cached_property
    def _runs(self) -> tuple[dict[str, float], list[str]]:
        return runs_of(self._model, self._record) if isinstance(self._model, Curve) else ({}, [])

    @property
    def at_bounds(self) -> dict[str, float]:
        """The parameters whose estimate is one of their bounds."""
        return self._runs[0] if self.status == "ok" else {}

    @property
    def not_identified(self) -> list[str]:
        """The parameters that the data cannot tell apart. The curve stands, and their values are one choice of many."""
        return self._runs[1] if self._runs_on else []

    @cached_property
    def _notes(self) -> list[str]:
        """What is to be known of a formula's estimate."""
        found, loose = [], self.not_identified
        if self.at_bounds:
            found.append(f"{self.model} fits best on a bound, at {show(self.at_bounds)}.")
        if loose:
            what = (
                f"cannot tell {' and '.join(loose)} apart" if len(loose) > 1 else f"does not set {loose[0]}"
            )
            found.append(f"Under {self.model} the data {what}: other values fit as well.")
        if self._failures.conditions.covariates and not isinstance(self._model, HazardModel):
            found.append(f"{self.model} takes no covariates. The hazard models do.")
        if isinstance(self._model, Curve) and self._runs_on:
            times = self._failures.observed_until * _LATER
            if (falls := np.isnan(self._curves.expected(times[:-1], times[1:])[0])).any():
                found.append(
                    f"The mean of {self.model} falls after {about(times[falls.argmax()])}, so it cannot predict."
                )
        return found

    @cached_property
    def _region(self) -> Region | FormulaRegion:
        record, data = self._record[: k.FORMULA_RECORD].copy(), self._failures.worked
        record[k.LOGLIK] -= log_pace(self._failures)
        if isinstance(self._model, Curve):
            return FormulaRegion(self._model, record, data, self._level)
        assert isinstance(self._model, SurfaceModel)
        return Region(self._model.specification(record[k.SETTING]), record, data, self._level)

    @cached_property
    def _plausible(self) -> Floats:
        """States that `_bounds` makes an interval of."""
        return on_calendar(self._region.states, self._failures)

    def _bounds(self, values: Floats) -> Floats:
        """[low or high, column], from a row for each of `_plausible`."""
        return np.array([np.fmin.reduce(values), np.fmax.reduce(values)])

    @cached_property
    def intervals(self) -> dict[str, tuple[float, float]]:
        """By profile likelihood, or by bootstrap for hazards, phases and change points. Least squares has none.

        A bound that the data does not set is infinite, or 0.
        """
        if self.status != "ok" or self.method == SQUARES:
            return {}
        ranges = self._ranges().tolist()
        return {name: (low, high) for name, (low, high) in zip(self._model.names, ranges, strict=True)}

    def _ranges(self) -> Floats:
        return self._region.parameter_ranges(lambda s: self._model.parameters_of(s, self._failures.faults))

    @cached_property
    def goodness(self) -> dict[str, float]:
        """ks_distance, ks_p_value and mse of the cumulative counts; for Littlewood-Verrall, cramer_von_mises too."""
        if not has_state(self._record):
            return {}
        found = trend_tests.goodness(self._model, self._record, self._failures)
        if has_power(self._model):
            found["cramer_von_mises"] = trend_tests.cramer_von_mises(self._record, self._failures.gaps)
        return found

    @cached_property
    def criteria(self) -> dict[str, float]:
        """mse, prr, pp, r2, bias, variation, rmspe and theil, on the cumulative counts."""
        if not has_state(self._record):
            return {}
        times, seen, expected = trend_tests.expected_counts(self._model, self._record, self._failures)
        return criteria(seen[times > 0], expected[times > 0], self._free)

    def _at(self, times: ArrayLike, states: Floats) -> Floats:
        """[mean or intensity, state, *the shape of times]."""
        if not isinstance(self._model, GrowthModel):
            raise InputError(
                f"{self.model} is a model of gaps: each failure changes its rate, so it has no curve."
            )
        flat = (asked := checked(_TIME, times)).ravel()
        if not self._runs_on:
            return np.full((2, 1, *asked.shape), np.nan)
        curves = Curves.of(states)
        return np.reshape(
            [curves.expected(0.0, flat), curves.intensity(flat)], (2, len(curves), *asked.shape)
        )

    def mean(self, times: ArrayLike) -> Floats:
        """The failures expected by each time."""
        return self._at(times, self._record)[0, 0]

    def intensity(self, times: ArrayLike) -> Floats:
        """The failures per unit of time, at each time."""
        return self._at(times, self._record)[1, 0]

    def _bands(self, times: ArrayLike) -> dict[str, Floats]:
        own = self._at(times := np.ravel(times), self._record)
        has_region = self._runs_on and self.method != SQUARES
        region = self._at(times, self._plausible) if has_region else np.full(own.shape, np.nan)
        found = {"time": times.astype(float)}
        for name, (estimate,), values in zip(("mean", "intensity"), own, region, strict=True):
            found |= zip(
                (name, f"{name}_low", f"{name}_high"), (estimate, *self._bounds(values)), strict=True
            )
        return found

    def bands(self, times: ArrayLike) -> "pandas.DataFrame":
        """A row for each time: `mean` and `intensity`, each with the `_low` and `_high` of its interval."""
        import pandas as pd

        return pd.DataFrame(self._bands(times))

    def content(self, in_full: bool = True) -> Json:
        """What takes resamples or simulations is left out, unless it is asked for `in_full`."""
        content: Json = {
            name: {} if name == "intervals" and self._resamples and not in_full else getattr(self, name)
            for name in _SHOWN
        }
        if isinstance(self._model, Curve):
            content |= {
                "mean": self._model.mean,
                "at_bounds": self.at_bounds,
                "not_identified": self.not_identified,
            }
        if self._forms:
            kept = ("status", "loglik", "parameters", "goodness")
            content["forms"] = [{name: getattr(form, name) for name in kept} for form in self._forms]
        return content

    def _beside(self, row: Json) -> Json:
        """A table's row, and then the parameters. One that has a column's name gets `parameter_` before it."""
        return row | {f"parameter_{name}" if name in row else name: x for name, x in self.parameters.items()}

    def _estimate(self) -> str:
        if self.limit:
            parts = filter(None, [self.limit["model"], show(self.limit["parameters"])])
            return f"limit: {('; ' if isinstance(self._model, Curve | HazardModel) else ' ').join(parts)}"
        return show(self.parameters) if self.status == "ok" else ""

    def __repr__(self) -> str:
        return f"<Fit {self.model}: {self.status}, loglik {show(self.loglik)}; {self._estimate()}>"
