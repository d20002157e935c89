"""Files are read rightly or refused, and a refusal's hints are true."""

import csv
import re
import shlex

import pytest
from commands import answer, refusal
from conftest import ROOT
from histories import draw

from relgrid.engine import InputError, read_failures
from relgrid.engine.messages import FLAGS, spelt

MISREAD = ROOT / "tests" / "misread"
with (MISREAD / "expected.csv").open(encoding="utf-8") as file:
    EXPECTED = list(csv.DictReader(file))
COUNTS = [9, 14, 17, 11, 12, 8, 6, 7, 3, 4, 0, 2]
GAPS = [3, 30, 113, 81, 115, 9, 2, 91, 112, 15, 138, 50, 77, 24, 108, 88, 670, 120, 26, 114, 325, 55]


@pytest.fixture
def read(tmp_path):
    def read(*lines, **options):
        (tmp_path / "data.dat").write_text("\n".join(map(str, lines)) + "\n", encoding="utf-8")
        return read_failures(tmp_path / "data.dat", **options)

    return read


def numbered(values, separator=" "):
    return [f"{number}{separator}{value}" for number, value in enumerate(values, 1)]


@pytest.mark.parametrize("case", EXPECTED, ids=lambda case: case["file"])
def test_a_file_of_each_kind(case):
    if case["faults"] == "refuse":
        said = refusal("fit", MISREAD / case["file"])
        assert "has no dates" in said and "--layout" not in said
    else:
        failures = read_failures(MISREAD / case["file"])
        assert failures.faults == int(case["faults"])
        assert failures.observed_until == pytest.approx(float(case["span"]), rel=1e-5)


def test_a_random_history_in_a_random_layout_is_read_back_or_refused(tmp_path):
    path, refused, hints = tmp_path / "data.dat", [], 0
    for seed in range(1500):
        case = draw(seed)
        path.write_bytes(case.content)
        try:
            assert case.matches(read_failures(path)), (seed, case.style)
        except InputError as error:
            refused.append(case.style)
            for words, faults, span in re.findall(
                r"(--(?:layout|column) [^(]*)\(([\d,]+) failures? in (\S+)", spelt(error.message, FLAGS)
            ):
                pairs = list(zip(*[iter(shlex.split(words))] * 2, strict=True))
                options = {"column": [value for flag, value in pairs if flag == "--column"]}
                found = read_failures(path, layout=dict(pairs).get("--layout"), **options)
                assert (f"{found.faults:,}", f"{found.observed_until:.6g}") == (faults, span), seed
                hints += 1
    # Only a file that names none of its columns is ever in doubt.
    assert hints > len(refused) and len(refused) < 0.15 * 1500
    assert not [style for style in refused if "; none;" not in style]


@pytest.mark.parametrize(
    "above",
    [
        ["The first column is the week, the second column is the number of failures"],
        ["# Columns: week, failures"],
        ["1. Test week", "2. Failures found"],
        ["W = week of testing; F = failures found", "W F"],
        ["Test    Failures", "week    found"],
    ],
)
def test_legends_and_long_headers(read, above):
    assert read(*above, *numbered(COUNTS)).counts.tolist() == COUNTS


def test_the_last_line_of_a_header_is_not_all_of_it(read):
    assert read("Failure,Time between", "number,failures", *numbered(GAPS, ",")).gaps.tolist() == GAPS


def test_a_running_sum_decides_what_a_name_leaves_open(read):
    assert read("week,bugs,x", "1,1,1", "2,2,3", "3,3,6", "4,5,11").counts.tolist() == [1, 2, 3, 5]
    assert read("week,x,bugs", "1,1,1", "2,2,3", "3,3,6", "4,5,11").counts.tolist() == [1, 2, 3, 5]
    assert read("IF,FT (min)", "30,0.5", "90,2", "60,3", "300,8").gaps.tolist() == [30, 90, 60, 300]


def test_two_rising_columns_without_names_are_offered_in_their_order(read):
    rows = ["40 4", "95 9", "170 13", "260 18", "410 22", "600 27", "830 31", "1150 34", "1600 37"]
    with pytest.raises(InputError, match=r"cumulative-count\S* \(37 failures in 1600 ") as caught:
        read(*rows)
    assert "--column count" not in spelt(caught.value.message, FLAGS)


def test_no_hint_is_offered_that_the_file_contradicts(read):
    with pytest.raises(InputError, match="less than the row before") as caught:
        read("FT", 3, 9, 8)
    assert "layout=" not in str(caught.value)


@pytest.mark.parametrize("header", ["Núm,Resumo", "Row,Summary", "x,y"])
def test_identifiers_are_not_times(read, header):
    with pytest.raises(InputError, match="has no dates"):
        read(header, *(f"{number},Crash on save" for number in (212, 209, 198, 201, 177, 160, 151)))


def test_blocks_that_do_not_continue_are_two_data_sets(read):
    with pytest.raises(InputError, match="more than one way"):
        read("T,FC,T,FC", *(f"{week},{count},{week},{count + 1}" for week, count in enumerate(COUNTS, 1)))


def test_a_table_along_its_rows(read):
    assert read("Month,Jan-24,Feb-24,Mar-24", "Bugs,6,0,2").lengths.tolist() == [31, 29, 31]
    assert read(",".join(map(str, range(1, 13))), ",".join(map(str, COUNTS)), layout="counts").faults == 93
    with pytest.raises(InputError, match=r"column 4: 'Bugs' is '0\.5'"):
        read("Week,1,2,3,4", "Bugs,6,1,0.5,2")


@pytest.mark.parametrize("closing", [[",93"], [",7.75"], [",7.8"], [",93", ",7.75"], ["78,93"], ["93"]])
def test_closing_rows_without_a_label(read, closing):
    assert read("week,bugs", *numbered(COUNTS, ","), *closing).counts.tolist() == COUNTS


def test_a_closing_row_whose_blank_is_not_first(read):
    rows = [f"{count},{count + 1},{week}" for week, count in enumerate(COUNTS, 1)]
    assert read("bugs,runs,week", *rows, "7.75,8.75,").counts.tolist() == COUNTS


def test_a_label_that_may_be_a_day_is_no_month(read):
    assert read("day,bugs", "Jan-24,6", "Jan-25,0", "Jan-26,2").lengths.tolist() == [1, 1, 1]


def test_hours_minutes_and_seconds(read):
    failures = read("TBF", "0:00:30", "1:30:00", "26:00:01.5", "(0:10:00)", unit="minutes")
    assert (failures.gaps.tolist(), failures.quiet) == (pytest.approx([0.5, 90, 1560.025]), 10)
    with pytest.raises(InputError, match="times of day"):
        read("Time", "09:15:00", "14:02:10", "10:30:00", "16:45:00")
    with pytest.raises(InputError, match="row 3: 'gap' is '90'"):
        read("gap", "0:00:30", "90", "0:10:00")


def test_zones(read):
    times = ["2024-06-01 12:00 BST", "2024-06-01 21:30 ACST", "2024-06-02 01:00 NZST"]
    assert read("created", *times, unit="hours").ends.tolist() == [11, 12, 13]
    with pytest.raises(InputError, match="IST names several zones"):
        read("created", "2024-06-01 12:00 IST")


def test_a_count_or_a_year_above_a_bare_column(read):
    for heading, gaps in ((6 * len(GAPS), 6 * GAPS), (1979, GAPS)):
        failures = read(heading, *gaps)
        assert failures.gaps.tolist() == gaps and f"{heading} in row 1 taken as" in failures.description
    assert read(1979, 2400, 3100, 900, 1500, 4000, 800).faults == 7
    with pytest.raises(InputError, match="also the number of values"):
        read(8, *GAPS[:8])
    assert read(8, *GAPS[:8], layout="gaps").faults == 9


def test_dates_that_overtake_each_other_leave_the_creation_date_open(read):
    rows = [f"a,2024-01-{day:02} 10:30,2024-01-{day + (-1) ** day:02} 10:30" for day in range(2, 9)]
    with pytest.raises(InputError, match="date=Alku"):
        read("Otsikko,Alku,Loppu", *rows)


@pytest.mark.parametrize(
    ("lines", "options", "said"),
    [
        (["time", 3, 33, 146], {}, 'layout="gaps" (3 failures in 182'),
        (["a,b", "3,7", "1,2", "9,4"], {}, 'column=["length=a", "count=b"]'),
        (["week,bugs", "23,6", "24,0", "25,2"], {}, "since=22 makes"),
        (["created", "01/02/2024"], {}, "day_first=True or day_first=False"),
        (["gap", 3], {"until": "x"}, "until= is 'x'"),
    ],
)
def test_in_python_errors_name_keywords(read, lines, options, said):
    with pytest.raises(InputError) as caught:
        read(*lines, **options)
    assert said in str(caught.value) and "--" not in str(caught.value)


def test_eval_passes_over_a_row_of_totals(tmp_path):
    def rows(last):
        (tmp_path / "in.csv").write_text(f"name,a,test_cost\nx,100,1\ny,150,2\n{last}\n")
        words = [
            "--table",
            tmp_path / "in.csv",
            "--out",
            tmp_path / "out.csv",
            "b=0.05",
            "fix_cost=1",
            "field_cost=5",
        ]
        return answer("eval", "release-optimum", *words)["rows"]

    assert (rows("Total,250,3"), rows("Total,120,1")) == (2, 3)


def test_hours_by_week_with_no_counts_are_not_gaps(read):
    with pytest.raises(InputError, match="'Week' marks intervals, but no column counts"):
        read("Week,CPU hours", *numbered(GAPS, ","))


@pytest.mark.filterwarnings("error")
def test_a_column_without_one_number_under_the_given_decimal_mark(read):
    with pytest.raises(InputError):
        read("a;b", "12;2.55", "12;2.75", "12;0.25", decimal="comma")
