"""A large study has larger chunks, and the same results."""

import numpy as np
import pytest
import xarray
from commands import answer

from relgrid.pipelines import sensitivity, simulate, sweep
from relgrid.pipelines.execution import job
from relgrid.pipelines.execution.dry_run import dry_run
from relgrid.pipelines.storage.folder import Store
from relgrid.pipelines.studies import sweeps

COSTS = {"test_cost": [1, 2, 5], "fix_cost": 1, "field_cost": 5}
GRID = {"a": {"from": -10, "to": 200, "steps": 23}, "b": {"from": 0.01, "to": 0.1, "steps": 17}} | COSTS
SWEEP = {"function": "release-optimum", "parameters": GRID, "profiles": ["b", ["a", "test_cost"]]}
PATHS = {"v": 100, "sigma": {"from": 0.1, "to": 0.2, "steps": 300}, "p_1": 1, "alpha_1": 0.1}


def test_a_sensitivity_study(tmp_path, monkeypatch):
    study = {"function": "release-optimum", "parameters": COSTS | {"a": {"from": 99, "to": 200}, "b": 0.1}}
    least = sensitivity(study, tmp_path / "least")
    monkeypatch.setattr(job, "_MANY_CHUNKS", 2)
    monkeypatch.setattr("relgrid.pipelines.studies.uncertainty.sobol_study._MOST_BLOCKS", 3)
    enlarged = sensitivity(study, tmp_path / "enlarged")
    assert enlarged.manifest["study"]["blocks"][3:] == [3]
    assert (enlarged.folder / "summary.json").read_text() == (least.folder / "summary.json").read_text()


@pytest.fixture(scope="module")
def in_least_chunks(tmp_path_factory):
    """The sweep in chunks of ten points: its run, its arrays and its table."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(sweeps, "_STORED_CHUNK", 10)
        run = sweep(SWEEP, tmp_path_factory.mktemp("least"))
    return run, run.to_xarray().load(), run.to_pandas()


@pytest.mark.parametrize("many", [2, 7, 30])
def test_a_sweep(in_least_chunks, tmp_path, monkeypatch, many):
    least, least_arrays, least_table = in_least_chunks
    monkeypatch.setattr(sweeps, "_STORED_CHUNK", 10)
    monkeypatch.setattr(job, "_MANY_CHUNKS", many)
    enlarged = sweep(SWEEP, tmp_path / "enlarged")
    assert enlarged.manifest["study"]["chunk"] != least.manifest["study"]["chunk"]
    arrays = enlarged.to_xarray().load()
    xarray.testing.assert_allclose(arrays, least_arrays, rtol=1e-14)
    xarray.testing.assert_equal(arrays[["cost", "status"]], least_arrays[["cost", "status"]])
    for name, found in enlarged["outputs"].items():
        assert found == least["outputs"][name] | {
            "mean": pytest.approx(least["outputs"][name]["mean"], rel=1e-14)
        }
    assert enlarged.to_pandas()[["a", "b", "cost"]].equals(least_table[["a", "b", "cost"]])
    # A folder that was begun in the least chunks keeps them.
    assert sweep(SWEEP, least.folder).manifest == least.manifest


def test_a_simulation(tmp_path, monkeypatch):
    monkeypatch.setattr("relgrid.pipelines.studies.simulations.CHUNK_STEPS", 5000)
    study = {"times": [1, 2], "paths": 100, "quantiles": [], "parameters": PATHS}
    least = simulate(study, tmp_path / "least")
    monkeypatch.setattr(job, "_MANY_CHUNKS", 50)
    enlarged = simulate(study, tmp_path / "enlarged")
    assert (least.manifest["study"]["chunk"], enlarged.manifest["study"]["chunk"]) == ([1, 1], [4, 1])
    xarray.testing.assert_equal(enlarged.to_xarray().load(), least.to_xarray().load())
    assert enlarged["at_last_time"] == least["at_last_time"]


@pytest.mark.parametrize("reduce", [False, True])
def test_a_dry_run_counts_the_files(tmp_path, monkeypatch, reduce):
    study = SWEEP | {"reduce": reduce, "chunk_size": 100}
    counted = dry_run(sweeps.Sweep(study), tmp_path, None).to_dict()["files"]
    monkeypatch.setattr(Store, "tidy", lambda _: None)
    sweep(study, tmp_path)
    assert counted == pytest.approx(sum(path.is_file() for path in tmp_path.rglob("*")), abs=2)


def test_a_stored_sweep_of_a_hundred_billion_points_keeps_to_a_usual_quota(tmp_path):
    steps = {"a": 100_000, "b": 1000, "test_cost": 1000}
    axes = "".join(f"{name} = {{ from = 1, to = 2, steps = {count} }}\n" for name, count in steps.items())
    path = tmp_path / "study.toml"
    path.write_text(f'function = "release-optimum"\n[parameters]\nfix_cost = 1\nfield_cost = 9\n{axes}')
    found = answer("sweep", path, "--dry-run")
    assert (
        found["points"] == np.prod(list(steps.values())) and 4000 <= found["chunks"] < found["files"] < 20_000
    )
