"""A scheduler and two workers on three hosts. `make test-cluster` gives them a network of their own."""

import os
import shutil
import time

import numpy as np
import pytest
from commands import EXAMPLES, relgrid
from hosts import BRIDGE, Host, sh
from processes import assert_same, finish, parts, secrets_in, start, wait_until

pytestmark = pytest.mark.skipif("RELGRID_TEST_SLURM" not in os.environ, reason="run by `make test-cluster`")


@pytest.fixture
def hosts():
    sh("ip", "link", "add", BRIDGE, "up", "type", "bridge")
    made = [Host(name, number) for number, name in enumerate(("head", "left", "right"), 1)]
    assert [host.run("hostname").strip() for host in made] == ["head", "left", "right"]
    yield made
    for host in made:
        host.close()
    sh("ip", "link", "delete", BRIDGE)


@pytest.fixture
def scratch(tmp_path):
    (tmp_path / "scratch").mkdir()
    return tmp_path / "scratch"


@pytest.fixture
def submit(hosts, tls, tmp_path):
    """Starts a command on the cluster. TLS comes from Dask's configuration alone."""
    head, environment = hosts[0], os.environ | tls.environment
    address, quiet = f"tls://{head.address}:8786", ["--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    head.serve("dask_scheduler", tmp_path / "head.log", "--host", address, *quiet, env=environment)
    for host in hosts[1:]:
        words = [address, "--nthreads", 1, "--no-nanny", "--interface", "eth0", *quiet]
        host.serve("dask_worker", tmp_path / f"{host.name}.log", *words, env=environment)

    def begin(*words, on=head):
        return start(*words, "--scheduler", address, launcher=on.enter, env=environment)

    return begin


def succeed(process):
    code, errors = finish(process, 300)
    assert code == 0 and "Traceback" not in errors and "damaged" not in errors, errors
    return errors


def results(out):
    files = (path for path in out.rglob("*") if path.is_file() and not path.name.startswith(("run", ".lock")))
    return {path.relative_to(out): path.read_bytes() for path in files}


COSTS = ["--budget", 500, "--test-cost", 50, "--fix-cost", 100, "--field-cost", 2000]


@pytest.mark.parametrize("folder", ["shared", "not shared"])
@pytest.mark.parametrize("work", ["examples", "firefox"])
def test_results_are_those_of_a_local_run(hosts, submit, scratch, tmp_path, folder, work, request):
    commands = [
        ["sweep", EXAMPLES / "release-sweep.toml"],
        ["sensitivity", EXAMPLES / "release-sensitivity.toml"],
        ["simulate", EXAMPLES / "paths.toml"],
        ["portfolio", EXAMPLES / "tracker.csv", "--by", "component", *COSTS],
    ]
    if work == "firefox":
        export = request.getfixturevalue("shared") / "data" / "firefox-bugzilla.csv"
        commands = [["portfolio", export, "--by", "component_id", *COSTS]]
    for host in hosts[1:] if folder == "not shared" else ():
        host.run("mount", "-t", "tmpfs", "none", scratch)
    for words in commands:
        succeed(submit(*words, "--out", scratch / words[0]))
        assert relgrid(*words, "--out", tmp_path / words[0]).code == 0
        assert results(scratch / words[0]) == results(tmp_path / words[0]) != {}


@pytest.mark.parametrize(("count", "folder"), [(100_000, "shared"), (3000, "not shared")])
def test_a_portfolio_of_many_files(hosts, submit, scratch, tmp_path, count, folder, capsys):
    random = np.random.default_rng(5)
    for k in range(count):
        gaps = np.diff(np.sort(random.gamma(random.choice([1, 2]), 20, 110))[:100], prepend=0)
        (scratch / f"{k}.csv").write_text("\n".join(["gap", *map("{:.5g}".format, gaps)]))
    (scratch / "all.csv").write_text("\n".join(["project,data", *(f"p{k},{k}.csv" for k in range(count))]))
    for host in hosts[1:] if folder == "not shared" else ():
        host.run("mount", "-t", "tmpfs", "none", scratch)
    words = ["portfolio", scratch / "all.csv", "--budget", 10 * count, "--warranty", 500]
    words += ["--test-cost", 1, "--fix-cost", 1, "--field-cost", 30]
    started = time.monotonic()
    process = submit(*words, "--out", scratch / "plan")
    errors = process.stderr.read()
    _, status, usage = os.wait4(process.pid, 0)
    with capsys.disabled():
        print(
            f"\n{count:,} files, {folder}: {time.monotonic() - started:.0f} s. The client took "
            f"{usage.ru_utime + usage.ru_stime:.1f} s of CPU, and {usage.ru_maxrss / 1024:.0f} MB at its peak."
        )
    assert status == 0, errors
    assert finish(start(*words, "--out", tmp_path / "plan"), 600)[0] == 0
    assert results(scratch / "plan") == results(tmp_path / "plan") != {}


def test_one_worker_may_not_write_and_one_sees_a_stale_copy(hosts, submit, study, local, scratch, tmp_path):
    process = start("sweep", study, "--out", scratch)
    wait_until(lambda: len(parts(scratch)) > 20, process)
    process.kill()
    finish(process)
    before = parts(shutil.copytree(scratch, tmp_path / "stale"))
    hosts[1].run("mount", "--bind", "-o", "ro", scratch, scratch)
    hosts[2].run("mount", "--bind", tmp_path / "stale", scratch)
    succeed(submit("sweep", study, "--out", scratch))
    assert_same(scratch, local)
    assert parts(tmp_path / "stale") == before


@pytest.mark.parametrize("folder", ["shared", "not shared"])
def test_a_workers_link_drops_for_good(hosts, submit, study, local, scratch, folder):
    for host in hosts[1:] if folder == "not shared" else ():
        host.run("mount", "-t", "tmpfs", "none", scratch)
    process = submit("sweep", study, "--out", scratch)
    wait_until(lambda: len(parts(scratch)) > 200, process)
    hosts[2].plug(False)
    assert len(parts(scratch)) < 1500
    succeed(process)
    assert_same(scratch, local)


def test_the_schedulers_link_drops_for_a_while(hosts, submit, study, local, scratch):
    process = submit("sweep", study, "--out", scratch)
    wait_until(lambda: len(parts(scratch)) > 200, process)
    hosts[0].plug(False)
    time.sleep(5)
    hosts[0].plug(True)
    succeed(process)
    assert_same(scratch, local)


def test_a_client_that_is_cut_off_stops_and_resumes_elsewhere(hosts, submit, study, local, scratch):
    process = submit("sweep", study, "--out", scratch, on=hosts[2])
    wait_until(lambda: len(parts(scratch)) > 200, process)
    hosts[2].plug(False)
    code, errors = finish(process, 200)
    assert code == 1 and "scheduler was lost" in errors and "Traceback" not in errors, errors
    assert "Resuming" in succeed(submit("sweep", study, "--out", scratch))
    assert_same(scratch, local)


@pytest.mark.parametrize("folder", ["shared", "not shared"])
def test_open_mpi_starts_a_rank_on_each_host(hosts, study, local, scratch, tmp_path, folder):
    """Its daemons are started as under Slurm, where the ranks of other nodes have another step."""
    for host in hosts[1:] if folder == "not shared" else ():
        host.run("mount", "-t", "tmpfs", "none", scratch)
    agent = tmp_path / "reach"
    cases = "".join(f'{host.address}) enter="{" ".join(host.enter)}";; ' for host in hosts)
    agent.write_text(f'#!/bin/sh\ncase $1 in {cases}esac\nshift\nSLURM_STEP_ID=$$ exec $enter sh -c "$*"\n')
    agent.chmod(0o755)
    mpirun = ["mpirun", "--mca", "plm_rsh_agent", agent, "--host", ",".join(host.address for host in hosts)]
    words = ("sweep", study, "--out", scratch, "--allocation", "--interface", "eth0", "--threads", 1)
    assert "3 of 3 ranks" in succeed(start(*words, launcher=[*hosts[0].enter, *mpirun, "-n", "3"]))
    assert_same(scratch, local)
    assert not secrets_in(scratch)
