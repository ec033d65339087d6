"""`Surv(time, event)` as a formula's outcome, and the codes of its event."""

import numpy as np

from pyrobincid._arrays import Floats, Ints
from pyrobincid._errors import DataError, PlanError
from pyrobincid._formula.functions import bind
from pyrobincid._formula.syntax import Call, Constant, Node, deparse
from pyrobincid._formula.variables import row_wise

CODES = ("0", "1", "2")


def survival_parts(node: Node) -> tuple[Node, Node] | None:
    """The time and the event, if the outcome is a right-censored Surv()."""
    if not (isinstance(node, Call) and node.function in ("Surv", "survival::Surv")):
        return None
    bound = bind(node, ("time", "time2", "event", "type"))
    kind = bound.get("type", Constant("right"))
    if kind == Constant("mstate"):
        raise PlanError(f"{deparse(node)} has competing risks, which are not offered. Analyse a composite event.")
    if kind not in (Constant("right"), Constant("counting")):
        raise PlanError(f"In {deparse(node)}, only right censoring is offered. Write Surv(time, event).")
    if ("time2" in bound and "event" in bound) or kind == Constant("counting"):
        raise PlanError(
            f"{deparse(node)} has a start time, but delayed entry is not offered. Count each patient's time from "
            "randomization, and write Surv(time, event)."
        )
    event = bound.get("event", bound.get("time2"))
    if event is None:
        raise PlanError(f"{deparse(node)} needs the event too, as in Surv(time, event).")
    return row_wise(bound["time"]), row_wise(event)


def event_codes(node: Node, values: Floats, rows: Ints) -> Ints:
    """Each row's position in CODES. Whether 1 is an event or censoring shows only once all rows are seen."""
    if (odd := (values != 0) & (values != 1) & (values != 2)).any():
        raise DataError(
            f"The event {deparse(node)} is {values[odd][0]:g} in row {rows[odd][0]:,}, but its codes must be 0 and "
            "1, true and false, or 1 and 2. Competing risks are not offered. Write a condition that is true for "
            "an event, as in Surv(time, status == 1) or Surv(AVAL, CNSR == 0)."
        )
    return values.astype(np.uint8)
