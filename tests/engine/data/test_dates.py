"""Tracker exports and counts by the calendar."""

import json
from datetime import date, datetime, timedelta

import pandas as pd
import pytest
from conftest import ROOT
from hypothesis import given, settings
from hypothesis import strategies as st

from relgrid.engine.data import read_failures
from relgrid.engine.errors import InputError

FIREFOX = ROOT.parent / "shared" / "data" / "firefox-bugzilla.csv"
JIRA = '''Summary,Issue key,Issue id,Issue Type,Updated,Created,Labels,Labels,Votes,Description
Crash on save,P-3,10003,Bug,09/Oct/21 10:00,02/Oct/21 06:00,ui,crash,0,"One line,
then ""another"""
New menu,P-2,10002,Story,09/Oct/21 10:00,01/Oct/21 12:00,ui,,4,
Hang,P-1,10001,Bug,09/Oct/21 10:00,30/Sep/21 18:00,crash,,1,
Hang again,P-4,10004,Bug,09/Oct/21 10:00,30/Sep/21 18:00,,,0,
'''


@pytest.fixture
def read(tmp_path):
    def read(*lines, **options):
        path = tmp_path / "export.csv"
        path.write_text("\n".join(lines), encoding="utf-8")
        return read_failures(path, **options)

    return read


def moments(failures):
    return [failures.date(time) for time in failures.ends[failures.exact]]


def test_jira(read):
    failures = read(JIRA, "Generated at 9 October by the export")
    assert failures.lengths.tolist() == [0.75, 0, 0.75, 0.75]
    assert (failures.origin, failures.unit) == (datetime(2021, 9, 30), "days")
    assert "4 failures in 2.25 days, from 2021-09-30 to 2021-10-02 06:00:00" in failures.description
    assert "'Created'" in failures.description
    assert read(JIRA, unit="hours").gaps.tolist() == [18, 0, 18, 18]
    assert read(JIRA, column="updated").origin == datetime(2021, 10, 9)
    assert "counted again" not in failures.description
    twice = read(JIRA + JIRA)
    assert twice.faults == 8
    assert "4 rows with the same 'Issue key' and date as another row counted again" in twice.description


@pytest.mark.parametrize(
    ("where", "faults"),
    [
        ("issue type=bug", 3),
        ("Issue Type!=Bug", 1),
        ("Issue Type=Bug,Story", 4),
        ("Labels=crash", 2),
        (["Labels=ui", "Issue Type=Bug"], 1),
        ({"Labels": ["ui", "crash"]}, 3),
        ("Labels=", 1),
    ],
)
def test_where(read, where, faults):
    assert read(JIRA, where=where).faults == faults


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"where": "Issue Type=Bugg"}, "Did you mean 'Bug'"),
        ({"where": "Isue Type=Bug"}, "Did you mean 'Issue Type'"),
        ({"where": "Votes>=1"}, "write COLUMN=VALUE"),
        ({"where": ["Labels=crash", "Issue Type=Story"], "column": "Summary"}, "no row meets"),
        ({"since": "2022-01-01"}, "run from 2021-09-30 18:00:00 to 2021-10-02 06:00:00"),
        ({"since": "2021-09-30 18:00"}, "row 4.*very moment of since="),
        ({"until": 40}, "until= is '40', but the data has dates"),
        ({"until": "2021-10"}, "until= is '2021-10'"),
        ({"unit": "fortnights"}, "Unknown unit="),
    ],
)
def test_bad_options(read, options, message):
    with pytest.raises(InputError, match=message):
        read(JIRA, **options)


def test_a_bare_until_includes_its_day(read):
    failures = read(JIRA, since=date(2021, 9, 29), until="2021-10-01")
    assert (failures.gaps.tolist(), failures.quiet) == ([1.75, 0, 0.75], 0.5)
    assert read(JIRA, until="2021-10-01 12:00").faults == 3
    assert read(JIRA, since="2021-10-01").gaps.tolist() == [0.5, 0.75]


def test_groups_share_origin_and_end(read):
    groups = read(JIRA, by="labels")
    assert {name: group.gaps.tolist() for name, group in groups.items()} == {
        "ui": [1.5, 0.75],
        "crash": [0.75, 1.5],
        "(blank)": [0.75],
    }
    assert {(group.origin, group.observed_until) for group in groups.values()} == {
        (datetime(2021, 9, 30), 2.25)
    }


@pytest.mark.parametrize(
    "cell",
    [
        "29/Nov/17 12:14 AM",
        "29/nov/2017 00:14",
        "2017-11-29T00:14:00Z",
        "2017-11-28T19:14:00.000-0500",
        "2017-11-29 09:14:00+09:00",
        "2017-11-28 16:14:00 PST",
        "2017/11/29 0:14",
        "2017年11月29日 0:14",
        "11/29/2017 12:14 am",
        "29.11.2017 00:14",
        '"Nov 29, 2017 12:14 AM"',
        '"Wed, 29 Nov 2017 01:14:00 +0100"',
        "2017-11-29 00:14:00 +0000 UTC",
        "Wed Nov 29 01:14:00 CET 2017",
        "Wed Nov 29 2017 01:14:00 GMT+0100 (Central European Standard Time)",
        "20171129T001400Z",
        "2017/11/29(水) 0時14分",
        "29/11月/17 12:14 午前",
        "29.11.2017 00:14 Uhr",
        "1511914440",
        "1511914440000",
        "43068.00972222222",
    ],
)
def test_date_forms(read, cell):
    assert moments(read("id,created", f"7,{cell}")) == [datetime(2017, 11, 29, 0, 14)]


@settings(derandomize=True, deadline=None, max_examples=60)
@given(
    st.lists(st.datetimes(datetime(1990, 1, 1), datetime(2060, 1, 1)), max_size=8),
    st.sampled_from(
        ["%d/%b/%y %I:%M %p", "%Y-%m-%dT%H:%M:%SZ", "%m/%d/%Y %H:%M", "%d-%m-%Y %H:%M", "%B %d, %Y %H:%M"]
    ),
)
def test_dates_round_trip(times, form):
    times = [time.replace(second=0, microsecond=0) for time in [*times, datetime(2020, 1, 31, 12, 30)]]
    failures = read_failures({"Created": [time.strftime(form) for time in times]})
    assert moments(failures) == sorted(times)
    assert 0 < failures.gaps[0] <= 1


def test_day_or_month_first(read):
    rows = "created", "01/02/2024 10:00", "03/02/2024 10:00"
    with pytest.raises(InputError, match=r"row 2: 'created' is '01/02/2024 10:00'.*day_first="):
        read(*rows)
    assert read(*rows, day_first=True).origin == datetime(2024, 2, 1)
    assert read(*rows, day_first=False).origin == datetime(2024, 1, 2)
    assert read(*rows, "13/02/2024 10:00").origin == datetime(2024, 2, 1)
    with pytest.raises(InputError, match=r"row 4.*day first.*row 5.*month first"):
        read(*rows, "13/02/2024 10:00", "02/14/2024 10:00")
    with pytest.raises(InputError, match="may have the year first"):
        read("created", "21/09/03 10:00", "21/09/28 10:00")


@pytest.mark.parametrize(
    "cell", ["", "yesterday", "2023-02-29 10:00", "2024-01-05 25:00", "0001-01-01 00:00"]
)
def test_a_bad_date_is_never_dropped(read, cell):
    with pytest.raises(InputError, match=r"row 2: 'Created' is .*not a date"):
        read("Key,Created", f"P-1,{cell}", "P-2,2024-01-05 10:00", "P-3,2024-01-06 10:00")


def test_update_times_are_not_report_times(read):
    rows = '"Bug ID","Product","Changed"', '1147674,"Core","2015-04-14 13:06:29"'
    with pytest.raises(InputError, match=r"'Changed'.*Opened in Bugzilla"):
        read(*rows)
    assert read(*rows, column="Changed").faults == 1
    with pytest.raises(InputError, match="createdAt in GitHub"):
        read(*(f"{day}\tOPEN\tA crash\tbug\t2024-01-0{day}T06:10:00Z" for day in (7, 5, 2)))


@pytest.mark.parametrize("name", ["Date Raised", "System.CreatedDate", "Bug creation date", "Logged"])
def test_other_names_for_the_report_date(read, name):
    rows = "a,2024-02-01,2024-01-05 06:00,3", "b,2024-02-02,2024-01-06 12:00,0"
    assert read(f"Title,Start date,{name},Votes", *rows).gaps.tolist() == [0.25, 1.25]


def test_a_tracker_field_is_not_taken_for_gaps(read):
    rows = "Title,Created,Days since last test", "a,2024-01-05 06:00,3", "b,2024-01-06 12:00,1"
    with pytest.raises(InputError, match=r'layout="tracker".*layout="gaps"'):
        read(*rows)
    assert read(*rows, column="date=Created").gaps.tolist() == [0.25, 1.25]
    assert read(*rows, column=3).gaps.tolist() == [3, 1]


def test_origin_lies_strictly_before_a_midnight_report(read):
    failures = read("opendate", "2024-01-05 00:00:00", "2024-01-05 12:00:00")
    assert (failures.origin, failures.gaps.tolist()) == (datetime(2024, 1, 4), [1, 0.5])


def test_dates_without_times_are_counts_per_day(read):
    rows = "bug,created", "7,2024-01-08", "3,2024-01-05", "4,2024-01-05"
    failures = read(*rows, until="2024-01-09")
    assert (failures.counts.tolist(), failures.origin) == ([2, 0, 0, 1, 0], datetime(2024, 1, 5))
    assert failures.lengths.tolist() == [1] * 5


def test_bug_numbers_are_not_counts(read):
    assert read("Bug,Date", *(f"{3 * day},2024-01-{day:02}" for day in range(1, 10))).faults == 9


@pytest.mark.parametrize("header", ["Date,Time spent,Time", "Created Date,Estimate,Created Time"])
def test_time_of_day_in_its_own_column(read, header):
    assert read(header, "2024-01-05,1:30,06:00", "2024-01-06,0:10,12:00").gaps.tolist() == [0.25, 1.25]


def test_github_json(read):
    issues = [
        {"number": 2, "createdAt": "2024-01-06T12:00:00Z", "closedAt": None, "labels": [{"name": "docs"}]},
        {"number": 1, "createdAt": "2024-01-05T06:00:00Z", "labels": [{"name": "bug"}, {"name": "ui"}]},
    ]
    for text in (
        json.dumps(issues, indent=1),
        "\n".join(map(json.dumps, issues)),
        json.dumps({"issues": issues}),
        json.dumps({"count": 2, "value": issues}),
        json.dumps({"data": {"repository": {"issues": {"nodes": issues}}}}),
        json.dumps([issues[:1], issues[1:]]),
    ):
        assert read(text).gaps.tolist() == [0.25, 1.25]
        assert read(text, where="labels=bug").gaps.tolist() == [0.25]
    with pytest.raises(InputError, match="not valid JSON"):
        read(json.dumps(issues)[:-5])
    with pytest.raises(InputError, match="no rows"):
        read("[]")


@pytest.mark.parametrize(
    ("rows", "origin", "lengths", "counts"),
    [
        ("date,bugs 2024-01-08,1 2024-01-01,4 2024-01-15,2", "2024-01-01", [7, 7, 7], [4, 1, 2]),
        ("date,count 2024-01-04,4 2024-01-05,1 2024-01-08,2", "2024-01-04", [1, 1, 2, 1], [4, 1, 0, 2]),
        ("month,defects 2024-01,4 2024-02,1", "2024-01-01", [31, 29], [4, 1]),
        ("month,defects 01/2024,4 02/2024,1", "2024-01-01", [31, 29], [4, 1]),
        ("Period,Created,Resolved 2024-01-01,4,2 2024-01-08,1,3", "2024-01-01", [7, 7], [4, 1]),
        ("start,end,bugs 2024-01-01,2024-01-07,4 2024-01-08,2024-01-14,1", "2024-01-01", [7, 7], [4, 1]),
        ("date_found,bugs,note 2024-01-01,4,a 2024-01-08,1,b", "2024-01-01", [7, 7], [4, 1]),
        ("date,defects 2024-01-31,4 2024-02-29,1", "2024-01-01", [31, 29], [4, 1]),
        ("week_ending,bugs 2024-01-07,4 2024-01-14,1", "2024-01-01", [7, 7], [4, 1]),
        ("date,CFC 2024-01-07,4 2024-01-14,5 2024-01-28,8", "2024-01-01", [7, 7, 14], [4, 1, 3]),
        ("date,count 2024-01-04,4 2024-01-05,1 2024-01-04,2", "2024-01-04", [1, 1], [6, 1]),
    ],
)
def test_counts_by_the_calendar(read, rows, origin, lengths, counts):
    failures = read(*rows.split())
    assert failures.origin == datetime.fromisoformat(origin)
    assert (failures.lengths.tolist(), failures.counts.tolist()) == (lengths, counts)


def test_calendar_counts_in_a_window_and_in_groups(read):
    rows = "date,team,bugs", "2024-01-01,a,4", "2024-01-08,a,1", "2024-01-08,b,2", "2024-01-15,b,6"
    assert read(*rows, by="team")["b"].counts.tolist() == [0, 2, 6]
    assert read(*rows, since="2024-01-08", until="2024-01-14").counts.tolist() == [3]
    with pytest.raises(InputError, match="inside the interval from 2024-01-08 to 2024-01-15"):
        read(*rows, until="2024-01-10")


@pytest.mark.parametrize("name", ["Datum", "Erstellt"])
def test_a_column_that_may_be_counts_is_asked_about(read, name):
    rows = f"{name};Anzahl", "01.02.2024;4", "02.02.2024;1"
    with pytest.raises(InputError, match=r'layout="counts".*layout="tracker"'):
        read(*rows)
    assert read(*rows, column="count=Anzahl").counts.tolist() == [4, 1]
    assert read(*rows, layout="tracker").counts.tolist() == [1, 1]


def test_dates_from_python():
    times = [datetime(2024, 1, 5, 6) + timedelta(hours=hours) for hours in (30, 0)]
    tokyo = pd.Series(times).dt.tz_localize("UTC").dt.tz_convert("Asia/Tokyo")
    for source in (times, pd.Series(times), pd.Series(times).to_numpy(), pd.DataFrame({"created_at": tokyo})):
        assert read_failures(source).gaps.tolist() == [0.25, 1.25]
    assert read_failures(pd.Series([4, 1], pd.date_range("2024-01-01", periods=2), name="bugs")).faults == 5


@pytest.mark.skipif(not FIREFOX.exists(), reason="the Firefox export is not at hand")
def test_firefox():
    frame = pd.read_csv(FIREFOX, parse_dates=["creation_ts"])
    assert moments(read_failures(FIREFOX)) == sorted(frame["creation_ts"])
    groups = read_failures(FIREFOX, by="component_id")
    assert {int(name): group.faults for name, group in groups.items()} == dict(
        frame["component_id"].value_counts()
    )
