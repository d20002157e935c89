"""How often an answer is withheld or doubted where it should be. `make accuracy` prints both tables."""

from dataclasses import replace

import numpy as np

from relgrid.engine import forecast, read_failures, version_up
from relgrid.engine.data.timeline.window import between

WEEKS = 20
RATES = {
    "Rises twentyfold": lambda u: 0.05 + 0.95 * u,
    "Doubles": lambda u: 1 + u,
    "Flat, then rises": lambda u: 1 + 5 * np.maximum(u - 0.7, 0),
    "Falls, then rises": lambda u: np.exp(-4 * u) + 0.8 * np.maximum(u - 0.7, 0),
    "Flat": np.ones_like,
    "Falls to a third": lambda u: 3.0**-u,
    "Falls to a twentieth": lambda u: 20.0**-u,
    "Rises, then falls": lambda u: np.exp(-(((u - 0.6) / 0.25) ** 2)),
}
"""Each is a function of the share of the history that has passed."""
BAND_ROWS = (
    "Windows",
    "The model's band held",
    "The forecast's interval held",
    "Misses where the forecast disagreed",
    "Misses with that warning, or the one on horizons",
)
WINDOW, APART = 22, 14  # days
EFFORTS = {
    "fix_effort": 1,
    "maintain_effort": 3,
    "time_effort": 1,
    "previous_cycle": 150,
    "new_share": 0.1,
    "past_versions": 18,
}


def simulated(rate, failures, seed):
    """So many failures on average: weekly counts for an odd seed, and exact times for an even one."""
    random, edges = np.random.default_rng(seed), np.linspace(0, 1, 2001)
    shares = np.append(0, np.cumsum(rate(edges[1:])))
    times = np.interp(np.sort(random.uniform(0, shares[-1], random.poisson(failures))), shares, WEEKS * edges)
    if seed % 2:
        return read_failures(counts=np.histogram(times, np.arange(WEEKS + 1))[0])
    return read_failures(times=times, until=WEEKS)


def not_ready(data):
    """The forecast for two weeks, with a goal of half the failures that are expected."""
    return forecast(data, 2, max_failures=forecast(data, 2).failures // 2)


def dates_given(failures, count=100):
    """For each of RATES, how many histories get a date, and how many are said to be rising."""
    cells = []
    for rate in RATES.values():
        found = [not_ready(simulated(rate, failures, seed)) for seed in range(count)]
        dated, rising = np.sum([(f.ready_time < np.inf, f.rate_trend == "rising") for f in found], axis=0)
        cells.append(f"{dated} ({rising})")
    return cells


def version_up_bands(data):
    """Short windows of a tracker: whether each 90% band held the count at the time advised, and what was said."""
    rows = []
    for start in np.arange(APART, data.observed_until - WINDOW, APART):
        before, now = data.seen_by(start + np.array([0, WINDOW]))
        window = replace(between(data, start, start + WINDOW), before=int(before))
        answer = version_up(window, resamples=0, **EFFORTS)
        opinion = answer.to_dict()["second_opinion"]
        end, (least, most) = np.array([WINDOW + opinion["period"]]), opinion["failures_interval"]
        if start + end[0] <= data.observed_until:
            (low, high), later = answer.band(end)[:, 0], data.seen_by(start + end)[0]
            is_far = any("times the span observed" in warning for warning in answer.warnings)
            rows.append([low <= later <= high, least <= later - now <= most, opinion["disagrees"], is_far])
    held, forecast_held, disagrees, far = np.array(rows, bool).reshape(-1, 4).T
    return [
        str(len(rows)),
        *(str(each.sum()) for each in (held, forecast_held, disagrees[~held], (disagrees | far)[~held])),
    ]
