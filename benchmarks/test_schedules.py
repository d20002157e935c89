"""Plans with testers: how near they come to the best that is known, and how long they take."""

import itertools
import time

import numpy as np
import pytest

from relgrid import InputError, portfolio
from relgrid.engine.portfolio import reordering

COSTS = {"test_cost": 1, "fix_cost": 1, "field_cost": 10}


def random_case(seed, count):
    """Two to eight testers, projects that need up to four at once, and deadlines that leave too little time."""
    random = np.random.default_rng([seed, count])
    testers = int(random.integers(2, 9))
    burn = random.integers(1, min(testers, 4) + 1, count)
    due = np.ceil(random.uniform(0.15, 1, count) * max(burn.sum() * random.uniform(8, 35) / testers, 30))
    least = np.floor(random.random(count) * np.minimum(due, 14)) * (random.random(count) < 0.4)
    curves = {"a": np.exp(random.normal(5, 1, count)), "b": random.uniform(0.02, 0.12, count)}
    return {
        "project": list(map(str, range(count))),
        **curves,
        "burn": burn,
        "min_time": least,
        "max_time": due,
    }, testers


@pytest.mark.parametrize("count", [5, 12, 25, 50])
def test_schedules_against_a_far_longer_search(count, size, record, tmp_path, monkeypatch):
    """The longer search has eight times the steps, in twice the starts."""
    folders, excess, seconds = (tmp_path / str(k) for k in itertools.count()), [], []
    for seed in range(size(6, 1)):
        table, testers = random_case(seed, size(count, 5))
        began = time.perf_counter()
        try:
            ours = portfolio(table, next(folders), testers=testers, **COSTS)["total_cost"]
        except InputError as error:
            assert "No plan is feasible" in str(error)
            continue
        seconds.append(time.perf_counter() - began)
        with monkeypatch.context() as longer:
            for name, factor in {"_STEPS": 8, "_WORK": 8, "_STARTS_WORTH": 2, "_MOST_STARTS": 2}.items():
                longer.setattr(reordering, name, getattr(reordering, name) * size(factor, 1))
            best = min(ours, portfolio(table, next(folders), testers=testers, **COSTS)["total_cost"])
        excess.append(ours / best - 1)
    record(
        f"{len(excess)} cases: at most {max(excess):.2%} above the best known, in {np.median(seconds):.1f} s"
    )
    assert max(excess) < 0.01


@pytest.mark.parametrize("ships", [False, True], ids=["a budget", "a day of shipping"])
def test_many_projects_share(ships, benchmark, size, tmp_path):
    count, random = size(10**5, 400), np.random.default_rng(0)
    table = {
        "project": np.arange(count).astype(str),
        "a": random.uniform(20, 300, count),
        "b": random.uniform(0.01, 0.1, count),
    }
    dates = {"start": "2025-01-01", "ship": "2025-04-01", "workweek": "mon-fri"}
    limits = {"testers": 0.3 * count, "max_testers": 2, **dates} if ships else {"budget": 19.2 * count}
    folders = (tmp_path / str(k) for k in itertools.count())
    run = benchmark.pedantic(
        lambda: portfolio(table, next(folders), **limits, **COSTS), rounds=size(5, 1), warmup_rounds=1
    )
    assert run["gap"] < 1e-9
