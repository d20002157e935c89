"""A table for a paper or a README. Users' text stays text."""

import math
import re
from collections.abc import Container, Sequence

from .formatting import about, printable
from .tables import Table, numeric_columns, verdicts_of

_LATEX = {
    **{mark: f"\\{mark}" for mark in "&%$#_{}"},
    **{"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}", "|": r"\textbar{}"},
    **{
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "[": "{[}",
        "*": "{*}",
        "²": "$^2$",
        "→": r"$\to$",
        "−": "$-$",
    },
}


def _digits(value: object) -> str:
    """A cell's text. Large numbers keep two decimals, to which papers compare fits."""
    return f"{value:.2f}" if isinstance(value, float) and 100 <= abs(value) < 1e7 else about(value)


def markdown_text(text: str) -> str:
    """Text that Markdown shows as it is. A joiner after @ and # keeps a forge from calling a user or an issue."""
    escaped = re.sub(r"[\\`*_\[\]<>|&~$]", r"\\\g<0>", printable(text))
    return re.sub(r"[@#](?=\w)", r"\g<0>&#8288;", escaped)


def as_markdown(table: Table) -> str:
    """A table in Markdown. A row whose verdict fails a gate is bold."""

    def line(row: Sequence[object], mark: str = "") -> list[str]:
        return [f"{mark}{markdown_text(_digits(value).strip())}{mark}" for value in row]

    table = table._replace(header=table.header or [""] * len(table.rows[0]))
    rule = ["---:" if right else "---" for right in numeric_columns(table, len(table.header))]
    marks = ("**" if verdict else "" for verdict in verdicts_of(table))
    rows = [line(table.header), rule, *map(line, table.rows, marks)]
    return "".join(f"| {' | '.join(row)} |\n" for row in rows)


def _decimals(values: Sequence[object]) -> int:
    """Those of a column: two, or up to four where its typical number needs them for four digits."""
    sizes = sorted(abs(value) for value in values if isinstance(value, float) and 0 < abs(value) < math.inf)
    return min(max(3 - math.floor(math.log10(sizes[len(sizes) // 2])), 2), 4) if sizes else 2


def _number(value: float, decimals: int) -> str:
    """A huge number gets a power of ten."""
    if math.isinf(value):
        return "-" * (value < 0) + r"\infty"
    if abs(value) >= 1e7:
        digits, power = f"{value:.1e}".split("e")
        return rf"{digits}\times10^{{{int(power)}}}"
    return f"{round(value, decimals) + 0.0:.{decimals}f}"


def as_latex(table: Table, bold: Container[tuple[int, int]] = ()) -> str:
    """A `tabular` that needs no package. A column's numbers have equally many decimals, so their points line up.

    `bold` has the row and the column of each number that is to stand out.
    """
    decimals = [_decimals([row[k] for row in table.rows]) for k in range(len(table.header))]

    def cell(value: object, row: int, column: int) -> str:
        if isinstance(value, float) and value == value:
            text = _number(value, decimals[column])
            return rf"$\mathbf{{{text}}}$" if (row, column) in bold else f"${text}$"
        return "".join(_LATEX.get(letter, letter) for letter in _digits(value))

    columns = "".join("r" if right else "l" for right in numeric_columns(table, len(table.header)))
    header, *rows = (
        " & ".join(cell(value, number, k) for k, value in enumerate(row)) + r" \\"
        for number, row in enumerate([table.header, *table.rows], -1)
    )
    return "\n".join(
        [
            rf"\begin{{tabular}}{{{columns}}}",
            r"\hline",
            header,
            r"\hline",
            *rows,
            r"\hline",
            "\\end{tabular}\n",
        ]
    )
