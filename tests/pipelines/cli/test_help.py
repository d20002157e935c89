"""The help: its examples run, it fits a screen, and it hides no option for good."""

import os
import shlex
import subprocess
import sys
from pathlib import Path

import pytest
from commands import relgrid

from relgrid.pipelines.cli.help_topics import TOPICS
from relgrid.pipelines.cli.parser import whole_parser

SCREEN = 45  # lines


def test_every_command_is_listed_under_who_needs_it():
    listed = relgrid("--help").out
    assert {command.name for command in whole_parser().registered_commands} == TOPICS.keys()
    assert len(listed.splitlines()) <= 50
    assert all(f"\n  {name} " in listed for name in TOPICS)


@pytest.mark.parametrize("name", TOPICS)
def test_a_help_fits_a_screen_and_counts_what_it_leaves_out(name):
    short, full = (relgrid(name, flag).out for flag in ("--help", "--help-all"))
    assert len(short.splitlines()) <= SCREEN and f"Example:\n  relgrid {name}" in short
    for flag in " ".join((TOPICS[name].sections or {}).values()).split():
        assert f"  --{flag} " in short.replace("\n", " \n")
    if more := full.count("\n  --") - short.count("\n  --"):
        assert f"lists {more} more options" in " ".join(short.split())


def test_every_example_runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in sorted(
        TOPICS.keys() - {"compile"}, key=lambda name: (name != "examples", name != "portfolio")
    ):
        outcome = relgrid(name, *shlex.split(TOPICS[name].example))
        assert outcome.code == 0, (name, outcome.err)


@pytest.mark.parametrize(
    ("typed", "offered"), [("relgrid port", "portfolio"), ("relgrid portfolio --tls-k", "--tls-key")]
)
def test_the_shell_completes_commands_and_options(typed, offered):
    asked = {"_RELGRID_COMPLETE": "complete_bash", "COMP_WORDS": typed, "COMP_CWORD": str(typed.count(" "))}
    program = Path(sys.executable).with_name("relgrid")
    done = subprocess.run([program], env=os.environ | asked, capture_output=True, text=True, check=True)
    assert done.stdout.split() == [offered]
