"""The models of gaps, and their hazards. `kernels/growth/gap_likelihood.py` defines their states."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from relgrid.kernels.growth import gap_likelihood
from relgrid.kernels.growth import layout as k
from relgrid.kernels.growth.layout import EVEN, FROZEN

from ...catalogue.likelihoods import OF_GAPS
from ...values import Floats, Numbers
from ..model import State, SurfaceModel

_NONE_LEFT = 1e-12


@dataclass(frozen=True, kw_only=True)
class GapModel(SurfaceModel):
    """A hazard that depends on the number of failures so far."""

    family: int

    @property
    def has_power(self) -> bool:
        return self.family >= k.LV_BAYES

    def specification(self, power: float = 1) -> Floats:
        least = self.least_faults + (self.family == k.LV_BAYES)
        setting, surface = power if self.has_power else 0, gap_likelihood.surface.address
        return np.array([self.family, 0, setting, *self.moves, least, surface], float)


def _model(
    name: str, formula: str, family: int, y_kind: int, convert: Callable[[State], tuple[Floats, ...]]
) -> GapModel:
    parameters = tuple(parameter for parameter in OF_GAPS[name].parameters if parameter.name != "power")
    return GapModel(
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
MODELS = (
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


def log1p_over(rate: Numbers, span: Numbers) -> Floats:
    """ln(1 + rate·span)/rate, which is span where the rate is 0."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(rate == 0, span, np.log1p(rate * span) / rate)


def expm1_over(rate: Numbers, amount: Numbers) -> Floats:
    """The inverse of `log1p_over`."""
    with np.errstate(all="ignore"):
        return np.where(rate == 0, amount, np.expm1(rate * amount) / rate)


def share_left(s: State, found: Numbers) -> Floats:
    """(N − found)/N. An estimate on the bound N = n leaves nothing, not a rounding error."""
    share = 1 - s.p * found
    return np.where(share < _NONE_LEFT, 0.0, share)


def hazard_terms(s: State, before: Numbers, elapsed: Numbers, waited: Numbers) -> tuple[Floats, Floats]:
    """(start, fade): x from now, the hazard is start/(1 + fade·x), if no failure has come.

    `before` failures have come by the time `elapsed`, the last of them `waited` ago. For eq. 33, α is taken at n/η.
    """
    family = s.family.flat[0]
    if family == k.LITTLEWOOD:
        scale = s.horizon + s.q * elapsed
        return s.factor * share_left(s, before) / scale, s.q / scale
    if family == k.GEOMETRIC:
        return s.factor * np.exp(-s.p * before) / s.horizon, np.zeros_like(s.p)
    psi = s.q + (1 - s.q) * ((before + 1.0) ** s.setting - 1) / (s.faults**s.setting - 1)
    scale = psi * s.horizon + s.p * waited
    return s.factor / scale, s.p / scale


def exposures(s: State, gaps: Floats) -> Floats:
    """The cumulative hazard over each gap, which is a unit exponential where the model holds."""
    start, fade = hazard_terms(s, np.arange(len(gaps), dtype=float), np.cumsum(gaps) - gaps, 0.0)
    return start * log1p_over(fade, gaps)
