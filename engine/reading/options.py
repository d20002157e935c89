"""The options of `read_failures`. The command line and study files offer the same ones, from this list."""

from dataclasses import dataclass, field
from typing import Any


def _option(help: str) -> Any:
    return field(default=None, metadata={"help": help})


@dataclass(frozen=True)
class ReadOptions:
    sheet: str | None = _option("The workbook's sheet to read.")
