"""Reading a job's number from what each queue system prints."""

import pytest

from relgrid.pipelines.execution.clusters.systems import SYSTEMS, accepted_in

BANNER = "Welcome to the Stampede3 Supercomputer\nMaintenance on 12.3.2031, for 8 hours\n"


@pytest.mark.parametrize(
    ("system", "printed", "reference"),
    [
        ("slurm", "812", ("812",)),
        ("slurm", "812;east", ("-M", "east", "812")),
        ("slurm", "2031\nSubmitted batch job 812", ("812",)),  # a wrapper that drops --parsable
        ("slurm", "2031\n812", None),
        ("slurm", "\x1b[1;33mMaintenance\x1b[0m812", ("812",)),
        ("slurm", "", None),
        ("pbs", "812.head1.example", ("812.head1.example",)),
        ("pbs", "3.14\n812", ("812",)),
        ("sge", "812", ("812",)),
        ("sge", 'Your job 812 ("relgrid") has been submitted', ("812",)),
        ("lsf", "Job <812> is submitted to queue <long>.", ("812",)),
        ("lsf", "812", None),
    ],
)
def test_only_a_whole_line_gives_the_number(system, printed, reference):
    accepted = accepted_in(f"{BANNER}{printed}\n", SYSTEMS[system])
    assert (accepted and accepted.reference) == reference
