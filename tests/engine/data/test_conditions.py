"""Effort, covariates, change points and dates of resolution, as files hold them."""

import numpy as np
import pytest

from relgrid.engine import InputError, read_failures

HOURS, COUNTS = [40, 55, 0, 62, 38, 71, 45, 50, 66, 30], [9, 12, 0, 8, 3, 6, 2, 3, 2, 1]
WEEKS = [str(np.datetime64("2025-01-06") + 7 * k) for k in range(10)]


@pytest.fixture
def read(tmp_path):
    def from_text(text, **options):
        (tmp_path / "data.csv").write_text(text, encoding="utf-8")
        return read_failures(tmp_path / "data.csv", **options)

    return from_text


def table(header, *columns):
    return "\n".join([header, *(",".join(map(str, row)) for row in zip(*columns, strict=True))])


@pytest.mark.parametrize(
    ("text", "effort"),
    [
        (table("week,failures,hours", range(1, 11), COUNTS, HOURS), "hours"),
        (table("failures,Test time", COUNTS, HOURS), "test time"),
        (table("hours,bugs,date", HOURS[::-1], COUNTS[::-1], WEEKS[::-1]), "hours"),
        (table("date,cumulative failures,hours", WEEKS, np.cumsum(COUNTS), HOURS), 3),
        (table("week,failures,cumulative hours", range(1, 11), COUNTS, np.cumsum(HOURS)), "cumulative hours"),
        (table("week,cumulative failures,CPU", range(1, 11), np.cumsum(COUNTS), np.cumsum(HOURS)), "CPU"),
        (table("week,failures,CPU", range(1, 11), COUNTS, np.cumsum(HOURS)), "cumulative=CPU"),
        (
            table("T;FC;E", range(1, 11), COUNTS, [f"{h}.0" for h in HOURS])
            .replace(",", ";")
            .replace(".", ","),
            "E",
        ),
    ],
)
def test_an_effort_in_any_layout(read, text, effort):
    data = read(text, effort=effort)
    assert (data.counts.tolist(), *(own.tolist() for own in data.amounts.values())) == (COUNTS, HOURS)
    assert data.planned(data.conditions.effort) == pytest.approx((25 + 66 + 30) / 2.5) and not data.doubts


def test_a_column_that_may_be_a_running_total_is_warned_of(read):
    text = table("week,failures,users", range(1, 11), COUNTS, np.cumsum(HOURS))
    assert "cumulative=users" in read(text, effort="users").warnings[0]
    assert not read(text, effort="each=users").doubts


def test_amounts_follow_a_window_and_a_group(read):
    text = table(
        "week,failures,hours,team",
        [*range(1, 11)] * 2,
        COUNTS * 2,
        HOURS + HOURS[:2] + [5] * 8,
        "a" * 10 + "b" * 10,
    )
    groups = read(text, effort="hours", by="team", since=2, until=8, change_at=5)
    assert [data.amounts["hours"].tolist() for data in groups.values()] == [HOURS[2:8], [5] * 6]
    assert groups["a"].conditions.changes == (3,)


def test_an_effort_for_each_gap(read):
    data = read(
        table("time between failures,runs", [2, 0, 4, 8, -6], [20, 0, 10, 40, 30]), effort="runs", until=17
    )
    assert data.worked.lengths.tolist() == [20, 0, 10, 40, 15] and data.worked.faults == 4


PLAIN = table("week,failures,hours", range(1, 11), COUNTS, HOURS)


@pytest.mark.parametrize(
    ("text", "options", "words"),
    [
        (PLAIN, {"effort": "hour"}, "Did you mean 'hours'"),
        (PLAIN.replace(",55", ","), {"effort": "hours"}, "row 3: 'hours' is blank"),
        (PLAIN.replace(",55", ",-5"), {"effort": "hours"}, "an effort is 0 or more"),
        (PLAIN.replace(",55", ",0"), {"effort": "hours"}, "up to 2 has failures but no 'hours'"),
        (PLAIN, {"effort": "cumulative=hours"}, "less than the row before"),
        (PLAIN, {"effort": "hours", "until": 12}, "has no value of 'hours'"),
        (PLAIN, {"effort": "hours", "planned": 0}, "above 0"),
        (PLAIN, {"effort": "hours", "planned": "lots"}, "Give a number"),
        (PLAIN, {"effort": "hours", "covariate": "week"}, "Give the effort as a covariate"),
        (PLAIN, {"effort": "failures"}, "holds the failures"),
        (PLAIN, {"effort": HOURS}, "names a column"),
        (PLAIN, {"planned": 5}, "It needs"),
        (PLAIN, {"covariate": ["hours", "Hours"]}, "once"),
        (PLAIN, {"covariate": ["hours", "week"], "planned": 3}, "COLUMN=X"),
        (PLAIN, {"change_at": 10}, "within the data"),
        (PLAIN, {"change_points": 6}, "from 0 to 5"),
        (PLAIN, {"change_points": "two"}, "how many"),
        (PLAIN, {"new_code": True}, "applies only to change points"),
        (PLAIN, {"resolved": "hours"}, "needs a tracker's export"),
        (
            table("Key,Created,hours", "ABCDEFGHIJ", WEEKS, HOURS),
            {"effort": "hours"},
            "a row for each report",
        ),
    ],
)
def test_unusable_conditions_are_refused(read, text, options, words):
    with pytest.raises(InputError, match=words):
        read(text, **options)


REPORTED = [
    "2025-01-20 10:00",
    "2025-02-01 12:00",
    "2025-02-03 12:00",
    "2025-02-05 12:00",
    "2025-02-11 00:00",
]


@pytest.mark.parametrize(
    ("name", "blank"),
    [
        ("Resolved", ""),
        ("closedAt", "0001-01-01T00:00:00Z"),
        ("cf_last_resolved", "---"),
        ("Closed Date", "null"),
    ],
)
def test_dates_of_resolution_are_found_by_their_name(read, name, blank):
    resolved = [blank, "2025-02-02 00:00", blank, "2025-03-01 00:00", blank]
    text = table(
        f"Key,Resolution,Created,Updated,{name}", "ABCDE", ["Fixed"] * 5, REPORTED, REPORTED, resolved
    )
    reported, ended, doubts = read(text, since="2025-02-01").fixes
    assert reported[1:].tolist() == [0.5, 2.5, 4.5, 10] and reported[0] < 0 and not doubts
    assert ended.tolist() == [np.inf, 1, np.inf, np.inf, np.inf]
    assert not len(read(text, resolved="none").fixes.reported)


def test_dates_of_resolution_may_be_excel_serials(read):
    created, resolved = [45690.5, 45692.5, 45694.5, 45700.5], [45691.5, "", 45699.5, ""]
    reported, ended, _ = read(table("Key,Created,Resolved", "ABCD", created, resolved)).fixes
    assert (ended - reported).tolist() == [1, np.inf, 5, np.inf]


def test_dates_of_resolution_take_the_order_of_day_and_month_from_the_reports(read):
    data = read(
        table(
            "Key,Created,Resolved",
            "ABC",
            ["30/01/2025", "31/01/2025", "10/03/2025"],
            ["01/02/2025", "02/03/2025", ""],
        )
    )
    assert (data.fixes.resolved - data.fixes.reported).tolist() == [2, 30, np.inf]


@pytest.mark.parametrize(
    ("cell", "words"), [("2025-01-01 00:00", "before the bug was reported"), ("soon", "not a date")]
)
def test_a_bad_date_of_resolution_stops_only_those_who_ask_for_it(read, cell, words):
    text = table("Key,Created,Resolved", "ABCDE", REPORTED, [REPORTED[1], cell, "", "", ""])
    assert read(text).faults == 5 and words in read(text).fixes.doubts[0].message
    with pytest.raises(InputError, match=f"row 3.*{words}"):
        read(text, resolved="Resolved")


def test_exports_that_would_mislead_on_open_bugs_are_warned_of(read):
    assert (
        "open bugs are left out"
        in read(table("Key,Created,Resolved", "ABCDE", REPORTED, REPORTED)).fixes.doubts[0].message
    )
    text = table("Key,Status,Created,Resolved", "ABCDE", ["Closed"] * 5, REPORTED, [*REPORTED[:3], "", ""])
    assert "closed according to 'Status', 2 had no date" in read(text).fixes.doubts[0].message
