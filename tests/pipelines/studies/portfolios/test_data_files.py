"""A portfolio's files are read in other processes, where those see them, and its chunks grow with it."""

import os
import pickle
import shutil

import numpy as np
import pytest
from commands import EXAMPLES
from processes import local_cluster

from relgrid import InputError, portfolio, read_failures
from relgrid.pipelines.execution import job as jobs
from relgrid.pipelines.execution import spreading
from relgrid.pipelines.studies.portfolios import data_files, job

COSTS = {"budget": 90, "test_cost": 1, "fix_cost": 1, "field_cost": 30, "warranty": 500}
COUNT = 14


@pytest.fixture
def projects(tmp_path, monkeypatch):
    """Their table, by a path from the working folder. One file is missing, and one is no failure data."""
    (tmp_path / "logs").mkdir()
    for k in range(2, COUNT):
        gaps = np.diff(np.sort(np.random.default_rng(k).exponential(20, 40)), prepend=0)
        (tmp_path / "logs" / f"{k}.csv").write_text("\n".join(["gap", *map("{:.5g}".format, gaps)]))
    (tmp_path / "logs" / "1.csv").write_text("gap\nsoon\n")
    (tmp_path / "logs" / "all.csv").write_text(
        "\n".join(["project,data", *(f"p{k},{k}.csv" for k in range(COUNT))])
    )
    monkeypatch.chdir(tmp_path)
    return "logs/all.csv"


@pytest.fixture
def read_here(monkeypatch):
    """Every file is a task of its own. This lists those that the client reads itself."""
    names = []
    read = data_files._read_here
    monkeypatch.setattr(data_files, "_SHARE", 1)
    monkeypatch.setattr(
        data_files, "_read_here", lambda folder, file: names.append(file[0]) or read(folder, file)
    )
    return names


def files_of(run):
    return [(run.folder / name).read_text() for name in ("plan.csv", "summary.json")], run.manifest[
        "fingerprint"
    ]


def test_other_processes_and_workers_read_what_the_client_would(projects, read_here):
    alone = portfolio(projects, "alone", threads=1, **COSTS)
    assert len(read_here) == COUNT and alone["statuses"]["unreadable"] == 2
    read_here.clear()
    assert files_of(portfolio(projects, "processes", threads=2, **COSTS)) == files_of(alone)
    with local_cluster() as cluster, cluster.get_client() as client:
        client.run(os.chdir, "/")
        assert files_of(portfolio(projects, "cluster", client=client, **COSTS)) == files_of(alone)
    assert read_here == ["0.csv", "1.csv"] * 2


def test_another_file_of_the_same_name_is_not_taken(projects, read_here, tmp_path):
    def on_another_host(tasks):
        shutil.copytree("logs", "own")
        shutil.copy("logs/3.csv", "logs/2.csv")
        results = [task() for task in tasks]
        shutil.copy2("own/2.csv", "logs/2.csv")
        return results

    sets = data_files.read_files(
        tmp_path / "logs", [(f"{k}.csv", {}) for k in range(2, COUNT)], on_another_host
    )
    assert read_here == ["2.csv"] and sets[0].digest == read_failures("logs/2.csv").digest != sets[1].digest


def test_a_process_that_cannot_start_leaves_its_files_to_the_client(projects, read_here, monkeypatch):
    monkeypatch.setattr(spreading.sys, "executable", "false")
    assert portfolio(projects, "out", threads=2, **COSTS)["statuses"]["unreadable"] == 2
    assert len(read_here) == COUNT


def test_chunks_grow_with_the_portfolio(projects, monkeypatch):
    monkeypatch.setattr(job, "_CHUNK", 2)
    least = portfolio(projects, "least", **COSTS)
    monkeypatch.setattr(jobs, "_MANY_CHUNKS", 2)
    enlarged = portfolio(projects, "enlarged", **COSTS)
    assert enlarged.manifest["study"]["chunk"] == 6 and files_of(enlarged)[0] == files_of(least)[0]
    assert portfolio(projects, "least", **COSTS).manifest == least.manifest


@pytest.mark.parametrize(
    ("name", "options"),
    [("sys1.csv", {}), ("weekly.csv", {"change_at": [9]}), ("tracker.csv", {"since": "2024-10-01"})],
)
def test_a_history_is_whole_after_pickling(name, options):
    data = read_failures(EXAMPLES / name, **options)
    copy = pickle.loads(pickle.dumps(data))
    for field in data.__dataclass_fields__:
        np.testing.assert_equal(getattr(copy, field), getattr(data, field))
    assert copy.digest == data.digest and copy.lengths.flags.writeable


def test_a_file_in_the_home_is_found_from_any_folder(projects, tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    (tmp_path / "logs" / "home.csv").write_text("project,data\np,~/logs/2.csv")
    assert portfolio("logs/home.csv", "out", **COSTS)["statuses"] == {"ok": 1}


def test_a_folder_is_the_same_study_under_a_budget_of_90_0_and_says_what_else_differs(projects, tmp_path):
    first = portfolio(projects, "out", **COSTS)
    assert portfolio(projects, "out", **COSTS | {"budget": 90.0}).manifest == first.manifest
    shutil.copy("logs/3.csv", "logs/2.csv")
    with pytest.raises(InputError, match="differ in their projects or their data"):
        portfolio(projects, "out", **COSTS)
