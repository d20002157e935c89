"""Where the command line runs a study: on a running scheduler, on queued jobs, or inside one allocation."""

import contextlib
import logging
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from relgrid.engine.errors import InputError

# Every scheduler and worker serves some HTTP, dashboard or not. Nobody else is to reach that.
QUIET = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}


def security(files: Mapping[str, Any]) -> Any:
    """TLS from the three files if any is given, or else from Dask's configuration; None for plain TCP."""
    from distributed import Security

    if not files:
        configured = Security()
        return configured if configured.require_encryption else None
    for key in ("ca_file", "cert"):
        if key not in files:
            raise InputError(f"TLS needs --tls-{key.replace('_', '-')} too.")
    paths = {key: str(Path(file).absolute()) for key, file in files.items()}
    for path in paths.values():
        if not Path(path).is_file():
            raise InputError(f"The TLS file {path} does not exist.")
    roles = {
        f"tls_{role}_{key}": paths.get(key)
        for role in ("client", "scheduler", "worker")
        for key in ("cert", "key")
    }
    return Security(tls_ca_file=paths["ca_file"], require_encryption=True, **roles)


def hush() -> None:
    """Dask logs each connection that closes with a traceback. What concerns the user, the runner says itself."""
    import distributed

    for name in (distributed.__name__, "distributed.client", "dask_jobqueue", "tornado"):
        logging.getLogger(name).handlers[:] = [logging.NullHandler()]
        logging.getLogger(name).propagate = False


def check_interface(name: str) -> None:
    import psutil

    if name not in psutil.net_if_addrs():
        raise InputError(
            f"This machine has no network interface '{name}'. It has {', '.join(psutil.net_if_addrs())}."
        )


@contextlib.contextmanager
def running(address: str, tls: Any) -> Iterator[Any]:
    """A client of the scheduler at an address, or in a scheduler file."""
    from distributed import Client

    place = {"scheduler_file": address} if Path(address).is_file() else {"address": address}
    try:
        client = Client(**place, security=tls, timeout=10, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise InputError(f"No Dask scheduler answers at --scheduler {address}: {error}") from None
    with client:
        yield client
