"""The outcome's name in words, from the labels that the files carry."""

from pyrobincid._files.inputs import Input
from pyrobincid._formula.syntax import Name, deparse
from pyrobincid._plan.records import OVER_VISITS
from pyrobincid._planning import Plan

PARAMETER = "PARAM"  # in ADaM, what a record is of
VALUES_OF_PARAMETER = {
    "AVAL": "",
    "AVALC": "",
    "CHG": ", change from baseline",
    "PCHG": ", percent change from baseline",
}


def outcome_column(plan: Plan) -> str | None:
    """The column that is the outcome or its time, unless the plan computes that."""
    node = plan.formula.survival[0] if plan.formula.survival else plan.formula.outcome
    return node.name if isinstance(node, Name) and node.name not in dict((*plan.derive, *plan.summarize)) else None


def is_of_parameter(plan: Plan) -> bool:
    return (outcome_column(plan) or "").upper() in VALUES_OF_PARAMETER


def label_in_file(plan: Plan, source: Input, parameter: str | None) -> str | None:
    if (name := outcome_column(plan)) is None or (own := source.find(name)) is None:
        return None
    if is_of_parameter(plan):  # its own label, such as "Analysis Value", says nothing
        return parameter and parameter.strip() + VALUES_OF_PARAMETER[name.upper()]
    title = source.meaning(own).title
    return title if title and title != name else None


def with_visit(plan: Plan, label: str | None) -> str | None:
    """Such as "score at week 16". `plan` has the formula as it was given."""
    if (schedule := plan.schedule) is None:
        return label
    name, visit = label or deparse(plan.formula.outcome), plan.visit or ""
    visit = "visit" if "VIS" in visit.upper() else visit
    if plan.over_visits:
        return f"{name} ({OVER_VISITS[plan.over_visits]} over {visit} {schedule.labels[0]} to {schedule.labels[-1]})"
    at = schedule.labels[schedule.columns.index(schedule.outcome)]
    return f"{name} at {at}" if at[:1].isalpha() else f"{name} at {visit} {at}"
