"""The call by which R joins and summarizes the records. It is given the plan, and the visits' labels."""

from pyrobincid._bridge.language import RCall, Symbol, call, expression_call, stated, vector
from pyrobincid._formula.syntax import Node
from pyrobincid._patients.joining import Joining, describing
from pyrobincid._patients.opening import Patients


def join_call(patients: Patients, joining: Joining) -> RCall:
    """On the variables `columns`, if the patients have a file of their own, and `records`."""
    plan, uses, schedule = patients.plan, joining.uses, patients.plan.schedule
    names = [*uses.in_data, *uses.in_records, *uses.summaries]

    def quoted(node: Node) -> RCall:
        return call("quote", expression_call(node, names))

    of_visits = {}
    if schedule:
        of_visits = {
            "outcome": quoted(patients.written),
            "visit": plan.visit,
            "visits": vector(schedule.labels),
            "visit_columns": vector(schedule.columns),
            "replicates": plan.replicates,
            "measure": plan.over_visits,
            "measure_column": plan.over_visits and schedule.outcome,
        }
    summaries = {name: quoted(node) for name, node in plan.summarize}
    return stated(
        "join_records",
        call("c") if plan.records is None else Symbol("columns"),
        Symbol("records"),
        id=plan.id,
        wanted=vector(uses.for_patients),
        describing=vector(describing(plan, uses)) if plan.records is None else None,
        where=plan.records_where and quoted(plan.records_where),
        summarize=RCall("list", named=summaries) if summaries else None,
        **of_visits,
    )
