"""A large study's chunks are joined in groups, on the workers where there are any."""

import itertools

import numpy as np
import pytest
import xarray
from commands import EXAMPLES
from processes import assert_same, local_cluster, parts

from relgrid.pipelines import sensitivity, sweep
from relgrid.pipelines.execution import job, runner
from relgrid.pipelines.storage.grid import Tiling
from relgrid.pipelines.studies.uncertainty import sobol_study

COSTS = {"test_cost": [1, 2, 5], "fix_cost": 1, "field_cost": 5}
GRID = {"a": {"from": -10, "to": 200, "steps": 7}, "b": {"from": 0.1, "to": 0.01, "steps": 11}} | COSTS
SWEEP = {
    "function": "release-optimum",
    "parameters": GRID,
    "profiles": ["b", ["a", "test_cost"]],
    "chunk_size": 6,
}
UNCERTAIN = {
    "test_cost": {"from": 0.005, "to": 0.02},
    "fix_cost": 1,
    "field_cost": {"median": 50, "sigma": 0.4},
}
STUDY = {"function": "release-optimum", "data": str(EXAMPLES / "sys1.csv"), "parameters": UNCERTAIN}


@pytest.fixture(scope="module")
def client():
    with local_cluster(threads=2) as cluster, cluster.get_client() as made:
        yield made


def in_groups_of(size, monkeypatch):
    monkeypatch.setattr(job, "_MANY_CHUNKS", 2)
    monkeypatch.setattr(job, "_GROUP", size)


def test_the_box_around_tiles_is_the_least_that_holds_them():
    tiling = Tiling((3, 4, 5), (1, 1, 2))
    for first, stop in itertools.combinations(range(len(tiling) + 1), 2):
        spans = zip(*map(tiling.box, range(first, stop)), strict=True)
        least = tuple(slice(min(s.start for s in own), max(s.stop for s in own)) for own in spans)
        assert tiling.around(range(first, stop)) == least


@pytest.mark.parametrize("size", [4, 13])
def test_a_sweep_in_groups_has_the_same_results(tmp_path, monkeypatch, client, size):
    singly = sweep(SWEEP, tmp_path / "singly")
    in_groups_of(size, monkeypatch)
    local = sweep(SWEEP, tmp_path / "local")
    xarray.testing.assert_allclose(local.to_xarray().load(), singly.to_xarray().load(), rtol=1e-14)
    for name, own in local["outputs"].items():
        assert own == singly["outputs"][name] | {
            "mean": pytest.approx(singly["outputs"][name]["mean"], rel=1e-14)
        }
    assert_same(sweep(SWEEP, tmp_path / "cluster", client=client).folder, local)


@pytest.mark.parametrize("damaged", [None, "out/results.zarr/cost/0.0.0", "joined/0-13"])
def test_groups_that_workers_have_joined_resume(tmp_path, monkeypatch, client, caplog, damaged):
    in_groups_of(13, monkeypatch)
    out = tmp_path / "out"
    with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError):
        patch.setattr(runner, "_merge", lambda *_: 1 / 0)
        sweep(SWEEP, out, client=client)
    (workspace,) = out.glob("unfinished-*")
    assert not parts(out) and len(list((workspace / "joined").iterdir())) == 4
    if damaged:
        content = (workspace / damaged).read_bytes()
        (workspace / damaged).write_bytes(bytes([content[0] ^ 1]) + content[1:])
    with caplog.at_level("INFO", "relgrid"):
        sweep(SWEEP, out)
    assert f"Resuming: {29 if damaged else 42} of 42 chunks" in caplog.text
    assert_same(out, sweep(SWEEP, tmp_path / "local"))


def test_a_very_large_sensitivity_study_pools_its_blocks(tmp_path, monkeypatch, client):
    study = STUDY | {"samples": 2**15, "second_order": True}
    apart = sensitivity(study, tmp_path / "apart")
    in_groups_of(2, monkeypatch)
    monkeypatch.setattr(sobol_study, "_MOST_APART", 4)
    monkeypatch.setattr(sobol_study, "_MOST_BLOCKS", 3)
    pooled = sensitivity(study, tmp_path / "pooled")
    assert pooled["statuses"] == apart["statuses"] and pooled["status"] == "ok"
    assert not [text for text in pooled["warnings"] if "not finite" in text]
    for output, own in pooled["outputs"].items():
        for key in ("mean", "sd", "min", "max"):
            assert own[key] == pytest.approx(apart["outputs"][output][key], rel=1e-12)
        assert own["quantiles"] == pytest.approx(apart["outputs"][output]["quantiles"], rel=0.01)
    for key in ("first_order", "total_order", "second_order"):
        assert pooled[key]["cost"] == pytest.approx(apart[key]["cost"], rel=1e-10)
        widths = [
            np.ptp(list(run[f"{key}_interval"]["cost"].values()), axis=1).max() for run in (pooled, apart)
        ]
        assert 0.3 < widths[0] / widths[1] < 3
    on_workers = sensitivity(study, tmp_path / "cluster", client=client)
    assert (on_workers.folder / "summary.json").read_text() == (pooled.folder / "summary.json").read_text()
