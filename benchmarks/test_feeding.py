"""A simulation of a large cluster: how many threads one scheduler and client keep busy, with default chunks.

The scheduler, TLS, the workers and the study's division into chunks are real. A chunk only waits, for as long as
it takes here to compute and store. So does the joining of a group, which is timed on real parts and files. The
client's merge is then run on all of those, and counted in.
"""

import copy
import functools
import subprocess
import sys
import time
from pathlib import Path

import pytest
from test_scale import grid

from relgrid.pipelines.execution import clusters, computing, executors, runner, spreading
from relgrid.pipelines.execution.clusters.credentials import SelfSigned
from relgrid.pipelines.storage.files import checksum_of
from relgrid.pipelines.storage.folder import Store
from relgrid.pipelines.storage.parts import encode
from relgrid.pipelines.studies.sensitivities import Sensitivity
from relgrid.pipelines.studies.sweeps import Sweep

PROCESSES, THREADS = 4, 16  # that hold the workers; of each worker
UNCERTAIN = {name: {"from": 1, "to": 2} for name in ("a", "b", "test_cost", "fix_cost", "field_cost")}


def uncertain(samples, **more):
    return {"function": "release-optimum", "samples": int(samples), "parameters": UNCERTAIN, **more}


STUDIES = {
    "reduced sweep": lambda scale: Sweep(grid(int(6e7 * scale))),
    "stored sweep": lambda scale: Sweep(grid(int(4e6 * scale) or 1, reduce=False)),
    "sensitivity study": lambda scale: Sensitivity(uncertain(2**39 * scale)),
    "second-order study": lambda scale: Sensitivity(uncertain(2**40 * scale, second_order=True)),
}


@pytest.fixture
def client(size, tmp_path):
    identity, each = SelfSigned.new(), size(40, 1)
    (tmp_path / "own.pem").write_text(identity.cert + identity.key)
    options = clusters.QUIET | clusters.transport(identity.trusting()) | {"host": "127.0.0.1"}
    clusters.silence_dask_logs()
    with clusters.own_scheduler(options, {}) as (scheduler, client):
        words = [
            Path(__file__).with_name("idle_workers.py"),
            scheduler.address,
            tmp_path / "own.pem",
            each,
            THREADS,
        ]
        processes = [subprocess.Popen([sys.executable, *map(str, words)]) for _ in range(size(PROCESSES, 1))]
        try:
            client.wait_for_workers(each * len(processes), 120)
            with runner.few_full_collections():
                yield client
        finally:
            for process in processes:
                process.kill()
                process.wait()


def seconds_of(work):
    started = time.perf_counter()
    work()
    return time.perf_counter() - started


def one_real_chunk(job, store):
    """Its seconds, and its record. The first time is not counted, since it loads the kernels."""
    store.folder.mkdir()
    store.write_manifest("", "")
    store.workspace.begin(job.prepare)
    seconds = [seconds_of(lambda: store.workspace.save(0, job.task(0)())) for _ in range(3)]
    return min(seconds[1:]), store.workspace.verified(0, thorough=False)


def copy_for_every_chunk(job, workspace, record):
    """Each gets that part, and as many files, though of one byte."""
    for index in range(job.chunks):
        checksums = {}
        for name in record.checksums:
            path = f"{name.rpartition('/')[0]}/{index}.0.0"
            (workspace.out / path).write_bytes(b"1")
            checksums[path] = checksum_of(workspace.out / path)._replace(chunk=index)
        workspace.part_file(index).write_bytes(
            encode(record._replace(checksums=checksums), workspace._name(index))
        )


def wait(seconds, task):
    time.sleep(seconds)


@pytest.mark.parametrize("study", STUDIES)
def test_threads_that_are_fed(size, tmp_path, record, study, request):
    job = STUDIES[study](size(1, 10**-7 if "sweep" in study else 2**-29)).enlarged()
    store = Store(tmp_path / "out", job.kind, job.identity())
    each, first = one_real_chunk(job, store)
    copy_for_every_chunk(job, store.workspace, first)
    joins = [computing.joining(job, store.workspace, group) for group in job.groups()]
    per_group = sum(map(seconds_of, copy.deepcopy(joins))) / max(len(joins), 1)
    merging = seconds_of(lambda: (runner._merge(job, store), store.tidy()))

    client = request.getfixturevalue("client")
    client.run(exec, f"import sys; sys.path.append({str(Path(__file__).parent)!r}); import {__name__}", {})
    done, workers, busy = [], executors.Workers(client), time.process_time()
    feeding = seconds_of(
        lambda: executors.on_cluster(
            lambda index: functools.partial(wait, each, job.task(index)),
            range(job.chunks),
            lambda index, _: done.append(index),
            workers,
        )
    )
    busy, threads = (time.process_time() - busy) / feeding, sum(client.nthreads().values())
    joining = seconds_of(
        lambda: spreading.on_workers([functools.partial(wait, per_group, task) for task in joins], workers)
    )
    assert sorted(done) == list(range(job.chunks))
    work = job.chunks * each
    record(
        f"Simulated {study} of {job.points:.2g} points: {job.chunks:,} chunks of {each:.2g} s on {threads:,} threads "
        f"in {feeding:.0f} s, with the scheduler and client {busy:.0%} busy, {joining:.1f} s to join, "
        f"and {merging:.1f} s to merge. "
        f"{work / feeding:,.0f} threads are fed, {work / (feeding + joining + merging):,.0f} with the merge."
    )
