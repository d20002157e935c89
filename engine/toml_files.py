"""TOML files, checked against a model. They are data, and never run code."""

import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeVar

import pydantic

from .errors import InputError, unknown


class Section(pydantic.BaseModel):
    model_config = pydantic.ConfigDict(extra="forbid", frozen=True)


S = TypeVar("S", bound=Section)


def parse(model: type[S], content: Mapping[str, Any], context: str = "") -> S:
    try:
        return model.model_validate(dict(content))
    except pydantic.ValidationError as error:
        # A misspelt key also shows as a missing one; the misspelling is the cause.
        problem = min(error.errors(), key=lambda found: found["type"] != "extra_forbidden")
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


def read_toml(path: Path) -> tuple[dict[str, Any], str]:
    try:
        raw = path.read_bytes()
        text = raw.decode("utf-16" if raw[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
        # Text copied from a page brings no-break spaces with it.
        return tomllib.loads(text.replace("\xa0", " ")), text
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
    except UnicodeDecodeError as error:
        line = raw[: error.start].count(b"\n") + 1
        raise InputError(f"{path}, line {line} is not UTF-8 text. Save the file as UTF-8.") from None
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path} is not valid TOML: {error}.") from None
