"""`--extend`: a larger study computes only what is new, equals a fresh run, and never loses the old result."""

import logging
import os
import re
import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray
from commands import EXAMPLES, answer, refusal

from relgrid import Formula, InputError, figures, open_run, sensitivity, sweep
from relgrid.engine.batches import batch
from relgrid.pipelines.studies.uncertainty import scenario_study, sobol_study

SYS1 = str(EXAMPLES / "sys1.csv")
COSTS = {"test_cost": {"from": 0.005, "to": 0.02}, "fix_cost": {"from": 1, "to": 2}, "field_cost": [20, 50]}
STUDIES = {
    "indices": {"function": "release-optimum", "data": SYS1, "resamples": 200, "parameters": COSTS},
    "a decision": {
        "function": "release-cost",
        "data": SYS1,
        "resamples": 200,
        "parameters": COSTS,
        "correlation": [["test_cost", "fix_cost", 0.5]],
        "keep_samples": True,
        "condition": "best_t > 1.2e5",
        "decision": {"over": "t", "to": 3e5, "steps": 20},
    },
    "kept samples": {"function": "release-optimum", "data": SYS1, "parameters": COSTS, "keep_samples": True},
}
GRID = {
    "a": [100, 150],
    "b": {"from": 0.25, "to": 1, "steps": 4},
    "test_cost": [0, 1],
    "fix_cost": 1,
    "field_cost": 5,
}


@pytest.fixture(autouse=True)
def small_chunks(monkeypatch):
    monkeypatch.setattr(sobol_study, "_BLOCK_NUMBERS", 2**11)
    monkeypatch.setattr(scenario_study, "_PIECE_ROWS", 64)


def files_of(folder):
    return {str(path.relative_to(folder)): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def reused(caplog):
    (there, of) = re.search(r"([\d,]+) of ([\d,]+) points are there", caplog.text).groups()
    return int(there.replace(",", "")) / int(of.replace(",", ""))


@pytest.mark.parametrize("case", STUDIES)
@pytest.mark.parametrize("sizes", [(4096, 8192), (2500, 5000), (64, 4096)])
def test_more_samples_give_the_files_of_a_fresh_run(tmp_path, caplog, case, sizes):
    caplog.set_level(logging.INFO, "relgrid")
    for samples in sizes:
        sensitivity(STUDIES[case] | {"samples": samples}, tmp_path / "grown", extend=True)
    sensitivity(STUDIES[case] | {"samples": samples}, tmp_path / "fresh", threads=1)
    assert files_of(tmp_path / "grown") == files_of(tmp_path / "fresh")
    assert sizes[0] == 64 or reused(caplog) > 0.38


def sweeping(**parameters):
    return {
        "function": "release-optimum",
        "parameters": GRID | parameters,
        "profiles": ["a"],
        "chunk_size": 7,
    }


@pytest.mark.parametrize(
    "more, new",
    [
        ({"a": [50, 150, -1, 100]}, 16),
        ({"b": {"from": 0.25, "to": 1, "steps": 7}, "test_cost": [0, 0.5, 1]}, 26),
        ({"fix_cost": [0.5, 1]}, 16),
    ],
)
def test_more_values_compute_only_the_new_points(tmp_path, monkeypatch, more, new):
    sweep(sweeping(), tmp_path / "grown")
    sweep(sweeping(**more), tmp_path / "fresh")
    computed = []

    def counted(self, function, *given, right=batch.Batch.__init__):
        right(self, function, *given)
        computed.append(self.size * bool(function.name))

    monkeypatch.setattr(batch.Batch, "__init__", counted)
    sweep(sweeping(**more), tmp_path / "grown", extend=True)
    assert sum(computed) == new
    assert files_of(tmp_path / "grown") == files_of(tmp_path / "fresh")


def test_data_sets_are_an_axis_that_can_grow_with_the_models(tmp_path, caplog):
    caplog.set_level(logging.INFO, "relgrid")
    sets = [SYS1, {"file": SYS1, "name": "early", "until": 5e4}]
    costs = {"test_cost": [0.01, 0.02, 0.04], "fix_cost": 1, "field_cost": 50}
    study = {"function": "release-optimum", "parameters": costs, "data": sets, "model": ["gamma", "weibull"]}
    sweep(study | {"data": sets[1:], "model": ["weibull"]}, tmp_path / "grown")
    grown = sweep(study, tmp_path / "grown", extend=True)
    assert reused(caplog) == 0.25
    sweep(study, tmp_path / "fresh")
    assert files_of(tmp_path / "grown") == files_of(tmp_path / "fresh")
    alone = sweep(study | {"data": {"file": SYS1, "until": 5e4}}, tmp_path / "alone")
    np.testing.assert_array_equal(grown.to_xarray()["time"].sel(data="early"), alone.to_xarray()["time"])
    assert grown["data_sets"]["early"]["fitted"] == alone["fitted"]
    assert list(grown["outputs"]["time"]["by_data"]) == ["sys1", "early"] and "time-by-data" in figures(grown)
    with pytest.raises(InputError, match="called sys1"):
        sweep(study | {"data": [SYS1, SYS1]}, tmp_path / "twice")


def test_a_reduced_sweep_is_extended_by_computing_it_again(tmp_path):
    sweep(sweeping() | {"reduce": True}, tmp_path / "grown")
    for name in ("grown", "fresh"):
        sweep(sweeping(a=[100, 150, 200]) | {"reduce": True}, tmp_path / name, extend=True)
    assert files_of(tmp_path / "grown") == files_of(tmp_path / "fresh")


class Killed(BaseException):
    pass


@pytest.mark.parametrize("kind", ["sweep", "sensitivity"])
def test_a_kill_at_any_renaming_leaves_one_whole_result_and_resumes(tmp_path, monkeypatch, kind):
    if kind == "sweep":
        run, small, large = sweep, sweeping(), sweeping(a=[100, 150, 200])
        small["chunk_size"] = large["chunk_size"] = 100
    else:
        study = {"function": Formula(y="a + b"), "parameters": {name: {"from": 0, "to": 1} for name in "ab"}}
        study |= {"correlation": [["a", "b", 0.5]], "keep_samples": True}
        run, small, large = sensitivity, study | {"samples": 1024}, study | {"samples": 2048}
    summaries = [
        run(study, tmp_path / name).stored_summary for study, name in ((small, "old"), (large, "fresh"))
    ]
    left = 0

    def dying(rename):
        def die(self, target):
            nonlocal left
            if ".zarr" not in str(Path(target).parent) and (left := left - 1) == 0:
                raise Killed
            return rename(self, target)

        return die

    for name in ("rename", "replace"):
        monkeypatch.setattr(Path, name, dying(getattr(Path, name)))
    seen = []
    for step in range(1, 100):
        shutil.rmtree(folder := tmp_path / "grown", ignore_errors=True)
        shutil.copytree(tmp_path / "old", folder)
        left = step
        try:
            run(large, folder, extend=True, threads=1)
            break
        except Killed:
            seen.append(summaries.index(open_run(folder).stored_summary))
            open_run(folder).to_pandas()
        run(large, folder, extend=True)
        assert files_of(folder) == files_of(tmp_path / "fresh")
    assert seen == sorted(seen) and set(seen) == {0, 1}


def test_results_are_copied_where_there_are_no_hard_links(tmp_path, monkeypatch):
    def refuse(source, target, link=os.link):
        if "extended" in str(target):
            raise PermissionError
        link(source, target)

    monkeypatch.setattr(os, "link", refuse)
    sweep(sweeping(), tmp_path)
    sweep(sweeping(a=[100, 150, 200]), tmp_path, extend=True)
    assert xarray.open_zarr(tmp_path / "results.zarr").sizes["a"] == 3


@pytest.mark.parametrize(
    "other, said",
    [
        (sweeping(a=[100, 200]), "has a = 150"),
        (sweeping(b=0.5), "another b"),
        (sweeping(fix_cost=2), "another fix_cost"),
        (sweeping() | {"reduce": True}, "differ in their reduce"),
        (sweeping() | {"model": "delayed-s"}, "differ in their model"),
    ],
)
def test_another_sweep_is_no_extension(tmp_path, other, said):
    sweep(sweeping(), tmp_path)
    before = files_of(tmp_path)
    with pytest.raises(InputError, match=said):
        sweep(other, tmp_path, extend=True)
    assert files_of(tmp_path) == before


def test_the_command_says_what_can_be_extended(tmp_path):
    def study(text):
        parameters = "a = [100, 150]\nb = 0.1\ntest_cost = 1\nfix_cost = 1\nfield_cost = 5"
        (path := tmp_path / "study.toml").write_text(
            f'function = "release-optimum"\n{text}\n[parameters]\n{parameters}'
        )
        return "sensitivity", path, "--out", tmp_path / "out"

    (tmp_path / "out").mkdir()
    (own := tmp_path / "out/samples.parquet").write_text("the user's own")
    answer(*study("samples = 512"))
    assert "add --extend" in refusal(*study("samples = 1024"))
    assert "differ in their seed" in refusal(*study("samples = 1024\nseed = 2"), "--extend")
    assert "512 samples already" in refusal(*study("samples = 256"), "--extend")
    assert "only one of" in refusal(*study("samples = 1024"), "--extend", "--overwrite")
    assert answer(*study("samples = 1024"), "--extend")["samples"] == 1024
    assert own.read_text() == "the user's own"
