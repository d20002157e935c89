"""From a sensitivity study's file to its function, its uncertain inputs and its decision."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date

import pydantic

from relgrid.engine.batches.binding import MODEL, Binding
from relgrid.engine.batches.fitted_parameters import ItoParameters
from relgrid.engine.catalogue.curves import RESAMPLE
from relgrid.engine.catalogue.ito import ITO
from relgrid.engine.catalogue.portfolio import WHAT_IF
from relgrid.engine.data.failures import Failures
from relgrid.engine.errors import InputError, unknown, whole_number
from relgrid.engine.options import LEVEL
from relgrid.engine.parameters import REAL, Parameter
from relgrid.engine.results.formatting import Json
from relgrid.engine.sensitivity.causes import MOST_RESAMPLES, data_factor, model_factor, most_resamples
from relgrid.engine.sensitivity.choices import Choices
from relgrid.engine.sensitivity.decision import DecisionTable, decision_of
from relgrid.engine.sensitivity.distributions import cut_warnings, factor_of, is_scipy_distribution
from relgrid.engine.sensitivity.factors import Factor
from relgrid.engine.sensitivity.inputs import Inputs
from relgrid.engine.sensitivity.uncertain_function import UncertainFunction, formulas_among
from relgrid.engine.values import is_varied, single

from ..data_sets import refuse_a_list
from ..study import FunctionSettings, Study, bind_study

_FOR_PORTFOLIOS = {"samples": 256, "trajectories": 32}  # since each point takes milliseconds
_VARIES = {"from": 0.0, "to": 1.0}  # all that a binding must know of a parameter that has no one value
_TIMES_OF_RELEASE = {"release-cost": "t", "release-optimum": "time"}
_TIMES_OF_VERSION_UP = {"version-up-effort": "t", "version-up-optimum": "time"}


class SensitivitySettings(FunctionSettings):
    """The keys of the study file of `sensitivity`."""

    samples: object = 2**14
    seed: object = 0
    level: object = 0.95
    second_order: bool = False
    trajectories: object = 1024
    resamples: object = 1000
    base: Json = pydantic.Field(default_factory=dict)
    correlation: object = ()
    groups: Json = pydantic.Field(default_factory=dict)
    scenarios: object = None
    shapley: bool | None = None
    keep_samples: bool = False
    decision: Json | None = None
    condition: str | None = None


@dataclass(frozen=True)
class Setting:
    """What every part of a sensitivity study starts from."""

    settings: SensitivitySettings
    binding: Binding
    """As it was bound, with its data."""
    data: Failures | None
    function: UncertainFunction
    """As workers get it. A decision's variables are held at the pilot's cheapest choice."""
    inputs: Inputs
    parameters: dict[str, Parameter]
    base: dict[str, float]
    fitted_at_base: set[str]
    resamples: tuple[int, int]
    """How many there are, and how many there may be."""
    choices: Choices | None
    nows: dict[str, float]
    """For each variable or output that is a time on the data's clock, the end of the data."""
    seed: int
    samples: int
    level: float
    warnings: list[str]

    def date_of(self, name: str, time: float) -> date | None:
        """The day of a time in `nows`, if the data has dates."""
        if not self.data or name not in self.nows:
            return None
        moment = self.data.date(time + self.data.observed_until - self.nows[name])
        return moment.date() if moment else None


def _nows(binding: Binding, data: Failures | None) -> dict[str, float]:
    function = binding.function
    if data is None:
        return {}
    if function.name in _TIMES_OF_RELEASE:
        return {_TIMES_OF_RELEASE[function.name]: data.observed_until}
    if isinstance(fitted := binding.variants[0].fitted_parameters, ItoParameters):
        name = _TIMES_OF_VERSION_UP.get(function.name)
        return {name: float(fitted.estimate.fit.path.times[-1])} if name else {}
    return dict.fromkeys(function.formula.definition.times if function.formula else (), data.observed_until)


def _with_data(
    binding: Binding, settings: SensitivitySettings, seed: int
) -> tuple[Binding, list[Factor], tuple[int, int], set[str], list[str]]:
    """The binding that takes resamples, any input `data`, their numbers, the names that are fitted, and warnings."""
    sources = (variant.fitted_parameters for variant in binding.variants)
    fitted = {name for source in sources if source for name in source.point}
    fitted -= {"v", "shape"} if binding.function.model == ITO else set()  # resamples do not vary these
    if settings.resamples != 0 and (
        fitted or any(variant.function.whole_curve for variant in binding.variants)
    ):
        resamples = whole_number("resamples", settings.resamples, 2, MOST_RESAMPLES)
        resampled, data, warnings = data_factor(binding, resamples, seed)
        return resampled, [data], (resamples, most_resamples(binding)), fitted, warnings
    is_idle = "resamples" in settings.model_fields_set and settings.resamples != 0
    warnings = ["The key 'resamples' has no effect here: no parameter is fitted to data."] * is_idle
    return binding, [], (0, 0), fitted, warnings


def _base_point(
    factors: Sequence[Factor], given: Json, parameters: Mapping[str, Parameter]
) -> dict[str, float]:
    base = {name: value for factor in factors for name, value in factor.centre.items()}
    for name, value in given.items():
        if name not in base or name == RESAMPLE:
            raise unknown("uncertain parameter", name, base.keys() - {RESAMPLE}, " in [base]")
        base[name] = single(parameters[name], value)
    return base


def _refuse_twice(written: Json, chosen: Sequence[str], tabled: Sequence[str]) -> None:
    for name in chosen:
        if name in written or name in tabled:
            place = "[parameters]" if name in written else "the scenarios"
            raise InputError(f"{name} is what [decision] chooses. Take it out of {place}.")
    for name in tabled:
        if name in written:
            raise InputError(f"{name} is a column of the scenarios, and is in [parameters] too. Keep one.")


def setting_of(study: Study[SensitivitySettings]) -> Setting:
    """Bind the study's function, read its inputs, and run the pilot of any decision."""
    settings = study.settings
    refuse_a_list(settings.data)
    written = settings.parameters
    asked = None if settings.decision is None else DecisionTable.of(settings.decision)
    chosen = asked.names if asked else []
    table = None
    if settings.scenarios is not None:
        from .scenario_table import ScenarioTable

        table = ScenarioTable(settings.scenarios, study.folder, {*written, *chosen})
    tabled = list(table.places) if table else []
    _refuse_twice(written, chosen, tabled)
    derived, used = formulas_among(written, [*written, *chosen, *tabled])
    unwritten = [
        *derived,
        *chosen,
        *tabled,
        *(name for name in written if is_scipy_distribution(written[name])),
    ]
    binding, given, data = bind_study(study, written | dict.fromkeys(unwritten, _VARIES), {*used, *tabled})
    if binding.function.name == WHAT_IF:
        defaults = {key: n for key, n in _FOR_PORTFOLIOS.items() if key not in settings.model_fields_set}
        settings = settings.model_copy(update=defaults)
    seed = whole_number("seed", settings.seed, 0)

    own = (p for variant in binding.variants for p in variant.function.parameters_for(given))
    helpers = [Parameter(name, "", "a part of a formula", REAL) for name in sorted(used - given.keys())]
    parameters = {parameter.name: parameter for parameter in (*own, *binding.parameters, *helpers)}
    values = {
        name: value for name, value in (given | written).items() if name not in (*derived, *chosen, *tabled)
    }
    factors = [
        model_factor(binding) if name == MODEL and binding.listed else factor_of(parameters[name], value)
        for name, value in values.items()
        if is_varied(value) or is_scipy_distribution(value)
    ]
    warnings = [
        *binding.warnings,
        *(text for each in factors for text in cut_warnings(each, parameters[each.name])),
    ]
    if table:
        of_table, unused = table.factor(
            {name: parameters[name] for name in tabled if name in {*given, *used}}
        )
        factors.append(of_table)
        warnings += unused
    resampled, of_data, resamples, fitted, of_resamples = _with_data(binding, settings, seed)
    if not (factors := of_data + factors):
        raise InputError(
            "No parameter is uncertain. Give at least one a distribution, such as { from = 1, to = 3 }."
        )
    base = _base_point(factors, settings.base, parameters)
    fixed = {
        p.name: single(p, values.get(p.name))
        for p in (*resampled.parameters, *helpers)
        if p.name not in (*base, *derived, *chosen)
    }
    function = UncertainFunction(resampled.for_chunks(), fixed, derived)
    inputs = Inputs.of(factors, settings.correlation, settings.groups)
    samples = whole_number("samples", settings.samples, 2, 2**40)
    level = single(LEVEL, settings.level)
    nows = _nows(binding, data)
    choices = None
    if asked:
        choices = Choices.of(decision_of(asked, parameters, function.outputs, nows), function, inputs, seed)
        function = function.holding(choices.named(choices.usual))
    return Setting(
        settings=settings,
        binding=binding,
        data=data,
        function=function,
        inputs=inputs,
        parameters=parameters,
        base=base,
        fitted_at_base=(fitted & base.keys()) - settings.base.keys(),
        resamples=resamples,
        choices=choices,
        nows=nows,
        seed=seed,
        samples=samples,
        level=level,
        warnings=warnings + of_resamples,
    )
