"""The drifting forecast, of Musa's histories cut at 55%, with 2,000 paths each."""

import drift_peers
import numpy as np
import pandas as pd
from accuracy import cuts_of, of_pysrat
from races import USUAL, Race

from relgrid.engine import forecast, read_failures
from relgrid.engine.data.timeline.window import between
from relgrid.engine.models.drifting.drifting_model import binned

PATHS, AHEAD = 2000, 0.8
NUTS_SHARE = 1 / 8


def histories(size):
    whole = of_pysrat("musa/*.csv")[: size(32, 8)]
    return [between(data, None, next(cuts_of(data, [0.55]))) for data in whole]


def our_medians(sets, threads):
    """A single forecast uses one thread."""
    return [forecast(data, AHEAD * data.observed_until, paths=PATHS).failures for data in sets]


def in_spans(sets):
    spans, bins = binned(sets)
    return bins, AHEAD * np.array([data.observed_until for data in sets]) / spans


def agree_within(tolerance):
    def agree(ours, theirs):
        assert np.abs(np.log1p(ours[: len(theirs)]) - np.log1p(theirs)).max() <= tolerance

    return agree


def medians(counts):
    return [np.quantile(each, [0.5, 0.05, 0.95])[0] for each in counts]


laplace = Race("forecast", "Forecasts of 32 histories", histories, our_medians, agree_within(0.2))


@laplace.peer("NumPy")
def _(sets):
    bins, spans = in_spans(sets)
    rows = [slice(k, k + 1) for k in range(len(sets))]
    return lambda: [medians(drift_peers.by_laplace(bins[row], spans[row], PATHS))[0] for row in rows]


@laplace.peer("NumPy on all at once")
def _(sets):
    bins, spans = in_spans(sets)
    return lambda: medians(drift_peers.by_laplace(bins, spans, PATHS))


exact = Race("posterior", "The same, by MCMC", histories, our_medians, agree_within(0.4))


@exact.peer("NumPyro's NUTS", kind=USUAL, needs="numpyro", share=NUTS_SHARE, rounds=2, slow=True)
def _(sets):
    sample, (bins, spans) = drift_peers.nuts(PATHS), in_spans(sets[: round(NUTS_SHARE * len(sets))])
    sample(bins[0])
    return lambda: medians(
        drift_peers.counts_ahead(*sample(history), ahead) for history, ahead in zip(bins, spans, strict=True)
    )


test_laplace, test_nuts = laplace.test(), exact.test()


def test_ten_thousand_components(benchmark, size):
    """As siblings, each with a verdict."""
    random, count = np.random.default_rng(1), size(10_000, 40)
    parts = random.integers(0, count, 100 * count)
    days = random.gamma(1 + parts % 3, 100) % 365
    rows = pd.DataFrame({"created": pd.Timestamp("2024-01-01") + pd.to_timedelta(days, "D"), "part": parts})
    groups = read_failures(rows, by="part")
    found = benchmark.pedantic(lambda: forecast(groups, 90, max_failures=10), rounds=2)
    assert {each.verdict for each in found.values()} == {"ready", "not-ready"}
