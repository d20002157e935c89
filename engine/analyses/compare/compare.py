"""`compare`: one table of fits, over data sets, models and methods."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from ...catalogue.questions import METHODS
from ...data import read_failures
from ...data.failures import Failures, sets_in
from ...inference import diagnostics
from ...inference.fitted_model import Fit
from ...inference.fitting import fit_each
from ...inference.goodness_of_fit import LABELS
from ...inference.selection import Ranking
from ...models.model import Model
from ...models.registry import CURVES, Names, lookup_curve, models_named
from ...results.formatting import Json
from ...results.groups import gathered_warnings
from ...results.markup import as_latex, as_markdown
from ...results.result import Diagnostic, Result
from .hold_out import doubts_of, hold_out_errors
from .options import CompareOptions
from .wording import WORDING, best_cells, columns_of, table_of

if TYPE_CHECKING:
    import pandas
    import xarray

    from ...data import DataSource


class ComparedFit(NamedTuple):
    """One row of a comparison: a fit, and the name of its data set."""

    data: str
    fit: Fit
    held_out: Mapping[str, float | str] = {}
    """Its hold-out errors, if they were asked for."""

    def row(self) -> Json:
        """The row's columns, but for the parameters. A criterion that the fit lacks is NaN."""
        fit = self.fit
        return {
            "data": self.data,
            "method": fit.method,
            "model": fit.model,
            "status": fit.status,
            "loglik": fit.loglik,
            "aic": fit.aic,
            **{name: fit.criteria.get(name, math.nan) for name in LABELS},
            "bic": fit.bic,
            **self.held_out,
        }


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Comparison(Result):
    """A row for each data set, method and model, the best of each first. `to_markdown()` and `to_latex()` give text."""

    wording = WORDING

    rankings: Mapping[tuple[str, str], Ranking]
    """The fits, by the data set's name and the method."""
    diagnostics_by_data: Mapping[str, Sequence[Diagnostic]]
    """What speaks against each data set and its fits."""
    left_out: Sequence[Diagnostic] = ()
    """A diagnostic for each group of an export that could not be read."""
    holdout: float | None = None
    """The last share of each data set's time, over which the hold-out errors are taken."""
    held_out: Mapping[tuple[str, str, str], Mapping[str, float | str]] = field(default_factory=dict)
    """Those errors, by data set, method and model."""

    @property
    def fits(self) -> list[ComparedFit]:
        """Every fit, in the order of the table."""
        return [
            ComparedFit(name, fit, self.held_out.get((name, method, fit.model), {}))
            for (name, method), ranking in self.rankings.items()
            for fit in ranking
        ]

    @cached_property
    def diagnostics(self) -> list[Diagnostic]:  # type: ignore[override]
        """The diagnostics of all data sets together."""
        return [*self.left_out, *(each for own in self.diagnostics_by_data.values() for each in own)]

    @cached_property
    def warnings(self) -> list[str]:  # type: ignore[override]
        """The commonest messages, each once, after the data sets that have it."""
        by_data = {name: diagnostics.messages(own) for name, own in self.diagnostics_by_data.items()}
        return [*diagnostics.messages(self.left_out), *gathered_warnings(by_data)]

    def content(self) -> Json:
        rows = [
            each.row() | {"parameters": each.fit.parameters, "limit": each.fit.limit} for each in self.fits
        ]
        return {"fits": rows} | ({"holdout": self.holdout} if self.holdout else {})

    def records(self) -> list[Json]:
        """The rows of `to_pandas`."""
        return [each.fit.parameters_beside(each.row()) for each in self.fits]

    def to_pandas(self) -> "pandas.DataFrame":
        """The table as a DataFrame, with a column for each parameter that any model has."""
        import pandas as pd

        return pd.DataFrame(self.records())

    def to_xarray(self) -> "xarray.Dataset":
        """The table as a Dataset, along data, method and model."""
        return self.to_pandas().set_index(["data", "method", "model"]).to_xarray()

    def to_markdown(self, columns: str | Iterable[str] | None = None) -> str:
        """The table in Markdown, with these columns: any of `to_pandas` but a parameter, and "parameters"."""
        return as_markdown(table_of(self, columns_of(self, columns)))

    def to_latex(self, columns: str | Iterable[str] | None = None) -> str:
        """The same in LaTeX. The best of each criterion is bold, for each data set and method."""
        names = columns_of(self, columns)
        return as_latex(table_of(self, names), best_cells(self, names))


def named_files(paths: Sequence[str | PathLike[str]]) -> dict[str, Path]:
    """Each file under its name without folder and ending, or under its whole path where two share that name."""
    stems = [Path(path).stem for path in paths]
    return {
        stem if stems.count(stem) == 1 else str(path): Path(path)
        for stem, path in zip(stems, paths, strict=True)
    }


def _named_sets(data: object) -> dict[str, Failures]:
    """The data sets that `compare` was given, each under a name for the table."""
    listed = [data] if isinstance(data, str | PathLike) else data
    if (
        isinstance(listed, list | tuple)
        and listed
        and all(isinstance(each, str | PathLike) for each in listed)
    ):
        return {name: read_failures(path) for name, path in named_files(listed).items()}
    if sets := sets_in(data):
        return dict(zip(map(str, data if isinstance(data, Mapping) else range(len(sets))), sets, strict=True))
    return {"data": read_failures(data)}


def _comparison(sets: Mapping[str, Failures], curves: Sequence[Model], options: CompareOptions) -> Comparison:
    by_method = {
        method: fit_each(list(sets.values()), curves, threads=options.threads, method=method)
        for method in options.methods
    }
    rankings = {
        (name, method): by_method[method][place] for place, name in enumerate(sets) for method in by_method
    }
    doubts = {name: diagnostics.of_data(data) for name, data in sets.items()}
    for (name, _), ranking in rankings.items():
        doubts[name] += [note for fit in ranking for note in fit.notes]
    held_out: dict[tuple[str, str, str], Json] = {}
    for method in options.methods:
        if options.holdout:
            held_out |= hold_out_errors(sets, curves, method, options.holdout, options.threads)
    doubts = {name: own + doubts_of(name, held_out) for name, own in doubts.items()}
    return Comparison(
        rankings=rankings, diagnostics_by_data=doubts, holdout=options.holdout, held_out=held_out
    )


def compare(
    data: "DataSource | Sequence[Failures | str | PathLike[str]] | Mapping[str, Failures]",
    models: Names = None,
    *,
    methods: str | Iterable[str] = METHODS,
    holdout: float | None = None,
    threads: int | None = None,
) -> Comparison:
    """Fit curves to data sets, and give the criteria by which papers compare them.

    Args:
        data: One data set, a list of files or of Failures, or a dict of Failures by name.
        models: Curves from `relgrid models`, `Curve`s or curve files. By default, all built-in curves.
        methods: "maximum-likelihood", "least-squares", or by default both.
        holdout: Also fit without this last share of the time, such as 0.25, and give the errors there.
        threads: By default, all cores.

    Example:
        >>> from relgrid import compare
        >>> table = compare("examples/sys1.csv", ["goel-okumoto", "examples/pnz.toml"], methods="least-squares")
        >>> table.to_pandas()[["model", "mse"]].round(1).values.tolist()
        [['pnz', 8.5], ['goel-okumoto', 35.1]]
    """
    options = CompareOptions.of(locals())
    curves = [lookup_curve(model.reference, "a comparison") for model in models_named(options.models, CURVES)]
    return _comparison(_named_sets(data), curves, options)
