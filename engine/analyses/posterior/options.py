"""The options of `posterior`."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from ...catalogue.curves import BAYES
from ...options import Options, option
from .. import shared_options as shared

if TYPE_CHECKING:
    from ...models.registry import Named


@dataclass(frozen=True, kw_only=True)
class PosteriorOptions(Options):
    """Whose posterior is given, and over which period it counts failures."""

    command = "posterior"
    summary = "Give the posterior of a curve's parameters, and weigh curves by their evidence."

    model: "Named" = option(BAYES)
    """The command line builds it from --model, --prior and --earlier."""
    period: float | None = shared.period()
    power: int | None = shared.power()
    level: float = shared.level("The probability that an interval holds.")
