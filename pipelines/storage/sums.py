"""run-sums.bin: the arrays that a finished sensitivity study keeps, for its report and for a larger study."""

from pathlib import Path

from . import parts
from .parts import Part, Record

NAME = "run-sums.bin"


def write(folder: Path, arrays: Part) -> None:
    """Write the arrays, in the form of a chunk's part."""
    (folder / NAME).write_bytes(parts.encode(Record(arrays, {}, ""), NAME))


def read(folder: Path) -> Part:
    """The arrays. There are none where an earlier release wrote the folder."""
    record = parts.decode((folder / NAME).read_bytes(), NAME) if (folder / NAME).is_file() else None
    return record.part if record else {}


def within(arrays: Part, group: str) -> Part:
    """The arrays whose names begin with a group's and a slash, by the rest of their names."""
    prefix = f"{group}/"
    return {name.removeprefix(prefix): values for name, values in arrays.items() if name.startswith(prefix)}
