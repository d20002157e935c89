"""The models of gaps, whose hazard depends on the number of failures so far."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from relgrid.kernels import status as codes
from relgrid.kernels.growth import gap_likelihood
from relgrid.kernels.growth import layout as k
from relgrid.kernels.growth.layout import EVEN, FROZEN

from ...catalogue.likelihoods import OF_GAPS
from ...data.failures import Failures
from ...errors import InputError
from ...parameters import Parameter
from ...results.result import Diagnostic
from ...values import Floats, Numbers
from ..capabilities import Capabilities
from ..futures import Future
from ..model import Counts, Model
from ..records import has_state, mark_wild_totals
from ..simulated import MOST_FAILURES, from_counts, from_times, too_many
from ..surfaces import State, SurfaceModel
from .gap_futures import FaultFuture, GapFuture
from .gap_hazards import exposures

if TYPE_CHECKING:
    from ..bayes.priors import Prior
    from .gap_posterior import GapPosterior


@dataclass(frozen=True, kw_only=True)
class GapModel(SurfaceModel):
    """A model of the times between failures. Each failure changes its rate, so it has no curve."""

    family: int

    capabilities = Capabilities(has_curve=False, takes_effort=False)
    kind = "gaps"

    def specification(self, power: float = 1) -> Floats:
        least = self.least_faults + (self.family == k.LV_BAYES)
        setting = power if self.capabilities.takes_power else 0
        return np.array([self.family, 0, setting, *self.moves, least, gap_likelihood.surface.address], float)

    def adapted(self, data: Failures, rival: Model | None = None) -> Model:
        if data.conditions:
            raise InputError(
                f"{self.name} is a model of gaps (times between failures), which takes no "
                f"{data.conditions.in_words}. Name a growth curve instead."
            )
        return self

    def mark_near_limits(self, records: Floats, faults: Floats) -> None:
        rows = np.flatnonzero(records[:, k.STATUS] == codes.OK)
        if self.family == k.LITTLEWOOD:
            mark_wild_totals(records, rows, self.parameters_of(records[rows], faults[rows])[0], faults)
        elif self.family == k.GEOMETRIC:  # its first rate has no bound where the first gaps are 0
            rows = rows[np.isinf(self.parameters_of(records[rows], faults[rows])[0])]
            records[rows, k.STATUS], records[rows, k.AT_EDGE] = codes.NO_FINITE_MLE, 1

    def is_comparable(self, record: Floats) -> bool:
        """Eq. 33 leaves out the first gap, so it is a likelihood of other data than the rest."""
        return record[k.FAMILY] != k.LV_BAYES

    def _limit_name(self, s: State) -> str:
        if s.family == k.LITTLEWOOD and (s.p or s.q):
            return "jelinski-moranda" if s.p else "musa-okumoto"
        if s.family >= k.LV_BAYES and (s.p or s.q < 1):
            return "identical-pareto-gaps" if s.p else "exponential-gaps"
        return "constant-rate"

    def _state_under(self, limit: Model, record: Floats) -> Floats:
        """Littlewood's q is Musa-Okumoto's p."""
        state = record.copy()
        if limit.capabilities.has_curve:
            state[k.P] = state[k.Q]
        return state

    def expected_counts(self, record: Floats, data: Failures) -> Counts:
        gaps = np.append(data.gaps, data.quiet)
        seen = np.append(np.arange(1.0, len(gaps)), data.faults)
        expected = np.cumsum(exposures(State(record, data.faults), gaps))
        return Counts(np.cumsum(gaps), seen, expected, np.diff(seen, prepend=0))

    def cautions(self, record: Floats, data: Failures) -> list[Diagnostic]:
        parameters = self.parameters_by_name(record, data.faults) if record[k.STATUS] == codes.OK else {}
        if not parameters.get("N", math.inf) < data.faults + 1e-6:
            return []
        text = (
            f"{self.name} estimates N at its lower bound, with no fault left. This model reaches that bound too "
            "readily, so see the confidence interval of N."
        )
        return [Diagnostic("no-fault-left", text)]

    def future(self, records: Floats, faults: Numbers, quiet: Numbers) -> Future:
        states = np.atleast_2d(records)[:, None]
        family = int(states[0, 0, k.FAMILY])
        return (FaultFuture if family == k.LITTLEWOOD else GapFuture)(family, State(states, faults), quiet)

    @property
    def true_parameters(self) -> tuple[Parameter, ...]:
        if self.family == k.LV_BAYES:
            raise InputError(
                f"{self.name} integrates alpha out, so data cannot be simulated from it. Use {self.name}-ml."
            )
        return OF_GAPS[self.name].parameters

    def _gaps(self, p: Mapping[str, float], exponentials: Floats) -> Floats:
        """Simulated gaps from unit exponentials, by the hazard of each."""
        i = np.arange(1.0, len(exponentials) + 1)
        with np.errstate(all="ignore"):
            if self.family == k.GEOMETRIC:
                return exponentials / (p["D"] * p["k"] ** (i - 1))
            if self.family == k.LV_PLAIN:
                return (p["beta1"] + p["beta2"] * i ** p["power"]) * np.expm1(exponentials / p["alpha"])
            shares = exponentials / np.maximum(p["N"] - i + 1, 0)
            if "phi" in p:
                return shares / p["phi"]
            return np.diff(p["beta"] * np.expm1(np.cumsum(shares) / p["alpha"]), prepend=0)

    def _times(self, values: Mapping[str, float], until: float, random: np.random.Generator) -> Floats:
        exponentials = random.standard_exponential(256)
        while (times := np.cumsum(self._gaps(values, exponentials)))[-1] <= until:
            if len(exponentials) > MOST_FAILURES:
                raise too_many(self.name, values)
            exponentials = np.append(exponentials, random.standard_exponential(len(exponentials)))
        return times[times <= until]

    def simulated(
        self,
        values: Mapping[str, float],
        until: float,
        intervals: int,
        count: int,
        random: np.random.Generator,
    ) -> list[Failures]:
        times = [self._times(values, until, random) for _ in range(count)]
        if not intervals:
            return from_times(times, until, self.name, values)
        edges = np.linspace(0, until, intervals + 1)
        return from_counts((np.histogram(own, edges)[0] for own in times), edges, self.name, values)


@dataclass(frozen=True, kw_only=True)
class LittlewoodVerrall(GapModel):
    """Pareto gaps whose scale ψ(i) = beta1 + beta2·i^power grows with the number of the failure."""

    capabilities = replace(GapModel.capabilities, takes_power=True)

    def form_of(self, record: Floats) -> dict[str, int]:
        return {"power": int(record[k.SETTING])} if has_state(record) else {}

    def further_goodness(self, record: Floats, data: Failures) -> dict[str, float]:
        """Cramér-von Mises' W², on each gap's probability given those before it."""
        gaps = data.gaps
        hazards = exposures(State(record, len(gaps)), gaps)
        if record[k.FAMILY] == k.LV_BAYES:
            before = np.cumsum(hazards)[:-1]
            known = before > 0
            hazards = np.arange(2.0, len(gaps) + 1)[known] * np.log1p(hazards[1:][known] / before[known])
        u = np.sort(-np.expm1(-hazards))
        statistic = 1 / (12 * len(u)) + ((u - (np.arange(len(u)) + 0.5) / len(u)) ** 2).sum()
        return {"cramer_von_mises": float(statistic)}


@dataclass(frozen=True, kw_only=True)
class IntegratedLittlewoodVerrall(LittlewoodVerrall):
    """Littlewood-Verrall with α integrated out. That leaves two parameters, whose posterior a quadrature finds."""

    capabilities = replace(LittlewoodVerrall.capabilities, has_gap_posterior=True)

    def gap_posterior(self, data: Failures, priors: Mapping[str, "Prior"], power: int) -> "GapPosterior":
        from .gap_posterior import GapPosterior

        return GapPosterior.of(data, priors, power)


def _model(
    name: str, formula: str, family: int, y_kind: int, convert: Callable[[State], tuple[Floats, ...]]
) -> GapModel:
    parameters = tuple(parameter for parameter in OF_GAPS[name].parameters if parameter.name != "power")
    kinds = {k.LV_BAYES: IntegratedLittlewoodVerrall, k.LV_PLAIN: LittlewoodVerrall}
    return kinds.get(family, GapModel)(
        name=name,
        formula=formula,
        parameters=parameters,
        moves=(EVEN, y_kind),
        convert=convert,
        family=family,
    )


def _betas(s: State) -> tuple[Floats, Floats]:
    beta2 = (1 - s.q) / (s.faults**s.setting - 1) * s.horizon / s.p
    return s.q * s.horizon / s.p - beta2, beta2


# fmt: off
GAP_MODELS = (
    _model("jelinski-moranda", "hazard phi·(N − i + 1)", k.LITTLEWOOD, FROZEN,
           lambda s: (1 / s.p, s.factor * s.p / s.horizon)),
    _model("geometric", "hazard D·k^(i − 1)", k.GEOMETRIC, FROZEN, lambda s: (s.factor / s.horizon, np.exp(-s.p))),
    _model("littlewood", "hazard (N − i + 1)·alpha/(beta + t)", k.LITTLEWOOD, EVEN,
           lambda s: (1 / s.p, s.factor * s.p / s.q, s.horizon / s.q)),
    _model("littlewood-verrall", "ψ(i) = beta1 + beta2·i^power, α integrated out (eq. 33)", k.LV_BAYES, EVEN, _betas),
    _model("littlewood-verrall-ml", "ψ(i) = beta1 + beta2·i^power, α estimated (eq. 12)", k.LV_PLAIN, EVEN,
           lambda s: (*_betas(s), s.factor / s.p)),
)
# fmt: on
