"""A project file in the place of a failure file, and what a review writes."""

import os
import re
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
import yaml
from commands import EFFORTS, EXAMPLES, answer, refusal, relgrid
from conftest import ROOT
from markdown_it import MarkdownIt

from relgrid import read_failures

DATA = (
    'data = { file = "versions.csv", where = { Version = "2.1" }, since = 2025-03-01, until = 2025-05-20 }\n'
)
READING = ["project/versions.csv", "--where", "Version=2.1", "--since", "2025-03-01", "--until", "2025-05-20"]
COSTS = {"fix_cost": 100, "field_cost": 2000}
OF_COMMANDS = {
    "forecast": {"period": 14, "max_failures": 9},
    "fit": {},
    "compare": {},
    "predict": {"period": 14},
    "backtest": {"period": 14},
    "posterior": {"period": 14},
    "release": COSTS | {"test_cost": 400, "resamples": 20},
    "warranty": COSTS | {"team_cost": 50, "lifecycle": 200, "resamples": 20},
    "version-up": EFFORTS | {"resamples": 20},
}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("project").mkdir()
    for name in ("versions.csv", "releases.csv", "project.toml", "pnz.toml"):
        shutil.copy(EXAMPLES / name, "project")


def written(text, data=DATA):
    Path("project/p.toml").write_text(data + text, encoding="utf-8")
    return "project/p.toml"


@pytest.mark.parametrize("command", OF_COMMANDS)
def test_one_file_serves_every_command_as_its_flags_would(command):
    every = {key: value for keys in OF_COMMANDS.values() for key, value in keys.items()}
    path = written("".join(f"{key} = {value}\n" for key, value in every.items()))
    flags = [
        word for key, value in OF_COMMANDS[command].items() for word in (f"--{key.replace('_', '-')}", value)
    ]
    ours, theirs = answer(command, path), answer(command, *READING, *flags)
    assert ours.keys() >= theirs.keys()
    assert not [key for key in theirs.keys() - {"warnings", "inputs"} if ours[key] != theirs[key]]


def test_a_flag_overrides_its_key_and_a_commands_table_the_top():
    path = written('period = 14\nmodel = "gamma"\n[predict]\nmodel = "pnz.toml"\nperiod = 7')
    assert answer("forecast", path)["period"] == 14 and answer("forecast", path, "--period", 3)["period"] == 3
    assert answer("fit", path)["best"] == "gamma"
    predicted = answer("predict", path, "--where", "Version=2.0")
    assert (predicted["model"], predicted["inputs"]["period"]) == ("pnz", 7)
    assert predicted["data"]["faults"] < answer("fit", path)["data"]["faults"]


def test_a_group_holds_for_commands_that_cannot_split_and_in_python():
    path = written('by = "Version"\ngroup = "2.1"\nperiod = 14', 'data = "versions.csv"\n')
    own = read_failures("project/versions.csv", where="Version=2.1").faults
    assert answer("backtest", path)["data"]["faults"] == read_failures(path).faults == own


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("max_failure = 3", "Did you mean 'max_failures'"),
        ("test_cots = 3", "Did you mean 'test_cost'"),
        ("[relase]\nmodel = 'gamma'", "Did you mean 'release'"),
        ("[release]\nmax_open = 3", "under [release]"),
        ("cluster = 'slurm.toml'", "on the command line"),
        ("max_failures = 2.5", "max_failures in project/p.toml"),
        ("max_failures = true", "not true or false"),
        ("check = 'no'", "give true or false"),
        ("level = [0.5, 0.9]", "takes one value"),
        ("until = 2025-05-01", "twice"),
        ("[[goals]]\nname = 'a'", "no limit in goal 1"),
        ("[[goals]]\nmax_failures = -1", "max_failures in goal 1"),
        ("[[goals]]\nmax_failures = 1\nconfidence = 0.5", "above the first [[goals]]"),
        ("[goals]\nmax_failures = 1", "double brackets"),
        ("[[goals]]\nmax_failures = 1\nwhere = { Version = 2.10 }", "in quotes"),
        ("[[goals]]\nmax_failures = 1\nwhere = { Severity = 'blokcer' }", "Did you mean 'blocker'"),
        ("[[goals]]\nname = 'a'\nmax_open = 1\n" * 2, "Two goals"),
    ],
)
def test_a_slip_is_named(text, said):
    assert said in refusal("forecast", written(f"period = 14\n{text}"))


def test_the_gate_goes_by_all_goals():
    goals = "period = 14\n[[goals]]\nmax_failures = 99\n"
    assert relgrid("forecast", written(goals), "--check").code == 0
    assert relgrid("forecast", written(goals), "--check", "--max-failures", 0).code == 3
    assert relgrid("forecast", written(goals), "--check", "--until", "2026-03-01").code == 4
    assert (
        relgrid("forecast", written(goals + "[[goals]]\nmax_open = 0"), "--check", "--by", "Severity").code
        == 3
    )


def test_a_decision_tells_one_story_with_the_forecast():
    text = relgrid("release", "project/project.toml", "--model", "drifting", "--test-cost", 1e5).out
    assert "on cost alone" in text and "not ready by its own goals" in text and "faults left" not in text
    shown = answer("predict", *READING, "--period", 14)
    plain = answer("forecast", *READING, "--period", 14)
    assert [shown["second_opinion"][key] == plain[key] for key in ("failures", "failures_interval")] == [
        True
    ] * 2
    assert re.search("Believe the forecast|plan with the forecast", relgrid("predict", *READING).out)


def test_faults_left_that_no_history_supports_stay_in_the_json_alone():
    words = ("predict", *READING, "--model", "drifting", "--report", "page.html")
    assert answer(*words)["faults_left"] > 0
    assert "faults left" not in relgrid(*words).out + Path("page.html").read_text()


def test_a_page_names_its_subject_and_shows_what_fails_first():
    path = written(
        "title = 'Two <b>'\nperiod = 14\n[[goals]]\nname = 'Easy'\nmax_failures = 99\n"
        "[[goals]]\nname = '*Hard* | @all'\nwhere = { Severity = 'major' }\nmax_failures = 0"
    )
    assert relgrid("forecast", path, "--report", "r.html", "--markdown", "r.md").code == 0
    rendered = MarkdownIt("commonmark").enable("table").render(Path("r.md").read_text())
    for page in (Path("r.html").read_text(), rendered.replace("\u2060", "")):
        heading = re.search(r"<h[12]>(.*)</h[12]>", page)[1]
        assert "Two &lt;b&gt; (versions.csv where Version=2.1, as of 2025-05-20)" in heading
        goals = page[page.index("<tbody>") :]
        assert goals.index("*Hard* | @all") < goals.index("Easy")
    assert '<tr class="not-ready-row">' in Path("r.html").read_text() and "@all" not in rendered
    assert "no Markdown file" in refusal("forecast", path, "--markdown", "project/versions.csv")


def test_a_plain_headline_names_its_filter_and_date():
    text = relgrid("forecast", *READING, "--where", "Severity=blocker", "--period", 7, "--max-open", 0).out
    assert "versions.csv where Version=2.1 and Severity=blocker, as of 2025-05-20" in text.splitlines()[0]


def test_init_writes_a_project_that_runs_as_it_is_and_with_its_goals():
    assert answer("init", "project/versions.csv", "--out", "here/v.toml")["files"] == ["here/v.toml"]
    text = Path("here/v.toml").read_text()
    assert re.search(r'"Severity":.* "blocker" \(\d+\)', text) and '"Resolved"' in text
    assert answer("forecast", "here/v.toml")["goals"] == []
    head, mark, goals = text.partition("# [[goals]]")
    Path("here/v.toml").write_text(head + re.sub("^# ", "", mark + goals, flags=re.MULTILINE))
    assert len(answer("forecast", "here/v.toml")["goals"]) == 3
    assert "--overwrite" in refusal("init", "project/versions.csv", "--out", "here/v.toml")


def test_an_exports_text_cannot_leave_a_comment():
    rows = "".join(f'2024-01-{day:02},"x\ncheck = true ""\\"\n' for day in range(1, 20))
    Path("odd.csv").write_text(f'Created,"Part\nperiod = 1"\n{rows}')
    assert relgrid("init", "odd.csv").code == 0
    assert tomllib.loads(Path("odd.toml").read_text()).keys() == {"title", "period", "data"}


@pytest.mark.skipif(not shutil.which("bash"), reason="The jobs run in bash.")
def test_the_manuals_jobs_fail_the_build_and_publish_the_review():
    blocks = re.findall(
        r"^```yaml\n(.*?)^```", (ROOT / "docs/projects.md").read_text(), re.DOTALL | re.MULTILINE
    )
    github, gitlab = map(yaml.safe_load, blocks)
    steps = github["jobs"]["review"]["steps"]
    gate, publish = (step for step in steps if "run" in step)
    assert gitlab["release-review"]["script"] == [gate["run"]] and publish["if"] == "always()"
    Path("project/project.toml").rename("project/review.toml")
    tools = (
        f'relgrid() {{ "{sys.executable}" -m relgrid.pipelines.cli "$@"; }}; date() {{ echo 2025-10-28; }}; '
    )
    environment = os.environ | {"GITHUB_STEP_SUMMARY": "summary"}
    codes = [
        subprocess.run(
            ["bash", "-ec", tools + step["run"]], cwd="project", env=environment, check=False
        ).returncode
        for step in (gate, publish)
    ]
    assert codes == [3, 0] and "Not ready" in Path("project/summary").read_text()
    kept = [steps[-1]["with"]["path"], *gitlab["release-review"]["artifacts"]["paths"]]
    assert all(Path("project", name).stat().st_size for name in kept)
