"""The result folders of release 0.2.0 open whole, export and resume, and its studies still give their results."""

import shlex
from pathlib import Path

import pandas as pd
import pytest
from commands import answer, refusal, relgrid
from released_cases import FOLDERS
from released_comparing import assert_holds, pinned
from released_observing import (
    among_inputs,
    as_json,
    command_answer,
    copy_stored,
    folder_content,
    recorded,
    rows_of,
)

pytestmark = pytest.mark.parametrize("name", FOLDERS)


@pytest.fixture(autouse=True)
def inputs():
    with among_inputs():
        yield


def files():
    return {
        path: path.read_bytes() for path in Path("out").rglob("*") if path.is_file() and path.name != ".lock"
    }


def test_a_finished_folder_opens_exports_and_is_left_as_it_is(name):
    copy_stored("finished", name)
    old, before = recorded("folders")[name], files()
    # No correction applies to numbers that are only read back.
    assert_holds(old, folder_content("out") | {"exit_code": 0, "figures": old["figures"]}, name, corrected={})

    for suffix in ("csv", "parquet", "xlsx"):
        assert answer("export", "out", "--out", f"table.{suffix}")["rows"] == len(old["table"])
    table = pd.read_parquet("table.parquet")
    assert_holds(old["table"], as_json(rows_of(table)), f"{name}/table", corrected={})
    numbers = table.select_dtypes("number")
    for other in (pd.read_csv("table.csv"), pd.read_excel("table.xlsx", engine="calamine")):
        assert list(other) == list(table)
        pd.testing.assert_frame_equal(other[numbers.columns], numbers, check_dtype=False, rtol=1e-12)

    again = relgrid(*shlex.split(FOLDERS[name]), "--out", "out")
    assert again.code == 0 and "already holds" in again.err and "add --overwrite" in again.err
    assert files() == before


def test_overwrite_computes_a_finished_folder_of_another_version_again(name):
    copy_stored("finished", name)
    line = [*shlex.split(FOLDERS[name]), "--out", "out", "--overwrite"]
    assert ["already holds" in relgrid(*line).err for _ in range(2)] == [False, True]


def test_a_fresh_run_gives_the_released_results_and_an_unfinished_folder_resumes_to_them(name):
    line, old = f"{FOLDERS[name]} --out out", recorded("folders")[name]
    fresh = command_answer(line)
    assert_holds(old, fresh | {"figures": old["figures"]}, name)

    Path("out").rename("fresh")
    copy_stored("unfinished", name)
    assert "unfinished" in refusal("export", "out", "--out", "table.csv")
    resumed = relgrid(*shlex.split(line))
    assert resumed.code == 0 and "Resuming" in resumed.err
    assert_holds(pinned(fresh, name), folder_content("out") | {"exit_code": 0}, name, corrected={})
