"""Reading a study from its TOML file or from a mapping."""

import itertools
from collections.abc import Collection, Mapping
from dataclasses import dataclass, fields
from os import PathLike
from pathlib import Path
from typing import Generic, TypeVar

import numpy as np
import pydantic

from relgrid.engine.batches.binder import asked_models, binding_of, function_named
from relgrid.engine.batches.binding import MODEL, Binding
from relgrid.engine.catalogue.curves import is_file
from relgrid.engine.catalogue.portfolio import WHAT_IF
from relgrid.engine.data import read_failures
from relgrid.engine.data.failures import Failures
from relgrid.engine.data.options import ReadOptions
from relgrid.engine.data.toml_files import S, Section, parse, read_toml
from relgrid.engine.errors import InputError, unknown
from relgrid.engine.results.formatting import Json
from relgrid.engine.values import is_varied

Source = str | PathLike[str] | Mapping[str, object]

_SHOWN = 12  # values of a list
_OWNERS = {
    **dict.fromkeys(("reduce", "profiles"), "`relgrid sweep`"),
    **dict.fromkeys(("second_order", "trajectories", "resamples", "base"), "`relgrid sensitivity`"),
    **dict.fromkeys(("decision", "groups", "scenarios", "keep_samples", "shapley"), "`relgrid sensitivity`"),
    **dict.fromkeys(("times", "paths", "thresholds", "process", "sampling"), "`relgrid simulate`"),
    **dict.fromkeys(("system", "model"), "`relgrid sweep` or `relgrid sensitivity`"),
    **dict.fromkeys(("until", "intervals", "sets"), "`relgrid assess`"),
    "samples": "`relgrid sensitivity` or `relgrid simulate`",
}


class Settings(Section):
    """The keys that every study has."""

    data: object = None
    parameters: Json = pydantic.Field(default_factory=dict)


class FunctionSettings(Settings):
    """The keys of a study that evaluates a catalogue function."""

    function: object
    model: object = None
    system: str | Path | Json | None = None


F = TypeVar("F", bound=FunctionSettings)


@dataclass(frozen=True)
class Study(Generic[S]):
    """A study's checked settings, and where they came from."""

    settings: S
    text: str
    """The file as written, or nothing where the study came as a mapping."""
    folder: Path
    """The folder from which relative paths start."""

    def context(self, failures: Failures | None) -> Json:
        """The `Job.context` of this study: its inputs in words, and a summary of its data."""
        given = {key: getattr(self.settings, key) for key in type(self.settings).model_fields}
        own = {key: value for key, value in given.items() if key in self.settings.model_fields_set}
        inputs = {key: value for key, value in own.items() if key not in ("data", "parameters")}
        inputs |= given["parameters"]
        return {
            "inputs": {key: _in_words(value) for key, value in inputs.items()},
            "data": failures and failures.summary(),
        }

    def failures(self, data: object) -> Failures | None:
        """Read the study's `data`: a path, a table of `file` and reading options, or any source of failures."""
        if data is None:
            return None
        options: Json = dict(data) if isinstance(data, Mapping) else {"file": data}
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


def bind_study(
    study: Study[F], parameters: Json | None = None, spare: Collection[str] = ()
) -> tuple[Binding, dict[str, object], Failures | None]:
    """The study's function bound to its models, the values given for its parameters, and its data.

    `parameters` stand in for the study's own. Those in `spare` need not be the function's.
    """
    settings = study.settings
    parameters = settings.parameters if parameters is None else parameters
    system = study.settings.system
    if isinstance(settings.function, str) and settings.function == WHAT_IF and system is None:
        from .portfolios import what_if

        return *what_if.bind_portfolio(settings.data, settings.model, parameters, study.folder), None
    failures = study.failures(settings.data)
    system = study.folder / system if isinstance(system, str | PathLike) else system
    function = function_named(settings.function, system, study.folder)
    function, words = asked_models(function, settings.model, study.folder)
    binding, given = binding_of(
        function, None if settings.model is None else words, parameters, failures, spare=spare
    )
    once = {MODEL: list(binding.models)} if binding.listed else {}
    return binding, given | once, failures


def _in_words(value: object) -> str:
    if hasattr(value, "cdf"):  # its own text would hold its address
        own = getattr(getattr(value, "dist", None), "name", type(value).__name__)
        return f"SciPy's {own} {_in_words([*getattr(value, 'args', ()), getattr(value, 'kwds', {})])}".strip(
            ", "
        )
    if isinstance(value, Mapping):
        return ", ".join(f"{key} {_in_words(item)}" for key, item in value.items())
    if isinstance(value, Collection) and is_varied(value):
        more = f", ... ({len(value):,} values)" if len(value) > _SHOWN else ""
        return ", ".join(map(_in_words, itertools.islice(value, _SHOWN))) + more
    return str(value)


def _check_places(model: type[Section], content: Mapping[str, object], context: str) -> None:
    """Name the cause where a study is given to the wrong command, or a key has slipped under a heading."""
    for key in content:
        if key in _OWNERS and key not in model.model_fields:
            raise InputError(f"The key '{key}'{context} belongs to a study for {_OWNERS[key]}.")
    parameters = content.get("parameters")
    named = np.array([content.get("function"), *np.ravel(np.array(content.get("model"), object))], object)
    # In a formula of the user's own, a parameter may have any name.
    written = "process" in content or any(is_file(name) or not isinstance(name, str | None) for name in named)
    for key in parameters if isinstance(parameters, Mapping) and not written else ():
        if key in model.model_fields:
            raise InputError(f"The key '{key}'{context} is no parameter. Move it above [parameters].")


def load(model: type[S], source: Source) -> Study[S]:
    """Read a study, and check its keys against the settings class `model`."""
    if isinstance(source, Mapping):
        content = source
        text = ""
        folder = Path()
        context = " in the study"
    else:
        content, text = read_toml(Path(source))
        folder = Path(source).parent
        context = f" in {source}"
    _check_places(model, content, context)
    return Study(parse(model, content, context), text, folder)
