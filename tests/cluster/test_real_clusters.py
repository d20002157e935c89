"""The same study under a real Slurm and Open MPI. `make test-cluster` starts them."""

import os
import signal
import subprocess

import pytest
from processes import assert_same, finish, parts, start, wait_until, write_study

from relgrid.pipelines import sweep

pytestmark = pytest.mark.skipif("RELGRID_TEST_SLURM" not in os.environ, reason="run by `make test-cluster`")


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    return write_study(tmp_path_factory.mktemp("study"), steps=4000)


@pytest.fixture(scope="module")
def local(study):
    return sweep(study, study.parent / "out")


def jobs(*states):
    listed = [
        "squeue",
        "--noheader",
        "--format",
        "%i",
        "--states",
        ",".join(states or ["PENDING", "RUNNING"]),
    ]
    return subprocess.run(listed, capture_output=True, text=True, check=True).stdout.split()


def on_slurm(study, folder, settings=""):
    path = folder / "slurm.toml"
    path.write_text(f'system = "slurm"\ninterface = "near"\n{settings}')
    return start("sweep", study, "--out", folder / "out", "--cluster", path)


def assert_finished(process, out, local):
    code, errors = finish(process, 300)
    assert code == 0 and "Traceback" not in errors, errors
    assert_same(out, local)
    wait_until(lambda: not jobs(), seconds=60)
    return errors


def test_jobs_that_wait_in_the_queue_and_compile_at_once(study, local, tmp_path):
    held = f'job_extra_directives = ["--hold"]\njob_script_prologue = ["export RELGRID_CACHE_DIR={tmp_path}/cache"]'
    process = on_slurm(study, tmp_path, f"jobs = 5\n[options]\n{held}")
    wait_until(lambda: len(jobs("PENDING")) == 5, process)
    subprocess.run(["scontrol", "release", ",".join(jobs())], check=True)
    assert "Waiting for workers" in assert_finished(process, tmp_path / "out", local)


def test_a_job_that_is_killed_is_replaced(study, local, tmp_path):
    process = on_slurm(study, tmp_path)
    wait_until(lambda: len(parts(tmp_path / "out")) > 50, process)
    subprocess.run(["scancel", *jobs()], check=True)
    assert_finished(process, tmp_path / "out", local)
    assert sum("Registered to" in path.read_text() for path in tmp_path.glob("out/logs/*.err")) == 2


def test_workers_retire_before_their_walltime_and_are_replaced(study, local, tmp_path):
    process = on_slurm(study, tmp_path, 'walltime = "00:00:06"')
    assert_finished(process, tmp_path / "out", local)
    logs = [path.read_text() for path in tmp_path.glob("out/logs/*.err")]
    assert any("worker-lifetime-reached" in log for log in logs)
    assert sum("Registered to" in log for log in logs) > 1


def test_ctrl_c_cancels_the_jobs(study, tmp_path):
    signal.signal(signal.SIGINT, signal.default_int_handler)  # or the child may inherit that it is ignored
    process = on_slurm(study, tmp_path, "jobs = 6")
    wait_until(lambda: len(parts(tmp_path / "out")) > 10, process)
    process.send_signal(signal.SIGINT)
    code, errors = finish(process)
    assert code == 130 and "Traceback" not in errors, errors
    wait_until(lambda: not jobs(), seconds=60)


def test_a_refused_job_is_reported(study, tmp_path):
    code, errors = finish(on_slurm(study, tmp_path, 'queue = "absent"'))
    assert code == 1 and "invalid partition" in errors.lower() and "Traceback" not in errors, errors


@pytest.mark.parametrize("launcher", [["srun", "--ntasks", "3"], ["mpirun", "--oversubscribe", "-n", "3"]])
def test_inside_one_allocation(study, local, tmp_path, launcher):
    for _ in range(2):  # the second run finds the work done, and every rank must still end
        process = start("sweep", study, "--out", tmp_path, "--allocation", launcher=launcher)
        assert "3 of 3 ranks" in assert_finished(process, tmp_path, local)
