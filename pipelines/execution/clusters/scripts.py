"""A cluster file, and the job scripts that dask-jobqueue makes of it.

Each setting comes from the cluster file, or else from the site's jobqueue.yaml, or else from our defaults.
"""

import os
import re
import shlex
import signal
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import pydantic

from relgrid.engine.data.toml_files import Section, parse, read_toml
from relgrid.engine.errors import InputError
from relgrid.engine.results.formatting import Json

from . import QUIET

if TYPE_CHECKING:
    from dask_jobqueue.core import Job

ENDED = "relgrid: {name} ended with exit code"
"""The start of the last line that a job writes to its log."""

_DEFAULTS = {"cores": 1, "memory": "2GB", "processes": 1, "job_name": "relgrid", "death_timeout": 60}
_WALLTIME = "01:00:00"
_SITE_NAMES = {"job_name": "name"}
_OF_THE_CLUSTER = ("scheduler_options", "security", "protocol", "shared_temp_directory")
_SCRATCH = "relgrid_scratch"  # a variable of the script


class ClusterFile(Section):
    """The keys of a cluster file. `options` holds further keywords of dask-jobqueue."""

    system: Literal["slurm", "pbs", "sge", "lsf"]
    interface: str | None = None
    jobs: pydantic.PositiveInt = 1
    cores: pydantic.PositiveInt | None = None
    memory: str | None = None
    walltime: str | None = None
    queue: str | None = None
    account: str | None = None
    options: Json = pydantic.Field(default_factory=dict)


def _seconds(walltime: str, system: str) -> int | None:
    """A walltime as its queue system reads it. None where it sets no limit that we know."""
    if not (match := re.fullmatch(r"(?:(\d+)-)?(\d+(?::\d+){0,2})", walltime.strip())):
        return None
    parts = [int(part) for part in match[2].split(":")]
    sizes: tuple[int, ...] = (3600, 60, 1)[-len(parts) :]
    if match[1] or (system == "lsf" and len(parts) == 2):
        sizes = (3600, 60, 1)
    elif system in ("slurm", "lsf") and len(parts) == 1:
        sizes = (60,)
    return int(match[1] or 0) * 86400 + sum(part * size for part, size in zip(parts, sizes, strict=False))


def _retirement(seconds: int) -> list[str]:
    """The arguments that retire a worker before its walltime ends, and not at the same time as the others."""
    stagger = seconds // 25
    lifetime = seconds - min(0.3 * seconds, 120 + 0.05 * seconds) - stagger
    return ["--lifetime", f"{lifetime:.0f}s", "--lifetime-stagger", f"{stagger}s"]


def _job_class(system: str) -> type["Job"]:
    interrupt = signal.getsignal(signal.SIGINT)
    try:
        import dask_jobqueue
    except ImportError:
        raise InputError(
            "--cluster needs relgrid's extra `cluster`. Install it with: pip install dask-jobqueue~=0.9.0"
        ) from None
    # Importing it makes Ctrl-C a silent exit with code 0.
    if signal.getsignal(signal.SIGINT) is not interrupt:
        signal.signal(signal.SIGINT, interrupt)
    return getattr(dask_jobqueue, f"{system.upper()}Cluster").job_cls


def _site_settings(name: str) -> Json:
    """The site's dask-jobqueue settings from Dask's configuration, without dask-jobqueue's own defaults."""
    import dask.config
    import dask_jobqueue

    def section(config: Json) -> Json:
        table = dask.config.get(f"jobqueue.{name}", {}, config) or {}
        return {key.replace("-", "_"): value for key, value in table.items()}

    shipped = section(dask.config.collect([str(Path(dask_jobqueue.__file__).with_name("jobqueue.yaml"))], {}))
    written = section(dask.config.collect())
    settings = section(dask.config.config).items()
    return {key: value for key, value in settings if key in written or value != shipped.get(key)}


class JobScripts:
    """Makes the jobs that a cluster file describes.

    By default a job is one worker with a thread per core, since kernels release the GIL.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        self.file = file = parse(ClusterFile, read_toml(path)[0], f" in {path}")
        self._class = _job_class(file.system)
        self._site = _site_settings(file.options.get("config_name", file.system))
        account = "project" if file.system in ("sge", "lsf") else "account"
        written = {name: getattr(file, name) for name in ("interface", "cores", "memory", "queue")}
        written |= {account: file.account, "walltime": file.walltime and self._walltime(file.walltime)}
        self._given = {name: value for name, value in written.items() if value is not None} | file.options
        if "cores" in self._given:  # the site's number of processes goes with the site's number of cores
            self._site.pop("processes", None)
        if not self.setting("interface"):
            raise InputError(
                f"The key 'interface' is missing in {path}. Name the network that this node and the others share."
            )
        for name in (
            "worker_extra_args",
            "job_script_prologue",
            "job_extra_directives",
            "job_directives_skip",
        ):
            if not isinstance(self.setting(name, []), list):
                raise InputError(f"{name} in {path}: give a list of strings.")

    def _walltime(self, text: str) -> str:
        is_plain = re.fullmatch(r"(\d+-)?\d+:[0-5]\d:[0-5]\d|\d+-\d+(:[0-5]\d)?", text)
        if not (seconds := is_plain and _seconds(text, self.file.system)):
            raise InputError(
                f"walltime = '{text}': write it as HH:MM:SS or with days, such as \"2-00:00:00\"."
            )
        if self.file.system == "lsf":
            return "{}:{:02}".format(*divmod(-(-seconds // 60), 60))
        has_days = "-" in text and self.file.system != "slurm"
        return f"{seconds // 3600}:{seconds // 60 % 60:02}:{seconds % 60:02}" if has_days else text

    def setting(self, name: str, default: object = None) -> Any:
        """A setting as it was written in the cluster file or the site's, unchecked."""
        candidates = (self._given.get(name), self._site.get(_SITE_NAMES.get(name, name)), _DEFAULTS.get(name))
        return next((value for value in candidates if value is not None), default)

    @property
    def scheduler_options(self) -> Json:
        """The Dask scheduler's options. The dashboard is open to all, so only the cluster file can turn it on."""
        site = self._site.get("scheduler_options") or {}
        own = {key: value for key, value in site.items() if not key.startswith("dashboard")}
        return self._given.get("scheduler_options", own)

    def folder(self, name: str) -> Path | None:
        """A setting that names a folder, as an absolute path. None where it is not set."""
        given = self.setting(name)
        return Path(os.path.expandvars(given)).expanduser().absolute() if given else None

    def _prologue(self, name: str, settings: Json) -> tuple[list[str], list[str]]:
        """The script's lines around the user's own, and the worker's arguments that go with them."""
        own = self.setting("job_script_prologue") or self.setting("env_extra", [])
        variables = {
            f"DASK_{key.replace('.', '__').replace('-', '_').upper()}": v for key, v in settings.items()
        }
        if "csh" in self.setting("shebang", ""):
            exported = [f"setenv {key} {shlex.quote(str(value))}" for key, value in variables.items()]
            return [*own, *exported], []
        ending = f'echo "{ENDED.format(name=name)} $?" >&2; [ -z "${_SCRATCH}" ] || rm -rf "${_SCRATCH}"'
        lines = [f"{_SCRATCH}=", f"trap {shlex.quote(ending)} EXIT", *own]
        lines += [f"export {key}={shlex.quote(str(value))}" for key, value in variables.items()]
        # A worker imports from its scratch folder, whose usual name another account could have taken first.
        if base := self.setting("local_directory"):
            lines += [f"mkdir -p {base}", f"{_SCRATCH}=$(mktemp -d {base}/relgrid-XXXXXXXX)"]
        else:
            lines.append(f"{_SCRATCH}=$(mktemp -d)")
        return lines, ["--local-directory", f'"${_SCRATCH}"']

    def _directives(self) -> Json:
        """The options that add directives and leave some out, where the system would otherwise refuse the script."""
        extra = list(self.setting("job_extra_directives") or self.setting("job_extra") or [])
        written = " ".join(map(str, extra))
        if self.file.system == "slurm" and re.search(r"--mem(-per-[cg]pu)?[= ]", written):
            skipped = self.setting("job_directives_skip") or self.setting("header_skip") or []
            return {"job_directives_skip": [*skipped, "--mem="]}
        # SGE ignores a script's first line, and runs it under the queue's shell, which is csh by default.
        if self.file.system == "sge" and not re.search(r"(^|\s)-S\s", written):
            program, *words = self.setting("shebang", "#!/bin/bash").removeprefix("#!").split()
            shell = f"/bin/{words[0]}" if program.endswith("/env") else program
            return {"job_extra_directives": [*extra, f"-S {shell}"]}
        return {}

    def job(
        self, name: str, address: str, tls: Mapping[str, str], settings: Json, logs: Path | None
    ) -> "Job":
        """A dask-jobqueue job that is ready to submit, whose worker joins the scheduler at `address`.

        `tls` has the worker's credential files, and `settings` what it needs of Dask's configuration.
        """
        walltime = str(self.setting("walltime", self._walltime(_WALLTIME)))
        seconds = _seconds(walltime, self.file.system)
        lines, arguments = self._prologue(name, settings)
        arguments += _retirement(seconds) if seconds else []
        arguments += ["--no-dashboard", "--dashboard-address", QUIET["dashboard_address"]]
        arguments += self.setting("worker_extra_args") or self.setting("extra", [])
        arguments += [f"--tls-{key.replace('_', '-')} {shlex.quote(file)}" for key, file in tls.items()]
        options = {key: self.setting(key) for key in (*_DEFAULTS, *self._given) if key not in _OF_THE_CLUSTER}
        options |= {
            "walltime": walltime,
            "protocol": "tls://" if tls else self.setting("protocol"),
            "log_directory": logs and str(logs),
            "job_script_prologue": lines,
            "worker_extra_args": arguments,
            **self._directives(),
        }
        try:
            job = self._class(address, name=name, **options)
        except (TypeError, ValueError, KeyError) as error:
            raise InputError(f"dask-jobqueue refuses {self.path}: {error}") from None
        except FileNotFoundError as error:
            raise self.absent(error.filename) from None
        if logs and self.file.system == "slurm" and " " in str(logs):
            job.job_header = job.job_header.replace(str(logs), f'"{logs}"')
        return job

    def absent(self, command: str) -> InputError:
        """The error for a command of the queue system that this machine lacks."""
        return InputError(f"{self.path} asks for {self.file.system}, but `{command}` is not on this machine.")
