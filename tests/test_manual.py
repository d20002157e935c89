"""The manual's commands and examples run, and print what it shows."""

import doctest
import inspect
import json
import re
import shlex

import generate
import pytest
from commands import relgrid
from conftest import ROOT

from relgrid import engine, pipelines

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page):
    return re.findall(
        r"^```(toml|console|python|pycon)\n(.*?)^```",
        page.read_text(encoding="utf-8"),
        re.DOTALL | re.MULTILINE,
    )


def anchor(heading):
    return re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-")


def flowed(text):
    return " ".join(text.split())


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page)], ids=lambda page: page.name)
def test_a_page_runs_from_top_to_bottom(page, tmp_path, monkeypatch):
    """A TOML block is the file named in its first line."""
    monkeypatch.chdir(tmp_path)
    assert relgrid("examples").code == 0
    names = {}
    for kind, text in blocks(page):
        if kind == "toml":
            (tmp_path / text.split()[1]).write_text(text, encoding="utf-8")
        elif kind == "python":
            exec(text, names)
        elif kind == "pycon":
            session = doctest.DocTestParser().get_doctest(text, names, page.name, None, None)
            assert not doctest.DocTestRunner().run(session).failed
        else:
            for command, shown in re.findall(
                r"^\$ relgrid (.*)\n((?:[^$].*\n)*)", text.replace("\\\n", ""), re.MULTILINE
            ):
                outcome = relgrid(*shlex.split(command))
                assert outcome.code == 0, outcome.err
                printed = flowed(outcome.err + outcome.out)
                assert not [line for line in shown.splitlines() if flowed(line) not in printed], printed


def test_generated_parts_are_current():
    assert not [path.name for path, text in generate.pages() if text != path.read_text(encoding="utf-8")], (
        "make docs"
    )


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for file, heading in re.findall(r"\]\(([\w./-]*)#?([\w-]*)\)", page.read_text(encoding="utf-8")):
        target = page.parent / file if file else page
        assert target.exists()
        headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
        assert not heading or heading in list(map(anchor, headings))


@pytest.mark.parametrize("package", [engine, pipelines])
def test_every_public_name_is_documented(package):
    text = (ROOT / "docs" / "python.md").read_text(encoding="utf-8")
    for name in package.__all__:
        assert f"`{name}" in text and inspect.getdoc(getattr(package, name))


def test_the_notebook_runs(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(ROOT / "docs")
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    names = {}
    for cell in json.loads((ROOT / "docs/tour.ipynb").read_text(encoding="utf-8"))["cells"]:
        if cell["cell_type"] == "code":
            exec("".join(cell["source"]), names)
    assert names["grid"].ok.all() and names["plan"].headline in capsys.readouterr().out
