"""Nothing is lost: each disturbance hits a real process."""

import errno
import os
import resource
import shlex
import shutil
import signal
import subprocess

import pytest
import xarray
from commands import refusal, relgrid
from processes import RELGRID, assert_same, finish, local_cluster, parts, start, wait_until, write_study

from relgrid.engine import InputError
from relgrid.pipelines import RunError, open_run, sweep
from relgrid.pipelines.execution import runner, shipping
from relgrid.pipelines.storage import locks


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    return write_study(tmp_path_factory.mktemp("study"))


@pytest.fixture(scope="module")
def undisturbed(study):
    return sweep(study, study.parent / "out")


@pytest.fixture(scope="module")
def short_study(tmp_path_factory):
    """For a disturbance that does not have to catch the run under way."""
    return write_study(tmp_path_factory.mktemp("short"), steps=20)


@pytest.fixture(scope="module")
def short_run(short_study):
    return sweep(short_study, short_study.parent / "out")


@pytest.fixture
def cluster():
    with local_cluster(workers=2) as found:
        yield found


def under_way(study, out, *more):
    process = start("sweep", study, "--out", out, *more)
    wait_until(lambda: len(parts(out)) >= 20, process)
    return process


@pytest.mark.parametrize(
    ("blow", "code"), [(signal.SIGKILL, -9), (signal.SIGINT, 130), (signal.SIGTERM, 143)]
)
def test_a_stopped_run_resumes_and_redoes_nothing(study, undisturbed, tmp_path, blow, code):
    process = under_way(study, tmp_path)
    process.send_signal(blow)
    found, errors = finish(process)
    assert (found, "Traceback" in errors) == (code, False)
    with pytest.raises(InputError, match=r"unfinished.*relgrid sweep"):
        open_run(tmp_path)
    with pytest.raises(FileNotFoundError):
        xarray.open_zarr(tmp_path / "results.zarr")
    done = [name.removesuffix(".npz") + ".0" for name in parts(tmp_path)]
    (arrays,) = tmp_path.glob("unfinished-*/out/results.zarr/cost")
    written = [(arrays / name).stat().st_mtime_ns for name in done]
    found, errors = finish(start("sweep", study, "--out", tmp_path))
    assert found == 0 and f"Resuming: {len(done)} of 300" in errors
    assert [(tmp_path / "results.zarr" / "cost" / name).stat().st_mtime_ns for name in done] == written
    assert_same(tmp_path, undisturbed)


@pytest.mark.parametrize("step", ["take_back", "seal", "publish", "tidy"])
def test_a_kill_between_the_steps_of_a_run(short_study, short_run, tmp_path, step):
    code = "import os, sys, relgrid.pipelines as p, relgrid.pipelines.storage.folder as s; "
    code += f"s.Store.{step} = lambda *_: os._exit(9); "
    assert (
        subprocess.run([RELGRID[0], "-c", code + "p.sweep(*sys.argv[1:])", short_study, tmp_path]).returncode
        == 9
    )
    sweep(short_study, tmp_path)
    assert_same(tmp_path, short_run)


def test_a_second_run_on_the_folder_is_refused(study, undisturbed, tmp_path):
    first = under_way(study, tmp_path)
    first.send_signal(signal.SIGSTOP)
    try:
        assert "Another run is writing" in refusal("sweep", study, "--out", tmp_path, "--overwrite")
    finally:
        first.send_signal(signal.SIGCONT)
    assert finish(first)[0] == 0
    assert_same(tmp_path, undisturbed)


@pytest.mark.parametrize("reason", [errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP])
def test_a_file_system_without_locks_serves_under_a_warning(
    short_study, short_run, tmp_path, monkeypatch, reason
):
    def refuse(*_):
        raise OSError(reason, "no locks")

    monkeypatch.setattr("fcntl.flock", refuse)
    code, _, said = relgrid("sweep", short_study, "--out", tmp_path)
    assert code == 0 and "has no locks" in said
    assert_same(tmp_path, short_run)


@pytest.mark.parametrize(
    ("mount", "cause"),
    [
        ("nfs rw,vers=3,nolock", "nfs, mounted with nolock"),
        ("nfs4 rw,local_lock=flock", "local_lock=flock"),
        ("lustre rw,localflock", "localflock"),
        ("gpfs rw", "(gpfs)"),
        ("nfs4 rw,local_lock=none", None),
        ("lustre rw,flock", None),
    ],
)
def test_locks_that_hold_on_one_node_are_warned_of(tmp_path, monkeypatch, mount, cause):
    disk = tmp_path.resolve() / "my disk"
    lines = [
        "a / ext4 rw",
        f"b {disk}2 gpfs rw".replace("my ", "my\\040"),
        f"c {disk} {mount}".replace("my ", "my\\040"),
    ]
    (tmp_path / "mounts").write_text("\n".join(lines))
    monkeypatch.setattr(locks, "_MOUNTS", tmp_path / "mounts")
    code, _, said = relgrid("sweep", write_study(tmp_path, steps=2), "--out", disk / "out")
    assert code == 0 and (cause in said if cause else "one node only" not in said)


def test_a_write_that_fails_stops_the_run_cleanly(study, undisturbed, tmp_path):
    process = under_way(study, tmp_path)
    resource.prlimit(process.pid, resource.RLIMIT_FSIZE, (1000, 1000))
    code, errors = finish(process)
    assert code == 1 and "the same command resumes" in errors and "Traceback" not in errors
    sweep(study, tmp_path)
    assert_same(tmp_path, undisturbed)


def test_a_disk_that_fills_up(study, undisturbed, tmp_path):
    disk, inside = tmp_path / "disk", ["unshare", "--map-root-user", "--mount", "sh", "-c"]
    disk.mkdir()
    mount, command = (
        f"mount -t tmpfs -o size=64m none {disk}",
        shlex.join([*RELGRID, "sweep", str(study), "--out", f"{disk}/out"]),
    )
    if subprocess.run(["sh", "-c", shlex.join([*inside, mount])], capture_output=True).returncode:
        pytest.skip("cannot mount a small disk here")
    script = f"""{mount}; {command} & until ls {disk}/out/unfinished-*/parts/20.npz; do sleep 0.01; done 2>&1
        cat /dev/zero > {disk}/filler; wait $!; echo "stopped with $?"
        rm {disk}/filler; {command} && cp -r {disk}/out {tmp_path}/out"""
    ran = subprocess.run([*inside, script], capture_output=True, text=True, timeout=120)
    assert (
        "stopped with 1" in ran.stdout and "failed: No space left" in ran.stderr and "Resuming" in ran.stderr
    )
    assert_same(tmp_path / "out", undisturbed)


def test_a_killed_worker_and_then_a_killed_client(study, undisturbed, tmp_path, cluster):
    process = under_way(study, tmp_path, "--scheduler", cluster.scheduler_address)
    os.kill(cluster.workers[0].pid, signal.SIGKILL)
    wait_until(lambda: len(parts(tmp_path)) >= 120, process)
    process.kill()
    finish(process)
    assert finish(start("sweep", study, "--out", tmp_path, "--scheduler", cluster.scheduler_address))[0] == 0
    assert_same(tmp_path, undisturbed)


def test_a_lost_scheduler_ends_the_run(study, tmp_path, cluster):
    process = under_way(study, tmp_path, "--scheduler", cluster.scheduler_address)
    cluster.close()
    code, errors = finish(process)
    assert code == 1 and "scheduler was lost" in errors and "Traceback" not in errors


def test_workers_that_cannot_see_or_write_the_live_folder_hand_their_chunks_back(
    study, undisturbed, tmp_path, cluster
):
    def look_in(place):
        from relgrid.pipelines.storage.workspace import Workspace

        Workspace.__setstate__ = lambda self, state: vars(self).update(
            path=place / state["path"].name, run=state["run"]
        )

    def forbid_writing():
        import resource

        resource.setrlimit(resource.RLIMIT_FSIZE, (0, 0))

    out, stale = tmp_path / "out", tmp_path / "stale"
    process = under_way(study, out)
    process.kill()
    finish(process)
    before = parts(shutil.copytree(out, stale))
    with cluster.get_client() as client:
        first, second = client.nthreads()
        client.run(look_in, stale, workers=[first])
        client.run(forbid_writing, workers=[second])
        sweep(study, out, client=client)
    assert_same(out, undisturbed)
    assert parts(stale) == before


def test_chunks_that_a_worker_only_claims_to_have_stored_are_redone(
    study, undisturbed, tmp_path, cluster, caplog
):
    def lose_all_writes():
        from relgrid.pipelines.execution import executors
        from relgrid.pipelines.storage.workspace import Workspace

        Workspace.save = lambda *_: None
        executors._RETURNED_BYTES = 200_000  # so that tasks also hand some of their chunks back undone

    with cluster.get_client() as client:
        client.run(lose_all_writes)
        sweep(study, tmp_path, client=client)
    assert "300 chunks are missing or damaged" in caplog.text
    assert_same(tmp_path, undisturbed)


def test_a_wait_for_workers_has_an_end(study, tmp_path):
    with local_cluster(workers=0) as empty:
        code, _, said = relgrid(
            "sweep", study, "--out", tmp_path, "--scheduler", empty.scheduler_address, "--wait", 1
        )
    assert code == 1 and "Waiting for workers" in said and "No chunk has finished" in said


def test_a_worker_with_another_version_is_named(study, tmp_path, cluster, monkeypatch):
    monkeypatch.setattr(shipping, "stamp", lambda: "9.9")
    with cluster.get_client() as client, pytest.raises(RunError, match=r"this run has relgrid 9\.9"):
        sweep(study, tmp_path, client=client)
    assert not parts(tmp_path)


def test_results_are_not_removed_for_a_study_that_cannot_fit(study, undisturbed, tmp_path, monkeypatch):
    small = sweep(write_study(tmp_path, steps=2), tmp_path / "out")
    monkeypatch.setattr(runner, "free_bytes", lambda folder: 10**6)
    assert "GB free" in refusal("sweep", study, "--out", small.folder, "--overwrite")
    assert open_run(small.folder)["points"] == 5000
