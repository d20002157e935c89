"""Forecasts made at earlier times of a history, from what was known then, and scored against what came."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..catalogue.curves import BEST, DEFAULT_MODEL, DRIFTING
from ..catalogue.questions import PATHS
from ..data.failures import RECENT, ROUNDING, Failures
from ..data.timeline.window import from_first_report, known_at
from ..errors import InputError, unknown
from ..inference import noise
from ..inference.draws import quantiles
from ..inference.drifting import Drift
from ..inference.fitting import fit
from ..inference.posteriors import posterior_of
from ..models.registry import Named, Names, is_posterior, listed, models_named, name_of, resolved
from ..results.answer import Answer, Json, Table
from ..threads import in_order
from ..values import Floats
from .futures import future_of

RECENT_RATE = "recent-rate"
METHODS = (DRIFTING, RECENT_RATE, BEST, DEFAULT_MODEL)
LEAST_FAULTS, LEAST_INTERVALS = 10, 6
"""What must have been seen before a forecast is scored."""

_SHARES = (0.05, 0.5, 0.95)
_MOST_TRIALS, _TRIALS_PER_PERIOD = 24, 4
_FEW_PERIODS = 3
_LARGEST_MEAN = 1e15


class Trial(NamedTuple):
    """One forecast of a count, and what came."""

    low: float
    median: float
    high: float
    came: float
    crps: float
    """The continuous ranked probability score on ln(1 + count): a mean error that rewards honest spread too."""

    @classmethod
    def of(cls, counts: Floats, came: float) -> "Trial":
        logs = np.sort(np.log1p(counts))
        spread = logs @ np.arange(1 - len(logs), len(logs), 2) / len(logs) ** 2
        low, median, high = quantiles(counts, _SHARES)
        return cls(low, median, high, came, float(abs(logs - np.log1p(came)).mean() - spread))


@dataclass(frozen=True)
class Record:
    """One method's forecasts."""

    model: str
    trials: Sequence[Trial]

    @property
    def crps(self) -> float:
        return float(np.mean([trial.crps for trial in self.trials]))

    @property
    def held(self) -> int:
        """How often the 90% interval held what came."""
        return sum(trial.low <= trial.came <= trial.high for trial in self.trials)

    @property
    def coverage(self) -> float:
        return self.held / len(self.trials)

    @property
    def factor(self) -> float:
        """Half of the medians were within this factor of what came, with 1 added to both."""
        return float(np.exp(np.median([abs(np.log((1 + t.median) / (1 + t.came))) for t in self.trials])))

    def _content(self) -> Json:
        scores = {name: getattr(self, name) for name in ("model", "crps", "coverage", "factor")}
        bounds = [(trial.low, trial.high) for trial in self.trials]
        return scores | {"predicted": [trial.median for trial in self.trials], "intervals": bounds}


def _mean_under(method: Named, past: Failures, length: float) -> float:
    """Where a model has no answer, the mean rate so far stands in."""
    now, work = past.worked.observed_until, length * past.pace
    if method == RECENT_RATE:
        return float(np.diff(past.worked.seen_by(now * np.array([1 - RECENT, 1])))[0]) * work / (RECENT * now)
    fits = fit(past, None if method == BEST else method, threads=1)
    if not (chosen := fits.best or fits[0])._runs_on:
        return past.faults * work / now
    with np.errstate(all="ignore"):
        return float(future_of(chosen._model, chosen._record, past.faults, past.quiet).expected(length)[0, 0])


def counts_under(method: Named, past: Failures, length: float) -> Floats:
    """Draws of the count in the next length of time. A fitted model gives only a Poisson mean."""
    if method == DRIFTING:
        paths = Drift.of(past).paths(PATHS, 0, length)
        return paths.chances.counts(paths.expected(0.0, length))
    chances = noise.chances(0, PATHS)
    if is_posterior(method):
        means = (
            posterior_of(method, past).draws(PATHS, 0).curves.expected_over(past.observed_until, length)[:, 0]
        )
    else:
        means = np.full(PATHS, _mean_under(method, past, length))
    return chances.counts(np.fmin(means, _LARGEST_MEAN))


def trial_at(data: Failures, start: float, end: float, method: Named) -> Trial:
    """Neither time may lie inside an interval with counted failures."""
    came = float(np.diff(data.seen_by(np.array([start, end])))[0])
    return Trial.of(counts_under(method, known_at(data, start, end), end - start), came)


def windows_of(data: Failures, period: float) -> list[tuple[float, float]]:
    """Evenly spread periods that the history has lived through. For counts, they are made of whole intervals."""
    seen, ends = np.cumsum(data.counts + data.exact), data.ends
    enough = max(int(np.searchsorted(seen, LEAST_FAULTS)), 0 if data.has_exact_times else LEAST_INTERVALS - 1)
    if enough >= len(ends):
        return []
    first, last = (
        max(float(ends[enough]), period / _FEW_PERIODS),
        data.observed_until * (1 + ROUNDING) - period,
    )
    count = min(_MOST_TRIALS, 1 + int((last - first) / period * _TRIALS_PER_PERIOD)) if last >= first else 0
    starts = np.linspace(last, first, count)[::-1]
    if data.has_exact_times:
        return [(start, start + period) for start in starts.tolist()]
    starts = np.unique(ends[np.searchsorted(ends, starts * (1 + ROUNDING), "right") - 1])
    stops = ends[np.searchsorted(ends, (starts + period) * (1 + ROUNDING), "right") - 1]
    return [
        (start, stop) for start, stop in zip(starts.tolist(), stops.tolist(), strict=True) if stop > start
    ]


class Replay(Answer):
    """Records in the order of their `crps`, each with its `coverage` and `factor`; index them by model name.

    `times` are those at which the forecasts were made, and `observed` the counts that followed.
    """

    def __init__(
        self,
        data: Failures,
        period: float,
        windows: Sequence[tuple[float, float]],
        methods: Sequence[Named],
        threads: int | None = 1,
    ) -> None:
        self.data, self.period, self.times = data, period, np.array([start for start, _ in windows])
        rows = list(
            in_order(lambda span: [trial_at(data, *span, name) for name in methods], windows, threads)
        )
        records = (
            Record(name_of(name), trials)
            for name, trials in zip(methods, zip(*rows, strict=True), strict=True)
        )
        self.scores = sorted(records, key=lambda record: record.crps)
        self.best, self.observed = self.scores[0], np.array([row[0].came for row in rows])
        self.inputs, self.warnings = {"period": period}, list(data.doubts)
        if windows[-1][1] - windows[0][0] < _FEW_PERIODS * period:
            self.warnings = [
                *self.warnings,
                f"These forecasts cover under {_FEW_PERIODS} separate periods, so the ranking is largely luck.",
            ]

    def __getitem__(self, model: str) -> Record:
        for record in self.scores:
            if record.model == model:
                return record
        raise unknown("model", model, (record.model for record in self.scores), " in this backtest")

    def _of(self, record: Record) -> str:
        return (
            f"90% interval held what came in {record.held} of {len(self.times)}, "
            f"and its median was typically within a factor of {record.factor:.1f}"
        )

    @property
    def headline(self) -> str:
        count = f"{len(self.times)} forecast{'s' if len(self.times) > 1 else ''}"
        opening = f"In {count} of the next {self.data.span(self.period)}, "
        if len(self.scores) == 1:
            return f"{opening}the score of {self.best.model} was {self.best.crps:.2f}. Its {self._of(self.best)}."
        return f"{opening}{self.best.model} scored best. Its {self._of(self.best)}."

    def _tables(self) -> list[Table]:
        rows = [[r.model, round(r.crps, 3), round(r.coverage, 2), round(r.factor, 2)] for r in self.scores]
        return [Table("", ["model", "CRPS", "share in the 90% interval", "typical factor off"], rows)]

    def _content(self) -> Json:
        return {
            "best": self.best.model,
            "predicts": "periods",
            "period": self.period,
            "times": self.times,
            "observed": self.observed,
            "models": [record._content() for record in self.scores],
            "data": self.data.summary(),
        }


def replay(data: Failures, period: float, models: Names, threads: int | None) -> Replay:
    asked = listed(models) or METHODS
    methods: list[Named] = [name for name in METHODS if name in asked]
    others = [resolved(name) for name in asked if name not in METHODS]
    methods += dict.fromkeys(filter(is_posterior, others))
    methods += [
        model.reference for model in models_named([name for name in others if not is_posterior(name)], ())
    ]
    if not (windows := windows_of(data, period)):
        counted = (
            "" if data.has_exact_times else f" and {LEAST_INTERVALS} intervals, and be no shorter than one"
        )
        raise InputError(
            f"No period of {data.span(period)} fits into this history of {data.span(data.observed_until)}. "
            f"It must come after the first {LEAST_FAULTS} failures{counted}. Give another period."
        )
    return Replay(data, period, windows, methods, threads)


def own_record(data: Failures, period: float) -> Replay | None:
    """How the drifting model and the recent rate did, over this period or else over one that the history allows."""
    data = from_first_report(data)
    for length in (period, float(f"{data.observed_until / 5:.1g}")):
        if len(windows := windows_of(data, length)) >= _TRIALS_PER_PERIOD:
            return Replay(data, length, windows, (DRIFTING, RECENT_RATE))
    return None
