"""Small seeded versions of the studies in docs/simulation.md. Bounds are about three Monte Carlo errors."""

import json

import numpy as np
import polars as pl
import pytest

import pyrobincid
from benchmarks import outcomes, paper
from tests.helpers import cli, refused

TWO_ARMS = {
    "plan": {"formula": "y ~ age", "arm": "arm", "control": "a", "table": {"a": [0.5], "b": [0.5]}, "method": "ps"},
    "variables": {"age": "runif(20, 80)"},
    "outcomes": {"a": "rnorm(0, 1)", "b": "rnorm(0.4, 1)"},
}


def test_the_paper_s_table():
    runs, published, found = 300, paper.published(), paper.paper_estimators(500, runs=300)
    assert found["estimator"].n_unique() == 11
    for row in found.iter_rows(named=True):
        if theirs := published.get((500, row["estimator"], row["treatment"])):
            assert max(paper.distances(row, theirs, runs)) < 3.5, row
            assert row["se"] == pytest.approx(float(theirs["se"]), rel=0.03) and row["failed"] <= 1
        else:
            assert 0.035 < row["failed"] / runs < 0.13


def test_sub_study_analyses_are_unbiased():
    found = paper.within_substudies(runs=200)
    assert (found["bias"].abs() < 3.3 * found["sd"] / 200**0.5).all() and found["coverage"].min() > 0.9


def test_max_t_holds_the_family_wise_error():
    assert paper.family_wise_error(runs=150)["any_rejected"].is_between(0.005, 0.105).all()


def test_a_learner_beats_the_linear_model():
    linear, tree = paper.learner(runs=80).filter(method="aps").iter_rows(named=True)
    assert tree["sd"] < 0.85 * linear["sd"] and tree["coverage"] > 0.87


def test_the_default_variance_fails_after_a_shift():
    default, influence = (paper.shifted(1000, variance, runs=200) for variance in ("robincid", "influence"))
    assert default["coverage"].is_between(0.43, 0.65).all() and default["undefined_se"].is_between(60, 115).all()
    assert influence["coverage"].min() > 0.88


def test_small_sample_intervals_cover_where_the_default_does_not():
    default, small = (
        pyrobincid.simulate(n=100, runs=150, method="saipw", variance=variance)["coverage"].mean()
        for variance in ("robincid", "small-sample")
    )
    assert default < 0.89 and 0.92 < small < 0.98


@pytest.mark.parametrize("name", [name for name in outcomes.STUDIES if "drop" not in name])
def test_each_new_estimand_is_unbiased(name):
    scenario, plan = outcomes.STUDIES[name]
    row = pyrobincid.simulate(scenario, runs=60, method="aps", treatments="b", **plan).row(0, named=True)
    assert abs(row["bias"]) < 3 * row["sd"] / 60**0.5 and row["coverage"] > 0.86 and row["power"] > 0.5


@pytest.mark.parametrize(
    ("plan", "truth"),
    [
        ({"contrast": "log_hazard_ratio"}, np.log(2)),
        ({"measure": "risk", "horizon": 1}, np.exp(-1) - np.exp(-2)),
        ({"measure": "rmst", "horizon": 1}, (1 - np.exp(-2)) / 2 - (1 - np.exp(-1))),
        ({"formula": "time ~ 1", "contrast": "win_probability"}, 1 / 3),
    ],
)
def test_true_values_of_exponential_times(plan, truth):
    scenario = TWO_ARMS | {"outcomes": {"a": "rexp(1)", "b": "rweibull(1, 0.5)"}}
    scenario |= {} if "formula" in plan else {"censoring": {"a": "runif(0, 4)", "b": 3}}
    found = pyrobincid.simulate(scenario, runs=2, **{"formula": "Surv(time, event) ~ 1"} | plan)
    assert found["truth"][0] == pytest.approx(truth, rel=0.015)


def test_power_of_a_plain_two_arm_trial():
    row = pyrobincid.simulate(TWO_ARMS, n=200, runs=500).row(0, named=True)
    assert row["truth"] == pytest.approx(0.4, abs=0.01) and row["power"] == pytest.approx(0.807, abs=0.055)


def test_workers_do_not_change_the_result():
    scenario = TWO_ARMS | {
        "outcomes": {"a": "rbinom(1, plogis(age / 50 - 1))", "b": lambda v, rng, n: rng.random(n) < v["age"] / 100}
    }
    one, two, other = (
        pyrobincid.simulate(scenario, n=80, runs=130, seed=seed, workers=workers)
        for seed, workers in ((1, 1), (1, 2), (2, 1))
    )
    assert one.equals(two) and not one.equals(other)


@pytest.mark.parametrize(
    ("rule", "mean"),
    [
        ("rpois(3)", 3),
        ("rnbinom(2, mu = 3)", 3),
        ("rgamma(2, 4)", 0.5),
        ("rcat(1, 1, 2)", 2.25),
        ('rcat(u = 1, v = 3) == "v"', 0.75),
    ],
)
def test_distributions(rule, mean):
    found = pyrobincid.simulate(TWO_ARMS | {"outcomes": {"a": 0, "b": rule}}, n=50, runs=2)
    assert found["truth"][0] == pytest.approx(mean, rel=0.01)


def test_runs_that_cannot_be_computed_are_counted():
    found = pyrobincid.simulate(n=12, runs=40, method=["aps", "sipw"])
    assert found.filter(method="aps")["failed"].min() > 30 and found.filter(method="sipw")["failed"].min() < 10


def test_subgroups_and_ratios_have_their_own_truths():
    found = pyrobincid.simulate(runs=2, method="saipw", treatments="trt.2", subgroup="xb", contrast="risk_ratio")
    np.testing.assert_allclose(found["truth"], [4.8 / 1.8, 5.8 / 2.8], rtol=0.02)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"variables": {"age": "system('ls')"}}, "system"),
        ({"variables": {"age": "rnorm(1)"}}, "needs: mean, sd"),
        ({"variables": {}}, "not among"),
        ({"outcomes": {"a": "agee", "b": 1}}, "Did you mean 'age'"),
        ({"outcomes": {"a": 1}}, "lack the arms 'b'"),
        ({"censoring": "rexp(1)"}, "is for a time to event"),
        ({"missing": 0.2}, "needs missing="),
        ({"outcome": {}}, "'outcomes'"),
        ({"outcomes": {"a": "rbinom(1, 2)", "b": 1}}, "out of range"),
        ({"outcomes": {"a": "rnorm(0, -1)", "b": 1}}, "defined value"),
    ],
)
def test_bad_scenarios(change, words):
    with refused(words):
        pyrobincid.simulate(TWO_ARMS | change, runs=2)


def test_from_the_command_line():
    status, out, _ = cli("simulate", "--n", 500, "--runs", 10, "--seed", 1, "--format", "json")
    assert status == 0 and {"treatment", "method", "bias", "sd", "se", "coverage", "power", "failed"} <= set(
        json.loads(out)[0]
    )
    assert pl.DataFrame(json.loads(out)).equals(pyrobincid.simulate(runs=10, seed=1))
