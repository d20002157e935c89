"""`Curve`: a growth curve that a user writes as a formula."""

import functools
import hashlib
import json
import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from relgrid.kernels import status as codes
from relgrid.kernels.formulas import code
from relgrid.kernels.growth import formula as kernels
from relgrid.kernels.growth import layout as k
from relgrid.kernels.growth.table import FILE_SIZE

from ...data.failures import Failures
from ...errors import InputError
from ...formulas import fusing
from ...formulas.calculus import derivative, is_concave
from ...formulas.declarations import Bounds, bounds_of, declared, signed
from ...formulas.equations import LOG_TIME, TIME, Equations
from ...formulas.expressions import ZERO, Node, apply, named, names_in, number, substituted, walk
from ...formulas.programs import EIGHT_DIGITS, EIGHT_DIGITS_OF_ITS_EXP, Stage, Tolerance
from ...formulas.rewriting import stable, stable_logarithm
from ...formulas.solved_programs import Solving, assemble_solved
from ...formulas.solving import limit_at_infinity, solved_for
from ...formulas.syntax import written
from ...results.formatting import Json, about
from ...results.result import Diagnostic
from ...values import Floats, Numbers
from ..curves import FORMULAS, Curves, Search
from ..fitters import BatchFitter, FixedFitter
from ..model import GrowthModel, Limit
from ..records import can_predict, mark_wild_totals
from ..regions import ConfidenceRegion
from ..samples import Samples
from .curve_checks import check_curve
from .curve_text import CurveText, are_states, curve_text
from .formula_fitter import boundary_parameters, fit_formula
from .profiles import FormulaRegion

_LOG_START = named("ln of the start")
# In a search, fewer failures than these floors change no decision.
_MEAN_IN_A_SEARCH = Tolerance(2e-10, 1e-11)
_LOG_DENSITY_IN_A_SEARCH = EIGHT_DIGITS_OF_ITS_EXP._replace(negligible=math.log(1e-20))
_LIMBS_IN_A_SEARCH = 48
_LATER = np.geomspace(1, 1e6, 121)  # spans, over which a fit's mean must not fall
_OVERHEAD = 1200  # of a fit, in intervals


class Curve(GrowthModel):
    """A growth curve from the formula of its mean count in `t`. It goes wherever a model's name does.

    `mean` and `intensity` are the formula and its derivative, as text. A curve without a closed form is given by the
    keyword `intensity`, in place of the mean, or by the keyword `states`, which its mean then names:
    `Curve("N", states={"N": {"start": 0, "drift": "b*(a - N)"}})`.

    Args:
        mean: The expected failures by the time t. It must be 0 at 0, and never fall.
        name: What results call it. By default, the formula.
        bounds: Each parameter's (low, high). If none is given, every name but t is a parameter from 0 up.

    Example:
        >>> from math import inf
        >>> from relgrid import Curve, fit
        >>> curve = Curve("a*(1 - exp(-b*t))", a=(0, inf), b=(0, inf))
        >>> curve.intensity, round(fit("examples/sys1.csv", curve).best.parameters["a"], 1)
        ('a*exp(-b*t)*b', 142.9)
    """

    on_log = True
    may_start_above_zero = False
    reports = ("at_bounds", "not_identified")
    _text: CurveText
    _expression: Node
    _equations: Equations

    def __init__(self, mean: str | None = None, name: str | None = None, **bounds: Any) -> None:
        intensity = bounds.pop("intensity") if isinstance(bounds.get("intensity"), str) else None
        states = bounds.pop("states") if are_states(bounds.get("states")) else None
        if "t" in bounds:
            raise InputError(
                f"t is the time in {name or 'a curve'}, and cannot be a parameter. Leave it out of the parameters."
            )
        parameters = [declared(own, its, name or "the curve") for own, its in bounds.items()]
        text = curve_text(mean, intensity, states, name, list(bounds))
        names = names_in(text.mean, *text.equations.roots)
        used = [own for own in names if own != "t" and own not in text.equations.rates]
        if unused := [own for own in bounds if own not in used]:
            raise InputError(
                f"The parameter {unused[0]} has no effect on {text.where}. Use it there, or leave it out."
            )
        if len(used) == len(names) or not 1 <= len(used) <= k.MOST_PARAMETERS:
            raise InputError(
                f"In {text.where}, write the time as t, and use 1 to {k.MOST_PARAMETERS} parameters."
            )
        if any(p.default is not None for p in parameters):
            raise InputError(
                f"A parameter of {name or 'a curve'} takes no default. For a fixed value, write the number "
                "into the formula."
            )
        parameters = parameters or [declared(own, (0, None), name or "the curve") for own in used]

        def with_signs(root: Node) -> Node:
            return substituted(signed(root, parameters), {"t": TIME})

        formula = text.formula
        equations = text.equations.each(with_signs)
        vars(self).update(
            name=str(name or formula), formula=formula, mean=formula, parameters=tuple(parameters)
        )
        vars(self).update(_text=text, _expression=with_signs(text.mean))
        vars(self).update(_equations=Equations.of(equations.starts, equations.rates))
        where = text.where if "mean" in text.keywords else f"the integral of {text.where}"
        check_curve(self, where)
        if self._program[code.SIZE] > FILE_SIZE and not self.equations:
            raise InputError(f"With its derivatives, {where} has too many parts. Shorten it.")
        FORMULAS.setdefault(self.key, self)

    def __reduce__(self) -> tuple[object, ...]:
        """A worker gets the text, and builds its own programs."""
        bounds = tuple((p.name, bounds_of(p)) for p in self.parameters)
        return _rebuilt, (json.dumps(self._text.keywords), self.name, bounds, type(self))

    def __repr__(self) -> str:
        domains = "; ".join(f"{p.name} {p.domain.text}" for p in self.parameters)
        return f"<Curve m(t) = {self.mean}, with the intensity {self.intensity}; {domains}>"

    @property
    def intensity(self) -> str:
        """The derivative of the mean, as text."""
        return written(self._equations.written_rate(self._expression))

    @property
    def identity(self) -> str:
        """All that its results depend on."""
        return repr([self.mean, *((p.name, *bounds_of(p)) for p in self.parameters)])

    @cached_property
    def key(self) -> float:
        """The number that stands for it in its states, the same in any process."""
        return float(int.from_bytes(hashlib.sha256(self.identity.encode()).digest()[:6]))

    @property
    def reference(self) -> "Curve":
        return self

    @cached_property
    def expression(self) -> Node:
        """The mean value function, rewritten so that it keeps its digits."""
        return stable(self._expression)

    @cached_property
    def equations(self) -> Equations:
        """The differential equations of its states, rewritten likewise. A closed form has none."""
        return self._equations.each(stable)

    @cached_property
    def log_intensity(self) -> Node:
        """The logarithm of the intensity, rewritten likewise. One that is lost in its states' rounding is 0."""
        rate = self.equations.rate(self.expression)
        if (noise := self.equations.noise_in_rate(self.expression)) is ZERO:
            return stable_logarithm(rate)
        return apply("log", apply("where", apply("lt", apply("abs", rate), noise), 0, rate))

    @cached_property
    def _log_density(self) -> Node:
        """The log density on ln t."""
        return substituted(self.log_intensity, {"t": apply("exp", LOG_TIME)}) + LOG_TIME

    @cached_property
    def switch_times(self) -> list[str]:
        """The parameters that are compared with t, as in where(t < tau, ...), min(t, tau) or max(t - tau, 0)."""
        pairs = []
        for node in walk([self._expression, *self._equations.roots]):
            if node.op in ("lt", "le", "min", "max", "abs"):
                pairs += [node.args, *(each.args for each in node.args if each.op == "sub")]
        names = {each.name for pair in pairs if TIME in pair for each in pair}
        return [name for name in self.names if name in names]

    @cached_property
    def search(self) -> Search:
        is_explicit = not self.equations.has_states(self._log_density)
        return "peak" if is_explicit and is_concave(self._log_density, LOG_TIME.name) else "scan"

    @property
    def _phase_speed(self) -> Node:
        """How fast its sines and cosines turn in ln t, all together."""
        waves = (node for node in walk([self.expression, *self.equations.roots]) if node.op in ("sin", "cos"))
        phases = [
            phase
            for phase in dict.fromkeys(node.args[0] for node in waves)
            if not self.equations.has_states(phase)
        ]
        speed = sum((apply("abs", derivative(phase, TIME.name) * TIME) for phase in phases), ZERO)
        return substituted(speed, {TIME.name: apply("exp", LOG_TIME)})

    @cached_property
    def _program(self) -> Floats:
        """The program of its values, in the stages that `kernels/growth/formula.py` lists."""
        density = self._log_density
        slope = self.equations.by_log_time(density)
        mean, before = (substituted(self.expression, {"t": apply("exp", u)}) for u in (LOG_TIME, _LOG_START))
        total = (None if self.equations else limit_at_infinity(self.expression, "t")) or (ZERO, ZERO)
        stages = [
            Stage([mean], [_MEAN_IN_A_SEARCH], _LIMBS_IN_A_SEARCH),
            Stage([density], [_LOG_DENSITY_IN_A_SEARCH], 0),
            Stage([density, slope], [_LOG_DENSITY_IN_A_SEARCH], 0),
            Stage([density, slope], [EIGHT_DIGITS_OF_ITS_EXP]),
            Stage([mean], [EIGHT_DIGITS]),
            Stage([mean - before], [EIGHT_DIGITS]),
            Stage(total, [] if math.isinf(total[0].value) else [_MEAN_IN_A_SEARCH], _LIMBS_IN_A_SEARCH),
        ]
        if self.search == "peak":
            root = solved_for(slope, LOG_TIME.name, _LOG_START) or number(math.nan)
            stages += [Stage([slope, derivative(slope, LOG_TIME.name)]), Stage([root])]
        else:
            stages.append(Stage([self._phase_speed]))
        varying = [LOG_TIME.name, _LOG_START.name]
        return assemble_solved(self.equations, self.names, varying, stages, kernels.ENTRIES, Solving())

    def links(self, for_costs: bool, of_states: bool = False) -> list[float]:
        shape = kernels.concave_shape if self.search == "peak" else kernels.any_shape
        place = kernels.place_states if of_states else kernels.place
        return [
            1,
            kernels.logs.address,
            shape.address if for_costs else 0,
            place.address,
            self._program.ctypes.data,
            max(self._program[code.SIZE] - FILE_SIZE, 0),
        ]

    def expect(self, evaluations: float) -> None:
        fusing.expect(self._program, evaluations)

    def parameters_of(self, states: Floats, faults: Numbers = 0) -> Floats:
        return states[:, k.PARAMETERS : k.PARAMETERS + len(self.names)].T

    def curves(self, parameters: Sequence[Floats] | Floats) -> Curves:
        states = np.zeros((len(parameters[0]), k.FORMULA_STATE))
        states[:, [k.FAMILY, k.ON_LOG, k.SETTING, k.HORIZON]] = k.FORMULA, 1, self.key, 1
        self.parameters_of(states)[...] = parameters
        return Curves(states)

    @property
    def details(self) -> Json:
        return {"mean": self.mean}

    def batch_fitter(self, power: int = 1) -> BatchFitter:
        return BatchFitter(functools.partial(fit_formula, self), _OVERHEAD, cuts_itself=True)

    def least_squares_fitter(self) -> BatchFitter:
        """Its fitter by least squares on the cumulative counts."""
        return BatchFitter(functools.partial(fit_formula, self, squares=True), _OVERHEAD, cuts_itself=True)

    def fixed_fitter(self, sample: Samples) -> FixedFitter:
        def fit(sets: Samples, values: Floats) -> Floats:
            records = fit_formula(self, sets, values)
            return np.column_stack([self.parameters_of(records).T, records[:, [k.STATUS, k.LOGLIK]]])

        return fit

    def mark_near_limits(self, records: Floats, faults: Floats) -> None:
        rows = np.flatnonzero(records[:, k.STATUS] == codes.OK)
        totals = Curves.of(records[rows]).expected(0.0, np.inf)[:, 0]
        has_total = np.isfinite(totals)
        mark_wild_totals(records, rows[has_total], totals[has_total], faults)

    def estimates_of(self, records: Floats) -> Floats:
        """The search stops at finite values on its way to a limit, so those are made infinite."""
        return np.where(records[:, k.STATUS] == codes.NO_FINITE_MLE, np.inf, self.parameters_of(records))

    def boundary(self, record: Floats) -> tuple[dict[str, float], list[str]]:
        return boundary_parameters(self, record)

    def limit(self, record: Floats, data: Failures) -> Limit:
        ends, loose = self.boundary(record)
        values = self.parameters_by_name(record, data.faults)
        rest = {name: value for name, value in values.items() if name not in (*ends, *loose)}
        return Limit(", ".join(f"{name} → {end:g}" for name, end in ends.items()), rest)

    def confidence_region(
        self, record: Floats, data: Failures, level: float, threads: int | None
    ) -> ConfidenceRegion:
        return FormulaRegion(self, record, data, level)

    def notes(self, record: Floats, data: Failures) -> list[Diagnostic]:
        if not can_predict(record):
            return []
        times = data.observed_until * _LATER
        if not (falls := np.isnan(Curves.of(record).expected(times[:-1], times[1:])[0])).any():
            return []
        how = "falls, or its solution breaks off," if self.equations else "falls, or loses its digits,"
        note = f"The mean of {self.name} {how} after {about(times[falls.argmax()])}, so it cannot predict beyond then"
        return [Diagnostic("mean-falls", f"{note}.", note)]


@functools.lru_cache(64)
def _rebuilt(keywords: str, name: str, bounds: tuple[tuple[str, Bounds], ...], kind: type[Curve]) -> Curve:
    given: dict[str, Any] = json.loads(keywords) | dict(bounds)
    return kind(name=name, **given)


def as_formula(model: GrowthModel) -> Curve:
    """The same curve as a `Curve`, under the same name. Least squares needs that form."""
    if isinstance(model, Curve):
        return model
    if not model.mean:
        raise InputError(f"{model.name} has no formula, and is fitted by maximum likelihood alone.")
    bounds = tuple((p.name, bounds_of(p)) for p in model.parameters)
    return _rebuilt(json.dumps({"mean": model.mean}), model.name, bounds, Curve)
