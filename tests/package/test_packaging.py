"""An install holds every module and data file, and an editable one is a plain folder that editors can follow."""

import json
import runpy
import shutil
import sys
import tomllib
from importlib import metadata
from pathlib import Path

import pytest
import setuptools
from conftest import ROOT

PARTS = ("engine", "examples", "kernels", "pipelines")
LINKS = ROOT / "src" / "relgrid"
needs_links = pytest.mark.skipif((LINKS / "engine").is_file(), reason="this clone has no symbolic links")


def _files(folder):
    paths = (ROOT / folder).rglob("[!.]*")
    return [path.relative_to(ROOT) for path in paths if path.is_file() and "__pycache__" not in path.parts]


def _packages():
    return sorted(
        {"relgrid", *(".".join(["relgrid", *path.parent.parts]) for part in PARTS for path in _files(part))}
    )


def _setup_arguments(folder, monkeypatch):
    arguments = {}
    monkeypatch.setattr(setuptools, "setup", arguments.update)
    monkeypatch.chdir(folder)
    runpy.run_path(str(ROOT / "setup.py"))
    return arguments


@needs_links
def test_src_links_to_all_of_the_package():
    targets = [ROOT / path for path in (*PARTS, *_files("api"))]
    links = {link.name: link.resolve() for link in LINKS.glob("[!.]*") if link.name != "__pycache__"}
    assert links == {target.name: target for target in targets}


@needs_links
def test_a_clone_with_links_installs_every_package_from_src(monkeypatch):
    arguments = _setup_arguments(ROOT, monkeypatch)
    assert arguments["package_dir"] == {"": "src"}  # with any other, an editable install is an import hook
    assert set(arguments["packages"]) >= set(_packages())


def test_a_clone_without_links_installs_every_package(tmp_path, monkeypatch):
    for folder in ("api", *PARTS):
        shutil.copytree(ROOT / folder, tmp_path / folder, ignore=shutil.ignore_patterns("__pycache__", ".*"))
    (tmp_path / "src" / "relgrid").mkdir(parents=True)
    (tmp_path / "src" / "relgrid" / "engine").write_text("../../engine")
    arguments = _setup_arguments(tmp_path, monkeypatch)
    assert arguments["package_dir"] == {"relgrid": "api", **{f"relgrid.{part}": part for part in PARTS}}
    assert set(arguments["packages"]) >= set(_packages())


def test_every_data_file_is_of_a_kind_that_is_installed():
    patterns = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]["package-data"]["*"]
    files = [path for folder in ("api", *PARTS) for path in _files(folder)]
    assert [path for path in files if not any(map(path.match, ["*.py", *patterns]))] == []


@needs_links
def test_an_editable_install_puts_src_on_the_path():
    origin = json.loads(metadata.distribution("relgrid").read_text("direct_url.json") or "{}")
    if origin.get("url") != ROOT.as_uri() or not origin["dir_info"].get("editable"):
        pytest.skip("this clone is not installed as editable")
    assert LINKS.parent in [Path(entry).resolve() for entry in sys.path]
