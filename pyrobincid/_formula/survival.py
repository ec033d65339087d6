"""`Surv(time, event)` as a formula's outcome."""

from pyrobincid._errors import PlanError
from pyrobincid._formula.functions import bind
from pyrobincid._formula.syntax import Call, Constant, Node, deparse
from pyrobincid._formula.variables import row_wise


def survival_parts(node: Node) -> tuple[Node, Node] | None:
    """The time and the event, if the outcome is a right-censored Surv()."""
    if not (isinstance(node, Call) and node.function in ("Surv", "survival::Surv")):
        return None
    bound = bind(node, ("time", "time2", "event", "type"))
    kind = bound.get("type", Constant("right"))
    if kind not in (Constant("right"), Constant("counting"), Constant("mstate")):
        raise PlanError(f"In {deparse(node)}, only right censoring is offered. Write Surv(time, event).")
    if ("time2" in bound and "event" in bound) or kind == Constant("counting"):
        raise PlanError(
            f"{deparse(node)} has a start time, but delayed entry is not offered. Count each patient's time from "
            "randomization, and write Surv(time, event)."
        )
    event = bound.get("event", bound.get("time2"))
    if event is None:
        raise PlanError(f"{deparse(node)} needs the event too, as in Surv(time, event).")
    status = Call("as.factor", (event,)) if kind == Constant("mstate") else event
    return row_wise(bound["time"]), row_wise(status)
