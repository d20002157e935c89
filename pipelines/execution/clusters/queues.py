"""Workers as jobs of Slurm, PBS, SGE or LSF. The scheduler runs in this process."""

import contextlib
import logging
import shlex
import shutil
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

from relgrid.engine.errors import InputError
from relgrid.engine.results.formatting import Json

from ..executors import Workers
from . import NO_PAGES, QUIET, check_interface, own_scheduler, transport
from .credentials import SelfSigned, TlsOptions, home_folder, is_text, private_folder, write_private
from .scripts import JobScripts
from .supervisor import Supervisor

if TYPE_CHECKING:
    from distributed import Security

_log = logging.getLogger("relgrid")


def _credentials(scripts: JobScripts, tls_options: TlsOptions) -> "Security | None":
    """The TLS credentials for the scheduler and the jobs. None only with --insecure."""
    security = scripts.setting("security")
    scheduler = scripts.scheduler_options
    if (
        not isinstance(security, bool | dict | None)
        or not isinstance(scheduler, dict)
        or "security" in scheduler
    ):
        raise InputError(
            f"Under [options] in {scripts.path}, security must be true, false or a table of Dask's TLS "
            "settings, and scheduler_options must be a table without the key security."
        )
    protocols = [str(given) for given in (scripts.setting("protocol"), scheduler.get("protocol")) if given]
    plain = [f"protocol = '{given}'" for given in protocols if given.removesuffix("://") != "tls"]
    if not tls_options.insecure and (plain or security is False):
        raise InputError(
            f"{plain[0] if plain else 'security = false'} for {scripts.path} lets whoever reaches the scheduler "
            "run code as you. Remove it, or add --insecure."
        )
    if tls_options.insecure and (security is True or len(plain) < len(protocols)):
        raise InputError(f"{scripts.path} asks for TLS. Leave out --insecure.")
    tls = tls_options.given(security if isinstance(security, dict) else None)
    return tls or (None if tls_options.insecure else SelfSigned.new().trusting())


def _worker_files(tls: "Security | None") -> dict[str, str]:
    config = tls.get_tls_config_for_role("worker") if tls else {}
    return {key: value for key, value in config.items() if key != "ciphers"}


def _worker_settings(tls: "Security | None") -> Json:
    """The settings that a worker takes only from Dask's configuration, which may differ on its node."""
    settings = {key: value for key, value in NO_PAGES.items() if "worker" in key}
    if tls:
        versions = {"min-version": tls.tls_min_version, "max-version": tls.tls_max_version}
        own = {key: version and version.name[4:].replace("_", ".") for key, version in versions.items()}
        own["ciphers"] = tls.tls_ciphers
        settings |= {f"distributed.comm.tls.{key}": value for key, value in own.items() if value}
        settings["distributed.comm.require-encryption"] = True
    return settings


@contextlib.contextmanager
def _on_disk(files: dict[str, str], places: list[Path]) -> Iterator[dict[str, str]]:
    """The same credentials, with those that are in memory written where only our jobs can read them."""
    texts = {key: value for key, value in files.items() if is_text(value)}
    if not texts:
        yield files
        return
    with private_folder(places) as folder:
        for key, text in texts.items():
            write_private(folder / f"{key}.pem", text)
        yield files | {key: str(folder / f"{key}.pem") for key in texts}


def job_script(path: Path, tls_options: TlsOptions) -> str:
    """The script that each job of a cluster file would run, with placeholders for what a run decides."""
    scripts = JobScripts(path)
    tls = _credentials(scripts, tls_options)
    folder = scripts.folder("shared_temp_directory") or home_folder()
    files = {
        key: str(folder / "TEMPORARY" / f"{key}.pem") if is_text(value) else value
        for key, value in _worker_files(tls).items()
    }
    return scripts.job("NAME", "SCHEDULER", files, _worker_settings(tls), None).job_script()


@contextlib.contextmanager
def queued(path: Path, tls_options: TlsOptions, out: Path, wait: float) -> Iterator[Workers]:
    """Start a scheduler here, and keep the cluster file's jobs in the queue as its workers until the exit."""
    scripts = JobScripts(path)
    tls = _credentials(scripts, tls_options)
    logs = scripts.folder("log_directory") or out.absolute() / "logs"
    submit = shlex.split(scripts.job("NAME", "SCHEDULER", {}, {}, None).submit_command)[0]
    if not shutil.which(submit):
        raise scripts.absent(submit)
    options: Json = (
        QUIET | transport(tls) | {"protocol": scripts.setting("protocol", transport(tls)["protocol"])}
    )
    options |= scripts.scheduler_options
    if options["dashboard"]:
        _log.warning("The dashboard at %s is open to whoever can reach it.", options["dashboard_address"])
    if "host" not in options:
        options.setdefault("interface", scripts.setting("interface"))
        check_interface(options["interface"])
    chosen = scripts.folder("shared_temp_directory")
    places = [chosen] if chosen else [home_folder(), out.absolute().parent]
    with _on_disk(_worker_files(tls), places) as files, own_scheduler(options, {}) as (scheduler, client):
        address = scheduler.contact_address or scheduler.address
        address = f"tls://{address.rpartition('://')[2]}" if tls else address
        supervisor = Supervisor(
            scripts.file.system,
            scripts.file.jobs,
            lambda name: scripts.job(name, address, files, _worker_settings(tls), logs),
            lambda: list(scheduler.aliases),
            logs,
        )
        _log.info("Submitting %s jobs. Their logs go to %s.", scripts.file.jobs, logs)
        try:
            supervisor.start()
            yield Workers(client, wait, supervisor.check)
        finally:
            supervisor.stop()
