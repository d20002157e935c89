"""Several goals in one gate, and the verdicts of earlier weeks."""

import pickle
from datetime import date, datetime, timedelta

import numpy as np
import pandas as pd
import pytest
from commands import EXAMPLES
from scipy import stats

from relgrid import InputError, forecast, read_failures, review
from relgrid.engine.analyses.forecast.simulation import Futures
from relgrid.engine.analyses.review.overlap import JointChance, is_within
from relgrid.engine.data.projects import Goal

START, UNTIL = datetime(2024, 1, 1), "2024-06-28"
WINDOW = {"since": "2024-01-01", "until": UNTIL}


@pytest.fixture
def bugs(tmp_path):
    """Half a year of a falling rate. Only the part `a` has blockers, and none lately."""
    random = np.random.default_rng(3)
    days = np.sort([*179 * random.beta(1, 1.8, 600), 173, 176, 179.5])
    parts = random.choice(["a", "b", "c"], len(days))
    severities = random.choice(["critical", "major", "minor"], len(days), p=[0.2, 0.4, 0.4]).astype(object)
    severities[(parts == "a") & (days < 10)] = "blocker"
    fixed = days + random.exponential(9, len(days))
    table = pd.DataFrame({"Part": parts, "Severity": severities})
    for name, times in (("Created", days), ("Resolved", fixed)):
        table[name] = [f"{START + timedelta(day):%Y-%m-%d %H:%M:%S}" if day < 180 else "" for day in times]
    table.to_csv(tmp_path / "bugs.csv", index=False)
    return tmp_path / "bugs.csv"


def project(bugs, *goals, top="", data=f', since = 2024-01-01, until = "{UNTIL}"'):
    lines = [f'data = {{ file = "{bugs.name}"{data} }}', "period = 28", top]
    lines += [f'[[goals]]\nname = "{k}"\n' + goal.replace("; ", "\n") for k, goal in enumerate(goals)]
    path = bugs.with_name("project.toml")
    path.write_text("\n".join(lines))
    return path


CRITICALS, ALL = 'where = { Severity = "critical" }; max_failures = 5', "max_failures = 24"


def test_each_goal_has_the_forecast_of_its_own_filter(bugs):
    answer = review(project(bugs, CRITICALS, ALL, "max_open = 6"))
    criticals = read_failures(bugs, where="Severity=critical", **WINDOW)
    everything = read_failures(bugs, **WINDOW)
    alone = [
        forecast(criticals, 28, max_failures=5),
        forecast(everything, 28, max_failures=24),
        forecast(everything, 28, max_open=6),
    ]
    assert [goal["chance"] for goal in answer.to_dict()["goals"]] == [each.chance for each in alone]
    assert answer.to_dict()["failures"] == alone[1].failures
    assert pickle.loads(pickle.dumps(answer)).to_dict() == answer.to_dict()


def test_a_goal_is_watched_for_as_long_as_the_project(bugs):
    """Its own last report is months before the export's."""
    answer = review(project(bugs, 'where = { Severity = "blocker" }; max_failures = 0', data=""))
    own = answer.goals["0"].data
    assert own.origin == answer.data.origin
    assert own.observed_until == pytest.approx(answer.data.observed_until) and own.quiet > 150
    assert "early-end" not in answer.doubts


def test_the_joint_chance_follows_the_overlap(bugs):
    def chances(*goals):
        answer = review(project(bugs, *goals), weeks=0)
        return answer.chance, [each.chance for each in answer.goals.values()]

    joint, (first, second) = chances(ALL, ALL)
    assert joint == first == second and 0.3 < joint < 0.9
    joint, (first, _) = chances(ALL, 'where = { Part = "a" }; max_failures = 24')
    assert joint == first
    joint, each = chances(ALL, 'where = ["Part!=a"]; max_failures = 16')
    assert np.prod(each) + 0.05 < joint < min(each)
    joint, each = chances(*(f'where = {{ Part = "{part}" }}; max_failures = 7' for part in "ab"))
    assert np.prod(each) - 0.01 < joint < np.prod(each) + 0.03
    joint, _ = chances(ALL, "max_open = 6")
    both = forecast(read_failures(bugs, **WINDOW), 28, max_failures=24, max_open=6)
    assert joint == pytest.approx(both.chance, abs=0.03)


@pytest.mark.parametrize("seed", range(12))
def test_the_copula_is_close_to_counts_that_really_share_reports(seed):
    """Three kinds of report have Poisson counts. One goal counts the first two kinds, and one the last two."""
    random = np.random.default_rng(seed)
    rates = random.uniform(0.5, 30, 3)
    kinds = random.poisson(rates, (50_000, 3))
    counts = [kinds[:, :2].sum(axis=1), kinds[:, 1:].sum(axis=1)]
    limits = [int(np.quantile(own, random.uniform(0.4, 0.95))) for own in counts]
    chances = [
        stats.poisson.cdf(most, mean) for most, mean in zip(limits, rates[:2] + rates[1:], strict=True)
    ]
    overlap = rates[1] / np.sqrt(np.prod(rates[:2] + rates[1:]))
    goals = [Goal(name, (f"{name}=x",), most) for name, most in zip("ab", limits, strict=True)]
    futures = [Futures(None, np.ones(len(own)), own, None) for own in counts]
    joint = JointChance(goals, futures, np.array([[1, overlap], [overlap, 1]]), 0)
    truth = np.mean((counts[0] <= limits[0]) & (counts[1] <= limits[1]))
    assert joint.of(chances, [[each] for each in chances]) == pytest.approx(truth, abs=0.015)


@pytest.mark.parametrize(
    ("inner", "outer", "is_so"),
    [
        (["s=a"], [], True),
        (["S = A", "p=1"], ["s=a,b"], True),
        (["s=a,b"], ["s=a"], False),
        (["s!=a,b"], ["s!=a"], True),
        (["s!=a"], ["s!=a,b"], False),
        (["s=a"], ["s!=a"], False),
        (["s=a"], ["p=a"], False),
    ],
)
def test_one_filter_lies_within_another(inner, outer, is_so):
    assert is_within(tuple(inner), tuple(outer)) is is_so


def test_goals_that_are_each_ready_need_not_be_ready_together(bugs):
    parts = [f'where = {{ Part = "{part}" }}; max_failures = ' for part in "abc"]
    first = review(project(bugs, *(part + "1" for part in parts)), weeks=0)
    limits = [each.promised_failures for each in first.goals.values()]
    answer = review(project(bugs, *(f"{part}{most}" for part, most in zip(parts, limits, strict=True))))
    assert {each.verdict for each in answer.goals.values()} == {"ready"}
    assert answer.verdict == "not-ready" and "meeting all of them together is not" in answer.headline
    assert answer.data.observed_until < answer.ready_time < np.inf


def test_a_promise_is_the_lowest_goal_that_is_ready(bugs):
    data = read_failures(bugs, **WINDOW)
    free = forecast(data, 28, confidence=0.8)
    for name, most in (("max_failures", free.promised_failures), ("max_open", free.promised_open)):
        verdicts = [forecast(data, 28, confidence=0.8, **{name: limit}).verdict for limit in (most - 1, most)]
        assert verdicts == ["not-ready", "ready"]


def test_a_doubt_under_any_goal_closes_the_gate(bugs):
    path = project(bugs, "max_failures = 500", 'where = { Severity = "zzz" }; max_failures = 3')
    answer = review(path)
    assert (answer.verdict, answer.doubts[0]) == ("unverified", "unmatched-filter")
    assert [text for text in answer.warnings if text.startswith("For '1': No row has 'zzz'")]
    assert review(path, accept="unmatched-filter").verdict == "ready"


@pytest.mark.parametrize("top", ["", 'by = "Part"\ngroup = "b"', "release_date = 2024-05-20"])
def test_an_earlier_week_is_the_review_of_that_day(bugs, top):
    path = project(bugs, CRITICALS, "max_open = 9", top=top)
    weeks = review(path, weeks=9).to_dict()["weeks"]
    assert [week["date"] for week in weeks] == [
        str(date(2024, 6, 28) - timedelta(7 * k)) for k in range(9, -1, -1)
    ]
    for week in weeks[::3]:
        then = review(path, until=week["date"], weeks=0).to_dict()
        assert (week["verdict"], week["failures"]) == (then["verdict"], then["failures"])
        assert week["chance"] == pytest.approx(then["chance"], abs=0.002)


def test_what_came_is_counted_from_the_export(bugs):
    table = pd.read_csv(bugs, parse_dates=["Created", "Resolved"])
    for week in review(project(bugs, CRITICALS, "max_open = 9")).to_dict()["weeks"][:-1]:
        start = pd.Timestamp(week["date"]) + timedelta(1)
        end = start + timedelta(28)
        inside = table[(table.Created > start) & (table.Created <= end)]
        criticals, still_open = (inside.Severity == "critical").sum(), None
        if is_over := end <= pd.Timestamp("2024-06-29"):
            still_open = ((table.Created <= end) & ~(table.Resolved <= end)).sum()
        assert (week["came"], week["goals"][0]["came"]) == (len(inside), criticals)
        assert (week["is_over"], week["goals"][1]["open_came"]) == (is_over, still_open)
        assert week["met"] == (False if criticals > 5 else still_open <= 9 if is_over else None)


def test_a_group_without_a_report_under_a_filter_is_judged_too(bugs):
    groups = review(project(bugs, 'where = { Severity = "blocker" }; max_failures = 0'), by="Part")
    assert {name: each.goals["0"].data.faults > 0 for name, each in groups.items()} == {
        "a": True,
        "b": False,
        "c": False,
    }
    assert groups["b"].chance > 0.85


def test_a_planned_release_starts_the_period_for_any_grouping(bugs):
    data, groups = (read_failures(bugs, **WINDOW, by=by) for by in (None, "Part"))
    later = forecast(data, 28, release_date=date(2024, 8, 1))
    assert data.date(later.start) == datetime(2024, 8, 1) and later.failures < forecast(data, 28).failures
    assert {each.start for each in forecast(groups, 28, release_date="2024-08-01").values()} == {later.start}
    passed = forecast(data, 28, release_date="2024-06-01")
    assert passed.start == data.observed_until and "has passed" in passed.warnings[0]
    assert not forecast(data, 28, release_date="2024-06-29").warnings


def test_a_filter_on_one_version_learns_from_the_earlier_ones():
    answer = review(EXAMPLES / "project.toml").to_dict()
    table = pd.read_csv(
        EXAMPLES / "versions.csv", comment="#", dtype={"Version": str}, parse_dates=["Created"]
    )
    table = table[table.Severity.isin(["blocker", "critical"])]
    releases = pd.read_csv(EXAMPLES / "releases.csv", dtype={"version": str}, parse_dates=["date"])
    came = {
        version: int(table[table.Version == version].Created.between(day, day + timedelta(28)).sum())
        for version, day in releases.values[:3]
    }
    assert answer["goals"][1]["earlier"] == came
    assert answer["data"]["origin"].startswith("2025-08")


def test_a_version_long_before_its_release_goes_by_what_the_others_had():
    answer = review(
        EXAMPLES / "project.toml", since="2025-06-01", until="2025-07-15", releases=EXAMPLES / "releases.csv"
    )
    assert answer.data.faults == 0 and answer.overall.failures >= 8


def test_a_goal_that_can_count_nothing_does_not_pass(bugs):
    both = 'where = ["Severity=major", "Severity=minor"]; max_failures = 3'
    assert review(project(bugs, both)).verdict == "unverified"
    with pytest.raises(InputError, match="has only Part=a"):
        review(project(bugs, 'where = { Part = "b" }; max_failures = 3'), by="Part", group="a")


def test_the_weeks_since_an_export_went_stale_are_unverified_too(bugs):
    weeks = review(project(bugs, "max_failures = 500"), until="2024-08-16", weeks=9).weeks
    assert [week.standing.verdict for week in weeks] == ["ready"] * 2 + ["unverified"] * 8


def test_open_bugs_need_their_dates_and_name_the_goal(tmp_path):
    path = tmp_path / "p.toml"
    path.write_text(
        f"data = '{EXAMPLES / 'tracker.csv'}'\nperiod = 9\n[[goals]]\nname = 'Backlog'\nmax_open = 1"
    )
    with pytest.raises(InputError, match="'Backlog' cannot be judged"):
        review(path)


def test_a_slip_in_a_key_or_an_option_is_refused(bugs):
    with pytest.raises(InputError, match="Did you mean 'max_failures'"):
        review(project(bugs, top="max_failure = 3"))
    with pytest.raises(InputError, match="Did you mean 'until'"):
        review(project(bugs), untill=UNTIL)
