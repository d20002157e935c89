"""`compare`: one table of fits, over data sets, models and methods."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

from ...catalogue.questions import METHODS, SQUARES
from ...data import read_failures
from ...data.failures import Failures, sets_in
from ...errors import InputError
from ...inference.fitted_model import Fit, estimate_in_words
from ...inference.fitting import fit_each
from ...inference.goodness_of_fit import LABELS
from ...inference.selection import Ranking
from ...models.registry import CURVES, Names, lookup_curve, models_named
from ...results.answer import Answer, Json, Table
from ...results.groups import gathered_warnings
from ...results.markup import as_latex, as_markdown
from ..fit.options import checked_method

if TYPE_CHECKING:
    import pandas
    import xarray

    from ...data import DataSource

_HEADER = {
    "data": "Data",
    "method": "Method",
    "model": "Model",
    "status": "Status",
    "loglik": "ln L",
    "aic": "AIC",
}


class Comparison(Answer):
    """A row for each data set, method and model, the best of each first. `to_markdown()` and `to_latex()` give text."""

    def __init__(self, fits: Mapping[tuple[str, str], Ranking]) -> None:
        self._fits = dict(fits)
        notes: dict[str, list[str]] = {}
        for (name, _), its in fits.items():
            own = [*notes.get(name, its.data.warnings), *(note.message for fit in its for note in fit.notes)]
            notes[name] = list(dict.fromkeys(own))
        self.warnings = gathered_warnings(notes)

    @property
    def headline(self) -> str:
        sentences = []
        for method in dict.fromkeys(method for _, method in self._fits):
            bests = [its.best and its.best.model for (_, own), its in self._fits.items() if own == method]
            opening = "By least squares and MSE" if method == SQUARES else "By maximum likelihood and AIC"
            if not (wins := Counter(filter(None, bests)).most_common(1)):
                sentences.append(f"{opening}, no model has an estimate.")
                continue
            share = f" on {wins[0][1]} of {len(bests)} data sets" if len(bests) > 1 else ""
            sentences.append(f"{opening}, {wins[0][0]} fits best{share}.")
        return " ".join(sentences)

    def _rows(self) -> list[tuple[Json, Fit]]:
        return [
            (
                {"data": name}
                | {key: getattr(fit, key) for key in list(_HEADER)[1:]}
                | {key: fit.criteria.get(key, float("nan")) for key in LABELS},
                fit,
            )
            for (name, _), fits in self._fits.items()
            for fit in fits
        ]

    def tables(self) -> list[Table]:
        rows = [[*row.values(), estimate_in_words(fit)] for row, fit in self._rows()]
        return [Table("", [*_HEADER.values(), *LABELS.values(), "Parameters"], rows)]

    def content(self) -> Json:
        return {
            "fits": [row | {"parameters": fit.parameters, "limit": fit.limit} for row, fit in self._rows()]
        }

    def records(self) -> list[Json]:
        return [fit.parameters_beside(row) for row, fit in self._rows()]

    def to_pandas(self) -> "pandas.DataFrame":
        """With a column for each parameter that any model has."""
        import pandas as pd

        return pd.DataFrame(self.records())

    def to_xarray(self) -> "xarray.Dataset":
        """Along data, method and model."""
        return self.to_pandas().set_index(list(_HEADER)[:3]).to_xarray()

    def to_markdown(self) -> str:
        return as_markdown(self.tables()[0])

    def to_latex(self) -> str:
        return as_latex(self.tables()[0])


def named_files(paths: Sequence[str | PathLike[str]]) -> dict[str, Path]:
    """By the file's bare name, unless two share it."""
    stems = [Path(path).stem for path in paths]
    return {
        stem if stems.count(stem) == 1 else str(path): Path(path)
        for stem, path in zip(stems, paths, strict=True)
    }


def _sets(data: object) -> dict[str, Failures]:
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


def compare(
    data: "DataSource | Sequence[Failures | str | PathLike[str]] | Mapping[str, Failures]",
    models: Names = None,
    *,
    methods: str | Iterable[str] = METHODS,
    threads: int | None = None,
) -> Comparison:
    """Fit curves to data sets, and give the criteria by which papers compare them.

    Args:
        data: One data set, a list of files or of Failures, or a dict of Failures by name.
        models: Curves from `relgrid models`, `Curve`s or curve files. By default, all built-in curves.
        methods: "maximum-likelihood", "least-squares", or by default both.
        threads: By default, all cores.

    Example:
        >>> from relgrid import compare
        >>> table = compare("examples/sys1.csv", ["goel-okumoto", "examples/pnz.toml"], methods="least-squares")
        >>> table.to_pandas()[["model", "mse"]].round(1).values.tolist()
        [['pnz', 8.5], ['goel-okumoto', 35.1]]
    """
    curves = [lookup_curve(model.reference, "a comparison") for model in models_named(models, CURVES)]
    asked = [
        checked_method("method", each)
        for each in dict.fromkeys([methods] if isinstance(methods, str) else methods)
    ]
    if not asked:
        raise InputError(f"Give a method: {' or '.join(METHODS)}.")
    sets = _sets(data)
    found = {
        method: fit_each(list(sets.values()), curves, threads=threads, method=method) for method in asked
    }
    return Comparison({(name, method): found[method][k] for k, name in enumerate(sets) for method in asked})
