"""Failure data from files, tables and arrays."""

from typing import Any


def read_failures(source: Any = None, **options: Any) -> Any:
    from .plain import read

    return read(source)
