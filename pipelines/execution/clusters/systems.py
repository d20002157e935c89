"""What differs between queue systems: how a job is submitted, how its number is told, and how it is listed."""

import re
from collections.abc import Mapping
from typing import NamedTuple

_COLOUR = re.compile(r"\x1b\[[0-9;]*m")  # a banner may end in one, with no new line


class QueueSystem(NamedTuple):
    """One system's flags, commands and answers."""

    terse: tuple[str, ...]
    """The flags that make the submit command print only the job's number."""
    accepted: tuple[str, ...]
    """The whole lines that give a new job's `number`, the surest first. Sites print banners around them."""
    listing: str
    """The command that lists an account's unfinished jobs."""
    stuck: Mapping[str, float]
    """How that shows a job that will never run, and for how many seconds it must say so to be believed."""
    none_listed: str = "(?!)"
    """What that command says if it fails only because there is no job."""
    lookup: tuple[str, str] | None = None
    """Where a job may be routed out of that listing: the command that finds it anywhere, and its words for none."""


SYSTEMS = {
    "slurm": QueueSystem(
        ("--parsable",),
        (
            r"Submitted batch job (?P<number>\d+)(?: on cluster (?P<cluster>\S+))?",
            r"(?P<number>\d+)(?:;(?P<cluster>\S+))?",
        ),
        "squeue --noheader --all --format '%i %r' --user {user}",
        {
            # Without an accounting database a healthy job has these, until the next pass of the backfill scheduler.
            r"Invalid(Account|QOS)": 75,
            r"Partition(Time|Node)Limit|PartitionConfig|\w+PerJob\w*|BadConstraints|Invalid\w+|\w+NeverSatisfied"
            r"|\w+NotAllowed|launch failed.*": 5,
        },
    ),
    "pbs": QueueSystem(
        (),
        (r"(?P<whole>(?P<number>\d+)\.[\w.-]*[A-Za-z][\w.-]*)", r"(?P<number>\d+)"),
        "qstat -u {user}",
        {r"(?<= )[CF](?= +\S+ *$)": 0},
        lookup=("qstat", r"Unknown Job Id|Job has finished"),
    ),
    "sge": QueueSystem(
        ("-terse",),
        (r"Your job (?P<number>\d+) \(.*\) has been submitted\.?", r"(?P<number>\d+)"),
        "qstat -u {user}",
        {r"\bEh?qw\b": 0},
    ),
    "lsf": QueueSystem(
        (),
        (r"Job <(?P<number>\d+)> is submitted.*",),
        "bjobs -w -u {user}",
        {r"\bEXIT\b": 0},
        r"No (unfinished )?job found",
    ),
}


class Accepted(NamedTuple):
    """A job that the queue has taken."""

    number: str
    reference: tuple[str, ...]
    """The words by which it is cancelled."""
    is_elsewhere: bool
    """Whether it may have gone to another of Slurm's clusters, whose jobs are not listed here."""


def accepted_in(output: str, system: QueueSystem) -> Accepted | None:
    """The job that a submit command's output names. It is None unless that is beyond doubt."""
    lines = {line.strip() for line in _COLOUR.sub("\n", output).splitlines()}
    for form in system.accepted:
        matches = [match.groupdict() for line in lines if (match := re.fullmatch(form, line))]
        if len(matches) > 1:
            return None
        for parts in matches:
            cluster = parts.get("cluster")
            reference = parts.get("whole") or parts["number"]
            return Accepted(
                parts["number"], ("-M", cluster, reference) if cluster else (reference,), bool(cluster)
            )
    return None
