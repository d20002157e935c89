"""The annealing kernel, against the plain rota."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from relgrid.engine.portfolio.scheduling import Staff
from relgrid.kernels.solvers.annealing import anneal

KNOTS = np.linspace(0, 1, 9) ** 2


@given(st.integers(0, 2**32), st.integers(1, 14), st.sampled_from([0, 300]))
def test_what_it_returns_is_a_rota_of_that_cost(seed, count, steps):
    random = np.random.default_rng(seed)
    sizes, crew = random.choice([1.0, 2.5, 4.0], 2), random.integers(0, 2, count)
    burn = np.minimum(random.choice([0, 0.5, 1, 2], count), sizes[crew])
    least = random.uniform(0, 5, count) * (random.random(count) < 0.5)
    most, due = least + random.uniform(0, 9, count), random.uniform(5, 50, count)
    after = np.array(
        [(random.integers(k), k) for k in range(1, count) if random.random() < 0.3], int
    ).reshape(-1, 2)
    costs = 100 - np.cumsum(random.uniform(0.1, 5, (count, len(KNOTS))), axis=1)
    order, lengths = np.arange(count), most.copy()
    projects = np.column_stack([least, most, due, burn, crew])
    cost = anneal(costs, projects, sizes, after, 50.0, 3.0, steps, seed, order, lengths)

    staff = Staff(sizes, crew, burn, least, due, after)
    starts = staff.rota(order[lengths[order] > 0], lengths).starts
    assert sorted(order) == list(range(count)) and np.all((least <= lengths) & (lengths <= most))
    assert np.isinf(cost) == staff.overruns(starts, lengths).any()
    if np.isfinite(cost):
        own = zip(lengths, least, most, costs, strict=True)
        assert cost == pytest.approx(
            sum(np.interp(x, low + KNOTS * (high - low), row) for x, low, high, row in own)
        )
