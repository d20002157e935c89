"""Finds the packages. Everything else is in pyproject.toml.

The folders at the top install under `relgrid`, and src/relgrid/ lays them out that way with symbolic links. An editable
install then only puts src/ on the path, where editors and type checkers can follow it.
"""

from pathlib import Path

from setuptools import find_namespace_packages, setup

FOLDERS = {
    "relgrid": "api",
    "relgrid.engine": "engine",
    "relgrid.examples": "examples",
    "relgrid.kernels": "kernels",
    "relgrid.pipelines": "pipelines",
}

if Path("src/relgrid/engine").is_dir():
    setup(package_dir={"": "src"}, packages=find_namespace_packages("src", include=["relgrid", "relgrid.*"]))
else:
    # A clone without symbolic links, as is usual on Windows. It installs the same files, but an editable install
    # works through an import hook, which editors cannot follow.
    inner = [f"{name}.{each}" for name, folder in FOLDERS.items() for each in find_namespace_packages(folder)]
    setup(package_dir=FOLDERS, packages=[*FOLDERS, *inner])
