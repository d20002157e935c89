"""A result folder cannot lie: damage to any file is noticed, and the same command repairs it."""

import json
import os
import pickle
import shutil
import subprocess
import sys

import dask.config
import pytest
import xarray
from commands import EXAMPLES, answer, refusal, relgrid
from conftest import ROOT
from processes import assert_same, finish, parts, start, wait_until, write_study

from relgrid.engine import InputError
from relgrid.pipelines import figures, open_run, sweep
from relgrid.pipelines.storage import folder as store
from relgrid.pipelines.storage.workspace import Workspace

STORED = ROOT / "tests" / "stored" / "format-1"
UNFINISHED = STORED / "unfinished"
COMMANDS = {
    "sweep": ["sweep", UNFINISHED / "sweep.toml"],
    "reduced": ["sweep", STORED / "reduced.toml"],
    "sensitivity": ["sensitivity", UNFINISHED / "sensitivity.toml"],
    "simulate": ["simulate", UNFINISHED / "simulate.toml"],
    "portfolio": [
        "portfolio",
        EXAMPLES / "portfolio.csv",
        "--budget",
        400,
        "--test-cost",
        1,
        "--fix-cost",
        1,
    ],
}


def delete(path):
    path.unlink()


def empty(path):
    path.write_bytes(b"")


def cut_short(path):
    path.write_bytes(path.read_bytes()[:-3])


def zero(path):
    path.write_bytes(bytes(path.stat().st_size))


def flip_a_bit(path):
    content = bytearray(path.read_bytes())
    content[len(content) // 2] ^= 1
    path.write_bytes(content)


HARMS = [delete, empty, cut_short, zero, flip_a_bit]


def content(folder):
    files = (path for path in sorted(folder.rglob("*")) if path.is_file() and path.name != ".lock")
    return {str(path.relative_to(folder)): path.read_bytes() for path in files if "changed" not in path.name}


def succeed(kind, out):
    code, _, said = relgrid(*COMMANDS[kind], "--out", out)
    assert code == 0, said
    return said


@pytest.mark.parametrize("kind", COMMANDS)
def test_damage_to_any_file_of_a_finished_folder(kind, tmp_path):
    succeed(kind, tmp_path)
    whole = content(tmp_path)
    for k, name in enumerate(list(whole)[:: 1 + len(whole) // 25]):
        HARMS[k % len(HARMS)](tmp_path / name)
        with pytest.raises(InputError, match=r"(damaged|unfinished).*relgrid \w+ "):
            open_run(tmp_path)
        succeed(kind, tmp_path)
        assert content(tmp_path) == whole, name


@pytest.mark.parametrize("harm", HARMS)
def test_one_damaged_chunk_is_named_and_only_it_is_redone(harm, tmp_path):
    out = tmp_path / "out"
    succeed("sweep", out)
    whole, sound = content(out), out / "results.zarr" / "cost" / "0.0"
    written = sound.stat().st_mtime_ns
    harm(sound.with_name("2.0"))
    for words in (["report", out], ["export", out, "--out", tmp_path / "table.csv"]):
        assert "results.zarr/cost/2.0" in refusal(*words)
    assert "Redoing 1 of 4 chunks" in succeed("sweep", out)
    assert content(out) == whole and sound.stat().st_mtime_ns == written


@pytest.mark.parametrize("purged", [[], ["summary.json"]])
def test_an_edited_plan_is_kept(tmp_path, purged):
    succeed("portfolio", tmp_path)
    for name in purged:
        delete(tmp_path / name)
    (tmp_path / "plan.csv").write_text("my notes")
    assert "The changed plan is kept" in succeed("portfolio", tmp_path)
    assert [path.read_text() for path in tmp_path.glob("plan-changed-*.csv")] == ["my notes"]


@pytest.mark.parametrize("harm", [delete, flip_a_bit])
def test_a_large_or_already_open_result_is_checked_as_it_is_read(harm, tmp_path, monkeypatch):
    succeed("sweep", tmp_path)
    monkeypatch.setattr(store, "QUICK_BYTES", 0)
    results = pickle.loads(pickle.dumps(open_run(tmp_path).to_xarray()))
    harm(tmp_path / "results.zarr" / "cost" / "1.0")
    assert results["time"].notnull().all()
    with pytest.raises(InputError, match=r"cost/1\.0"):
        results["cost"].load()
    assert "cost/1.0" in refusal("export", tmp_path, "--out", tmp_path / "table.csv")
    assert not (tmp_path / "table.csv").exists()


@pytest.mark.parametrize("reduce", [False, True])
def test_damage_to_a_run_that_was_killed(tmp_path, reduce):
    study, out = write_study(tmp_path), tmp_path / "out"
    study.write_text(f"reduce = {str(reduce).lower()}\n{study.read_text()}")
    process = start("sweep", study, "--out", out)
    wait_until(lambda: len(parts(out)) >= 20, process)
    process.kill()
    finish(process)
    (work,), done = out.glob("unfinished-*"), [name.removesuffix(".npz") for name in parts(out)]
    for harm in HARMS:
        harm(work / "parts" / f"{done.pop()}.npz")
        if not reduce:
            harm(work / "out" / "results.zarr" / "cost" / f"{done.pop()}.0")
    shutil.copy(work / "parts" / f"{done[0]}.npz", work / "parts" / f"{done.pop()}.npz")
    for name in ("a/0", "a/.zarray", ".zgroup"):
        empty(work / "out" / "results.zarr" / name)
    empty(out / "run.json")
    code, errors = finish(start("sweep", study, "--out", out))
    assert code == 0 and f"Resuming: {len(done)} of 300" in errors
    assert f"Damaged chunks, which are computed again: {5 if reduce else 10}" in errors
    assert_same(out, sweep(study, tmp_path / "undisturbed"))


def test_damage_while_the_run_goes_on(tmp_path, monkeypatch):
    succeed("sweep", tmp_path / "undisturbed")
    save, saved = Workspace.save, []

    def purge(self, index, computed):
        save(self, index, computed)
        saved.append(index)
        if len(saved) == 4:
            flip_a_bit(self.out / "results.zarr" / "time" / f"{index}.0")
            delete(self.out / "results.zarr" / "a" / "0")

    monkeypatch.setattr(Workspace, "save", purge)
    assert relgrid(*COMMANDS["sweep"], "--out", tmp_path / "out", "--threads", 1).code == 0
    assert len(saved) == 5
    assert_same(tmp_path / "out", open_run(tmp_path / "undisturbed"))


def test_a_kill_half_way_through_publishing(tmp_path, monkeypatch):
    succeed("sweep", tmp_path / "undisturbed")
    with monkeypatch.context() as patch:
        first_two = store._published()[:2]
        patch.setattr(store, "_published", lambda *_: first_two)
        patch.setattr(store.Store, "tidy", lambda _: sys.exit(9))
        assert relgrid(*COMMANDS["sweep"], "--out", tmp_path / "out").code == 9
    assert "Resuming: 4 of 4" in succeed("sweep", tmp_path / "out")
    assert_same(tmp_path / "out", open_run(tmp_path / "undisturbed"))


def test_every_file_is_on_the_disk_before_the_summary_is_there(tmp_path, monkeypatch):
    synced, fsync = set(), os.fsync

    def note(descriptor):
        fsync(descriptor)
        if not (tmp_path / "summary.json").exists():
            synced.add(os.fstat(descriptor).st_ino)

    monkeypatch.setattr(os, "fsync", note)
    succeed("sweep", tmp_path)
    assert [path for path in (tmp_path, *tmp_path.rglob("*")) if path.stat().st_ino not in synced] in (
        [],
        [tmp_path / ".lock"],
    )


def test_no_setting_of_zarr_or_dask_changes_what_is_stored_or_read(tmp_path):
    settings = {
        "ZARR_ARRAY__ORDER": "F",
        "ZARR_DEFAULT_ZARR_FORMAT": "3",
        "ZARR_ARRAY__WRITE_EMPTY_CHUNKS": "False",
    }
    settings |= {"DASK_SCHEDULER": "processes", "DASK_CHUNKSIZE": "-1", "DASK_ARRAY__CHUNK_SIZE": "16B"}
    for words in (
        [*COMMANDS["sweep"], "--out", tmp_path / "odd"],
        ["export", tmp_path / "odd", "--out", tmp_path / "odd.csv"],
    ):
        assert finish(start(*words, env=os.environ | settings))[0] == 0
    succeed("sweep", tmp_path / "plain")
    assert content(tmp_path / "odd" / "results.zarr") == content(tmp_path / "plain" / "results.zarr")
    with dask.config.set(scheduler=lambda *_, **__: pytest.fail("Dask's default scheduler was used")):
        answer("export", tmp_path / "plain", "--out", tmp_path / "plain.csv")
        assert figures(tmp_path / "plain")
    assert (tmp_path / "odd.csv").read_text() == (tmp_path / "plain.csv").read_text()


def test_a_run_that_is_resumed_under_changed_sources_says_so(tmp_path):
    copy = tmp_path / "changed" / "relgrid"
    for part in ("kernels", "engine", "pipelines"):
        shutil.copytree(ROOT / part, copy / part)
    shutil.copy(ROOT / "api" / "__init__.py", copy)
    with (copy / "engine" / "errors.py").open("a") as source:
        source.write("# edited\n")
    code = "import os, sys, relgrid.pipelines as p, relgrid.pipelines.storage.folder as s; "
    code += "s.Store.seal = lambda *_: os._exit(9); p.sweep(*sys.argv[1:])"
    command = [sys.executable, "-c", code, COMMANDS["sweep"][1], tmp_path / "out"]
    assert subprocess.run(command, cwd=copy.parent, check=False).returncode == 9
    assert "relgrid has changed" in succeed("sweep", tmp_path / "out")
    run = open_run(tmp_path / "out")
    assert (
        len(run.manifest["sources"]) == 2 and "several versions of relgrid" in run.to_dict()["warnings"][-1]
    )


@pytest.mark.parametrize(
    ("kind", "done"), [("sweep", "3 of 4"), ("sensitivity", "3 of 8"), ("simulate", "2 of 3")]
)
def test_a_folder_left_unfinished_without_checksums_resumes(kind, done, tmp_path):
    out = shutil.copytree(UNFINISHED / kind, tmp_path / "out")
    said = succeed(kind, out)
    assert f"Resuming: {done}" in said and "relgrid has changed" in said and "Damaged" not in said
    succeed(kind, tmp_path / "fresh")
    xarray.testing.assert_allclose(open_run(out).to_xarray(), open_run(tmp_path / "fresh").to_xarray())


@pytest.mark.parametrize("harm", HARMS[:4])
@pytest.mark.parametrize("name", ["out/results.zarr/cost/1.0", "out/results.zarr/status/2.0", "parts/3.npz"])
def test_its_damaged_chunks_are_redone(harm, name, tmp_path):
    out = shutil.copytree(UNFINISHED / "sweep", tmp_path / "out")
    harm(next(out.glob("unfinished-*")) / name)
    assert "Resuming: 2 of 4" in succeed("sweep", out)
    assert open_run(out).to_xarray()["cost"].min() > 100


@pytest.mark.parametrize("harm", HARMS[:3])
@pytest.mark.parametrize(
    "name", ["results.zarr/cost/0.0", "results.zarr/status/0.0", "results.zarr/.zmetadata", "summary.json"]
)
def test_a_finished_folder_without_checksums_is_held_to_its_structure(harm, name, tmp_path):
    out = shutil.copytree(STORED / "sweep", tmp_path / "out")
    harm(out / name)
    assert "Run it again" in refusal("report", out)
    answer("sweep", STORED / "sweep.toml", "--out", out)
    xarray.testing.assert_allclose(open_run(out).to_xarray(), open_run(STORED / "sweep").to_xarray())


def test_a_plan_without_checksums_must_have_all_its_rows(tmp_path):
    out = shutil.copytree(STORED / "portfolio", tmp_path / "out")
    (out / "plan.csv").write_text("".join((out / "plan.csv").read_text().splitlines(keepends=True)[:-1]))
    assert "does not hold its 2 projects" in refusal("report", out)


def test_results_that_were_stored_scrambled_are_refused(tmp_path):
    out = shutil.copytree(STORED / "sweep", tmp_path / "out")
    path = out / "results.zarr" / ".zmetadata"
    path.write_text(json.dumps(json.loads(path.read_text())).replace('"order": "C"', '"order": "F"'))
    assert "scrambled" in refusal("report", out)
