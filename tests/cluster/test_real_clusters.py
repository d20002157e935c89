"""The same study under a real Slurm and Open MPI, which `make test-cluster` starts."""

import os
import re
import shutil
import signal
import subprocess

import pytest
from processes import assert_same, finish, parts, secrets_in, start, wait_until, write_study

from relgrid import sweep

pytestmark = pytest.mark.skipif("RELGRID_TEST_SLURM" not in os.environ, reason="run by `make test-cluster`")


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


def test_workers_retire_before_their_walltime_and_are_replaced(tmp_path):
    study = write_study(tmp_path, steps=16_000)  # it outlasts a job
    local = sweep(study, tmp_path / "local")
    process = on_slurm(study, tmp_path, 'walltime = "00:00:06"')
    assert_finished(process, tmp_path / "out", local)
    logs = [path.read_text() for path in tmp_path.glob("out/logs/*.err")]
    assert any("worker-lifetime-reached" in log for log in logs)
    assert sum("Registered to" in log for log in logs) > 1


@pytest.mark.parametrize("blow", [signal.SIGINT, signal.SIGTERM, signal.SIGHUP])
def test_a_signal_cancels_the_jobs(study, tmp_path, blow):
    process = on_slurm(study, tmp_path, f'jobs = 6\n[options]\nshared_temp_directory = "{tmp_path}/keys"')
    wait_until(lambda: len(parts(tmp_path / "out")) > 10, process)
    assert [path.parts[-3] for path in secrets_in(tmp_path)] == ["keys"]
    process.send_signal(blow)
    code, errors = finish(process)
    assert code == 128 + blow and "Traceback" not in errors, errors
    assert not jobs() and not secrets_in(tmp_path)


@pytest.mark.parametrize(
    ("settings", "said"),
    [
        ('jobs = 6\n[options]\npython = "/absent/python"', "/absent/python: No such file"),
        ('[options]\njob_script_prologue = ["set -e", "module load absent"]', "module: command not found"),
        ('[options]\njob_extra_directives = ["-o /absent/log", "-e /absent/log"]', "It has no log"),
        ('walltime = "99:00:00"', "PartitionTimeLimit"),
    ],
)
def test_jobs_that_cannot_work_stop_the_run(study, tmp_path, settings, said):
    code, errors = finish(on_slurm(study, tmp_path, settings))
    assert code == 1 and said in errors.partition("Error:")[2] and "Traceback" not in errors, errors
    assert not jobs()


def test_a_submit_limit(study, local, tmp_path, monkeypatch):
    """Slurm's own limits need its accounting database, so a wrapper refuses as they would."""
    refuse = 'echo "sbatch: error: QOSMaxSubmitJobPerUserLimit" >&2; exit 1'
    wrapper = (
        f'[ "$(squeue --noheader | wc -l)" -lt 2 ] || {{ {refuse}; }}\nexec {shutil.which("sbatch")} "$@"'
    )
    (tmp_path / "sbatch").write_text(f"#!/bin/sh\n{wrapper}\n")
    (tmp_path / "sbatch").chmod(0o755)
    monkeypatch.setenv("PATH", f"{tmp_path}:{os.environ['PATH']}")
    wait_until(lambda: not jobs("COMPLETING"))
    process = on_slurm(study, tmp_path, "jobs = 5")
    assert "Going on with 2 of 5 jobs" in assert_finished(process, tmp_path / "out", local)


def test_tls_from_dasks_configuration_with_the_key_in_the_certificate_file(
    study, local, tmp_path, tls, monkeypatch
):
    tls.cert.write_text(tls.cert.read_text() + tls.key.read_text())
    for name, path in tls.environment.items():
        if not name.endswith("KEY"):
            monkeypatch.setenv(name, path)
    folder = tmp_path / "with space"
    folder.mkdir()
    assert_finished(on_slurm(study, folder), folder / "out", local)
    assert any(re.search("Registered to: +tls://", log.read_text()) for log in folder.glob("out/logs/*.err"))


def test_a_refused_job_is_reported(study, tmp_path):
    code, errors = finish(on_slurm(study, tmp_path, 'queue = "absent"'))
    assert code == 1 and "invalid partition" in errors.lower() and "Traceback" not in errors, errors


@pytest.mark.parametrize("launcher", [["srun", "--ntasks", "3"], ["mpirun", "--oversubscribe", "-n", "3"]])
def test_inside_one_allocation(study, local, tmp_path, launcher):
    for _ in range(2):  # the second run finds the work done, and every rank must still end
        process = start("sweep", study, "--out", tmp_path, "--allocation", launcher=launcher)
        assert "3 of 3 ranks" in assert_finished(process, tmp_path, local)


def test_slurm_takes_memory_by_the_core_and_a_walltime_with_days(study, local, tmp_path):
    settings = 'walltime = "1-00:00:00"\n[options]\njob_extra_directives = ["--mem-per-cpu=2G"]'
    assert_finished(on_slurm(study, tmp_path, settings), tmp_path / "out", local)
