"""The fit of a model on clocks: a hazard, phases, or a curve with change points."""

from functools import cached_property

import numpy as np

from relgrid.kernels.growth import layout as k

from ..data.failures import Failures
from ..data.timeline.window import between, last_edge
from ..models.change_points.change_point_fitter import ChangeFitter
from ..models.change_points.change_point_model import ChangePointModel
from ..models.clocks import TimeTransformed
from ..models.curves import Curves
from ..models.draws import percentiles
from ..models.hazards.hazard_model import HazardModel
from ..models.phase_type.phase_model import PhaseTypeModel
from ..models.records import LARGEST_TOTAL, has_state
from ..results.answer import Json
from ..values import Floats
from . import trend_tests
from .bootstrap import resampled_records
from .fitted_model import Fit


class FitOnClocks(Fit):
    """Its intervals come from the bootstrap."""

    _resamples = 500

    @property
    def _free(self) -> int:
        """The shares of phases add up to 1."""
        return super()._free - isinstance(self._model, PhaseTypeModel)

    @cached_property
    def _trend(self) -> trend_tests.Trend:
        """The data's own. Where that shows no growth, covariates or a change may have hidden it."""
        data, own = self._failures, trend_tests.trend(self._failures)
        if own.grows or self.status != "ok":
            return own
        if self._changes:
            data = between(data, last_edge(data, self._changes[-1][1]["time"]), None)
        elif isinstance(self._model, HazardModel) and self._model.covariates:
            left = np.maximum(self._curves.expected(np.append(0, data.ends), np.inf)[0], 1e-300)
            data = Failures(-np.diff(np.log(left)), data.counts, data.exact)
        return evened if data is not self._failures and (evened := trend_tests.trend(data)).grows else own

    def _limit(self) -> Json:
        if isinstance(model := self._model, ChangePointModel):
            edges = np.equal(model.base.moves, k.EVEN) & (self._record[[k.X, k.Y]] == 0)
            of_curve = edges.any() or self._record[k.AT_EDGE]
            return super()._limit() if of_curve else {"model": "rho → 0", "parameters": {}}
        values = self._named(model)
        if not values["a"] > LARGEST_TOTAL * self._failures.faults:
            return {"model": "a coefficient → inf", "parameters": {}}
        return {"model": "a → inf", "parameters": {name: x for name, x in values.items() if "beta_" in name}}

    @cached_property
    def change_points(self) -> list[Json]:
        if not (self._changes and isinstance(self._model, ChangePointModel)):
            return []
        tests = ChangeFitter(self._model, self._failures).tests(self._threads).tolist()
        return [each | {"p_value": tests[place]} for place, each in self._changes]

    @property
    def _changes(self) -> list[tuple[int, Json]]:
        """The change points without their tests, each with its place in the model."""
        if not (isinstance(model := self._model, ChangePointModel) and self._runs_on):
            return []
        size = "added" if model.conditions.new_code else "rho"
        sizes, times = model.changes_in(self._record).tolist()
        return [
            (
                j,
                {"time": times[j], "date": self._failures.date(times[j]), size: sizes[j]}
                | {"estimated": j < model.conditions.unknown_changes},
            )
            for j in np.argsort(times).tolist()
        ]

    @cached_property
    def _plausible(self) -> Floats:
        assert isinstance(self._model, TimeTransformed)
        records = resampled_records(self._model, self._failures, self._resamples, 0, self._threads)
        return Curves.joined([self._record[None], records[has_state(records)]]).states

    def _bounds(self, values: Floats) -> Floats:
        return np.array([percentiles(column, self._level) for column in values.T]).T

    def _ranges(self) -> Floats:
        ranges = self._bounds(self._model.parameters_of(self._plausible, self._failures.faults).T).T
        if isinstance(self._model, ChangePointModel) and (count := self._model.conditions.unknown_changes):
            ranges[-count:] = ChangeFitter(self._model, self._failures).time_intervals(
                self._record, self._level
            )
        return ranges

    def content(self, in_full: bool = True) -> Json:
        content = super().content(in_full)
        if isinstance(self._model, ChangePointModel):
            content["change_points"] = self.change_points if in_full else [each for _, each in self._changes]
        elif isinstance(self._model, HazardModel):
            content["covariates"] = self._model.covariates
        elif isinstance(self._model, PhaseTypeModel):
            content["phases"] = self._model.phases
        return content
