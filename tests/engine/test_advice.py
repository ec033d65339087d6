"""Answers that look sound, and the warnings that say why they may not be."""

import numpy as np
import polars as pl
import pytest
from sklearn.linear_model import LinearRegression

import pyrobincid
from tests.helpers import EXAMPLE, GAPPY, TIMED, analyze, assert_same, cli

# The treated are all at low x, where their outcomes rise with it, so their line is carried far.
APART = {
    "arm": [0] * 8 + [1] * 4,
    "x": [5, 6, 7, 8, 9, 5, 7, 9, 0, 0.1, 1, 1.1],
    "t": [1, 2, 3, 6, 2, 7, 3, 9, 1, 2, 6, 7],
}


@pytest.mark.parametrize(
    ("formula", "keys", "bound"),
    [
        ("Surv(t, t > 0) ~ x", {"measure": "rmst", "horizon": 5}, "above 5"),
        ("Surv(t, t > 0) ~ x", {"measure": "risk", "horizon": 5}, "below 0"),
        ("I(-t) ~ x", {"contrast": "win_probability"}, "below 0"),
        ("I(t > 4) ~ x", {}, "above 1"),
        ("I(9 - t) ~ x", {"exposure": "t"}, "below 0"),
    ],
)
def test_an_estimate_outside_its_range(formula, keys, bound):
    def warnings(method):
        return str(pyrobincid.analyze(APART, formula, arm="arm", control=0, by=[], method=method, **keys).warnings)

    assert f"outside its range, as it cannot be {bound}" in warnings("saipw") and "range" not in warnings("sipw")


def test_a_one_sided_test_of_all_pairs_needs_their_order():
    keys = {"pairs": "all", "alternative": "less"}
    assert "spelling" in str(analyze(**keys).warnings)
    assert "spelling" not in str(
        analyze(treatments=["trt.4", "trt.2"], **keys).warnings + analyze(pairs="all").warnings
    )


def test_weights_that_miss_a_randomization_variable_name_the_term_to_add():
    rng, period = np.random.default_rng(0), np.arange(600) % 3
    y = np.where(rng.random(600) < 0.1 + 0.4 * (period == 1), np.nan, rng.normal(2 * (period == 1)))
    data = {"arm": rng.integers(2, size=600), "period": period, "site": rng.integers(2, size=600), "y": y}

    def warnings(formula, missing):
        keys = {"arm": "arm", "control": 0, "by": ["site", "period"], "variance": "small-sample"}
        return str(pyrobincid.analyze(data, formula, missing=missing, **keys).warnings)

    assert "if the formula holds factor(period)" in warnings("y ~ 1", "drop")
    for formula in ("y ~ 1", "y ~ period"):
        assert "is biased. Add factor(period) to" in warnings(formula, "weight")
    assert "biased" not in warnings("y ~ factor(period)", "weight") + str(analyze(GAPPY, missing="weight").warnings)


@pytest.mark.parametrize(
    ("key", "keys"),
    [
        ("family", {"formula": "y_b ~ xc", "family": "binomial", "learner": LinearRegression()}),
        ("family", {"formula": "y_b ~ xc", "family": "binomial", "method": "ps"}),
        ("maxit", {"maxit": 50}),
        ("folds", {"folds": 3}),
        ("seed", {"seed": 3}),
        ("name", {"name": "Sheet1"}),
        ("separator", {"separator": ";"}),
        ("decimal", {"decimal": ","}),
        ("table_name", {"table_name": "Sheet1"}),
        ("table_name", {"table_name": "Sheet1", "table": None}),
        ("contrast_jac", {"contrast_jac": lambda means: [1, 1]}),
        ("stratify_by", {"stratify_by": "t", "method": "saipw"}),
        ("substudy", {"substudy": "substudy", "table": None}),
    ],
)
def test_a_key_that_has_no_effect(key, keys):
    result, without = analyze(**keys), analyze(**{name: value for name, value in keys.items() if name != key})
    assert f"`{key}` has no effect" in str(result.warnings) and "no effect" not in str(without.warnings)
    assert_same(result, without)


@pytest.mark.parametrize("twice", [["--where", "xc > 0", "--where=xb == 1"], ["--calibrate", "--no-calibrate"]])
def test_a_flag_given_twice(twice):
    plan = ["analyze", EXAMPLE, "--plan", pyrobincid.example_path("plan.toml"), "--method", "saipw", "--method", "sipw"]
    status, _, err = cli(*plan, *twice)
    assert status == 0 and err.count("more than once") == 1 and f"{twice[0]} is given" in err


def test_ps_prints_no_model():
    assert "Model:" not in str(analyze(method="ps")) and "Model:" in str(analyze(method=["ps", "aps"]))


def test_a_report_says_whose_its_method_is():
    hazard = analyze(TIMED.with_columns(pl.col("time") + 1), "Surv(time, event) ~ xc", contrast="log_hazard_ratio")
    for text in (hazard.to_html(), hazard.to_rtf()):
        assert "paper does not have the analysis of a time to event" in text and "unpublished" in text
    assert "unpublished" not in analyze().to_html() and hazard.provenance["source_sha256"] in hazard.to_html()
