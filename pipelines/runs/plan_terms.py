"""A plan's columns and codes in plain words, for its page and its workbook."""

from typing import NamedTuple

BINDS = {
    "budget": "held back by the budget",
    "team": "held back by its team",
    "optimum": "more would not pay",
    "deadline": "at its deadline",
    "floor": "needed for its min_reliability",
    "minimum": "at its minimum time",
    "tested": "no more testing would pay",
    "testers": "held back by the testers",
    "goal": "needed for its goal",
    "after": "held back by the order of projects",
    "max_testers": "has all the testers that it can use",
}
RISKS = {
    "no-growth": "no sign that testing helps",
    "goal": "may miss its goal",
    "no-growth, goal": "no sign that testing helps; may miss its goal",
}


class Term(NamedTuple):
    """A column of a plan, for people."""

    heading: str
    """`{unit}` stands for the unit of time."""
    meaning: str


COLUMNS = {
    "project": Term("Project", "The project or component."),
    "team": Term("Team", "The team that tests it."),
    "tester_days": Term("Tester-days", "The working days of one tester that the plan gives it."),
    "rota_days": Term(
        "Tester-days in the rota", "The same, once each person stays on a project for a whole week."
    ),
    "extra_time": Term(
        "Further testing ({unit})", "How much longer it is tested, at the pace of its history."
    ),
    "burn": Term("Testers", "The testers that it keeps busy while it is tested."),
    "max_testers": Term("Most testers", "The most people who can test it at once."),
    "start_date": Term("Testing starts", "The day on which its further testing starts."),
    "date": Term("Release", "The day on which it is released."),
    "saving": Term("Expected saving", "How much less it is expected to cost than with no more testing."),
    "cost": Term("Expected cost", "Testing and all repairs, those of the past included."),
    "failures": Term(
        "Field failures", "The failures that are expected in the warranty, after the planned testing."
    ),
    "failures_now": Term("Field failures without testing", "The same with no more testing."),
    "field_cost": Term("Cost of a field failure", "What one repair after release costs."),
    "seen": Term("Failures so far", "The failures in its data."),
    "max_failures": Term("Goal (failures)", "The most failures that it should have in the warranty."),
    "chance": Term("Chance of its goal (%)", "The chance that it meets its goal and its reliability floor."),
    "goal_price": Term("Price of its goal", "How much less the whole plan would cost without this goal."),
    "binds": Term("What sets its testing", "Why it is not tested for longer, or for less."),
    "risk": Term(
        "Risk", "Where there is no sign that testing helps, its failure rate has not clearly fallen."
    ),
    "period": Term("Free period ({unit})", "How long repairs should be free."),
    "maker_cost": Term("Maker's cost", "What the maker is expected to pay."),
    "user_cost": Term("User's cost", "What the user is expected to pay."),
    "effort": Term("Effort", "The expected effort, if the next version ships at the best time."),
    "previous": Term("Earlier plan ({unit})", "The further testing that was left of the earlier plan."),
    "why": Term("Why it changed", "What has moved it since the earlier plan."),
    "status": Term(
        "Status", "Any word but ok means that it could not be planned, and is left out of the totals."
    ),
    "note": Term("Note", "Any doubt about its data or its estimate."),
}
"""Those that a reader needs, in order. plan.csv has a few more."""
