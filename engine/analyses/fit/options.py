"""The options of `fit`."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from ...catalogue.questions import LIKELIHOOD, METHODS, SQUARES
from ...options import Flag, Options, one_of, option
from .. import shared_options as shared

if TYPE_CHECKING:
    from ...models.registry import Names

checked_method = one_of(*METHODS, synonyms={"mle": LIKELIHOOD, "lse": SQUARES, "ols": SQUARES})


@dataclass(frozen=True, kw_only=True)
class FitOptions(Options):
    """Which models are fitted, and how."""

    command = "fit"
    summary = "Fit growth models and rank them."

    models: "Names" = shared.models()
    method: str = option(
        LIKELIHOOD,
        Flag("maximum-likelihood, or least-squares on the cumulative counts.", "NAME"),
        checked_method,
    )
    subsets: bool = option(False, Flag("Rank each hazard model with every subset of the covariates."))
    power: int | None = shared.power()
    level: float = shared.level()
    threads: int | None = shared.threads()
