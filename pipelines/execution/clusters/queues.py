"""Workers as jobs of Slurm, PBS, SGE or LSF, through dask-jobqueue."""

import contextlib
import logging
import re
import shlex
import shutil
import signal
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Literal

import pydantic

from relgrid.engine.errors import InputError
from relgrid.engine.toml_files import Section, parse, read_toml

from . import QUIET, check_interface


class ClusterFile(Section):
    system: Literal["slurm", "pbs", "sge", "lsf"]
    interface: str
    jobs: pydantic.PositiveInt = 1
    cores: pydantic.PositiveInt = 1
    memory: str = "2GB"
    walltime: str = "01:00:00"
    queue: str | None = None
    account: str | None = None
    options: dict[str, Any] = pydantic.Field(default_factory=dict)

    @property
    def seconds(self) -> int:
        if not (match := re.fullmatch(r"(\d+):([0-5]\d):([0-5]\d)", self.walltime)) or not int(
            "".join(match.groups())
        ):
            raise InputError(f"walltime = '{self.walltime}': write it as HH:MM:SS, such as \"01:30:00\".")
        return sum(int(part) * size for part, size in zip(match.groups(), (3600, 60, 1), strict=True))

    def job_options(self, logs: Path | None) -> dict[str, Any]:
        """A job is one worker with a thread per core: kernels hold no GIL. It retires before its walltime ends."""
        seconds = self.seconds
        hours, minutes = divmod(-(-seconds // 60), 60)
        stagger = seconds // 25
        lifetime = ["--lifetime", f"{seconds - min(0.3 * seconds, 120 + 0.05 * seconds) - stagger:.0f}s"]
        quiet = ["--no-dashboard", "--dashboard-address", QUIET["dashboard_address"]]
        own = {
            "cores": self.cores,
            "processes": 1,
            "memory": self.memory,
            "walltime": f"{hours}:{minutes:02}" if self.system == "lsf" else self.walltime,
            "queue": self.queue,
            "project" if self.system in ("sge", "lsf") else "account": self.account,
            "interface": self.interface,
            "job_name": "relgrid",
            "log_directory": logs and str(logs.absolute()),
        }
        extra = [
            *lifetime,
            "--lifetime-stagger",
            f"{stagger}s",
            *quiet,
            *self.options.get("worker_extra_args", []),
        ]
        return own | self.options | {"worker_extra_args": extra}


def _load(path: Path) -> tuple[ClusterFile, Any]:
    settings = parse(ClusterFile, read_toml(path)[0], f" in {path}")
    interrupt = signal.getsignal(signal.SIGINT)
    try:
        import dask_jobqueue
    except ImportError:
        raise InputError(
            "--cluster needs relgrid's extra `cluster`. Install it with: pip install dask-jobqueue"
        ) from None
    signal.signal(signal.SIGINT, interrupt)  # importing it makes Ctrl-C a silent exit with code 0
    return settings, getattr(dask_jobqueue, f"{settings.system.upper()}Cluster")


def _job(
    path: Path,
    settings: ClusterFile,
    kind: Any,
    tls: Any,
    address: str = "SCHEDULER",
    logs: Path | None = None,
) -> Any:
    options = {
        name: value for name, value in settings.job_options(logs).items() if name != "scheduler_options"
    }
    try:
        return kind.job_cls(address, name="NAME", security=tls, protocol=tls and "tls://", **options)
    except (TypeError, ValueError, KeyError) as error:
        raise InputError(f"dask-jobqueue refuses {path}: {error}") from None
    except FileNotFoundError as error:
        raise InputError(
            f"{path} asks for {settings.system}, but `{error.filename}` is not on this machine."
        ) from None


def job_script(path: Path, tls: Any) -> str:
    return _job(path, *_load(path), tls).job_script()


@contextlib.contextmanager
def queued(path: Path, tls: Any, logs: Path) -> Iterator[Any]:
    from distributed import Client

    from ...errors import RunError

    settings, kind = _load(path)
    submit = shlex.split(_job(path, settings, kind, tls).submit_command)[0]
    if not shutil.which(submit):
        raise InputError(f"{path} asks for {settings.system}, but `{submit}` is not on this machine.")
    options = settings.job_options(logs)
    scheduler = {**QUIET, **options.pop("scheduler_options", {})}
    if "host" not in scheduler:
        check_interface(scheduler.setdefault("interface", settings.interface))
    with kind(security=tls, scheduler_options=scheduler, **options) as cluster:
        try:
            # The cluster submits in the background, where a refusal would go unseen. So one job is tried first.
            trial = _job(path, settings, kind, tls, cluster.scheduler_address, logs)
            cluster.sync(trial.start)
            cluster.sync(trial.close)
        except RuntimeError as error:
            raise RunError(
                f"{submit} refused the job: {str(error).partition('stderr:')[2].strip() or error}."
            ) from None
        logging.getLogger("relgrid").info("Submitting %s jobs. Their logs go to %s.", settings.jobs, logs)
        # Holding the number constant replaces workers that retire or are killed.
        cluster.adapt(minimum_jobs=settings.jobs, maximum_jobs=settings.jobs)
        with Client(cluster, set_as_default=False) as client:
            yield client
