"""Machines that differ from this one, as real processes: other Pythons, other paths, no locks, and fewer cores."""

import contextlib
import functools
import os
import pickle
import pickletools
import subprocess
import sys
from pathlib import PureWindowsPath

import pytest
from processes import assert_same, finish, local_cluster, start, write_study

from relgrid.engine import cores
from relgrid.pipelines import RunError, sweep
from relgrid.pipelines.execution import executors, shipping


def changed_by(code, folder):
    """The environment of a Python that runs this code as it starts."""
    (folder / "site").mkdir()
    (folder / "site" / "sitecustomize.py").write_text(code)
    return os.environ | {"PYTHONPATH": os.pathsep.join([str(folder / "site"), *sys.path])}


def words_in(payload):
    """Every text in a pickle, and in the pickles that it holds."""
    for _, value, _ in pickletools.genops(payload):
        if isinstance(value, bytes) and value.startswith(b"\x80"):
            with contextlib.suppress(ValueError):
                yield from words_in(value)
        elif isinstance(value, str):
            yield value


def test_a_worker_of_another_python_gets_no_bytecode_and_is_named(tmp_path, monkeypatch):
    from distributed import Client

    sent = []
    submit = Client.map

    def recorded(client, function, payloads, **options):
        sent.extend([pickle.dumps(function), *payloads])  # plain pickle takes functions only by name
        return submit(client, function, payloads, **options)

    monkeypatch.setattr(Client, "map", recorded)
    with local_cluster() as cluster, Client(cluster) as client:
        client.run(exec, "import platform; platform.python_version = lambda: '3.99.1'")
        with pytest.raises(
            RunError, match=r"A worker on \S+ has Python 3\.99\.1, and this run has Python 3\."
        ):
            sweep(write_study(tmp_path, steps=4), tmp_path / "out", client=client)
    words = {word for payload in sent for word in words_in(payload)}
    assert "run_bundle" in words and str(tmp_path / "out") in " ".join(words)
    assert not [word for word in words if word.startswith("cloudpickle") or word.endswith("PosixPath")]


def test_a_windows_path_reaches_a_worker_as_text():
    task = functools.partial(str, PureWindowsPath(r"C:\results"))
    payload = shipping.as_task(executors.run_bundle, [task])
    assert not [word for word in words_in(payload) if "WindowsPath" in word]
    worker = "import pickle, sys; print(pickle.loads(pickle.loads(sys.stdin.buffer.read())[1][0]))"
    ran = subprocess.run([sys.executable, "-c", worker], input=payload, capture_output=True, check=True)
    assert ran.stdout == b"C:\\results\n"


def test_a_file_system_whose_flock_fails_with_an_unnamed_error(tmp_path):
    code = "import fcntl\ndef refuse(*_): raise OSError(524, 'Unknown error 524')\nfcntl.flock = refuse"
    study = write_study(tmp_path, steps=4)
    ended, errors = finish(start("sweep", study, "--out", tmp_path / "out", env=changed_by(code, tmp_path)))
    assert ended == 0 and "has no locks" in errors, errors
    assert_same(tmp_path / "out", sweep(study, tmp_path / "local"))


SIXTY_FOUR = "import os\nos.cpu_count = lambda: 64\nos.sched_getaffinity = lambda _: set(range(64))\n"


def test_a_rank_that_is_not_pinned_starts_the_threads_that_were_granted(tmp_path):
    report = "import atexit, sys\natexit.register(lambda: print(threads, 'threads', file=sys.stderr))\n"
    report += "import distributed\nbegin = distributed.Worker.__init__\n"
    report += "def counted(*given, **named):\n    global threads\n    threads = named['nthreads']\n"
    report += "    begin(*given, **named)\ndistributed.Worker.__init__ = counted"
    slurm = {"JOB_ID": "7", "STEP_ID": "0", "PROCID": "0", "STEP_NUM_TASKS": "1", "CPUS_PER_TASK": "8"}
    environment = changed_by(SIXTY_FOUR + report, tmp_path) | {f"SLURM_{k}": v for k, v in slurm.items()}
    words = ("sweep", write_study(tmp_path, steps=4), "--out", tmp_path / "out", "--allocation")
    ended, errors = finish(start(*words, env=environment))
    assert ended == 0 and errors.endswith("\n8 threads\n"), errors


@pytest.mark.parametrize(
    ("variables", "files", "sharers", "granted"),
    [
        ({}, {}, 1, 64),
        ({"SLURM_CPUS_PER_TASK": "8", "SLURM_CPUS_ON_NODE": "32"}, {}, 4, 8),
        ({"SLURM_CPUS_ON_NODE": "32"}, {}, 8, 4),
        ({"NCPUS": "6", "PBS_JOBID": "1.head"}, {}, 1, 6),
        ({"NCPUS": "6"}, {}, 1, 64),  # a name that other software uses too
        ({"PBS_NUM_PPN": "5"}, {}, 1, 5),
        ({"NSLOTS": "3"}, {}, 4, 1),
        ({"LSB_DJOB_NUMPROC": "12"}, {}, 2, 6),
        ({"SLURM_CPUS_PER_TASK": "many", "NSLOTS": "0"}, {}, 1, 64),
        ({}, {"jobs/cpu.max": "750000 100000", "jobs/mine/cpu.max": "max 100000"}, 1, 8),
        ({}, {"cpu,cpuacct/cpu.cfs_quota_us": "200000", "cpu,cpuacct/cpu.cfs_period_us": "100000"}, 1, 2),
        ({}, {"cpu,cpuacct/cpu.cfs_quota_us": "-1", "cpu,cpuacct/cpu.cfs_period_us": "100000"}, 1, 64),
    ],
)
def test_granted_cores(tmp_path, monkeypatch, variables, files, sharers, granted):
    for name, text in (files | {"own": "4:cpu,cpuacct:/docker/1\n3:memory:/\n0::/jobs/mine"}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{text}\n")
    monkeypatch.setattr(cores, "_OWN_CGROUPS", tmp_path / "own")
    monkeypatch.setattr(cores, "_CGROUPS", tmp_path)
    monkeypatch.setattr(cores, "_quota", cores._quota.__wrapped__)
    monkeypatch.setattr(os, "environ", variables)
    monkeypatch.setattr(os, "cpu_count", lambda: 64)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: set(range(64)), raising=False)
    assert cores.granted_cores(sharers) == granted
