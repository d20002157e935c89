"""When to ship the next version, in words and tables."""

import math
from typing import TYPE_CHECKING

from ...inference.ito_estimate import loose_kinds
from ...results.formatting import about, show
from ...results.result import Wording
from ...results.tables import Table
from ..shared_wording import which_to_believe

if TYPE_CHECKING:
    from .version_up import VersionUp

_LISTED = 10  # components in the table
_LABELS = {"time": "best time", "effort": "effort at that time", "target_time": "time that meets the target"}


def _moment(answer: "VersionUp", name: str) -> str:
    """`time` or `target_time` on the data's own clock, with its interval."""
    time = getattr(answer, name)
    interval = answer.intervals[name]
    notes = [f"{answer.data.span(time)} in"] if answer.date(0) or answer.start else []
    if interval[0] >= 0:
        bounds = answer.data.moments(answer.start + end for end in interval)
        notes.append(f"{answer.level * 100:g}% interval {bounds}")
    return answer.data.moment(answer.start + time) + (f" ({'; '.join(notes)})" if notes else "")


def _least_effort(answer: "VersionUp") -> list[str]:
    """The sentence on the time of least effort, if the efforts were given."""
    if answer.status == "inconsistent":
        return ["The time of least effort is withheld."]
    if math.isnan(answer.time):
        return []
    if math.isinf(answer.time):
        return ["The effort falls for ever, so no time is best."]
    if answer.time == 0:
        return [f"Waiting never pays: the effort is least, at {about(answer.effort)}, with no wait at all."]
    past = " That is already past." if answer.time < answer.estimate.fit.path.times[-1] else ""
    word = "on" if answer.best_date else "at"
    return [
        f"Ship the next version {word} {_moment(answer, 'time')}, for an effort of {about(answer.effort)}.{past}"
    ]


def _target(answer: "VersionUp") -> list[str]:
    """The sentence on the target, if there is one."""
    if "target" not in answer.inputs:
        return []
    when = (
        "is never reached"
        if math.isinf(answer.target_time)
        else f"holds from {_moment(answer, 'target_time')}"
    )
    over = answer.data.span(answer.inputs["dt"])
    return [f"A probability of imperfect debugging of {answer.inputs['target']:.3g} over {over} {when}."]


def _advice(answer: "VersionUp") -> str:
    sentences = _least_effort(answer) + _target(answer)
    if not sentences:
        return f"The {answer.shape} shape fits with MSE {about(answer.mse)}. For a date, give the efforts."
    if not answer.trend.grows:
        sentences.insert(0, "No date can be relied on. Taken at its word, the model says:")
    return " ".join(sentences)


def _headline(answer: "VersionUp") -> str:
    return _advice(answer) + which_to_believe(answer.second_opinion, answer.data)


def _times_table(answer: "VersionUp") -> Table:
    rows = [[_LABELS[name], getattr(answer, name), *bounds] for name, bounds in answer.intervals.items()]
    return Table("", ["quantity", "estimate", f"{answer.level * 100:g}% from", "to"], rows)


def _fits_table(answer: "VersionUp") -> Table:
    header = ["", "shape", "method", "components", "MSE", "Σp", "alpha", "sigma", "not pinned down"]
    rows = []
    for fit in answer.fits:
        mark = "*" if fit is answer.estimate.fit else ""
        numbers = [len(fit.growth.sizes), fit.mse, fit.total, fit.rate, fit.sigma]
        rows.append([mark, fit.shape, fit.method, *numbers, loose_kinds(fit)])
    return Table(f"Fits from v = {show(answer.parameters['v'])} (* is used)", header, rows)


def _components_table(answer: "VersionUp") -> Table:
    largest = sorted(answer.components, key=lambda component: -component.faults)
    title = f"The largest {_LISTED} of {len(largest)} components" if len(largest) > _LISTED else "Components"
    return Table(title, list(largest[0]._fields), [list(component) for component in largest[:_LISTED]])


def _tables(answer: "VersionUp") -> list[Table]:
    tables = [_times_table(answer)] if answer.intervals else []
    tables += [_fits_table(answer), answer.second_opinion.table(answer.data)]
    if answer.components:
        tables.append(_components_table(answer))
    return tables


WORDING = Wording("When to ship the next version", _headline, _tables)
