"""Several data sets as the first axis of a sweep."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path

from relgrid.engine.batches.binding import Binding
from relgrid.engine.catalogue.portfolio import WHAT_IF
from relgrid.engine.data.failures import Failures
from relgrid.engine.errors import InputError
from relgrid.engine.messages import Message
from relgrid.engine.parameters import Parameter, one_of

from ..storage.grid import Axis
from .study import F, Study, bind_study

DATA = "data"


@dataclass(frozen=True)
class DataSets:
    """A study's function, bound to each of its data sets. Without a list of them there is one, which has no name."""

    names: tuple[str, ...]
    bindings: tuple[Binding, ...]
    failures: tuple[Failures | None, ...]
    given: dict[str, object]

    @property
    def axes(self) -> tuple[Axis, ...]:
        """Their axis, if they are a list."""
        parameter = Parameter(DATA, "", "the data set", one_of(*self.names))
        return (
            (Axis(parameter, len(self.names), tuple(map(float, range(len(self.names))))),)
            if self.names
            else ()
        )

    @property
    def digests(self) -> object:
        """What a study's identity records of them."""
        digests = [own and own.digest for own in self.failures]
        return dict(zip(self.names, digests, strict=True)) if self.names else digests[0]

    @property
    def warnings(self) -> list[str]:
        """The bindings' warnings, each after the name of its data."""
        if not self.names:
            return list(self.bindings[0].warnings)
        pairs = zip(self.names, self.bindings, strict=True)
        return [Message(f"{name}: ", text) for name, binding in pairs for text in binding.warnings]


def _named(entry: object, number: int) -> tuple[str, object]:
    """A data set is called by its key `name`, or else after its file."""
    if isinstance(entry, Mapping) and "name" in entry:
        return str(entry["name"]), {key: value for key, value in entry.items() if key != "name"}
    file = entry.get("file") if isinstance(entry, Mapping) else entry
    return Path(file).stem if isinstance(file, str | PathLike) else f"set {number}", entry


def _is_list(data: object) -> bool:
    """A list of numbers or of dates is one data set."""
    if not (isinstance(data, list | tuple) and data):
        return False
    return all(
        isinstance(entry, PathLike | Failures)
        or (isinstance(entry, Mapping) and "file" in entry)
        or (isinstance(entry, str) and Path(entry).suffix[1:2].isalpha())
        for entry in data
    )


def refuse_a_list(data: object) -> None:
    """For the studies that take one data set."""
    if _is_list(data):
        raise InputError("A list of data sets is an axis of `relgrid sweep`. This study takes one.")


def bind_each(study: Study[F]) -> DataSets:
    """Bind the study to its data, or to each of a list of data sets."""
    data = study.settings.data
    if study.settings.function == WHAT_IF or not _is_list(data):
        binding, given, failures = bind_study(study)
        return DataSets((), (binding,), (failures,), given)
    named = [_named(entry, number) for number, entry in enumerate(data, 1)]  # type: ignore[arg-type,var-annotated]
    names = [name for name, _ in named]
    bound = []
    for name, entry in named:
        if names.count(name) > 1:
            raise InputError(
                f'Two data sets are called {name}. Name them, as in {{ file = "bugs.csv", name = "core" }}.'
            )
        try:
            bound.append(bind_study(replace(study, settings=study.settings.model_copy(update={DATA: entry}))))
        except InputError as error:
            raise InputError(Message(f"For the data set {name}: ", error.message)) from None
    bindings, givens, every = zip(*bound, strict=True)
    if DATA in givens[0] or len({tuple(p.name for p in binding.parameters) for binding in bindings}) > 1:
        raise InputError(
            "The data sets must leave the same parameters to the study, and none may be called data."
        )
    if len({binding.models for binding in bindings if binding.listed}) > 1:
        raise InputError(
            'The model "best" differs between the data sets, so it cannot be one of a list. Give it alone.'
        )
    if len(units := {str(own.unit) for own in every if own.unit}) > 1:
        raise InputError(f"The data sets are in {' and '.join(sorted(units))}. Give each the same `unit`.")
    return DataSets(tuple(names), bindings, every, givens[0])
