"""Archives and XML, and the limits on every kind of file."""

import gzip
import zipfile

import pytest
from commands import refusal

from relgrid.engine import InputError, read_failures
from relgrid.engine.data.formats import files

TABLE = b"T,FC\n1,6\n2,0\n3,2\n"
BUGZILLA = """<?xml version="1.0" encoding="UTF-8" standalone="yes" ?>
<!DOCTYPE bugzilla SYSTEM "bugzilla.dtd">
<bugzilla version="5.0">
<bug><bug_id>7</bug_id><creation_ts>2024-01-05 06:00:00 +0000</creation_ts><short_desc>A &amp; B</short_desc>
  <delta_ts>2024-02-01 00:00:00 +0000</delta_ts><cc>x</cc><cc>y</cc>
  <long_desc><bug_when>2023-01-01 00:00:00 +0000</bug_when></long_desc></bug>
<bug error="NotFound"><bug_id>8</bug_id></bug>
<bug><bug_id>9</bug_id><creation_ts>2024-01-06 04:00:00 -0800</creation_ts><cc>x</cc></bug>
</bugzilla>"""


@pytest.fixture
def save(tmp_path):
    def save(content, name="data"):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return tmp_path / name

    return save


def archive(path, **members):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as made:
        for name, content in members.items():
            made.writestr(name, content)
    return path


def test_bugzillas_xml_in_any_pieces(save, monkeypatch):
    monkeypatch.setattr(files, "_BLOCK", 50)
    for content in (BUGZILLA, gzip.compress(BUGZILLA.encode())):
        assert read_failures(save(content)).gaps.tolist() == [0.25, 1.25]
    assert read_failures(save(BUGZILLA), where="cc=y").faults == 1
    with pytest.raises(InputError, match="not valid XML"):
        read_failures(save(BUGZILLA[:-30]))


@pytest.mark.parametrize(
    "declared", ['[<!ENTITY x "y">]', '[<!ENTITY x SYSTEM "own.txt">]', 'SYSTEM "own.dtd"']
)
def test_no_entity_is_resolved(save, declared, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    save("2024-01-05", "own.txt")
    save('<!ENTITY x "2024-01-05">', "own.dtd")
    with pytest.raises(InputError, match="entity 'x'"):
        read_failures(
            save(
                f"<!DOCTYPE rss {declared}><rss><channel><item><created>&x;</created></item></channel></rss>"
            )
        )


def test_archives(save, tmp_path):
    assert (
        read_failures(archive(tmp_path / "one", **{"a/t.csv": TABLE, "__MACOSX/a/._t.csv": "x"})).faults == 8
    )
    with pytest.raises(InputError, match=r"zip archive of 2 files \(a, b\)"):
        read_failures(archive(tmp_path / "two", a=TABLE, b=TABLE))
    with pytest.raises(InputError, match="cannot be unpacked"):
        read_failures(save(gzip.compress(TABLE)[:-6]))
    with pytest.raises(InputError, match="another archive"):
        read_failures(save(gzip.compress(gzip.compress(TABLE))))


def test_the_unpacked_size_has_a_limit(save, tmp_path, monkeypatch):
    monkeypatch.setattr(files, "MAX_BYTES", 10_000)
    for path in (save(gzip.compress(b"1\n" * 6000)), archive(tmp_path / "zip", t=b"1\n" * 6000)):
        with pytest.raises(InputError, match="limit of 10,000 bytes, unpacked"):
            read_failures(path)


@pytest.mark.parametrize(
    ("content", "said"),
    [
        pytest.param(lambda: (",".join(["1"] * 10**6) + "\n") * 2, "50,000 columns", id="commas"),
        pytest.param(lambda: "a b\n" + "1 " * 10**6, "50,000 columns", id="spaces"),
        pytest.param(
            lambda: "[{" + ",".join(f'"{k}":1' for k in range(60_000)) + "}]", "50,000 columns", id="keys"
        ),
        pytest.param(lambda: '{"a":' * 5000 + "1" + "}" * 5000, "levels of nesting", id="JSON"),
        pytest.param(lambda: "<rss>" + "<a>" * 5000, "levels of nesting", id="XML"),
        pytest.param(lambda: '[{"gap": ' + "1" * 5000 + "}]", "digits", id="digits"),
    ],
)
def test_a_table_past_a_limit(save, content, said):
    message = refusal("fit", save(content()))
    assert said in message and len(message) < 400


@pytest.mark.parametrize(
    ("content", "said"),
    [
        pytest.param("a = " + "[" * 5000 + "]" * 5000, "32 levels", id="lists"),
        pytest.param("a = " + "{ b = " * 40 + "1" + "}" * 40, "32 levels", id="tables"),
        pytest.param("a." * 100_000 + "a = 1", "32 levels", id="dotted key"),
        pytest.param("[parameters]\na = " + "1" * 5000, "300 digits", id="5,000 digits"),
        pytest.param("[parameters]\na = [0x" + "f" * 400 + "]", "300 digits", id="hexadecimal"),
    ],
)
def test_a_study_file_past_a_limit(save, content, said):
    message = refusal("sweep", save(content), "--dry-run")
    assert said in message and len(message) < 400


@pytest.mark.parametrize(
    "content",
    [lambda: "(" * 10**5 + "\n3\nx\n4", lambda: "time," * 9999 + "time" + ("\n" + "-3," * 9999 + "x") * 3],
)
def test_a_very_long_name_or_very_many_alike_get_a_short_message(save, content):
    assert len(refusal("fit", save(content()))) < 900


def test_a_huge_study_file(tmp_path):
    with (tmp_path / "study.toml").open("wb") as file:
        file.truncate(2 * 10**9)
    assert "over the limit of 32,000,000 bytes" in refusal("sweep", tmp_path / "study.toml", "--dry-run")
