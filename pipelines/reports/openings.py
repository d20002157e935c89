"""How a page or a summary opens: what it is about, and its answer."""

from typing import NamedTuple

from relgrid.engine.analyses.decision import Decision
from relgrid.engine.analyses.decision_wording import forecasts_view
from relgrid.engine.analyses.forecast import wording as of_forecasts
from relgrid.engine.analyses.forecast.forecast import Forecast
from relgrid.engine.analyses.review import wording as of_reviews
from relgrid.engine.analyses.review.review import Review
from relgrid.engine.results.answer import Answer
from relgrid.engine.results.groups import Groups

from ..runs import plans, uncertainties
from ..runs.results import Run


class Opening(NamedTuple):
    """The answer in words."""

    verdict: str
    answer: str
    more: str = ""


def opening_of(result: Answer) -> Opening:
    """A result's headline, split where it has a verdict or a decision."""
    if isinstance(result, Forecast) and result.verdict:
        return Opening(result.verdict, of_forecasts.judgement(result), of_forecasts.expectation(result))
    if isinstance(result, Review) and result.verdict:
        return Opening(result.verdict, of_reviews.judgement(result), of_reviews.details(result))
    if isinstance(result, Decision):
        view = forecasts_view(result)
        return Opening("", result.headline.removesuffix(view), view)
    if not isinstance(result, Run):
        return Opening("", result.headline)
    if result.kind == "portfolio" and (decision := plans.decision(result.stored_summary)):
        return Opening("", decision, plans.cost(result.stored_summary))
    if result.kind == "sensitivity":
        return Opening("", *uncertainties.opening(result.stored_summary))
    return Opening("", result.sentence)


def subject_of(result: Answer, title: str = "") -> str:
    """The data that a result is about, with its filter and its date, after any title of its project."""
    one = next(iter(result.values())) if isinstance(result, Groups) else result
    title = title or (one.title if isinstance(one, Review) else "")
    if (data := getattr(one, "data", None)) is None:
        return title
    subject = data.subject if one is result else data.subject_of_siblings
    return f"{title} ({subject})" if title and subject else title or subject
