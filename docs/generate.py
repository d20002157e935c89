"""Rewrites the parts of the manual that come from the code. Run it as `make docs`."""

import contextlib
import re
import shutil
import tempfile
from collections import defaultdict
from pathlib import Path

from relgrid.engine import compare, forecast, read_failures, release
from relgrid.engine.catalogue import FUNCTIONS
from relgrid.engine.data import doubts
from relgrid.engine.models.hazards.hazard_model import HAZARDS
from relgrid.engine.models.registry import CURVES, MODELS
from relgrid.engine.results.formatting import show
from relgrid.engine.results.status import STATUSES
from relgrid.engine.results.tables import Table
from relgrid.pipelines import figures, portfolio, sensitivity
from relgrid.pipelines.studies import listings

DOCS = Path(__file__).resolve().parent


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
    """A parameter is described where it first occurs."""
    first = {}
    for entry in FUNCTIONS.values():
        rows, shared = [], defaultdict(list)
        for row in listings.function(entry).tables()[0].rows:
            if (owner := first.setdefault(tuple(row), entry.name)) == entry.name:
                rows.append(row)
            else:
                shared[owner].append(f"`{row[0]}`")
        said = [f"{entry.summary}.", entry.rule and f"{entry.rule}."]
        said += [f"It takes {', '.join(names)} from [{owner}](#{owner})." for owner, names in shared.items()]
        outputs = "".join(f"- `{name}`: {meaning}\n" for name, meaning in entry.outputs.items())
        table = (
            [markdown(Table("", ["parameter", "symbol", "domain", "default", "meaning"], rows))]
            if rows
            else []
        )
        yield "\n".join(
            [f"## {entry.name}\n\n{' '.join(filter(None, said))}\n", *table, f"It gives:\n\n{outputs}"]
        )


def function_list():
    def use(entry):
        return "needed" if entry.pack or entry.task == "loglik" else "fits it" if entry.fits else ""

    rows = [[entry.name, "yes" if entry.task else "", use(entry)] for entry in FUNCTIONS.values()]
    return markdown(Table("", ["function", "takes any model", "failure data"], rows))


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
        "list": function_list(),
        "curves": models(True),
        "gaps": models(False),
        "hazards": markdown(Table("", ["model", "hazard"], [[m.name, m.formula] for m in HAZARDS.values()])),
        "statuses": statuses(),
        "hiding": markdown(Table("", ["doubt", "meaning"], list(doubts.HIDING.items()))),
        "warning": markdown(Table("", ["doubt", "meaning"], list(doubts.WARNING.items()))),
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


def write_files_of(page):
    """Write a page's TOML blocks here, each under the name in its first line."""
    for text in re.findall(r"^```toml\n(.*?)^```", (DOCS / page).read_text(encoding="utf-8"), re.S | re.M):
        Path(text.split()[1]).write_text(text, encoding="utf-8")


def drawings():
    """The figures of the README and the tutorials, by name. It needs `examples` here, and writes beside it."""
    failures = read_failures("examples/tracker.csv", since="2024-10-01", until="2025-01-15")
    answer = release(failures, "drifting", test_cost=400, fix_cost=100, field_cost=2000, warranty=180)
    write_files_of("research-tutorial.md")
    curves = ["imperfect.toml", "goel-okumoto", "weibull"]
    comparison = compare("examples/sys1.csv", curves, methods="maximum-likelihood")
    components = read_failures("examples/tracker.csv", by="Component", since="2024-10-01", until="2025-01-15")
    costs = {"models": "drifting", "test_cost": 50, "fix_cost": 100, "field_cost": 2000, "warranty": 90}
    people = {"testers": 3, "max_testers": 2, "workweek": "mon-fri", "holidays": "2025-02-17"}
    return {
        "forecast": figures(forecast(failures, 30, max_failures=20))["forecast"],
        "release": figures(answer)["cost"],
        "decision": figures(sensitivity("examples/release-decision.toml", "date"))["decision"],
        "fits": figures(comparison)["growth"],
        "sobol": figures(sensitivity("causes.toml", "causes"))["T-sobol"],
        "budget": figures(portfolio(components, "plan", budget=120, **costs))["budget"],
        "rota": figures(portfolio(components, "ship", ship="2025-03-03", **costs, **people))["rota"],
    }


def pictures():
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        shutil.copytree(DOCS.parent / "examples", "examples")
        return [(DOCS / f"{name}.svg", figure._repr_svg_()) for name, figure in drawings().items()]


if __name__ == "__main__":
    for path, text in [*pages(), *pictures()]:
        path.write_text(text, encoding="utf-8")
