"""One HTML page for a result. It loads nothing, and its one script sorts and filters a table."""

import base64
import hashlib
import html
import re
from collections.abc import Mapping
from importlib import resources
from os import PathLike
from pathlib import Path
from typing import NamedTuple

import jinja2
import matplotlib.style

from relgrid.engine.analyses.review.review import Review
from relgrid.engine.data.failures import Failures
from relgrid.engine.errors import InputError
from relgrid.engine.messages import KEYWORDS, Spelling, spelt
from relgrid.engine.results.answer import Answer
from relgrid.engine.results.formatting import Json, about, printable, show
from relgrid.engine.results.groups import Groups
from relgrid.engine.results.tables import Table, as_html

from ..runs.results import Run
from ..storage.files import user_file
from ..storage.folder import REPORT
from ..version import version
from . import plans, reviews
from .canvas import Plot, as_narrow_svg, as_svg
from .openings import opening_of, subject_of
from .plots import Plotted, opened, title_and_plots

_LENGTHS = {"period", "mission"}


class _Basis(NamedTuple):
    """What a result was computed from."""

    data: Json | None
    """The summary of its failure data."""
    inputs: Json

    @property
    def units(self) -> str:
        if not self.data:
            return ""
        if unit := self.data["unit"]:
            return f"Times are in {unit}, and rates are per {unit.removesuffix('s')}."
        return "Times are in the data's own unit."

    @property
    def table(self) -> Table:
        rows = [["data", self.data["description"]]] if self.data else []
        rows += [[name, show(value)] for name, value in self.inputs.items() if value is not None]
        return Table("", [], rows)


def _figures(fitted: object) -> str:
    if isinstance(fitted, dict):
        return ", ".join(f"{name}={about(value)}" for name, value in fitted.items())
    return about(fitted)


def _basis_of_run(run: Run) -> _Basis:
    """A study file is shown whole, so its inputs are not listed again."""
    given = {} if run.manifest["study_text"] else run["inputs"]
    fitted = run.stored_summary.get("fitted", {})
    return _Basis(run["data"], given | {f"{name}, fitted": _figures(value) for name, value in fitted.items()})


def _basis(result: Answer) -> _Basis:
    """Not every result has `data` or `inputs`: a simulation has no data, and a fit no inputs."""
    if isinstance(result, Run):
        return _basis_of_run(result)
    inputs: Json = getattr(result, "inputs", {})
    data: Failures | None = getattr(result, "data", None)
    if data is None:
        return _Basis(None, inputs)
    return _Basis(
        data.summary(), inputs | {name: data.span(inputs[name]) for name in inputs.keys() & _LENGTHS}
    )


def _prose(text: str) -> str:
    """Text escaped for HTML, with `names` set as code."""
    return re.sub(r"`([\w -]+)`", r"<code>\1</code>", html.escape(printable(text)))


def _lines(text: str) -> str:
    return "\n".join(printable(line.expandtabs()) for line in text.splitlines())


def _drawn(plot: Plot) -> tuple[str, str, str, str]:
    """A plot's title, its wide drawing, its narrow one, and its caption."""
    wide = as_svg(plot.figure)
    return (
        plot.figure.get_suptitle(),
        wide,
        as_narrow_svg(plot.figure),
        _prose(plot.caption),
    )


def _packaged(name: str) -> str:
    return resources.files(__package__).joinpath(name).read_text(encoding="utf-8")


def _body(result: Answer, plots: Mapping[str, Plot], units: str) -> Json:
    """The sections that have anything to show, and any table of all projects."""
    grid = None
    if isinstance(result, Run) and result.kind == "portfolio":
        plan = result.to_pandas()
        script = _packaged("grid.js")
        sections = list(plans.sections(result, plan))
        heading, content = plans.grid(result, plan)
        digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
        grid = {"heading": heading, "content": content, "script": script, "digest": digest}
    elif isinstance(result, Review):
        sections = reviews.sections(result, list(plots), units)
    elif isinstance(result, Groups):
        sections = [plans.Section("", tables=result.shown_tables()), plans.Section("", plots=list(plots))]
    else:
        sections = [
            plans.Section("", plots=list(plots)),
            plans.Section("In numbers", units, tables=result.shown_tables()),
        ]
    drawn = (
        (
            heading,
            _prose(text),
            [_drawn(plots[name]) for name in names if name in plots],
            list(map(as_html, tables)),
        )
        for heading, text, names, tables in sections
    )
    return {"sections": [section for section in drawn if any(section[1:])], "grid": grid}


def write(result: Answer, path: Path, command: str, project: str = "", spelling: Spelling = KEYWORDS) -> None:
    """Write a page. `command` is the one that gave the result, and `project` is a title. Either may be empty."""
    with matplotlib.style.context("default"):
        title, plots = title_and_plots(result)
        basis = _basis(result)
        body = _body(result, {plot.name: plot for plot in plots}, basis.units)
    verdict, answer, more = map(printable, spelt(list(opening_of(result)), spelling))
    if path.is_file() and path.stat().st_size and path.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{path} exists, and is no web page. Name another file, such as report.html.")
    template = _packaged("page.html")
    page = jinja2.Template(
        template, autoescape=True, trim_blocks=True, undefined=jinja2.StrictUndefined
    ).render(
        title=title,
        subject=printable(subject_of(result, project)),
        verdict=verdict,
        answer=answer,
        more=more,
        warnings=list(map(_prose, spelt(list(result.warnings), spelling))),
        **body,
        inputs=as_html(basis.table) if basis.table.rows else "",
        study=_lines(result.manifest["study_text"]) if isinstance(result, Run) else "",
        command=_lines(command),
        version=result.manifest["relgrid_version"] if isinstance(result, Run) else version(),
    )
    with user_file(path) as target:
        target.write_text(page, encoding="utf-8")


def report(result: Plotted | str | PathLike[str], path: str | PathLike[str] | None = None) -> Path:
    """Write a result's answer, plots and inputs as one HTML page, and return its path.

    Args:
        result: What forecast, review, fit, predict, backtest, release, warranty, version_up, simulate or a study
            returned, or a result folder.
        path: Where the page goes. Only a study has a default, which is report.html in its folder.

    Example:
        >>> from relgrid import fit
        >>> from relgrid import report
        >>> report(fit("examples/sys1.csv"), "fits.html").name
        'fits.html'
    """
    result = opened(result)
    if path is not None:
        target = Path(path)
    elif isinstance(result, Run):
        target = result.folder / REPORT
    else:
        raise InputError('This result has no folder. Say where its page goes: report(result, "page.html").')
    write(result, target, result.manifest["command"] if isinstance(result, Run) else "")
    return target
