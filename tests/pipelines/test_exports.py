import numpy as np
import pandas as pd
import pytest
from commands import answer, refusal

from relgrid.pipelines import sensitivity, simulate, sweep
from relgrid.pipelines.storage import exports

GRID = {
    "a": [-1, 100, 150],
    "b": {"from": 0.01, "to": 0.1, "steps": 7},
    "test_cost": 1,
    "fix_cost": 1,
    "field_cost": 5,
}
STUDY = {"function": "release-optimum", "parameters": GRID, "profiles": ["b"]}


@pytest.mark.parametrize("suffix", ["csv", "parquet"])
def test_a_sweep_is_exported_piece_by_piece(tmp_path, monkeypatch, suffix):
    monkeypatch.setattr(exports, "_ROWS", 4)
    run, path = sweep(STUDY, tmp_path / "out"), tmp_path / f"table.{suffix}"
    assert answer("export", tmp_path / "out", "--out", path)["rows"] == 21
    table = pd.read_csv(path) if suffix == "csv" else pd.read_parquet(path)
    assert list(table) == ["a", "b", "time", "cost", "status"]
    assert list(table["status"]) == ["out-of-domain"] * 7 + ["ok"] * 14
    np.testing.assert_allclose(
        table.set_index(["a", "b"])["cost"].to_xarray(), run.to_xarray()["cost"], rtol=1e-15
    )
    pd.testing.assert_frame_equal(run.to_pandas(), table, check_dtype=False)


def test_reductions_ensembles_and_indices(tmp_path):
    reduced = sweep(STUDY | {"reduce": True}, tmp_path / "reduced")
    assert list(reduced.to_pandas())[:3] == ["b", "time_min_by_b", "time_max_by_b"]
    assert reduced.export(tmp_path / "q.csv", ["cost_quantiles"]) == 7
    assert "Did you mean 'cost_min'" in refusal(
        "export", tmp_path / "reduced", "--out", tmp_path / "x.csv", "--variable", "cost_mn"
    )
    assert ".csv or .parquet" in refusal("export", tmp_path / "reduced", "--out", tmp_path / "x.xls")
    paths = simulate(
        {"times": [1, 2], "paths": 99, "parameters": {"v": [5, 9], "sigma": 0.1, "p_1": 1, "alpha_1": 1}},
        tmp_path / "p",
    )
    assert (
        paths.to_pandas()["quantiles_0.95"].tolist()
        == paths.to_xarray()["quantiles"].sel(quantile=0.95).values.ravel().tolist()
    )
    found = sensitivity(
        {"function": "release-optimum", "parameters": GRID | {"a": [100, 200], "b": [0.1, 0.2]}},
        tmp_path / "s",
    )
    assert found.to_xarray()["total_order"].sel(output="cost", input="b") == found["total_order"]["cost"]["b"]


def test_a_dry_run_stores_nothing_and_a_trillion_points_stay_small(tmp_path):
    study = tmp_path / "study.toml"
    axes = "".join(
        f"{name} = {{ from = 1, to = 2, steps = 1000 }}\n" for name in ("a", "b", "test_cost", "field_cost")
    )
    study.write_text(f'function = "release-optimum"\n[parameters]\nfix_cost = 0.1\n{axes}')
    found = answer("sweep", study, "--dry-run", "--out", tmp_path / "out")
    assert (found["points"], found["fits"]) == (10**12, False)
    assert found["disk_bytes"] == pytest.approx(16e12, rel=0.05)
    assert "GB free" in refusal("sweep", study, "--out", tmp_path / "out")
    study.write_text("reduce = true\n" + study.read_text())
    found = answer("sweep", study, "--dry-run")
    assert found["fits"] and found["seconds"] > 0 and found["chunks"] < 10**5
    assert not (tmp_path / "out").exists()
