"""The options of `compare`."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING

from ...catalogue.questions import METHODS
from ...errors import InputError
from ...options import Flag, Options, option
from ...parameters import PROBABILITY, Parameter
from ...values import single
from .. import shared_options as shared
from ..fit.options import checked_method

if TYPE_CHECKING:
    from ...models.registry import Names


def _checked_methods(_: str, given: str | Iterable[str]) -> tuple[str, ...]:
    """One method or several, each once."""
    methods = dict.fromkeys([given] if isinstance(given, str) else given)
    if not methods:
        raise InputError(f"Give a method: {' or '.join(METHODS)}.")
    return tuple(checked_method("method", method) for method in methods)


def _checked_share(name: str, given: float | None) -> float | None:
    return (
        None
        if given is None
        else single(Parameter(name, "", "the share that is held out", PROBABILITY), given)
    )


@dataclass(frozen=True, kw_only=True)
class CompareOptions(Options):
    """Which curves are compared, and by which methods they are fitted."""

    command = "compare"
    summary = "Compare curves over data sets, by the criteria that papers use."

    models: "Names" = shared.models()
    methods: str | Iterable[str] = option(
        METHODS,
        Flag(
            "maximum-likelihood or least-squares. Default: both.",
            "NAME",
            "method",
            kind=list[str] | None,
            default=None,
        ),
        _checked_methods,
    )
    holdout: float | None = option(
        None,
        Flag(
            "Also fit without this last share of the time, such as 0.25, and give the errors there.", "SHARE"
        ),
        _checked_share,
    )
    threads: int | None = shared.threads()
