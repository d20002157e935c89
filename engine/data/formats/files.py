"""Opening a file as what its contents show it to be, whatever its name ends in."""

import os
from pathlib import Path
from typing import TYPE_CHECKING

from ...errors import InputError
from ..options import ReadOptions
from .decoding import decode, read_bytes
from .delimited import read_delimited
from .records import is_json, read_json
from .table import Table

if TYPE_CHECKING:
    from .workbook import Workbook


def open_file(path: str | os.PathLike[str], options: ReadOptions) -> "Table | Workbook":
    source = os.fspath(path)
    data = read_bytes(Path(os.path.expanduser(source)))  # noqa: PTH111 (Path.expanduser raises on ~name)
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        from .workbook import Workbook

        return Workbook(data, source)
    if options.sheet is not None:
        raise InputError(f"--sheet is '{options.sheet}', but {source} is not a workbook. Leave it out.")
    text, notes = decode(data, source, options.encoding)
    del data
    if text[:200].lstrip().lower().startswith(("<!doctype", "<html", "<?xml", "<table", "%pdf")):
        raise InputError(f"{source} is a web page, XML or PDF. Export the data as CSV, xlsx or JSON.")
    if source.lower().endswith(".toml"):
        raise InputError(
            f"{source} is TOML, not a table. A study is run by `relgrid sweep`, `sensitivity` or `simulate`."
        )
    table = read_json(text, source) if is_json(text) else read_delimited(text, source, options.decimal)
    table.notes += notes
    return table


def open_table(path: str | os.PathLike[str], options: ReadOptions) -> Table:
    opened = open_file(path, options)
    table = opened if isinstance(opened, Table) else opened.table(opened.find(options.sheet))
    table.decimal = options.decimal
    return table
