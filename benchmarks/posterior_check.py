"""Laplace's approximation to the drifting model, against long runs of NUTS and on histories drawn from the prior.

Run it as `make posterior-check`.
"""

import drift_peers
import naive_drift
import numpy as np
from accuracy import cuts_of, of_pysrat, table

from relgrid.engine import forecast
from relgrid.engine.data.timeline.window import between
from relgrid.engine.models.drifting.drifting_model import binned

DRAWS, SHARES, SIMULATED = 20_000, (0.05, 0.5, 0.95), 4000


def against_nuts():
    sample, rows = drift_peers.nuts(DRAWS, 2000), []
    for data in of_pysrat("musa/*.csv"):
        past = between(data, None, time := next(cuts_of(data, [0.55])))
        period, ((span,), (history,)) = data.observed_until - time, binned([past])
        exact = drift_peers.counts_ahead(*sample(history), period / span)
        ours = forecast(past, period, paths=DRAWS).samples
        rows.append(np.diff(np.log1p(np.quantile([exact, ours], SHARES, axis=1)))[:, 0])
    found = {
        "Mean": np.mean(rows, axis=0),
        "Largest": np.take_along_axis(np.array(rows), abs(np.array(rows)).argmax(axis=0)[None], 0)[0],
    }
    header = [
        f"Difference in ln(1 + count), {len(rows)} histories",
        *(f"At the {share:.0%} point" for share in SHARES),
    ]
    table(header, [[name, *(f"{x:+.2f}" for x in values)] for name, values in found.items()])


def from_the_prior():
    rows = []
    for faults in (10, 100, 1000):
        ranks = naive_drift.ranks_of_the_truth(np.random.default_rng(faults), faults, SIMULATED)
        rows.append([f"{faults:,}", *(f"{np.mean(ranks < share):.1%}" for share in SHARES)])
    table(["Failures", *(f"True rate below the {share:.0%} point" for share in SHARES)], rows)


if __name__ == "__main__":
    from_the_prior()
    against_nuts()
