"""The tables in tests/reference, made from the defining integrals in 40 digits."""

import pandas as pd
import pytest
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
