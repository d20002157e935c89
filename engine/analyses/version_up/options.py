"""The options of `version_up`."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

from ...catalogue.ito import MODEL, STEP
from ...catalogue.questions import COUNTING_STEP
from ...catalogue.version_up import EFFORTS, TARGET
from ...options import Flag, Options, one_of, option, parameter_option
from ...results.formatting import Json
from .. import shared_options as shared

if TYPE_CHECKING:
    from .version_up import VersionUp

_OF = {parameter.name: parameter for parameter in (*EFFORTS, *MODEL)}


@dataclass(frozen=True, kw_only=True)
class VersionUpOptions(Options):
    """The efforts or the target that set a version-up's time, how the model is fitted, and how intervals are found."""

    command = "version-up"
    summary = "Say when to ship the next version. --since is the previous release; give the six efforts, or --target."

    fix_effort: float | None = parameter_option(_OF["fix_effort"], None)
    maintain_effort: float | None = parameter_option(_OF["maintain_effort"], None)
    time_effort: float | None = parameter_option(_OF["time_effort"], None)
    previous_cycle: float | None = parameter_option(_OF["previous_cycle"], None)
    new_share: float | None = parameter_option(_OF["new_share"], None)
    past_versions: float | None = parameter_option(_OF["past_versions"], None)
    target: float | None = parameter_option(TARGET, None)
    dt: float | None = parameter_option(STEP)
    v: float | None = parameter_option(_OF["v"], None)
    step: float | None = parameter_option(COUNTING_STEP, None)
    by: str | None = option(None, Flag("Fit by the components in this column.", "COLUMN"))
    sizes: Mapping[str, float] | None = option(None)
    """The command line reads them from a file."""
    shape: str | None = option(
        None,
        Flag("exponential or s-shaped. Default: the lower MSE.", "NAME"),
        one_of(*_OF["shape"].domain.choices),
    )
    method: str = option(
        "ml", Flag("The fit that decides: ml or least-squares.", "NAME"), one_of("ml", "least-squares")
    )
    previous: "VersionUp | None" = option(None)
    """The command line finds it from --previous-since."""
    reading: Mapping[str, object] | None = option(None)
    """The command line has a flag for each reading option."""
    level: float = shared.level()
    resamples: int = shared.resamples()
    seed: int = shared.seed()
    threads: int | None = shared.threads()


def efforts_in(inputs: Mapping[str, float]) -> Json:
    """The six efforts among a version-up's inputs."""
    return {effort.name: inputs[effort.name] for effort in EFFORTS}
