"""Times to event, against statsmodels and against derivatives of the estimates."""

import json

import numpy as np
import polars as pl
import pytest
from statsmodels.duration.hazard_regression import PHReg
from statsmodels.duration.survfunc import SurvfuncRight

import pyrobincid
from pyrobincid import _limits
from tests.helpers import TABLE, TIMED, analyze, assert_same, refused

RISK = {"measure": "risk", "horizon": 3}
HAZARD = {"contrast": "log_hazard_ratio"}
PI = TABLE.unpivot(index=["t", "subtype"], variable_name="treatment", value_name="pi")
PAIR = TIMED.join(PI, on=["t", "subtype", "treatment"], maintain_order="left")
PAIR = PAIR.filter(pl.col("treatment").is_in(["trt.1", "trt.2"]))


def timed(data=TIMED, formula="Surv(time, event) ~ xc", **keys):
    return analyze(data, formula, **keys)


def unadjusted(**keys):
    return timed(method="sipw", treatments="trt.2", variance="influence", **keys)


def plain_measure(arm, weights, measure):
    curve = SurvfuncRight(arm["time"], arm["event"], freq_weights=weights)
    early = curve.surv_times <= 3
    steps = np.append(1, curve.surv_prob[early])
    area = steps @ np.diff([0, *curve.surv_times[early], 3])
    return {"survival": steps[-1], "risk": 1 - steps[-1], "rmst": area}[measure]


@pytest.mark.parametrize("measure", ["risk", "survival", "rmst"])
def test_measures_and_their_influence_are_the_weighted_curve_s(measure):
    result, arm = unadjusted(measure=measure, horizon=3), PAIR.filter(treatment="trt.2")
    weights = 1 / arm["pi"].to_numpy()
    assert result.means()["estimate"][1] == pytest.approx(plain_measure(arm, weights, measure), rel=1e-12)
    slopes = [
        np.diff([plain_measure(arm, weights * (1 + sign * step), measure) for sign in (-1, 1)])[0] / 2e-5
        for step in 1e-5 * np.eye(arm.height)[:12]
    ]
    found = result.influence().filter(arm="trt.2")["influence"][:12] * 500 / weights.sum()
    np.testing.assert_allclose(found, slopes, atol=1e-9)


@pytest.mark.parametrize("horizon", [None, 2])
def test_the_hazard_ratio_is_cox_s(horizon):
    end = horizon or np.inf
    # Each arm's weights sum to 1, so it takes arms of one size to make them all equal.
    equal = PAIR.filter(pl.int_range(pl.len()).over("treatment") < 100)
    event = equal["event"] * (equal["time"] <= end)
    cox = PHReg(equal["time"].to_numpy(), (equal["treatment"] == "trt.2").to_numpy()[:, None] * 1.0, event.to_numpy())
    result = timed(equal, method="ps", by=[], table=None, horizon=horizon, **HAZARD)
    assert result.tidy()["estimate"][0] == pytest.approx(cox.fit().params[0], rel=1e-8) and result.means().is_empty()
    assert result.tidy().select(pl.col("events_treatment") + pl.col("events_control")).item() == event.sum()


@pytest.mark.parametrize(
    "outcome",
    [
        "survival::Surv(time, event)",
        "Surv(time, event + 1)",
        "Surv(event = event == 1, time = time)",
        "Surv(time, 1 - CNSR)",
        'Surv(time, CNSR == 0, type = "right")',
    ],
)
def test_spellings(outcome):
    assert_same(timed(TIMED.with_columns(CNSR=1 - pl.col("event")), f"{outcome} ~ xc", **RISK), timed(**RISK))


def test_a_censoring_flag_as_the_event_is_warned_of():
    assert "CNSR == 0" in str(timed(TIMED.rename({"event": "CNSR"}), "Surv(time, CNSR) ~ 1", **RISK).warnings)


def test_without_censoring_a_risk_is_a_proportion():
    keys = {"method": ["sipw", "saipw", "ps", "aps"], "variance": "small-sample", "contrast": "log_odds_ratio"}
    assert_same(timed(TIMED.with_columns(event=1), **RISK, **keys), timed(formula="I(time <= 3) ~ xc", **keys))


@pytest.mark.parametrize(
    "keys", [{}, {"censoring_by": "xb"}, {"cluster": "patient"}, {"cluster": "patient", "censoring_by": "xb"}]
)
def test_curves_pass_through_the_unadjusted_estimates(keys):
    result = unadjusted(
        data=TIMED.with_columns(patient=pl.col("id") // 2),
        measure="survival",
        horizon=3,
        estimated_propensity=False,
        **keys,
    )
    at_horizon, means = result.curves().filter(time=3), result.means()
    np.testing.assert_allclose(at_horizon["survival"], means["estimate"], 1e-12)
    survival = at_horizon["survival"].to_numpy()
    error = np.log(np.log(at_horizon["conf_low"]) / np.log(survival)) * -survival * np.log(survival) / 1.959963984540054
    total = PAIR.group_by("treatment").agg(total=(1 / pl.col("pi")).sum()).sort("treatment")["total"]
    np.testing.assert_allclose(error, means["std_error"] * 500 / total, 1e-9)
    assert at_horizon["at_risk"].to_list() == [
        PAIR.filter(pl.col("time") >= 3, treatment=a).height for a in means["arm"]
    ]


def test_the_grid_is_bounded_and_stored():
    result = timed(TIMED.with_columns(pl.col("time") + pl.col("id") / 1e4), **RISK)
    assert 80 < result.curves().group_by("treatment", "arm").len()["len"].max() <= 200
    assert pyrobincid.Result.from_dict(json.loads(result.to_json())).curves().equals(result.curves())


def staggered(trend):
    rng, period = np.random.default_rng(3), np.arange(1200) % 2
    time, end = rng.weibull(2, 1200) * 4 / (1 + trend * period), rng.exponential(np.where(period, 3, 30))
    data = {"arm": rng.integers(2, size=1200), "period": period, "time": np.minimum(time, end), "event": time <= end}
    return {
        "data": data,
        "arm": "arm",
        "control": 0,
        "by": "period",
        "table": None,
        **RISK,
        "formula": "Surv(time, event) ~ 1",
    }


def test_dependent_censoring_is_warned_of_only_when_both_differ():
    assert "censoring_by=['period']" in str(timed(**staggered(1)).warnings)
    assert not timed(**staggered(0)).warnings and not timed(**staggered(1), censoring_by="period").warnings


def test_a_curve_that_has_reached_zero_needs_no_more_follow_up():
    result = timed(TIMED.with_columns(event=1), measure="rmst", horizon=1000, variance="influence")
    assert_same(result, timed(formula="time ~ xc", variance="influence"))


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({}, "risk, survival or rmst.*log_hazard_ratio"),
        ({"measure": "risk"}, "needs an estimand"),
        (RISK | {"horizon": 50}, "arm 'trt.2' is followed only to 15"),
        (
            RISK
            | {"censoring_by": "late", "data": TIMED.with_columns(late=(pl.col("time") < 1) & (pl.col("event") == 0))},
            r"in \(late=TRUE\)",
        ),
        (RISK | {"formula": "Surv(time - 1, event) ~ 1"}, "negative in row"),
        (RISK | {"formula": "Surv(time, 3 * event) ~ 1"}, "is 3 in row"),
        (RISK | {"formula": "Surv(time, event * (1 + xb)) ~ 1"}, "Competing risks need `cause`"),
        (RISK | {"formula": "Surv(time, factor(event * (1 + xb))) ~ 1"}, "[Cc]ompeting risks"),
        (RISK | {"formula": "Surv(xb, time, event) ~ 1"}, "delayed entry"),
        (RISK | {"formula": "Surv(time) ~ 1"}, "needs the event"),
        (RISK | {"formula": "y ~ 1"}, "is for a time to event"),
        (HAZARD | {"formula": 'Surv(time, event & treatment != "trt.3") ~ 1'}, "'trt.3' has no events"),
        (RISK | {"method": "aipw"}, "aipw is not offered"),
        (RISK | {"family": "binomial"}, "is linear"),
        (RISK | {"missing": "weight"}, "not offered for a time to event"),
        (HAZARD | {"censoring_by": "t"}, "cannot take `censoring_by`"),
        (RISK | {"contrast": "win_probability"}, "cannot rank censored"),
    ],
)
def test_refusals(keys, words):
    with refused(words):
        timed(**keys)


def test_no_events_give_no_effect_and_no_false_certainty():
    result = timed(TIMED.with_columns(event=0), measure="rmst", horizon=2.9, censoring_by="xb")
    assert result.tidy().select("estimate", "std_error").unique().rows() == [(0, 0)]
    assert result.tidy()["p_value"].is_nan().all() and "no events up to the horizon" in str(result.warnings)


def test_the_limit_on_distinct_times(monkeypatch):
    monkeypatch.setattr(_limits, "DISTINCT_VALUES", 10)
    with refused("limit of 10 distinct times"):
        timed(**RISK)
