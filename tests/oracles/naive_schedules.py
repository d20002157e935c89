"""Schedules of Goel-Okumoto projects by brute force, with every cost 1 but a field cost of 10."""

import itertools

import numpy as np


def cost(a, b, time):
    return time + a + 9 * a * np.exp(-b * time)


def least_cost(table, testers, after=()):
    """Over every whole start and length of each project, day by day. Infinite where none fits."""
    horizon = int(max(table["max_time"]))
    rows = list(zip(*(table[name] for name in ("a", "b", "burn", "min_time", "max_time")), strict=True))

    def from_project(k, busy, spans):
        if k == len(rows):
            return 0.0 if all(spans[before][1] <= spans[later][0] for before, later in after) else np.inf
        a, b, burn, least, due = rows[k]
        best = np.inf
        for start, end in itertools.combinations_with_replacement(range(int(due) + 1), 2):
            is_needless = start == end > 0 and not after
            if end - start >= least and not is_needless and (busy[start:end] + burn <= testers).all():
                taken = busy + burn * (np.arange(horizon) >= start) * (np.arange(horizon) < end)
                best = min(best, cost(a, b, end - start) + from_project(k + 1, taken, [*spans, (start, end)]))
        return best

    return from_project(0, np.zeros(horizon), [])


def most_at_work(plan):
    """The greatest number of testers who are busy at one moment."""
    tests = plan[plan.extra_time > 1e-6]
    return max(
        (tests.burn[(tests.start <= at) & (at < tests.end)].sum() for at in tests.start + 1e-6), default=0
    )
