"""A variance that is zero but for round-off gives an estimate, and nothing that looks like a test."""

import json

import numpy as np
import polars as pl
import pytest

import pyrobincid
from tests.helpers import GAPPY, SIX, TABLE, TIMED, analyze

ARM = pl.col("treatment")
TREATED = (ARM != "trt.1") * 1
NO_EVENTS = {"data": TIMED.with_columns(y=0), "formula": "y ~ xc + xb", "family": "binomial"}
CASES = {
    "no events": (NO_EVENTS, "each arm has no events"),
    "non-inferiority": (NO_EVENTS | {"null": 0.1, "alternative": "less"}, "each arm has no events"),
    "only events": (NO_EVENTS | {"data": TIMED.with_columns(y=1), "method": SIX}, "each arm has only events"),
    "no counts": (NO_EVENTS | {"family": "poisson", "variance": "small-sample"}, "each arm has no events"),
    "missing": (NO_EVENTS | {"data": GAPPY.with_columns(y=pl.col("y_b") * 0), "missing": "weight"}, "no events"),
    "constant": ({"data": TIMED.with_columns(y=100.1), "method": SIX}, "does not vary from 100.1"),
    "round-off": ({"formula": "I(xc + 7.1 - xc) ~ xb"}, "does not vary within either arm"),
    "constant by arm": ({"data": TIMED.with_columns(y=TREATED)}, "'trt.1' has no events and arm 'trt.2' has only"),
    "predicted": ({"data": TIMED.with_columns(y=pl.col("xc") / 3 + TREATED)}, "predict every outcome exactly"),
    "apart": (
        {"data": TIMED.with_columns(y=pl.col("y") + 99 * TREATED), "contrast": "win_probability"},
        "do not overlap",
    ),
    "late events": ({"formula": "Surv(time, event) ~ xc", "measure": "rmst", "horizon": 0.05}, "no events up to"),
    "no rate": ({"data": TIMED.with_columns(y=0), "exposure": "time", "cluster": "id"}, "each arm has no events"),
}


@pytest.mark.parametrize("table", [TABLE, None], ids=["known", "estimated"])
@pytest.mark.parametrize("case", CASES)
def test_there_is_no_test_and_the_reason_is_given(case, table):
    keys, reason = CASES[case]
    result = analyze(**{"data": TIMED, "method": ["saipw", "aps"], "table": table, "adjust": "max-t"} | keys)
    found = result.tidy()
    assert found["estimate"].is_finite().all() and (found["std_error"] == 0).all() and not result.vcov("aps").any()
    assert np.isnan(found.select("statistic", "p_value", "conf_low", "conf_high", "p_adjusted").to_numpy()).all()
    assert reason in " ".join(result.warnings)
    stored = pyrobincid.Result.from_dict(json.loads(result.to_json()))
    assert stored.tidy().equals(found) and str(stored) == str(result)


@pytest.mark.parametrize(("scale", "shift"), [(1e-30, 0), (1, 1e10), (1e30, 0)])
def test_a_small_variance_is_not_a_zero_one(scale, shift):
    moved = analyze(TIMED.with_columns(y=pl.col("y") * scale + shift)).tidy()
    np.testing.assert_allclose(moved["statistic"], analyze().tidy()["statistic"], rtol=1e-5)


def test_one_arm_without_events_has_no_interval_of_its_own():
    result = analyze(TIMED.with_columns(y=pl.col("y_b") * (1 - TREATED)), "y ~ xc", family="binomial")
    assert result.tidy()["p_value"].is_finite().all() and "'trt.2' has no events" in str(result.warnings)
    assert result.means()["conf_high"].is_nan().to_list() == [False, True] * 3


def mirror(data):
    pair = {"tx_colname": "treatment", "tx_to_compare": ["trt.1", "trt.2"]}
    model = {"formula": "y ~ xc", "family": "binomial"}
    return pyrobincid.robin_wt(data, pair, {"randomization_var_colnames": ["t"]}, outcome_model=model)


def test_the_mirror_departs():
    fit = mirror(NO_EVENTS["data"])
    assert fit.variance == 0 and np.isnan(fit.tidy()["p_value"][0]) and "no events" in str(fit)
    data, model = NO_EVENTS["data"].filter(ARM < "trt.3"), {"formula": "y ~ xc", "family": "binomial"}
    chances = np.full((data.height, 2), 0.5)
    means = pyrobincid.predict_counterfactual(model, model, "treatment", ["trt.1", "trt.2"], chances, None, data)
    assert np.isnan(pyrobincid.treatment_effect(means).tidy()["p_value"][0])


@pytest.mark.base_r
@pytest.mark.parametrize("case", ["no counts", "apart", "late events", "one arm"])
def test_parity_calls_it_a_departure(case, r_package):
    r_package("survival")
    one_arm = {"data": TIMED.with_columns(y=pl.col("y_b") * (1 - TREATED)), "variance": "small-sample"}
    design = {"arm": "treatment", "control": "trt.1", "treatments": "trt.2", "by": "t", "formula": "y ~ xc"}
    record = pyrobincid.parity(**design | {"data": TIMED} | CASES.get(case, [one_arm])[0])
    assert record.passed and ("known departure" in record.verdict) == (case != "one arm"), str(record)
