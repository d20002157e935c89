"""Errors that the user can mend."""

import difflib
from collections.abc import Iterable


class InputError(ValueError):
    """Bad input. The message names the file, row or parameter, the value and the remedy."""


def unknown(kind: str, name: str, valid: Iterable[str], context: str = "") -> InputError:
    """The error for a name that is not among `valid`, with the nearest one that is."""
    names = list(valid)
    nearest = difflib.get_close_matches(str(name).lower(), names, n=1, cutoff=0.5)
    hint = f" Did you mean '{nearest[0]}'?" if nearest else ""
    listed = ", ".join(names[:30]) + (", ..." if len(names) > 30 else "")
    return InputError(f"Unknown {kind} '{name}'{context}.{hint} Valid: {listed}.")


def whole_number(name: str, value: object, least: int, greatest: int = 2**63 - 1) -> int:
    """`value` as an int, where it is a whole number in range. 1e6 counts as one."""
    try:
        number = int(value)  # type: ignore[call-overload]
    except (TypeError, ValueError, OverflowError):
        number = None
    if number is None or number != value or not least <= number <= greatest:
        raise InputError(f"{name} = {value!r}: give a whole number from {least} to {greatest:,}.")
    return number
