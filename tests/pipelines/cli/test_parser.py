"""A command line gets only the parser that it needs, which answers as the whole one would."""

import pytest
from commands import relgrid

from relgrid.pipelines import cli
from relgrid.pipelines.cli.parser import whole_parser


@pytest.mark.parametrize(
    "words", [[], ["--help"], ["--version"], ["fit", "-h"], ["fitt"], ["sweep"], ["-h", "fit"]]
)
def test_it_answers_as_the_whole_parser(words, monkeypatch):
    own = relgrid(*words)
    monkeypatch.setattr(cli, "parser_for", lambda _: whole_parser())
    assert own == relgrid(*words) and own.out + own.err
