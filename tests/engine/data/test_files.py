"""Encodings, delimiters, workbooks and limits."""

import csv
import io
import zipfile
from datetime import datetime

import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from relgrid.engine.data import read_failures, read_groups, read_table
from relgrid.engine.data.formats import decoding, limits
from relgrid.engine.data.options import LAYOUTS
from relgrid.engine.errors import InputError


@pytest.fixture(scope="module")
def save(tmp_path_factory):
    path = tmp_path_factory.mktemp("reading") / "data.csv"

    def save(text, encoding="utf-8"):
        path.write_bytes(text if isinstance(text, bytes) else text.encode(encoding))
        return path

    return save


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


@pytest.mark.parametrize(
    ("encoding", "word"),
    [
        *(
            (encoding, "画面の表示")
            for encoding in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")
        ),
        ("cp932", "画面の表示"),
        ("euc-jp", "画面の表示"),
        ("cp1252", "Oberfläche"),
        ("cp1252", "Größe"),
    ],
)
def test_encodings(save, encoding, word):
    table = read_table(save(f"gap,part\r\n3,{word}\r\n4,x\r\n", encoding))
    assert (table.names, table.text("part")) == (["gap", "part"], [word, "x"])


def test_encoding_option(save):
    path = save("gap,part\n3,ядро\n", "cp1251")
    assert read_table(path, encoding="cp1251").text("part") == ["ядро"]
    with pytest.raises(InputError, match="line 2: this is not utf-8"):
        read_table(path, encoding="utf-8")
    with pytest.raises(InputError, match="encoding= is 'klingon'"):
        read_table(path, encoding="klingon")


@pytest.mark.parametrize(
    "text",
    [
        "FN;IF\n1;1,5\n2;1200,25\n3;4\n",
        "sep=;\nFN;IF\n1;1,5\n2;1.200,25\n3;4\n",
        "Report, May, 2024\n\nFN\tIF\n1\t1,5\n\n2\t1 200,25\n3\t4\n\t\n",
        'Exported,2024-01-05\nRows,3\nFN,IF,note\n1,1.5,\n2,"1,200.25",\n3,4\n',
        "IF\n1,5\n1200,25\n4\n",
        "IF\r1.5\r1200.25\r4\r\x1a",
        "# FN IF\n1 1.5\n# a new build\n2\t\t1200.25\n  3   4\n",
        "| FN | IF |\n|---|---|\n| 1 | 1.5 |\n| 2 | 1200.25 |\n| 3 | 4 |\n",
        '"FN" , "IF"\n"1" , "1.5"\n"2" , "1200.25"\n"3" , "4"\n',
        "ＦＮ,ＩＦ\n-,(s)\n１,１．５\n2,1200.25\n3,4\n",
        "[1.5, 1200.25, 4]",
        "IF,log\n1.5,a\0b\n1200.25,\n4,\n",
        "Hours\n1 1.5 N/A\n2 1200.25 N/A\n3 4 N/A\n",
    ],
)
def test_ways_of_saving(save, text):
    assert read_failures(save(text)).gaps.tolist() == [1.5, 1200.25, 4]


@pytest.mark.parametrize(
    ("text", "point", "comma"),
    [
        ("FN;IF\n1;1.234\n2;5\n", 1.234, 1234),
        ('FN,IF\n1,"1,234"\n2,5\n', 1234, 1.234),
        ("IF\n1.234\n5\n30\n7\n", 1.234, 1234),
    ],
)
def test_thousands_or_decimals(save, text, point, comma):
    with pytest.raises(InputError, match=r"row 2: 'IF' is '1.234'.*decimal="):
        read_failures(save(text))
    assert read_failures(save(text), decimal="point").gaps[0] == point
    assert read_failures(save(text), decimal=",").gaps[0] == comma


def test_one_column_or_two(save):
    path = save("12,5\n3,25\n7,1\n")
    with pytest.raises(InputError, match="two columns, or one with a decimal comma"):
        read_failures(path)
    assert read_failures(path, decimal="comma").gaps.tolist() == [12.5, 3.25, 7.1]


def test_table_keeps_cells_and_row_numbers(save):
    table = read_table(save('A study\n\nName;a;B\n"x;\ny";1,50;inf\n\n007; ;2\nz;1_0;nan\n'))
    assert table.names == ["Name", "a", "B"]
    assert table.rows.tolist() == [4, 6, 7]
    assert (table.text("name"), table.text(1)) == (["x;\ny", "007", "z"], ["1,50", " ", "1_0"])
    numbers = table.numbers("a")
    assert numbers.values[0] == 1.5
    assert (numbers.blank.tolist(), numbers.bad.tolist()) == ([False, True, False], [False, False, True])
    assert table.numbers("b").values[:2].tolist() == [np.inf, 2]
    assert table.cite(1, 2).endswith("data.csv, row 7: 'a' is '1_0'")
    assert read_table(save("project,data\nui,ui.csv\ncore,core.csv\n")).text("data") == ["ui.csv", "core.csv"]


def test_costs_with_currency_signs(save):
    table = read_table(save('name,a,cost\n,-,$\nx,1,"$1,200.50"\ny,2,3 €\n'))
    assert table.numbers("cost").values.tolist() == [1200.5, 3]


def test_rows_past_the_sample_are_treated_alike(save):
    rows = [f"{number},2" for number in range(1, 2001)]
    rows[900:900] = ["", ",", "# a note", "FN,IF"]
    failures = read_failures(save("\n".join(["FN,IF", *rows])))
    assert (failures.faults, failures.observed_until) == (2000, 4000)
    assert "4 rows without data skipped" in failures.description
    with pytest.raises(InputError, match="row 2006 has 3 cells"):
        read_failures(save("\n".join(["FN,IF", *rows, "2001,2,5"])))


def test_quotes(save):
    assert read_failures(save('gap,note\n3,"a" b\n4,5" disk\n')).faults == 2
    with pytest.raises(InputError, match="row 3: a quote opens a cell"):
        read_failures(save('gap,note\n3,a\n4,"b\n5,c\n6,"d"\n'))
    assert read_failures(save(f'gap,note\n3,"{"x" * 200_000}"\n')).faults == 1


def test_workbooks(tmp_path):
    path = workbook(
        tmp_path / "book.xlsx",
        Notes=[["About this data"]],
        SYS=[[], [None, "System 1"], [None, "FN", "IF"], [None, 1, 1.234], [None, 2, 30]],
        Bugs=[["Key", "Created"], ["P-1", datetime(2024, 1, 5, 6)], ["P-2", datetime(2024, 1, 6)]],
        Bad=[["gap"], [3], ["x"], [4]],
    )
    with pytest.raises(InputError, match=r"sheets SYS, Bugs, Bad\. Choose one with sheet="):
        read_failures(path)
    with pytest.raises(InputError, match="Did you mean 'Bugs'"):
        read_failures(path, sheet="bug")
    assert read_failures(path, sheet="sys").gaps.tolist() == [1.234, 30]
    assert read_table(path, "2").rows.tolist() == [4, 5]
    sheets = read_groups(path)
    assert sheets["Bugs"].gaps.tolist() == [0.25, 0.75]
    assert "sheet 'Bad', row 3: 'gap' is 'x'" in str(sheets["Bad"])
    assert isinstance(sheets["Notes"], InputError)
    only = workbook(tmp_path / "only.xlsx", Notes=[["About"]], Data=[["gap"], [3], ["4,5"]])
    assert read_failures(only).gaps.tolist() == [3, 4.5]
    with pytest.raises(InputError, match="decimal="):
        read_failures(workbook(tmp_path / "text.xlsx", Data=[["gap"], [3], [9], [20], ["1.146"]]))


def test_other_files(save, tmp_path):
    for data, message in [
        (b"PK\x03\x04 cut short", "cannot be read as a workbook"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" + bytes(range(256)), "save the data as CSV"),
        (b"<!DOCTYPE html><html>Log in</html>", "web page"),
    ]:
        with pytest.raises(InputError, match=message):
            read_failures(save(data))
    with pytest.raises(InputError, match="is a folder"):
        read_failures(tmp_path)


def test_limits(tmp_path, save, monkeypatch):
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(limits.MAX_BYTES + 1)
    with pytest.raises(InputError, match="over the limit of 1,000,000,000"):
        read_failures(tmp_path / "huge.csv")
    with zipfile.ZipFile(tmp_path / "packed.xlsx", "w") as archive:
        archive.writestr("xl/sharedStrings.xml", "")
        archive.filelist[0].file_size = 2_000_000_000
    with pytest.raises(InputError, match="unpacks to 2,000,000,000 bytes"):
        read_failures(tmp_path / "packed.xlsx")
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD1000000"] = 1
    book.save(tmp_path / "stray.xlsx")
    with pytest.raises(InputError, match="1,000,000 rows by 16,384 columns"):
        read_failures(tmp_path / "stray.xlsx")
    monkeypatch.setattr(decoding, "MAX_LINES", 3)
    with pytest.raises(InputError, match="has 4 lines"):
        read_failures(save("1\n" * 4))


@settings(derandomize=True, deadline=None, max_examples=100)
@given(
    st.lists(st.tuples(st.floats(1e-9, 1e12), st.text('ab ,;\t"\né', max_size=6)), min_size=1, max_size=8),
    st.sampled_from([(",", "."), (";", ","), (";", "."), ("\t", "."), ("\t", ",")]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    st.sampled_from(["", "Test log\r\n\r\n"]),
)
def test_gaps_survive_any_dialect(save, rows, dialect, encoding, title):
    delimiter, mark = dialect
    rows = [*rows, (0.5, "")]
    text = io.StringIO()
    cells = [(repr(gap).replace(".", mark), note) for gap, note in rows]
    csv.writer(text, delimiter=delimiter).writerows([("IF", "Note"), *cells])
    assert read_failures(save(title + text.getvalue(), encoding)).gaps.tolist() == [gap for gap, _ in rows]


CELLS = ["", "0", "1", "2", "-3", "1,5", "1.234", "(4)", "inf", "x", '"', "2024-01-05", "01/02/24 10:00"]
NAMES = ["", "time", "T", "FC", "CFC", "IF", "FT", "fault", "indicator", "date", "created", "week", "x"]


@settings(derandomize=True, deadline=None, max_examples=300)
@given(
    st.lists(st.sampled_from(NAMES), max_size=3),
    st.lists(st.lists(st.sampled_from(CELLS), max_size=3), max_size=5),
    st.sampled_from(",;\t "),
    st.sampled_from(
        [{}, {"until": 2}, {"column": "2"}, {"where": "1!=x"}, *({"layout": name} for name in LAYOUTS)]
    ),
)
def test_any_text_gives_sound_data_or_an_input_error(save, names, rows, delimiter, options):
    try:
        failures = read_failures(save("\n".join(map(delimiter.join, [names, *rows]))), **options)
    except InputError:
        return
    assert 0 < failures.observed_until < np.inf
    assert (failures.lengths >= 0).all()
    assert (failures.counts >= 0).all()
    assert not failures.counts[failures.lengths == 0].any()
