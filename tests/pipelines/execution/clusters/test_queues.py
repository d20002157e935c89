"""Real jobs under the stand-ins in queue/. `make test-cluster` runs under a real Slurm and SGE."""

import os
import pty
import signal
import socket
import subprocess
from pathlib import Path

import pytest
from conftest import ROOT
from processes import (
    assert_closed_to_strangers,
    assert_same,
    finish,
    heed_signals,
    parts,
    ports_of,
    secrets_in,
    start,
    wait_until,
    write_study,
)

from relgrid.pipelines import sweep


class Queue:
    def __init__(self, folder):
        self.folder, self.out, self.state = folder, folder / "my results", folder / "queue"
        self.state.mkdir()
        self.environment = os.environ | {
            "PATH": f"{ROOT / 'tests' / 'queue'}:{os.environ['PATH']}",
            "QUEUE": str(self.state),
            "HOME": str(folder / "home"),
            "XDG_CACHE_HOME": os.environ.get("XDG_CACHE_HOME", str(Path.home() / ".cache")),
        }

    def run(self, settings="", *more, steps=20, environment=(), system="slurm", **options):
        self.study, file = write_study(self.folder, steps), self.folder / "cluster.toml"
        if steps > 1000:
            self.study.write_text("reduce = true\n" + self.study.read_text())
        file.write_text(f'system = "{system}"\ninterface = "lo"\n{settings}')
        words = ("sweep", self.study, "--out", self.out, "--cluster", file, *more)
        self.process = start(*words, env=self.environment | dict(environment), **options)
        return self.process

    @property
    def jobs(self):
        return [path for path in self.state.iterdir() if path.name.isdecimal()]

    def assert_ended(self, expected):
        code, errors = finish(self.process)
        assert code == expected and "Traceback" not in (errors or ""), errors
        assert not self.jobs and not secrets_in(self.folder)
        return errors


@pytest.fixture
def queue(tmp_path):
    made = Queue(tmp_path)
    yield made
    made.process.kill()
    for job in made.jobs:
        subprocess.run(["scancel", job.name], env=made.environment, check=False)


def test_no_one_else_gets_in_and_sigterm_leaves_nothing(queue):
    process = queue.run(steps=200_000)
    wait_until(lambda: parts(queue.out), process)
    ports = ports_of(process.pid) + ports_of(int(queue.jobs[0].read_text()))
    assert len(ports) == 5  # the scheduler, a nanny and a worker, and two for HTTP
    assert_closed_to_strangers(ports)
    (key,) = secrets_in(queue.folder)
    assert key.is_relative_to(queue.folder / "home")
    assert (key.stat().st_mode & 0o777, key.parent.stat().st_mode & 0o777) == (0o600, 0o700)
    process.terminate()
    assert "Stopped" in queue.assert_ended(143)


def test_a_closed_terminal_cancels_the_jobs(queue):
    def own_terminal():
        heed_signals()
        os.login_tty(theirs)

    ours, theirs = pty.openpty()
    process = queue.run("jobs = 3", environment={"QUEUE_REASON": "Priority"}, preexec_fn=own_terminal)
    wait_until(lambda: len(queue.jobs) == 3, process)
    os.close(ours)
    os.close(theirs)
    queue.assert_ended(128 + signal.SIGHUP)


def test_credentials_of_a_killed_run_go_with_the_next_and_a_submit_limit_is_kept(queue, tmp_path):
    process = queue.run(environment={"QUEUE_REASON": "Priority"})
    wait_until(lambda: queue.jobs and queue.jobs[0].read_text(), process)
    process.kill()
    finish(process)
    subprocess.run(["scancel", "1"], env=queue.environment, check=True)
    assert secrets_in(tmp_path)
    queue.run("jobs = 4", environment={"QUEUE_LIMIT": "1"})
    errors = queue.assert_ended(0)
    assert errors.count("QOSMaxSubmitJobPerUserLimit. Going on with 1 of 4 jobs") == 1
    assert_same(queue.out, sweep(queue.study, tmp_path / "local"))


def test_a_job_that_fails_does_not_stop_another_that_works(queue, tmp_path):
    queue.run(f'jobs = 2\n[options]\njob_script_prologue = ["mkdir {tmp_path}/first && exit 7"]', steps=300)
    assert "ended with exit code 7" in queue.assert_ended(0)


@pytest.mark.parametrize(
    ("settings", "environment", "said"),
    [
        ('jobs = 9\n[options]\npython = "/absent/python"', {}, "/absent/python: No such file"),
        ('[options]\njob_script_prologue = ["set -e", "no-module load"]', {}, "no-module: command not found"),
        ('[options]\npython = "false"', {"QUEUE_LOG": os.devnull}, "It has no log"),
        ("", {"QUEUE_REASON": "PartitionTimeLimit"}, "cannot run: the queue says PartitionTimeLimit"),
        ("", {"QUEUE_LIMIT": "0"}, "sbatch refused the job"),
    ],
)
def test_jobs_that_cannot_work_stop_the_run(queue, settings, environment, said):
    queue.run(settings, environment=environment)
    assert said in queue.assert_ended(1).partition("Error:")[2]


def test_a_wait_in_the_queue_has_an_end_and_a_reason(queue):
    queue.run("jobs = 2", "--wait", 3, environment={"QUEUE_REASON": "Priority"})
    assert "2 jobs have yet to start (Priority)" in queue.assert_ended(1)


def test_a_job_that_cannot_be_cancelled_is_named(queue):
    process = queue.run("", "--wait", 1, environment={"QUEUE_REASON": "Priority", "QUEUE_BUSY": "1"})
    assert "Cancel them: scancel 1" in finish(process)[1]


def test_a_contact_address_gets_tls_too(queue):
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    queue.run(
        f'[options]\nscheduler_options = {{ port = {port}, contact_address = "tcp://127.0.0.1:{port}" }}'
    )
    queue.assert_ended(0)


def test_a_site_with_a_banner_no_accounting_and_memory_by_the_core(queue):
    """The job shows InvalidAccount for longer than any other reason is borne."""
    site = {
        "QUEUE_BANNER": "-----\\n  Welcome to the Stampede3 Supercomputer\\n-----\\n--> Verifying 2 limits...OK\\n",
        "QUEUE_REASON": "InvalidAccount",
        "QUEUE_WAIT": "8",
    }
    settings = 'walltime = "2-00:00:00"\n[options]\njob_extra_directives = ["--mem-per-cpu=2G"]'
    queue.run(settings, environment=site)
    queue.assert_ended(0)
    assert (queue.state / "cancelled").read_text() == "1\n"
    assert "#SBATCH -t 2-00:00:00" in (queue.state / "1.script").read_text()


def test_a_number_that_is_in_doubt_is_never_cancelled(queue):
    queue.run(environment={"QUEUE_BANNER": "Hours left:\\n3\\n", "QUEUE_REASON": "Priority"})
    code, errors = finish(queue.process)
    assert code == 1 and "may still be queued" in errors and "Hours left: / 3 / 1" in errors
    assert not (queue.state / "cancelled").exists()


@pytest.mark.parametrize(
    ("environment", "said"),
    [
        ({"QUEUE_REASON": "Bad queue name."}, "bsub refused the job: Bad queue name. Job not submitted."),
        ({}, "Job 41 ended before its worker had started. It has no log"),
    ],
)
def test_lsf_refuses_a_job_or_loses_it(queue, environment, said):
    queue.run("[options]\nlsf_units = 'mb'", environment=environment, system="lsf")
    errors = queue.assert_ended(1)
    assert said in errors and "may still be queued" not in errors


def test_pbs_loses_a_job_before_it_is_ever_listed(queue):
    queue.run(system="pbs")
    assert "Job 41 ended before its worker had started" in queue.assert_ended(1)
