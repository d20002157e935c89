"""`posterior`: what the data and the priors say of a model's parameters, and of the failures to come."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from ...catalogue.curves import BAYES
from ...catalogue.questions import PATHS, PERIOD
from ...data import read_failures
from ...data.failures import Failures
from ...errors import InputError
from ...inference.diagnostics import messages, unused_power
from ...inference.second_opinion import second_opinion
from ...models.bayes.bayes_model import Bayes
from ...models.bayes.model_average import ModelAverage
from ...models.bayes.priors import Prior
from ...models.draws import quantiles
from ...models.registry import Named, lookup_bayes
from ...options import LEVEL
from ...results.answer import Answer, Json, Table, about, roughly
from ...values import Floats, single
from . import gap_posterior
from .gap_posterior import GapPosterior

if TYPE_CHECKING:
    from ...data import DataSource


class Belief(Answer):
    """`weights` and `log_evidence` are by model. `parameters` are the medians under the `best`, with `intervals`.

    `expected_failures` is the mean count in the period, and `failures` its median, with `failures_interval`.
    """

    def __init__(self, data: Failures, model: Bayes, period: float, level: float, power: int | None) -> None:
        self.data, self.model, self.level, self.inputs = data, model.name, level, {"period": period}
        shares = (0.5, 0.5 - level / 2, 0.5 + level / 2)
        self._more: Json = {}
        self.basis: ModelAverage | GapPosterior
        found: Mapping[str, Floats]
        priors: Mapping[str, Prior]
        if model.curves == (gap_posterior.MODEL,):
            if model.earlier:
                raise InputError(f"{gap_posterior.MODEL} takes no earlier releases. Give its priors.")
            self.basis = gaps = GapPosterior.of(data, model.priors, power)
            self.log_evidence, self.weights = (
                {model.curves[0]: gaps.quadrature.log_evidence},
                {model.curves[0]: 1.0},
            )
            found, priors, counts = gaps.quantiles(shares), gaps.priors, gaps.counts(period, PATHS)
            median, *bounds = gaps.next_gap(shares).tolist()
            self._more = {"power": gaps.power, "next_gap": median, "next_gap_interval": bounds}
            self.expected_failures, cautions = float(counts.mean()), []
        else:
            self.basis = average = ModelAverage.of(model, data)
            order = np.argsort(-average.weights, kind="stable").tolist()
            self.log_evidence = {average.parts[j].model.name: float(average.log_evidences[j]) for j in order}
            self.weights = {average.parts[j].model.name: float(average.weights[j]) for j in order}
            found, priors = average.parts[order[0]].quantiles(shares), average.parts[order[0]].priors
            counts = average.counts(period)
            self.expected_failures, cautions = average.expected(period), messages(average.diagnostics)
        self.best, self.priors = (
            next(iter(self.weights)),
            {name: str(prior) for name, prior in priors.items()},
        )
        self.parameters = {name: float(values[0]) for name, values in found.items()}
        self.intervals = {name: (float(values[1]), float(values[2])) for name, values in found.items()}
        self.failures, low, high = map(int, quantiles(counts, shares))
        self.failures_interval = low, high
        doubts = second_opinion(data, self.model, lambda _: self.expected_failures, period).diagnostics
        unused = unused_power(power, bool(self._more))
        self.warnings = [*data.warnings, *messages(unused), *cautions, *messages(doubts)]

    @property
    def headline(self) -> str:
        low, high = map(roughly, self.failures_interval)
        found = (
            f"Under {self.model}, the next {self.data.span(self.inputs['period'])} hold "
            f"{about(self.expected_failures)} failures on average ({self.level * 100:g}% interval {low} to {high})."
        )
        if len(self.weights) == 1:
            return found
        return f"{found} {self.best} has the most evidence, with {self.weights[self.best]:.0%} of the weight."

    def tables(self) -> list[Table]:
        rows = [
            [name, x, *self.intervals[name], self.priors.get(name)] for name, x in self.parameters.items()
        ]
        if self._more:
            rows.append(
                [
                    "next gap",
                    self._more["next_gap"],
                    *self._more["next_gap_interval"],
                    None,
                ]
            )
        weights = [[name, round(weight, 3), self.log_evidence[name]] for name, weight in self.weights.items()]
        return [
            Table(
                f"Under {self.best}",
                ["quantity", "median", f"{self.level * 100:g}% from", "to", "prior"],
                rows,
            ),
            Table("", ["model", "weight", "log evidence"], weights),
        ]

    def content(self) -> Json:
        names = (
            "model",
            "best",
            "weights",
            "log_evidence",
            "parameters",
            "intervals",
            "priors",
            "level",
            "inputs",
        )
        counts = ("expected_failures", "failures", "failures_interval")
        return (
            {name: getattr(self, name) for name in (*names, *counts)}
            | self._more
            | {"data": self.data.summary()}
        )


def posterior(
    data: "DataSource",
    model: Named = BAYES,
    *,
    period: float | None = None,
    power: int | None = None,
    level: float = 0.9,
) -> Belief:
    """Give the posterior of a curve's parameters, each curve's evidence, and the failures to come.

    Args:
        data: What `read_failures` takes or returns.
        model: A built-in curve or "littlewood-verrall", with wide priors; a `Bayes`; or a model file. By default,
            the average of the twelve curves that have a finite total.
        period: The span over which failures are counted. By default, a tenth of that observed.
        power: 1 or 2, to fix the form of ψ in Littlewood-Verrall.
        level: The probability that an interval holds.

    Example:
        >>> from relgrid import Bayes, posterior
        >>> model = Bayes("goel-okumoto", {"a": "gamma(2, 0.01)", "b": "gamma(2, 50000)"})
        >>> answer = posterior("examples/sys1.csv", model)
        >>> round(answer.parameters["a"], 3), round(answer.log_evidence["goel-okumoto"], 6)
        (143.746, -978.906994)
    """
    failures, asked = read_failures(data), lookup_bayes(model)
    length = single(PERIOD, float(f"{failures.observed_until / 10:.2g}") if period is None else period)
    return Belief(failures, asked, length, single(LEVEL, level), power)
