"""The R-named functions' own behaviour. Their numbers are compared with RobinCID's in parity/."""

import numpy as np
import polars as pl
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf

import pyrobincid
from tests.helpers import TABLE, TRIAL, analyze, assert_same, refused

PAIR = ["trt.1", "trt.2"]
LISTS = {
    "estimand": {"tx_colname": "treatment", "tx_to_compare": PAIR},
    "design": {"randomization_var_colnames": ["t", "subtype"], "randomization_table": TABLE},
    "outcome_model": {"formula": "y ~ xb + xc"},
}
ASSIGNED = pyrobincid.assign_prob_and_strata(TRIAL, LISTS["estimand"], LISTS["design"], "wt", False)
ARMS = [TRIAL.filter(treatment=arm).to_pandas() for arm in PAIR]


def test_they_are_analyze():
    fit = pyrobincid.robin_wt(TRIAL, **LISTS, variance="influence")
    expected = analyze(treatments="trt.2", method="saipw", estimated_propensity=True, variance="influence")
    assert_same(fit, expected)
    assert f"{fit.trt_effect:.4f}</td>" in fit._repr_html_()
    assert fit.tidy().schema == expected.tidy().schema
    assert fit.settings == {"method": "wt", "estimated_propensity": True, "stratify_by": None, "rand_table": True}
    np.testing.assert_allclose(
        pyrobincid.robin_ps(TRIAL, **LISTS).marginal_mean, analyze(treatments="trt.2").means()["estimate"]
    )


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"estimand": {"tx_colnam": "treatment"}}, "Did you mean 'tx_colname'"),
        ({"design": None}, "randomization_var_colnames"),
        ({"estimand": {"tx_colname": "treatment", "tx_to_compare": ["trt.1"]}}, "two arms"),
        ({"outcome_model": "y ~ 1"}, "a dict"),
        ({"control": {"maxiter": 3}}, "Did you mean 'maxit'"),
        ({"varience": "influence"}, "Did you mean 'variance'"),
    ],
)
def test_bad_arguments(change, words):
    with refused(words):
        pyrobincid.robin_wt(TRIAL, **LISTS | change)


@pytest.mark.parametrize(
    "fit",
    [
        lambda rows: smf.ols("y ~ xb + xc", rows).fit(), lambda rows: smf.glm("y ~ C(xb) + xc", rows).fit(),
        lambda rows: sm.OLS(rows["y"], sm.add_constant(rows[["xb", "xc"]])).fit(), lambda rows: "y ~ xb + xc",
    ],
)  # fmt: skip
def test_the_four_steps_make_robin_wt(fit):
    means = pyrobincid.predict_counterfactual(
        *map(fit, ARMS), "treatment", PAIR, ASSIGNED[PAIR[::-1]], None, ASSIGNED, True, {"method": "wt"}
    )
    effect = pyrobincid.treatment_effect(means, eff_measure=pyrobincid.h_diff)
    assert_same(effect, pyrobincid.robin_wt(TRIAL, estimated_propensity=False, **LISTS))
    assert "trt.2 - trt.1" in str(effect) and means["fit.j"] is means.fit_j


def test_what_statsmodels_would_get_wrong_is_refused():
    rest = ("treatment", PAIR, ASSIGNED[PAIR], None, ASSIGNED)
    with refused("offset"):
        pyrobincid.predict_counterfactual(*(smf.glm("y ~ xb", rows, offset=rows["xc"]).fit() for rows in ARMS), *rest)
    with refused("must be a column"):
        pyrobincid.predict_counterfactual(*(smf.ols("I(y * 2) ~ xb", rows).fit() for rows in ARMS), *rest)


def test_estimate_effect_needs_the_ece_sample():
    with refused("ECE sample"):
        pyrobincid.estimate_effect(
            np.zeros((500, 2)), TRIAL["y"], "treatment", ["trt.1", "trt.3"], TRIAL, ASSIGNED[["trt.1", "trt.3"]]
        )
    with refused("shape"):
        pyrobincid.estimate_effect(np.zeros((9, 2)), TRIAL["y"], "treatment", PAIR, TRIAL, ASSIGNED[PAIR])


def test_assigning_keeps_the_rows_and_their_columns():
    again = pyrobincid.assign_prob_and_strata(ASSIGNED, LISTS["estimand"], LISTS["design"], "wt")
    assert again[TRIAL.columns].equals(TRIAL) and again["trt.1.x"].equals(ASSIGNED["trt.1"])
    assert (
        again.select(
            (pl.col("trt.2") - (pl.col("treatment") == "trt.2").mean().over("t", "subtype")).abs().max()
        ).item()
        < 1e-15
    )


@pytest.mark.parametrize(
    ("function", "means"),
    [(pyrobincid.h_ratio, [0, 1]), (pyrobincid.h_odds_ratio, [0.5, 2]), (pyrobincid.h_diff, [1, np.nan])],
)
def test_means_out_of_range(function, means):
    with refused("means"):
        function(means)
