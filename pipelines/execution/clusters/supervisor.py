"""Keeping a number of jobs in the queue: submitting, replacing and cancelling them, and noticing those that fail."""

import contextlib
import getpass
import logging
import math
import os
import re
import shlex
import subprocess
import threading
import time
import uuid
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import IO, TYPE_CHECKING

from ...errors import RunError
from .scripts import ENDED
from .systems import SYSTEMS, accepted_in

if TYPE_CHECKING:
    from dask_jobqueue.core import Job

_COMMAND_SECONDS = 120
_GRACE = 3.0  # seconds for a job's nanny to start its worker again, or to write its last lines
_FAILURES = 3  # jobs in a row that end before their worker has started
_ABSENCES = 2  # listings in a row without a job, after which it counts as ended
_REFUSED_SECONDS = 300  # with no job left, and every new one refused
_LOG_LINES, _SHOWN_LETTERS = 15, 600
_CANCELS_AT_ONCE = 32
_log = logging.getLogger("relgrid")


def _start(
    command: Sequence[str], env: dict[str, str] | None = None, stdin: IO[str] | None = None
) -> subprocess.Popen[str]:
    """Start a command in a session of its own, so that Ctrl-C or a closed terminal cannot cut it off half-way."""
    return subprocess.Popen(
        command,
        stdin=stdin or subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        errors="replace",
        start_new_session=True,
        env=env,
    )


def _output(process: subprocess.Popen[str]) -> str:
    try:
        out, errors = process.communicate(timeout=_COMMAND_SECONDS)
    except subprocess.TimeoutExpired:
        process.kill()
        raise RuntimeError(f"it gave no answer in {_COMMAND_SECONDS} s") from None
    if process.returncode:
        raise RuntimeError(_last_words(f"{out}\n{errors}") or f"exit code {process.returncode}")
    return out


def _last_words(text: str) -> str:
    """The end of a command's output, on one line. A banner comes before the cause."""
    return " / ".join(" ".join(line.split()) for line in text.splitlines() if line.strip())[-_SHOWN_LETTERS:]


def _submitted(job: "Job", flags: Sequence[str]) -> str:
    """Submit a job's script, and return what the command printed. LSF reads directives only from its input."""
    command = [*shlex.split(job.submit_command), *flags]
    with job.job_file() as script, Path(script).open() as text:
        if getattr(job, "use_stdin", False):
            return _output(_start(command, stdin=text))
        return _output(_start([*command, script]))


class _Backoff:
    """A pause that grows each time: a queue system is shared, and must not be asked all the time."""

    def __init__(self, shortest: float, longest: float) -> None:
        self._shortest = shortest
        self._longest = longest
        self.reset()

    def reset(self) -> None:
        self._length = self._shortest
        self._end = -math.inf

    def begin(self) -> None:
        self._end = time.monotonic() + self._length
        self._length = min(1.5 * self._length, self._longest)

    @property
    def is_over(self) -> bool:
        return time.monotonic() >= self._end


@dataclass
class _Job:
    name: str
    number: str
    cancel: list[str]
    reference: tuple[str, ...]
    """The words that follow that command."""
    listed: bool
    """Whether the queue's listing is known to show it while it lives."""
    absences: int = 0
    last_seen: float | None = None
    """When its worker was last connected."""
    stuck_since: float | None = None


class Supervisor(threading.Thread):
    """Keeps the wanted number of jobs in the queue, and cancels them when it stops.

    It has its own thread, so that no signal can fall between submitting a job and noting its number.
    """

    def __init__(
        self,
        system: str,
        wanted: int,
        make: Callable[[str], "Job"],
        names: Callable[[], Collection[object]],
        logs: Path,
    ) -> None:
        """`make` gives a dask-jobqueue job of some name, and `names` those of the connected workers."""
        super().__init__(name="relgrid-jobs")
        self._system = system
        self._make = make
        self._names = names
        self._logs = logs
        self._asked = self._wanted = wanted
        self._jobs: list[_Job] = []
        self._stopping = threading.Event()
        self._error: Exception | None = None
        self._failures = 0
        self._accepted = False
        self._has_worked = False
        self._refused_since: float | None = None
        self._reasons = ""
        self._said = set[str]()
        self._listing = _Backoff(1, 60)
        self._submitting = _Backoff(2, 120)

    def check(self) -> str:
        """Say how many jobs have yet to start, and why. It raises the error that stopped the supervisor, if any."""
        if self._error:
            raise self._error
        waiting = sum(job.last_seen is None for job in list(self._jobs))
        return (
            f"{waiting} job{'s have' if waiting > 1 else ' has'} yet to start{self._reasons}."
            if waiting
            else ""
        )

    def stop(self) -> None:
        """Cancel all jobs, and wait until that is done."""
        self._stopping.set()
        self.join()

    def run(self) -> None:
        try:
            while not self._stopping.is_set():
                self._follow_workers()
                waiting = [job for job in self._jobs if job.last_seen is None]
                if waiting and self._listing.is_over:
                    self._follow_queue(waiting)
                    self._listing.begin()
                if len(self._jobs) < self._wanted and self._submitting.is_over:
                    self._submit()
                else:
                    self._stopping.wait(0.2)
        except Exception as error:
            self._error = error
        finally:
            self._cancel(list(self._jobs))

    def _say_once(self, kind: str, text: str, lines: Sequence[str] = ()) -> None:
        if kind not in self._said:
            self._said.add(kind)
            for line in (text, *(f"    {line}" for line in lines)):
                _log.warning("%s", line)

    def _submit(self) -> None:
        job = self._make(f"relgrid-{uuid.uuid4().hex[:8]}")
        command = shlex.split(job.submit_command)[0]
        try:
            output = _submitted(job, SYSTEMS[self._system].terse)
        except (RuntimeError, ValueError, OSError) as error:
            reason = f"{command} refused {'a' if self._accepted else 'the'} job: {str(error).rstrip('.')}."
            self._refused_since = None if self._jobs else self._refused_since or time.monotonic()
            if not self._accepted or time.monotonic() - (self._refused_since or math.inf) > _REFUSED_SECONDS:
                raise RunError(reason) from None
            going = f"Going on with {len(self._jobs)} of {self._asked} jobs, and trying again now and then."
            self._say_once("refusal", f"{reason} {going}")
            self._submitting.begin()
            return
        if (accepted := accepted_in(output, SYSTEMS[self._system])) is None:
            raise RunError(
                f"{command} gave no clear job number, so a job named {job.job_name} may still be queued. Look for it, "
                f"and cancel it. {command} said: '{_last_words(output)}'."
            )
        # PBS may route a job to another server, and Slurm may send it to another cluster. Neither is listed here.
        is_elsewhere = accepted.is_elsewhere or re.search(r"\s(-M|--cluster)", job.job_header)
        listed = self._system != "pbs" and not (self._system == "slurm" and is_elsewhere)
        cancel = shlex.split(job.cancel_command)
        self._jobs.append(_Job(job.name, accepted.number, cancel, accepted.reference, listed))
        self._accepted = True
        self._refused_since = None
        self._listing.reset()
        self._listing.begin()

    def _try_cancelling(self, jobs: list[_Job]) -> list[_Job]:
        """Cancel these jobs. Returns those for which the command failed."""
        failed = []
        for start in range(0, len(jobs), _CANCELS_AT_ONCE):
            started = []
            for job in jobs[start : start + _CANCELS_AT_ONCE]:
                try:
                    started.append((job, _start([*job.cancel, *job.reference])))
                except OSError:
                    failed.append(job)
            for job, process in started:
                try:
                    _output(process)
                except RuntimeError:
                    failed.append(job)
        return failed

    def _cancel(self, jobs: list[_Job]) -> None:
        """Cancel and forget these jobs, and warn of any that may still be queued."""
        self._jobs = [job for job in self._jobs if job not in jobs]
        if failed := self._try_cancelling(jobs):
            listing = self._list()
            if left := self._try_cancelling(
                [job for job in failed if listing is None or job.number in listing]
            ):
                numbers = shlex.join([*left[0].reference[:-1], *(job.reference[-1] for job in left)])
                _log.warning(
                    "Some jobs may still be queued. Cancel them: %s %s", shlex.join(left[0].cancel), numbers
                )

    def _follow_workers(self) -> None:
        """Note the connected workers, and cancel each job whose worker has gone, to make way for a new one."""
        now = time.monotonic()
        names = {"-".join(str(name).split("-")[:2]) for name in self._names()}
        for job in self._jobs:
            if job.name in names:
                if job.last_seen is None:
                    self._failures = 0
                    self._has_worked = True
                    self._wanted = self._asked
                job.last_seen = now
        if gone := [job for job in self._jobs if now - (job.last_seen or now) > _GRACE]:
            self._cancel(gone)
            self._submitting.reset()

    def _list(self) -> dict[str, str] | None:
        """What the queue says of each unfinished job, or None if it does not answer."""
        environment = {name: value for name, value in os.environ.items() if not name.startswith("SQUEUE_")}
        try:
            command = shlex.split(SYSTEMS[self._system].listing.format(user=shlex.quote(getpass.getuser())))
            text = _output(_start(command, env=environment))
        except (RuntimeError, OSError, KeyError) as error:
            return {} if re.search(SYSTEMS[self._system].none_listed, str(error)) else None
        return dict(re.findall(r"^ *(\d+)\S* *(.*)$", text, re.MULTILINE))

    def _is_unknown(self, job: _Job) -> bool:
        """Whether the system, asked for this one job, says that it has none."""
        if lookup := SYSTEMS[self._system].lookup:
            try:
                _output(_start([lookup[0], *job.reference]))
            except (RuntimeError, OSError) as error:
                return re.search(lookup[1], str(error)) is not None
        return False

    def _log_of(self, job: _Job, files: Sequence[Path]) -> list[str]:
        """The last lines of a job's output, and then of its errors."""
        own = [file for file in files if re.search(rf"[-.eo]{job.number}(\.|$)|^{job.number}\.", file.name)]
        lines: list[str] = []
        for path in sorted(own, key=lambda file: bool(re.search(r"\.(err|ER|e\d+)$", file.name))):
            with contextlib.suppress(OSError), path.open("rb") as file:
                file.seek(max(0, path.stat().st_size - 2**14))
                lines += file.read().decode(errors="replace").splitlines()
        return [line[:500] for line in lines if line.strip()][-_LOG_LINES:]

    def _lasting_reason(self, job: _Job, listed_as: str) -> str:
        """Why the job will never run, once the queue has said so for long enough."""
        for form, seconds in SYSTEMS[self._system].stuck.items():
            if reason := re.search(form, listed_as):
                job.stuck_since = job.stuck_since or time.monotonic()
                return reason[0] if time.monotonic() - job.stuck_since >= seconds else ""
        job.stuck_since = None
        return ""

    def _follow_queue(self, waiting: list[_Job]) -> None:
        """Ask the queue about the jobs that have yet to start, and give up those that never will."""
        listing = self._list()
        files = list(self._logs.glob("*"))
        failed = []
        for job in waiting:
            if listing is not None:
                job.listed = job.listed or job.number in listing or self._is_unknown(job)
                job.absences = job.absences + 1 if job.listed and job.number not in listing else 0
            lines = self._log_of(job, files)
            if listing is not None and (reason := self._lasting_reason(job, listing.get(job.number, ""))):
                failed.append((job, f"cannot run: the queue says {reason}", lines))
            elif job.absences >= _ABSENCES or any(ENDED.format(name=job.name) in line for line in lines):
                failed.append((job, "ended before its worker had started", lines))
        if listing and self._system == "slurm":
            reasons = sorted({listing.get(job.number, "None") for job in waiting} - {"None"})
            self._reasons = f" ({', '.join(reasons)})" if reasons else ""
        for job, how, lines in failed:
            self._fail(job, how, lines)

    def _fail(self, job: _Job, how: str, lines: list[str]) -> None:
        """Give up a job, and stop the run if too many have failed.

        Until some job has worked, a failed one is not replaced: the next would fail in the same way.
        """
        self._cancel([job])
        self._failures += 1
        if not self._has_worked or self._failures >= _FAILURES:
            self._wanted -= 1
        where = (
            f"The end of its log in {self._logs} is below." if lines else f"It has no log in {self._logs}."
        )
        text = f"Job {job.number} {how}. {where}"
        if any("--tls-" in line for line in lines):
            text += " If the nodes cannot see its credentials, set shared_temp_directory under [options]."
        if self._wanted <= 0 or (not self._has_worked and self._failures >= _FAILURES):
            error = RunError(text)
            error.log = lines
            raise error
        self._say_once("failure", text, lines)
