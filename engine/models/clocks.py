"""Time transformations: a curve on a clock is a base curve, read at a rising function of the time.

This builds their states, which `kernels/growth/layout.py` describes. Arrays have a row per curve.
"""

from collections.abc import Sequence

import numpy as np

from relgrid.kernels.growth import layout as k

from ..data.failures import Failures
from ..values import Floats, Numbers

_MOST_KNOTS = 600  # of the effort's clock

Part = tuple[Numbers, Floats | None]
"""ln of a weight, and a clock or None for the time itself."""


def clock(starts: Floats, *coefficients: Floats) -> Floats:
    """A piecewise polynomial clock, from each piece's start and its coefficients from the constant up."""
    rows, pieces = coefficients[-1].shape
    table = np.empty((rows, 2 + pieces * (width := 1 + len(coefficients))))
    table[:, 0] = pieces
    table[:, 1] = width
    for place, values in enumerate((starts, *coefficients)):
        table[:, 2 + place :: width] = values
    return table


def linear_clock(starts: Floats, rates: Floats) -> Floats:
    """A clock that runs at each rate from its start to the next."""
    readings = np.zeros(rates.shape)
    (rates[:, :-1] * (starts[..., 1:] - starts[..., :-1])).cumsum(axis=1, out=readings[:, 1:])
    return clock(starts, readings, rates)


def hermite_clock(times: Floats, readings: Floats, rates: Floats, bends: Floats | None = None) -> Floats:
    """A clock of Hermite cubics, or with second derivatives of quintics. It is linear after its last finite reading."""
    width = np.diff(times)
    rise = np.diff(readings)
    first, last = rates[:, :-1] * width, rates[:, 1:] * width
    if bends is None:
        first, last = np.fmin(first, 3 * rise), np.fmin(last, 3 * rise)  # so that it never runs backwards
        powers = [first, 3 * rise - 2 * first - last, first + last - 2 * rise]
    else:
        early, late = 0.5 * bends[:, :-1] * width**2, 0.5 * bends[:, 1:] * width**2
        powers = [
            first,
            early,
            10 * rise - 6 * first - 4 * last - 3 * early + late,
            -15 * rise + 8 * first + 7 * last + 3 * early - 2 * late,
            6 * rise - 3 * (first + last) - early + late,
        ]
    known = np.logical_and.accumulate(np.isfinite(readings), axis=1)
    coefficients = np.zeros((len(powers), *readings.shape))
    for power, values in enumerate(powers):
        coefficients[power, :, :-1] = np.where(known[:, 1:], values / width ** (power + 1), 0.0)
    end = np.arange(len(known)), known.sum(axis=1) - 1
    coefficients[0][end] = rates[end]
    return clock(np.where(known, times, np.inf), np.where(known, readings, 0.0), *coefficients)


def exponential_base(totals: Floats) -> Floats:
    """Records of the base curve total·(1 − e^(−reading)), whose clock is then each fault's cumulative hazard."""
    records = np.zeros((len(totals), k.RECORD))
    records[:, k.P] = -1
    records[:, k.HORIZON] = 1
    records[:, k.LOG_FACTOR] = np.log(totals)
    return records


def on_clocks(
    base: Floats, now: Numbers, parts: Sequence[Part], breaks: Floats, values: Floats | None = None
) -> Floats:
    """The states of base curves on the clocks of `parts`.

    `now` is the end of the data, `breaks` the times at which the intensity may jump, and `values` the parameters.
    """
    lists = k.VALUES + (0 if values is None else values.shape[1])
    at = lists + 1 + 2 * len(parts)
    clocks = [own for _, own in parts if own is not None]
    states = np.zeros((len(base), at + sum(own.shape[1] for own in clocks) + 1 + breaks.shape[-1]))
    states[:, : base.shape[1]] = base
    states[:, k.NOW] = now
    states[:, k.PARTS] = lists
    states[:, lists] = len(parts)
    if values is not None:
        states[:, k.VALUES : lists] = values
    for place, (weight, own) in enumerate(parts):
        states[:, lists + 1 + 2 * place] = weight
        if own is not None:
            states[:, lists + 2 + 2 * place] = at
            states[:, at : at + own.shape[1]] = own
            at += own.shape[1]
    states[:, k.BREAKS] = at
    states[:, at] = breaks.shape[-1]
    states[:, at + 1 :] = breaks
    return states


def _effort_knots(data: Failures) -> tuple[Floats, Floats]:
    """The times at which the pace changes, from 0 to the end of the data, and the effort by each."""
    times = np.unique(np.append(0.0, data.ends))
    if len(times) > _MOST_KNOTS:
        times = times[np.linspace(0, len(times) - 1, _MOST_KNOTS).round().astype(int)]
    return times, data.spent_by(str(data.conditions.effort), times)


def to_calendar(data: Failures, effort: Floats) -> Floats:
    """The time at which so much effort is spent."""
    if not (name := data.conditions.effort):
        return effort
    spent = np.append(0.0, np.cumsum(data.amounts[name]))
    return np.interp(effort, spent, np.append(0.0, data.ends)) + np.maximum(effort - spent[-1], 0) / data.pace


def log_pace(data: Failures) -> float:
    """What a log-likelihood gains from the effort's clock to the calendar: ln of the pace at each exact failure."""
    if not (data.conditions.effort and data.exact.any()):
        return 0.0
    timed = np.flatnonzero(data.lengths > 0)
    own = timed[np.maximum(np.searchsorted(timed, np.flatnonzero(data.exact), "right") - 1, 0)]
    with np.errstate(divide="ignore"):
        logs = np.log(data.amounts[data.conditions.effort][own] / data.lengths[own])
    return float(logs[np.isfinite(logs)].sum())


def on_calendar(records: Floats, data: Failures) -> Floats:
    """Turn records or states on the clock of the data's effort, if it has one, into ones on the calendar."""
    if not (data.conditions.effort and len(records)):
        return records
    if records.shape[1] <= k.FORMULA_RECORD:
        records = on_clocks(records, 0.0, [(0.0, None)], np.empty(0))
    times, spent = _effort_knots(data)
    effort = clock(times, spent, np.append(np.diff(spent) / np.diff(times), data.pace)[None])
    at = int(records[0, k.BREAKS])
    rows = len(records)
    breaks = np.sort(np.hstack([to_calendar(data, records[:, at + 1 :]), np.tile(times[1:], (rows, 1))]))
    states = np.hstack(
        [records[:, :at], np.tile(effort, (rows, 1)), np.full((rows, 1), breaks.shape[1]), breaks]
    )
    states[:, k.NOW] = data.observed_until
    states[:, k.EFFORT] = at
    states[:, k.BREAKS] = at + effort.shape[1]
    states[:, k.LOGLIK] += log_pace(data)
    return states
