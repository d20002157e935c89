from functools import partial

import numpy as np
import pandas as pd
import pyarrow
import pytest
from commands import answer, refusal

from relgrid import InputError
from relgrid.pipelines import sensitivity, simulate, sweep
from relgrid.pipelines.storage import exports, workbooks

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


ITO = {"v": 216, "sigma": 0.01, "p_1": 1.0, "alpha_1": 0.02}


@pytest.mark.parametrize("suffix", ["csv", "parquet", "xlsx"])
def test_numbers_that_agree_to_six_digits_each_get_their_own_column(tmp_path, suffix):
    asked = {"thresholds": [1000001, 1000002, 2e6, 300, 300], "quantiles": [0.5, 0.5000001, 0.123456789]}
    run = simulate({"times": [10, 20], "paths": 500, "parameters": ITO, **asked}, tmp_path / "out")
    run.export(path := tmp_path / f"table.{suffix}")
    readers = {
        "csv": pd.read_csv,
        "parquet": pd.read_parquet,
        "xlsx": partial(pd.read_excel, engine="calamine"),
    }
    table = readers[suffix](path)
    quantiles = ["quantiles_0.5", "quantiles_0.5000001", "quantiles_0.123457"]
    reached = ["reached_1000001", "reached_1000002", "reached_2e+06", "reached_300", "reached_300_2"]
    assert list(table)[5:] == list(run.to_pandas())[5:] == quantiles + reached
    np.testing.assert_allclose(table[quantiles].T, run.to_xarray()["quantiles"], rtol=1e-14)
    np.testing.assert_allclose(table[reached].T, run.to_xarray()["reached"], rtol=1e-14)


def test_an_axis_of_words_becomes_columns(tmp_path):
    parameters = {"t": [10, 20], "form": ["published", "bounded"], "shape": 2, "scale": 60}
    study = {"function": "wearout-reliability", "parameters": parameters, "profiles": ["t", ["t", "form"]]}
    table = sweep(study | {"reduce": True}, tmp_path).to_pandas()
    assert table["reliability_min_by_t_form_bounded"].tolist() == pytest.approx(
        np.exp(-((table["t"] / 60) ** 2))
    )


def test_a_table_that_is_too_wide_for_a_workbook_is_refused(tmp_path):
    study = {"times": [10], "paths": 16380, "samples": 16380, "quantiles": [], "parameters": ITO}
    run, book = simulate(study, tmp_path / "out"), tmp_path / "table.xlsx"
    assert "16,384 columns, and this table has 16,385" in refusal("export", run.folder, "--out", book)
    assert not book.exists()
    run.export(book, ["mean", "mean_error", "variance", "samples"])
    table = pd.read_excel(book, engine="calamine")
    assert table.shape == (1, 16384)
    assert table["samples_16379"][0] == pytest.approx(run.to_xarray()["samples"].values[-1, 0])


def test_a_workbook_takes_rows_and_texts_up_to_its_limits_and_refuses_more(tmp_path, monkeypatch):
    def write(*notes):
        return workbooks.write([pyarrow.table({"note": list(notes)})], tmp_path / "table.xlsx", "plan", [])

    monkeypatch.setattr(workbooks, "_MOST_ROWS", 2)
    assert write("short", "x" * 32767) == 2
    with pytest.raises(InputError, match=r"the note in row 3 of the sheet 'plan' has 32,768"):
        write("short", "x" * 32768)
    with pytest.raises(InputError, match="at most 2 rows"):
        write("a", "b", "c")
    assert pd.read_excel(tmp_path / "table.xlsx", engine="calamine")["note"].tolist() == [
        "short",
        "x" * 32767,
    ]
