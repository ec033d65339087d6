"""RobinCID's lower-level exports, called alike on both sides. Each case gives a flat list of numbers."""

import hashlib
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from itertools import product

import numpy as np
import polars as pl

import pyrobincid
from parity.trials import BY, generate
from pyrobincid._bridge.language import Symbol, call
from pyrobincid._bridge.session import session
from pyrobincid._parity.inputs import digest

DATA, TABLE = generate("substudies", 400, 5)
DATA = DATA.select("arm", *BY, "pattern", "x", "b", "y", "binary").with_row_index("row")
PAIR = ["A", "C"]
ECE = DATA.join(TABLE, on=BY, maintain_order="left").filter(pl.col("C") > 0)
ESTIMAND = {"tx_colname": "arm", "tx_to_compare": PAIR}


@dataclass(frozen=True)
class Export:
    name: str
    in_python: Callable
    r_numbers: Callable

    def input_hash(self):
        return hashlib.sha256((self.name + digest(DATA) + digest(TABLE)).encode()).hexdigest()

    def in_r(self):
        return {"numbers": np.ravel(self.r_numbers()).tolist()}


def _r(function, *args, **named):
    return session().evaluate(call(f"RobinCID::{function}", *args, **named))


def _element(reply, *path):
    expression = Symbol("x")
    for name in path:
        expression = call("[[", expression, name)
    assert reply.error is None, reply.error
    return np.ravel(session().evaluate(expression, x=reply.raw).value)


def _contrasts():
    names = ("h_diff", "h_ratio", "h_odds_ratio", "h_jac_diff", "h_jac_ratio", "h_jac_odds_ratio")
    for name, means in product(names, ([0.2, 0.7], [0.1, 0.45, 0.3], [0.9, 0.2, 0.35, 0.6, 0.05])):
        yield Export(
            f"export/{name}/{len(means)}",
            partial(getattr(pyrobincid, name), means),
            lambda n=name, m=means: _r(n, m).value,
        )


def _assignments():
    for method, estimated, table, stratify_by in (
        ("wt", False, TABLE, None), ("wt", True, TABLE, None), ("wt", True, None, None), ("ps", True, TABLE, None),
        ("ps", False, None, None), ("ps", False, TABLE, "pattern"), ("wt", False, TABLE, "pattern"),
    ):  # fmt: skip
        design = {"randomization_var_colnames": BY, "randomization_table": table}
        args = (DATA, ESTIMAND, design, method, estimated, stratify_by)
        yield Export(
            f"export/assign_prob_and_strata/{method}/{estimated}/{table is not None}/{stratify_by}",
            lambda args=args: _by_cell(pyrobincid.assign_prob_and_strata(*args)),
            lambda args=args: _by_cell(_r("assign_prob_and_strata", *args).value),
        )


def _by_cell(assigned):
    assert assigned.height == DATA.height
    return assigned.sort("row").unique([*BY, *"ABCD"], maintain_order=True).select(*"ABCD").to_numpy()


def _estimates(method, strata, stabilize):
    predictions = np.column_stack([ECE["x"] + 2, 0.5 * ECE["x"] + ECE["b"] + 3])
    rest = (ECE["y"], "arm", PAIR, ECE, ECE[PAIR], strata, stabilize)

    def in_python():
        found = pyrobincid.estimate_effect(predictions, *rest, method=method)
        return np.concatenate([found.estimate, found.inner_variance.ravel()])

    def in_r():
        reply = _r("estimate_effect", call("structure", call("cbind", *predictions.T), **{"class": method}), *rest)
        return np.concatenate([_element(reply, "estimate"), _element(reply, "inner_variance")])

    return Export(f"export/estimate_effect/{method}/{strata}/{stabilize}", in_python, in_r)


def _effects(method, fitted_by, measure, pair):
    settings = {"method": method, "estimated_propensity": False}
    rest = ("arm", PAIR, ECE[PAIR], None, ECE, True, settings)
    outcome, family = ("y", "gaussian") if fitted_by == "statsmodels" else ("binary", "binomial")
    arms = [ECE.filter(pl.col("arm") == arm) for arm in PAIR]
    functions = (f"h_{measure}", f"h_jac_{measure}")

    def in_python():
        from statsmodels.formula.api import glm

        formula = f"{outcome} ~ x + b"
        fits = [
            glm(formula, rows.to_pandas()).fit()
            if fitted_by == "statsmodels"
            else {"formula": formula, "family": family}
            for rows in arms
        ]
        means = pyrobincid.predict_counterfactual(*fits, *rest)
        effect = pyrobincid.treatment_effect(means, pair, *(getattr(pyrobincid, name) for name in functions), 0.05)
        return np.hstack([means.sample_size, means.estimation.estimate, effect.trt_effect, effect.variance])

    def in_r():
        formula = call("~", Symbol(outcome), call("+", Symbol("x"), Symbol("b")))
        means = _r("predict_counterfactual", *(call("glm", formula, call(family), rows) for rows in arms), *rest)
        assert means.error is None, means.error
        named = {
            key: call("::", Symbol("RobinCID"), Symbol(name))
            for key, name in zip(("eff_measure", "eff_jacobian"), functions, strict=True)
        }
        effect = _r("treatment_effect", means.raw, pair=pair, alpha=0.05, **named)
        parts = [
            (means, "sample_size"),
            (means, "estimation", "estimate"),
            (effect, "trt_effect"),
            (effect, "variance"),
        ]
        return np.hstack([_element(*part) for part in parts])

    return Export(f"export/treatment_effect/{method}/{fitted_by}/{measure}/{pair}", in_python, in_r)


EXPORTS = [
    *_contrasts(),
    *_assignments(),
    *(
        _estimates(*case)
        for case in (("wt", None, True), ("wt", None, False), ("ps", None, True), ("ps", "period", True))
    ),
    *(
        _effects(method, *case)
        for method in ("wt", "ps")
        for case in (
            ("statsmodels", "diff", [1, 2]),
            ("statsmodels", "ratio", [1, 2]),
            ("formula", "odds_ratio", [1, 2]),
        )
    ),
]
REVERSED_PAIR = _effects("wt", "statsmodels", "ratio", [2, 1])  # a departure
