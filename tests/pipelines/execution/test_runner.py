"""The runner writes options as its front end spells them."""

import json

import pytest

from relgrid.engine.errors import InputError
from relgrid.engine.messages import FLAGS, KEYWORDS, Message, Option, spelt
from relgrid.pipelines.execution.computing import RunOptions
from relgrid.pipelines.execution.job import Job
from relgrid.pipelines.execution.runner import run
from relgrid.pipelines.storage.workspace import Chunk

WARNING = Message("Give ", Option("test_cost", 2), ".")


class Warns(Job):
    kind = "sensitivity"
    chunks = 1

    def __init__(self, name="one"):
        self.name = name
        self.context = {}

    def identity(self):
        return {"name": self.name}

    def task(self, index):
        return lambda: Chunk({})

    def merge(self, parts, out):
        return {"warnings": [WARNING], "note": spelt(WARNING, self.spelling)}


@pytest.mark.parametrize(
    ("spelling", "text"), [(KEYWORDS, "Give test_cost=2."), (FLAGS, "Give --test-cost 2.")]
)
def test_the_summary_and_the_job_follow_the_front_end(tmp_path, spelling, text):
    assert run(Warns(), tmp_path, RunOptions(spelling=spelling)).warnings == [text]
    assert json.loads((tmp_path / "summary.json").read_text()) == {"warnings": [text], "note": text}


def test_a_refusal_names_its_options(tmp_path):
    run(Warns(), tmp_path, RunOptions())
    with pytest.raises(InputError, match="another out=, or replace them with overwrite=True") as refused:
        run(Warns("another"), tmp_path, RunOptions())
    assert spelt(refused.value.message, FLAGS).endswith("another --out, or replace them with --overwrite.")
