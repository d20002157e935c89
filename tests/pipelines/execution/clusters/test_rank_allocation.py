"""Ranks as real processes, with the variables that a launcher would set."""

import json
import os

import pytest
from commands import refusal
from conftest import STRANGER, as_root
from processes import (
    assert_closed_to_strangers,
    assert_same,
    finish,
    identity_at,
    parts,
    ports_of,
    secrets_in,
    start,
    wait_until,
    write_study,
)

from relgrid.pipelines import sweep
from relgrid.pipelines.execution.clusters.rendezvous import Rendezvous


@pytest.fixture
def rank(tmp_path):
    started = []

    def begin(number, study, *more, size=2, **environment):
        """Each rank has its own step and its own home, and shares only the result folder."""
        launcher = {"RANK": number, "SIZE": size, "LOCAL_SIZE": size}
        environment |= {f"OMPI_COMM_WORLD_{name}": str(value) for name, value in launcher.items()}
        environment |= {"SLURM_JOB_ID": "7", "SLURM_STEP_ID": str(number), "HOME": f"{tmp_path}/home{number}"}
        environment["XDG_CACHE_HOME"] = os.environ.get("XDG_CACHE_HOME", os.path.expanduser("~/.cache"))  # noqa: PTH111
        words = ("sweep", study, "--out", tmp_path / "out", "--allocation", *more)
        started.append(start(*words, env=os.environ | environment))
        return started[-1]

    yield begin
    for process in started:
        process.kill()


def assert_work_together(ranks, study):
    (first, errors), (second, others) = map(finish, ranks)
    assert (first, second) == (0, 0) and "2 of 2 ranks" in errors and "Traceback" not in errors + others
    assert_same(study.parent / "out", sweep(study, study.parent / "local"))
    return errors


def test_ranks_meet_whatever_their_step_and_let_no_one_else_in(rank, tmp_path):
    study = write_study(tmp_path, steps=60)
    ranks = [rank(1, study), rank(0, study)][::-1]
    wait_until(
        lambda: not secrets_in(tmp_path / "out") and (tmp_path / "out" / "run.json").exists(), ranks[0]
    )
    assert_work_together(ranks, study)
    assert not secrets_in(tmp_path) and not [*tmp_path.rglob("*meeting*")]


@pytest.mark.parametrize("given", [False, True], ids=["temporary", "from Dask's configuration"])
def test_strangers_are_refused_by_the_scheduler_and_the_workers(rank, tmp_path, tls, given):
    study = write_study(tmp_path, steps=200_000)
    study.write_text("reduce = true\n" + study.read_text())
    ranks = [rank(number, study, **tls.environment if given else {}) for number in (0, 1)]
    wait_until(lambda: parts(tmp_path / "out"), ranks[0])
    ports = [port for process in ranks for port in ports_of(process.pid)]
    assert len(ports) == 6 and all(port.startswith("127.0.0.1:") for port in ports)
    assert_closed_to_strangers(ports)
    if given:
        kinds = [identity_at(f"tls://{port}", **tls.security.get_connection_args("client")) for port in ports]
        assert sorted(filter(None, kinds)) == ["Scheduler", "Worker", "Worker"]
    assert not secrets_in(tmp_path)
    ranks[0].terminate()
    assert [finish(process)[0] for process in ranks] == [143, 0]


def test_running_open_is_said(rank, tmp_path):
    study = write_study(tmp_path, steps=20)
    assert "without TLS" in assert_work_together([rank(k, study, "--insecure") for k in (0, 1)], study)


def test_every_wait_ends_with_a_message(rank, tmp_path):
    study = write_study(tmp_path, steps=20)
    code, errors = finish(rank(1, study, "--wait", 1))
    assert code == 1 and "rank 1 found no sign of rank 0" in errors and "Traceback" not in errors
    (first, errors), (second, _) = map(finish, [rank(k, study, "--wait", 10, size=3) for k in (0, 1)])
    assert (first, second) == (0, 0) and "2 of 3 ranks are working. The others did not come" in errors


def test_ranks_end_when_rank_0_refuses_the_study(rank, tmp_path):
    ranks = [rank(number, tmp_path / "absent.toml") for number in (0, 1)]
    assert [finish(process, 60)[0] for process in ranks] == [2, 0]


@as_root
def test_a_meeting_believes_no_other_accounts_files(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    host, guest = Rendezvous(tmp_path / "out"), Rendezvous(tmp_path / "out")
    with host.held():
        for name, content in {
            "rank-x": {"rank": 1, "certificate": "x"},
            "invitation": {"address": "x"},
        }.items():
            (host.places[0] / name).write_text(json.dumps(content))
            os.chown(host.places[0] / name, STRANGER, -1)
        assert host.requests() == {} and guest.invitation(personal=False) is None
        assert guest.ask(1, "ours")
        assert list(host.requests().values()) == [{"rank": 1, "certificate": "ours"}]


def test_an_allocation_listens_beyond_loopback_only_when_asked(tmp_path, monkeypatch):
    asked = ("sweep", write_study(tmp_path), "--out", tmp_path / "out", "--allocation")
    assert "needs a launcher" in refusal(*asked)
    for name, value in {"PROCID": "0", "STEP_NUM_TASKS": "4", "STEP_NUM_NODES": "2"}.items():
        monkeypatch.setenv(f"SLURM_{name}", value)
    assert "--interface" in refusal(*asked)
    assert "no network interface 'absent0'" in refusal(*asked, "--interface", "absent0")
