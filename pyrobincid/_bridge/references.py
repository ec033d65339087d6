"""The calls to the two references: RobinCID itself, and our r_reference for what it does not offer."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from pyrobincid._bridge.language import RCall, Symbol, call, family_call, formula_call
from pyrobincid._bridge.session import session
from pyrobincid._inference.contrasts import call_with_means
from pyrobincid._plan.plan import Plan

FIELDS = ("sample_size", "marginal_mean", "mmvariance", "trt_effect", "variance")
_R_CONTRASTS = ("difference", "risk_ratio", "odds_ratio")


@dataclass(frozen=True)
class Answer:
    """`numbers` holds `FIELDS`, with NaN for R's NA; `raw` is R's own object."""

    numbers: dict[str, Any] | None
    error: str | None
    warnings: list[str]
    source: str
    raw: Any


def _vector(items: Any) -> RCall:
    return call("c", *items)


def _glm_control(plan: Plan) -> dict[str, Any]:
    changed = (plan.epsilon, plan.maxit) != (Plan.epsilon, Plan.maxit)
    return {"control": call("list", epsilon=plan.epsilon, maxit=plan.maxit)} if changed else {}


def _contrast(plan: Plan) -> dict[str, Any]:
    if plan.contrast in _R_CONTRASTS:
        return {"contrast": plan.contrast}
    if isinstance(plan.contrast, str):
        return {"contrast": Symbol(plan.contrast), "contrast_jac": Symbol(f"{plan.contrast}_jac")}
    return {"contrast": Symbol("python_contrast")} | (
        {"contrast_jac": Symbol("python_jac")} if plan.contrast_jac else {}
    )


def robincid_call(plan: Plan, method: str, pair: tuple[str, str], data: pl.DataFrame) -> RCall:
    """robin_wt for saipw, robin_ps for aps, on the variables `data` and `table`."""
    design: dict[str, Any] = {"randomization_var_colnames": _vector(plan.cell_columns)}
    if plan.table is not None and (method == "saipw" or plan.stratify_by or not plan.estimated):
        design["randomization_table"] = Symbol("table")
    named = {
        "estimand": call("list", tx_colname=plan.arm, tx_to_compare=_vector(pair)),
        "design": call("list", **design),
        **({"estimated_propensity": plan.estimated} if method == "saipw" else {"stratify_by": plan.stratify_by}),
        "outcome_model": call(
            "list", formula=formula_call(plan.formula, data.columns), family=family_call(plan.family)
        ),
        "contrast_specs": call("list", **_contrast(plan)),
        "alpha": plan.alpha,
    }
    function = "RobinCID::robin_wt" if method == "saipw" else "RobinCID::robin_ps"
    return RCall(function, (Symbol("data"),), named | _glm_control(plan))


def reference_call(plan: Plan, method: str, pair: tuple[str, str], data: pl.DataFrame) -> RCall:
    """r_reference's ece_estimate, on the variables `data` and `table`, which is long."""
    named = {
        "formula": formula_call(plan.formula, data.columns), "arm": plan.arm, "pair": _vector(pair),
        "by": _vector(plan.cell_columns), "table": None if plan.table is None else Symbol("table"),
        "method": method, "family": family_call(plan.family), "variance": plan.variance,
        "estimated": plan.estimated, "stratify_by": plan.stratify_by, "substudy": plan.substudy,
        "within": plan.within and _vector(plan.within), "calibrate": plan.calibrate or None,
    }  # fmt: skip
    stated = {key: value for key, value in named.items() if value is not None}
    return RCall("ece_estimate", (Symbol("data"),), stated | _contrast(plan) | _glm_control(plan))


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
        numbers = {name: np.array(fields[name], dtype=float).squeeze().tolist() for name in FIELDS}
    return Answer(numbers, reply.error, reply.warnings, session().source(expression), reply.raw)
