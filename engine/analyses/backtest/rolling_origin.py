"""Forecasts made at earlier times of a history, from what was known then, and scored against what came."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import NamedTuple

import numpy as np

from ...catalogue.curves import BEST, DEFAULT_MODEL, DRIFTING, FAIR_RATE, RECENT_RATE
from ...catalogue.questions import PATHS
from ...data.failures import RECENT, ROUNDING, Failures
from ...data.timeline.window import from_first_report, known_at
from ...errors import InputError, unknown
from ...inference.estimates import PREDICTION
from ...inference.estimation import estimate
from ...models.draws import quantiles
from ...models.drifting import random_numbers
from ...models.model import Model
from ...models.registry import Named, Names, any_model, chosen_model, listed, models_named, name_of, resolved
from ...results.answer import Answer, Json, Table
from ...threads import in_order
from ...values import Floats
from .baseline import BETTER, LEAD_LEVEL, TIE, WORSE, FairRate, Lead, fair_rate_for
from .unused import unused_conditions

Method = Named | FairRate

METHODS = (DRIFTING, RECENT_RATE, BEST, DEFAULT_MODEL)
LEAST_FAULTS, LEAST_INTERVALS = 10, 6
"""What must have been seen before a forecast is scored."""

_SHARES = (0.05, 0.5, 0.95)
_MOST_TRIALS, _TRIALS_PER_PERIOD = 24, 4
_FEW_PERIODS = 3


class Trial(NamedTuple):
    """One forecast of a count, and what came."""

    low: float
    median: float
    high: float
    came: float
    crps: float
    """The continuous ranked probability score on ln(1 + count): a mean error that rewards honest spread too."""
    answered: bool = True
    """It is false where a model had no fit, and the mean rate so far stood in for it."""

    @classmethod
    def of(cls, counts: Floats, came: float, answered: bool = True) -> "Trial":
        logs = np.sort(np.log1p(counts))
        spread = logs @ np.arange(1 - len(logs), len(logs), 2) / len(logs) ** 2
        low, median, high = quantiles(counts, _SHARES)
        return cls(low, median, high, came, float(abs(logs - np.log1p(came)).mean() - spread), answered)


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

    def gains_over(self, other: "Record") -> Floats:
        """How much lower each forecast's score is than that of the other method, at the same time."""
        return np.array(
            [theirs.crps - own.crps for own, theirs in zip(self.trials, other.trials, strict=True)]
        )

    def content(self) -> Json:
        scores = {name: getattr(self, name) for name in ("model", "crps", "coverage", "factor")}
        bounds = [(trial.low, trial.high) for trial in self.trials]
        return scores | {"predicted": [trial.median for trial in self.trials], "intervals": bounds}


def _mean_under(method: Named, past: Failures, length: float) -> float | None:
    """The count that a fitted model or the recent rate expects; None where a model has no fit."""
    now, work = past.worked.observed_until, length * past.pace
    if method == RECENT_RATE:
        return float(np.diff(past.worked.seen_by(now * np.array([1 - RECENT, 1])))[0]) * work / (RECENT * now)
    basis = estimate(past, chosen_model(method), PREDICTION, threads=1)
    if not (basis.fit and basis.is_usable):
        return None
    with np.errstate(all="ignore"):
        return float(basis.fit.future().expected(length)[0, 0])


def _model_of(method: Named) -> Model | None:
    """None for the methods that are no one model."""
    return None if method in (BEST, RECENT_RATE, FAIR_RATE) else any_model(method)


def _has_posterior(method: Named) -> bool:
    return (model := _model_of(method)) is not None and not model.capabilities.has_likelihood


def _forecast_under(method: Method, past: Failures, length: float) -> tuple[Floats, bool]:
    """The draws, and whether the method gave them itself. Otherwise the mean rate so far stands in."""
    if isinstance(method, FairRate):
        return method.counts(past, length), True
    if _has_posterior(method):
        return any_model(method).posterior(past).counts(length), True
    answered = True
    if (mean := _mean_under(method, past, length)) is None:
        mean, answered = past.faults * length * past.pace / past.worked.observed_until, False
    return random_numbers.chances(0, PATHS).counts(
        np.full(PATHS, np.fmin(mean, random_numbers.LARGEST_MEAN))
    ), answered


def counts_under(method: Method, past: Failures, length: float) -> Floats:
    """Draws of the count in the next length of time. A fitted model gives only a Poisson mean."""
    return _forecast_under(method, past, length)[0]


def trial_at(data: Failures, start: float, end: float, method: Method) -> Trial:
    """Neither time may lie inside an interval with counted failures."""
    came = float(np.diff(data.seen_by(np.array([start, end])))[0])
    counts, answered = _forecast_under(method, known_at(data, start, end), end - start)
    return Trial.of(counts, came, answered)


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

    `times` are those at which the forecasts were made, and `observed` the counts that followed. `baseline` is the
    record of "fair-rate", and `leads` says by name how far each model was ahead of it.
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
        self._fair_rate = fair_rate_for(data, period)
        run: list[Method] = [self._fair_rate, *(name for name in methods if name != FAIR_RATE)]
        rows = list(in_order(lambda span: [trial_at(data, *span, name) for name in run], windows, threads))
        self.baseline, *rivals = (
            Record(FAIR_RATE if isinstance(name, FairRate) else name_of(name), trials)
            for name, trials in zip(run, zip(*rows, strict=True), strict=True)
        )
        asked = [*rivals, self.baseline] if FAIR_RATE in methods else rivals
        self.scores = sorted(asked, key=lambda record: record.crps)
        self.best, self.observed = self.scores[0], np.array([row[0].came for row in rows])
        covered = windows[-1][1] - windows[0][0]
        separate = covered / float(np.mean([stop - start for start, stop in windows]))
        self.leads = {
            record.model: Lead.in_one_history(record.gains_over(self.baseline), separate) for record in rivals
        }
        self.inputs, self.warnings = {"period": period}, [*data.warnings, *self._cautions(methods)]
        if covered < _FEW_PERIODS * period:
            self.warnings = [
                *self.warnings,
                f"These forecasts cover under {_FEW_PERIODS} separate periods, so the ranking is largely luck.",
            ]

    def _cautions(self, methods: Sequence[Named]) -> list[str]:
        names = list(dict.fromkeys([*map(name_of, methods), FAIR_RATE]))
        unfitted = {FAIR_RATE, RECENT_RATE, *map(name_of, filter(_has_posterior, methods))}
        models = filter(None, map(_model_of, methods))
        covariate_takers = {model.name for model in models if model.capabilities.takes_covariates}
        found = unused_conditions(
            self.data,
            self.times[-1],
            without_changes=[name for name in names if name in unfitted],
            without_covariates=[name for name in names if name != BEST and name not in covariate_takers],
        )
        return found + [
            f"{record.model} had no fit at {missing} of the {len(self.times)} times. "
            "There the mean rate so far was scored in its place."
            for record in self.scores
            if (missing := sum(not trial.answered for trial in record.trials))
        ]

    @property
    def records(self) -> list[Record]:
        """Those asked for, and the baseline."""
        return self.scores if self.baseline in self.scores else [*self.scores, self.baseline]

    def __getitem__(self, model: str) -> Record:
        for record in self.records:
            if record.model == model:
                return record
        raise unknown("model", model, (record.model for record in self.records), " in this backtest")

    def record_in_words(self, record: Record) -> str:
        return (
            f"90% interval held what came in {record.held} of {len(self.times)}, "
            f"and its median was typically within a factor of {record.factor:.1f}"
        )

    def against_baseline(self, record: Record) -> str:
        """A sentence that goes by the paired interval, and not by which score happened to be lower."""
        scores = f"a CRPS of {record.crps:.2f} to {self.baseline.crps:.2f}"
        outcome = {
            BETTER: f"it wins, by {scores}",
            TIE: f"it is a tie: {scores} is within luck",
            WORSE: f"it loses, by {scores}",
        }
        return f"Against the baseline, {FAIR_RATE}, {outcome[self.leads[record.model].verdict]}."

    @property
    def headline(self) -> str:
        count, best = f"{len(self.times)} forecast{'s' if len(self.times) > 1 else ''}", self.best
        opening = f"In {count} of the next {self.data.span(self.period)}, "
        if len(self.scores) == 1:
            opening += f"the score of {best.model} was {best.crps:.2f}."
        else:
            opening += f"{best.model} scored best of {len(self.scores)} models."
        compared = "" if best is self.baseline else f" {self.against_baseline(best)}"
        return f"{opening}{compared} Its {self.record_in_words(best)}."

    def tables(self) -> list[Table]:
        header = ["model", "CRPS", "share in the 90% interval", "typical factor off"]
        header += ["against the baseline", "lead", f"{LEAD_LEVEL:.0%} from", "to"]
        rows: list[list[object]] = []
        for r in self.records:
            lead = self.leads.get(r.model)
            compared = [lead.verdict, *(round(each, 3) or 0.0 for each in lead)] if lead else [None] * 4
            rows.append([r.model, round(r.crps, 3), round(r.coverage, 2), round(r.factor, 2), *compared])
        return [Table("", header, rows)]

    def _compared(self, record: Record) -> Json:
        if (lead := self.leads.get(record.model)) is None:
            return {}
        return {"against_baseline": lead.verdict, "lead": lead.mean, "lead_interval": (lead.low, lead.high)}

    def content(self) -> Json:
        return {
            "best": self.best.model,
            "predicts": "periods",
            "period": self.period,
            "times": self.times,
            "observed": self.observed,
            "models": [record.content() | self._compared(record) for record in self.scores],
            "baseline": self.baseline.content() | {"constants": asdict(self._fair_rate)},
            "data": self.data.summary(),
        }


def replay(data: Failures, period: float, models: Names, threads: int | None) -> Replay:
    asked, known = listed(models) or METHODS, (*METHODS, FAIR_RATE)
    methods: list[Named] = [name for name in known if name in asked]
    others = [resolved(name) for name in asked if name not in known]
    methods += dict.fromkeys(filter(_has_posterior, others))
    methods += [
        model.reference for model in models_named([name for name in others if not _has_posterior(name)], ())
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
    """How the drifting model and the baseline did, over this period or else over one that the history allows."""
    data = from_first_report(data)
    for length in (period, float(f"{data.observed_until / 5:.1g}")):
        if len(windows := windows_of(data, length)) >= _TRIALS_PER_PERIOD:
            return Replay(data, length, windows, [DRIFTING])
    return None
