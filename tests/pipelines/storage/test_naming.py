"""No array of a result is lost where a file system ignores case, and a folder that lost one is refused."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray
import zarr
from commands import answer, refusal, relgrid
from released_observing import among_inputs, copy_stored

from relgrid import Formula, InputError, open_run, sweep
from relgrid.pipelines.storage import folder
from relgrid.pipelines.storage.files import checksum_of, files_in
from relgrid.pipelines.storage.ledger import Ledger
from relgrid.pipelines.storage.naming import substitutes

COMMAND = ["sweep", "sweep-upper-and-lower.toml", "--out", "out"]
SCALES = np.array([5.0, 10.0, 20.0])


@pytest.fixture(autouse=True)
def inputs():
    with among_inputs():
        yield


def assert_whole_and_portable():
    paths = [str(path) for path in Path("out").rglob("*")]
    assert len({path.casefold() for path in paths}) == len(paths)
    results = open_run("out").to_xarray()
    np.testing.assert_array_equal(results["t"], SCALES)
    np.testing.assert_allclose(results["T"], SCALES * np.log(250 / SCALES), rtol=1e-7)


@pytest.mark.parametrize(
    ("names", "expected"),
    [
        (["status", "t", "cost"], {}),
        (["t", "T", "t_"], {"T": "T__"}),
        (["ab", "Ab", "AB"], {"Ab": "Ab_", "AB": "AB__"}),
        (
            ["con", "Aux", "COM1", "lpt²", "console"],
            {"con": "con_", "Aux": "Aux_", "COM1": "COM1_", "lpt²": "lpt²_"},
        ),
        (["σ", "Σ", "ς"], {"Σ": "Σ_", "ς": "ς__"}),
        (["i", "ı"], {"ı": "ı_"}),
        (["\uac00", "\u1100\u1161"], {"\u1100\u1161": "\u1100\u1161_"}),
    ],
)
def test_only_names_that_a_file_system_would_confuse_are_changed(names, expected):
    assert substitutes(names) == expected


def test_an_output_and_an_axis_that_differ_in_case_are_both_kept():
    assert "T as T_" in answer(*COMMAND)["warnings"][0]
    assert_whole_and_portable()
    assert list(open_run("out").to_pandas()) == ["t", "T", "cost", "status"]
    plain = xarray.open_zarr("out/results.zarr")
    assert (plain.attrs["stored_as"], plain.attrs["variables"]) == ({"T": "T_"}, ["T_", "cost", "status"])
    np.testing.assert_array_equal(plain["T_"], open_run("out").to_xarray()["T"])


@pytest.mark.parametrize("reduce", [False, True])
def test_axes_outputs_and_reductions_all_keep_their_own_names(reduce):
    formula = Formula(y="a + 10*A", Y="a*A", Status="-a", nul="A")
    study = {"function": formula, "parameters": {"a": [1, 2], "A": [3, 4, 5]}, "profiles": ["a", "A"]}
    run = sweep(study | {"reduce": reduce}, "out")
    stored = [path.name.lower() for path in Path("out/results.zarr").iterdir()]
    assert len(set(stored)) == len(stored) and "nul" not in stored
    results = run.to_xarray()
    assert results["y_max_by_a"].values.tolist() == [51, 52]
    assert results["Y_max_by_A"].to_series().to_dict() == {3: 6, 4: 8, 5: 10}
    if reduce:
        assert (results["y_min"], results["Y_min"]) == (31, 3)
    else:
        assert run.to_pandas().iloc[-1].to_dict() == dict(a=2, A=5, y=52, Y=10, Status=-2, nul=5, status="ok")  # noqa: C408


@pytest.mark.parametrize(
    ("outputs", "settings", "name"),
    [
        ({"y": "quantile", "y_min_by_quantile": "2*quantile"}, {}, "y_min_by_quantile"),
        ({"y": "quantile"}, {"reduce": True}, "quantile"),
    ],
)
def test_a_reduction_never_replaces_an_array_of_the_same_name(outputs, settings, name):
    study = {"function": Formula(**outputs), "parameters": {"quantile": [1, 2]}, "profiles": ["quantile"]}
    with pytest.raises(InputError, match=f"both be named {name},"):
        sweep(study | settings, "out")


def test_an_unfinished_released_folder_keeps_its_chunks_under_the_new_names():
    copy_stored("unfinished", "sweep-upper-and-lower")
    outcome = relgrid(*COMMAND)
    assert "2 of 3 chunks are already finished" in outcome.err and "Damaged" not in outcome.err
    assert_whole_and_portable()


def copy_as_if_case_were_ignored(state):
    """The directories T and t become one, in which the files that are copied last replace the others."""
    copy_stored(state, "sweep-upper-and-lower")
    (store,) = Path("out").rglob("results.zarr")
    shutil.copytree(store / "t", store / "T", dirs_exist_ok=True)
    shutil.rmtree(store / "t")
    return store


@pytest.mark.parametrize("is_large", [False, True])
def test_a_released_folder_that_a_copy_has_merged_is_refused_and_repaired(is_large, monkeypatch):
    (copy_as_if_case_were_ignored("finished") / "t").symlink_to("T")
    if is_large:
        monkeypatch.setattr(folder, "QUICK_BYTES", 0)
    with pytest.raises(InputError, match=r"damaged: results\.zarr/T/"):
        open_run("out")
    answer(*COMMAND)
    assert_whole_and_portable()


def test_an_unfinished_released_folder_that_a_copy_has_merged_resumes():
    copy_as_if_case_were_ignored("unfinished")
    answer(*COMMAND)
    assert_whole_and_portable()


def test_a_released_folder_that_lost_an_array_before_its_checksums_is_refused_and_repaired():
    copy_stored("finished", "sweep-upper-and-lower")
    out = Path("out")
    shutil.rmtree(out / "results.zarr" / "t")
    zarr.consolidate_metadata(out / "results.zarr", zarr_format=2)
    kept = Ledger.read(out)
    Ledger(
        kept.manifest, {name: checksum_of(out / name) for name in kept.checksums.keys() & files_in(out)}
    ).write(out)
    assert "results.zarr/t was replaced" in refusal("export", out, "--out", "table.csv")
    answer(*COMMAND)
    assert_whole_and_portable()


def test_a_column_gives_only_the_parameter_that_has_its_exact_name():
    Path("both.toml").write_text('y = "t + 10*T"')
    Path("rows.csv").write_text("t\n1\n2\n")
    assert "T" in refusal("eval", "both.toml", "--table", "rows.csv", "--out", "y.csv").split()
    answer("eval", "both.toml", "T=3", "--table", "rows.csv", "--out", "y.csv")
    assert pd.read_csv("y.csv")["y"].tolist() == [31, 32]
