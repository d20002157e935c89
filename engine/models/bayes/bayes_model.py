"""`Bayes`: built-in curves with priors, as one model."""

from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

from ...catalogue.curves import BAYES
from ...catalogue.questions import MOST_PATHS
from ...data import read_failures
from ...data.failures import Failures
from ...errors import InputError, unknown
from ...results.formatting import Json
from ..capabilities import Capabilities
from ..model import Listing, Model
from .priors import Prior

if TYPE_CHECKING:
    from ...data import DataSource
    from .model_average import ModelAverage

_KEYS = (BAYES, "earlier", "priors")


class Bayes(Model):
    """A posterior over curves. It goes wherever "drifting" does, and its futures come from the data that it meets.

    Args:
        curves: A built-in curve's name or several, which are averaged by their evidence. By default, the twelve that
            have a finite total.
        priors: By parameter: "gamma(shape, rate)", "log-normal(mu, sigma)", "normal(mean, sd)" or "uniform(low, high)".
            The prior of `a` is a gamma. Missing priors come from `earlier`, or else are wide.
        earlier: The failure data of earlier releases, in the same unit of time.
        name: What results call it.

    Example:
        >>> from relgrid import Bayes, predict
        >>> model = Bayes("goel-okumoto", {"a": "gamma(2, 0.01)", "b": "gamma(2, 50000)"})
        >>> round(predict("examples/sys1.csv", model, period=10_000).expected_failures, 4)
        2.1026
    """

    curves: tuple[str, ...]
    priors: Mapping[str, Prior]
    earlier: tuple[Failures, ...]

    capabilities = Capabilities(has_likelihood=False, takes_parameters=False, most_draws=MOST_PATHS)
    kind = "posterior"

    def __init__(
        self,
        curves: str | Sequence[str] = (),
        priors: Mapping[str, str] | None = None,
        earlier: "Sequence[DataSource]" = (),
        name: str | None = None,
    ) -> None:
        names = tuple(dict.fromkeys([curves] if isinstance(curves, str) else map(str, curves)))
        sources = [earlier] if isinstance(earlier, str | PathLike | Failures) else earlier
        vars(self).update(
            name=name or (f"{BAYES}-{names[0]}" if len(names) == 1 else BAYES),
            formula="",
            parameters=(),
            curves=names,
            priors={own: Prior.read(own, text) for own, text in (priors or {}).items()},
            earlier=tuple(map(read_failures, sources)),
        )

    __eq__ = object.__eq__
    __hash__ = object.__hash__

    @property
    def reference(self) -> "Bayes":
        return self

    @property
    def identity(self) -> str:
        """All that its results depend on."""
        earlier = [data.digest for data in self.earlier]
        return repr([self.curves, sorted(self.priors.items(), key=repr), earlier])

    @property
    def listing(self) -> Listing:
        return Listing(
            f"{BAYES}[-CURVE]",
            self.kind,
            "",
            "Bayesian average of the curves with a finite total, or one named curve",
        )

    def variant(self, name: str) -> Model | None:
        return (
            Bayes(name.removeprefix(f"{BAYES}-")) if name.startswith(f"{BAYES}-") else super().variant(name)
        )

    def posterior(self, data: Failures) -> "ModelAverage":
        from .model_average import ModelAverage

        return ModelAverage.of(self, data)

    def __repr__(self) -> str:
        priors = "".join(f"; {name} ~ {prior}" for name, prior in self.priors.items())
        return f"<Bayes: {', '.join(self.curves) or 'all curves with a total'}{priors}>"


def curves_among(names: Sequence[str]) -> list[str]:
    """The curves that some names stand for, with or without "bayes-" before them. "bayes" alone names none."""
    return [name.removeprefix(f"{BAYES}-") for name in names if name != BAYES]


def bayes_in(content: Json, path: Path, name: str) -> Bayes:
    """The `Bayes` that a model file describes. An earlier release is a file's name, or a table with reading options."""
    for key in content.keys() - set(_KEYS):
        raise unknown("key", key, _KEYS, f" in the model file {path}")
    curves = content[BAYES]
    earlier = content.get("earlier", [])
    priors = content.get("priors", {})
    if not (isinstance(curves, str | list) and isinstance(earlier, list) and isinstance(priors, Mapping)):
        raise InputError(
            f'{path} needs {BAYES} = ["a curve"], and may have a list `earlier` and a table [priors].'
        )
    sets = []
    for each in earlier:
        options: Json = dict(each) if isinstance(each, Mapping) else {"file": each}
        if not isinstance(file := options.pop("file", None), str):
            raise InputError(f'In {path}, each of `earlier` is a file\'s name, or has file = "failures.csv".')
        sets.append(read_failures(path.parent / file, **options))
    return Bayes(curves, priors, sets, name)
