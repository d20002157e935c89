import csv
import subprocess
import sys

import pytest
from commands import SYS1, answer, refusal, relgrid

from relgrid.engine import evaluate
from relgrid.engine.catalogue import FUNCTIONS

POINT = {"a": 100, "b": 0.05, "test_cost": 1, "fix_cost": 1, "field_cost": 5}
WORDS = [f"{name}={value}" for name, value in POINT.items()]


def rows_of(path):
    with path.open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def test_one_point():
    found, expected = answer("eval", "release-optimum", *WORDS), evaluate("release-optimum", **POINT)
    assert (found["time"], found["cost"], found["status"]) == (expected["time"], expected["cost"], "ok")
    assert "59.91464547" in relgrid("eval", "release-optimum", *WORDS).out


def test_parameters_left_out_are_fitted():
    found = answer("eval", "release-optimum", *WORDS[2:], "--data", SYS1)
    assert found["fitted"] == pytest.approx({"a": 142.880914, "b": 3.420378e-5}, rel=1e-6)


def test_infinity_is_null():
    found = answer("eval", "release-optimum", *WORDS[:2], "test_cost=0", *WORDS[3:])
    assert (found["time"], found["status"]) == (None, "no-finite-optimum")


@pytest.mark.parametrize(
    ("words", "said"),
    [
        (["release-optimun"], "Did you mean 'release-optimum'"),
        (["release-optimum", *WORDS, "warrenty=3"], "Did you mean 'warranty'"),
        (["release-optimum", *WORDS[1:]], "needs a value for a "),
        (["release-optimum", "a=-3", *WORDS[1:]], "a = -3 is outside its domain"),
        (["release-optimum", "a=many", *WORDS[1:]], "a = 'many' is not a number"),
        (["release-optimum", "a", *WORDS[1:]], "Write name=value"),
        (["release-optimum", *WORDS, "a=3"], "given twice"),
        (["release-optimum", *WORDS, "--table", "in.csv"], "go together"),
        (["lv-loglik", "beta1=1", "beta2=1"], "needs data"),
        (["lv-loglik", "beta1=-3", "beta2=1", "--data", SYS1], "beta1 + beta2 must be above 0"),
        (["lv-loglik", "beta1=1", "beta2=1", "--data", "absent.csv"], "absent.csv"),
    ],
)
def test_bad_input_is_named(words, said):
    assert said in refusal("eval", *words)


def test_a_table_keeps_its_columns_and_survives_bad_rows(tmp_path):
    source, out = tmp_path / "in.csv", tmp_path / "out.csv"
    source.write_text(
        "id,A,b,warranty,cost\n007,100,0.05,,x\n=1+1,-1,0.05,9,-2\n#3,oops,0.05,9,\nd,100,0.05,9,é\n", "utf-8"
    )
    found = answer("eval", "release-optimum", *WORDS[2:], "--table", source, "--out", out)
    rows = rows_of(out)
    assert [row["id"] for row in rows] == ["007", "'=1+1", "#3", "d"]
    assert [row["cost_input"] for row in rows] == ["x", "-2", "", "é"]
    assert [row["status"] for row in rows] == ["ok", "out-of-domain", "out-of-domain", "ok"]
    assert float(rows[0]["time"]) == evaluate("release-optimum", **POINT)["time"]
    assert float(rows[3]["cost"]) == evaluate("release-optimum", **POINT, warranty=9)["cost"]
    assert rows[1]["time"] == ""
    assert any("row 3: 'A' is '-1'" in warning for warning in found["warnings"])


def test_a_misspelt_column_is_named(tmp_path):
    source = tmp_path / "in.csv"
    source.write_text("a,b,test_cost,fix_cost,feild_cost\n1,1,1,1,1\n")
    assert "Did you mean 'field_cost'" in refusal(
        "eval", "release-optimum", "--table", source, "--out", tmp_path / "o"
    )
    source.write_text("a,warrenty\n1,1\n")
    found = answer("eval", "release-optimum", *WORDS[1:], "--table", source, "--out", tmp_path / "o")
    assert "Did you mean 'warranty'" in found["warnings"][0]


def test_rows_may_have_different_numbers_of_components(tmp_path):
    source, out = tmp_path / "in.csv", tmp_path / "out.csv"
    source.write_text("shape,p_1,alpha_1,p_2,alpha_2\ns-shaped,1,0.1,,\n,1,0.1,2,0.2\n")
    answer("eval", "sde-measures", "v=9", "sigma=0.1", "t=4", "--table", source, "--out", out)
    shared = {"v": 9, "sigma": 0.1, "t": 4, "p_1": 1, "alpha_1": 0.1}
    expected = [
        evaluate("sde-measures", **shared, **more)["mean"]
        for more in ({"shape": "s-shaped"}, {"p_2": 2, "alpha_2": 0.2})
    ]
    assert [float(row["mean"]) for row in rows_of(out)] == expected


@pytest.mark.parametrize("name", FUNCTIONS)
def test_every_function_is_described(name):
    assert name in relgrid("functions").out
    text, content = relgrid("functions", name).out, answer("functions", name)
    assert all(parameter["name"] in text for parameter in content["parameters"])
    assert list(content["outputs"]) == list(FUNCTIONS[name].outputs)


def test_help_loads_nothing_heavy():
    code = "import sys, relgrid.pipelines.cli; print({'numpy', 'dask', 'pydantic'} & set(sys.modules))"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "set()\n"
