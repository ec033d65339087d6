"""Competing risks, against a plain Aalen–Johansen estimate and its derivatives."""

import json

import numpy as np
import polars as pl
import pytest

import pyrobincid
from tests.helpers import TIMED, analyze, assert_same, refused

NAMES = ["censored", "recovered", "died"]
RISKS = TIMED.with_columns(status=pl.col("event") * (1 + (pl.col("id") % 3 == 0)), patient=pl.col("id") // 2)
RISKS = RISKS.with_columns(text=pl.col("status").replace_strict(dict(enumerate(NAMES))))
RISK = {"cause": 1, "measure": "risk", "horizon": 3}
ONE_CELL = {"by": [], "table": None, "treatments": "trt.2", "method": "ps", "variance": "influence"}


def competing(data=RISKS, formula="Surv(time, status) ~ xc", **keys):
    return analyze(data, formula, **RISK | keys)


def plain(arm, weights, measure):
    time, status, alive, total = arm["time"].to_numpy(), arm["status"].to_numpy(), 1.0, 0.0
    for t in np.unique(time[time <= 3]):
        at_risk = weights[time >= t].sum()
        total += alive * weights[(time == t) & (status == 1)].sum() / at_risk * (3 - t if measure == "time_lost" else 1)
        alive *= 1 - weights[(time == t) & (status > 0)].sum() / at_risk
    return total


@pytest.mark.parametrize("measure", ["risk", "time_lost"])
def test_the_estimate_and_its_influence(measure):
    result, arm = competing(measure=measure, **ONE_CELL), RISKS.filter(treatment="trt.2")
    assert result.means()["estimate"][1] == pytest.approx(plain(arm, np.ones(arm.height), measure), rel=1e-12)
    steps = 1e-5 * np.eye(arm.height)[:15]
    slopes = [(plain(arm, 1 + step, measure) - plain(arm, 1 - step, measure)) / 2e-5 for step in steps]
    np.testing.assert_allclose(result.influence().filter(arm="trt.2")["influence"][:15], slopes, atol=1e-9)


def test_the_causes_add_up_to_any_event():
    for measure, whole, sign in (("risk", "risk", 1), ("time_lost", "rmst", -1)):
        parts = sum(competing(cause=cause, measure=measure).tidy()["estimate"] for cause in (1, 2))
        any_event = analyze(RISKS, "Surv(time, event) ~ xc", measure=whole, horizon=3)
        np.testing.assert_allclose(parts, sign * any_event.tidy()["estimate"], rtol=1e-10)


def test_without_censoring_the_incidence_is_a_proportion():
    data, keys = (
        RISKS.with_columns(pl.col("status").clip(1)),
        {"contrast": "log_odds_ratio", "variance": "small-sample"},
    )
    result = competing(data, **keys)
    assert_same(result, analyze(data, "I(time <= 3 & status == 1) ~ xc", **keys))
    assert "nobody is censored" in str(result.warnings)


def test_the_hazard_ratio_is_the_cause_s_own_and_says_so():
    result = competing(measure=None, contrast="log_hazard_ratio")
    assert_same(result, analyze(RISKS, "Surv(time, status == 1) ~ xc", contrast="log_hazard_ratio", horizon=3))
    assert "Log cause-specific hazard ratio" in str(result)


@pytest.mark.parametrize(
    ("status", "cause"),
    [
        ('factor(text, levels = c("censored", "died", "recovered"))', "recovered"),
        ("levels", "recovered"),
        ("factor(status + 1)", 2),
        ('status + 5, type = "mstate"', 6),
        ("7 * status", "7"),
    ],
)
def test_spellings(status, cause):
    data = RISKS.with_columns(levels=pl.col("text").cast(pl.Enum(NAMES))).drop("patient")
    result = competing(data, f"Surv(time, {status}) ~ xc", cause=cause)
    assert_same(result, competing())
    assert not result.warnings


def test_a_filter_that_leaves_nobody_censored_makes_no_cause_the_first_level():
    result = competing(formula="Surv(time, factor(status)) ~ xc", cause=2, where="status > 0")
    assert_same(result, competing(cause=2, where="status > 0"))


@pytest.mark.parametrize("levels", ['"died", "recovered", "censored"', '"censored", "recovered", "died", "lost"'])
def test_levels_that_read_otherwise_than_they_count_are_warned_of(levels):
    result = competing(formula=f"Surv(time, factor(text, levels = c({levels}))) ~ 1", cause="recovered")
    assert "reads as censoring" in str(result.warnings)


@pytest.mark.parametrize("keys", [{}, {"censoring_by": "xb"}, {"cluster": "patient", "censoring_by": "xb"}])
def test_curves_pass_through_the_unadjusted_estimates(keys):
    result = competing(**ONE_CELL | keys)
    at_horizon, means = result.curves().filter(time=3), result.means()
    height = at_horizon["incidence"].to_numpy()
    np.testing.assert_allclose(height, means["estimate"], 1e-12)
    error = np.log(np.log(at_horizon["conf_low"]) / np.log(height)) * -height * np.log(height) / 1.959963984540054
    np.testing.assert_allclose(error, means["std_error"], 1e-9)


def test_the_result_counts_words_draws_and_replays():
    result = competing(subgroup="xb", adjust="max-t", method="saipw", null=0.1, alternative="less")
    ended = RISKS.filter(pl.col("time") <= 3, treatment="trt.2")["status"]
    counts = result.overall().row(0, named=True)
    assert (counts["events_treatment"], counts["competing_treatment"]) == ((ended == 1).sum(), (ended == 2).sum())
    stored = pyrobincid.Result.from_dict(json.loads(result.to_json()))
    assert "cumulative incidence of cause 1 by time 3" in str(stored) and "Competing events" in stored.to_html()
    assert stored.plot_curves("trt.2").axes[0].get_ylabel() == "Cumulative incidence"
    assert pyrobincid.analyze(RISKS, **stored.provenance["plan"]).tidy().equals(result.tidy())


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"formula": "Surv(time, text) ~ 1", "cause": "died"}, r"factor\(text, levels = "),
        ({"formula": "Surv(time, factor(text)) ~ 1", "cause": "died"}, "no order"),
        ({"cause": 0}, "it is censoring"),
        ({"cause": 3}, "no value '3'"),
        ({"measure": "rmst"}, "not offered for competing risks"),
        ({"measure": None}, "time_lost"),
        ({"event": 1}, "leave `event` out"),
        ({"exposure": "time"}, "`exposure` is not offered for competing risks"),
        ({"missing": "weight"}, "not offered for competing risks"),
        ({"cause": None, "measure": "time_lost"}, "name the `cause`"),
        ({"formula": "y ~ 1", "measure": None, "horizon": None}, "`cause` is for competing risks"),
        ({"formula": "Surv(time, id) ~ 1"}, "limit of 100"),
    ],
)
def test_refusals(keys, words):
    with refused(words):
        competing(**keys)


@pytest.mark.parametrize(("measure", "cause"), [("risk", 1), ("time_lost", 2)])
def test_a_simulation_s_truth_is_that_of_two_exponential_times(measure, cause):
    plan = {"formula": "Surv(t, s) ~ 1", "arm": "arm", "control": "a", "by": [], "table": {"a": [0.5], "b": [0.5]}}
    scenario = {"plan": plan, "outcomes": {"a": "rexp(0.2)", "b": "rexp(0.4)"}, "competing": "rexp(0.1)"}
    found = pyrobincid.simulate(
        scenario | {"censoring": "rexp(0.1)"}, runs=40, **RISK | {"measure": measure, "cause": cause}
    )
    total = np.array([0.3, 0.5])
    ended = 1 - np.exp(-3 * total)
    expected = np.array([0.2, 0.4]) / total * ended if cause == 1 else 0.1 / total * (3 - ended / total)
    assert found["truth"][0] == pytest.approx(expected[1] - expected[0], abs=0.006)
    assert abs(found["bias"][0]) < 3 * found["sd"][0] / 40**0.5
