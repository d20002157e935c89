"""Opening a finished result folder."""

import json
from os import PathLike
from pathlib import Path
from typing import Any

from relgrid.engine.answer import Answer, Table
from relgrid.engine.errors import InputError

from . import arrays, summaries
from .store import SUMMARY, read_manifest


class Run(Answer):
    """A finished study. `run["key"]` reads its summary, which is what `--json` prints."""

    def __init__(self, folder: Path, manifest: dict[str, Any], summary: dict[str, Any]) -> None:
        self.folder = folder
        self.kind: str = manifest["kind"]
        self.manifest = manifest
        self._summary = summary
        self.warnings = summary.get("warnings", [])

    def __getitem__(self, key: str) -> Any:
        return self._summary[key]

    @property
    def _results(self) -> Path:
        return self.folder / arrays.NAME

    @property
    def headline(self) -> str:
        return f"{summaries.KINDS[self.kind].headline(self._summary)} Results: {self._results}"

    def _tables(self) -> list[Table]:
        return summaries.KINDS[self.kind].tables(self._summary)

    def _content(self) -> dict[str, Any]:
        return {**self._summary, "results": str(self._results)}

    def to_xarray(self) -> Any:
        """The stored arrays, read lazily."""
        import xarray

        return xarray.open_zarr(self.folder / arrays.NAME)


def open_run(folder: str | PathLike[str]) -> Run:
    """The results in a folder that a study command wrote."""
    path = Path(folder)
    manifest = read_manifest(path)
    if not (path / SUMMARY).exists():
        command = f": {manifest['command']}" if manifest.get("command") else "."
        raise InputError(f"The {manifest['kind']} in {path} is unfinished. Run it again to resume{command}")
    return Run(path, manifest, json.loads((path / SUMMARY).read_bytes()))
