"""A project file in the place of a command's FILE. Its keys become the defaults of the command's flags."""

import inspect
from collections.abc import Callable, Iterable, Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, get_args

from relgrid.engine.catalogue.curves import is_file
from relgrid.engine.data.options import is_project
from relgrid.engine.errors import InputError, unknown
from relgrid.engine.options import one_by_one, words_of
from relgrid.engine.results.formatting import Json

from .executing import Running
from .options import warn

if TYPE_CHECKING:
    from relgrid.engine.data.projects import Project

FILE_ARGUMENTS = ("file", "files", "projects")
"""The names under which commands take failure data."""

EveryCommand = Callable[[], Mapping[str, Any]]
"""Gives all commands by name. Building them takes time, so it is called only where a key needs it."""

_PROJECT = "relgrid.project"
_BY_NAME = {"testers", "capacity"}  # lists of NAME=VALUE
_ONLY_FLAGS = Running.__annotations__.keys() - {"threads"}
"""A project file is data. It cannot say where a study runs, or replace a folder."""
_SAME_MEANING = {"released_at": "release_date"}


def project_of(context: Any) -> "Project | None":
    """The project file that the command was given, if any."""
    project: Project | None = context.meta.get(_PROJECT)
    return project


def project_among(arguments: Json) -> "Project | None":
    """The project file that is a command's only source of failures, given what the parser found."""
    given = next((arguments[name] for name in FILE_ARGUMENTS if arguments.get(name)), None)
    sources = given if isinstance(given, list | tuple) else [given]
    if len(sources) != 1 or not is_project(sources[0]):
        return None
    from relgrid.engine.data.projects import Project

    return Project.read(sources[0])


def _flags(command: Any) -> dict[str, Any]:
    """A command's options, by their keys in a project file."""
    options = (each for each in command.params if each.param_type_name == "option")
    return {each.opts[0].removeprefix("--").replace("-", "_"): each for each in options}


def _flags_by_command(commands: Mapping[str, Any]) -> dict[str, dict[str, Any]]:
    """The options of each command that takes a project file."""
    return {
        name: _flags(command)
        for name, command in commands.items()
        if any(each.name in FILE_ARGUMENTS for each in command.params)
    }


def _check_names(project: "Project", own: dict[str, Any], commands: EveryCommand) -> None:
    """Every key must be some command's option, so that a slip is never passed over."""
    where = f" in {project.path}"
    for key in _ONLY_FLAGS & {*project.options, *(key for keys in project.sections.values() for key in keys)}:
        raise InputError(f"{key} cannot be given{where}. Give --{key.replace('_', '-')} on the command line.")
    if project.options.keys() <= own.keys() and not project.sections:
        return
    by_command = _flags_by_command(commands())
    every = {key: None for flags in by_command.values() for key in flags}
    for key in project.options:
        if key not in every:
            raise unknown("key", key, ["title", "data", "goals", *own, *every, *by_command], where)
    for command, keys in project.sections.items():
        for key in keys.keys() - by_command[command].keys():
            raise unknown("key", key, by_command[command], f" under [{command}]{where}")


def _holds_paths(annotation: object) -> bool:
    return annotation is Path or any(map(_holds_paths, get_args(annotation)))


def _words(project: "Project", key: str, value: object, option: Any, is_path: bool) -> Iterator[object]:
    """A key's value as the words that its flag would be given."""
    if isinstance(value, dict):
        value = words_of(value)
    if isinstance(value, list | tuple) and not option.multiple:
        raise InputError(f"{key} in {project.path} is a list, but this command takes one value.")
    for item in value if isinstance(value, list | tuple) else [value]:
        if isinstance(item, bool) != bool(option.is_flag):
            wanted = "true or false" if option.is_flag else "a value, and not true or false"
            raise InputError(f"{key} = {item!r:.60} in {project.path}: give {wanted}.")
        is_named_file = is_path or (key == "model" and is_file(str(item)))
        is_named_file |= key == "holidays" and project.beside(item).is_file()
        yield item if option.is_flag else str(project.beside(item) if is_named_file else item)


def _columns(conditions: Iterable[str]) -> set[str]:
    return {str(condition).partition("=")[0].strip(" !").casefold() for condition in conditions}


def take_defaults(
    project: "Project", command: Any, context: Any, given: Json, commands: EveryCommand
) -> None:
    """Make a project's keys the defaults of a command's flags, beside those `given`. It passes over others' keys."""
    own = _flags(command)
    _check_names(project, own, commands)
    splits_otherwise = (
        "by" in given.keys() | project.sections.get(command.name, {}).keys() and "group" not in given
    )
    is_regrouped = "group" not in own or splits_otherwise
    keys = project.keys_without_its_group(command.name) if is_regrouped else project.keys_for(command.name)
    keys = {name: keys[other] for name, other in _SAME_MEANING.items() if other in keys} | keys
    if "where" in given and (lost := _columns(keys.get("where", ())) - _columns(given["where"])):
        columns = ", ".join(sorted(lost))
        warn(
            f"--where replaces the whole filter of {project.path}, so its condition on {columns} is dropped."
        )
    for key in _BY_NAME & given.keys() & keys.keys():
        named = [pair for pair in one_by_one(words_of(keys[key])) if "=" in pair]
        kept = _columns(one_by_one(given[key]))
        if any("=" in pair for pair in given[key]) and (lost := _columns(named) - kept):
            warn(f"--{key} replaces the whole list of {project.path}, which drops {', '.join(sorted(lost))}.")
    if "holidays" in given.keys() & keys.keys():
        warn(f"--holidays replaces all the holidays of {project.path}.")
    defaults, parameters = {}, inspect.signature(command.callback).parameters
    for key in keys.keys() & own.keys():
        words = list(
            _words(project, key, keys[key], own[key], _holds_paths(parameters[own[key].name].annotation))
        )
        defaults[own[key].name] = words if own[key].multiple else words[0]
    context.default_map = defaults
    context.meta[_PROJECT] = project


def with_its_data(context: Any) -> None:
    """Put the project's data in the place of the project file, among a command's parsed arguments."""
    if project := project_of(context):
        for name in context.params.keys() & FILE_ARGUMENTS:
            context.params[name] = (str(project.file),) if name == "files" else str(project.file)


def from_the_project(context: Any) -> set[str]:
    """The parameters whose values came from a project file, and not from a flag."""
    return {
        name for name in context.default_map or () if context.get_parameter_source(name).name == "DEFAULT_MAP"
    }
