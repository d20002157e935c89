"""What failure data says under the Itô model: a fit, its resamples, and what speaks against it.

The model's count is a diffusion and has no mean value function, so this stands beside `Estimate` and is not one.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from ..data.failures import Failures
from ..messages import Message, Option
from ..models.ito.held_fits import fit_given
from ..models.ito.ito_fitter import ItoFit, fit_path, resampled
from ..models.ito.observed_path import ObservedPath
from ..results.formatting import show
from ..results.result import Diagnostic
from ..values import Floats, Numbers
from .diagnostics import NO_GROWTH, no_growth, of_data
from .trend_tests import Trend, trend

_FAR_WORSE = 25  # times the least mean squared error: five times its miss


@dataclass(frozen=True, kw_only=True)
class ItoEstimate:
    """The fit of the Itô model that an answer rests on."""

    data: Failures
    fit: ItoFit
    likeliest: ItoFit
    """The same growth fitted by maximum likelihood, whose σ is the size of the noise. It may be `fit` itself."""
    fits: Sequence[ItoFit]
    """Every fit that was made, from the least mean squared error up."""
    trend: Trend
    cautions: list[Diagnostic]
    """What speaks against the fit."""

    @property
    def status(self) -> str:
        """ok, or no-growth where failures are not slowing down."""
        return "ok" if self.trend.grows else NO_GROWTH

    @property
    def diagnostics(self) -> list[Diagnostic]:
        """The doubts about the data, and then the cautions."""
        return [*of_data(self.data), *self.cautions]

    @property
    def has_draws(self) -> bool:
        """Whether resamples show the fit's uncertainty. They are refitted by maximum likelihood, so it must be too."""
        return self.fit.method == "ml"

    def draws(self, resamples: int, seed: int) -> dict[str, Numbers | str]:
        """The parameters of each resample of the parametric bootstrap. One that is not fitted is a single value."""
        return resampled(self.fit, resamples, seed)


def loose_kinds(fit: ItoFit) -> str:
    """The parameters that the data does not pin down, without their components' numbers, as in "p, alpha"."""
    return ", ".join(dict.fromkeys(name.partition("_")[0] for name in fit.loose))


def _late_start(data: Failures, path: ObservedPath) -> list[Diagnostic]:
    """There is no count at time 0, so the path starts at the first reports."""
    if not path.start:
        return []
    text = Message(
        f"There is no count at the previous release, so the model starts at {data.moment(path.start)} with the "
        f"{show(float(path.counts[0]))} reports by then, and its times count from there. Give ",
        Option("v"),
        ", or the release as ",
        Option("since"),
        ".",
    )
    return [Diagnostic("late-start", text)]


def _not_pinned_down(names: str, advice: str = "") -> list[Diagnostic]:
    """These parameters, if there are any, have large standard errors."""
    return [Diagnostic("not-identified", f"The data does not pin down {names}{advice}.")] if names else []


def _poor_fit(fit: ItoFit, closest: ItoFit) -> list[Diagnostic]:
    """The fit misses the counts by far more than another does."""
    if fit is closest or not fit.mse > _FAR_WORSE * closest.mse:
        return []
    text = (
        f"The fit used misses the counts by {show(round(math.sqrt(fit.mse)))} on average, far more than "
        "the closest fit, so the model does not describe this window. Try one release's window."
    )
    return [Diagnostic("poor-fit", text)]


def _estimate(
    data: Failures, fit: ItoFit, likeliest: ItoFit, fits: Sequence[ItoFit], loose: list[Diagnostic]
) -> ItoEstimate:
    """The estimate that rests on `fit`. `loose` names its loose parameters in the terms of whoever asked."""
    laplace = trend(data)
    cautions = [*no_growth(laplace), *_late_start(data, fit.path), *loose, *_poor_fit(fit, fits[0])]
    return ItoEstimate(data=data, fit=fit, likeliest=likeliest, fits=fits, trend=laplace, cautions=cautions)


def estimate_given(data: Failures, given: Mapping[str, object]) -> ItoEstimate:
    """The estimate of one component by maximum likelihood, with the parameters that are given as one number held."""
    fit = fit_given(data, given)
    loose = _not_pinned_down(" and ".join(name for name in fit.loose if name not in given))
    return _estimate(data, fit, fit, [fit], loose)


def estimate_closest(
    data: Failures, path: ObservedPath, shapes: Sequence[str], method: str, sizes: Floats | None = None
) -> ItoEstimate:
    """The estimate by `method`, in the shape with the least mean squared error.

    With the components' `sizes`, which sum to 1, it is by component. The other fits are made too, for comparison.
    """
    whole = [fit for shape in shapes for fit in fit_path(path, shape)]
    by_component = (
        [] if sizes is None else [fit for shape in shapes for fit in fit_path(path, shape, sizes=sizes)]
    )
    candidates = by_component or whole
    chosen = min((fit for fit in candidates if fit.method == method), key=lambda fit: fit.mse)
    likeliest = next(fit for fit in candidates if fit.method == "ml" and fit.shape == chosen.shape)
    names = loose_kinds(chosen)
    if by_component:
        rates = sum(name.startswith("alpha_") for name in chosen.loose)
        names = names.replace("alpha", f"the rates of {rates} components")
    fits = sorted(whole + by_component, key=lambda fit: fit.mse)
    return _estimate(
        data, chosen, likeliest, fits, _not_pinned_down(names, ", so trust only the near future")
    )
