"""Bayesian model averaging: the posteriors of the built-in curves, weighted by their evidence.

A curve is a factor, its first parameter, times a shape. The factor has a gamma prior, so it integrates out, and a
quadrature over the other parameters is left.
"""

import functools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from relgrid.kernels.growth import curve_likelihood
from relgrid.kernels.growth import layout as k

from ...caching import cached_property
from ...catalogue.questions import PATHS
from ...data.failures import Failures
from ...errors import InputError, no_effect, unknown
from ...results.result import NO_EFFECT, Diagnostic
from ...roots import reaching
from ...values import Floats, Ints
from ..built_in import BuiltInCurve
from ..clocks import exponential_base, hermite_clock, log_pace, on_calendar, on_clocks
from ..curves import Curves
from ..draws import Draws
from ..drifting.random_numbers import LARGEST_MEAN, chances
from ..families import CURVES
from ..posterior import Posterior, RecomputedWhenCopied, unused_conditions
from ..samples import coarsened, in_lanes, likelihood_data
from .priors import GAMMA, LOG_NORMAL, NORMAL, Prior
from .quadrature import Quadrature

if TYPE_CHECKING:
    from .bayes_model import Bayes

# The default priors. Times are centred on the span observed, and the total on so many times the faults seen.
_TIME_SPREAD = 1.5  # the standard deviation of a time's logarithm
_SHAPE_SPREAD = 0.75  # the same for a shape
_TOTAL_OVER_SEEN = 2.0
_BETWEEN_RELEASES = 0.6  # the spread of a logarithm that one earlier release's worth of evidence stands for
_MOST_INTERVALS = 2000  # longer data is coarsened
_MOST_AVERAGED = 768  # curves in the mean curve
_OCTAVES = np.concatenate(
    [np.arange(-30, -12, 1), np.arange(-12, -5, 0.25), np.arange(-5, 6, 0.1), np.arange(6, 31, 0.5)]
)


@functools.cache
def _powers_of_time(model: BuiltInCurve) -> list[float]:
    """The power of the unit of time in each parameter after the first; NaN for the logarithm of a time."""
    states = model.curves(np.full((len(model.names), 2), 2.0)).states
    states[1, k.HORIZON] *= math.e
    before, after = model.parameters_of(states)[1:].T
    powers = np.log(after / before)
    return np.where(abs(powers - powers.round()) < 1e-9, powers.round(), np.nan).tolist()


def _wide_priors(model: BuiltInCurve, span: float) -> dict[str, Prior]:
    """The default priors of the parameters after the factor, scaled to the span observed."""
    priors = {}
    for p, power in zip(model.parameters[1:], _powers_of_time(model), strict=True):
        if math.isnan(power):
            priors[p.name] = Prior(NORMAL, math.log(span), _TIME_SPREAD)
        elif p.domain.low < 0:
            priors[p.name] = Prior(NORMAL, 0.0, span**power)
        else:
            priors[p.name] = Prior(
                LOG_NORMAL, power * math.log(span), _TIME_SPREAD if power else _SHAPE_SPREAD
            )
    return priors


@dataclass(frozen=True)
class CurvePosterior(RecomputedWhenCopied):
    """The posterior of one built-in curve, on the clock of the data's effort. `given` holds the user's priors."""

    model: BuiltInCurve
    data: Failures
    given: Mapping[str, Prior]

    @cached_property
    def _is_on_the_count(self) -> bool:
        """Without a total the factor has no scale of its own, so its wide prior is on the count in the span."""
        return not (self.model.has_total or self.model.names[0] in self.given)

    @cached_property
    def priors(self) -> dict[str, Prior]:
        """The prior of each parameter: the one given, or else a wide one."""
        total = Prior(
            GAMMA, 1, 1 / ((self.data.faults + 1) * (_TOTAL_OVER_SEEN if self.model.has_total else 1))
        )
        wide = {self.model.names[0]: total} | _wide_priors(self.model, self.data.observed_until)
        return {name: self.given.get(name, prior) for name, prior in wide.items()}

    @cached_property
    def _packed(self) -> Floats:
        data = likelihood_data(self.model, coarsened(self.data, _MOST_INTERVALS))
        return np.concatenate([self.model.links(for_costs=False), data])

    @property
    def gamma_shape(self) -> float:
        """The shape of the factor's gamma posterior."""
        return self.priors[self.model.names[0]].first + self.data.faults

    def _marginal_terms(self, values: Floats) -> tuple[Floats, Floats]:
        """The log-likelihood with the factor integrated out, and ln of the rate of that factor's gamma posterior."""
        x = in_lanes(np.vstack([np.ones(values.shape[1]), values]))
        prior = self.priors[self.model.names[0]]
        curve_likelihood.terms(self._packed, x, terms := np.empty((2, x.shape[1])))
        value, whole = terms[:, : values.shape[1]]
        before = math.log(prior.second) + (whole if self._is_on_the_count else 0.0)
        after = np.logaddexp(before, whole)
        constant = math.lgamma(self.gamma_shape) - math.lgamma(prior.first)
        return value + constant + prior.first * before - self.gamma_shape * after, after

    @cached_property
    def quadrature(self) -> Quadrature:
        """The posterior of the parameters after the factor."""
        return Quadrature(list(self.priors.values())[1:], lambda values: self._marginal_terms(values)[0])

    @cached_property
    def _log_rates(self) -> Floats:
        return self._marginal_terms(self.quadrature.nodes[0])[1]

    def states(self, nodes: Ints, gammas: Floats | None = None) -> Floats:
        """The curves at these nodes. The factor is its posterior mean, or is made from standard gamma numbers."""
        factors = (self.gamma_shape if gammas is None else gammas) * np.exp(-self._log_rates[nodes])
        return self.model.curves(np.vstack([factors, self.quadrature.nodes[0][:, nodes]])).states

    def factor_quantiles(self, shares: Sequence[float] | Floats) -> Floats:
        """Quantiles of the factor, whose posterior is a mixture of gammas."""
        from scipy.special import gammainc

        rates = np.exp(self._log_rates)
        weights = self.quadrature.nodes[1]
        return reaching(
            lambda a: gammainc(self.gamma_shape, a[:, None] * rates) @ weights,
            np.array(shares),
            np.array(self.gamma_shape / rates[weights.argmax()]),
        )

    def quantiles(self, shares: Sequence[float]) -> dict[str, Floats]:
        """Quantiles of each parameter's marginal posterior."""
        others = [self.quadrature.quantiles(j, shares) for j in range(len(self.model.names) - 1)]
        return dict(zip(self.model.names, [self.factor_quantiles(shares), *others], strict=True))

    def moments(self) -> Floats:
        """The mean and the variance of each parameter, or of its logarithm if it is positive."""
        values, weights = self.quadrature.nodes
        logs = [
            np.log(own) if p.domain.low >= 0 else own
            for p, own in zip(self.model.parameters[1:], values, strict=True)
        ]
        scaled = np.array([math.log(self.gamma_shape) - self._log_rates, *logs])
        means = scaled @ weights
        return np.array(
            [means, (scaled - means[:, None]) ** 2 @ weights + np.eye(len(means))[0] / self.gamma_shape]
        )


def _priors_from_earlier(model: BuiltInCurve, earlier: Sequence[Failures]) -> dict[str, Prior]:
    """Priors for a further release, from the earlier releases' posteriors and the spread between them."""
    means, variances = np.array(
        [CurvePosterior(model, data.worked, {}).moments() for data in earlier]
    ).transpose(1, 0, 2)
    count = len(earlier)
    centres = means.mean(axis=0)
    priors = {}
    span = float(np.mean([data.worked.observed_until for data in earlier]))
    units = [
        1.0,
        *(
            span**power if p.domain.low < 0 and power == power else 1.0
            for p, power in zip(model.parameters[1:], _powers_of_time(model), strict=True)
        ),
    ]
    between = (((means - centres) ** 2).sum(axis=0) + (_BETWEEN_RELEASES * np.array(units)) ** 2) / count
    spreads = between * (1 + 1 / count) + variances.mean(axis=0) / count
    for p, centre, spread in zip(model.parameters, centres.tolist(), spreads.tolist(), strict=True):
        priors[p.name] = Prior(NORMAL if p.domain.low < 0 else LOG_NORMAL, centre, math.sqrt(spread))
    shape = 1 / spreads[0] + 0.5  # a gamma whose logarithm has about that variance, and then that mean
    return priors | {model.names[0]: Prior(GAMMA, float(shape), float((shape - 0.5) / np.exp(centres[0])))}


def _curves_of(model: "Bayes") -> list[BuiltInCurve]:
    """The curves that a `Bayes` averages. It refuses a prior that does not suit them."""
    for name in set(model.curves) - CURVES.keys():
        raise unknown("curve", name, CURVES, " for a posterior")
    curves = [CURVES[name] for name in model.curves] or [
        curve for curve in CURVES.values() if curve.has_total
    ]
    for name, prior in model.priors.items():
        if not (users := [(curve, curve.names.index(name)) for curve in curves if name in curve.names]):
            raise unknown(
                "parameter",
                name,
                dict.fromkeys(own for curve in curves for own in curve.names),
                " for a prior",
            )
        if any(place == 0 for _, place in users) and prior.kind != GAMMA:
            raise InputError(
                f"The prior of {name} is {prior}, but {name} scales the curve, so its prior must be a "
                "gamma(shape, rate)."
            )
        if any(curve.parameters[place].domain.low >= 0 for curve, place in users) and not prior.is_positive:
            raise InputError(
                f"The prior of {name} is {prior}, but {name} is above 0. Give a gamma or a log-normal."
            )
    return curves


def _systematic_sample(weights: Floats, count: int, offset: float = 0.5) -> Ints:
    """So many indices, in rising order, each drawn in proportion to its weight."""
    sums = np.cumsum(weights)
    return np.searchsorted(sums, (np.arange(count) + offset) * (sums[-1] / count))


@dataclass(frozen=True)
class ModelAverage(Posterior):
    """The curves' posteriors, weighted by their evidence."""

    model: str
    parts: Sequence[CurvePosterior]
    of_earlier: tuple[Diagnostic, ...] = ()
    """Diagnostics of the earlier releases: the doubts about their data, or that they were given in vain."""

    @classmethod
    def of(cls, model: "Bayes", data: Failures) -> "ModelAverage":
        """The posterior of a history under a `Bayes`."""
        curves = _curves_of(model)
        worked = data.worked
        for other in (each for each in model.earlier if each.worked.unit != worked.unit):
            units = (each.unit or "no stated unit" for each in (other.worked, worked))
            raise InputError(
                "An earlier release is in {}, and this one in {}. Give both the same unit.".format(*units)
            )
        if worked.lengths[0] == 0 and len(curves) > 1:  # a curve on ln t has no likelihood then
            curves = [curve for curve in curves if not curve.on_log] or curves
        parts = [
            CurvePosterior(
                curve,
                worked,
                (_priors_from_earlier(curve, model.earlier) if model.earlier else {}) | dict(model.priors),
            )
            for curve in curves
        ]
        if not (parts := [part for part in parts if math.isfinite(part.quadrature.log_evidence)]):
            raise InputError(
                f"Under the priors of {model.name} this data cannot occur. Check that the priors use the "
                "data's unit of time."
            )
        has_every_prior = all(set(curve.names) <= model.priors.keys() for curve in curves)
        if model.earlier and has_every_prior:
            reason = "every parameter has a prior of its own"
            unused = Diagnostic(
                NO_EFFECT, no_effect("earlier", reason), f"Its earlier releases are not used: {reason}"
            )
            return cls(data, model.name, parts, (unused,))
        of_earlier = (
            Diagnostic(doubt.code, text := f"For earlier release {number}: " + doubt.warning, text)
            for number, release in enumerate(model.earlier, 1)
            for doubt in release.doubts
        )
        return cls(data, model.name, parts, tuple(of_earlier))

    @cached_property
    def log_evidences(self) -> Floats:
        """The log marginal likelihood of each curve, on the calendar."""
        return np.array([part.quadrature.log_evidence for part in self.parts]) + log_pace(self.data)

    @cached_property
    def weights(self) -> Floats:
        """The posterior probability of each curve."""
        support = np.exp(self.log_evidences - self.log_evidences.max())
        return support / support.sum()

    @property
    def diagnostics(self) -> list[Diagnostic]:
        return [*unused_conditions(self.data, self.model), *self.of_earlier]

    @cached_property
    def _masses(self) -> Floats:
        """The posterior mass of every node, part after part."""
        return np.concatenate(
            [share * part.quadrature.nodes[1] for share, part in zip(self.weights, self.parts, strict=True)]
        )

    def _states(self, nodes: Ints, random: np.random.Generator | None = None) -> Floats:
        """The curves at these rising indices among all parts' nodes. With `random` the factors are drawn."""
        by_part = []
        first = 0
        for part in self.parts:
            stop = first + len(part.quadrature.nodes[1])
            if len(own := nodes[(nodes >= first) & (nodes < stop)] - first):
                by_part.append(
                    part.states(own, random.standard_gamma(part.gamma_shape, len(own)) if random else None)
                )
            first = stop
        states = np.vstack(by_part)
        return on_clocks(states, self.data.observed_until, [(0.0, None)], np.empty(0))

    def draws(self, count: int, seed: int) -> Draws:
        random = np.random.default_rng(seed)
        states = self._states(_systematic_sample(self._masses, count, random.uniform()), random)
        return Draws.of(Curves(on_calendar(random.permutation(states), self.data)))

    def expected(self, period: float) -> float:
        """The mean number of failures in the next period."""
        curves = Curves.of(self._states(np.arange(len(self._masses)))[:, : k.STATE])
        return float(
            self._masses
            @ curves.expected_over(self.data.worked.observed_until, period * self.data.pace)[:, 0]
        )

    def counts(self, period: float) -> Floats:
        means = self.draws(PATHS, 0).curves.expected_over(self.data.observed_until, period)[:, 0]
        return chances(0, PATHS).counts(np.fmin(means, LARGEST_MEAN))

    def mean(self) -> Curves:
        """The posterior mean of the mean value function, as one tabulated curve."""
        nodes = np.arange(len(self._masses))
        weights = self._masses
        if len(nodes) > _MOST_AVERAGED:
            nodes, repeats = np.unique(_systematic_sample(weights, _MOST_AVERAGED), return_counts=True)
            weights = repeats.astype(float)
        curves = Curves.of(self._states(nodes)[:, : k.STATE])
        weights = weights / weights.sum()
        times = self.data.worked.observed_until * np.append(0, 2**_OCTAVES)
        with np.errstate(all="ignore"):
            readings = weights @ curves.expected(0.0, times)
            rates = weights @ curves.intensity(times)
            left = weights @ curves.expected(times, np.inf)
            base = exponential_base(np.ones(1))
            if math.isfinite(total := left[0]):
                readings = np.where(
                    readings < left,
                    -np.log1p(-readings / total),
                    -np.log(np.where(left > 1e-200, left, 0) / total),
                )
                rates = rates / left
                base[:, k.LOG_FACTOR] = math.log(total)
            else:
                base[:, k.P] = 0  # a constant rate of 1, on a clock that is the mean itself
            clock = hermite_clock(times, readings[None], rates[None])
        return Curves(
            on_calendar(on_clocks(base, self.data.observed_until, [(0.0, clock)], np.empty(0)), self.data)
        )
