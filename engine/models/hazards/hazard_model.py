"""The discrete hazard models, in which covariates speed up or slow down the finding of faults."""

import functools
import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from relgrid.kernels.growth import hazards as kernels

from ...catalogue.curves import TOTAL
from ...data.failures import Failures
from ...parameters import POSITIVE, PROBABILITY, REAL, Parameter
from ...results.formatting import Json
from ...values import Floats
from ..curves import Curves
from ..model import Listing, Model
from ..time_transformed import TimeTransformed
from .hazard_fitter import FIXED_POWER, FREE_POWER, HazardFitter


@dataclass(frozen=True, kw_only=True)
class HazardModel(TimeTransformed):
    """A discrete hazard model. Its first coordinate is an intercept, and its last the covariates' coefficients."""

    link: int
    """The kernel's number for the link function."""
    covariates: tuple[str, ...] | None = None
    """None stands for all that the data has."""
    convert: Callable[[Floats], Floats]
    """From the intercept to the parameter after `a`."""
    shape: int = 0
    """FREE_POWER where the second coordinate is a power of i, and FIXED_POWER for the factor 2i − 1."""

    capabilities = replace(
        TimeTransformed.capabilities, takes_effort=False, takes_covariates=True, fits_in_threads=False
    )
    kind = "covariates"

    @property
    def listing(self) -> Listing:
        return Listing(self.name, self.kind, ", ".join([*self.names, "beta_*"]), self.formula)

    @property
    def details(self) -> Json:
        return {"covariates": self.covariates}

    def adapted(self, data: Failures, rival: Model | None = None) -> Model:
        super().adapted(data)
        return with_covariates(self, data.conditions.covariates) if self.covariates is None else self

    def covariate_subsets(self, covariates: Sequence[str]) -> list[Model]:
        """The model for each subset of the covariates, which its name then lists."""
        sizes = range(len(covariates) + 1)
        subsets = (each for size in sizes for each in itertools.combinations(covariates, size))
        return [with_covariates(self, each, f"{self.name}({', '.join(each)})") for each in subsets]

    def fitter(self, data: Failures) -> HazardFitter:
        return HazardFitter(self, data)

    def evened(self, record: Floats, data: Failures) -> Failures:
        """The counts on the clock of each fault's cumulative hazard."""
        if not self.covariates:
            return data
        left = np.maximum(Curves.of(record).expected(np.append(0, data.ends), np.inf)[0], 1e-300)
        return Failures(-np.diff(np.log(left)), data.counts, data.exact)

    def offsets(self, intervals: Floats) -> Floats:
        """The fixed term of the linear predictor, for intervals that are numbered from 1."""
        if self.link == kernels.NEGATIVE_BINOMIAL:
            return intervals
        return np.log(2 * intervals - 1) if self.shape == FIXED_POWER else np.zeros(len(intervals))


@functools.lru_cache(2048)
def with_covariates(model: HazardModel, names: tuple[str, ...], name: str | None = None) -> HazardModel:
    """The model with a coefficient for each of these covariates."""
    own = (Parameter(f"beta_{each}", "β", f"effect of a unit of {each}", REAL) for each in names)
    return replace(model, name=name or model.name, covariates=names, parameters=(*model.parameters, *own))


def _found_share(intercept: Floats) -> Floats:
    return -np.expm1(-np.exp(intercept))


def _missed_share(intercept: Floats) -> Floats:
    return np.exp(-np.exp(intercept))


def _logistic(intercept: Floats) -> Floats:
    return 1 / (1 + np.exp(-intercept))


def _model(
    name: str, formula: str, link: int, convert: Callable[[Floats], Floats], *own: Parameter, shape: int = 0
) -> HazardModel:
    return HazardModel(
        name=f"{name}-hazard",
        formula=formula,
        parameters=(TOTAL, *own),
        link=link,
        convert=convert,
        shape=shape,
    )


_B = Parameter("b", "b", "sets the hazard without covariates", PROBABILITY)
_INTERCEPT = Parameter("intercept", "β0", "the link's value without covariates", REAL)
_POWER = Parameter("c", "c", "factor of the hazard", POSITIVE), Parameter("b", "b", "power of i", REAL)

HAZARDS = {
    model.name: model
    for model in (
        _model("geometric", "h = b", kernels.EXPONENTIAL, _found_share, _B),
        _model("negative-binomial-2", "h = i·b²/(1 + b·(i − 1))", kernels.NEGATIVE_BINOMIAL, _logistic, _B),
        _model(
            "discrete-weibull-2",
            "h = 1 − b^(2i − 1)",
            kernels.EXPONENTIAL,
            _missed_share,
            _B,
            shape=FIXED_POWER,
        ),
        _model(
            "discrete-weibull-3",
            "h = 1 − exp(−c·i^b)",
            kernels.EXPONENTIAL,
            np.exp,
            *_POWER,
            shape=FREE_POWER,
        ),
        _model("logit", "ln(q/(1 − q)) = intercept + β·x", kernels.LOGIT, np.positive, _INTERCEPT),
        _model("probit", "q = Φ(intercept + β·x)", kernels.PROBIT, np.positive, _INTERCEPT),
        _model("cloglog", "ln(−ln(1 − q)) = intercept + β·x", kernels.EXPONENTIAL, np.positive, _INTERCEPT),
    )
}
