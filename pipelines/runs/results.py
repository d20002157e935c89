"""Opening a finished result folder."""

import json
from collections.abc import Iterator, Sequence
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from relgrid.engine.errors import InputError
from relgrid.engine.results.answer import Answer
from relgrid.engine.results.formatting import Json
from relgrid.engine.results.tables import Table

from ..storage import arrays, extensions, ledger
from ..storage.files import Checksums
from ..storage.folder import SUMMARY, TABLES, inspect, read_manifest
from . import summaries

if TYPE_CHECKING:
    import pandas as pd
    import pyarrow
    import xarray


def _checked(folder: Path, manifest: Json) -> Checksums:
    checksums, faults = inspect(folder, manifest, thorough=False)
    if faults:
        raise ledger.refusal(folder, manifest, faults)
    return checksums


class Run(Answer):
    """A finished study. `run["key"]` reads its summary, which is what `--json` prints."""

    def __init__(self, folder: Path, manifest: Json, checksums: Checksums | None = None) -> None:
        self.folder = folder
        self.kind: str = manifest["kind"]
        self.manifest = manifest
        self._checksums = checksums
        self.stored_summary: Json = json.loads((folder / SUMMARY).read_bytes())
        """The content of summary.json."""
        self.warnings = list(self.stored_summary.get("warnings", []))
        if len(sources := manifest.get("sources", ())) > 1:
            self.warnings.append(
                f"These results mix the work of several versions of relgrid: {', '.join(sources)}."
            )

    def __getitem__(self, key: str) -> Any:
        return self.stored_summary[key]

    @property
    def results_path(self) -> Path:
        """The file or Zarr store that holds the results."""
        return self.folder / (arrays.NAME if self.kind in arrays.KINDS else TABLES.get(self.kind, SUMMARY))

    @property
    def sentence(self) -> str:
        """The headline without the path of the results."""
        return summaries.KINDS[self.kind].headline(self.stored_summary)

    @property
    def headline(self) -> str:
        return f"{self.sentence} Results: {self.results_path}"

    def tables(self) -> list[Table]:
        return summaries.KINDS[self.kind].tables(self.stored_summary)

    def content(self) -> Json:
        return {**self.stored_summary, "results": str(self.results_path)}

    def to_xarray(self) -> "xarray.Dataset":
        """The results as a Dataset. Stored arrays are read lazily, and each chunk is checked as it is read."""
        if self.kind in arrays.KINDS:
            from ..storage.reading import dataset

            self._checksums = self._checksums or _checked(self.folder, self.manifest)
            return dataset(self.folder, self.manifest, self._checksums)
        table = self.to_pandas()
        last = (
            table.columns.get_loc("parameter")
            if self.kind == "assessment"
            else int(self.kind == "sensitivity")
        )
        return table.set_index(list(table.columns[: last + 1])).to_xarray()

    def arrow_tables(
        self, variables: Sequence[str] = (), for_spreadsheets: bool = False
    ) -> Iterator["pyarrow.Table"]:
        """The rows of `to_pandas`, in pieces that fit in memory.

        With `for_spreadsheets`, a text that a spreadsheet would run as a formula keeps the apostrophe before it.
        """
        from ..storage import exports

        if self.kind in arrays.KINDS:
            return exports.pieces(self.to_xarray(), variables)
        if variables:
            raise InputError(f"A {self.kind} has one table, and no variables to choose from.")
        if self.kind in TABLES:
            from ..storage import result_table

            _checked(self.folder, self.manifest)
            return iter([result_table.read(self.results_path, for_spreadsheets)])
        return iter([exports.indices(self.stored_summary)])

    def to_pandas(self) -> "pd.DataFrame":
        """The results as one long DataFrame."""
        import pyarrow

        return pyarrow.concat_tables(self.arrow_tables()).to_pandas()

    def export(self, path: str | PathLike[str], variables: Sequence[str] = ()) -> int:
        """Write the table of `to_pandas` to a .csv, .parquet or .xlsx file, a piece at a time. Returns its rows."""
        from ..storage import exports, workbooks

        pieces = self.arrow_tables(variables, (suffix := Path(path).suffix.lower()) == ".csv")
        if suffix != ".xlsx":
            return exports.write(pieces, Path(path))
        figures = (
            (name, value) for name, value in self.stored_summary.items() if isinstance(value, int | float)
        )
        said = [("answer", self.sentence), *(("warning", warning) for warning in self.warnings)]
        inputs = ((f"input: {name}", value) for name, value in self.stored_summary["inputs"].items())
        if self.kind != "portfolio":
            return workbooks.write(pieces, Path(path), "results", [*said, *figures, *inputs])
        from .plan_sheets import sheets_of

        further = sheets_of(self.to_dict(), self.to_pandas())
        return workbooks.write(pieces, Path(path), "plan", [*said, *figures, *inputs], further)


def open_run(folder: str | PathLike[str]) -> Run:
    """Open the results of a finished study. An unfinished or damaged folder raises InputError.

    Args:
        folder: Where `sweep`, `sensitivity`, `simulate`, `portfolio`, `forecast` or `assess` wrote them.

    Example:
        >>> from relgrid import open_run, portfolio
        >>> _ = portfolio("examples/portfolio.csv", "plan", budget=400, test_cost=1, fix_cost=1)
        >>> run = open_run("plan")
        >>> run.kind, run["budget"]
        ('portfolio', 400.0)
    """
    path = extensions.result_folder(Path(folder))
    manifest = read_manifest(path)
    if not (path / SUMMARY).exists():
        command = f": {manifest['command']}" if manifest.get("command") else "."
        raise InputError(f"The {manifest['kind']} in {path} is unfinished. Run it again to resume{command}")
    return Run(path, manifest, _checked(path, manifest))
