"""Compare each effect of a plan with R's."""

import datetime
import math
import platform
from collections.abc import Iterator
from typing import Any

import numpy as np

from pyrobincid._bridge.references import Answer, ask, reference_call, robincid_call
from pyrobincid._bridge.session import session
from pyrobincid._engine.effects import Effect
from pyrobincid._engine.trial import open_trial, run_plan
from pyrobincid._errors import Log
from pyrobincid._inference.wald import Wald
from pyrobincid._parity.differences import SCALES, TOLERANCE, Difference, differences
from pyrobincid._parity.inputs import RInputs, digest, inputs_for_r
from pyrobincid._parity.record import AGREES, DEPARTURE, DIFFERS, NOT_RUN, ParityRecord
from pyrobincid._plan import values
from pyrobincid._plan.files import stored_plan, without_version
from pyrobincid._plan.plan import Plan, make_plan
from pyrobincid._results.document import versions
from pyrobincid._results.rows import Row, naming

_KNOWN_REFUSALS = ("contrasts can be applied only", "has new level")


def parity(data: Any, formula: str | None = None, *, tolerance: float = TOLERANCE, **plan: Any) -> ParityRecord:
    """Run a plan here and in R, and compare the numbers. This needs R, rpy2 and RobinCID 1.0.0.

    Args:
        data, formula, **plan: As for `analyze`.
        tolerance: The largest relative difference that counts as agreeing.

    docs/parity.md has an example, which runs as a test wherever RobinCID is installed.
    """
    checked, log = make_plan(without_version(plan, "plan") | {"formula": formula}), Log()
    tolerance = values.fraction("tolerance", tolerance)
    with open_trial(data, checked, None, log) as trial:
        effects = run_plan(trial, log).effects
        inputs, origin = inputs_for_r(trial), trial.source.stream.source.origin
    if any(_not_offered(checked, effect) is None for effect in effects):
        session().require_robincid()
    rows, calls = [], []
    for effect in effects:
        named = naming(effect.sample.comparison) | {"method": effect.method.name}
        for reference, answer, found in _compare(inputs, effect, tolerance):
            rows += [named | {"reference": reference} | row for row in found]
            if answer is not None:
                calls.append(named | {"reference": reference, "call": answer.source, "warnings": answer.warnings})
    log.issue()
    return ParityRecord(
        {
            "schema_version": 1,
            "created": datetime.datetime.now(datetime.UTC).isoformat(timespec="seconds"),
            "tolerance": tolerance,
            "tolerance_rule": SCALES,
            "quantities": rows,
            "r_calls": calls,
            "changes_for_r": inputs.changes,
            "warnings": log.lines(),
            "platform": platform.platform(),
            "versions": versions() | session().versions(),
            "data": {
                "file": origin.name,
                "sha256": origin.digest(),
                "rows_given_to_r": inputs.data.height,
                "sha256_given_to_r": digest(inputs.data),
            },
            "plan": stored_plan(checked, inputs.table.rows if inputs.table else None),
        }
    )


def _not_offered(plan: Plan, effect: Effect) -> str | None:
    """What RobinCID lacks for this effect, if anything."""
    lacks = {
        f"the method {effect.method.name}": effect.method.name not in ("saipw", "aps"),
        "a learner": plan.learner is not None,
        "analysis within sub-studies": plan.within,
        "calibration": plan.calibrate,
        "the influence variance": plan.variance == "influence",
        "an estimated theta": plan.family.estimates_theta,
    }
    return next((what for what, lacking in lacks.items() if lacking), None)


def _row(difference: Difference, status: str, note: str = "") -> Row:
    return {
        "quantity": difference.quantity, "python": float(difference.python), "r": float(difference.r),
        "relative_difference": difference.relative, "status": status, "note": note,
    }  # fmt: skip


def _not_run(ours: Row, note: str) -> list[Row]:
    return [_row(Difference("effect", ours["trt_effect"], math.nan), NOT_RUN, note) | {"relative_difference": math.nan}]


def _side_by_side(ours: Row, answer: Answer, reference: str, tolerance: float, note: str = "") -> list[Row]:
    if answer.numbers is None:
        known = any(text in (answer.error or "") for text in _KNOWN_REFUSALS)
        departure = " Known departure: here such a factor is treated as collinear." * known
        return _not_run(ours, f"{reference} cannot run this plan: {answer.error}.{departure}")
    if np.isnan(np.hstack([np.ravel(value) for value in answer.numbers.values()])).any():
        return _not_run(ours, f"{reference} cannot run this plan: it returns NA.")
    return [_row(d, AGREES if d.within(tolerance) else DIFFERS, note) for d in differences(ours, answer.numbers)]


def _compare(inputs: RInputs, effect: Effect, tolerance: float) -> Iterator[tuple[str, Answer | None, list[Row]]]:
    plan, comparison, method, test = inputs.plan, effect.sample.comparison, effect.method, effect.test
    data, pair = inputs.rows_of(comparison.subgroup), comparison.names
    ours = {
        "sample_size": sum(effect.sample.sizes), "marginal_mean": effect.means, "mmvariance": effect.covariance,
        "trt_effect": test.estimate, "variance": test.variance,
    }  # fmt: skip
    lacking = _not_offered(plan, effect)
    if plan.learner is not None and method.adjusted and not method.comparator:
        yield (
            "none",
            None,
            _not_run(ours, "RobinCID cannot run this plan, nor can r_reference: it uses a learner."),
        )
        return
    if lacking is None:
        answer = ask(robincid_call(plan, method.name, pair, data), plan, data, inputs.wide_table(data))
        rows = _side_by_side(ours, answer, "RobinCID", tolerance)
        if plan.formula.transformed:
            lacking, note = (
                "the effect on a transformed outcome",
                "RobinCID reports the effect on the raw column.",
            )
            rows = [row if row["status"] == AGREES else row | {"status": DEPARTURE, "note": note} for row in rows]
        elif test.null and answer.numbers:
            theirs = Wald(answer.numbers["trt_effect"], answer.numbers["variance"]).statistic
            note = f"RobinCID tests against 0; here the null is {test.null:g}."
            rows.append(_row(Difference("z statistic", test.statistic, theirs), DEPARTURE, note))
        yield "RobinCID", answer, rows
    if lacking is not None:
        answer = ask(reference_call(plan, method.name, pair, data), plan, data, inputs.long_table(data))
        note = f"RobinCID cannot run this plan, as it does not offer {lacking}; the figure is r_reference's."
        yield "r_reference", answer, _side_by_side(ours, answer, "r_reference", tolerance, note)
