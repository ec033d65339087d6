"""Rates, against a Poisson glm; and the offset that is not one."""

import json

import numpy as np
import polars as pl
import pytest
import statsmodels.api as sm

import pyrobincid
from tests.helpers import TIMED, analyze, assert_same, refused, shared

COUNTS = TIMED.with_columns(count=np.random.default_rng(1).poisson(TIMED["time"] * np.exp(TIMED["xc"] / 4)))
ONE_CELL = {"by": [], "table": None, "method": "ps", "variance": "influence", "contrast": "log_risk_ratio"}


def rates(data=COUNTS, formula="count ~ xc", **keys):
    return analyze(data, formula, **{"exposure": "time"} | keys)


def test_unadjusted_it_is_a_poisson_glm_with_a_sandwich():
    pair = COUNTS.filter(pl.col("treatment").is_in(["trt.1", "trt.2"]))
    columns = sm.add_constant((pair["treatment"] == "trt.2").to_numpy() * 1.0)
    model = sm.GLM(pair["count"].to_numpy(), columns, sm.families.Poisson(), exposure=pair["time"].to_numpy())
    fit, result = model.fit(tol=1e-14, cov_type="HC0"), rates(treatments="trt.2", **ONE_CELL)
    assert result.tidy().select("estimate", "std_error").row(0) == pytest.approx((fit.params[1], fit.bse[1]), rel=1e-9)
    totals = pair.group_by("treatment").agg(pl.sum("count", "time")).sort("treatment")
    np.testing.assert_allclose(result.arms().select("events", "exposure"), totals.drop("treatment"))


def test_the_trial_of_recurrent_infections():
    rows = pyrobincid.read_data(shared("cgd.csv"))
    patients = rows.group_by("id", "treat").agg(pl.sum("status"), days=(pl.col("tstop") - pl.col("tstart")).sum())
    result = rates(patients, "status ~ 1", arm="treat", control="placebo", exposure="days", **ONE_CELL)
    assert result.tidy().select("estimate", "std_error").row(0) == pytest.approx((-1.052514459, 0.317149447), abs=1e-9)


def test_with_equal_times_a_rate_is_a_mean():
    keys = {"method": ["sipw", "saipw", "ps", "aps"], "variance": "small-sample", "cluster": "z"}
    data = COUNTS.with_columns(time=4, z=pl.col("id") // 2)
    assert_same(rates(data, **keys), analyze(data, "I(count / 4) ~ xc", **keys))


def test_it_is_worded_as_a_rate_in_its_unit_and_replays():
    data = COUNTS.with_columns(days=pl.duration(hours=(pl.col("time") * 240).round()))
    result = rates(data, exposure="days", contrast="log_risk_ratio", exponentiate=True, subgroup="xb", adjust="holm")
    stored = pyrobincid.Result.from_dict(json.loads(result.to_json()))
    assert "Rate ratio" in str(stored) and "rate of count per day at risk" in str(stored)
    assert "Person-time (days)" in stored.to_html() and "risk ratio" not in stored.to_html().lower()
    assert pyrobincid.analyze(data, **stored.provenance["plan"]).tidy().equals(result.tidy())


def test_a_missing_exposure_is_named_and_a_blinded_arm_needs_none():
    gappy = COUNTS.with_columns(time=pl.when(pl.col("id") > 5).then("time"))
    with refused(r"Missing values in time \(5 rows\)"):
        rates(gappy)
    assert_same(rates(gappy, missing="drop"), rates(gappy.drop_nulls("time")))
    blinded = COUNTS.with_columns(pl.when(pl.col("treatment") != "trt.4").then(pl.col("time", "count")).name.keep())
    assert_same(rates(blinded, treatments="trt.2"), rates(treatments="trt.2"))


def test_a_dot_leaves_the_exposure_out():
    assert_same(rates(COUNTS.select("count", "xc", "time", "treatment"), "count ~ .", **ONE_CELL), rates(**ONE_CELL))


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"contrast": "odds_ratio"}, "not offered with `exposure`"),
        ({"contrast": "win_probability"}, "not offered with `exposure`"),
        ({"family": "poisson"}, "is linear"),
        ({"method": "ipw"}, "ipw is not offered for a rate"),
        ({"formula": "count ~ offset(log(time))"}, "remove the offset"),
        ({"exposure": "xc", "formula": "count ~ 1"}, "exposure xc is -.* in row"),
        ({"formula": "y ~ 1"}, "negative in row"),
        ({"data": COUNTS.with_columns(time=0)}, "no time at risk"),
        ({"data": COUNTS.with_columns(count=0), "contrast": "risk_ratio"}, "no events"),
        ({"horizon": 3}, "`horizon` is not offered for a rate"),
    ],
)
def test_refusals(keys, words):
    with refused(words):
        rates(**keys)


def test_an_offset_keeps_robincid_s_number_and_is_not_called_a_risk():
    model = {"formula": "y_b ~ xc + offset(log(time))", "family": "poisson"}
    result = analyze(TIMED, treatments="trt.2", contrast="risk_ratio", **model)
    assert "`exposure`" in str(result.warnings) and "Mean ratio" in str(result) and "not rates" in str(result)
    design = {"randomization_var_colnames": ["t", "subtype"], "randomization_table": result.provenance["plan"]["table"]}
    pair = {"tx_colname": "treatment", "tx_to_compare": ["trt.1", "trt.2"]}
    mirror = pyrobincid.robin_ps(TIMED, pair, design, None, model, {"contrast": "risk_ratio"})
    assert mirror.trt_effect == result.tidy()["estimate"][0] and "exposure" not in str(mirror.warnings)
    assert "exposure" not in str(analyze(formula="y ~ xb + offset(xc)").warnings)


def test_a_simulation_s_truth_is_the_ratio_of_rates():
    plan = {"formula": "y ~ 1", "arm": "arm", "control": "a", "by": [], "table": {"a": [0.5], "b": [0.5]}}
    outcomes = {"a": "rpois(years^2)", "b": "rpois(years)"}
    scenario = {"plan": plan, "variables": {"years": "runif(0, 3)"}, "outcomes": outcomes}
    found = pyrobincid.simulate(scenario, runs=40, exposure="years", contrast="risk_ratio")
    assert found["truth"][0] == pytest.approx(0.5, abs=0.005) and abs(found["bias"][0]) < 3 * found["sd"][0] / 40**0.5
