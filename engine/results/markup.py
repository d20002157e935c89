"""A table for a paper or a README. Users' text stays text."""

import re

from .formatting import about
from .tables import Table, numeric_columns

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


def as_markdown(table: Table) -> str:
    """A table in Markdown."""

    def cell(value: object) -> str:
        return re.sub(r"[\\`*_\[\]<>|&~$]", r"\\\g<0>", _digits(value))

    rule = ["---:" if right else "---" for right in numeric_columns(table, len(table.header))]
    rows = [list(map(cell, table.header)), rule, *(list(map(cell, row)) for row in table.rows)]
    return "".join(f"| {' | '.join(row)} |\n" for row in rows)


def as_latex(table: Table) -> str:
    """A `tabular` that needs no package."""

    def cell(value: object) -> str:
        text = _digits(value)
        if isinstance(value, float) and value == value:
            text = re.sub(r"e([-+])0*(\d+)", r"\\times10^{\1\2}", text).replace("+", "").replace(",", "")
            return f"${text}$".replace("inf", r"\infty")
        return "".join(_LATEX.get(letter, letter) for letter in text)

    columns = "".join("r" if right else "l" for right in numeric_columns(table, len(table.header)))
    header, *rows = (" & ".join(map(cell, row)) + r" \\" for row in [table.header, *table.rows])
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
