"""A prediction, in words and tables."""

import math
from typing import TYPE_CHECKING

from ...inference.direction import NO_FALL
from ...results.column_labels import labels_of
from ...results.formatting import Json, show
from ...results.result import Wording
from ...results.tables import Table
from ..shared_wording import forecast_table, is_supported, which_to_believe, with_supported_faults

if TYPE_CHECKING:
    from .predict import Prediction


def _interval(prediction: "Prediction", name: str, form: str) -> str:
    low, high = prediction.intervals[name]
    return "" if math.isnan(low) else f" ({prediction.level * 100:g}% interval {low:{form}} to {high:{form}})"


def _of_the_target(prediction: "Prediction") -> str:
    target, wait = prediction.inputs["target"], prediction.time_to_target
    if prediction.is_out_of_sight:
        return f"{NO_FALL[prediction.estimate.direction]}, so the target of {target:g} is not in sight."
    when = {0: "already met", math.inf: "never reached"}.get(wait)
    return f"The target of {target:g} is {when or f'reached after {prediction.data.span(wait)} more'}."


def _own_figures(prediction: "Prediction") -> str:
    if not prediction.intervals:
        return "The data gives no prediction."
    span, inputs, left = prediction.data.span, prediction.inputs, ""
    if math.isfinite(prediction.faults_left) and is_supported(prediction.faults_left, prediction.estimate):
        left = f", and {prediction.faults_left:,.1f} faults are left"
        low, high = prediction.intervals["faults_left"]
        is_bounded = is_supported(high, prediction.estimate)
        left += _interval(prediction, "faults_left", ",.1f") if is_bounded else f" ({low:,.1f} or more)"
    sentences = (
        f"Under {prediction.model}, the mean number of failures in the next {span(inputs['period'])} is "
        f"{prediction.expected_failures:,.1f}{_interval(prediction, 'expected_failures', ',.1f')}{left}. "
        f"The reliability over the next {span(inputs['mission'])}, which is the chance of no failure, is "
        f"{prediction.reliability:.3g}{_interval(prediction, 'reliability', '.3g')}."
    )
    return sentences if inputs["target"] is None else f"{sentences} {_of_the_target(prediction)}"


def _headline(prediction: "Prediction") -> str:
    return _own_figures(prediction) + which_to_believe(prediction.second_opinion, prediction.data)


def _tables(prediction: "Prediction") -> list[Table]:
    inputs, gaps = prediction.inputs, prediction.gaps
    labels = {
        "faults_left": "faults left",
        "intensity": "failure intensity now",
        "mtbf": "MTBF",
        "expected_failures": f"failures in the next {show(inputs['period'])}",
        "reliability": f"reliability over {show(inputs['mission'])}",
        "time_to_target": f"further testing to reach {show(inputs['target'])}",
    }
    rows = [
        [labels[name], getattr(prediction, name), *bounds] for name, bounds in prediction.intervals.items()
    ]
    tables = [Table("", ["quantity", "estimate", f"{prediction.level * 100:g}% from", "to"], rows)]
    if gaps:
        header = ["gap", *(f"{label}%" for label in labels_of([share * 100 for share in gaps[1]]))]
        rows = [["next" if k == 1 else f"{k} ahead", *values.values()] for k, values in gaps.items()]
        tables.append(Table("Quantiles of coming gaps (inf: that failure may never come)", header, rows))
    return tables + forecast_table(prediction.second_opinion, prediction.data)


def _shown_tables(prediction: "Prediction") -> list[Table]:
    return with_supported_faults(_tables(prediction), prediction.estimate)


def _group_row(prediction: "Prediction") -> Json:
    low, high = prediction.expected_failures_interval or (None, None)
    return {
        "seen": prediction.data.faults,
        "model": prediction.model,
        "status": prediction.status,
        "period": prediction.inputs["period"],
        "expected": prediction.expected_failures,
        "from": low,
        "to": high,
        "faults left": prediction.faults_left
        if is_supported(prediction.faults_left, prediction.estimate)
        else None,
        "mission": prediction.inputs["mission"],
        "reliability": prediction.reliability,
    } | ({"forecast": prediction.second_opinion.failures} if prediction.data.origin else {})


WORDING = Wording("Reliability forecast", _headline, _tables, _group_row, _shown_tables)
