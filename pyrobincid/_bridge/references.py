"""The calls to the two references: RobinCID itself, and our r_reference for what it does not offer."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from pyrobincid._bridge.language import RCall, Symbol, arguments, call, family_call, stated, vector
from pyrobincid._bridge.session import session
from pyrobincid._inference.contrasts import call_with_means
from pyrobincid._planning import Plan

FIELDS = ("sample_size", "marginal_mean", "mmvariance", "trt_effect", "variance")
_CUSTOM_IN_ROBINCID = ("log_risk_ratio", "log_odds_ratio")


@dataclass(frozen=True)
class Answer:
    """`numbers` holds `FIELDS` and r_reference's further ones, with NaN for R's NA; `raw` is R's own object."""

    numbers: dict[str, Any] | None
    error: str | None
    warnings: list[str]
    source: str
    raw: Any


def _glm_control(plan: Plan) -> dict[str, Any]:
    changed = (plan.epsilon, plan.maxit) != (Plan.epsilon, Plan.maxit)
    return {"control": call("list", epsilon=plan.epsilon, maxit=plan.maxit)} if changed else {}


def _contrast(plan: Plan) -> dict[str, Any]:
    if isinstance(name := plan.contrast, str):
        custom = name in _CUSTOM_IN_ROBINCID
        return {"contrast": Symbol(name), "contrast_jac": Symbol(f"{name}_jac")} if custom else {"contrast": name}
    return {"contrast": Symbol("python_contrast")} | (
        {"contrast_jac": Symbol("python_jac")} if plan.contrast_jac else {}
    )


def robincid_call(plan: Plan, method: str, pair: tuple[str, str], formula: Any) -> RCall:
    """robin_wt for saipw, robin_ps for aps, on the variables `data` and `table`."""
    design: dict[str, Any] = {"randomization_var_colnames": vector(plan.cell_columns)}
    if plan.table is not None and (method == "saipw" or plan.stratify_by or not plan.estimated):
        design["randomization_table"] = Symbol("table")
    named = {
        "estimand": call("list", tx_colname=plan.arm, tx_to_compare=vector(pair)),
        "design": call("list", **design),
        **({"estimated_propensity": plan.estimated} if method == "saipw" else {"stratify_by": plan.stratify_by}),
        "outcome_model": call("list", formula=formula, family=family_call(plan.family)),
        "contrast_specs": call("list", **_contrast(plan)),
        "alpha": plan.alpha,
    }
    function = "RobinCID::robin_wt" if method == "saipw" else "RobinCID::robin_ps"
    return RCall(function, (Symbol("data"),), named | _glm_control(plan))


def reference_call(plan: Plan, method: str, pair: tuple[str, str], formula: Any, variance: str) -> RCall:
    """r_reference's ece_estimate, on the variables `data` and `table`, which is long."""
    return stated(
        "ece_estimate",
        Symbol("data"),
        formula=formula,
        arm=plan.arm,
        pair=vector(pair),
        by=vector(plan.cell_columns),
        table=None if plan.table is None else Symbol("table"),
        method=method,
        family=family_call(plan.family),
        variance=variance,
        estimated=plan.estimated,
        stratify_by=plan.stratify_by,
        substudy=plan.substudy,
        within=plan.within and vector(plan.within),
        calibrate=plan.calibrate or None,
        **_contrast(plan),
        **_glm_control(plan),
        cluster=plan.cluster,
        visits=plan.schedule and vector(plan.schedule.columns),
        visit_labels=plan.schedule and vector(plan.schedule.labels),
        over=plan.over_visits,
        **arguments(plan.kind.in_r().estimating),
    )


def ask(expression: RCall, plan: Plan, data: Any, table: Any) -> Answer:
    variables = {"data": data, "table": table}
    if callable(contrast := plan.contrast):
        variables["python_contrast"] = lambda means: call_with_means(contrast, means[0], means[1], 1)
    if (jacobian := plan.contrast_jac) is not None:
        gradient = session().converter.to_r(lambda means: call_with_means(jacobian, means[0], means[1], 2))
        variables["python_jac"] = session().evaluate(call("as_row", Symbol("f")), f=gradient).raw
    reply, numbers = session().evaluate(expression, **variables), None
    if reply.error is None:
        fields = session().evaluate(call("result_fields", Symbol("fit")), fit=reply.raw).value
        names = dict.fromkeys((*FIELDS, *fields))
        numbers = {name: np.array(fields[name], dtype=float).squeeze().tolist() for name in names}
    return Answer(numbers, reply.error, reply.warnings, session().source(expression), reply.raw)
