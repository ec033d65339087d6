"""Have R's mvtnorm solve for the boundaries of interim looks again."""

import math

import numpy as np

from pyrobincid._bridge.language import call, vector
from pyrobincid._bridge.references import Answer
from pyrobincid._bridge.session import session
from pyrobincid._document.rows import Row
from pyrobincid._parity.differences import Difference
from pyrobincid._parity.effects import Check, quantity_row
from pyrobincid._parity.statuses import AGREES, DIFFERS, NOT_RUN
from pyrobincid._planning import Plan

MVTNORM = "mvtnorm"
_TOLERANCE = 1e-4
_NOTE = (
    f"Boundaries are solved for by R's mvtnorm package, and judged to an absolute {_TOLERANCE:g}. It is given the "
    "fractions and the correlation found here: R repeats the current look's analysis, and not the earlier ones."
)


def check_boundaries(plan: Plan, looks: list[Row], correlation: list[list[float]]) -> list[Check]:
    """`looks` are one effect's rows."""
    assert plan.interim is not None
    if not (looks := [row for row in looks if row["patients"]]):
        return []
    on_record = len(plan.interim.spent_of(looks[0]["treatment"]))
    solving = call(
        "mvtnorm_boundaries",
        correlation=vector(np.ravel(correlation).tolist()),
        fraction=vector(row["fraction"] for row in looks),
        alpha=plan.alpha,
        sides=2 if plan.alternative == "two-sided" else 1,
        spending=plan.interim.spending,
        recorded=vector(row["spent"] if row["look"] <= on_record else math.nan for row in looks),
        start=vector(row["boundary"] for row in looks),
    )
    reply = session().evaluate(solving)
    answer = Answer(None, reply.error, reply.warnings, session().source(solving), reply.raw)
    if reply.error is not None:
        lacking = Difference("boundaries", math.nan, math.nan)
        return [Check(MVTNORM, [quantity_row(lacking, NOT_RUN, f"R's mvtnorm gave no boundaries: {reply.error}")])]
    rows = []
    for row, theirs in zip(looks, np.array(reply.value, dtype=float).tolist(), strict=True):
        agree = math.isclose(row["boundary"], theirs, rel_tol=0, abs_tol=_TOLERANCE)
        difference = Difference(f"boundary at look {row['look']}", row["boundary"], theirs)
        rows.append(quantity_row(difference, AGREES if agree else DIFFERS, _NOTE))
    return [Check(MVTNORM, rows, answer, [call("list", boundary=solving)])]
