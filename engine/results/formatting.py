"""Values as people read them, and as strict JSON holds them."""

import math
import unicodedata
from collections.abc import Mapping
from datetime import date
from typing import Any

from ..messages import KEYWORDS, Spelling, spelt

Json = dict[str, Any]
"""Content whose keys and values only its writer knows: a stored summary, a manifest, a table of a TOML file."""


def printable(text: str) -> str:
    """Users' text with its control characters spelt out, so that it cannot steer a terminal."""
    if text.isprintable():
        return text
    return "".join(repr(c)[1:-1] if unicodedata.category(c) in ("Cc", "Cf", "Cs") else c for c in text)


def show(value: Any) -> str:
    """A value for people: six significant digits, and a dash for none."""
    if value is None or value != value:
        return "-"
    if isinstance(value, str):
        return printable(value)
    if isinstance(value, date):
        return f"{value:%Y-%m-%d}"
    if isinstance(value, Mapping):
        return ", ".join(f"{show(name)}={show(item)}" for name, item in value.items())
    if isinstance(value, tuple | list):
        return " to ".join(map(show, value))
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, int):
        return f"{value:,}"
    return f"{value:,.0f}" if 1e5 <= abs(value) < 1e15 else f"{value:,.6g}"


def about(value: object) -> str:
    """A value for a sentence, where four significant digits say enough."""
    if isinstance(value, tuple | list):
        return " to ".join(map(about, value))
    if isinstance(value, float) and math.isfinite(value):
        return show(float(round(value) if abs(value) >= 1000 else f"{value:.4g}"))
    return show(value)


def roughly(value: float) -> str:
    """A forecast for a sentence: two significant digits, or the whole number that a table beside it shows."""
    return about(float(value)) if abs(value) >= 1000 else show(float(f"{value:.{2 + (abs(value) >= 100)}g}"))


def plain(value: object, spelling: Spelling = KEYWORDS) -> Any:
    """A value of the same shape for strict JSON: built-in types, with None for NaN and infinity."""
    if type(value) is float:  # most values are, and the tests below are slow
        return value if math.isfinite(value) else None
    if isinstance(value, str):
        return str(spelt(value, spelling))
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): plain(item, spelling) for key, item in value.items()}
    if hasattr(value, "summary"):  # failure data, a trend, and other parts of a result
        return plain(value.summary(), spelling)
    if isinstance(value, tuple | list):
        return [plain(item, spelling) for item in value]
    if isinstance(value, date):
        return value.isoformat()
    return None if isinstance(value, float) and not math.isfinite(value) else value
