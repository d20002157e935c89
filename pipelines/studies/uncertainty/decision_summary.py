"""The summary's `decision` and `region`, from the sums over all scenarios."""

import itertools
from collections.abc import Iterable, Mapping

import numpy as np

from relgrid.engine.catalogue.curves import RESAMPLE
from relgrid.engine.results.formatting import Json, about
from relgrid.engine.sensitivity.choices import BANDS, Choices
from relgrid.engine.sensitivity.criteria import CRITERIA, Best, Criteria
from relgrid.engine.sensitivity.information import Information
from relgrid.engine.sensitivity.regions import Condition, find_box, inside
from relgrid.engine.sensitivity.scenarios import REPLICATES, ratio_with_error
from relgrid.engine.values import Floats

from ...storage.parts import Part
from .findings import as_written
from .scenario_chunks import HOLDS
from .setting import Setting

INFEASIBLE, INCOMPLETE, NOT_FINITE, UNRESOLVED = "infeasible", "incomplete", "not-finite", "unresolved"
_MOST_LEFT_OUT = 0.01  # of the scenarios
_FEWEST_CASES = 30  # with the condition and without, from which a box is sought


def _as_given(choices: Choices, values: Floats) -> object:
    """A number for one variable, and a table for two."""
    names = choices.decision.names
    return values[0] if len(names) == 1 else dict(zip(names, values, strict=True))


def _chosen(setting: Setting, choices: Choices, criteria: Criteria, criterion: str, best: Best) -> Json:
    choice, at_error, value_error, _, rests_on_few = best
    entry = {
        "at": _as_given(choices, choices.points[:, choice]),
        "at_error": _as_given(choices, at_error),
        "value": criteria.values[criterion][choice],
        "value_error": value_error,
        "status": UNRESOLVED if rests_on_few else "ok",
        **{name: values[choice] for name, values in criteria.values.items()},
    }
    if choices.decision.constraint:
        entry |= {"chance": criteria.chances[choice], "chance_error": criteria.chance_errors[choice]}
    if setting.data and setting.data.origin:
        dates = {name: setting.date_of(name, value) for name, value in choices.named(choice).items()}
        entry["dates"] = {name: day for name, day in dates.items() if day}
    return entry


def _least(names: Iterable[str], choices: Choices) -> str:
    return f"The least {' and '.join(names).replace('cvar', 'CVaR')} of {choices.decision.output}"


def _edge_warnings(setting: Setting, choices: Choices, bests: Mapping[str, Best]) -> list[str]:
    """Where a choice lies on an end of the range that is not the present, nor the end of the variable's domain."""
    warnings = []
    for variable, values in zip(choices.decision.variables, choices.points, strict=True):
        domain = setting.parameters[variable.name].domain
        for verb, end in (("begin", variable.low), ("end", variable.high)):
            is_natural = end in (setting.nows.get(variable.name), domain.low, domain.high)
            names = [name for name, best in bests.items() if (values[best.ties] == end).all()]
            if names and not is_natural and len(variable.values) not in (1, 2):
                warnings.append(
                    f"{_least(names, choices)} lies at {variable.name} = {about(end)}, where the choices {verb}. It "
                    "may be lower beyond that."
                )
    return warnings


def _tie_warnings(choices: Choices, best: Best) -> list[str]:
    """Where choices that are not neighbours have the same least mean."""
    tied = choices.points[:, best.ties]
    is_wide = np.ptp(tied, axis=1) > 1.5 * choices.spacings[:, best.ties].max(axis=1)
    return [
        f"{_least(['mean'], choices)} is the same for several {name}, from {about(own.min())} to {about(own.max())}."
        for name, own in itertools.compress(zip(choices.decision.names, tied, strict=True), is_wide)
    ]


def _curves(choices: Choices, criteria: Criteria, sums: Part) -> Json:
    curves = {
        "at": dict(zip(choices.decision.names, choices.points, strict=True)),
        **criteria.values,
        "quantiles": dict(zip(map(str, BANDS), choices.bands, strict=True)),
        "own_best": sums["own_best"] / max(sums["own_best"].sum(), 1),
    }
    return curves | (
        {"chance": criteria.chances, "level": choices.levels} if choices.decision.constraint else {}
    )


def _refusal(choices: Choices, criteria: Criteria) -> tuple[str, str]:
    """The status and the warning of a decision that has no feasible choice."""
    decision = choices.decision
    if not (decision.constraint and criteria.has_cost.any()):
        return NOT_FINITE, (
            f"No choice has a finite {decision.output} in every scenario. Narrow the inputs' distributions, or change "
            "the range of the choices."
        )
    nearest = int(np.where(criteria.has_cost, criteria.chances, -1).argmax())
    return INFEASIBLE, (
        f"No choice meets {decision.constraint} with a chance of {100 * decision.constraint.chance:g}%. The best "
        f"chance is {100 * criteria.chances[nearest]:.4g}%, at {about(choices.named(nearest))}."
    )


def decision_summary(
    setting: Setting, choices: Choices, sums: Part, scenarios: int
) -> tuple[Json, list[str]]:
    """The summary's `decision`, and its warnings. One that explains its status comes first."""
    decision = choices.decision
    criteria = Criteria(choices, sums)
    left_out = 1 - criteria.counts.sum() / scenarios
    summary: Json = {
        "status": "ok",
        "over": decision.names[0] if len(decision.names) == 1 else decision.names,
        "output": decision.output,
        "tail": decision.tail,
        "now": {name: now for name, now in setting.nows.items() if name in decision.names},
        "constraint": decision.constraint and decision.constraint._asdict(),
        "left_out": left_out,
        **dict.fromkeys((*CRITERIA, "evpi", "evpi_error", "evppi", "evppi_error")),
        "indices_at": choices.named(choices.usual),
        "choices": _curves(choices, criteria, sums),
    }
    if not criteria.is_feasible.any():
        summary["status"], why = _refusal(choices, criteria)
        return summary, [why]
    bests = {criterion: criteria.best(criterion) for criterion in CRITERIA}
    entries = {name: _chosen(setting, choices, criteria, name, best) for name, best in bests.items()}
    whole, each = Information(setting.inputs).values(choices, criteria, sums)
    summary |= entries | {"evpi": whole.value, "evpi_error": whole.error}
    summary["evppi"] = {name: worth.value for name, worth in each.items()}
    summary["evppi_error"] = {name: worth.error for name, worth in each.items()}
    if decision.constraint:
        summary["constraint_cost"] = entries["mean"]["value"] - criteria.values["mean"].min()
    warnings = []
    if left_out:
        summary["status"] = INCOMPLETE if left_out > _MOST_LEFT_OUT else "ok"
        warnings.append(
            f"In {left_out:.2%} of the scenarios no choice has a finite {decision.output}. The decision leaves them "
            "out, and they may differ from the rest."
        )
    if unresolved := [name for name, best in bests.items() if best.rests_on_few]:
        comes_first = summary["status"] == "ok"
        summary["status"] = UNRESOLVED if comes_first and "mean" in unresolved else summary["status"]
        warnings.insert(
            0 if comes_first else 1,
            f"{_least(unresolved, choices)} rests on a few rare scenarios. Rarer ones were not drawn, so the cost may "
            "be much higher, and the best choice more cautious. Use more `samples`.",
        )
    if (sometimes := ~criteria.has_cost & np.isfinite(choices.bands[0])).any():
        warnings.append(
            f"{sometimes.sum():,} of the {len(choices):,} choices have no finite {decision.output} in some scenarios, "
            "and are ruled out."
        )
    return summary, warnings + _tie_warnings(choices, bests["mean"]) + _edge_warnings(setting, choices, bests)


def region_summary(
    setting: Setting, condition: Condition, sums: Part, rows: Mapping[str, Floats], inputs: list[str]
) -> Json:
    """The summary's `region`. Half of the replicates' first `rows` choose the box, and the other half measure it."""
    chance, error = ratio_with_error(sums["holds"], sums["judged"])
    summary: Json = {"condition": condition.text, "chance": chance, "chance_error": error}
    summary |= dict.fromkeys(("box", "coverage", "density"))
    is_judged = rows[HOLDS] == rows[HOLDS]
    chooses = np.arange(len(is_judged)) % REPLICATES < REPLICATES // 2
    names = [name for name in inputs if name != RESAMPLE]
    rows = {**rows, **{name: np.nan_to_num(rows[name]) for name in names}}
    (first, holds), (second, later) = (
        ({name: rows[name][half] for name in names}, rows[HOLDS][half] == 1)
        for half in (is_judged & chooses, is_judged & ~chooses)
    )
    if min(holds.sum(), (~holds).sum()) < _FEWEST_CASES or not later.any():
        return summary
    worded = [
        name for name in names if name in setting.parameters and setting.parameters[name].domain.choices
    ]
    box = find_box(first, holds, worded)
    within = inside(box, second, len(later))
    sides = {
        name: {"from": side.low, "to": side.high}
        if side.kinds is None
        else {"among": [as_written(setting.parameters[name], kind) for kind in side.kinds]}
        for name, side in box.items()
    }
    hits = (within & later).sum()
    return summary | {"box": sides, "coverage": hits / later.sum(), "density": hits / max(within.sum(), 1)}
