import numpy as np
import polars as pl
import pytest
from scipy import stats
from statsmodels.stats.multitest import multipletests

import pyrobincid
from pyrobincid._engine import views
from tests.helpers import SIX, TRIAL, analyze, assert_same, refused

BINARY = {"formula": "y_b ~ xb + xc", "family": "binomial", "treatments": "trt.3"}


def row(**keys):
    return analyze(**BINARY | keys).tidy().row(0, named=True)


@pytest.mark.parametrize(
    ("contrast", "null"),
    [("difference", 0), ("risk_ratio", 1), ("odds_ratio", 1), ("log_risk_ratio", 0), ("log_odds_ratio", 0)],
)
def test_each_contrast_has_its_own_null(contrast, null):
    found = row(contrast=contrast, alpha=0.1)
    assert found["statistic"] == pytest.approx((found["estimate"] - null) / found["std_error"])
    assert found["p_value"] == pytest.approx(2 * stats.norm.sf(abs(found["statistic"])))
    assert (found["conf_low"], found["conf_high"]) == pytest.approx(
        stats.norm.interval(0.9, found["estimate"], found["std_error"])
    )


@pytest.mark.parametrize(
    "keys",
    [
        {"contrast": lambda m: m[1] / m[0]}, {"contrast": lambda a, b: b / a}, {"contrast": pyrobincid.h_ratio},
        {"contrast": lambda m: m[1] / m[0], "contrast_jac": pyrobincid.h_jac_ratio},
    ],
)  # fmt: skip
def test_a_user_s_contrast(keys):
    ours, named = row(**keys), row(contrast="risk_ratio")
    for name in ("estimate", "std_error", "statistic"):
        assert ours[name] == pytest.approx(named[name], rel=1e-9)


def test_a_contrast_with_no_natural_null_says_so():
    with pytest.warns(pyrobincid.ModelWarning, match="Set `null`"):
        row(contrast=lambda m: m[1])
    with refused("must return 1 number"):
        row(contrast=lambda m: m)


@pytest.mark.parametrize(
    ("alternative", "tail", "bound"), [("greater", stats.norm.sf, "conf_low"), ("less", stats.norm.cdf, "conf_high")]
)
def test_a_non_inferiority_margin(alternative, tail, bound):
    found = row(alternative=alternative, null=-0.1, alpha=0.025)
    assert found["p_value"] == pytest.approx(tail((found["estimate"] + 0.1) / found["std_error"]))
    assert found[bound] == pytest.approx(row()[bound])
    assert np.isinf(found["conf_high"] - found["conf_low"])


def test_tiny_p_values_keep_their_digits():
    found = analyze(treatments="trt.2").tidy().row(0, named=True)
    assert 0 < found["p_value"] < 1e-20
    assert found["p_value"] / (2 * stats.norm.sf(found["statistic"])) == pytest.approx(1)


def test_exponentiated():
    logged, shown = row(contrast="log_odds_ratio"), row(contrast="log_odds_ratio", exponentiate=True)
    assert shown["estimate"] == pytest.approx(row(contrast="odds_ratio")["estimate"])
    assert (shown["conf_low"], shown["p_value"]) == pytest.approx((np.exp(logged["conf_low"]), logged["p_value"]))
    assert analyze(**BINARY, contrast="log_odds_ratio").tidy(exponentiate=True).row(0, named=True) == shown


@pytest.mark.parametrize("arm", ["trt.1", "trt.3"])
@pytest.mark.parametrize(
    ("value", "contrast", "words"),
    [(0, "risk_ratio", "no events"), (0, "log_odds_ratio", "no events"), (1, "odds_ratio", "only events")],
)
def test_a_ratio_that_cannot_be_formed(arm, value, contrast, words):
    with refused(f"cannot be formed, because arm '{arm}' has {words}"):
        analyze(
            TRIAL.with_columns(y_b=pl.when(treatment=arm).then(value).otherwise("y_b")), **BINARY, contrast=contrast
        )


@pytest.mark.parametrize("method", ["aipw", "saipw"])
def test_the_unstable_variance_warning(method):
    shifted = TRIAL.with_columns(pl.col("y") + 1000)
    with pytest.warns(pyrobincid.UnstableVarianceWarning, match='variance="influence".*aps'):
        assert analyze(shifted, method=method).tidy()["std_error"].is_nan().any()
    for quiet in ({"variance": "influence"}, {"estimated_propensity": True}):
        assert "UnstableVariance" not in str(analyze(shifted, method=method, **quiet).warnings)
    assert not analyze(method=method, treatments="trt.2").warnings


@pytest.mark.parametrize("method", SIX)
def test_vcov_s_diagonal_is_the_influence_variance(method):
    errors = analyze(method=method, variance="influence").tidy()["std_error"]
    np.testing.assert_allclose(analyze(method=SIX).vcov(method).diagonal(), errors**2, rtol=1e-10)


@pytest.mark.parametrize("procedure", ["holm", "bonferroni"])
def test_classic_adjustments(procedure):
    effects = analyze(formula="xc ~ xb", pairs="all", method="saipw", adjust=procedure, null=0.3).tidy()
    np.testing.assert_allclose(effects["p_adjusted"], multipletests(effects["p_value"], method=procedure)[1])
    assert ("conf_low_adjusted" in effects.columns) == (procedure == "bonferroni")


@pytest.mark.parametrize("alternative", ["two-sided", "greater", "less"])
def test_max_t_against_scipy(alternative):
    keys = {"formula": "xc ~ xb", "adjust": "max-t", "variance": "influence", "alternative": alternative, "null": 0.2}
    result = analyze(**keys)
    effects, errors = result.tidy(), np.sqrt(result.vcov().diagonal())
    normal = stats.multivariate_normal(cov=result.vcov() / np.outer(errors, errors), seed=0)

    def beyond(z):
        return 1 - normal.cdf([z] * 3, lower_limit=[-z if alternative == "two-sided" else -40] * 3)

    turn = {"two-sided": abs, "greater": lambda z: z, "less": lambda z: -z}[alternative]
    np.testing.assert_allclose(effects["p_adjusted"], [beyond(turn(z)) for z in effects["statistic"]], atol=1e-4)
    bound = effects["conf_high_adjusted" if alternative == "less" else "conf_low_adjusted"][0]
    assert beyond(abs(effects["estimate"][0] - bound) / errors[0]) == pytest.approx(0.05, abs=1e-4)
    assert effects.equals(analyze(**keys).tidy())


def test_too_many_comparisons_lose_only_their_covariance(monkeypatch):
    expected = analyze()
    monkeypatch.setattr(views, "JOINT_VALUES", 10)
    assert_same(analyze(adjust="holm"), expected)
    with refused("too many comparisons"):
        analyze().vcov()


def test_comparators_are_the_textbook_ones():
    effects = analyze(method=["naive", "anova"], substudy="substudy", treatments="trt.3").tidy()
    for found, rows in zip(
        effects.iter_rows(named=True), (TRIAL.filter(pl.col("t") < 3, subtype=1), TRIAL.filter(substudy=2)), strict=True
    ):
        welch = stats.ttest_ind(
            rows.filter(treatment="trt.3")["y"], rows.filter(treatment="trt.1")["y"], equal_var=False
        )
        assert found["statistic"] == pytest.approx(welch.statistic)
