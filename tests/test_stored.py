"""Result folders and study files that were written in each released format still open whole."""

import shutil

import numpy as np
import pandas as pd
import pytest
from commands import answer
from conftest import ROOT

from relgrid.pipelines import figures, open_run
from relgrid.pipelines.storage.folder import FORMAT_VERSION

STORED = ROOT / "tests" / "stored"
# Each folder's rows when exported, and one column's sum.
TABLES = {
    "sweep": (6, "time", 729291.6),
    "reduced": (3, "cost_min_by_a", 711.72),
    "sensitivity": (6, "total_order", 1.938),
    "simulate": (3, "mean", 938.8),
    "portfolio": (2, "cost", 673.846),
}
each_format = pytest.mark.parametrize("number", range(1, FORMAT_VERSION + 1))


def content(folder):
    return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@each_format
@pytest.mark.parametrize("name", TABLES)
def test_a_stored_result_opens_exports_and_reports(number, name, tmp_path):
    original = STORED / f"format-{number}" / name
    folder = shutil.copytree(original, tmp_path / name)
    run, (rows, column, total) = open_run(folder), TABLES[name]
    assert run.manifest["format_version"] == number
    assert float(run.to_xarray()[column].sum()) == pytest.approx(total, rel=1e-3)

    answer("export", folder, "--out", tmp_path / "table.csv")
    table = pd.read_csv(tmp_path / "table.csv")
    assert len(table) == rows
    np.testing.assert_allclose(table[column], run.to_pandas()[column], rtol=1e-12)

    answer("report", folder, "--out", tmp_path / "page.html")
    assert (tmp_path / "page.html").read_text().count("<figure") == len(figures(run)) > 0
    assert content(folder) == content(original)


@each_format
@pytest.mark.parametrize("name", ["sweep", "reduced", "sensitivity", "simulate"])
def test_a_stored_study_gives_the_results_that_it_gave(number, name, tmp_path):
    place = STORED / f"format-{number}"
    stored = open_run(place / name)
    answer(stored.kind, place / f"{name}.toml", "--out", tmp_path)
    column = TABLES[name][1]
    np.testing.assert_allclose(open_run(tmp_path).to_pandas()[column], stored.to_pandas()[column], rtol=1e-6)


@each_format
def test_a_stored_portfolio_table_gives_the_plan_that_it_gave(number, tmp_path):
    place = STORED / f"format-{number}"
    costs = ["--budget", 100, "--test-cost", 1, "--fix-cost", 1]
    answer("portfolio", place / "portfolio.csv", *costs, "--out", tmp_path)
    stored = open_run(place / "portfolio").to_pandas()
    assert list(stored["project"]) == ["billing", "=search"]
    pd.testing.assert_frame_equal(open_run(tmp_path).to_pandas()[stored.columns], stored, rtol=1e-6)
