"""`backtest`: how well each model would have predicted, one step ahead or over a period."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, ParamSpec, Protocol, cast, overload

from ...data import read_failures
from ...models.registry import Names
from .one_step import OneStepBacktest, one_step_backtest
from .options import BacktestOptions
from .rolling_origin import RollingOriginBacktest, rolling_origin_backtest

if TYPE_CHECKING:
    from ...data import DataSource

Arguments = ParamSpec("Arguments")


class _EitherForm(Protocol[Arguments]):
    """The type of `backtest`, whose result depends on whether it is given a period."""

    @overload
    def __call__(  # type: ignore[overload-overlap]
        self, *arguments: Any, period: float, **keywords: Any
    ) -> RollingOriginBacktest: ...
    @overload
    def __call__(  # type: ignore[overload-overlap]
        self, *arguments: Any, period: float | None, **keywords: Any
    ) -> OneStepBacktest | RollingOriginBacktest: ...
    @overload
    def __call__(self, *arguments: Arguments.args, **keywords: Arguments.kwargs) -> OneStepBacktest: ...


def _typed_by_its_period(function: Callable[Arguments, object]) -> _EitherForm[Arguments]:
    """Gives type checkers the overloads, so that the options are written only once."""
    return cast("_EitherForm[Arguments]", function)


@_typed_by_its_period
def backtest(
    data: "DataSource",
    models: Names = None,
    *,
    period: float | None = None,
    start: int | None = None,
    power: int | None = None,
    threads: int | None = None,
) -> OneStepBacktest | RollingOriginBacktest:
    """Score models by how well they would have predicted each next gap or count, or the failures in a period.

    Where a step has no finite estimate, the limiting model predicts. A change point counts only for predictions that
    are made after it, and a warning names whatever a model could not use.

    Args:
        data: What `read_failures` takes or returns.
        models: A name from `relgrid models`, a `Curve` or a curve file; or several. By default, all that suit the data.
            With a period there are also "recent-rate" and "best", and the default is those, "drifting" and
            "goel-okumoto". Each is then compared with the baseline, "fair-rate".
        period: Forecast so far ahead, at up to 24 times in the history.
        start: The number of the first gap or count to predict. By default a quarter of the way in, and at most 500
            from the end.
        power: 1 or 2, to fix the form of ψ in Littlewood-Verrall. By default the data before `start` chooses.
        threads: By default, all cores.

    Example:
        >>> from relgrid import backtest
        >>> backtest("examples/sys1.csv", ["jelinski-moranda", "geometric"]).best.model
        'geometric'
    """
    options = BacktestOptions.of(locals())
    failures = read_failures(data)
    if options.period is None:
        return one_step_backtest(failures, options)
    return rolling_origin_backtest(failures, options.period, options.models, options.threads)
