"""What earlier releases say of this one: the failures that each had at the same age, beside its own forecast then.

With x the logarithm of a release's own forecast for the period, and y that of its true mean,

    y = level + slope·x + noise,

where the level walks from one release to the next. That is Gaussian, given the deviations of the level and of the
noise. Each of a few is weighted by its evidence. The result is then blended with the release's own forecast, by a
weight that the method has earned on the earlier releases.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ...caching import cached_property
from ...data.failures import Failures
from ...data.timeline.window import cut_at
from ...values import Floats
from .drifting_model import Drift

_MOST = 12  # releases, the latest
_SLOPE = 0.7  # the prior mean
_SLOPE_DEVIATION = 0.3
_WALK = 0.5  # of the noise's deviation, per release
# The hypotheses: the level's deviation around a release's own forecast, the noise's, and the logarithm of a weight.
_LEVELS = np.repeat([0.2, 1.0, 4.0], 5)
_NOISES = np.tile([0.1, 0.2, 0.4, 0.8, 1.6], 3)
_LOG_PRIOR = np.add.outer([0.0, 0.0, -2.0], [-2.0, -1.0, 0.0, -1.0, -2.0]).ravel()
_FIRST_WEIGHT = 0.5  # of releases without a record
_FIRST_EVIDENCE = 0.5  # the sum of squared shifts that this first weight counts for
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
    open_bugs: Mapping[str, int]
    """The bugs open at the period's end, for each that has lived through it and has dates of resolution."""

    @property
    def whole_periods(self) -> dict[str, int]:
        """The failures of each release that has lived through the whole period."""
        releases = zip(self.names, self.counts.tolist(), self.shares, strict=True)
        return {str(name): round(count) for name, count, share in releases if share > 1 - _ROUNDING}

    @property
    def _outcomes(self) -> Floats:
        return np.log((self.counts + 0.5) / self.shares)

    def _shifts(self, own: float, first: int = 0) -> tuple[Floats, Floats, Floats]:
        """How far the releases from `first` on move a forecast: each hypothesis's weight, mean and deviation."""
        apart = self.forecasts[first:] - own
        lags = np.arange(1, len(apart) + 1)
        seen = self._outcomes[first:] - own - _SLOPE * apart
        known = _SLOPE_DEVIATION**2 * np.outer(apart, apart) + np.diag(1 / (self.counts[first:] + 0.5))
        noise = _WALK**2 * np.minimum.outer(lags, lags) + np.diag(1 / self.shares[first:])
        covariances = _LEVELS[:, None, None] ** 2 + known + _NOISES[:, None, None] ** 2 * noise
        inverses = np.linalg.inv(covariances)
        gains = _LEVELS[:, None] ** 2 * inverses.sum(axis=2)
        logs = _LOG_PRIOR - 0.5 * (np.linalg.slogdet(covariances)[1] + inverses @ seen @ seen)
        weights = np.exp(logs - logs.max())
        return (
            weights / weights.sum(),
            gains @ seen,
            np.sqrt(_LEVELS**2 * (1 - gains.sum(axis=1)) + _NOISES**2),
        )

    @cached_property
    def weight(self) -> float:
        """From 0 to 1: the share of the shift that came true, where each release was told by those before it."""
        told = (self._shifts(own, later + 1) for later, own in enumerate(self.forecasts[:-1]))
        shifts = np.array([weights @ means for weights, means, _ in told])
        came = (self._outcomes - self.forecasts)[:-1]
        counted = shifts * self.shares[:-1]
        share = (counted @ came + _FIRST_EVIDENCE * _FIRST_WEIGHT) / (counted @ shifts + _FIRST_EVIDENCE)
        return float(np.clip(share, 0, 1))

    def adjusted(self, means: Floats, paths: int, seed: int) -> Floats:
        """The mean counts in the light of the precedents, in the rank order of a release's own `means`."""
        own = _log_forecast(means[:paths])
        weights, shifts, deviations = self._shifts(own)
        random = np.random.default_rng([seed, 2])
        picks = random.choice(len(weights), paths, p=weights)
        drawn = np.exp(own + shifts[picks] + deviations[picks] * random.standard_normal(paths))
        # The method works on counts plus a half, which say little where failures are rare.
        typical = float(np.median(means[:paths]) + np.mean(self.counts))
        weight = self.weight * typical / (typical + 1)
        ranked = np.argsort(means[:paths])
        adjusted = means.copy()
        adjusted[ranked] = np.maximum(
            (means[ranked] + 0.5) ** (1 - weight) * np.sort(drawn) ** weight - 0.5, 0.0
        )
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
    if not whole:
        return None
    # Before a release, each earlier one is forecast from just as long before its own.
    lead = max(releases[name] - groups[name].observed_until, 0.0)

    def forecast(past: Failures) -> float:
        return _log_forecast(Drift.of(past).paths(_PATHS, 0, lead + period).expected(lead, period)[:_PATHS])

    # One whose data had not begun by then is taken to have looked like this one.
    pasts = {other: cut_at(groups[other], starts[other] - lead) for other in names[:_MOST]}
    forecasts = {other: forecast(past or groups[name]) for other, past in pasts.items()}

    def came(other: str, share: float) -> float:
        return float(np.diff(groups[other].seen_by(starts[other] + np.array([0, share * period])))[0])

    parts = {other: min(passed[other], 1.0) for other in forecasts}
    pooled = np.array([sum(came(other, part) for other in whole) + part for part in (*parts.values(), 1.0)])
    counts = np.array([came(other, part) for other, part in parts.items()])
    has_fixes = any(len(data.fixes.reported) for data in groups.values())
    still_open = {
        str(other): groups[other].fixes.open_at(starts[other] + period) for other in whole if has_fixes
    }
    return Precedents(
        tuple(parts), np.array(list(forecasts.values())), counts, pooled[:-1] / pooled[-1], still_open
    )
