"""The two kinds of backtest, in words and tables."""

from typing import TYPE_CHECKING

import numpy as np

from ...catalogue.curves import FAIR_RATE
from ...results.result import Wording
from ...results.tables import Table
from .baseline import BETTER, LEAD_LEVEL, TIE, WORSE

if TYPE_CHECKING:
    from .one_step import OneStepBacktest
    from .rolling_origin import RollingOriginBacktest
    from .scores import RollingScore


def _one_step_headline(backtest: "OneStepBacktest") -> str:
    span = f"{backtest.predicts} {backtest.first:,} to {backtest.last:,}"
    if backtest.best is None:
        return (
            f"Every model gave a probability of 0 to one of the {span}. Start later, or compare the u-plots."
        )
    distance = f"a u-plot distance of {backtest.best.u_distance:.2f}"
    return f"One step ahead, {backtest.best.model} predicted {span} best, with {distance}."


def _one_step_tables(backtest: "OneStepBacktest") -> list[Table]:
    header = ["model", "status", "prequential loglik", "u-plot", "y-plot", "variability", "steps at a limit"]
    rows = [
        [
            score.model,
            score.status,
            score.prequential_loglik,
            *np.round([score.u_distance, score.y_distance, score.variability], 3).tolist(),
            score.steps_at_limit,
        ]
        for score in backtest.scores
    ]
    return [Table("", header, rows)]


def calibration(score: "RollingScore") -> str:
    """A sentence on how often a method's interval held what came, and how far off its median was."""
    return (
        f"Its 90% interval held the true count in {score.hits} of {len(score.forecasts)} forecasts, "
        f"and its median was typically off by a factor of {score.factor:.1f}."
    )


def against_baseline(score: "RollingScore", baseline: "RollingScore") -> str:
    """A sentence on whether a method beat the baseline. It goes by the lead's interval, and not by the lower score."""
    outcome = {BETTER: "It did better than", TIE: "It tied, within chance, with", WORSE: "It did worse than"}
    return (
        f"{outcome[str(score.against_baseline)]} the baseline, {FAIR_RATE}, which carries the recent rate on: "
        f"its error (CRPS) was {score.crps:.2f} against {baseline.crps:.2f}."
    )


def open_bug_record(backtest: "RollingOriginBacktest") -> str:
    """A sentence on the forecasts of open bugs, where there are any."""
    if backtest.open_bugs is None:
        return ""
    score = backtest.open_bugs.forecast
    return f"For open bugs, the forecast's 90% interval held the true count in {score.hits} of {len(score.forecasts)}."


def _rolling_origin_headline(backtest: "RollingOriginBacktest") -> str:
    best = backtest.best
    count = f"{len(backtest.times)} forecast{'s' if len(backtest.times) > 1 else ''}"
    opening = f"In {count} of the next {backtest.data.span(backtest.period)}, "
    if len(backtest.scores) == 1:
        opening += f"the error (CRPS) of {best.model} was {best.crps:.2f}."
    else:
        opening += f"{best.model} scored best of {len(backtest.scores)} models."
    compared = "" if best is backtest.baseline else f" {against_baseline(best, backtest.baseline)}"
    return f"{opening}{compared} {calibration(best)} {open_bug_record(backtest)}".rstrip()


def _rolling_origin_tables(backtest: "RollingOriginBacktest") -> list[Table]:
    header = ["model", "CRPS", "share in the 90% interval", "typical factor off"]
    header += ["against the baseline", "lead", f"{LEAD_LEVEL:.0%} from", "to"]
    rows: list[list[object]] = []
    for score in backtest.records:
        lead = score.lead
        compared = [lead.verdict, *(round(each, 3) or 0.0 for each in lead)] if lead else [None] * 4
        own = [round(score.crps, 3), round(score.coverage, 2), round(score.factor, 2)]
        rows.append([score.model, *own, *compared])
    if backtest.open_bugs is None:
        return [Table("", header, rows)]
    forecast, unchanged = backtest.open_bugs
    of_open_bugs = [
        [forecast.model, round(forecast.crps, 3), round(forecast.coverage, 2), round(forecast.factor, 2)],
        [unchanged.model, round(unchanged.crps, 3), None, round(unchanged.factor, 2)],
    ]
    return [Table("", header, rows), Table("Bugs open at the end of the period", header[:4], of_open_bugs)]


ONE_STEP = Wording("Backtest", _one_step_headline, _one_step_tables)
ROLLING_ORIGIN = Wording("Backtest", _rolling_origin_headline, _rolling_origin_tables)
