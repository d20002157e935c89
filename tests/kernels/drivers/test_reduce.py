import itertools
import math

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from relgrid.engine.batches.batch import Batch, resolve
from relgrid.engine.batches.reduction import empty_cells, merge_cells, reduced
from relgrid.engine.catalogue import lookup
from relgrid.kernels.drivers.batch import BLOCK
from relgrid.kernels.drivers.reduce import COUNT, GREATEST, LEAST, SUM
from relgrid.kernels.simd.lanes import WIDTH

POINT = {"a": 150, "b": 0.05, "test_cost": 2, "fix_cost": 1, "field_cost": 5}
NO_PICKS = np.empty(0, np.int64)
SIDES = st.sampled_from([1, 2, 3, 7, 16, WIDTH + 1, 100, BLOCK, BLOCK + 1, 600])
SHAPES = st.lists(SIDES, min_size=1, max_size=4).filter(lambda sides: math.prod(sides) < 50_000)


def batch_of(**change):
    function = lookup("release-optimum")
    return Batch(function, resolve(function.parameters, POINT | change), np.empty(0))


def grid(shape, spoilt):
    """An axis per parameter. Zeros among their values give infinite times and points out of domain."""
    rng = np.random.default_rng(shape)
    axes = {}
    for axis, (name, side) in enumerate(zip(["test_cost", "a", "field_cost", "b"], shape, strict=False)):
        values = POINT[name] * 10 ** rng.uniform(-1, 1, side) * (rng.random(side) >= spoilt)
        axes[name] = values.reshape(-1, *[1] * (len(shape) - axis - 1))
    return batch_of(**axes)


def check_cells(cells, values, kept=()):
    """`values` is indexed [output, *axes], and `cells` reduces it over every axis but those kept."""
    over = {
        "axis": tuple(k + 1 for k in range(values.ndim - 1) if k not in kept),
        "where": np.isfinite(values),
    }
    assert_array_equal(cells[:, LEAST], values.min(initial=np.inf, **over), strict=True)
    assert_array_equal(cells[:, GREATEST], values.max(initial=-np.inf, **over))
    assert_allclose(cells[:, SUM], values.sum(**over), rtol=1e-12)
    assert_array_equal(cells[:, COUNT], np.ones_like(values).sum(**over))


@given(SHAPES, st.sampled_from([0, 0.2]))
@example([3, 600], 0.2)
@example([600, 3], 0.2)
@example([7, 5, 3, 100], 0.2)
def test_reductions_match_numpy(shape, spoilt):
    batch = grid(shape, spoilt)
    out, codes = batch.run()
    profiles = [axes for count in (1, 2) for axes in itertools.combinations(range(len(shape)), count)]
    picks = np.unique(np.linspace(0, batch.size - 1, 40).astype(np.int64))
    found = reduced(batch, profiles, picks, keep=False)

    check_cells(found.whole, out)
    for axes, cells in zip(profiles, found.profiles, strict=True):
        check_cells(cells, out.reshape(2, *shape), axes)
    assert_array_equal(found.places[:, LEAST], np.where(np.isfinite(out), out, np.inf).argmin(axis=1))
    assert_array_equal(found.places[:, GREATEST], np.where(np.isfinite(out), out, -np.inf).argmax(axis=1))
    assert_array_equal(found.statuses, np.bincount(codes, minlength=len(found.statuses)))
    assert_array_equal(found.sample, out[:, picks])


def test_points_are_kept_only_on_request():
    batch = grid([30, 45], 0.2)
    out, codes = batch.run()
    kept, dropped = (reduced(batch, [], NO_PICKS, keep) for keep in (True, False))
    assert len(set(codes)) == 3
    assert_array_equal(kept.out, out)
    assert_array_equal(kept.codes, codes)
    assert dropped.out.size == dropped.codes.size == 0
    assert_array_equal(kept.whole, dropped.whole)


def test_a_tie_goes_to_the_first_point():
    a = np.full(3 * BLOCK, 150.0)
    a[[BLOCK + 5, BLOCK + 9, 2 * BLOCK]] = 200
    assert reduced(batch_of(a=a), [], NO_PICKS, False).places.tolist() == [[0, BLOCK + 5]] * 2


def test_a_single_point():
    batch = batch_of()
    check_cells(reduced(batch, [], NO_PICKS, False).whole, batch.run()[0])


@pytest.mark.parametrize("a", [[], [-1] * 300], ids=["no-points", "all-bad"])
def test_nothing_finite_leaves_the_cells_empty(a):
    found = reduced(batch_of(a=a), [(0,)], NO_PICKS, False)
    assert_array_equal(found.whole, empty_cells(2))
    assert_array_equal(found.profiles[0], empty_cells(2, [len(a)]))
    assert found.statuses.sum() == len(a)


def test_merged_parts_equal_the_whole():
    a, test_cost = np.linspace(-50, 300, 90)[:, None], np.linspace(0, 40, 11)
    cells = empty_cells(2, [11])
    for part in np.split(a, [5, 40]):
        merge_cells(
            cells, reduced(batch_of(a=part, test_cost=test_cost), [(1,)], NO_PICKS, False).profiles[0]
        )
    check_cells(cells, batch_of(a=a, test_cost=test_cost).run()[0].reshape(2, 90, 11), (1,))
