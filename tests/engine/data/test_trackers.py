"""The exports that trackers really write: pages, lists, statuses, languages and damage."""

import csv
import json
import shlex
from datetime import datetime, timedelta

import exports
import numpy as np
import pandas as pd
import pytest
from babel.dates import format_datetime
from commands import answer, refusal
from conftest import ROOT
from exports import history, table, written

from relgrid.engine import InputError, read_failures
from relgrid.engine.data.cells.periods import run_backwards
from relgrid.engine.messages import FLAGS, spelt

MISREAD = ROOT / "tests" / "misread"
with (MISREAD / "trackers.csv").open(encoding="utf-8") as file:
    EXPECTED = list(csv.DictReader(file))
BUGS = history(40, 360)
LOCALES = (
    "de de_AT fr es pt pt_PT it nl pl cs sk hu ro ru uk sv da nb nn fi et is tr zh zh_Hant ja ko en_GB "
    "ar az bg bs ca el eu fa gl he hr id lt lv mk mn sl sq sr sr_Latn ta th vi"
)


@pytest.fixture
def read(tmp_path):
    def read(text, **options):
        (tmp_path / "export").write_text(
            text if isinstance(text, str) else json.dumps(text), encoding="utf-8"
        )
        return read_failures(tmp_path / "export", **options)

    return read


def moments(failures):
    return [failures.date(time) for time in failures.ends[failures.exact]]


def doubts(failures):
    return [doubt.code for doubt in (*failures.doubts, *failures.fixes.doubts)]


def still_open(failures):
    return int(np.isinf(failures.fixes.resolved).sum())


@pytest.mark.parametrize("case", EXPECTED, ids=lambda case: f"{case['file']} {case['options']}".strip())
def test_a_file_of_each_kind(case):
    said = answer("forecast", MISREAD / case["file"], *shlex.split(case["options"]), "--period", 7)
    assert (said["data"]["faults"], said["doubts"]) == (int(case["faults"]), case["doubts"].split())
    assert said.get("open_now") == (int(case["open"]) if case["open"] else None)
    assert not case["span"] or said["data"]["observed_until"] == pytest.approx(float(case["span"]), rel=1e-5)


@pytest.mark.parametrize(
    ("file", "said", "unsaid"),
    [
        ("several-systems.csv", "3 histories. Give --by id", "--layout"),
        ("numbers-and-titles-no-header.csv", "has no dates", "--layout"),
        ("row-number-called-t.csv", "--column Y1 (30 failures in 367.505", "--layout"),
    ],
)
def test_a_refusal_offers_only_what_makes_sense(file, said, unsaid):
    message = refusal("fit", MISREAD / file)
    assert said in message and unsaid not in message


@pytest.mark.parametrize(
    ("file", "options", "keyword", "flag"),
    [
        ("jira-mixed-types.csv", {}, 'give where="Issue Type=Bug".', 'give --where "Issue Type=Bug".'),
        ("where-ends-early.csv", {"where": "Issue Type=Bug"}, 'until="2024-08-26"', "--until 2024-08-26"),
        ("close-date.csv", {"decimal": "comma"}, "decimal= has no effect", "--decimal has no effect"),
    ],
)
def test_a_warning_names_keywords_in_python_and_flags_on_the_command_line(file, options, keyword, flag):
    (warning,) = read_failures(MISREAD / file, **options).warnings
    assert keyword in warning and "--" not in warning
    assert flag in spelt(warning, FLAGS)


def test_several_systems_are_read_as_the_refusal_says():
    systems = read_failures(MISREAD / "several-systems.csv", by="id")
    assert [(each.faults, each.observed_until) for each in systems.values()] == [(3, 900)] * 3


@pytest.mark.parametrize("locale", LOCALES.split())
@pytest.mark.parametrize("form", ["dd/MMM/yy h:mm a", "d MMMM y HH:mm"])
def test_months_in_each_language(read, locale, form):
    form = form.replace("MMMM", "MMM") if locale == "mn" else form  # whose long names are phrases
    times = [bug.created.replace(hour=k % 24) for k, bug in enumerate(BUGS)]
    rows = [
        ("Ab cd", f"P-{k}", format_datetime(time, form, locale=locale), 0) for k, time in enumerate(times)
    ]
    assert moments(read(table("a,b,c,d", rows))) == times


@pytest.mark.parametrize(
    "cell",
    [
        "05/Čer/24 3:04 odp.",
        "05/VI/24 3:04 odp.",
        "05/июн/24 15:04",
        "5 июня 2024 г. 15:04",
        "05/kesäk./24 3:04 ip.",
        "05/jún./24 3:04 DU",
        "05/六月/24 3:04 下午",
        "05/6/24 3:04 午後",
        "5/jun./24 3:04 p. m.",
        "5 de junio de 2024 15:04",
        "2024. 6. 5. 오후 3:04",
        "2024/6/5 下午3:04",
        "5. 6. 2024 15:04",
        "2024. jún. 5. 15:04",
        "Mi, 5 Jun 2024 17:04:00 +0200",
        "05/06/2024 15:04 h",
        "05.06.2024. 15:04",
        "1717599840000000",
    ],
)
def test_dates_as_java_and_redmine_write_them(read, cell):
    assert moments(read(table("id,created", [(7, cell)]), day_first=True)) == [datetime(2024, 6, 5, 15, 4)]


def test_a_word_for_two_months_is_settled_by_the_column(read):
    def months(*names):
        failures = read(table("id,created", [(k, f"05/{name}/24 10:00") for k, name in enumerate(names)]))
        return [time.month for time in moments(failures)], "months in Polish" in failures.description

    assert months("lis", "gru") == ([11, 12], False)
    assert months("lis", "stu") == ([10, 11], False)
    assert months("lis") == ([11], True)


def test_labels_of_months_in_another_language(read):
    assert read("month,bugs\nsty-24,6\nlut-24,0\nmar-24,2").lengths.tolist() == [31, 29, 31]


@pytest.mark.parametrize("header", ["a,b,Utworzono,d", "a,b,c,d", "a,b,c,Count"])
@pytest.mark.parametrize("form", ["%d/qqq/%y %I:%M %p", "%d xyzzy %Y", "%Y-%m-%d %H.%M.%S"])
def test_dates_that_cannot_be_read_never_leave_votes_as_counts(read, header, form):
    rows = [("It fails", f"P-{bug.number}", written(bug.created, form), bug.number % 3) for bug in BUGS]
    with pytest.raises(InputError, match=r"row 2: '(c|Utworzono)' is .* date") as caught:
        read(table(header, rows))
    assert "failures in" not in str(caught.value)


def test_counts_beside_dates_that_cannot_be_read_are_a_guess(read):
    text = table("week,bugs", [("08/qqq/24", 3), ("01/qqq/24", 9), ("25/zzz/24", 4)])
    assert doubts(read(text)) == ["guessed-layout"] and not doubts(read(text, layout="counts"))


def test_an_export_is_said_to_have_no_dates_only_if_it_has_none(read):
    with pytest.raises(InputError, match=r"row 2: 'Notes' is .*which holds a date"):
        read(table("Summary,Notes", [("It fails again", f"seen on {bug.created:%Y-%m-%d}") for bug in BUGS]))


@pytest.mark.parametrize(
    ("rows", "day_first"),
    [
        ([f"01/{month % 12 + 1:02}/{2021 + month // 12}" for month in range(9, 15)], True),
        ([f"{month % 12 + 1:02}/01/{2021 + month // 12}" for month in range(0, 24, 3)], False),
    ],
)
def test_months_in_a_row_show_where_the_day_stands(read, rows, day_first):
    failures = read(table("Date,Bugs", [(row, 3) for row in rows]))
    assert ("day first" in failures.description) == day_first and failures.lengths.min() >= 28


def test_one_year_of_first_days_may_be_twelve_days(read):
    with pytest.raises(InputError, match="day_first=True or day_first=False"):
        read(table("Date,Bugs", [(f"01/{month:02}/2021", 3) for month in range(1, 13)]))


@pytest.mark.parametrize(
    "name",
    ["new_bugs", "failures_per_week", "bugs this week", "opened", "Weekly defects", "newBugs", "Created"],
)
def test_counts_that_rise_under_a_name_for_each_interval(read, name):
    counts = [2, 4, 7, 9, 12, 16, 19, 25, 26, 31]
    failures = read(table(f"week,{name}", enumerate(counts, 1)))
    assert failures.counts.tolist() == counts and doubts(failures) == ["never-falls"]
    dated = read(table(f"date,{name}", [(f"2024-03-{day:02}", count) for day, count in enumerate(counts, 1)]))
    assert dated.counts.tolist() == counts


def test_a_running_sum_beside_it_outranks_such_a_name(read):
    counts = [2, 4, 1, 9, 2, 6, 1, 5, 3]
    rows = zip(range(1, 10), counts, np.cumsum(counts), strict=True)
    assert read(table("week,x,new bugs", rows)).counts.tolist() == counts


def _page(records, **about):
    return {**about, "issues": records}


def _graph(records, **about):
    return {"data": {"repository": {"issues": {"edges": [{"node": each} for each in records], **about}}}}


RECORDS = exports.github_records(BUGS)


@pytest.mark.parametrize(
    ("pages", "faults", "is_cut"),
    [
        ([_page(RECORDS[:25], total=40), _page(RECORDS[25:], total=40), _page([], total=40)], 40, False),
        ([_page(RECORDS[:20], total=40), _page(RECORDS[:20], total=40)], 40, True),
        ([_page(RECORDS[:25], isLast=False, nextPageToken="x")], 25, True),
        ([_page(RECORDS[25:], isLast=True), _page(RECORDS[:25], isLast=False)], 40, False),
        ([_page(RECORDS[:25], nextPageToken="x"), _page(RECORDS[25:])], 40, False),
        ([{"total_count": 30, "incomplete_results": False, "items": RECORDS[:30]}], 30, False),
        ([{"total_count": 40, "incomplete_results": True, "items": RECORDS}], 40, True),
        ([{"value": RECORDS, "@odata.nextLink": "x"}], 40, True),
        ([{"count": 40, "value": RECORDS}, {"count": 0, "value": []}], 40, False),
        ([_graph(RECORDS, totalCount=41)], 40, True),
        ([_page(RECORDS, total="41")], 40, True),
        ([_graph(RECORDS, pageInfo={"hasNextPage": False, "hasPreviousPage": True})], 40, True),
        ([_graph(RECORDS[:25], pageInfo={"hasNextPage": True})], 25, True),
        ([_graph(RECORDS[:30], pageInfo={"hasNextPage": False})], 30, False),
        ([_graph(RECORDS[:9], pageInfo={"hasNextPage": True}), _graph(RECORDS[9:], pageInfo={})], 40, False),
        ([RECORDS[:25], RECORDS[25:], []], 40, False),
    ],
)
def test_pages_one_after_the_other_or_in_a_list(read, pages, faults, is_cut):
    for text in ("\n".join(map(json.dumps, pages)), json.dumps(pages)):
        failures = read(text)
        assert (failures.faults, doubts(failures)) == (faults, ["cut-off"] * is_cut)


def test_a_records_own_lists_and_totals_are_no_page(read):
    records = [each | {"items": [{"name": "x"}], "total": 99} for each in RECORDS]
    for text in (json.dumps(records), "\n".join(map(json.dumps, records))):
        assert (read(text).faults, doubts(read(text))) == (40, [])


def test_a_title_may_say_that_rows_are_missing(read):
    assert doubts(read("Displaying 40 of 1588 issues\n" + exports.jira(BUGS))) == ["cut-off"]
    assert not doubts(read("Displaying 40 of 40 issues\n" + exports.jira(BUGS)))


@pytest.mark.parametrize(
    "cell",
    [
        "['a b', 'c']",
        '["a b", "c"]',
        "[u'a b', u'c']",
        "['a b' 'c']",
        "[{'id': 1, 'name': 'a b', 'color': 'red'}, {'id': 2, 'name': 'c'}]",
        '[Label(name="a b"), Label(name="c")]',
    ],
)
def test_labels_as_programs_write_them(read, cell):
    text = table(
        "created,things", [("2024-01-05 10:00", cell), ("2024-01-06 10:00", "[]"), ("2024-01-07", "[x] y")]
    )
    assert list(read(text, by="things")) == ["a b", "c", "(blank)", "[x] y"]


def test_labels_of_graphql():
    groups = read_failures(MISREAD / "graphql-labels.json", by="labels")
    assert {name: group.faults for name, group in groups.items()} == {"ui": 40, "net": 20, "core": 20}


@pytest.mark.parametrize(
    ("name", "pull", "issue"),
    [
        ("pull_request", {"url": "x"}, None),
        ("isPullRequest", True, False),
        ("url", "https://example.invalid/a/b/pull/7", "https://example.invalid/a/b/issues/7"),
    ],
)
def test_pull_requests_are_left_out(read, name, pull, issue):
    records = [each | {name: issue if k % 4 else pull} for k, each in enumerate(RECORDS)]
    for failures in (read(records), read_failures(pd.DataFrame(records))):
        assert failures.faults == 30 and "10 pull requests left out" in failures.description
    only = read([each | {name: pull} for each in RECORDS])
    assert (only.faults, doubts(only)) == (40, ["mixed-types"])


def test_a_bug_with_a_pull_request_that_fixes_it_stays(read):
    rows = [(f"P-{bug.number}", written(bug.created), "x" * (bug.number % 4 == 1)) for bug in BUGS]
    assert read(table("Key,Created,Pull Request", rows)).faults == 40


@pytest.mark.parametrize(
    ("header", "new", "reopened", "closed"),
    [
        ("Status,Created,Closed", "New", "Feedback", "Closed"),
        ("bug_status,creation_ts,cf_last_resolved", "NEW", "REOPENED", "VERIFIED FIXED"),
        ("Status,Angelegt,Geschlossen am", "Neu", "In Bearbeitung", "Erledigt"),
        ("Statut,Créé,Fermé", "Nouveau", "En cours", "Rejeté"),
        ("Status,Data utworzenia,Data zamknięcia", "Nowy", "W toku", "Zamknięty"),
        ("Статус,Создано,Закрыта", "Новая", "В работе", "Закрыта"),
        ("ステータス,作成日,終了日", "新規", "フィードバック", "終了"),
        ("상태,등록,완료일", "신규", "진행", "완료"),
        ("Status Category,Created,Resolved", "To Do", "In Progress", "Done"),
        ("Status,Created,Closed", "With the vendor", "With the vendor", "Shipped"),
    ],
)
def test_a_status_outranks_a_date(read, header, new, reopened, closed):
    statuses = [new if not bug.closed else reopened if k % 10 == 1 else closed for k, bug in enumerate(BUGS)]
    rows = [
        (status, written(bug.created), written(bug.closed))
        for status, bug in zip(statuses, BUGS, strict=True)
    ]
    assert still_open(read(table(header, rows), until="2024-12-25")) == 8 + 4


@pytest.mark.parametrize("undated", [range(1), range(6)])
def test_a_closed_bug_without_a_date_is_not_open(read, undated):
    rows = [
        ("RESOLVED" if bug.closed else "OPEN", bug.created, "" if bug.number % 7 in undated else bug.closed)
        for bug in BUGS
    ]
    failures = read(table("Status,Created,Resolved", rows), until="2024-12-25")
    assert (failures.faults, still_open(failures), doubts(failures)) == (40, 8, ["unclear-resolution"])


def test_redmines_resolved_is_open_until_it_is_closed(read):
    rows = [("Closed" if bug.closed else "Resolved", bug.created, bug.closed) for bug in BUGS]
    assert still_open(read(table("Status,Created,Closed", rows), until="2024-12-25")) == 8


def test_a_projects_own_status_is_known_by_its_category(read):
    def issue(bug):
        status = {"name": "Parked", "statusCategory": {"key": "done" if bug.closed else "indeterminate"}}
        dates = {"created": written(bug.created), "resolutiondate": written(bug.closed or bug.created)}
        return {"key": f"P-{bug.number}", "fields": {"status": status, **dates}}

    assert still_open(read({"issues": list(map(issue, BUGS))}, until="2024-12-25")) == 8


def test_a_planned_date_resolves_nothing(read):
    rows = [(bug.created, "2024-12-24", bug.closed) for bug in BUGS]
    assert still_open(read(table("Created,Target resolution date,Closed", rows), until="2024-12-25")) == 8


@pytest.mark.parametrize("padding", [0, 2])
def test_a_comma_file_that_a_spreadsheet_saved_again(read, padding):
    rows = [
        (bug.number, "a, b" + "; c" * bool(padding and bug.number % 3), written(bug.created)) for bug in BUGS
    ]
    cells = [line.split(";") for line in table("id,title,created_at", rows).splitlines()]
    quoted = [['"' + cell.replace('"', '""') + '"' if '"' in cell else cell for cell in row] for row in cells]
    text = "\r\n".join(";".join(row + [""] * (padding + 1 - len(row))) for row in quoted)
    assert moments(read(text)) == [bug.created for bug in BUGS]


def test_a_title_with_commas_does_not_make_one(read):
    assert read("Failures, by week, 2024;;\nweek;bugs;hours\n1;6;2,5\n2;0;1,5\n3;2;4,5").counts.tolist() == [
        6,
        0,
        2,
    ]


def test_xml_from_a_browsers_window(read):
    item = "<item><link>x?a=1&b=2</link><description><p>a<br>b</p></description><created>{}</created></item>"
    body = "".join(item.format(written(bug.created)) for bug in BUGS)
    text = f"Diese XML-Datei hat keine Style-Informationen.\n<rss><channel><issue total='41'/>{body}</channel></rss>"
    assert (read(text).faults, doubts(read(text))) == (40, ["cut-off"])
    with pytest.raises(InputError, match="copied from a browser"):
        read(text.replace("<link>", "<link><"))


def test_dates_along_a_row_with_totals_weekdays_and_days_to_come(read):
    days = ",".join(f"2024-02-{day:02}" for day in range(1, 9))
    lines = ["Project,Demo", "Items,320", f",Date,{days},Total", ",Weekday,T,F,S,S,M,T,W,T,"]
    failures = read("\n".join([*lines, ",Tests run,9,8,7,9,8,7,,,48", ",Bugs,6,0,2,4,1,1,,,14"]))
    assert (failures.counts.tolist(), failures.origin) == ([6, 0, 2, 4, 1, 1], datetime(2024, 2, 1))


def _part(header, bugs, labels):
    rows = ({"Key": f"P-{bug.number}", "Created": bug.created, "Sprint": "S1"} for bug in bugs)
    return table(header, [[row.get(name, labels) for name in header.split(",")] for row in rows])


@pytest.mark.parametrize("size", [20, 700])
@pytest.mark.parametrize(
    "header",
    ["Key,Labels,Sprint,Created", "Key,Labels,Labels,Labels,Sprint,Created", "Sprint,Created,Labels,Key"],
)
def test_joined_parts_may_repeat_or_order_their_columns_differently(read, header, size):
    bugs = history(2 * size)
    text = _part("Key,Labels,Labels,Sprint,Created", bugs[:size], "old") + _part(header, bugs[size:], "new")
    assert moments(read(text, where="Sprint=S1")) == [bug.created for bug in bugs]
    assert {name: each.faults for name, each in read(text, by="Labels").items()} == {"old": size, "new": size}


def test_a_part_that_lacks_a_column_is_refused(read):
    text = _part("Key,Labels,Sprint,Created", BUGS[:20], "x") + _part("Key,Labels,Created", BUGS[20:], "x")
    with pytest.raises(InputError, match=r"row 22 is another header.*'Sprint'"):
        read(text, where="Sprint=S1")


def test_the_newest_interval_first(read):
    days = ",".join(f"2024-02-{day:02}" for day in range(6, 0, -1))
    assert read(f"Day,{days}\nBugs,41,17,10,11,2,1").counts.tolist() == [1, 2, 11, 10, 17, 41]
    for labels in (["Feb", "Jan", "Dec", "Nov"], ["2024-W09", "2024-W08", "2024-W07", "2024-W06"]):
        with pytest.raises(InputError, match=r"Put the earliest interval first\.$"):
            read(table("period name,bugs", zip(labels, [41, 17, 10, 11], strict=True)))


def test_weeks_that_start_again_at_new_year_are_no_lengths(read):
    weeks = [*range(40, 53), *range(1, 9)]
    with pytest.raises(InputError, match="less than the row before") as caught:
        read(table("week,bugs", [(week, 9 - week % 4) for week in weeks]))
    assert "length=" not in str(caught.value)
    with pytest.raises(InputError, match="a year with its week"):
        read(table("week,bugs", [(202400 + week - 100 * (week > 9), 9 - week % 4) for week in weeks]))


def test_a_pivot_table_is_not_one_failure_a_week(read):
    rows = [(f"2024-{month:02}-01", 9 - month % 4) for month in range(1, 9)]
    for name in ("Count of Issue key", "COUNTA of Key", "Anzahl von Key"):
        assert read(table(f"Row Labels,{name}", rows)).faults == 60
    assert doubts(read(table("Row Labels,Issue key", rows))) == ["guessed-layout"]


def test_a_filter_finds_a_value_among_several(read):
    cells = ["4.7, 4.8", "4.8", "4.7;4.9", "4.7"]
    text = table("Created,Affected versions", [(bug.created, cells[k % 4]) for k, bug in enumerate(BUGS)])
    assert [read(text, where=f"Affected versions{own}").faults for own in ("=4.8", "=4.9", "!=4.7")] == [
        20,
        10,
        30,
    ]
    spaced = table("Created,keywords", [(bug.created, ["ui", "net ui"][k % 2]) for k, bug in enumerate(BUGS)])
    assert doubts(read(spaced, where="keywords=ui", until="2024-12-20")) == ["unmatched-filter"]


def test_dates_that_a_spreadsheet_has_half_swapped_are_refused(read):
    cells = (
        written(bug.created, "%Y-%d-%m %H:%M" if bug.created.day <= 12 else "%d/%m/%Y %H:%M") for bug in BUGS
    )
    with pytest.raises(InputError, match="swapped day and month"):
        read(table("id,Created", enumerate(cells)))


def test_a_trackers_error_among_the_pages_is_named(read):
    for error in ({"message": "Rate limit", "status": "403"}, {"errors": [{"message": "Rate limit"}]}):
        with pytest.raises(InputError, match=r"error in place of a page: .*Rate limit"):
            read(json.dumps(RECORDS) + json.dumps(error))


def test_bugs_that_bugzilla_withholds_are_missing(read):
    bugs = "".join(
        f"<bug><bug_id>{bug.number}</bug_id><creation_ts>{bug.created}</creation_ts></bug>" for bug in BUGS
    )
    assert doubts(read(f'<bugzilla>{bugs}<bug error="NotPermitted"><bug_id>2</bug_id></bug></bugzilla>')) == [
        "cut-off"
    ]


def test_the_resolution_tells_what_is_open_where_there_is_no_status(read):
    rows = [("FIXED" if bug.closed else " ---", bug.created, bug.closed or bug.created) for bug in BUGS]
    text = table("resolution,opendate,changeddate", rows)
    assert still_open(read(text, resolved="changeddate", until="2024-12-25")) == 8


def test_an_unknown_status_with_a_date_is_named(read):
    rows = [("Sent back" if k % 4 else "Closed", bug.created, bug.closed) for k, bug in enumerate(BUGS)]
    assert "'Sent back'" in read(table("Status,Created,Closed", rows)).fixes.doubts[-1].message


@pytest.mark.parametrize(
    ("header", "words", "encoding"),
    [
        ("#,Статус,Початок,Створено,Закрито", "Новий Вирішено Зачинено", "cp1251"),
        ("#,状态,开始日期,创建于,结束日期", "新建 已解决 已关闭", "gb18030"),
        ("#,상태,시작시간,등록,완료일", "신규 해결 완료", "cp949"),
        ("#,Durum,Başlangıç,Oluşturulma,Kapanış tarihi", "Yeni Çözüldü Kapatıldı", "cp1254"),
        ("#,สถานะ,เริ่ม,สร้าง,Closed", "เกิดขึ้น ดำเนินการ จบ", "utf-8"),
    ],
)
def test_redmine_in_its_languages_and_their_code_pages(tmp_path, header, words, encoding):
    """One of the bugs that are Resolved was closed before, and keeps that date."""
    new, resolved, closed = words.split()
    statuses = [closed if bug.closed else [new, resolved][k % 2] for k, bug in enumerate(BUGS)]
    statuses[1] = resolved
    rows = [
        (bug.number, own, "2023-12-01", bug.created, bug.closed)
        for bug, own in zip(BUGS, statuses, strict=True)
    ]
    (path := tmp_path / "issues.csv").write_text(table(header, rows), encoding=encoding)
    failures = read_failures(path, until="2024-12-25")
    assert (moments(failures), still_open(failures), doubts(failures)) == (
        [bug.created for bug in BUGS],
        9,
        [],
    )
    path.write_text(table(header, [row for row in rows if row[1] != closed]), encoding=encoding)
    assert doubts(read_failures(path)) == ["open-only"]


def test_a_typed_start_date_is_not_the_date_of_creation(read):
    rows = [("It fails", "2023-12-01", bug.created, bug.closed or bug.created, 0) for bug in BUGS]
    assert moments(read(table("a,b,c,d,e", rows))) == [bug.created for bug in BUGS]


@pytest.mark.parametrize(
    "form", ["Week of %b %d", "Week of %b %d, %Y", "w/c %d %b %Y", "%b %d", "Week of %Y-%m-%d", "KW %V/%G"]
)
def test_labels_of_weeks_show_their_order(read, form):
    weeks = [(f"{datetime(2024, 4, 1) + timedelta(weeks=k):{form}}", 9 - k % 4) for k in range(12)]
    with pytest.raises(InputError, match=r"Put the earliest interval first\.$"):
        read(table("week,bugs", weeks[::-1]))
    assert not run_backwards([label for label, _ in weeks])


@pytest.mark.parametrize(("name", "form"), [("week", "{} weeks ago"), ("weeks ago", "{}")])
def test_weeks_ago_run_back_in_time(read, name, form):
    with pytest.raises(InputError, match=r"Put the earliest interval first\.$"):
        read(table(f"{name},bugs", [(form.format(k), 9 - k % 4) for k in range(2, 12)]))


def test_a_running_total_with_the_newest_date_first(read):
    rows = [(f"2024-03-{day:02}", day * day) for day in range(12, 0, -1)]
    assert read(table("date,total bugs", rows)).faults == 144
    assert doubts(read(table("date,bugs", rows))) == ["guessed-layout"]


def test_one_status_of_a_pivot_table_is_not_all_failures(read):
    rows = [(week, week % 3, 9 - week % 4, 5 + week % 5) for week in range(1, 11)]
    assert doubts(read(table("week,ASSIGNED,NEW,RESOLVED", rows))) == ["guessed-layout"]
    assert not doubts(read(table("week,ASSIGNED,NEW,RESOLVED", rows), column="count=NEW"))
    assert not doubts(read(table("week,Open,New,Closed", rows)))


def test_one_reopened_bug_does_not_make_redmines_export_complete(read):
    rows = [(bug.number, "New", bug.created, "") for bug in BUGS[2:]]
    assert doubts(read(table("#,Status,Created,Closed", [(1, "Resolved", *BUGS[1][1:3]), *rows]))) == [
        "open-only"
    ]
    closing = [(bug.number, "Resolved" if bug.closed else "New", bug.created, bug.closed) for bug in BUGS]
    assert still_open(read(table("#,Status,Created,Closed", closing), until="2024-12-25")) == 8


@pytest.mark.parametrize("cell", ["4.5, 4.6", "4.5|4.6", "4.5 / 4.6", "4.5\n4.6", "[4.5, 4.6]"])
def test_several_versions_in_a_cell_are_found_or_doubted(read, cell):
    text = table("Created,Version", [(bug.created, "4.6" if k % 4 else cell) for k, bug in enumerate(BUGS)])
    assert read(text, where="Version=4.6").faults == 40
    assert doubts(read(text, by="Version")["4.6"]) == ["unmatched-filter"]
