"""The overall row, the test of interaction, and the warnings about ratios."""

import json
import math

import numpy as np
import polars as pl
import pytest
from scipy import stats
from statsmodels.stats.oneway import anova_generic

import pyrobincid
from tests.helpers import TRIAL, analyze

THIRDS = TRIAL.with_columns(third=pl.col("id") % 3, patient=pl.col("id") // 2)
BINARY = {"formula": "y_b ~ xc", "family": "binomial", "method": "saipw", "treatments": "trt.2"}


def test_the_overall_row_is_the_analysis_without_subgroups():
    result, whole = analyze(subgroup="xb", formula="y ~ xc", method="saipw"), analyze(formula="y ~ xc", method="saipw")
    assert result.overall().columns == whole.tidy().columns and result.tidy().height == 6
    np.testing.assert_allclose(result.overall()["std_error"], whole.tidy()["std_error"], 1e-10)
    stored = pyrobincid.Result.from_dict(json.loads(result.to_json()))
    assert stored.overall().equals(result.overall()) and stored.interaction().equals(result.interaction())


@pytest.mark.parametrize("keys", [{}, BINARY | {"contrast": "log_risk_ratio"}])
def test_interaction_is_cochran_s_q(keys):
    result = analyze(THIRDS, subgroup="third", **{"treatments": "trt.2"} | keys)
    estimate, weight = result.tidy()["estimate"].to_numpy(), result.tidy()["std_error"].to_numpy() ** -2
    q = weight @ (estimate - np.average(estimate, weights=weight)) ** 2
    found = result.interaction().select("statistic", "df", "p_value").row(0)
    np.testing.assert_allclose(found, [q, 2, stats.chi2.sf(q, 2)], 1e-10)


def test_ratios_interact_on_the_log_scale():
    tests = [analyze(THIRDS, subgroup="third", contrast=c, **BINARY) for c in ("odds_ratio", "log_odds_ratio")]
    assert tests[0].interaction()["p_value"][0] == pytest.approx(tests[1].interaction()["p_value"][0], rel=1e-10)


def test_with_degrees_of_freedom_it_is_welch_s_anova():
    result = analyze(THIRDS, subgroup="third", treatments="trt.2", variance="small-sample")
    estimate, error, df = result.tidy().select("estimate", "std_error", "df").to_numpy().T
    welch = anova_generic(estimate, error**2 * (df + 1), df + 1)
    found = result.interaction().select("statistic", "df_denominator", "p_value").row(0)
    np.testing.assert_allclose(found, [welch.statistic, welch.df_denom, welch.pvalue], 1e-10)


def test_patients_in_two_subgroups_correlate_them():
    result = analyze(THIRDS, "y ~ xc", subgroup="xb", treatments="trt.2", cluster="patient", variance="influence")
    gap, covariance = np.diff(result.tidy()["estimate"])[0], result.vcov()
    assert covariance[0, 1] != 0
    assert result.interaction()["statistic"][0] == pytest.approx(gap**2 / ([-1, 1] @ covariance @ [-1, 1]))


def ratio(control, treated, size=80, **keys):
    data = {
        "arm": ["a"] * size + ["b"] * size,
        "y": [at < events for events in (control, treated) for at in range(size)],
    }
    return str(pyrobincid.analyze(data, "y ~ 1", arm="arm", control="a", by=[], **keys).warnings)


def test_a_ratio_far_from_normal_is_steered_to_the_log_scale():
    assert "but that of its logarithm has p" in ratio(50, 15, contrast="odds_ratio")
    assert 'passes below 0. Use contrast="log_risk_ratio"' in ratio(4, 2, contrast="risk_ratio")
    assert ratio(40, 44, contrast="risk_ratio") == ratio(50, 15, contrast="log_odds_ratio") == "[]"


@pytest.mark.parametrize(
    ("null", "warned"),
    [(0.8, True), (1, True), (1.25, True), (2 / 3, True), (0, False), (math.log(0.8), False), (math.log(2), False)],
)
def test_a_margin_that_looks_like_a_ratio(null, warned):
    text = ratio(40, 44, contrast="log_risk_ratio", exponentiate=True, null=null)
    assert (f"against a ratio of {math.exp(null):.3g}" in text) is warned
