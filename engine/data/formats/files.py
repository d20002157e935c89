"""Opening a file as what its contents show it to be, whatever its name ends in."""

import contextlib
import gzip
import io
import os
import zipfile
import zlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import chain
from pathlib import Path, PurePosixPath
from typing import IO, TYPE_CHECKING

from ...errors import InputError, first_few
from ...messages import Message, Option
from ..options import ReadOptions
from .decoding import decode
from .delimited import read_delimited
from .limits import MAX_BYTES, TOO_BIG, limit_error
from .records import is_json, read_json
from .table import Table
from .xml import is_browsers_view, is_xml, read_browsers_view, read_xml

if TYPE_CHECKING:
    from .workbook import Workbook

_BLOCK = 2**20
_ZIP = b"PK\x03\x04"
_GZIP = b"\x1f\x8b"
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"
_WORKBOOK_PARTS = {"[Content_Types].xml", "mimetype"}
_UNPACKING = (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, OSError, ValueError)

_Stream = IO[bytes] | gzip.GzipFile
_Opener = Callable[[], _Stream]


@dataclass(frozen=True)
class NamedFile(os.PathLike[str]):
    """A file as its user names it, with its whole path, for a process that has another working folder."""

    name: str
    place: str

    def __fspath__(self) -> str:
        return self.name


def _blocks(file: _Stream, source: str, what: str = "bytes") -> Iterator[bytes]:
    """A stream's bytes, up to the limit. A pipe, or what is being unpacked, has no size to check beforehand."""
    size = 0
    while block := file.read(_BLOCK):
        if (size := size + len(block)) > MAX_BYTES:
            raise limit_error(source, MAX_BYTES, what)
        yield block


def _read(path: Path, source: str) -> Iterator[bytes]:
    try:
        if (size := path.stat().st_size) > MAX_BYTES:
            raise InputError(f"{path} has {size:,} bytes, over the limit of {MAX_BYTES:,}. {TOO_BIG}")
        with path.open("rb") as file:
            yield from _blocks(file, source)
    except InputError:
        raise
    except FileNotFoundError:
        raise InputError(f"{path}: no such file. Check the path.") from None
    except IsADirectoryError:
        raise InputError(f"{path} is a folder. Name a file in it.") from None
    except (OSError, ValueError) as error:
        raise InputError(f"{path} cannot be read: {getattr(error, 'strerror', error)}.") from None


def _joined(blocks: Iterator[bytes]) -> bytes:
    whole = io.BytesIO()
    whole.writelines(blocks)
    return whole.getvalue()


def _unpacked(opener: _Opener, source: str) -> Iterator[bytes]:
    """The unpacked bytes. A first pass only counts them, so that a small file cannot fill the memory."""
    try:
        for keep in (False, True):
            with opener() as file:
                yield from (block for block in _blocks(file, source, "bytes, unpacked") if keep)
    except InputError:
        raise
    except Exception as error:  # each method of packing has errors of its own
        raise InputError(
            f"{source} cannot be unpacked ({error}). Unpack it yourself, or pack it again."
        ) from None


def _only_member(data: bytes, source: str) -> _Opener | None:
    """Opens the one file in a zip archive. None for a workbook, or what is left of one."""
    try:
        archive = zipfile.ZipFile(io.BytesIO(data))
    except _UNPACKING:
        return None
    if any(name in _WORKBOOK_PARTS or name.startswith("xl/") for name in archive.namelist()):
        return None
    members = [
        member
        for member in archive.infolist()
        if not member.filename.endswith("/")
        and not any(step.startswith((".", "__MACOSX")) for step in PurePosixPath(member.filename).parts)
    ]
    if len(members) != 1:
        names = first_few([member.filename[:40] for member in members], 5)
        raise InputError(
            f"{source} is a zip archive of {len(members):,} files ({names}). Unpack it, and name one."
        )
    if members[0].file_size > MAX_BYTES:
        raise limit_error(source, MAX_BYTES, "bytes, unpacked")
    return lambda: archive.open(members[0])


def _open(
    blocks: Iterator[bytes], source: str, options: ReadOptions, packed: bool = False
) -> "Table | Workbook":
    head = next(blocks, b"")
    blocks = chain([head], blocks)
    if head.startswith((_ZIP, _GZIP, _OLD_EXCEL)):
        data = _joined(blocks)
        opener = _only_member(data, source) if head.startswith(_ZIP) else None
        if head.startswith(_GZIP):
            opener = lambda: gzip.GzipFile(fileobj=io.BytesIO(data))  # noqa: E731
        if opener is None:
            from .workbook import Workbook

            return Workbook(data, source)
        if packed:
            raise InputError(f"{source} holds another archive. Unpack it, and name the table.")
        return _open(_unpacked(opener, source), source, options, packed=True)
    if options.sheet is not None:
        raise InputError(
            Message(Option("sheet"), f" is '{options.sheet}', but {source} is not a workbook. Leave it out.")
        )
    if is_xml(head[:2000]):
        return replace(read_xml(blocks, source, options.encoding), is_text=True)
    if is_browsers_view(head[:10_000]):
        return replace(read_browsers_view(_joined(blocks), source, options.encoding), is_text=True)
    if head.startswith(b"%PDF") or head[257:262] == b"ustar":
        raise InputError(f"{source} is a PDF or a tar archive. Give the data as CSV, xlsx or JSON.")
    text, notes = decode(_joined(blocks), source, options.encoding)
    if source.lower().endswith(".toml"):
        raise InputError(
            f"{source} is TOML, not a table. A study is run by `relgrid sweep`, `sensitivity` or `simulate`. "
            "The options in a project file are read by the commands, and in Python by `review`."
        )
    table = read_json(text, source) if is_json(text) else read_delimited(text, source, options.decimal)
    table.notes += notes
    table.is_text = True
    return table


def open_file(path: str | os.PathLike[str], options: ReadOptions) -> "Table | Workbook":
    """The table or the workbook in a file, which may be zipped or gzipped."""
    source = os.fspath(path)
    place = path.place if isinstance(path, NamedFile) else source
    blocks = _read(Path(os.path.expanduser(place)), source)  # noqa: PTH111 (Path.expanduser raises on ~name)
    with contextlib.closing(blocks):  # type: ignore[type-var]
        return _open(blocks, source, options)


def open_table(path: str | os.PathLike[str], options: ReadOptions) -> Table:
    """The table in a file. Of a workbook, that is the sheet that the options name, or the only one with data."""
    opened = open_file(path, options)
    table = opened if isinstance(opened, Table) else opened.table(opened.find(options.sheet))
    table.decimal = options.decimal
    return table
