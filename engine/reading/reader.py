from typing import Any

from .plain import read as plain


def read(source: Any, arrays: Any, by: Any, options: Any) -> Any:
    return plain(source)


def read_each(source: Any, by: Any, options: Any) -> Any:
    return {"data": plain(source)}
