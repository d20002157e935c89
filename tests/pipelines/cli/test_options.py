"""Every option of every command either has an effect or is reported."""

import contextlib
import functools
import itertools
import json
import os
import re
import shutil
from pathlib import Path
from typing import NamedTuple

import option_cases as lines
import pytest
import typer
from commands import SYS1, relgrid

from relgrid.pipelines import compiling
from relgrid.pipelines.cli import app
from relgrid.pipelines.reports import page

PROGRAM = typer.main.get_command(app)
COMMANDS = PROGRAM.commands
OPTIONS = {
    name: {each.opts[0]: each for each in command.params if each.param_type_name == "option"}
    for name, command in COMMANDS.items()
}
# These keys only repeat what was asked, or hold a path or a timing.
ECHOES = {"inputs", "description", "level", "planned", "warnings", "results", "out", "files", "report"}
ECHOES |= {"seconds", "seconds_per_chunk", "free_bytes"}
# Other words by which a message may name an option.
SPELLINGS = {
    "--change-at": "change points",
    "--new-code": "change points|new code",
    "--covariate": "covariates",
}
_numbers = itertools.count()


class Outcome(NamedTuple):
    code: int
    result: object
    messages: str


def without_echoes(value):
    if isinstance(value, dict):
        return {key: without_echoes(item) for key, item in value.items() if key not in ECHOES}
    return list(map(without_echoes, value)) if isinstance(value, list) else value


def written(name):
    """The kinds of file that a command wrote under this name, with the content of the small tables and texts."""
    paths = [*Path().glob(f"{name}.*"), *Path(name).glob("plan.csv")]
    return {
        path.suffix: path.suffix in (".csv", ".toml") and path.read_text().replace(name, "") for path in paths
    }


@functools.cache
def run(line):
    name = f"out{next(_numbers)}x"
    if "COPY" in line:
        shutil.copytree("other", name)
    if smaller := re.search(r"SMALLER-(\w+)", line):
        command = smaller[1]
        text = Path(f"{command}.toml").read_text()
        Path(f"larger-{command}.toml").write_text(text.replace(*lines.LARGER[command]))
        relgrid(command, f"{command}.toml", "--out", name)
    code, out, err = relgrid(*re.sub(r"OUT|COPY|SMALLER-\w+", name, line).split(), "--json")
    messages = [text for text in err.splitlines() if text.startswith(("Warning:", "Error:"))]
    return Outcome(code, (without_echoes(json.loads(out or "null")), written(name)), "\n".join(messages))


def with_option(line, words):
    """The line with the option added, or with its new value."""
    flag = words.split()[0]
    if not OPTIONS[line.split()[0]][flag].multiple:
        line = re.sub(rf" {flag} \S+", "", line)
    return f"{line} {words}"


def names(flag, messages):
    spelt = (flag[2:].replace("-", "[-_ ]"), SPELLINGS.get(flag, flag))
    return re.search(rf"(?<![a-z])({'|'.join(spelt)})(?![a-z])", messages, re.IGNORECASE) is not None


def verdict(line, words):
    """What giving the option does: it has an "effect", is "refused" or "reported" by name, or is "dropped"."""
    flag, before, after = words.split()[0], run(line), run(with_option(line, words))
    new = "\n".join(set(after.messages.splitlines()) - set(before.messages.splitlines()))
    if after.code == 2:
        return "refused" if names(flag, after.messages) else f"fails: {after.messages}"
    if (after.code, after.result) != (before.code, before.result):
        return "wrongly reported" if f"{flag} has no effect" in new else "effect"
    return "reported" if names(flag, new if flag != "--new-code" else after.messages) else "dropped"


def cases(table):
    """(line, words) for each option that the line's command has."""
    pairs = ((line, words) for line, listed in table for words in listed.split(" | "))
    return [(line, words) for line, words in pairs if words.split()[0] in OPTIONS[line.split()[0]]]


OWN, UNUSED = cases(lines.OWN), cases(lines.UNUSED)
SHARED = cases(
    (line.format(data), words)
    for command, line in lines.READERS.items()
    for data, words in (lines.OF_SPLIT if command == "split" else lines.READING)
) + cases((form.format(line), words) for line in lines.RUNNERS.values() for form, words in lines.RUNNING)
# A line that works, for each command but `compile`. Later ones take the place of earlier ones.
WORKING = {line.split()[0]: line for line, _ in reversed(OWN)} | {
    "models": "models",
    "examples": "examples OUT",
    "eval": f"eval {lines.POINT} --table points.csv --out OUT.csv",
    **{kind: f"{kind} {kind}.toml --out OUT" for kind in lines.STUDIES},
}
# These two are tested on every command that has them, by the tests that bear their names.
EVERYWHERE = {"--json", "--threads"}


@pytest.fixture(scope="module", autouse=True)
def _among_the_inputs(tmp_path_factory):
    """Building the parser, drawing pages and compiling take long, and have tests of their own."""
    folder = tmp_path_factory.mktemp("options")
    lines.write_inputs(folder)
    with contextlib.chdir(folder), pytest.MonkeyPatch.context() as patch:
        patch.setattr(typer.main, "get_command", lambda _: PROGRAM)
        patch.setattr(page, "write", lambda answer, path, *_, **__: Path(path).write_text(answer.headline))
        patch.setattr(compiling, "every_kernel", list)
        run.cache_clear()
        for line in (
            lines.PLAN.replace("OUT", "plan"),
            f"{lines.PLAN} --budget 77".replace("OUT", "other"),
            "sweep sweep.toml --out grid",
        ):
            assert run(line).code == 0
        yield


def test_every_option_of_every_command_has_a_case():
    covered = {(line.split()[0], words.split()[0]) for line, words in OWN + SHARED}
    every = {(command, flag) for command, options in OPTIONS.items() for flag in options.keys() - EVERYWHERE}
    assert every - covered == set()
    assert {*WORKING, "compile"} == set(COMMANDS)


@pytest.mark.parametrize(("line", "words"), OWN)
def test_a_commands_own_option_has_an_effect(line, words):
    assert verdict(line, words) == "effect"


@pytest.mark.parametrize(("line", "words"), SHARED)
def test_a_shared_option_has_an_effect_or_is_named(line, words):
    found = verdict(line, words)
    assert found in ("effect", "reported") or (found == "refused" and run(line).code == 0), found


@pytest.mark.parametrize(("line", "words"), UNUSED)
def test_an_option_that_a_combination_leaves_unused_draws_a_warning(line, words):
    before, after = run(line), run(with_option(line, words))
    assert (before.code, after.code) == (0, 0), after.messages
    assert names(
        words.split()[0], "\n".join(set(after.messages.splitlines()) - set(before.messages.splitlines()))
    )


@pytest.mark.parametrize("command", WORKING)
def test_json(command):
    assert isinstance(run(WORKING[command]).result[0], dict)
    code, out, err = relgrid(*WORKING[command].replace("OUT", f"plain-{command}").split())
    assert code == 0
    assert not out.startswith("{")
    assert "has no effect" not in out + err


@pytest.mark.parametrize(
    "line",
    [
        *(line for command, line in WORKING.items() if "--threads" in OPTIONS[command]),
        "compile",
        "fit weeks.csv --model goel-okumoto --change-at 6",
        "release bugs.csv --by part --model drifting --warranty 9 " + lines.COSTS,
    ],
)
def test_threads(line, monkeypatch):
    """With --threads, no part of the work asks how many cores there are."""
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: pytest.fail("It took all cores."), raising=False)
    assert run(f"{line} --threads 1").code == 0
    assert "threads = 0" in run(f"{line} --threads 0").messages


@pytest.mark.parametrize("command", COMMANDS)
def test_two_values_for_an_option_that_takes_one_draw_a_warning(command, monkeypatch):
    # Only the parser runs, so any word will do for a value.
    monkeypatch.setattr(COMMANDS[command], "invoke", lambda _: None)
    options, required = OPTIONS[command], []
    for each in (each for each in COMMANDS[command].params if each.required):
        required += [each.opts[0], "7"] if each.opts[0] in options else ["x"]
    for flag, option in options.items():
        if option.secondary_opts:
            words, expected = [flag, option.secondary_opts[0]], f"Only {option.secondary_opts[0]} is used"
        elif not (option.multiple or option.is_flag):
            words, expected = [flag, "7", f"{flag}=8"], "as '7' and as '8'. Only '8' is used"
        else:
            continue
        code, _, err = relgrid(command, *required, *words)
        assert code == 0
        assert f"Warning: {flag} takes one value" in err
        assert expected in err


@pytest.mark.parametrize(
    ("line", "first", "last"),
    [
        (lines.FORECAST, "--max-failures 0", "--max-failures 99"),
        (lines.READERS["fit"].format("bugs.csv"), "--by kind", "--by part"),
        (lines.PLAN, "--testers 2", "--testers 1"),
    ],
)
def test_the_last_of_two_values_answers(line, first, last):
    once, twice = run(f"{line} {last}"), run(f"{line} {first} {last}")
    assert (twice.code, twice.result) == (0, once.result)
    assert f"Only '{last.split()[1]}' is used" in twice.messages


def test_the_same_value_twice_is_no_fault():
    once = run(f"{lines.FORECAST} --max-failures 9")
    assert run(f"{lines.FORECAST} --max-failures 9 --period 4 --max-failures 9 --json") == once


@pytest.mark.parametrize(
    ("line", "first", "second"),
    [
        (f"eval {lines.POINT} b=1 a=71 a=72", "71", "72"),
        (f"eval {lines.POINT} --model gamma --model weibull", "gamma", "weibull"),
        (f"eval {lines.POINT} model=gamma --model weibull", "gamma", "weibull"),
        ("generate goel-okumoto a=71 a=72 b=1 --until 9 --out OUT.csv", "71", "72"),
        (f"{lines.PLAN} --capacity north=71 --capacity north=72", "71", "72"),
        (f"{lines.POSTERIOR} --prior a=gamma(71,1) --prior a=gamma(72,1)", "71", "72"),
        (f"{lines.FIT} --effort hours --planned 71 --planned 72", "71", "72"),
        (f"{lines.FIT} --column count=hours --column count=reviews", "hours", "reviews"),
        ("split weeks.csv --covariate hours --budget 9 --cap hours=71 --cap hours=72", "71", "72"),
    ],
)
def test_two_values_for_one_name_are_refused(line, first, second):
    code, _, message = run(line)
    assert code == 2
    assert first in message
    assert second in message


def test_a_flag_that_overrides_the_table_of_teams_says_so():
    assert (
        "--capacity north=3 takes the place of the 5"
        in run(f"{lines.PLAN} --teams teams.csv --capacity north=3").messages
    )


def test_an_option_that_the_table_of_groups_cannot_show_draws_a_warning():
    assert (
        "--target has no effect"
        in relgrid(*lines.READERS["predict"].format("bugs.csv --by part --target 0.9").split()).err
    )


@pytest.mark.parametrize(
    ("kind", "keys", "unused"),
    [
        ("sensitivity", "resamples = 50", "resamples"),
        ("assess", 'method = "least-squares"\nlevel = 0.5', "level"),
        ("sweep", 'data = "weeks.csv"', "data"),
    ],
)
def test_a_key_that_a_study_does_not_use_draws_a_warning(kind, keys, unused):
    Path(f"unused-{kind}.toml").write_text(lines.STUDIES[kind].format(keys))
    assert re.search(rf"{unused}'? has no effect", run(f"{kind} unused-{kind}.toml --out OUT").messages)


@pytest.mark.parametrize(
    ("words", "named"),
    [
        (["release", SYS1, "--test-cost", 1], "a value for --fix-cost ("),
        (
            ["release", SYS1, "--test-cost", -1, "--fix-cost", 1, "--field-cost", 2],
            "--test-cost = -1.0 is outside",
        ),
        (["eval", "release-optimum", "a=1", "b=1", "test_cost=1"], "a value for fix_cost ("),
        (["eval", "release-optimum", "--model", "drifting"], "Give --data."),
    ],
)
def test_an_error_names_a_parameter_as_the_command_takes_it(words, named):
    assert named in relgrid(*words).err
