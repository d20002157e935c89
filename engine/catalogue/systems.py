"""Systems of ageing components: a series of parallel or k-out-of-n groups, described in TOML."""

import re
from collections.abc import Mapping
from dataclasses import replace
from os import PathLike
from pathlib import Path

import pydantic

from ..data.toml_files import Section, parse, read_toml
from ..errors import InputError, unknown
from ..parameters import Parameter, check_names
from ..results.formatting import Json
from ..values import single
from .entry import Function
from .wearout import COMPONENT, SHARED

_MOST_MEMBERS = 10_000


class _Group(Section):
    components: list[str] | dict[str, pydantic.PositiveInt] = pydantic.Field(min_length=1)
    need: pydantic.PositiveInt = 1


class _System(Section):
    parameters: Json = pydantic.Field(default_factory=dict)
    components: dict[str, Json] = pydantic.Field(min_length=1)
    groups: list[Json] = pydantic.Field(min_length=1)


def _with_defaults(
    owner: str, parameters: tuple[Parameter, ...], given: Mapping[str, object], prefix: str = ""
) -> list[Parameter]:
    check_names(owner, (), given, parameters)
    completed = []
    for parameter in parameters:
        named = replace(parameter, name=prefix + parameter.name)
        if parameter.name in given:
            value = single(named, given[parameter.name])
            named = replace(
                named, default=parameter.domain.choices[int(value)] if parameter.domain.choices else value
            )
        completed.append(named)
    return completed


def _structure(system: _System, where: str) -> tuple[int, ...]:
    """For each group in turn: its size, how many members it needs, and the number of each member's component."""
    names = list(system.components)
    structure = []
    unused = set(system.components)
    for number, content in enumerate(system.groups, 1):
        place = f" in group {number} of {where}"
        group = parse(_Group, content, place)
        copies = (
            group.components.items()
            if isinstance(group.components, dict)
            else [(name, 1) for name in group.components]
        )
        size = sum(count for _, count in copies)
        if not group.need <= size <= _MOST_MEMBERS:
            raise InputError(
                f"need = {group.need}{place}, which has {size:,} members: it must have at least `need` "
                f"members, and at most {_MOST_MEMBERS:,}."
            )
        structure += [size, group.need]
        for name, count in copies:
            if name not in names:
                raise unknown("component", name, names, place)
            structure += [names.index(name)] * count
            unused.discard(name)
    if unused:
        raise InputError(
            f"The component '{min(unused)}' of {where} is in no group. Add it to one, or remove it."
        )
    return tuple(structure)


def of_system(function: Function, source: str | PathLike[str] | Mapping[str, object]) -> Function:
    """`function` for a system. The file's values become the defaults of NAME_shape, NAME_scale and NAME_usage_rate."""
    if not function.structure:
        raise InputError(f"{function.name} takes no system; only the wearout functions do.")
    where, content = (
        ("the system", source) if isinstance(source, Mapping) else (str(source), read_toml(Path(source))[0])
    )
    system = parse(_System, content, f" in {where}")
    parameters = [
        function.parameters[0],
        *_with_defaults(f"[parameters] in {where}", SHARED, system.parameters),
    ]
    for name, values in system.components.items():
        if not re.fullmatch(r"[\w-]+", name):
            raise InputError(
                f"The component '{name}' of {where}: a name takes letters, digits, - and _ only."
            )
        parameters += _with_defaults(f"'{name}' in {where}", COMPONENT, values, f"{name.replace('-', '_')}_")
    if len({parameter.name for parameter in parameters}) < len(parameters):
        raise InputError(f"Two components of {where} differ only in - and _. Rename one.")
    cost = function.nanoseconds * len(system.components)
    return replace(
        function, parameters=tuple(parameters), structure=_structure(system, where), nanoseconds=cost
    )
