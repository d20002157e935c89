"""TOML files, checked against a model. They are data, and never run code."""

import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import TypeVar

import pydantic

from ..errors import InputError, unknown
from ..results.formatting import Json

MAX_BYTES = 32_000_000
MAX_DEPTH = 32
MAX_DIGITS = 300

_KEY = r"""[ \t]*+(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')[ \t]*+"""
_DEEP_KEY = re.compile(rf"(?:^|[\[{{,])(?:{_KEY}\.){{{MAX_DEPTH}}}", re.MULTILINE)


class Section(pydantic.BaseModel):
    """The base of the models of TOML tables, which are frozen and refuse unknown keys."""

    model_config = pydantic.ConfigDict(extra="forbid", frozen=True)


S = TypeVar("S", bound=Section)


def parse(model: type[S], content: Mapping[str, object], context: str = "") -> S:
    """A table as its model, or an InputError about one bad key. `context` says where, as in " in a.toml"."""
    try:
        return model.model_validate(dict(content))
    except pydantic.ValidationError as error:
        # A misspelt key also shows as a missing one; the misspelling is the cause.
        problem = min(error.errors(), key=lambda each: each["type"] != "extra_forbidden")
    key = str(problem["loc"][0])
    if problem["type"] == "extra_forbidden":
        raise unknown(
            "key", key, (field.alias or name for name, field in model.model_fields.items()), context
        )
    if problem["type"] == "missing":
        raise InputError(f"The key '{key}' is missing{context}. Add it.")
    raise InputError(
        f"{key} = {problem['input']!r:.60}{context}: {problem['msg'].removeprefix('Value error, ')}."
    )


def _too_deep(path: Path) -> InputError:
    return InputError(f"{path} is nested more than {MAX_DEPTH} levels deep. No study needs more than a few.")


def _too_long(path: Path) -> InputError:
    return InputError(f"{path} has a whole number of more than {MAX_DIGITS} digits. Write it like 1e300.")


def _check(path: Path, value: object, depth: int) -> None:
    if depth > MAX_DEPTH:
        raise _too_deep(path)
    if isinstance(value, int) and abs(value) >= 10**MAX_DIGITS:
        raise _too_long(path)
    for item in value.values() if isinstance(value, dict) else value if isinstance(value, list) else ():
        if not isinstance(item, float):
            _check(path, item, depth + 1)


def _text_of(path: Path) -> str:
    try:
        with path.open("rb") as file:
            raw = file.read(MAX_BYTES + 1)
    except (OSError, ValueError) as error:
        raise InputError(f"Cannot read {path}: {getattr(error, 'strerror', error)}.") from None
    if len(raw) > MAX_BYTES:
        raise InputError(
            f"{path} is over the limit of {MAX_BYTES:,} bytes for a TOML file. "
            "Give long lists as ranges, and failure data in a file of its own."
        )
    try:
        return raw.decode("utf-16" if raw[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
    except UnicodeDecodeError as error:
        line = raw[: error.start].count(b"\n") + 1
        raise InputError(f"{path}, line {line} is not UTF-8 text. Save the file as UTF-8.") from None


def read_toml(path: Path) -> tuple[Json, str]:
    """A file's content, and its text as written."""
    text = _text_of(path)
    if _DEEP_KEY.search(text):  # the parser's time and memory grow with the square of its parts
        raise _too_deep(path)
    try:
        # Text copied from a page brings no-break spaces with it.
        content = tomllib.loads(text.replace("\xa0", " "))
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path} is not valid TOML: {str(error)[:300]}.") from None
    except RecursionError:
        raise _too_deep(path) from None
    except ValueError:
        raise _too_long(path) from None
    _check(path, content, 0)
    return content, text
