"""How an analysis declares its options. Its flags, its checks and the test of its signature all come from that.

Importing this loads no NumPy, since the command line's help lists the options.
"""

import dataclasses
import functools
import inspect
import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import MISSING, dataclass
from typing import Any, ClassVar, ParamSpec, Self, TypeVar

from .errors import InputError, unknown, whole_number
from .parameters import PROBABILITY, Parameter, check_names

Arguments = ParamSpec("Arguments")
Returned = TypeVar("Returned")

Check = Callable[[str, Any], Any]
"""From an option's name and what was given, to its value. It raises InputError."""

USUAL_LEVEL = 0.9
USUAL_RESAMPLES = 1000
LEVEL = Parameter("level", "", "the confidence level of intervals", PROBABILITY, USUAL_LEVEL)


@dataclass(frozen=True)
class Flag:
    """How the command line offers an option."""

    help: str
    metavar: str | None = None
    name: str | None = None
    """Where it is not the option's own, as --model is for `models`."""
    kind: object = None
    """The type that the command line takes, where Python takes more forms."""
    default: object = ...
    """Where it is not the option's own. A flag whose value is None or empty counts as not given."""


@dataclass(frozen=True)
class Declaration:
    """What is known of an option besides its name, type and default."""

    flag: Flag | None
    """None where the command line says the same in another way."""
    check: Check | None = None
    parameter: Parameter | None = None
    """The catalogue's entry, for a cost or an effort."""


def option(default: Any = MISSING, flag: Flag | None = None, check: Check | None = None) -> Any:
    """Declare a field of an `Options`. Without a default it is required."""
    return dataclasses.field(default=default, metadata={Declaration: Declaration(flag, check)})


def flag_for(parameter: Parameter) -> Flag:
    """The flag of a numeric parameter. The engine fills in its default, and says what is missing."""
    default = "" if parameter.default is None else f" Default: {parameter.default:g}."
    meaning = f"{parameter.meaning[0].upper()}{parameter.meaning[1:]}."
    return Flag(meaning + default, "X", kind=float | None, default=None)


def parameter_option(parameter: Parameter, default: Any = MISSING, flag: Flag | None = None) -> Any:
    """Declare a field that is a parameter of the catalogue, with its default unless another is given.

    The analysis checks its value, together with those of the other parameters.
    """
    default = parameter.default if default is MISSING and parameter.default is not None else default
    declared = Declaration(flag or flag_for(parameter), parameter=parameter)
    return dataclasses.field(default=default, metadata={Declaration: declared})


def number(parameter: Parameter) -> Check:
    """The check for one number within a parameter's domain."""

    def check(_: str, value: object) -> float:
        from .values import single

        return single(parameter, value)

    return check


def integer(least: int, greatest: int = 2**63 - 1) -> Check:
    """The check for a whole number within a range."""
    return functools.partial(whole_number, least=least, greatest=greatest)


@dataclass(frozen=True, kw_only=True)
class Options:
    """The options of one analysis: a subclass declares each once, with `option` or `parameter_option`."""

    command: ClassVar[str]
    """The name of the analysis on the command line and in errors."""
    summary: ClassVar[str]
    """The command's line of help."""

    @classmethod
    def declared(cls) -> list[tuple[dataclasses.Field[Any], Declaration]]:
        """Each option's field and declaration, in order."""
        return [(field, field.metadata[Declaration]) for field in dataclasses.fields(cls)]

    @classmethod
    def of(cls, arguments: Mapping[str, Any]) -> Self:
        """The checked options among a function's arguments. One that is absent has its default."""
        values = {}
        for field, declaration in cls.declared():
            value = (
                arguments[field.name]
                if field.default is MISSING
                else arguments.get(field.name, field.default)
            )
            is_left_out = value is None and field.default is None
            values[field.name] = (
                declaration.check(field.name, value) if declaration.check and not is_left_out else value
            )
        return cls(**values)

    def parameters(self) -> dict[str, Any]:
        """The values of the options that are parameters of the catalogue, as they were given."""
        return {field.name: getattr(self, field.name) for field, its in self.declared() if its.parameter}


def one_of(*choices: str, synonyms: Mapping[str, str] | None = None) -> Check:
    """The check for one of some words. Synonyms are only suggested."""

    def check(name: str, value: str) -> str:
        if value not in choices:
            raise unknown(name, value, choices, synonyms=synonyms)
        return value

    return check


def explains_names(
    options: type[Options],
) -> Callable[[Callable[Arguments, Returned]], Callable[Arguments, Returned]]:
    """For a function with parameters among its keywords: one that is missing or misspelt is an InputError.

    A parameter that is given as None counts as left out.
    """
    declared = [
        (its.parameter, field.default is MISSING) for field, its in options.declared() if its.parameter
    ]
    required = [parameter for parameter, is_required in declared if is_required]
    parameters = [parameter for parameter, _ in declared]

    def decorate(function: Callable[Arguments, Returned]) -> Callable[Arguments, Returned]:
        others = inspect.signature(function).parameters.keys() - {parameter.name for parameter in parameters}

        @functools.wraps(function)
        def checked(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Returned:
            for name in [name for name, value in keywords.items() if value is None and name not in others]:
                del keywords[name]
            check_names(
                options.command, required, [name for name in keywords if name not in others], parameters
            )
            return function(*arguments, **keywords)

        return checked

    return decorate


def assignments(words: Iterable[str], form: str) -> dict[str, str]:
    """Words such as a=1, by name. `form` shows how to write one, in the message for a word that is none."""
    given: dict[str, str] = {}
    for word in words:
        name, sign, value = (part.strip() for part in word.rpartition("="))
        if not sign or not name:
            raise InputError(f"'{word}' is not understood. Write {form}, with no spaces.")
        if name in given:
            raise InputError(f"{name} is given twice, as '{given[name]}' and as '{value}'. Give it once.")
        given[name] = value
    return given


def one_by_one(words: Iterable[str]) -> list[str]:
    """Words such as a=1,b=2, split at the commas that follow a value. A name may hold a comma."""
    singles: list[str] = []
    for word in words:
        parts = re.split(r"(?<=\d),(?=[^=]*=)", word)
        singles += parts if all("=" in part for part in parts) else [word]
    return singles


def words_of(value: object) -> list[str]:
    """A value from a project file or from Python, as the words that its flag would be given."""
    if isinstance(value, Mapping):
        return [f"{name}={item}" for name, item in value.items()]
    return [str(item) for item in (value if isinstance(value, list | tuple) else [value])]
