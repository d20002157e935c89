"""`forecast --check` fails closed: a doubt that can hide failures keeps it from passing, until it is accepted."""

import json
import re
import shlex

import exports
import false_doubts
import option_cases
import pytest
from commands import answer, refusal, relgrid
from conftest import ROOT
from exports import history, table

from relgrid import pipelines
from relgrid.engine import InputError, forecast, read_failures

BUGS = history()
LAST = "2024-04-29"
GOAL = "--period 7 --max-failures 900 --paths 200"
RISING = [2, 4, 7, 9, 12, 16, 19, 25, 26, 31]
WEEKS = [(f"2024-01-{day:02}", 9 - day % 4) for day in (1, 8, 15, 22, 29)]
MANUAL = (ROOT / "docs" / "trackers.md").read_text(encoding="utf-8")


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def write(text, name="bugs.csv"):
    with open(name, "w", encoding="utf-8") as file:  # noqa: PTH123
        file.write(text)
    return name


def gate(text, options="", goal=GOAL):
    """The exit code, and the JSON."""
    outcome = relgrid("forecast", write(text), *shlex.split(f"{goal} {options} --check --json"))
    assert outcome.out, outcome.err
    return outcome.code, json.loads(outcome.out)


def without(text, *names):
    return json.dumps(
        [{key: value for key, value in each.items() if key not in names} for each in json.loads(text)]
    )


@pytest.mark.parametrize(
    ("doubt", "text", "options"),
    [
        ("stale", exports.plain(BUGS), "--until 2024-06-03"),
        ("stale", exports.plain(BUGS), "--until 2024-05-07 --where severity=major"),
        ("stale", exports.plain(history(30)), "--until 2024-05-31"),
        ("stale", exports.plain(BUGS) + "999,open,2042-04-01 10:00,,minor\n", "--until 2024-06-03"),
        ("stale", exports.plain(BUGS) + "999,open,2024-09-01 10:00,,minor\n", "--until 2024-06-03"),
        ("stale", table("week,bugs", enumerate(RISING[::-1], 1)), "--until 15"),
        (
            "open-only",
            table("Created,Status", [(b.created, "Open" if b.closed else "Parked") for b in BUGS]),
            "",
        ),
        ("guessed-layout", table("week,Total new bugs", enumerate(RISING, 1)), ""),
        ("stale", table("date,bugs", WEEKS), "--until 2024-02-11"),
        ("cut-off", exports.jira(history(1000)), ""),
        ("cut-off", exports.jira(history(1000)).replace("Issue key,Issue id", "Klucz,Id. zgłoszenia"), ""),
        ("cut-off", exports.github(history(1000)), ""),
        ("cut-off", exports.github(history(30)), ""),
        ("cut-off", exports.redmine(history(500)), ""),
        ("cut-off", exports.bugzilla(history(10_000)), ""),
        ("open-only", exports.github([bug for bug in BUGS if not bug.closed]), ""),
        ("open-only", exports.github([bug for bug in BUGS if not bug.closed][:3]), ""),
        ("open-only", without(exports.github([bug for bug in BUGS if not bug.closed]), "state"), ""),
        ("open-only", without(exports.github(BUGS), "state", "closedAt", "number"), ""),
        ("open-only", exports.redmine([bug for bug in BUGS if not bug.closed]), ""),
        ("open-only", exports.plain(BUGS), f"--where status=open --until {LAST}"),
        ("unmatched-filter", exports.plain(BUGS), "--where severity=major,critcal"),
        ("unmatched-filter", exports.plain(BUGS), "--where severity=blokcer"),
        ("unmatched-filter", exports.plain(BUGS), "--where severity=highest"),
        ("unmatched-filter", exports.plain(BUGS), "--where severity=closed"),
        ("guessed-layout", table("week,bugs", enumerate(RISING, 1)), ""),
        ("guessed-layout", table("week,nowe błędy", enumerate(RISING, 1)), ""),
        ("guessed-layout", table("nowe", zip(RISING)), ""),
    ],
    ids=lambda value: value if len(value) < 50 else "",
)
def test_a_doubt_that_can_hide_failures_closes_the_gate_until_it_is_accepted(doubt, text, options):
    code, said = gate(text, options)
    assert (code, said["verdict"], said["doubts"], said["ready_time"]) == (4, "unverified", [doubt], None)
    assert any(warning.endswith(f"[{doubt}]") for warning in said["warnings"])
    assert gate(text, f"{options} --accept {'stale' if doubt != 'stale' else 'cut-off'}")[0] == 4
    code, accepted = gate(text, f"{options} --accept {doubt}")
    assert (code, accepted["verdict"], accepted["doubts"]) == (0, "ready", [doubt])
    assert accepted["chance"] == said["chance"]


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (exports.plain(BUGS), "--until 2024-05-02"),
        (exports.plain(history(12)), "--until 2024-05-20"),
        (table("date,bugs", WEEKS), "--until 2024-02-08"),
        *((exports.plain(history(rows)), "") for rows in (30, 500, 1000)),
        *((exports.jira(history(rows)), "") for rows in (30, 500, 999, 1001)),
        *((exports.github(history(rows)), "") for rows in (29, 31, 500)),
        *((exports.redmine(history(rows)), "") for rows in (30, 1000)),
        (exports.gitlab(history(1000)), ""),
        (exports.jira(history(2000)), "--until 2024-02-29"),
        (exports.plain(BUGS), "--where severity=blocker,critical"),
        (exports.plain(BUGS), "--where severity!=trivail"),
        (table("week,bugs", enumerate(RISING, 1)), "--layout cumulative-counts"),
        (table("week,cumulative bugs", enumerate(RISING, 1)), ""),
        (table("week,bugs", enumerate(RISING[::-1], 1)), ""),
        ((ROOT / "examples" / "sys1.csv").read_text().partition("\n")[2], ""),
    ],
    ids=lambda value: value if len(value) < 50 else "",
)
def test_sound_data_raises_no_doubt(text, options):
    code, said = gate(text, options)
    assert (code, said["doubts"]) == (0, [])


def test_not_ready_stays_as_it_is():
    code, said = gate(exports.plain(BUGS), "--until 2024-05-09", "--period 30 --max-failures 0")
    assert (code, said["verdict"], said["doubts"]) == (3, "not-ready", ["stale"])


def test_without_check_the_command_answers_and_says_how_to_accept():
    outcome = relgrid("forecast", write(exports.plain(BUGS)), *GOAL.split(), "--until", "2024-06-03")
    assert outcome.code == 0 and outcome.out.startswith("Unverified") and "--accept stale" in outcome.out
    assert "Did you mean 'stale'" in refusal("forecast", "bugs.csv", *GOAL.split(), "--accept", "stail")


def test_in_python():
    data = read_failures(write(exports.jira(history(1000))), until="2024-06-03")
    asked = {"period": 7, "max_failures": 900}
    assert forecast(data, **asked).doubts == ["stale", "cut-off"]
    assert 'accept="cut-off"' in forecast(data, **asked, accept="stale").headline
    for accept in (["stale", "cut-off"], "stale,cut-off", iter(["cut-off", "stale"])):
        assert forecast(data, **asked, accept=accept).verdict == "ready"
    with pytest.raises(InputError, match="name each doubt"):
        forecast(data, **asked, accept=True)


@pytest.mark.parametrize("options", ["", f"--until {LAST}", "--since 2024-01-01", "--by status"])
def test_no_blockers_so_far_is_good_news(options):
    goal = "--period 3 --max-failures 0 --max-open 0"
    code, said = gate(exports.plain(BUGS), f"--where severity=blocker {options}", goal)
    data = said.get("groups", [said])[0]["data"]
    assert (code, said["doubts"], data["faults"]) == (0, ["no-match"], 0) and data["observed_until"] > 119


def test_a_value_of_other_rows_is_good_news_for_as_long_as_the_rest_was_watched():
    rows = [
        (bug.created, 1 + (k >= 90 or k == 7), "odd" if k == 3 else "usual") for k, bug in enumerate(BUGS)
    ]
    text = table("Created,Version,Kind", rows)
    code, said = gate(text, f"--where Version=2 --where Kind=odd --until {LAST}")
    assert (code, said["doubts"], said["data"]["observed_until"]) == (0, ["no-match"], 30)
    code, said = gate(text, "--where Kind=odd --until 2024-01-03")
    assert (code, said["doubts"], said["data"]["observed_until"]) == (0, ["no-match"], 3)


def test_no_blockers_in_a_log_of_gaps():
    code, said = gate(
        table("gap,severity", [(3, "major"), (30, "minor"), (11, "major")]), "--where severity=blocker"
    )
    assert (code, said["data"]["faults"], said["data"]["observed_until"]) == (0, 0, 44)


def test_a_slip_that_leaves_no_row_is_an_error():
    name = write(exports.plain(BUGS))
    assert "Did you mean 'critical'" in refusal(
        "forecast", name, *GOAL.split(), "--where", "severity=critcal"
    )
    assert "The column has major, minor" in refusal("fit", name, "--where", "severity=nothing")


def test_a_goal_for_open_bugs_needs_their_dates_even_after_a_quiet_time():
    name = write(table("Created", [[bug.created] for bug in BUGS]))
    words = "--since 2024-04-30 --until 2024-05-01 --period 7 --max-open 5"
    assert "needs the dates" in refusal("forecast", name, *words.split())


def test_of_groups_one_that_is_not_ready_outranks_a_doubt():
    text = table("Created,part", [(bug.created, "rare" if k < 2 else "busy") for k, bug in enumerate(BUGS)])
    code, said = gate(text, "--by part --until 2024-05-09")
    assert (code, said["doubts"], {each["verdict"] for each in said["groups"]}) == (
        4,
        ["stale"],
        {"unverified"},
    )
    assert gate(text, "--by part --until 2024-05-09", "--period 30 --max-failures 3")[0] == 3


def test_a_study_never_passes_on_a_verdict_that_was_stored_with_a_waiver():
    text, options = exports.plain(BUGS), "--by severity --until 2024-06-03"
    for _ in range(2):
        code, said = gate(text, f"{options} --out doubted")
        assert (code, said["ready"], said["unverified"], said["doubts"]) == (4, 0, 3, ["stale"])
    assert "3 unverified" in pipelines.report("doubted").read_text(encoding="utf-8")
    assert gate(text, f"{options} --out waived --accept stale")[0] == 0
    assert "--overwrite" in refusal("forecast", "bugs.csv", *f"{GOAL} {options} --out waived --check".split())


@pytest.mark.parametrize("command", sorted(option_cases.READERS.keys() - {"split"}))
def test_every_command_shows_the_doubts(command):
    line = option_cases.READERS[command].format(write(exports.jira(history(1000)))).replace("OUT", "out")
    line = line.replace("--by part", "--by Status").replace("--start 10", "--start 990")
    line += " a=90 b=0.1" * (command == "eval")
    outcome = relgrid(*line.split())
    assert outcome.code == 0 and "[cut-off]" in outcome.out + outcome.err, outcome


COSTS = {"test_cost": [1, 2], "fix_cost": 1, "field_cost": 9, "warranty": 30}


@pytest.mark.parametrize(
    ("run", "study"),
    [
        (pipelines.sweep, {"function": "release-optimum", "model": "drifting", "parameters": COSTS}),
        (pipelines.simulate, {"times": [1, 2], "paths": 50, "parameters": {"v": 5000}}),
        (
            pipelines.sweep,
            {
                "function": "portfolio",
                "model": "drifting",
                "parameters": COSTS,
                "data": {"file": "bugs.csv", "by": "Status"},
            },
        ),
    ],
)
def test_every_study_and_its_page_show_the_doubts(run, study):
    result = run({"data": write(exports.jira(history(1000)))} | study, "out")
    assert sum(warning.endswith("[cut-off]") for warning in result.warnings) == 1
    assert "[cut-off]" in pipelines.report("out").read_text(encoding="utf-8")


def test_a_posterior_shows_the_doubts_about_an_earlier_release():
    earlier = write(exports.github(history(30)), "earlier.json")
    said = answer("posterior", write(exports.plain(BUGS)), "--model", "goel-okumoto", "--earlier", earlier)
    assert any(re.fullmatch(r"For earlier release 1: .*\[cut-off\]", each) for each in said["warnings"])


def test_the_page_shows_the_verdict_and_the_doubt():
    gate(exports.plain(BUGS), "--until 2024-06-03 --report page.html")
    with open("page.html", encoding="utf-8") as file:  # noqa: PTH123
        page = file.read()
    assert 'class="answer unverified">Unverified' in page and "[stale]" in page


@pytest.mark.parametrize(
    ("header", "types", "remedy"),
    [
        ("Issue Type", ["Bug", "Task", "Wish list"], "Issue Type=Bug"),
        ("Vorgangstyp", ["Fehler", "Aufgabe", "Story"], "Vorgangstyp=Fehler"),
        ("labels", ["type: bug, ui", "enhancement", "question"], "labels=type: bug"),
        ("bug_severity", ["major", "enhancement", "enhancement"], "bug_severity!=enhancement"),
    ],
)
def test_tasks_among_the_bugs_only_warn_and_the_remedy_works(header, types, remedy):
    text = table(f"Created,{header}", [(bug.created, types[k % 3]) for k, bug in enumerate(BUGS)])
    code, said = gate(text)
    assert (code, said["doubts"]) == (0, ["mixed-types"])
    assert "80 of 120" in said["warnings"][0] and f'--where "{remedy}"' in said["warnings"][0]
    mended = gate(text, f'--where "{remedy}"')[1]
    assert (mended["data"]["faults"], mended["doubts"]) == (40, [])


@pytest.mark.parametrize(("day", "left"), [("2023-12-30", 120), ("2024-05-01", 120), ("2024-01-31", 89)])
def test_a_bulk_import_only_warns_and_the_remedy_works(day, left):
    imported = [[f"{day} 03:{second // 60:02}:{second % 60:02}"] for second in range(0, 450, 3)]
    text = table("Created", [*([bug.created] for bug in BUGS), *imported])
    code, said = gate(text)
    assert (code, said["doubts"]) == (0, ["bulk-import"])
    mended = gate(text, re.search(r"give (--\S+ \S+)\. ", said["warnings"][0])[1])[1]
    assert (mended["data"]["faults"], mended["doubts"]) == (left, [])


@pytest.mark.parametrize("tracker", ["Jira", "GitHub", "GitLab", "Azure DevOps", "Bugzilla", "Redmine"])
def test_the_manuals_recipe(tracker):
    section = MANUAL.partition(f"\n## {tracker}\n")[2].partition("\n## ")[0]
    words = shlex.split(re.search(r"^relgrid (.*)", section.replace("\\\n", ""), re.MULTILINE)[1])
    text = getattr(exports, tracker.split()[0].lower())(BUGS)
    write(text, words[1])
    said = answer(*(LAST if word == "$(date +%F)" else word for word in words if word != "--check"))
    assert (said["data"]["faults"], said["open_now"], said["data"]["doubts"]) == (120, 24, [])


def test_the_manuals_gh_command_asks_for_what_the_test_of_its_recipe_has():
    assert set(re.search(r"--json (\S+)", MANUAL)[1].split(",")) == exports.github_records(BUGS)[0].keys()
    for page in (ROOT / "README.md", *(ROOT / "docs").glob("*.md")):
        for command in re.findall(r"gh issue list [^`\n]*", page.read_text(encoding="utf-8")):
            assert "--state all" in command and "--limit" in command


@pytest.mark.parametrize(
    ("bugs", "options"), [([bug for bug in BUGS if bug.closed], ""), (BUGS, "--where status=closed")]
)
def test_only_closed_bugs_cannot_meet_a_goal_for_open_ones(bugs, options):
    text, goal = exports.plain(bugs), "--period 7 --max-open 30"
    assert gate(text, options)[0] == 0
    code, said = gate(text, options, goal)
    assert (code, said["doubts"]) == (4, ["closed-only"])
    assert gate(text, f"{options} --accept closed-only", goal)[0] == 0


@pytest.mark.parametrize("young", [range(885, 900), [885, 897]])
def test_a_young_version_is_not_credited_with_the_calm_before_it(young):
    bugs = history(900, 900)
    rows = [
        (bug.created, 1 + (k in young), "critical" if k in (5, 897) else "minor")
        for k, bug in enumerate(bugs)
    ]
    text, goal = table("Created,Version,severity", rows), "--period 42 --max-failures 2"
    options = "--where severity=critical --by Version --until 2026-06-18 --group"
    assert gate(text, f"{options} 1", goal)[0] == 0
    code, said = gate(text, f"{options} 2", goal)
    alone = gate(
        text, "--where severity=critical --where Version=2 --since 2026-06-04 --until 2026-06-18", goal
    )[1]
    assert code == 3 and said["chance"] == pytest.approx(alone["chance"], abs=0.05)


def test_no_cut_of_musas_logs_draws_a_doubt():
    assert false_doubts.of_musa()[:3] == ["128", "0.0%", "0.0%"]


def test_no_cut_of_a_real_tracker_closes_the_gate_unless_it_is_old(shared):
    cuts, hiding, _, caught = false_doubts.of_export(
        shared / "data" / "firefox-bugzilla.csv", [["Version"]], False
    )
    assert int(cuts) > 70 and (hiding, caught) == ("0.0%", "100%")
