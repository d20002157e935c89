"""Messages that name options. They keep each option apart from the prose, so that a front end can spell it its way."""

import json
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, Self


@dataclass(frozen=True)
class Option:
    """An option that a message names, by its keyword in Python, and perhaps with a value."""

    name: str
    value: object = None
    """True or False for a switch, and a list for an option that is repeated."""

    def as_keyword(self) -> str:
        """Such as `layout="gaps"`, or `layout=` without a value."""
        if self.value is None:
            return f"{self.name}="
        is_text = isinstance(self.value, str | tuple | list)
        return f"{self.name}={json.dumps(self.value, ensure_ascii=False) if is_text else _number(self.value)}"

    def as_flag(self) -> str:
        """Such as `--layout gaps`, `--layout` or `--no-day-first`."""
        flag = f"--{'no-' if self.value is False else ''}{self.name.replace('_', '-')}"
        if self.value is None or isinstance(self.value, bool):
            return flag
        values = self.value if isinstance(self.value, tuple | list) else [self.value]
        return " ".join(f"{flag} {_number(value)}" for value in values)


class Named(Option):
    """A parameter, which goes by its bare name unless the command has a flag for it."""

    def as_keyword(self) -> str:
        """Its name alone."""
        return self.name


class WhereOption(Option):
    """`where` with a condition, which needs quotes in a shell."""

    def as_flag(self) -> str:
        """The flag, with the condition in quotes."""
        return f'{Option(self.name).as_flag()} "{self.value}"'


class NextOption(Option):
    """An option that follows another in a remedy, after a comma in Python and after a space in a shell."""

    def as_keyword(self) -> str:
        """The keyword, with the comma before it."""
        return f", {super().as_keyword()}"

    def as_flag(self) -> str:
        """The flag, with the space before it."""
        return f" {super().as_flag()}"


def _number(value: object) -> str:
    return f"{value:.10g}" if isinstance(value, float) else str(value)


@dataclass(frozen=True)
class Command:
    """A command that a message recommends, to be run on the same data with these options."""

    name: str
    options: tuple[Option, ...] = ()


@dataclass(frozen=True)
class Spelling:
    """How a front end writes options and commands."""

    flags: bool = False
    source: str = "FILE"
    """The data's file and its reading options, as a command line has them."""
    parameters: Collection[str] = ()
    """The parameters for which the command has flags."""

    def of(self, part: str | Option | Command) -> str:
        """One part of a message, as text."""
        if isinstance(part, Option):
            has_flag = part.name in self.parameters if isinstance(part, Named) else self.flags
            return part.as_flag() if has_flag else part.as_keyword()
        if isinstance(part, Command) and not self.flags:
            return (
                f"relgrid.{part.name}({', '.join(['data', *(each.as_keyword() for each in part.options)])})"
            )
        if isinstance(part, Command):
            return " ".join(["relgrid", part.name, self.source, *(each.as_flag() for each in part.options)])
        return part


KEYWORDS, FLAGS = Spelling(), Spelling(flags=True)


class Message(str):
    """Text that remembers the options that it names. As a string, it spells them as Python's keywords.

    Build a longer one with `Message(...)`, `+` or `joined`. An f-string or `str.join` keeps only the text.

    Example:
        >>> remedy = Message("Say which with ", Option("layout", "gaps"), ".")
        >>> remedy, spelt(remedy, FLAGS)
        ('Say which with layout="gaps".', 'Say which with --layout gaps.')
    """

    parts: tuple[str | Option | Command, ...]

    def __new__(cls, *parts: str | Option | Command) -> Self:
        flat = tuple(each for part in parts for each in (part.parts if isinstance(part, Message) else [part]))
        message = super().__new__(cls, "".join(map(KEYWORDS.of, flat)))
        message.parts = flat
        return message

    def __getnewargs__(self) -> tuple[Any, ...]:
        return self.parts

    def __add__(self, other: str) -> "Message":
        return Message(self, other)

    def __radd__(self, other: str) -> "Message":
        return Message(other, self)

    @property
    def options(self) -> tuple[Option, ...]:
        """The options that it names, in order."""
        return tuple(part for part in self.parts if isinstance(part, Option))


def joined(separator: str, parts: Iterable[str | Option]) -> Message:
    """`separator.join`, for parts that may name options."""
    return Message(*[each for part in parts for each in (separator, part)][1:])


def spelt(value: Any, spelling: Spelling) -> Any:
    """A text, or nested lists and mappings of them, with each `Message` as plain text in this spelling."""
    if isinstance(value, Message):
        return "".join(map(spelling.of, value.parts))
    if isinstance(value, Mapping):
        return {key: spelt(item, spelling) for key, item in value.items()}
    if type(value) in (list, tuple):
        return type(value)(spelt(item, spelling) for item in value)
    return value
