"""Write the record in `stored/0.2.0` by running the release, commit 70e4138. From the top of the repository:

    git worktree add ../release 70e4138
    make -C ../release .venv/ready
    PYTHONPATH=tests ../release/.venv/bin/python tests/released/released_recording.py

It records only the cases that the record lacks, and drops those that are no longer listed. To record one again,
delete its line or its folder first. Then run the tests under the Makefile's `AVX2` settings too, to see that a new case
does not depend on the CPU.
"""

import functools
import json
import shlex
import shutil
from pathlib import Path
from unittest import mock

import released_observing as observing
from commands import relgrid
from released_cases import ANSWERS, FOLDERS
from released_comparing import pinned
from released_observing import STORED, among_inputs

from relgrid import figures
from relgrid.pipelines.execution import runner
from relgrid.pipelines.version import stamp

RELEASE = "0.2.0+3c80d285"


def record(group, cases):
    """`cases` has a function for each name. The file has a line for each."""
    path = STORED / f"{group}.json"
    known = observing.recorded(group) if path.exists() else {}
    for name in cases.keys() - known.keys():
        with among_inputs():
            known[name] = pinned(observing.as_json(cases[name]()), name)
    lines = (f"{json.dumps(name)}: {json.dumps(known[name], separators=(',', ':'))}" for name in cases)
    path.write_text("{\n" + ",\n".join(lines) + "\n}\n")


def stop_halfway(job, indices, *arguments, compute=runner.compute, **options):
    """Compute every other chunk, and then act as Ctrl-C does. A study of one chunk stops before its merge."""
    compute(job, indices[::2], *arguments, **options)
    raise KeyboardInterrupt


def store_folders(name):
    """Store the finished and the unfinished folder of a case, and return what the finished one holds."""
    words = [*shlex.split(FOLDERS[name]), "--out", "out"]
    with mock.patch.object(runner, "compute", stop_halfway):
        assert relgrid(*words).code == 130
    Path("out").rename("unfinished")
    found = observing.command_answer(shlex.join(words))
    shutil.copytree("out", "finished")
    for state in ("finished", "unfinished"):
        Path(state, ".lock").unlink(missing_ok=True)
        place = STORED / state / name
        shutil.rmtree(place, ignore_errors=True)
        # Git could not check out names that differ only in case on every system.
        if name == "sweep-upper-and-lower":
            shutil.make_archive(place, "zip", state)
        else:
            shutil.copytree(state, place)
    return found | {"figures": dict.fromkeys(figures("out"), True)}


def main():
    if stamp() != RELEASE:
        raise SystemExit(f"This is relgrid {stamp()}. Only the release, {RELEASE}, may write the record.")
    record("interface", observing.INTERFACE)
    record("python", observing.PYTHON)
    for group, lines in ANSWERS.items():
        record(
            group, {name: functools.partial(observing.command_answer, line) for name, line in lines.items()}
        )
    record("folders", {name: functools.partial(store_folders, name) for name in FOLDERS})


if __name__ == "__main__":
    main()
