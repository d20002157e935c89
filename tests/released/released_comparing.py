"""How today's answers are held against the recorded ones, and where they may differ.

A place names one value of a record: the case, and then each key, row name or index, as in
`fit/json/fits/gamma/loglik`. A failing test prints the places that differ. The patterns below are matched against whole
places with `fnmatch`, where `*` also crosses slashes, and they cover everything within what they match.
"""

import fnmatch
import itertools
import math
import re
from datetime import datetime, timedelta

CORRECTED = {
    "*/plain_xarray/status": "A missing chunk read as ok. It is now NaN, for which xarray makes the codes floats.",
    "sweep-upper-and-lower/plain_xarray": "T is stored as T_, since it would replace t on macOS and Windows.",
    **dict.fromkeys(
        (f"sensitivity-data/*_order_{part}" for part in ("interval", "low", "high")),
        "Sobol intervals left out the noise of the resamples.",
    ),
    **dict.fromkeys(
        (
            f"{case}/{key}"
            for case in ("forecast-open-bugs/json", "python-forecasting/forecast*")
            for key in ("chance", "ready_time", "ready_date", "open_bugs_interval")
        ),
        "Intervals of open bugs were too narrow, since the pace with old bugs varies more.",
    ),
    "forecast-releases/json/groups/*/failures*": "Earlier releases had full weight, whatever their record.",
}
"""Released results that were wrong, each with the reason. They must still be there, and may have any value.

Keep a pattern as narrow as the correction, and test the right value elsewhere.
"""

UNPINNED = {
    "*/lower_bound": "A proven bound may become tighter.",
    "*/gap": "It follows from the lower bound.",
    "compile/json/*": "The number of kernels is internal, and their folder is the machine's.",
    "sweep-dry-run/json/seconds*": "It is timed.",
    "sweep-dry-run/json/free_bytes": "It is the machine's.",
    "sweep-dry-run/json/threads": "It is the machine's.",
    "fit/json/fits/order": "Curves that reach the same limit tie.",
    "*/json/models/order": "Curves that reach the same limit tie.",
    **dict.fromkeys(
        (f"fit-formula-at-a-limit/json/fits/burr/{key}/*" for key in ("limit", "goodness", "criteria")),
        "It depends on where the search stopped on its way to infinity.",
    ),
    **dict.fromkeys(
        ("*/description", "*/note", "*/why", "*/meaning", "*/domain", "*/formula", "*/json/inputs/*"),
        "Prose, even where it is short or empty.",
    ),
    **dict.fromkeys(
        ("functions*/outputs/*", "*/curve/intensity", "models*/intensity"), "Prose, or a derived formula."
    ),
}
"""Values that were never promised, or that differ between machines. The record holds `ANYTHING` in their place."""

ANYTHING, SENTENCE = "<anything>", "<sentence>"
NAMING_KEYS = ("name", "project", "group", "output", "input", "data", "model", "method", "parameter")
LISTS_THAT_GROW = ("*/json/files", "*/json/variables")
# Small differences of large numbers, which are often 0 but for rounding.
NEARLY_ZERO = ("*/criteria/bias", "*/morris/sigma/*", "*/morris_sigma", "*compare*/bias", "*/batch/*/bias")
MOMENT = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d")
TOLERANCE = 2e-5
INTERVAL_TOLERANCE = 2e-3  # The bounds of profile intervals are searched to three digits.


def _matches(place, patterns):
    return any(fnmatch.fnmatchcase(place, pattern) for pattern in patterns)


def _naming_keys(rows):
    """The fewest keys whose texts tell the rows apart. There are none unless it is a list of named rows."""
    keys = []
    for key in NAMING_KEYS if rows and all(isinstance(row, dict) for row in rows) else ():
        if all(isinstance(row.get(key), str) and row[key] not in (ANYTHING, SENTENCE) for row in rows):
            keys.append(key)
            if len(_by_name(rows, keys)) == len(rows):
                return keys
    return []


def _by_name(rows, keys):
    return {",".join(str(row.get(key)) for key in keys): row for row in rows}


def pinned(value, place):
    """The value as it is recorded: without its sentences, and without what is `UNPINNED`."""
    if _matches(place, UNPINNED):
        return ANYTHING
    if isinstance(value, dict):
        return {key: pinned(item, f"{place}/{key}") for key, item in value.items()}
    if isinstance(value, list):
        labels = _by_name(value, keys) if (keys := _naming_keys(value)) else range(len(value))
        return [pinned(item, f"{place}/{label}") for label, item in zip(labels, value, strict=True)]
    if isinstance(value, float):
        return float(f"{value:.9g}")
    return SENTENCE if isinstance(value, str) and len(value.split()) > 3 else value


def _is_number(value):
    return isinstance(value, int | float) and not isinstance(value, bool)


def _holds(old, new, place):
    if place.endswith("/required") and old is True:  # an argument may become optional
        return isinstance(new, bool)
    if old == SENTENCE:
        return isinstance(new, str) and bool(new)
    if isinstance(old, float) and _is_number(new):
        tolerance = INTERVAL_TOLERANCE if "interval" in place else TOLERANCE
        floor = 1e-3 if _matches(place, NEARLY_ZERO) else 1e-9
        return math.isclose(old, new, rel_tol=tolerance, abs_tol=floor) or (
            math.isnan(old) and math.isnan(new)
        )
    if all(isinstance(value, str) and MOMENT.fullmatch(value) for value in (old, new)):
        return abs(datetime.fromisoformat(old) - datetime.fromisoformat(new)) <= timedelta(hours=1)
    return type(old) is type(new) and old == new


def differences(old, new, place, corrected=CORRECTED):
    """A line for each recorded value that `new` has lost or changed. It may add keys, named rows and warnings."""
    if old == ANYTHING or _matches(place, corrected):
        return []
    if isinstance(old, list) and isinstance(new, list):
        if keys := _naming_keys(old):
            old, new = _by_name(old, keys), _by_name(new, keys)
            kept = [name for name in old if name in new]
            if kept != [name for name in new if name in old] and not _matches(
                f"{place}/order", UNPINNED | corrected
            ):
                return [f"{place}/order: was {kept}, is {list(new)}"]
        elif place.endswith("/warnings"):
            return [f"{place}: no longer warns"] if old and not new else []
        elif _matches(place, LISTS_THAT_GROW):
            old, new = dict.fromkeys(old), dict.fromkeys(new)
        elif len(old) == len(new):
            old, new = dict(enumerate(old)), dict(enumerate(new))
    if isinstance(old, dict) and isinstance(new, dict):
        lost = [f"{place}/{key}: is missing" for key in old if key not in new]
        needed = [
            key for key in new if key not in old and isinstance(new[key], dict) and new[key].get("required")
        ]
        changed = (differences(old[key], new[key], f"{place}/{key}", corrected) for key in old if key in new)
        return [*lost, *(f"{place}/{key}: is new and required" for key in needed), *itertools.chain(*changed)]
    return [] if _holds(old, new, place) else [f"{place}: was {old!r:.200}, is {new!r:.200}"]


def assert_holds(old, new, place, corrected=CORRECTED):
    found = differences(old, new, place, corrected)
    assert not found, "\n".join(["Not as released:", *found])
