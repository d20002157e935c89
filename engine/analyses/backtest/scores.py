"""How forecasts of a count are scored on what came."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...models.draws import quantiles
from ...results.formatting import Json
from ...values import Floats, Interval
from .baseline import Lead

_SHARES = (0.05, 0.5, 0.95)


class ScoredForecast(NamedTuple):
    """One forecast of a count, as its median and 90% interval, with the count that came."""

    low: float
    median: float
    high: float
    observed: float
    crps: float
    """The continuous ranked probability score on ln(1 + count): a mean error that rewards honest spread too."""
    had_fit: bool = True
    """False where a model had no fit, and the mean rate so far stood in for it."""

    @classmethod
    def of(cls, counts: Floats, observed: float, had_fit: bool = True) -> "ScoredForecast":
        """Score a forecast that is given as draws of the count."""
        logs = np.sort(np.log1p(counts))
        spread = logs @ np.arange(1 - len(logs), len(logs), 2) / len(logs) ** 2
        crps = float(abs(logs - np.log1p(observed)).mean() - spread)
        low, median, high = quantiles(counts, _SHARES)
        return cls(low, median, high, observed, crps, had_fit)


@dataclass(frozen=True)
class RollingScore:
    """One method's forecasts, one from each origin, and their scores."""

    model: str
    forecasts: Sequence[ScoredForecast]
    lead: Lead | None = None
    """How far it was ahead of the baseline. The baseline itself has None."""

    @property
    def crps(self) -> float:
        """The mean continuous ranked probability score. Lower is better."""
        return float(np.mean([forecast.crps for forecast in self.forecasts]))

    @property
    def hits(self) -> int:
        """The number of forecasts whose 90% interval held what came."""
        return sum(forecast.low <= forecast.observed <= forecast.high for forecast in self.forecasts)

    @property
    def coverage(self) -> float:
        """The share of the forecasts whose 90% interval held what came."""
        return self.hits / len(self.forecasts)

    @property
    def factor(self) -> float:
        """The typical error: half of the medians were within this factor of what came, with 1 added to both."""
        errors = [abs(np.log((1 + each.median) / (1 + each.observed))) for each in self.forecasts]
        return float(np.exp(np.median(errors)))

    @property
    def predicted(self) -> list[float]:
        """The median of each forecast."""
        return [forecast.median for forecast in self.forecasts]

    @property
    def intervals(self) -> list[Interval]:
        """The 90% interval of each forecast."""
        return [(forecast.low, forecast.high) for forecast in self.forecasts]

    @property
    def against_baseline(self) -> str | None:
        """The verdict on its lead: `better`, `tie` or `worse`."""
        return self.lead.verdict if self.lead else None

    @property
    def lead_interval(self) -> Interval | None:
        """The confidence interval of its lead."""
        return (self.lead.low, self.lead.high) if self.lead else None

    def gains_over(self, other: "RollingScore") -> Floats:
        """How much lower each forecast's score is than that of the other method, from the same origin."""
        pairs = zip(self.forecasts, other.forecasts, strict=True)
        return np.array([theirs.crps - own.crps for own, theirs in pairs])

    def content(self) -> Json:
        """Its entry in the JSON, where the lead is given by its mean."""
        names = ("model", "crps", "coverage", "factor", "predicted", "intervals")
        scores = {name: getattr(self, name) for name in names}
        if self.lead is None:
            return scores
        return scores | {
            "against_baseline": self.against_baseline,
            "lead": self.lead.mean,
            "lead_interval": self.lead_interval,
        }
