"""The result folders of release 0.2.0 still get a report, with the figures that they had."""

from pathlib import Path

import pytest
from commands import answer
from released_cases import FOLDERS
from released_observing import among_inputs, copy_stored, recorded

from relgrid import figures


@pytest.mark.parametrize("name", FOLDERS)
def test_a_finished_folder_gets_its_report(name):
    with among_inputs():
        copy_stored("finished", name)
        drawn = figures("out")
        assert drawn.keys() >= recorded("folders")[name]["figures"].keys()
        assert Path(answer("report", "out")["report"]).read_text().count("<figure") == len(drawn)
