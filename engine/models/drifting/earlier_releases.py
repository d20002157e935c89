"""What earlier releases say of this one: the failures that each had at the same age, beside its own forecast then.

With x the logarithm of a release's own forecast for the period, and y that of its true mean,

    y = level + slope·x + noise,

where the level walks from one release to the next. That is Gaussian, given the deviation of the noise. Each of a few
deviations is weighted by its evidence.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ...data.failures import Failures
from ...data.timeline.window import cut_at
from ...values import Floats
from .drifting_model import Drift

_MOST = 12  # releases, the latest
_LEVEL_DEVIATION = 1.0  # around this release's own forecast
_SLOPE = 0.4  # the prior mean
_SLOPE_DEVIATION = 0.3
_WALK = 0.5  # of the noise's deviation, per release
_DEVIATIONS = np.array([0.1, 0.2, 0.4, 0.8, 1.6])
_LOG_PRIOR = np.array([-2.0, -1.0, 0.0, -1.0, -2.0])
_PATHS = 500  # for a median
_ROUNDING = 1e-9  # of a period


def _log_forecast(means: Floats) -> float:
    return math.log(np.median(means) + 0.5)


@dataclass(frozen=True)
class Precedents:
    """How earlier releases went at this one's age. Each field has a value per release, the latest first."""

    names: tuple[str, ...]
    forecasts: Floats
    """The logarithm of each one's own forecast at that age."""
    counts: Floats
    """The failures that came then."""
    shares: Floats
    """The share of a period's failures that comes in as much of it as has passed."""

    def adjusted(self, means: Floats, paths: int, seed: int) -> Floats:
        """The mean counts that the precedents suggest, in the rank order of a release's own `means`."""
        own = _log_forecast(means[:paths])
        counts = self.counts + 0.5
        apart = self.forecasts - own
        lags = np.arange(1, len(counts) + 1)
        seen = np.log(counts / self.shares) - own - _SLOPE * apart
        known = _LEVEL_DEVIATION**2 + _SLOPE_DEVIATION**2 * np.outer(apart, apart) + np.diag(1 / counts)
        noise = _WALK**2 * np.minimum.outer(lags, lags) + np.diag(1 / self.shares)
        covariances = known + _DEVIATIONS[:, None, None] ** 2 * noise
        inverses = np.linalg.inv(covariances)
        gains = _LEVEL_DEVIATION**2 * inverses.sum(axis=2)
        deviations = np.sqrt(_LEVEL_DEVIATION**2 * (1 - gains.sum(axis=1)) + _DEVIATIONS**2)
        logs = _LOG_PRIOR - 0.5 * (np.linalg.slogdet(covariances)[1] + inverses @ seen @ seen)
        weights = np.exp(logs - logs.max())
        random = np.random.default_rng([seed, 2])
        picks = random.choice(len(weights), paths, p=weights / weights.sum())
        drawn = np.exp(own + (gains @ seen)[picks] + deviations[picks] * random.standard_normal(paths))
        adjusted = means.copy()
        adjusted[np.argsort(means[:paths])] = np.sort(drawn)
        return adjusted


def _starts(groups: Mapping[str, Failures], releases: Mapping[str, float], name: str) -> dict[str, float]:
    """When each other release had the age of this one. A release that is still to come has the age 0."""
    age = max(groups[name].observed_until - releases[name], 0.0)
    return {other: time + age for other, time in releases.items() if other != name}


def before_the_data(
    groups: Mapping[str, Failures], releases: Mapping[str, float], name: str
) -> tuple[str, ...]:
    """The releases that had this one's age before their data was cut to start."""
    starts = _starts(groups, releases, name)
    return tuple(str(other) for other, start in starts.items() if start <= 0 and groups[other].before)


def precedents(
    groups: Mapping[str, Failures], releases: Mapping[str, float], name: str, period: float
) -> Precedents | None:
    """The precedents of one release, or None unless an earlier one has lived through a whole period from its age.

    `releases` are times on each group's own clock.
    """
    starts = {other: start for other, start in _starts(groups, releases, name).items() if start > 0}
    passed = {other: (groups[other].observed_until - start) / period for other, start in starts.items()}
    names = sorted((other for other in passed if passed[other] > _ROUNDING), key=passed.__getitem__)
    whole = [other for other in names if passed[other] > 1 - _ROUNDING][:_MOST]
    pasts = {other: cut_at(groups[other], starts[other]) for other in names[:_MOST]}
    forecasts = {
        other: _log_forecast(Drift.of(past).paths(_PATHS, 0, period).expected(0.0, period)[:_PATHS])
        for other, past in pasts.items()
        if past is not None
    }
    if not whole or not forecasts:
        return None

    def came(other: str, share: float) -> float:
        return float(np.diff(groups[other].seen_by(starts[other] + np.array([0, share * period])))[0])

    parts = {other: min(passed[other], 1.0) for other in forecasts}
    pooled = np.array([sum(came(other, part) for other in whole) + part for part in (*parts.values(), 1.0)])
    counts = np.array([came(other, part) for other, part in parts.items()])
    return Precedents(tuple(parts), np.array(list(forecasts.values())), counts, pooled[:-1] / pooled[-1])
