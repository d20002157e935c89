"""The commands of release 0.2.0 still give its exit codes, JSON and results."""

import pytest
from released_cases import ANSWERS, FOLDERS
from released_comparing import assert_holds
from released_observing import among_inputs, command_answer, recorded

CASES = [(group, name) for group in ANSWERS if group != "compiling" for name in ANSWERS[group]]


@pytest.mark.parametrize(("group", "name"), CASES, ids=[name for _, name in CASES])
def test_a_command_answers_as_it_did(group, name):
    with among_inputs():
        assert_holds(recorded(group)[name], command_answer(ANSWERS[group][name]), name)


def test_every_released_command_has_an_answer_on_record():
    lines = FOLDERS | {name: line for group in ANSWERS.values() for name, line in group.items()}
    records = {name: record for group in [*ANSWERS, "folders"] for name, record in recorded(group).items()}
    assert lines.keys() == records.keys()
    answered = {line.split(" && ")[-1].split()[0] for name, line in lines.items() if records[name]["json"]}
    assert answered == recorded("interface")["flags"].keys() - {"relgrid"}
    assert len(answered) == 24
