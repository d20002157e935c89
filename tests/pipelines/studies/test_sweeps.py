import json
import shutil

import numpy as np
import pytest
import xarray
from commands import SYS1, answer, refusal
from hypothesis import given
from hypothesis import strategies as st
from processes import local_cluster

from relgrid.engine import InputError, evaluate
from relgrid.engine.results.status import WORDS
from relgrid.pipelines import open_run, sweep
from relgrid.pipelines.storage.grid import Tiling

TEXT = """function = "release-optimum"
chunk_size = 100
[parameters]
a = { from = 100, to = 200, steps = 11 }
b = { from = 0.01, to = 0.1, steps = 17, spacing = "log" }
test_cost = [1, 2, 5]
fix_cost = 1
field_cost = 5
"""
A, B, TEST_COST = np.ix_(np.linspace(100, 200, 11), np.geomspace(0.01, 0.1, 17), [1.0, 2, 5])


@pytest.fixture
def study(tmp_path):
    path = tmp_path / "study.toml"
    path.write_text(TEXT)
    return path


@pytest.fixture
def expected():
    return evaluate("release-optimum", a=A, b=B, test_cost=TEST_COST, fix_cost=1, field_cost=5)


def test_xarray_opens_the_grid(study, tmp_path, expected):
    found = answer("sweep", study, "--out", tmp_path / "out")
    results = xarray.open_zarr(tmp_path / "out" / "results.zarr")
    assert results["time"].dims == ("a", "b", "test_cost")
    np.testing.assert_allclose(results["b"], B.ravel(), rtol=1e-14)
    for name in ("time", "cost"):
        np.testing.assert_allclose(results[name], expected[name], rtol=1e-12)
        summary = found["outputs"][name]
        assert (summary["mean"], summary["quantiles"]["0.5"]) == pytest.approx(
            (expected[name].mean(), np.median(expected[name]))
        )
        assert results[name].sel(summary["max_at"]).values == summary["max"]
    manifest = json.loads((tmp_path / "out" / "run.json").read_text())
    assert (manifest["format_version"], manifest["study_text"]) == (1, TEXT)
    assert results.attrs["relgrid_version"] == manifest["relgrid_version"] != ""


def test_threads_and_a_scheduler_give_the_same_bits(study, tmp_path):
    one = sweep(study, tmp_path / "one", threads=1)
    with local_cluster(workers=2) as cluster:
        found = answer(
            "sweep", study, "--out", tmp_path / "cluster", "--scheduler", cluster.scheduler_address
        )
    assert found["outputs"] == one["outputs"]
    for other in (open_run(tmp_path / "cluster"), sweep(study, tmp_path / "three", threads=3)):
        xarray.testing.assert_identical(other.to_xarray(), one.to_xarray())


def test_another_study_is_never_overwritten_unasked(study, tmp_path):
    out = tmp_path / "out"
    first = answer("sweep", study, "--out", out)
    (out / "notes.txt").write_text("mine")
    study.write_text("# the same study\n" + TEXT)
    assert answer("sweep", study, "--out", out) == first
    study.write_text(TEXT.replace("fix_cost = 1", "fix_cost = 2"))
    assert "--overwrite" in refusal("sweep", study, "--out", out)
    assert open_run(out)["outputs"] == first["outputs"]
    assert answer("sweep", study, "--out", out, "--overwrite")["outputs"] != first["outputs"]
    assert (out / "notes.txt").read_text() == "mine"


def test_data_is_relative_to_the_study_and_part_of_its_identity(tmp_path):
    shutil.copy(SYS1, tmp_path / "log.csv")
    study = tmp_path / "study.toml"
    study.write_text(
        'function = "release-optimum"\ndata = "log.csv"\n'
        "[parameters]\ntest_cost = [0.01, 0.1]\nfix_cost = 1\nfield_cost = 50"
    )
    assert sweep(study, tmp_path / "out")["fitted"]["a"] == pytest.approx(142.880914)
    (tmp_path / "log.csv").write_text("\n".join(SYS1.read_text().splitlines()[:-3]))
    with pytest.raises(InputError, match="another study"):
        sweep(study, tmp_path / "out")


def test_a_missing_chunk_of_statuses_does_not_read_as_ok_in_plain_xarray(tmp_path):
    parameters = {"a": [-1, 100, 150], "b": 0.05, "test_cost": 1, "fix_cost": 1, "field_cost": 5}
    run = sweep({"function": "release-optimum", "chunk_size": 1, "parameters": parameters}, tmp_path)
    checked, store = run.to_xarray()["status"].compute(), tmp_path / "results.zarr"
    assert (checked.dtype, checked.values.tolist()) == (np.uint8, [1, 0, 0])
    xarray.testing.assert_identical(xarray.open_zarr(store)["status"], checked)
    (store / "status" / "2").unlink()
    np.testing.assert_array_equal(xarray.open_zarr(store)["status"], [1, 0, np.nan])
    assert xarray.open_zarr(store, mask_and_scale=False)["status"].values.tolist() == [1, 0, 255]


def test_bad_points_get_a_status_and_are_counted(tmp_path, sys1):
    parameters = {"beta1": [-60, 10], "beta2": [50, 70], "power": [1, 2]}
    run = sweep({"function": "lv-loglik", "data": sys1, "parameters": parameters}, tmp_path)
    results = run.to_xarray()
    assert run["statuses"] == {"ok": 6, "out-of-domain": 2}
    assert [WORDS[code] for code in results["status"].values[0, :, 0]] == ["out-of-domain", "ok"]
    assert np.isnan(results["loglik"].values).sum() == 2
    assert "2 of 8 points are out-of-domain" in run.warnings[0]


def test_words_can_be_an_axis_and_a_study_needs_none(tmp_path):
    point = {"v": 9, "sigma": 0.1, "t": 4, "p_1": 1, "alpha_1": 0.1}
    both = sweep(
        {"function": "sde-measures", "parameters": point | {"shape": ["s-shaped", "exponential"]}},
        tmp_path / "2",
    )
    one = sweep({"function": "sde-measures", "parameters": point}, tmp_path / "1")
    assert both.to_xarray()["mean"].sel(shape="exponential").values == one.to_xarray()["mean"].values


def test_reductions_equal_those_of_the_stored_grid(study, tmp_path):
    whole = sweep(study, tmp_path / "whole")
    study.write_text('reduce = true\nprofiles = ["b", ["a", "test_cost"]]\n' + TEXT)
    reduced = sweep(study, tmp_path / "reduced")
    grid, kept = whole.to_xarray(), reduced.to_xarray()
    assert reduced["outputs"] == whole["outputs"]
    assert "cost" not in kept
    np.testing.assert_array_equal(kept["cost_min_by_b"], grid["cost"].min(["a", "test_cost"]))
    np.testing.assert_allclose(kept["time_mean_by_a_test_cost"], grid["time"].mean("b"), rtol=1e-13)


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ("function =", "functon =", "Did you mean 'function'"),
        ("steps = 11", "step = 11", "Did you mean 'steps'"),
        ("steps = 11", "steps = 0", "steps = 0"),
        ("from = 0.01", "from = 0", "log spacing needs both above 0"),
        ("fix_cost = 1", "fix_costs = 1", "Did you mean 'fix_cost'"),
        ("fix_cost = 1", "fix_cost = -1", "fix_cost = -1 is outside its domain"),
        ("fix_cost = 1", "fix_cost = \"__import__('os')\"", "is not a number"),
        ("fix_cost = 1", "", "needs a value for fix_cost"),
        ("[1, 2, 5]", "[]", "test_cost = []"),
        ("[1, 2, 5]", "[1, 2", "not valid TOML"),
        ("steps = 11", "steps = 100_000_000_000_000", "reduce = true"),
    ],
)
def test_a_bad_study_is_named_and_writes_nothing(study, tmp_path, old, new, said):
    study.write_text(TEXT.replace(old, new))
    assert said in refusal("sweep", study, "--out", tmp_path / "out")
    assert not (tmp_path / "out").exists()


@given(st.lists(st.integers(1, 7), max_size=4), st.integers(1, 60))
def test_chunks_cover_the_grid_once_and_in_order(shape, points):
    tiling, numbers = Tiling.of(tuple(shape), points), np.arange(np.prod(shape, dtype=int)).reshape(shape)
    chunks = [np.ravel(numbers[tiling.box(index)]) for index in range(len(tiling))]
    assert np.array_equal(np.concatenate(chunks), numbers.ravel())
    assert max(map(len, chunks)) <= points
    assert [chunk[0] for chunk in chunks] == [tiling.first_point(index) for index in range(len(tiling))]
