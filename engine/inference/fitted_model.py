"""One model fitted to one data set."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from relgrid.kernels import status as codes
from relgrid.kernels.growth import layout as k

from ..data.failures import Failures
from ..models.curves import Curves
from ..models.gaps import GapModel
from ..models.model import GrowthModel, Model, State
from ..models.registry import limit_of
from ..results.answer import Json, show
from ..results.status import WORDS
from ..values import Floats, Mask
from . import diagnostics
from .regions import Region

LARGEST_TOTAL = 1000  # times the faults seen


def mark_near_limits(model: Model, records: Floats, faults: Floats) -> None:
    """A maximum can be finite and still put the total beyond all reason."""
    rows = np.flatnonzero(records[:, k.STATUS] == codes.OK)
    if model.names[0] == "N" or (isinstance(model, GrowthModel) and model.has_total):
        totals = model.parameters_of(records[rows], faults[rows])[0]
        records[rows[~(totals < LARGEST_TOTAL * faults[rows])], k.STATUS] = codes.NEAR_LIMIT
    elif model.name == "geometric":  # its first rate has no bound where the first gaps are 0
        rows = rows[np.isinf(model.parameters_of(records[rows], faults[rows])[0])]
        records[rows, k.STATUS], records[rows, k.AT_EDGE] = codes.NO_FINITE_MLE, 1


def has_power(model: Model) -> bool:
    return isinstance(model, GapModel) and model.has_power


def has_state(records: Floats) -> Mask:
    """Whether a fit describes a process that can be run on, as a limiting model does too."""
    return np.isfinite(records[..., k.LOGLIK]) & (records[..., k.AT_EDGE] == 0)


@dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """`model`, `status`, `loglik`, `aic`, `bic`, `parameters`, `intervals`, `limit` and `goodness`."""

    _model: Model
    _record: Floats
    _failures: Failures
    _level: float
    _forms: tuple["Fit", ...] = ()
    """For Littlewood-Verrall, the fit with each form of ψ."""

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

    def _criterion(self, penalty: float) -> float:
        # Eq. 33 leaves out the first gap, so it is a likelihood of other data than the rest.
        usable = self._record[k.FAMILY] != k.LV_BAYES and math.isfinite(self.loglik)
        return penalty * len(self._model.parameters) - 2 * self.loglik if usable else math.nan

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
        if self.status != "no-finite-mle":
            return None
        limit = limit_of(State(self._record)) if has_state(self._record) else "burst"
        if isinstance(limit, str):
            return {"model": limit, "parameters": {}}
        return {"model": limit.name, "parameters": self._named(limit)}

    @cached_property
    def _region(self) -> Region:
        specification = self._model.specification(self._record[k.SETTING])
        return Region(specification, self._record, self._failures, self._level)

    @cached_property
    def intervals(self) -> dict[str, tuple[float, float]]:
        """Profile-likelihood intervals. A bound that the data does not set is infinite, or 0."""
        if self.status != "ok":
            return {}
        ranges = self._region.parameter_ranges(lambda s: self._model.parameters_of(s, self._failures.faults))
        return {
            name: (low, high) for name, (low, high) in zip(self._model.names, ranges.tolist(), strict=True)
        }

    @cached_property
    def goodness(self) -> dict[str, float]:
        """ks_distance, ks_p_value and mse of the cumulative counts; for Littlewood-Verrall, cramer_von_mises too."""
        if not has_state(self._record):
            return {}
        found = diagnostics.goodness(self._model, self._record, self._failures)
        if has_power(self._model):
            found["cramer_von_mises"] = diagnostics.cramer_von_mises(self._record, self._failures.gaps)
        return found

    def _content(self) -> Json:
        names = ("model", "status", "loglik", "aic", "bic", "parameters", "intervals", "limit", "goodness")
        content = {name: getattr(self, name) for name in names}
        if self._forms:
            kept = ("status", "loglik", "parameters", "goodness")
            content["forms"] = [{name: getattr(form, name) for name in kept} for form in self._forms]
        return content

    def _estimate(self) -> str:
        if self.limit:
            return f"limit: {self.limit['model']} {show(self.limit['parameters'])}".rstrip()
        return show(self.parameters) if self.status == "ok" else ""

    def __repr__(self) -> str:
        return f"<Fit {self.model}: {self.status}, loglik {show(self.loglik)}; {self._estimate()}>"
