"""Every growth model, declared once. Importing this loads no kernel.

A model is a family of `kernels/growth/curves.py` or `kernels/growth/gap_likelihood.py`, which of its two coordinates
move, and its usual parameters as a function of the kernel's state.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from relgrid.kernels.growth import layout as k
from relgrid.kernels.growth.layout import EVEN, FREE, FROZEN

from ..errors import unknown
from ..values import Floats


@dataclass(frozen=True)
class View:
    """The entries of one state or of many, by name; `faults` is the number seen."""

    states: Floats
    faults: Any = 0

    def __getattr__(self, name: str) -> Any:
        return self.states[..., getattr(k, name.upper())]

    @property
    def factor(self) -> Any:
        return np.exp(self.log_factor)


@dataclass(frozen=True)
class Model:
    name: str
    formula: str
    family: int
    moves: tuple[int, int]
    parameters: tuple[str, ...]
    convert: Callable[[View], tuple[Any, ...]]
    """The parameters; for a curve with a finite total, those after `a`."""
    place: Callable[..., tuple[Any, ...]] | None = None
    """For a curve, the inverse: (family, p, q, centre, horizon), and the factor if there is no finite total."""
    on_log: bool = False
    setting: float = 0
    has_total: bool = True

    @property
    def is_curve(self) -> bool:
        """Whether it is an NHPP, not a model of gaps."""
        return self.family < k.LITTLEWOOD

    @property
    def comparable(self) -> bool:
        """Eq. 33 leaves out the first gap, so it is a likelihood of other data than the rest."""
        return self.family != k.LV_BAYES

    @property
    def has_power(self) -> bool:
        return self.family >= k.LV_BAYES

    def specification(self, power: float = 1) -> Floats:
        setting = power if self.has_power else self.setting
        least = len(self.parameters) + (len(self.parameters) > 1) + (self.family == k.LV_BAYES)
        return np.array([self.family, self.on_log, setting, *self.moves, least], dtype=np.float64)


def location_and_scale(s: View, family: int) -> tuple[Any, Any]:
    """Of the distribution on u."""
    if family == k.NORMAL:
        return s.centre + s.p / s.q, s.q**-0.5
    if family == k.LOGISTIC:
        return s.centre - s.q / s.p, 1 / s.p
    if family == k.GAMMA:
        return s.centre + np.log(s.p / s.q), s.p**-0.5
    return s.centre + (1 if family == k.GUMBEL_MIN else -1) * np.log(s.p / s.q) / s.p, 1 / s.p


def _truncated(name: str, family: int, law: str) -> Model:
    def convert(s: View) -> tuple[Any, Any]:
        location, scale = location_and_scale(s, family)
        return location * s.horizon, scale * s.horizon

    def place(location: Any, scale: Any) -> tuple[Any, ...]:
        return family, float(family != k.NORMAL), float(family != k.LOGISTIC), location / scale, scale

    formula = f"a·F(t), F {law}, cut off below 0"
    return Model(name, formula, family, (FREE, EVEN), ("a", "location", "scale"), convert, place)


def _on_log(name: str, family: int, formula: str) -> Model:
    def convert(s: View) -> tuple[Any, Any]:
        location, scale = location_and_scale(s, family)
        if family == k.NORMAL:
            return location + np.log(s.horizon), scale
        return 1 / scale, np.exp(location) * s.horizon

    def place(first: Any, second: Any) -> tuple[Any, ...]:
        if family == k.NORMAL:
            return family, 0, second**-2.0, 0, np.exp(first)
        return family, first, first * (family != k.LOGISTIC), 0, second

    names = ("a", "mu", "sigma") if family == k.NORMAL else ("a", "shape", "scale")
    return Model(name, formula, family, (FREE, EVEN), names, convert, place, on_log=True)


def _gamma_rate(s: View) -> Any:
    return s.q * np.exp(-s.centre) / s.horizon


def _psi(s: View) -> tuple[Any, Any]:
    beta2 = (1 - s.q) / (s.faults**s.setting - 1) * s.horizon / s.p
    return s.q * s.horizon / s.p - beta2, beta2


def _rate_at_zero(s: View) -> Any:
    return np.exp(s.log_factor - s.p * s.centre) / s.horizon


# fmt: off
_ALL = (
    Model("goel-okumoto", "a·(1 − e^(−b·t))", k.PARETO, (FROZEN, EVEN), ("a", "b"), lambda s: (-s.p / s.horizon,),
          lambda b: (k.LINEAR, -1, 0, 0, 1 / b)),
    Model("delayed-s", "a·(1 − (1 + b·t)·e^(−b·t))", k.GAMMA, (FROZEN, EVEN), ("a", "b"),
          lambda s: (_gamma_rate(s),), lambda b: (k.GAMMA, 2, 1, 0, 1 / b), on_log=True, setting=2),
    Model("gamma", "a·P(shape, rate·t)", k.GAMMA, (FREE, EVEN), ("a", "shape", "rate"),
          lambda s: (s.p, _gamma_rate(s)), lambda shape, rate: (k.GAMMA, shape, shape, 0, shape / rate), on_log=True),
    Model("pareto", "a·(1 − (1 + t/scale)^−shape)", k.PARETO, (EVEN, EVEN), ("a", "shape", "scale"),
          lambda s: (s.q / s.p, s.horizon / s.p), lambda shape, scale: (k.PARETO, 1, shape, 0, scale)),
    _truncated("truncated-normal", k.NORMAL, "normal"),
    _truncated("truncated-logistic", k.LOGISTIC, "logistic (inflection S)"),
    _truncated("truncated-gumbel-max", k.GUMBEL_MAX, "Gumbel for maxima (Gompertz)"),
    _truncated("truncated-gumbel-min", k.GUMBEL_MIN, "Gumbel for minima"),
    _on_log("log-normal", k.NORMAL, "a·Φ((ln t − mu)/sigma)"),
    _on_log("log-logistic", k.LOGISTIC, "a/(1 + (t/scale)^−shape)"),
    _on_log("frechet", k.GUMBEL_MAX, "a·exp(−(t/scale)^−shape)"),
    _on_log("weibull", k.GUMBEL_MIN, "a·(1 − exp(−(t/scale)^shape))"),
    Model("musa-okumoto", "a·ln(1 + b·t)", k.PARETO, (EVEN, FROZEN), ("a", "b"),
          lambda s: (s.factor / s.p, s.p / s.horizon), lambda a, b: (k.PARETO, 1, 0, 0, 1 / b, a), has_total=False),
    Model("power-law", "a·t^b", k.NORMAL, (FREE, FROZEN), ("a", "b"),
          lambda s: (np.exp(s.log_factor - s.p * (s.centre + np.log(s.horizon))) / s.p, s.p),
          lambda a, b: (k.LINEAR, b, 0, 0, 1, a * b), on_log=True, has_total=False),
    Model("constant-rate", "rate·t", k.PARETO, (FROZEN, FROZEN), ("rate",), lambda s: (_rate_at_zero(s),),
          lambda rate: (k.LINEAR, 0, 0, 0, 1, rate), has_total=False),
    Model("jelinski-moranda", "hazard phi·(N − i + 1)", k.LITTLEWOOD, (EVEN, FROZEN), ("N", "phi"),
          lambda s: (1 / s.p, s.factor * s.p / s.horizon), has_total=False),
    Model("geometric", "hazard D·k^(i − 1)", k.GEOMETRIC, (EVEN, FROZEN), ("D", "k"),
          lambda s: (s.factor / s.horizon, np.exp(-s.p)), has_total=False),
    Model("littlewood", "hazard (N − i + 1)·alpha/(beta + t)", k.LITTLEWOOD, (EVEN, EVEN), ("N", "alpha", "beta"),
          lambda s: (1 / s.p, s.factor * s.p / s.q, s.horizon / s.q), has_total=False),
    Model("littlewood-verrall", "ψ(i) = beta1 + beta2·i^power, α integrated out (eq. 33)", k.LV_BAYES, (EVEN, EVEN),
          ("beta1", "beta2"), _psi, has_total=False),
    Model("littlewood-verrall-ml", "ψ(i) = beta1 + beta2·i^power, α estimated (eq. 12)", k.LV_PLAIN, (EVEN, EVEN),
          ("beta1", "beta2", "alpha"), lambda s: (*_psi(s), s.factor / s.p), has_total=False),
)
# What the truncated curves run into when failures speed up. It is reported as a limit, and never fitted alone.
_GROWING = Model("exponential-growth", "intensity rate·e^(b·t)", k.LINEAR, (FREE, FROZEN), ("rate", "b"),
                 lambda s: (_rate_at_zero(s), s.p / s.horizon), has_total=False)
# fmt: on

MODELS = {model.name: model for model in _ALL}
CURVES = tuple(name for name, model in MODELS.items() if model.is_curve)


def lookup_model(name: str) -> Model:
    if name not in MODELS:
        raise unknown("model", name, MODELS)
    return MODELS[name]


def limit_of(s: View) -> Model | str:
    """The model that a state on an edge of its surface belongs to, or the name of a limit that is none of ours."""
    if s.family == k.LINEAR:
        if s.on_log:
            return MODELS["power-law"]
        return _GROWING if s.p > 0 else MODELS["goel-okumoto" if s.p < 0 else "constant-rate"]
    if s.family == k.PARETO:
        return MODELS["musa-okumoto"]
    if s.family == k.LITTLEWOOD and (s.p or s.q):
        return MODELS["jelinski-moranda" if s.p else "musa-okumoto"]
    if s.family >= k.LV_BAYES and (s.p or s.q < 1):
        return "identical-pareto-gaps" if s.p else "exponential-gaps"
    return MODELS["constant-rate"]
