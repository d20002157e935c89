"""Columns set apart by spaces, as classic data sets have them."""

import re
from collections.abc import Iterator
from itertools import chain, islice

from ..cells.numerals import is_duration, is_number
from .header import SAMPLE_ROWS, kind_of, legend_in

_GAP = re.compile(r"\s{2,}|\t")
_PHRASE = re.compile(r"\S+(?: \S+)*")
_LABELLED = re.compile(r"\s*([^\W\d][^\d\n]{0,60}?)\s+(?=[\d.])")
_HEADER_LINES = 3
_LEAST_ALONG = 5  # numbers behind a label, in a table that runs along its rows


def is_values(line: str) -> bool:
    """Whether a line holds only numbers, dates or durations, set apart by spaces."""
    cells = line.replace('"', "").replace("N/A", "").split()[:2000]
    kinds = [kind_of(cell) for cell in cells]
    # A no-break space separates thousands, not columns. Beside a date, 10:30:00 is its time.
    return (
        bool(cells)
        and not re.search("\\d[\xa0\u202f]\\d", line)
        and all(
            kind != "text" or ("date" not in kinds and is_duration(cell))
            for cell, kind in zip(cells, kinds, strict=True)
        )
    )


def _labelled(line: str) -> list[str] | None:
    label = _LABELLED.match(line)
    if label and is_values(rest := line[label.end() :]) and len(cells := rest.split()) >= _LEAST_ALONG:
        return [label[1].rstrip(":"), *cells]
    return None


def _are_names(cells: list[str]) -> bool:
    return all(kind_of(cell) in ("text", "") and cell.count("(") == cell.count(")") for cell in cells)


def _aligned(line: str, centres: list[float]) -> list[str] | None:
    """Each phrase of a line in the column that it stands over, unless it spans several."""
    cells = [""] * len(centres)
    for phrase in _PHRASE.finditer(line.expandtabs()):
        place = min(range(len(centres)), key=lambda k: abs(centres[k] - sum(phrase.span()) / 2))
        if cells[place] or sum(phrase.start() <= centre <= phrase.end() for centre in centres) > 1:
            return None
        cells[place] = phrase[0]
    return cells


def _above(lines: list[str], first_values: str) -> Iterator[list[str]]:
    """The rows of the lines above the numbers. Each stays whole, unless it is a line of the header."""
    centres = [sum(cell.span()) / 2 for cell in re.finditer(r"\S+", first_values.expandtabs())]
    width = len(centres)
    bare = [line.strip().lstrip("#").strip() for line in lines]
    phrases = [_GAP.split(line) for line in bare]
    # A leading # is the name of the first column where the others are one short.
    phrases = [
        ["#", *cells] if re.match(r"\s*#(\s{2}|\t)", line) and len(cells) == width - 1 else cells
        for line, cells in zip(lines, phrases, strict=True)
    ]
    headers = [k for k, cells in enumerate(phrases) if len(cells) == width > 1 and not legend_in(bare[k])]
    headers = [k for k in headers if all(kind_of(cell) == "text" for cell in phrases[k])]
    for place, line in enumerate(bare):
        names: list[str] | None = None
        if place in headers:
            names = phrases[place]
        elif headers and abs(place - headers[-1]) < _HEADER_LINES and re.search(r"\w", line) and width < 100:
            is_title = place < headers[-1] and not lines[place][:1].isspace() and len(phrases[place]) == 1
            names = None if is_title or legend_in(line) else _aligned(lines[place], centres)
        elif not headers and not legend_in(line):
            split = re.findall(r'"[^"]*"|\S+', line)
            split = ["", *split] if line.startswith('"') and len(split) == width - 1 else split
            names = split if len(split) == width and _are_names(split) else None
        yield [name.strip('"') for name in names] if names else [line]


def spaced_rows(lines: Iterator[str]) -> Iterator[list[str]]:
    """The cells of each line. Titles and comments stay whole."""
    head = list(islice(lines, 2 * SAMPLE_ROWS))
    start = next((place for place, line in enumerate(head) if is_values(line)), len(head))
    if start == len(head) and any(map(_labelled, head)):
        yield from (_labelled(line) or [line.strip()] for line in chain(head, lines))
        return
    yield from _above(head[:start], head[start] if start < len(head) else "")
    for line in chain(head[start:], lines):
        cells = line.replace('"', "").split()
        is_text = cells and not cells[0][-1].isdigit() and not any(map(is_number, cells[:2]))
        yield [line.strip()] if is_text or line.startswith("#") else cells
