"""Draws a failure history, and writes it as someone might have: in any layout, separator, header and decoration."""

import calendar
import gzip
from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np

NAMES = {
    "row": ["FN", "No", "#", "i", "Failure number", "Index"],
    "gap": ["IF", "TBF", "Time between failures", "gap", "Interfailure time", "Time", "Hours"],
    "time": ["FT", "Failure time", "Cumulative time", "Time", "Cumulative hours"],
    "minutes": ["FT(m)"],
    "week": ["T", "Week", "Day", "T(i)", "Time interval", "Test week"],
    "end": ["T", "T(i)", "Cumulative hours", "CPU time"],
    "length": ["Interval length", "Duration"],
    "month": ["Month"],
    "count": ["FC", "Failures", "Number of failures", "Bugs found", "Failure count", "Defects"],
    "total": ["CFC", "Cumulative failures", "C(i)", "Total defects", "Failures"],
    "severity": ["Severity", "Build", "Version"],
}
LEGENDS = {
    "row": ["Failure number"],
    "gap": ["Time between failures in CPU seconds", "Time since the previous failure"],
    "time": ["Cumulative time at which the failure was seen"],
    "minutes": ["Cumulative time (minutes)"],
    "week": ["Time interval (week)", "Week of testing"],
    "end": ["Cumulative test time (hours)"],
    "length": ["Length of the interval"],
    "month": ["Month"],
    "count": ["Failures found", "Number of faults detected in that week"],
    "total": ["Cumulative number of failures"],
    "severity": ["Severity of the failure"],
}
TWO_LINES = {
    "row": ("Failure", "number"),
    "gap": ("Time between", "failures"),
    "time": ("Cumulative", "time"),
    "minutes": ("Cumulative", "minutes"),
    "week": ("Test", "week"),
    "end": ("Cumulative", "hours"),
    "length": ("Interval", "length"),
    "month": ("Calendar", "month"),
    "count": ("Failures", "found"),
    "total": ("Cumulative", "failures"),
    "severity": ("Severity", "class"),
}
EXACT = [
    "gap",
    "time",
    "row gap",
    "row time",
    "row gap time",
    "gap time",
    "row gap severity",
    "row gap time minutes",
]
COUNTED = [
    "week count",
    "week total",
    "week count total",
    "end count",
    "end total",
    "length count",
    "month count",
]


@dataclass
class Case:
    content: bytes
    ends: np.ndarray
    """Of the intervals, or the failures' times."""
    counts: np.ndarray | None
    style: str

    def matches(self, failures):
        if self.counts is None:
            own = failures.ends[failures.exact]
            return (
                failures.has_exact_times
                and own.shape == self.ends.shape
                and np.allclose(own, self.ends, rtol=1e-6)
            )
        same = np.array_equal(failures.counts, self.counts) and not failures.exact.any()
        return same and np.allclose(failures.ends, self.ends, rtol=1e-6)


def _pick(random, choices):
    return choices[random.integers(len(choices))]


def _columns(random, kinds):
    size = int(random.integers(9, 41))
    steps = np.arange(size)
    gaps = np.round(random.exponential(random.choice([60, 300, 2000]) * np.exp(2 * steps / size))) + 1
    gaps = gaps / random.choice([1, 1, 4])
    counts = random.poisson(random.choice([6, 12, 25]) * np.exp(-2 * steps / size)) + (steps == 0)
    lengths = random.integers(5, 90, size).astype(float) if {"end", "length"} & set(kinds) else np.ones(size)
    months = [divmod(23 * 12 + 4 + step, 12) for step in steps]
    if "month" in kinds:
        lengths = np.array([calendar.monthrange(2000 + year, month + 1)[1] for year, month in months], float)
    values = {
        "row": steps + 1,
        "week": steps + 1,
        "gap": gaps,
        "time": gaps.cumsum(),
        "minutes": (gaps.cumsum() / 60).round(4),
        "length": lengths,
        "end": lengths.cumsum(),
        "count": counts,
        "total": counts.cumsum(),
        "severity": random.integers(1, 5, size),
    }
    cells = {kind: [f"{value:.12g}" for value in column] for kind, column in values.items()}
    cells["month"] = [f"{calendar.month_abbr[month + 1]}-{year}" for year, month in months]
    is_exact = bool({"gap", "time"} & set(kinds))
    return (
        [cells[kind] for kind in kinds],
        gaps.cumsum() if is_exact else lengths.cumsum(),
        None if is_exact else counts,
    )


def _lines(rows, separator):
    if separator != " ":
        return [separator.join(row) for row in rows]
    widths = [max(len(row[k]) for row in rows) + 3 for k in range(len(rows[0]))]
    return [
        "".join(cell.rjust(width) for cell, width in zip(row, widths, strict=True)).rstrip() for row in rows
    ]


def _numbers(random):
    kinds = _pick(random, _pick(random, [EXACT, COUNTED])).split()
    columns, ends, counts = _columns(random, kinds)
    header = _pick(random, ["names", "names", "none", "legend", "two lines"])
    separator = _pick(random, [",", ";", "\t", "|"] + [" "] * 2 * ("month" not in kinds))
    shape = _pick(random, ["plain"] * 4 + ["blocks", "turned", "totals", "means", "counted", "durations"])
    names = [_pick(random, NAMES[kind]) for kind in kinds]
    while len(set(names)) < len(names):
        names = [_pick(random, NAMES[kind]) for kind in kinds]
    if "minutes" in kinds:  # or the history in minutes would be as right
        names[1:3] = "IF", "FT"
    head = {"names": [names], "two lines": list(map(list, zip(*map(TWO_LINES.get, kinds), strict=True)))}.get(
        header, []
    )
    head = [[" ".join(TWO_LINES[kinds[0]])]] if header == "two lines" and len(kinds) == 1 else head
    if shape == "durations" and "gap" in kinds and len(kinds) <= 2 and "time" not in kinds:
        seconds = np.ceil(np.diff(ends, prepend=0))
        columns[kinds.index("gap")] = [
            f"{s // 3600:.0f}:{s // 60 % 60:02.0f}:{s % 60:02.0f}" for s in seconds
        ]
        ends = seconds.cumsum()
    rows, above = list(map(list, zip(*columns, strict=True))), []
    if shape == "blocks" and kinds[0] in ("row", "week") and header != "legend":
        half, blank = -(-len(rows) // 2), [""] * len(kinds)
        rows = [left + right for left, right in zip(rows[:half], [*rows[half:], blank], strict=False)]
        head = [line + line for line in head]
    elif shape == "turned" and header == "names" and "month" not in kinds:
        rows, head = [[name, *column] for name, column in zip(names, columns, strict=True)], []
    elif shape in ("totals", "means") and kinds in (["row", "gap"], ["week", "count"]):
        figure = (np.sum if shape == "totals" else np.mean)(np.array(columns[1], float))
        rows.append([_pick(random, ["", "Total" if shape == "totals" else "Mean"]), f"{figure:.10g}"])
    elif shape == "counted" and header == "none" and len(kinds) == 1:
        above = [str(len(rows))]
    if header == "legend":
        form = _pick(random, ["Column{}: {}", "# Column {} = {}", "col {} - {}"])
        above = [form.format(place, _pick(random, LEGENDS[kind])) for place, kind in enumerate(kinds, 1)]
        above += _pick(random, [[], [""], ["-----------", ""]])
    title = _pick(
        random, [[], [], ["Project Kestrel", ""], ["Kestrel", "-------", ""], ["# exported by the test team"]]
    )
    style = f"{' '.join(kinds)}; {header}; {shape}; {separator!r}"
    return [*title, *above, *_lines(head + rows, separator)], ends, counts, style


def _tracker(random):
    hours = np.cumsum(random.integers(1, 90, int(random.integers(9, 41)))) + 0.25
    form = _pick(random, ["%Y-%m-%dT%H:%M:%SZ", "%d/%b/%y %H:%M", "%d.%m.%Y %H:%M", "%Y-%m-%d %H:%M:%S GMT"])
    names = _pick(
        random, ["Key,Summary,Created,Updated", "Nr,Titel,Erstellt,Geändert", "Tunnus,Otsikko,Alku,Viimeksi"]
    )
    quote, rows = _pick(random, ['""', '\\"']), []
    for number in random.permutation(len(hours)):
        created = datetime(2024, 3, 4) + timedelta(hours=hours[number])
        later = created + timedelta(hours=int(random.integers(0, 400)))
        rows.append(
            f'{100 + number},"Shows {quote}disk full, retry{quote} on save",{created:{form}},{later:{form}}'
        )
    return [names, *rows], hours / 24 - hours[0] // 24, None, f"tracker; {names}"


def draw(seed):
    random = np.random.default_rng(seed)
    lines, ends, counts, style = (_tracker if random.random() < 0.1 else _numbers)(random)
    content = (
        _pick(random, ["\n", "\r\n"])
        .join([*lines, ""])
        .encode(_pick(random, ["utf-8", "utf-8-sig", "utf-16"]))
    )
    return Case(gzip.compress(content) if random.random() < 0.05 else content, ends, counts, style)
