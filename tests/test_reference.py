"""The tables in tests/reference, made from the defining integrals: in 40 digits, or by curve with SciPy."""

import pandas as pd
import pytest
from commands import answer
from conftest import REFERENCE
from numpy.testing import assert_allclose

from relgrid.engine import evaluate
from relgrid.engine.catalogue import lookup

# A table is named after its function. This is its relative tolerance.
TABLES = {
    "release-optimum": 1e-9,
    "sde-measures": 1e-9,
    "lv-loglik": 1e-9,
    "warranty-optimum": 1e-8,
    "version-up-optimum": 1e-8,
    "wearout-reliability": 1e-8,
}


@pytest.mark.parametrize(("function", "tolerance"), TABLES.items())
def test_reference_table(sys1, function, tolerance):
    table = pd.read_csv(REFERENCE / f"{function}.csv")
    expected = table.filter(regex="^expected_")
    assert not expected.empty
    data = sys1 if lookup(function).pack else None
    found = evaluate(function, data=data, **table.drop(columns=expected.columns))
    for column, values in expected.items():
        assert_allclose(found[column.removeprefix("expected_")], values, rtol=tolerance, err_msg=column)


@pytest.mark.parametrize("decision", ["release", "warranty"])
def test_reference_table_by_curve(decision, tmp_path):
    asked = ("--table", REFERENCE / f"{decision}-by-curve.csv", "--out", tmp_path / "found.csv")
    summary = answer("eval", f"{decision}-optimum", *asked)
    assert (summary["statuses"], summary["warnings"], len(summary["model"])) == ({"ok": 112}, [], 14)
    found = pd.read_csv(tmp_path / "found.csv")
    for column, values in found.filter(regex="^expected_").items():
        assert_allclose(found[column.removeprefix("expected_")], values, rtol=1e-8, err_msg=column)
