"""Tier (b): r_reference itself, against R's own tests and figures that were made apart from both packages."""

import json

import numpy as np
import polars as pl
import pytest

import pyrobincid
from pyrobincid._bridge.language import Symbol, call
from pyrobincid._bridge.session import session
from tests.helpers import shared

pytestmark = pytest.mark.base_r


def estimate(data, formula, **arguments):
    made = call("ece_estimate", Symbol("data"), call("stats::as.formula", formula), **arguments)
    return session().evaluate(made, data=data)


def test_one_cell_without_covariates_is_welch_s_test():
    rng = np.random.default_rng(0)
    data = pl.DataFrame({"arm": ["a"] * 5 + ["b"] * 9, "y": rng.normal(size=14) * np.repeat([3, 1], [5, 9])})
    fit = estimate(data, "y ~ 1", arm="arm", pair=["a", "b"], by=None, variance="small-sample").value
    welch = session().evaluate(call("stats::t.test", data["y"][5:], data["y"][:5])).value
    assert [fit["df"][0], fit["variance"][0] ** 0.5] == pytest.approx(welch["parameter"] + welch["stderr"], rel=1e-12)
    assert fit["mean_df"] == pytest.approx([4, 8], rel=1e-12)


def test_a_copy_of_every_episode_adds_nothing():
    data = pyrobincid.read_data(pyrobincid.example_path("trial.csv")).with_row_index("patient")
    keys = {"arm": "treatment", "pair": ["trt.1", "trt.3"], "by": ["t", "subtype"], "variance": "influence"}
    once = estimate(data, "y ~ xc", **keys).value
    twice = estimate(pl.concat([data, data]), "y ~ xc", cluster="patient", **keys).value
    assert twice["variance"] == pytest.approx(once["variance"], rel=1e-12)
    assert twice["patients"] == once["sample_size"]


def test_figures_from_a_separate_implementation(r_package):
    r_package("survival")
    for case in json.loads(shared("beyond_outputs.json").read_text()):
        plan, data = case["plan"], pyrobincid.read_data(shared(case["data"]))
        if plan.get("missing") == "drop":
            data = data.drop_nulls(session().evaluate(call("all.vars", call("str2lang", plan["formula"]))).value)
        keys = {key: plan[key] for key in plan if key not in ("formula", "control", "treatments", "family")}
        keys |= {"pair": [plan["control"], *plan["treatments"]], "family": call(plan.get("family", "gaussian"))}
        fit = estimate(data, plan["formula"], **{"variance": "small-sample"} | keys).value
        found = {"estimate": fit["trt_effect"][0], "std_error": fit["variance"][0] ** 0.5, "df": fit["df"][0]}
        assert {name: found[name] for name in case["expected"]} == pytest.approx(case["expected"], rel=1e-10)
