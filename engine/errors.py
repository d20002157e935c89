"""Errors that the user can mend."""

import difflib
from collections.abc import Iterable, Mapping, Sequence

from .messages import Message, Option


class InputError(ValueError):
    """Bad input. The message names the file, row or parameter, the value and the remedy."""

    @property
    def message(self) -> Message:
        """Its text, in the form that a front end can spell and that a longer message can hold."""
        return Message(self.args[0] if self.args and isinstance(self.args[0], str) else str(self))

    @property
    def options(self) -> tuple[Option, ...]:
        """The options that it names."""
        return self.message.options


def no_effect(option: str | Option, reason: str) -> Message:
    """The warning for an option that was given in vain. A name is its keyword, and a flag stays as it is."""
    named = Option(option) if isinstance(option, str) and not option.startswith("--") else option
    return Message(named, " has no effect here: ", reason, ".")


def first_few(names: Sequence[str], most: int) -> str:
    """Names joined by commas for a message, cut short after `most`."""
    return ", ".join(names[:most]) + (", ..." if len(names) > most else "")


def unknown(
    kind: str | Option,
    name: str,
    valid: Iterable[str],
    context: str = "",
    synonyms: Mapping[str, str] | None = None,
) -> InputError:
    """The error for a name that is not among `valid`, with the nearest one that is, or that a synonym stands for.

    `context` follows the name, as " in a.toml" does, and may be a `Message`.
    """
    names = [str(own)[:100] for own in valid]
    name = str(name)[:100]
    meant = {own: own for own in names[:5000]}
    meant |= {word: own for word, own in (synonyms or {}).items() if own in meant}
    nearest = difflib.get_close_matches(name.lower(), meant, n=1, cutoff=0.5)
    hint = f" Did you mean '{meant[nearest[0]]}'?" if nearest else ""
    choices = f"Valid: {first_few(names, 30)}" if names else "There is none"
    kind = Message(kind) if isinstance(kind, Option) else kind
    return InputError("Unknown " + kind + f" '{name}'" + context + f".{hint} {choices}.")


def whole_number(name: str, value: object, least: int, greatest: int = 2**63 - 1) -> int:
    """`value` as an int, where it is a whole number in range. 1e6 counts as one."""
    try:
        number = int(value)  # type: ignore[call-overload]
    except (TypeError, ValueError, OverflowError):
        number = None
    if number is None or number != value or not least <= number <= greatest:
        raise InputError(f"{name} = {value!r}: give a whole number from {least} to {greatest:,}.")
    return number
