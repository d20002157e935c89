"""The headline and the tables of a sensitivity study: its decision, its region and its indices."""

import math

from relgrid.engine.results.formatting import Json, about, printable, roughly, show
from relgrid.engine.results.tables import Table

from .figures import CODES, distributions, under

CRITERIA = {"mean": "least mean", "cvar": "least CVaR", "regret": "least regret"}
_LEGEND = {
    "regret": "The most that the choice costs above a scenario's own best choice",
    "±": "A standard error",
    "first order": "The share of the variance that the input causes alone",
    "total": "The share that it causes alone or together with other inputs",
    "Shapley": "Its fair share of the variance. The shares add up to 1",
    "Morris mu*": "Morris's screening measure: the mean size of the input's effect on the output",
    "elasticity": "The output's change in % for 1% more of the input, at the base point only",
}
_WORTH_SAYING = 1e-3  # of the EVPI, or of the CVaR


def _spoken(name: str) -> str:
    return f"the {name}" if name in ("data", "model", "scenarios") else printable(name)


def percent(share: float) -> str:
    """A chance for a sentence, which is never rounded to none or to all."""
    digits = 2 if share in (0, 1) else max(2, 2 + math.floor(-math.log10(1 - share) - 1e-9))
    return f"{float(f'{100 * share:.{digits}g}'):g}%"


def point_of(decision: Json, criterion: str) -> dict[str, float]:
    """The variables' values at a criterion's choice."""
    at = decision[criterion]["at"]
    return at if isinstance(at, dict) else {decision["over"]: at}


def _choice(decision: Json, criterion: str) -> str:
    said = []
    for name, value in point_of(decision, criterion).items():
        notes = [decision[criterion].get("dates", {}).get(name), "now" * (decision["now"].get(name) == value)]
        noted = ", ".join(filter(None, notes))
        said.append(f"{printable(name)} = {show(value)}" + f" ({noted})" * bool(noted))
    return " and ".join(said)


def _limit(constraint: Json) -> str:
    return f"{printable(constraint['output'])} {constraint['comparison']} {show(constraint['limit'])}"


def _guard(decision: Json) -> str:
    """What the choice of least CVaR costs, and what it guards against."""
    usual, careful = decision["mean"], decision["cvar"]
    if careful["status"] != "ok":
        return (
            f"Too few scenarios were drawn to give the cost in the worst {percent(decision['tail'])} of them."
        )
    worst = (
        f"In the worst {percent(decision['tail'])} of scenarios it averages {about(usual['cvar'])} (the CVaR)"
    )
    if usual["cvar"] - careful["cvar"] <= _WORTH_SAYING * abs(usual["cvar"]):
        return f"{worst}, and no other choice does much better there."
    return (
        f"{worst}; {_choice(decision, 'cvar')} cuts that to {about(careful['cvar'])}, for "
        f"{roughly(careful['mean'] - usual['mean'])} more on average."
    )


def _worth(decision: Json) -> str:
    worths, errors = decision["evppi"], decision["evppi_error"]
    name = max(worths, key=worths.__getitem__)
    whole = f"Knowing every input would save {roughly(decision['evpi'])}"
    if price := decision.get("constraint_cost"):
        return (
            f"The constraint adds {roughly(price)} on average. The values of information count only the choices that "
            "meet it now."
        )
    if not decision["evpi"]:
        return "Knowing more would not change the choice."
    if worths[name] <= max(2 * (errors[name] or 0), _WORTH_SAYING * decision["evpi"]):
        return f"{whole}, but no single input is clearly worth measuring."
    best = f"The input most worth measuring is {_spoken(name)}: knowing it would save {roughly(worths[name])}"
    return f"{best}." if len(worths) == 1 else f"{best}. {whole}."


def decision_in_words(decision: Json) -> tuple[str, str]:
    """The choice and its cost; and then what it guards against, and what is most worth measuring."""
    output, constraint = printable(decision["output"]), decision["constraint"]
    if decision["status"] == "infeasible":
        return f"No choice meets {_limit(constraint)} with a chance of {percent(constraint['chance'])}.", ""
    if decision["mean"] is None:
        return f"No choice has a finite {output} in every scenario.", ""
    choice = f"{_choice(decision, 'mean')}, for an expected {output} of {about(decision['mean']['value'])}."
    if decision["status"] == "ok":
        opening = f"Choose {choice}"
    elif decision["status"] == "unresolved":
        opening = (
            f"The decision is not resolved: it depends on a few rare scenarios. This sample favours {choice}"
        )
    else:
        opening = (
            f"The decision is incomplete: {percent(decision['left_out'])} of the scenarios have no finite "
            f"{output}. The rest favour {choice}"
        )
    if constraint:
        opening += f" It meets {_limit(constraint)} with a chance of {percent(decision['mean']['chance'])}."
    return opening, f"{_guard(decision)} {_worth(decision)}"


def side_in_words(name: str, side: Json) -> str:
    """What a box asks of one input."""
    name = printable(name)
    if "among" in side:
        return f"{name} is {' or '.join(map(show, side['among']))}"
    if side["from"] is None or side["to"] is None:
        return (
            f"{name} <= {about(side['to'])}" if side["from"] is None else f"{name} >= {about(side['from'])}"
        )
    return f"{name} is {about((side['from'], side['to']))}"


def region_in_words(region: Json) -> str:
    """A condition's chance, and the box that explains it."""
    if region["chance"] is None:
        return f"The condition {printable(region['condition'])} has no value in any scenario."
    chance = f"The chance of {printable(region['condition'])} is {percent(region['chance'])}."
    if not region["box"]:
        why = "No ranges of the inputs explain where it holds."
        if region["box"] is None:
            why = "Too few scenarios meet it, or fail it, to say which inputs decide that."
        return chance + f" {why}" * (0 < region["chance"] < 1)
    sides = " and ".join(side_in_words(name, side) for name, side in region["box"].items())
    return (
        f"{chance} Where {sides}, that chance is {percent(region['density'])}. This region holds "
        f"{percent(region['coverage'])} of the scenarios that meet the condition."
    )


def _is_unresolved(interval: list[float | None]) -> bool:
    low, high = interval
    return low is not None and high is not None and high - low >= 1


def _causes(summary: Json) -> str:
    said = []
    key, measure = (
        ("total_order", "total Sobol index") if "total_order" in summary else ("shapley", "Shapley effect")
    )
    for output, statistics in summary["outputs"].items():
        known = {
            name: index for name, index in summary.get(key, {}).get(output, {}).items() if index is not None
        }
        if (known or (key not in summary and statistics["sd"])) and output not in CODES:
            spread = statistics["quantiles"]
            said.append(f"The output '{output}' has a 90% range of {about((spread['0.05'], spread['0.95']))}")
            if dates := statistics.get("dates"):
                said[-1] += f" ({dates['0.05'] or 'no date'} to {dates['0.95'] or 'no date'})"
            name = max(known, key=known.__getitem__, default="")
            if len(known) > 1 and _is_unresolved(summary[f"{key}_interval"][output][name]):
                said[-1] += ". The study cannot say which input matters most."
                continue
            said[-1] += (
                f", and varies most with {_spoken(name)} ({measure} {known[name]:.2f})." if known else "."
            )
    return " ".join(said)


def opening(summary: Json) -> tuple[str, str]:
    """The answer, and what else a reader should know at once."""
    if summary.get("status") == "inconsistent":
        return (
            "The indices are inconsistent: they failed a check that correct indices always pass. Do not use them.",
            "",
        )
    subject = f"{summary['function']}{under(summary)}"
    more = [region_in_words(summary["region"])] if "region" in summary else []
    if "decision" in summary:
        answer, guard = decision_in_words(summary["decision"])
        more.insert(0, guard)
    elif not (answer := _causes(summary)):
        return f"No output of {subject} varies.", " ".join(more)
    closing = f"The study evaluates {subject}." * bool(summary.get("model"))
    if not more:
        return f"{answer} {closing}".strip(), ""
    return answer, " ".join(filter(None, [*more, closing]))


def headline(summary: Json) -> str:
    """The answer in a few sentences."""
    return " ".join(filter(None, opening(summary)))


def _rounded(value: list[float | None] | float | None) -> object:
    if isinstance(value, list):
        return [_rounded(item) for item in value]
    return None if value is None else round(value, 3) + 0.0


def _error(value: Json | float | None) -> object:
    if isinstance(value, dict):
        return {name: _error(own) for name, own in value.items()}
    return value and float(f"{value:.2g}")


def _decision_tables(decision: Json) -> list[Table]:
    if decision["mean"] is None:
        return []
    chances = ["chance"] * bool(decision["constraint"])
    over = decision["over"] if isinstance(decision["over"], str) else "at"
    columns = ["choice of", over, "±", "mean", f"CVaR {percent(decision['tail'])}", "regret", *chances]
    rows = [
        [label, own["at"], _error(own["at_error"]), *(own[key] for key in (*CRITERIA, *chances))]
        for label, own in ((label, decision[criterion]) for criterion, label in CRITERIA.items())
    ]
    ranked = sorted(decision["evppi"], key=lambda name: -decision["evppi"][name])
    worths = [("everything", decision["evpi"], decision["evpi_error"])]
    worths += [(name, decision["evppi"][name], decision["evppi_error"][name]) for name in ranked]
    return [
        Table(f"The {decision['output']} of each choice", columns, rows),
        Table(
            "", ["knowing", "would save", "±"], [[name, about(x), _error(error)] for name, x, error in worths]
        ),
    ]


def _index_tables(summary: Json, output: str) -> list[Table]:
    interval = f"{summary['level'] * 100:g}% interval"
    titles = {"first_order": "first order", "total_order": "total", "shapley": "Shapley"}
    keys = [key for key in titles if key in summary]
    if not keys:
        return []
    columns = ["input", *(title for key in keys for title in (titles[key], interval))]
    sizes = summary[keys[-1]][output]
    rows = [
        [
            name,
            *(_rounded(summary[key + end][output][name]) for key in keys for end in ("", "_interval")),
            *([summary["morris"]["mu_star"][output][name]] if "morris" in summary else []),
            _rounded(summary["elasticities"][output].get(name)),
        ]
        for name in sorted(sizes, key=lambda name: -(sizes[name] or 0))
    ]
    at = f" at {show(summary['decision']['indices_at'])}" if "decision" in summary else ""
    tables = [Table(output + at, [*columns, *["Morris mu*"] * ("morris" in summary), "elasticity"], rows)]
    if pairs := summary.get("second_order", {}).get(output):
        largest = sorted(pairs, key=lambda pair: -(pairs[pair] or 0))[:5]
        rows = [
            [pair, _rounded(pairs[pair]), _rounded(summary["second_order_interval"][output][pair])]
            for pair in largest
        ]
        tables.append(Table("", ["largest pairs", "second order", interval], rows))
    return tables


def tables(summary: Json) -> list[Table]:
    """The decision, each output's indices, the models' weights, the outputs' distributions and a legend."""
    shown = _decision_tables(summary["decision"]) if "decision" in summary else []
    shown += [table for output in summary["outputs"] for table in _index_tables(summary, output)]
    if weights := summary.get("model_weights"):
        shown.append(
            Table("", ["model", "weight"], [[name, _rounded(weight)] for name, weight in weights.items()])
        )
    columns = {column for table in shown for column in table.header}
    legend = [[column, meaning] for column, meaning in _LEGEND.items() if column in columns]
    return [*shown, distributions(summary), *[Table("What the columns mean", [], legend)] * bool(legend)]
