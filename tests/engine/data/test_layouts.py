"""Layouts whose times are numbers."""

import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from conftest import ROOT
from hypothesis import given, settings
from hypothesis import strategies as st

from relgrid.engine.data import read_failures, read_groups
from relgrid.engine.errors import InputError

SYS1 = ROOT / "examples" / "sys1.csv"
RISING = [3, 33, 146, 227, 342, 351, 353, 444, 556]


@pytest.fixture
def read(tmp_path):
    """Reads text in which a slash ends a line."""

    def read(text, **options):
        path = tmp_path / "data.csv"
        path.write_text(text.replace("/", "\n") + "\n", encoding="utf-8")
        return read_failures(path, **options)

    return read


def lines(*values):
    return "/".join(map(str, values))


def test_system_1():
    failures = read_failures(SYS1)
    assert (failures.faults, failures.observed_until, failures.quiet) == (136, 88682, 0)
    assert failures.description.endswith(
        "sys1.csv: 136 failures in 88682 units of time; times between failures read from 'time_between_failures'"
    )
    assert read_failures(failures) is failures


def test_small_files_and_help_import_nothing_heavy():
    script = f"""
import sys
from relgrid.engine.data import read_failures
assert "numpy" not in sys.modules
read_failures({str(SYS1)!r})
assert not {{"pandas", "pyarrow", "numba", "charset_normalizer"}} & set(sys.modules)
"""
    subprocess.run([sys.executable, "-c", script], check=True)


@pytest.mark.parametrize(
    ("text", "quiet"),
    [
        ("3/30/0/11", 0),
        ("3/30/0/11/(0)", 0),
        ("TBF/3/30/0/11/-7", 7),
        ("Failures of a system, by A. Tester (1979)./Times are in CPU seconds/3/30/0/11/(7)", 7),
        ("Time between failures/Collected by the test team/3/30/0/11", 0),
        ("FN,IF,FT/1,3,3/2,30,33/3,0,33/4,11,44", 0),
        ("FN,IF,FT/1,3,3/2,30,33/3,0,33/4,11,44/,(7),", 7),
        ("ft,note,Fn/3,a,1/33,,2/33,b,3/44,,4", 0),
        ("FN,IF,FT/1,3,/2,30,/3,0,/4,11,", 0),
        ("FN,IF,FT,T,FC/1,3,3,20,1/2,30,33,40,2/3,0,33,60,1/4,11,44,,", 0),
        ("failure_time/3/33/33/44/(51)", 7),
        ("time,fault,indicator/3,0,1/30,0,1/0,0,1/11,0,1/7,0,0", 7),
        ("time,fault,type/3,0,1/30,0,1/0,0,1/11,0,1/7,0,0", 7),
        ("gap,censored/3,0/30,0/0,0/11,0/7,1", 7),
        ("gap,failures/3,1/30,1/0,1/11,1/7,0", 7),
        ("Seconds/ 1 0.3000E+01 1/ 2 3.0D+01 1/ 3 .0 2/ 4 11. 1", 0),
        ("Phase,Error,Days/a,1,3/a,2,30/b,3,0/b,4,11", 0),
        ("Failure Number  Failure Interval Length  Day of Failure/1 3 1/2 30 2/3 0 9/4 11 10", 0),
        ("Each row has the time between failures and the day/1 3 1/2 30 2/3 0 9/4 11 10", 0),
        ("1 3 3/2 30 33/3 0 33/4 11 44", 0),
        (",gap/0,3/1,30/2,0/3,11", 0),
        ('"gap"/"1" 3/"2" 30/"3" 0/"4" 11', 0),
        ("故障番号,故障間隔/1,3/2,30/3,0/4,11", 0),
        ("id,gap/1,3/2,30/3,0/4,11/Total,44", 0),
        ("id,gap/1,3/2,30/3,0/4,11/Total time,44/Mean,11", 0),
        ("id,gap/1,3/2,30/3,0/4,11/,44", 0),
        ("FN,IF/-,-/1,3/2,30/3,0/4,11", 0),
        ("Cumulative time between failures/3/33/33/44", 0),
        ("TBF,Cumulative TBF/3,3/30,33/0,33/11,44", 0),
        ("time,type/3,1/30,1/0,1/11,1/7,0", 7),
        ("gap,status/3,0/30,1/0,1/11,0", 0),
        ("time,censored/3,FALSE/30,FALSE/0,FALSE/11,FALSE/7,TRUE", 7),
        ("gap,failure/3,yes/30,yes/0,yes/11,yes/7,no", 7),
        ("time,fault,indicator/3,0,True/30,0,True/0,0,True/11,0,True/7,0,False", 7),
        ("3, 30, 0, 11, (7)", 7),
    ],
)
def test_exact_times(read, text, quiet):
    failures = read(text)
    assert failures.gaps.tolist() == [3, 30, 0, 11]
    assert failures.quiet == quiet


@pytest.mark.parametrize(
    ("text", "lengths"),
    [
        ("T,FC,CFC/1,6,6/2,0,6/3,2,8", [1, 1, 1]),
        ("cfc,t/6,10/6,15/8,40", [10, 5, 25]),
        ("T,CFC/0,0/10,6/15,6/40,8", [10, 5, 25]),
        ("T,FC,E,F,C/1,6,0.05,1.3,0.5/2,0,1,17.8,2.8/3,2,0.19,5,1", [1, 1, 1]),
        ("start,end,failures/0,5,6/5,12,0/12,20,2", [5, 7, 8]),
        ("FC/6/0/2", [1, 1, 1]),
        ('"","time","fault"/"1",31,6/"2",30,0/"3",31,2', [31, 30, 31]),
        ("time,fault/1,6/1,0/1,2", [1, 1, 1]),
        ("time,fault/1,6/2,0/3,2", [1, 1, 1]),
        ("Week,Defects found/1,6/2,0/4,2", [1, 1, 2]),
        ("week,core/1,6/2,0/3,2", [1, 1, 1]),
        ("interval,count/10,6/20,0/30,2", [10, 10, 10]),
        ("Interval length (h),Number of failures/5,6/7,0/9,2", [5, 7, 9]),
        ("Hours/1\t6\t56.0\t1/2\t0\t8\t0/3\t2\t.5\t1", [56, 8, 0.5]),
        ("Hours/1 4 56 1/1 2 56 3/2 0 8 0/3 2 .5 1", [56, 8, 0.5]),
        ("These are the failures per week of testing/1 6/2 0/3 2", [1, 1, 1]),
        ("Weekly defects, release 2/6/0/2", [1, 1, 1]),
        ("Time interval,Failures/1,6/2,0/3,2", [1, 1, 1]),
        ("From,To,Failures/100,105,6/105,112,0/112,120,2", [5, 7, 8]),
        ("Year,Week,Bugs/2023,51,6/2023,52,0/2024,1,2", [1, 1, 1]),
        ("Week,Bugs/2023-W52,6/2024-W01,0/2024-W02,2/Total bugs,8", [1, 1, 1]),
        ("Week,Bugs/W1,6/W2,0/W3,2/,8", [1, 1, 1]),
        ("Week,Found,Fixed/1,6,1/2,0,4/3,2,2", [1, 1, 1]),
        ("Week,Defects to date/1,6/2,6/3,8", [1, 1, 1]),
        ("week,severity,bugs/1,high,4/1,low,2/2,low,0/3,high,1/3,low,1", [1, 1, 1]),
        ("週,累積バグ数/1,6/2,6/3,8", [1, 1, 1]),
    ],
)
def test_counts(read, text, lengths):
    failures = read(text)
    assert failures.counts.tolist() == [6, 0, 2]
    assert failures.lengths.tolist() == lengths
    assert not failures.exact.any()


def test_a_long_rise_shows_a_cumulative_column(read):
    assert read(lines("time", *RISING)).ends.tolist() == RISING
    assert read(lines("failures", *RISING)).counts.cumsum().tolist() == RISING
    numbered = read(lines("time,failures", *(f"{time},{n}" for n, time in enumerate(RISING, 1))))
    assert numbered.has_exact_times
    assert numbered.ends.tolist() == RISING


@pytest.mark.parametrize(
    ("text", "message", "options", "faults", "end"),
    [
        (
            "time/3/33/146",
            r'layout="gaps" \(3 failures in 182 .*layout="times" \(3 failures in 146',
            {"layout": "times"},
            3,
            146,
        ),
        ("3/33/146", "more than one way", {"layout": "gaps"}, 3, 182),
        (
            lines("time", *RISING, 500),
            "row 11: 'time' is '500'.*layout=\"gaps\"",
            {"layout": "gaps"},
            10,
            2955,
        ),
        ("time,fault/1,6/2,0/5,2", r'column=\["length=time"', {"column": "length=time"}, 8, 8),
        ("time,fault/1,6/2,0/5,2", r'column=\["time=time"', {"column": {"time": "time"}}, 8, 5),
        ("day,bugs/1,1/2,4/3,6/4,9", 'layout="cumulative-counts"', {"layout": "cumulative-counts"}, 9, 4),
        ("1 6/2 0/3 2/4 1/5 3", r'layout="counts" \(12 failures in 5', {"layout": "counts"}, 12, 5),
        ("week,bugs/23,6/24,0/25,2", "since=22", {"since": 22}, 8, 3),
        ("day,bugs/0,6/1,0/2,2", "since=-1", {"since": -1}, 8, 3),
        ("week,core,ui/1,6,1/2,0,5/3,2,0", r'column=\["time=week", "count=core"', {"column": "ui"}, 6, 3),
        ("IF,FT/3,3/30,33/5,48", "row 4: 'FT' is '48', a rise of 15.* has 5", {"layout": "times"}, 3, 48),
        ("FC,CFC/3,3/1,9", 'row 3.*layout="counts"', {"layout": "counts"}, 4, 2),
        ("a,b/3,7/1,2/9,4", 'column="gap=b"', {"column": "b"}, 3, 13),
        ("FN,IF/3,9/2,1/1,4", "row 3: 'FN' is '2'.*Sort the rows", {"layout": "gaps"}, 3, 14),
        (
            lines("Duration", *RISING),
            r'layout="times" \(9 failures in 556',
            {"column": "time=Duration"},
            9,
            556,
        ),
        (
            lines("Duration", *RISING),
            r'layout="gaps" \(9 failures in 2455',
            {"column": "length=Duration"},
            9,
            2455,
        ),
        ("Fehler/7/9/4/2/3", 'layout="counts".*layout="gaps"', {"layout": "counts"}, 25, 5),
        ("Week,Bugs/W1,6/W2,1/W5,2", "row 4: 'Week' is 'W5'.*layout=\"counts\"", {"layout": "counts"}, 9, 3),
        ("Week,Bugs/W3,6/W2,1/W1,2", "row 3.*labels fall", {"layout": "counts"}, 9, 3),
        ("FC/6/3/1/2/1/13", 'row 7.*sum of the rows above.*layout="counts"', {"layout": "counts"}, 26, 6),
        ("FN,IF/1,3/2,9/3,1/4,5/5,2/,7", "row 7: 'FN' is blank.*parentheses", {"layout": "gaps"}, 6, 27),
        ("FT,event/3,F/4,F/6,F/7,F/8,F/9,S", "'event' is 'S'.*layout=\"times\"", {"layout": "times"}, 6, 9),
        ("IF,IF/3,1/9,2/4,7", 'column="gap=1"', {"column": "gap=1"}, 3, 16),
        ("gap/0/0", "total time is 0.*until=", {"until": 5}, 2, 5),
    ],
)
def test_doubt_names_the_option_that_settles_it(read, text, message, options, faults, end):
    with pytest.raises(InputError, match=message):
        read(text)
    failures = read(text, **options)
    assert (failures.faults, failures.observed_until) == (faults, end)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "data.csv is empty"),
        ("gap", "no rows of data"),
        ("gap/3/-2/5", "data.csv, row 3: 'gap' is '-2'. Correct it"),
        ("gap/nan/2/5", "row 2: 'gap' is 'nan'"),
        ("gap/abc/2/5", "row 2: 'gap' is 'abc'"),
        ("1O/2/5/1", "row 1: column 1 is '1O'"),
        ("gap/3/inf", "row 3: 'gap' is 'inf'"),
        ("gap/1e308/1e308", "total time is inf"),
        ("FT/3/9/8", "row 4: 'FT' is '8', less than the row before"),
        ("T,FC/1,2/2,0.5", "row 3: 'FC' is '0.5'. Give a whole number"),
        ("T,FC/1,2/2,", "row 3: 'FC' is blank"),
        ("time,fault/3,/2,/4,", "row 2: 'fault' is blank"),
        ("time,fault/1,2/0,3/1,1", "row 3: 'time' is '0', which leaves no time"),
        ("time,fault/1,2/-4,3", "row 3.*marks failure-free time"),
        ("time,fault,indicator/4,0,2/1,0,1", "row 2: 'indicator' is '2'. Write 0 or 1"),
        ("time,fault,indicator/4,0,F/1,0,S", "row 2: 'indicator' is 'F'"),
        ("Month,Bugs/Jan,4/Feb,2/Subtotal,6/Mar,1", "row 4: 'Month' is 'Subtotal'"),
        ("gap/3/4\0/5", "row 3: 'gap' is '4"),
        ("time,failures/0:30,5/1:10,3", "row 2: 'time' is '0:30'"),
        ("gap/3/4/5 hours or so", "row 4: 'gap' is '5 hours or so'"),
        ("name,colour/a,red/b,blue", "no column holds failure times"),
    ],
)
def test_bad_data(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def test_pysrat_times_are_lengths_even_where_they_rise(read):
    assert read("time,fault,indicator/1,0,1/2,0,1/3,0,1").gaps.tolist() == [1, 2, 3]
    assert read("time,fault/1,1/1,2/1,3/1,5").faults == 11


def test_values_overrule_a_name(read):
    assert read("Week,Total bugs/1,6/2,3/3,4/4,1").counts.tolist() == [6, 3, 4, 1]
    assert read(lines("timestamp", *RISING)).ends.tolist() == RISING
    assert read("Failure times over 12 weeks of testing/30/300/110").unit is None


def test_rounding_between_columns_is_reported(read):
    failures = read("IF,FT/3,3/30,34/5,39")
    assert failures.gaps.tolist() == [3, 30, 5]
    assert "differs by up to 1 " in failures.description


def test_few_failures_are_readable(read):
    assert read("gap/5").gaps.tolist() == [5]
    assert read("T,FC/1,0/2,0").faults == 0


def test_window_and_unit(read):
    assert read("gap/3/30/11", until=50).quiet == 6
    cut = read("gap/3/30/11", since=2, until=40)
    assert (cut.gaps.tolist(), cut.quiet) == ([1, 30], 7)
    assert "1 failure outside this period" in cut.description
    assert read("length,FC/0.1,1/0.1,2/0.1,4/0.1,8", until=0.3).faults == 7
    with pytest.raises(InputError, match="until= falls inside the interval from 1 to 2"):
        read("T,FC/1,2/2,3", until=1.5)
    with pytest.raises(InputError, match="until= is '2024-01-01', but the data has no dates"):
        read("gap/3", until="2024-01-01")
    hours = read("gap (minutes)/90/30", unit="hours", until=3)
    assert (hours.lengths.tolist(), hours.unit) == ([1.5, 0.5, 1], "hours")


def test_time_passes_in_rows_that_are_filtered_out(read):
    text = "gap,severity/3,high/30,low/5,high/11,low"
    high = read(text, where="severity=high")
    assert (high.gaps.tolist(), high.quiet) == ([3, 35], 11)
    groups = read(text, by="severity")
    assert groups["low"].gaps.tolist() == [33, 16]
    assert [group.observed_until for group in groups.values()] == [49, 49]


def test_stacked_data_sets_keep_their_own_clocks(read):
    for text in ("project,gap/a,3/a,30/b,5/b,11", "project,FT/a,3/a,33/b,5/b,16"):
        groups = read(text, by="project")
        assert {name: group.lengths.tolist() for name, group in groups.items()} == {
            "a": [3, 30],
            "b": [5, 11],
        }


def test_a_bad_group_spares_the_others():
    frame = pd.DataFrame({"project": list("aabb"), "T": [1, 2, 1, 2], "FC": [4, 1, 2.5, 0]})
    groups = read_groups(frame, "project")
    assert groups["a"].counts.tolist() == [4, 1]
    assert "row 3: 'FC' is '2.5'" in str(groups["b"])
    with pytest.raises(InputError, match="row 3"):
        read_failures(frame, by="project")


def test_arrays_and_frames():
    for source in ([1, 2, 4], np.array([1.0, 2, 4]), pd.Series([1, 2, 4]), {"IF": [1, 2, 4]}):
        assert read_failures(source).gaps.tolist() == [1, 2, 4]
    assert read_failures(times=[1, 3, 7], until=9).lengths.tolist() == [1, 2, 4, 2]
    assert read_failures(pd.Series([1, 3, 7], name="FT")).gaps.tolist() == [1, 2, 4]
    assert read_failures(counts=[4, 1]).lengths.tolist() == [1, 1]
    assert read_failures(counts=[4, 1], lengths=[2, 5]).ends.tolist() == [2, 7]
    assert read_failures(counts=[4, 1], times=[2, 5]).ends.tolist() == [2, 5]
    assert read_failures([4, 5], layout="cumulative-counts").counts.tolist() == [4, 1]
    assert read_failures(pd.DataFrame({"T": [2, 5], "FC": [4, 1]}).set_index("T")).ends.tolist() == [2, 5]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({}, "no data"),
        ({"gaps": []}, "at least one number"),
        ({"gaps": [1, np.nan]}, r"gaps\[1\] is nan"),
        ({"gaps": [[1, 2]]}, "flat list"),
        ({"gaps": ["a"]}, "must be numbers"),
        ({"gaps": np.array([1], "m8[s]")}, "must be numbers"),
        ({"gaps": [1], "times": [1]}, "Given gaps and times"),
        ({"counts": [1, 2], "lengths": [1]}, "counts has 2 and lengths has 1"),
        ({"gaps": [1], "untill": 3}, "Did you mean 'until'"),
        ({"gaps": [1], "layout": "gap"}, "Did you mean 'gaps'"),
        ({"source": "missing.csv"}, "missing.csv: no such file"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(InputError, match=message):
        read_failures(**arguments)


@settings(derandomize=True, deadline=None, max_examples=60)
@given(st.lists(st.integers(0, 9), min_size=1, max_size=12), st.integers(1, 30), st.integers(1, 60))
def test_a_window_keeps_exactly_the_failures_in_it(gaps, since, length):
    times = np.cumsum(gaps)
    failures = read_failures(gaps, since=since, until=since + length)
    assert failures.observed_until == length
    assert failures.ends[failures.exact].tolist() == [t - since for t in times if since < t <= since + length]


@pytest.mark.skipif(find_spec("pysrat") is None, reason="pysrat is not installed")
def test_pysrat_data_sets():
    folder = Path(find_spec("pysrat").origin).parent / "datasets"
    paths = [path for path in folder.glob("*/*.csv") if path.stem != "tomcat5_smetrics"]
    assert len(paths) >= 32
    for path in paths:
        frame, failures = pd.read_csv(path), read_failures(path)
        assert failures.faults == frame["fault"].sum() + np.sum(frame.get("indicator", 0)), path
        assert failures.observed_until == (frame["time"].sum() if "time" in frame else len(frame)), path
