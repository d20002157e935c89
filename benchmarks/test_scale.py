"""How relgrid grows with the work and with its workers. These have no peer."""

import itertools
import json
import socket
import subprocess
import sys
import time

import numpy as np
import pytest
from races import EXAMPLES
from test_studies import known_projects, our_plan

from relgrid.engine.batches.batch import Batch, resolve
from relgrid.engine.catalogue import lookup
from relgrid.engine.threads import in_order
from relgrid.kernels.drivers import batch as driver
from relgrid.pipelines import portfolio, sweep

RELGRID = [sys.executable, "-m", "relgrid.pipelines.cli"]
FIXED = {"fix_cost": 1, "fix_slope": 0.01, "field_cost": 5, "field_slope": 0.02, "warranty": 100}


@pytest.fixture
def folders(tmp_path):
    return (tmp_path / str(k) for k in itertools.count())


def grid(steps, **more):
    spans = {"a": (100, 200, steps), "b": (0.01, 0.1, 1000), "test_cost": (0.5, 5, 1000)}
    axes = {name: {"from": low, "to": high, "steps": count} for name, (low, high, count) in spans.items()}
    return {"function": "release-optimum", "reduce": True, "parameters": axes | FIXED, **more}


def test_the_kernels_own_rate_on_a_billion_points(benchmark, size):
    """The grid of the sweeps below, into a buffer that stays in the cache, with nothing reduced or stored."""
    function = lookup("release-optimum")

    def plane(a):
        axes = {"b": np.linspace(0.01, 0.1, 1000)[:, None], "test_cost": np.linspace(0.5, 5, 1000)}
        batch = Batch(function, resolve(function.parameters, {"a": a, **axes, **FIXED}), np.empty(0))
        out, codes = batch.allocate(50_000)
        for start in range(0, 10**6, 50_000):
            driver.evaluate(*batch.arguments, start, 50_000, out, codes, 0)
        return codes.any()

    planes = np.linspace(100, 200, size(1000, 2))
    assert not benchmark.pedantic(lambda: any(in_order(plane, planes, None)), rounds=3)


@pytest.mark.parametrize("billions", [1, 10])
def test_reduced_sweep(benchmark, size, folders, billions):
    study = grid(billions * size(1000, 1))
    run = benchmark.pedantic(lambda: sweep(study, next(folders)), rounds=3 if billions == 1 else 1)
    assert run["statuses"] == {"ok": run["points"]}


@pytest.mark.parametrize("billions", [1, 10])
def test_memory_of_a_reduced_sweep(size, tmp_path, billions, record):
    code = "import sys, relgrid.pipelines as p; p.sweep({study}, sys.argv[1]); print(open('/proc/self/status').read())"
    ran = subprocess.run(
        [sys.executable, "-c", code.format(study=grid(billions * size(1000, 1))), tmp_path],
        capture_output=True,
        check=True,
    )
    peak = int(ran.stdout.split(b"VmHWM:")[1].split()[0])
    record(f"Peak memory of a sweep of {billions}e9 points: {peak / 1024:.0f} MB")


@pytest.mark.parametrize("workers", [1, 2])
def test_cluster(benchmark, size, folders, workers, record):
    from distributed import LocalCluster

    with (
        LocalCluster(
            n_workers=workers, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0"
        ) as cluster,
        cluster.get_client() as client,
    ):
        sweep(grid(8), next(folders), client=client)
        run = benchmark.pedantic(lambda: sweep(grid(size(1000, 2)), next(folders), client=client), rounds=2)
        assert run["statuses"] == {"ok": run["points"]}
        if workers == 1:
            # The scheduler and the client both run in this process.
            chunks, started = size(2000, 20), time.process_time()
            sweep(grid(chunks, chunk_size=10**6), next(folders), client=client)
            record(
                f"Scheduler and client, per small chunk: {(time.process_time() - started) / chunks * 1e3:.2g} ms"
            )
            started = time.process_time()
            for future in [client.submit(abs, k) for k in range(chunks // 4)]:
                future.result()
            record(
                f"Scheduler and client, per Dask task: {(time.process_time() - started) / chunks * 4e3:.2g} ms"
            )


@pytest.mark.parametrize("count", [10**5, 10**6])
def test_known_projects(benchmark, size, count):
    benchmark.pedantic(our_plan, (known_projects(size(count, count // 1000)), None), rounds=3)


_PLAN_AN_EXPORT = """
import json, sys, time
from relgrid import portfolio
started, costs = time.perf_counter(), dict(test_cost=5, fix_cost=100, field_cost=2000, warranty=90)
run = portfolio(sys.argv[1], sys.argv[2], by="Component", models="drifting", budget=float(sys.argv[3]), **costs)
seconds, peak = time.perf_counter() - started, int(open("/proc/self/status").read().split("VmHWM:")[1].split()[0])
print(json.dumps({"seconds": seconds, "peak_megabytes": peak / 1024, "planned": run["statuses"]["ok"]}))
"""


@pytest.mark.parametrize("components", [1000, 10_000])
def test_components_from_one_export(benchmark, size, record, components, tmp_path):
    """Read, forecast and planned, with 100 reports each. It has a process of its own, for the peak of memory."""
    random, count = np.random.default_rng(6), size(components, components // 500)
    owners = random.integers(count, size=100 * count)
    days = 700 * random.beta(1, random.uniform(0.8, 3, count)[owners])
    created = np.datetime64("2023-01-01T00:00:00") + (86400 * days).astype("m8[s]")
    rows = (f"B-{k},{when},part {owner}" for k, (when, owner) in enumerate(zip(created, owners, strict=True)))
    (tmp_path / "bugs.csv").write_text("\n".join(["Key,Created,Component", *rows]))
    words = [sys.executable, "-c", _PLAN_AN_EXPORT, tmp_path / "bugs.csv", tmp_path / "out", str(10 * count)]
    found = benchmark.pedantic(lambda: json.loads(subprocess.check_output(words)))
    record(
        f"An export of {count:,} components: {found['seconds']:.3g} s, {found['peak_megabytes']:.0f} MB at the peak"
    )
    assert found["planned"] == count


@pytest.fixture
def plan_of_files(size, tmp_path, folders):
    random, count = np.random.default_rng(5), size(10_000, 20)
    for k in range(count):
        times = np.sort(random.gamma(random.choice([1, 2]), 20, 110))
        (tmp_path / f"{k}.csv").write_text(
            "\n".join(["gap", *map("{:.5g}".format, np.diff(times[:100], prepend=0))])
        )
    (tmp_path / "projects.csv").write_text(
        "\n".join(["project,data", *(f"p{k},{k}.csv" for k in range(count))])
    )
    costs = {"test_cost": 1, "fix_cost": 1, "field_cost": 30, "warranty": 500}

    def plan(**where):
        run = portfolio(tmp_path / "projects.csv", next(folders), budget=10 * count, **costs, **where)
        assert run["gap"] < 1e-3 and run["statuses"]["ok"] > 0.8 * count

    return plan


def test_projects_from_their_files(benchmark, plan_of_files):
    benchmark.pedantic(plan_of_files, rounds=2)


def test_the_clients_share_of_a_portfolio(plan_of_files, size, record):
    """The scheduler has a process of its own, as under --scheduler. The first run loads the kernels."""
    from distributed import Client

    quiet = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = str(probe.getsockname()[1])
    worker = ["dask_worker", f"127.0.0.1:{port}", "--nthreads", "1", "--no-nanny"]
    processes = [
        subprocess.Popen(
            [sys.executable, "-m", f"distributed.cli.{name}", *words, *quiet], stderr=subprocess.DEVNULL
        )
        for name, *words in (["dask_scheduler", "--port", port], *[worker] * size(2, 1))
    ]
    try:
        with Client(f"127.0.0.1:{port}", timeout=120, set_as_default=False) as client:
            client.wait_for_workers(len(processes) - 1, 120)

            def seconds():
                elsewhere = [
                    *client.run(time.process_time).values(),
                    client.run_on_scheduler(time.process_time),
                ]
                return np.array([time.process_time(), sum(elsewhere)])

            plan_of_files(client=client)
            before = seconds()
            plan_of_files(client=client)
            here, elsewhere = seconds() - before
    finally:
        for process in processes:
            process.kill()
            process.wait()
    record(
        f"A portfolio of files takes {here:.2g} s of CPU in the client, {here / (here + elsewhere):.1%} of all"
    )


SYS1, COSTS = str(EXAMPLES / "sys1.csv"), ["--test-cost", "0.01", "--fix-cost", "10", "--field-cost", "200"]


@pytest.mark.parametrize(
    "words", [["--help"], ["fit", SYS1], ["release", SYS1, *COSTS]], ids=lambda words: words[0]
)
def test_waiting(benchmark, words):
    benchmark.pedantic(
        subprocess.run,
        ([*RELGRID, *words],),
        {"check": True, "capture_output": True},
        rounds=5,
        warmup_rounds=1,
    )


@pytest.mark.parametrize(
    "words",
    [
        ["forecast", SYS1, "--period", "1000", "--max-failures", "3"],
        ["fit", SYS1],
        ["release", SYS1, *COSTS],
        ["compile"],
    ],
    ids=lambda words: words[0],
)
def test_a_first_command_that_compiles(benchmark, size, tmp_path, monkeypatch, words):
    caches = (tmp_path / str(k) for k in itertools.count())

    def command():
        if size(True, False):
            monkeypatch.setenv("RELGRID_CACHE_DIR", str(next(caches)))
        subprocess.run([*RELGRID, *words, *size([], ["--help"])], check=True, capture_output=True)

    benchmark.pedantic(command, rounds=1 if words[0] in ("release", "compile") else 3)
