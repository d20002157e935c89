"""Rewrites the parts of the manual that come from the code. Run it as `make docs`."""

import re
from pathlib import Path

from relgrid.engine import forecast, read_failures
from relgrid.engine.catalogue import FUNCTIONS
from relgrid.engine.models.hazards import HAZARDS
from relgrid.engine.models.registry import CURVES, MODELS
from relgrid.engine.results.answer import Table, show
from relgrid.engine.results.status import STATUSES
from relgrid.pipelines import figures
from relgrid.pipelines.studies import listings

DOCS = Path(__file__).parent


def markdown(table):
    def line(cells):
        return f"| {' | '.join(map(show, cells))} |\n"

    rows = ([f"`{name}`", *rest] for name, *rest in table.rows)
    return (
        line(map(str.capitalize, table.header))
        + "|---" * len(table.header)
        + "|\n"
        + "".join(map(line, rows))
    )


def functions():
    for entry in FUNCTIONS.values():
        described = listings.function(entry)
        sentence = described.headline.removeprefix(f"{entry.name}: ")
        yield "\n".join([f"## {entry.name}\n\n{sentence}\n", *map(markdown, described._tables())])


def models(are_curves):
    rows = [
        [m.name, ", ".join(m.names), m.formula] for m in MODELS.values() if (m.name in CURVES) == are_curves
    ]
    return markdown(Table("", ["model", "parameters", "mean count" if are_curves else "formula"], rows))


def statuses():
    rows = [[word, code, advice] for code, (word, advice) in STATUSES.items()]
    return markdown(Table("", ["status", "code", "meaning, and what to do"], rows))


def pages():
    """Each page as it should be. A generated part stands between <!-- name --> and <!-- end -->."""
    parts = {
        "functions": "\n".join(functions()),
        "curves": models(True),
        "gaps": models(False),
        "hazards": markdown(Table("", ["model", "hazard"], [[m.name, m.formula] for m in HAZARDS.values()])),
        "statuses": statuses(),
    }
    for path in DOCS.glob("*.md"):
        text = path.read_text(encoding="utf-8")
        yield (
            path,
            re.sub(
                r"(<!-- (\w+) -->\n).*?(<!-- end -->)",
                lambda m: m[1] + parts[m[2]] + m[3],
                text,
                flags=re.DOTALL,
            ),
        )


def picture():
    failures = read_failures(DOCS.parent / "examples" / "tracker.csv", since="2024-10-01", until="2025-01-15")
    return figures(forecast(failures, 30, max_failures=20))["forecast"]._repr_svg_()


if __name__ == "__main__":
    for path, text in [*pages(), (DOCS / "forecast.svg", picture())]:
        path.write_text(text, encoding="utf-8")
