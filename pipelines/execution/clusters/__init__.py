"""Where the command line runs a study: on a running scheduler, on queued jobs, or inside one allocation."""

from __future__ import annotations

import contextlib
import logging
import tempfile
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar

from relgrid.engine.errors import InputError
from relgrid.engine.results.formatting import Json

from ..executors import Workers
from .credentials import TlsOptions

if TYPE_CHECKING:
    from distributed import Client, Scheduler, Security, SpecCluster

QUIET: Json = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
# Every scheduler and worker opens an HTTP port, dashboard or not, and TLS does not guard it. It is to serve nothing.
NO_PAGES: Json = {"distributed.scheduler.http.routes": [], "distributed.worker.http.routes": []}
_CONNECT_SECONDS = 10
_Peer = TypeVar("_Peer", bound="Client | SpecCluster")
_log = logging.getLogger("relgrid")


def silence_dask_logs() -> None:
    """Discard Dask's logs, which have a traceback for each closed connection. The runner reports what matters."""
    import distributed

    for name in (
        distributed.__name__,
        "distributed.client",
        "dask_jobqueue",
        "tornado",
        "tornado.application",
    ):
        logging.getLogger(name).handlers[:] = [logging.NullHandler()]
        logging.getLogger(name).propagate = False


def check_interface(name: str) -> None:
    """Refuse a network interface that this machine does not have."""
    import psutil

    if name not in psutil.net_if_addrs():
        raise InputError(
            f"This machine has no network interface '{name}'. It has {', '.join(psutil.net_if_addrs())}."
        )


def transport(tls: Security | None) -> Json:
    """A scheduler's or worker's options for these credentials, or for none."""
    return {"security": tls, "protocol": "tls" if tls else "tcp"}


@contextlib.contextmanager
def own_settings(pages: bool = False) -> Iterator[None]:
    """Apply the settings that our schedulers and workers rely on, whatever Dask's configuration says."""
    import dask.config

    # Dask imports from its scratch folder, and by default takes one of a fixed name that anyone could have made.
    base = dask.config.get("temporary-directory", None)
    place = base if base and Path(base).is_dir() else None
    with tempfile.TemporaryDirectory(prefix="relgrid-", dir=place, ignore_cleanup_errors=True) as scratch:
        settings = {
            "temporary-directory": scratch,
            "distributed.scheduler.idle-timeout": None,  # the run has a limit of its own
            "distributed.scheduler.no-workers-timeout": None,
            "distributed.scheduler.worker-ttl": dask.config.get("distributed.scheduler.worker-ttl")
            or "5 minutes",
            "distributed.worker.lifetime.duration": None,  # nothing would replace a rank
        }
        with dask.config.set(settings | ({} if pages else NO_PAGES)):
            yield


@contextlib.contextmanager
def _closing(thing: _Peer) -> Iterator[_Peer]:
    """Close a client or cluster on exit. One that no longer answers neither hides the outcome nor delays it long."""
    try:
        yield thing
    finally:
        with contextlib.suppress(OSError, RuntimeError, AssertionError):
            thing.close(timeout=_CONNECT_SECONDS)


@contextlib.contextmanager
def own_scheduler(options: Json, workers: Mapping[str, Json]) -> Iterator[tuple[Scheduler, Client]]:
    """A scheduler in this process, and its client. `workers` are the options of those that run here too."""
    from distributed import Client, Scheduler, SpecCluster, Worker

    specification = {name: {"cls": Worker, "options": own} for name, own in workers.items()}
    with own_settings(pages=bool(options.get("dashboard"))):
        try:
            cluster = SpecCluster(
                specification, {"cls": Scheduler, "options": dict(options)}, security=options["security"]
            )
        except RuntimeError as error:
            raise InputError(f"The Dask scheduler cannot start: {error.__cause__ or error}") from None
        with _closing(cluster), _closing(Client(cluster, set_as_default=False)) as client:
            yield cluster.scheduler, client


@contextlib.contextmanager
def running(address: str, tls_options: TlsOptions, wait: float) -> Iterator[Workers]:
    """Connect to a scheduler that is already running, by its address or its scheduler file."""
    from distributed import Client

    tls = tls_options.from_flags()  # without them, the client takes Dask's configuration itself
    place = {"scheduler_file": address} if Path(address).is_file() else {"address": address}
    if tls and "address" in place and "://" not in address:
        place = {"address": f"tls://{address}"}
    try:
        client = Client(**place, security=tls, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise InputError(f"No Dask scheduler answers at --scheduler {address}: {error}") from None
    with _closing(client):
        if client.security.tls_ca_file and not client.scheduler.address.startswith(("tls:", "wss:")):
            _log.warning("Dask's configuration has TLS, but the scheduler at %s runs without it.", address)
        yield Workers(client, wait)
