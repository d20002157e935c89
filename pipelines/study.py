"""Study files: TOML, checked against a model. They are data, and never run code."""

import hashlib
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass, fields
from os import PathLike
from pathlib import Path
from typing import Any, Generic, TypeVar

import pydantic

from relgrid.engine.errors import InputError, unknown
from relgrid.engine.failures import Failures
from relgrid.engine.reading import read_failures
from relgrid.engine.reading.options import ReadOptions

Source = str | PathLike[str] | Mapping[str, Any]


class Section(pydantic.BaseModel):
    model_config = pydantic.ConfigDict(extra="forbid", frozen=True)


class Settings(Section):
    """The keys that every study has."""

    data: Any = None
    parameters: dict[str, Any] = {}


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
    raise InputError(f"{key} = {problem['input']!r:.60}{context}: {problem['msg']}.")


@dataclass(frozen=True)
class Study(Generic[S]):
    settings: S
    text: str
    """The file as written, or nothing where the study came as a mapping."""
    folder: Path
    """What relative paths start from."""

    def failures(self, data: Any) -> Failures | None:
        """`data` is a path, a table of `file` and reading options, or from Python any source of failures."""
        if data is None:
            return None
        options = dict(data) if isinstance(data, Mapping) else {"file": data}
        valid = ["file", *(field.name for field in fields(ReadOptions))]
        for key in options:
            if key not in valid:
                raise unknown("key", key, valid, " in data")
        if "file" not in options:
            raise InputError('The table `data` needs the key file = "failures.csv".')
        source = options.pop("file")
        return read_failures(
            self.folder / source if isinstance(source, str | PathLike) else source, **options
        )


def digest(failures: Failures | None) -> str | None:
    """Stands for the data in a study's identity, so that a moved file resumes and a changed one does not."""
    if failures is None:
        return None
    return hashlib.sha256(
        failures.lengths.tobytes() + failures.counts.tobytes() + failures.exact.tobytes()
    ).hexdigest()


def read_toml(path: Path) -> tuple[dict[str, Any], str]:
    try:
        raw = path.read_bytes()
        text = raw.decode("utf-16" if raw[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
        return tomllib.loads(text), text
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
    except UnicodeDecodeError as error:
        raise InputError(f"{path} is not UTF-8 text (byte {error.start}). Save it as UTF-8.") from None
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path} is not valid TOML: {error}.") from None


def load(model: type[S], source: Source) -> Study[S]:
    if isinstance(source, Mapping):
        return Study(parse(model, source, " in the study"), "", Path())
    path = Path(source)
    content, text = read_toml(path)
    return Study(parse(model, content, f" in {path}"), text, path.parent)
