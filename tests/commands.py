"""Running the command line inside a test."""

import contextlib
import io
import json
from pathlib import Path
from typing import NamedTuple

from relgrid.pipelines.cli import main

EXAMPLES = Path(__file__).parents[1] / "examples"
SYS1 = EXAMPLES / "sys1.csv"
EFFORTS = {
    "fix_effort": 1,
    "maintain_effort": 3,
    "time_effort": 2,
    "previous_cycle": 150,
    "new_share": 0.2,
    "past_versions": 9,
}


class Outcome(NamedTuple):
    code: int
    out: str
    err: str


def relgrid(*words):
    out, err, code = io.StringIO(), io.StringIO(), 0
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
        try:
            main([str(word) for word in words])
        except SystemExit as end:
            code = end.code or 0
    return Outcome(code, out.getvalue(), err.getvalue())


def _refuse(constant):
    raise AssertionError(f"{constant} is not strict JSON")


def answer(*words):
    """The JSON of a command that must succeed."""
    outcome = relgrid(*words, "--json")
    assert outcome.code == 0, outcome.err
    return json.loads(outcome.out, parse_constant=_refuse)


def refusal(*words):
    """The message of a command that must refuse its input."""
    outcome = relgrid(*words)
    assert (outcome.code, outcome.out) == (2, ""), outcome
    return outcome.err
