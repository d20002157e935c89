"""A sweep run by real processes, long enough to be disturbed."""

import asyncio
import atexit
import contextlib
import functools
import hashlib
import signal
import ssl
import subprocess
import sys
import time
import urllib.request
from concurrent.futures import ThreadPoolExecutor
from multiprocessing import forkserver
from pathlib import Path
from typing import NamedTuple

import dask.config
import psutil
import pytest
import xarray

from relgrid.pipelines.execution.clusters.credentials import SelfSigned

RELGRID = [sys.executable, "-m", "relgrid.pipelines.cli"]
ROLES = ("client", "scheduler", "worker")


def write_study(folder, steps=600):
    path = folder / "study.toml"
    path.write_text(
        'function = "release-optimum"\nchunk_size = 5000\nprofiles = ["a"]\n[parameters]\n'
        f"a = {{ from = 100, to = 200, steps = {steps} }}\nb = {{ from = 0.01, to = 0.1, steps = 2500 }}\n"
        "test_cost = 1\nfix_cost = 1\nfield_cost = 5\n"
    )
    return path


def heed_signals():
    """A shell starts background jobs with Ctrl-C ignored, nohup does so with SIGHUP, and children inherit that."""
    for number in (signal.SIGINT, signal.SIGHUP):
        signal.signal(number, signal.SIG_DFL)


def start(*words, launcher=(), **options):
    command = [*launcher, *RELGRID, *map(str, words)]
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "preexec_fn": heed_signals} | options
    return subprocess.Popen(command, text=True, **options)


def finish(process, seconds=120):
    """The exit code and standard error."""
    try:
        errors = process.communicate(timeout=seconds)[1]
    except subprocess.TimeoutExpired:
        process.kill()
        raise AssertionError(process.communicate()[1]) from None
    return process.returncode, errors


def parts(out):
    return {path.name: path.stat().st_mtime_ns for path in out.glob("unfinished-*/parts/*.npz")}


def wait_until(condition, process=None, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert process is None or process.poll() is None, process.communicate()[1]
        assert time.monotonic() < deadline
        time.sleep(0.01)


@functools.cache
def _start_fork_server():
    """It holds the libraries and nothing of relgrid, so each worker still imports relgrid and loads its kernels."""
    forkserver.set_forkserver_preload(["distributed", "numba", "pandas", "pydantic", "xarray", "zarr"])
    forkserver.ensure_running()
    atexit.register(forkserver._forkserver._stop)  # waits for it, so that `time` counts the workers' CPU


@contextlib.contextmanager
def local_cluster(workers=1, threads=1):
    """A Dask cluster on loopback, whose workers are new processes."""
    from distributed import LocalCluster

    _start_fork_server()
    settings = {"multiprocessing-method": "forkserver", "profile.enabled": False}
    with (
        dask.config.set({f"distributed.worker.{name}": value for name, value in settings.items()}),
        LocalCluster(
            n_workers=workers, threads_per_worker=threads, host="127.0.0.1", dashboard_address="127.0.0.1:0"
        ) as cluster,
    ):
        yield cluster


def _digests(store):
    files = (path for path in sorted(store.rglob("*")) if path.is_file())
    return tuple((path.relative_to(store), hashlib.sha256(path.read_bytes()).digest()) for path in files)


_READ_BACK = set()
"""The digests of the stores that plain xarray was seen to read as relgrid does."""


def assert_same(out, expected):
    """The folder holds the expected run's arrays byte for byte, its summary, and nothing unfinished."""
    digests = _digests(out / "results.zarr")
    assert digests == _digests(expected.folder / "results.zarr")
    if digests not in _READ_BACK:  # reading hundreds of chunks takes longer than computing them
        plain = xarray.open_zarr(out / "results.zarr", chunks=None)
        xarray.testing.assert_identical(plain, expected.to_xarray().load())
        _READ_BACK.add(digests)
    assert (out / "summary.json").read_text() == (expected.folder / "summary.json").read_text()
    assert not [*out.glob("unfinished-*"), *out.rglob("*.partial")]


class Credentials(NamedTuple):
    """A self-signed certificate and its key, in each way that a user can give them."""

    cert: Path
    key: Path

    @classmethod
    def within(cls, folder):
        made = cls(folder / "cert.pem", folder / "key.pem")
        for path, text in zip(made, SelfSigned.new(), strict=True):
            path.write_text(text)
        return made

    @property
    def flags(self):
        return ["--tls-ca-file", self.cert, "--tls-cert", self.cert, "--tls-key", self.key]

    @property
    def settings(self):
        own = {f"{role}.{part}": getattr(self, part) for role in ROLES for part in ("cert", "key")}
        return {
            f"distributed.comm.tls.{key}": str(path) for key, path in (own | {"ca-file": self.cert}).items()
        }

    @property
    def environment(self):
        return {
            f"DASK_{key.upper().replace('.', '__').replace('-', '_')}": v for key, v in self.settings.items()
        }

    @property
    def security(self):
        return SelfSigned(self.cert.read_text(), self.key.read_text()).trusting()


def ports_of(pid):
    """Where a process that a test has started, and its children, listen."""
    family = [psutil.Process(pid), *psutil.Process(pid).children(recursive=True)]
    sockets = (found for process in family for found in process.net_connections("tcp"))
    return [f"{found.laddr.ip}:{found.laddr.port}" for found in sockets if found.status == "LISTEN"]


def identity_at(address, **options):
    """Scheduler, Worker or Nanny if a Dask server there answers this client, or else None."""
    from distributed.core import rpc

    async def ask():
        async with rpc(address, connection_args=options, timeout=0.5) as server:
            return (await server.identity())["type"]

    try:
        return asyncio.run(asyncio.wait_for(ask(), 1))  # an HTTP port says nothing
    except OSError:
        return None


def assert_closed_to_strangers(ports):
    """Neither a plain client, nor one with a certificate of its own that trusts any server, gets an answer."""
    stranger = SelfSigned.new().trusting().get_connection_args("client")["ssl_context"]
    stranger.verify_mode = ssl.CERT_NONE

    def assert_closed(port):
        assert identity_at(f"tcp://{port}") is None
        assert identity_at(f"tls://{port}", ssl_context=stranger) is None
        for page in ("health", "json/identity.json"):
            with pytest.raises(OSError):
                urllib.request.build_opener(urllib.request.ProxyHandler({})).open(
                    f"http://{port}/{page}", timeout=2
                )

    # Most attempts end by a timeout, and the workers compute all the while.
    with ThreadPoolExecutor(len(ports)) as pool:
        list(pool.map(assert_closed, ports))


def secrets_in(*folders):
    files = (path for folder in folders for path in folder.rglob("*") if path.is_file())
    found = []
    for path in files:
        with contextlib.suppress(FileNotFoundError):
            found += [path] * (b"PRIVATE KEY" in path.read_bytes())
    return found
