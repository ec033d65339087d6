"""The small-sample variance, thin cells, influence values and re-enrollment."""

import json
import pickle

import numpy as np
import polars as pl
import pytest
from scipy import stats
from sklearn.linear_model import Ridge

import pyrobincid
from benchmarks.trials import paper_trial
from pyrobincid._data import keyed, source
from tests.helpers import SIX, TABLE, TRIAL, TWO_STAGE, analyze, assert_same, refused

SMALL = {"variance": "small-sample"}
ONE_CELL = {"by": [], "table": None, "treatments": "trt.3"}
ARM = pl.col("treatment")
NUMBER = pl.int_range(pl.len()).over("treatment", "t", "subtype")


def thinned(left, cell=(1, 1)):
    """The example with only `left` patients of trt.3 in a cell."""
    return TRIAL.filter((ARM != "trt.3") | (pl.col("t") != cell[0]) | (pl.col("subtype") != cell[1]) | (left > NUMBER))


def outcomes(arm):
    return TRIAL.filter(treatment=arm)["y"].to_numpy()


@pytest.mark.parametrize("alternative", ["two-sided", "less", "greater"])
@pytest.mark.parametrize("method", [*SIX, "naive"])
def test_one_cell_without_covariates_is_welch_s_test(method, alternative):
    result = analyze(formula="y ~ 1", method=method, alternative=alternative, **ONE_CELL, **SMALL)
    welch = stats.ttest_ind(outcomes("trt.3"), outcomes("trt.1"), equal_var=False, alternative=alternative)
    found = result.tidy().select("statistic", "df", "p_value", "conf_low", "conf_high").row(0)
    np.testing.assert_allclose(found, [welch.statistic, welch.df, welch.pvalue, *welch.confidence_interval()], 1e-10)
    for mean in result.means().iter_rows(named=True):
        interval = stats.ttest_1samp(outcomes(mean["arm"]), 0).confidence_interval()
        np.testing.assert_allclose([mean["conf_low"], mean["conf_high"]], interval, 1e-10)


@pytest.mark.parametrize(
    "keys",
    [
        SMALL,
        SMALL | {"formula": "y_b ~ xc", "family": "binomial(probit)", "contrast": "log_odds_ratio"},
        SMALL | {"learner": Ridge()},
        SMALL | {"table": TWO_STAGE, "substudy": "substudy", "within": [1], "treatments": "trt.2"},
        {"variance": "influence", "calibrate": True},
        SMALL | {"data": thinned(1), "subgroup": "xb", "formula": "y ~ xc"},
    ],
)
def test_influence_values_and_vcov_give_the_variance(keys):
    result = analyze(method=SIX, **keys)
    names = [name for name in ("treatment", "subgroup", "method") if name in result.tidy().columns]
    summed = result.influence().group_by(names, maintain_order=True)
    summed = summed.agg(total=(pl.col("influence") ** 2 + pl.col("lone_variance")).sum(), n=pl.len())
    np.testing.assert_allclose(summed["total"], result.tidy()["std_error"] ** 2, 1e-10)
    assert summed["n"].to_list() == result.tidy()["n_ece"].to_list()
    np.testing.assert_allclose(result.vcov("aps").diagonal(), summed.filter(method="aps")["total"], 1e-10)


def test_the_covariance_is_over_shared_rows():
    result = analyze(**SMALL)
    values = result.influence().pivot("treatment", index="row", values="influence").fill_null(0).drop("row").to_numpy()
    np.testing.assert_allclose(result.vcov(), values.T @ values, 1e-10)


def test_influence_values_stay_out_of_what_is_stored(monkeypatch, tmp_path):
    result = analyze(**SMALL)
    for copy in (pyrobincid.Result.from_dict(json.loads(result.to_json())), pickle.loads(pickle.dumps(result))):
        assert copy.tidy().equals(result.tidy())
        with refused("influence=True"):
            copy.influence()
    monkeypatch.setattr(source, "KEPT_BYTES", 0)
    TRIAL.write_parquet(path := tmp_path / "trial.parquet")
    with refused("influence=True"):
        analyze(path).influence()
    assert analyze(path, influence=True, **SMALL).influence().equals(result.influence())


def test_adjustments_use_the_degrees_of_freedom():
    few = TRIAL.head(300)
    rows = {how: analyze(few, method="saipw", adjust=how, **SMALL).tidy() for how in ("bonferroni", "max-t")}
    bonferroni, reach = rows["bonferroni"], pl.col("conf_high_adjusted") - pl.col("estimate")
    critical = {how: found.select(reach / pl.col("std_error")).to_series() for how, found in rows.items()}
    np.testing.assert_allclose(critical["bonferroni"], stats.t.isf(0.05 / 6, bonferroni["df"]), 1e-10)
    tails = stats.t.sf(critical["max-t"], bonferroni["df"])
    assert np.ptp(tails) < 1e-10 and 0.05 / 6 < tails[0] < 0.025


def test_separation_does_not_take_the_variance_away():
    data = TRIAL.with_columns(y_b=pl.col("y_b") * pl.col("xb"))
    keys = {"formula": "y_b ~ xb + xc", "family": "binomial", "method": "saipw", "table": None}
    ratio = (
        analyze(data, **keys, **SMALL).tidy()["std_error"]
        / analyze(data, **keys, variance="influence").tidy()["std_error"]
    )
    assert ratio.is_between(1, 1.3).all()


def test_the_mirror_takes_it_too():
    keys = {
        "estimand": {"tx_colname": "treatment", "tx_to_compare": ["trt.1", "trt.3"]},
        "design": {"randomization_var_colnames": ["t", "subtype"], "randomization_table": TABLE},
        "outcome_model": {"formula": "y ~ xb + xc"},
    }
    with refused(r'has 1 patient.*variance="small-sample"'):
        pyrobincid.robin_ps(thinned(1), **keys)
    fit, ours = pyrobincid.robin_ps(thinned(1), **keys, **SMALL), analyze(thinned(1), treatments="trt.3", **SMALL)
    assert fit.tidy().select("std_error", "conf_low", "df").equals(ours.tidy().select("std_error", "conf_low", "df"))


def test_a_lone_patient_changes_the_variance_of_that_row_alone():
    result = analyze(thinned(1))
    rows, asked = result.tidy(), analyze(thinned(1), **SMALL).tidy()
    assert rows["variance"].to_list() == ["robincid", "small-sample", "robincid"]
    assert rows["std_error"][1] == pytest.approx(asked["std_error"][1]) and rows["df"][0] == np.inf
    assert rows["std_error"][0] == pytest.approx(analyze(thinned(1), treatments="trt.2").tidy()["std_error"][0])
    assert "small-sample variance, because (t=1, subtype=1) has 1 patient" in str(result.warnings)
    assert pyrobincid.Result.from_dict(json.loads(result.to_json())).tidy().equals(rows)


def test_an_empty_post_stratum_is_skipped_with_all_thin_cells_and_advice_that_works():
    data = thinned(0).filter((ARM != "trt.1") | (pl.col("t") != 2) | (pl.col("subtype") == 0) | (NUMBER < 1))
    result = analyze(data)
    (skipped,) = result.to_dict()["skipped"]
    assert "trt.3" not in result.tidy()["treatment"] and "saipw" in skipped["reason"]
    assert "(t=1, subtype=1) has 0 patients" in skipped["reason"] and "(t=2, subtype=1) has 1 " in skipped["reason"]
    with refused("needs both arms"):
        analyze(data, treatments=["trt.2", "trt.3"], method=["saipw", "aps"])
    assert analyze(data, method="saipw").tidy().height == 3


def test_an_arm_without_residuals_has_no_variance():
    data = TRIAL.filter((ARM != "trt.3") | (pl.int_range(pl.len()).over("treatment") < 2))
    keys = {"formula": "y ~ xc", "method": "saipw"}
    result = analyze(data, **keys, **SMALL)
    assert "leaves no residual" in result.to_dict()["skipped"][0]["reason"] and result.vcov().shape == (2, 2)
    assert "standard error is too small" in str(analyze(data, **keys, variance="influence").warnings)


@pytest.mark.parametrize("left", [1, 2, 5, 100])
def test_a_narrow_interval_is_warned_of_exactly_when_it_is_15_percent_off(left):
    keys = {"data": thinned(left), "table": None, "method": "saipw", "treatments": "trt.3"}
    default, small = analyze(**keys), analyze(**keys, **SMALL)
    widths = [each.tidy().select(pl.col("conf_high") - pl.col("conf_low")).item() for each in (default, small)]
    warnings = [text for text in default.warnings if 'variance="small-sample"' in text]
    assert len(warnings) == (widths[1] > 1.15 * widths[0]) and (
        left > 1 or "'trt.3' in (t=1, subtype=1)" in warnings[0]
    )


def test_a_large_trial_is_not_scanned_for_that_check(monkeypatch):
    monkeypatch.setattr("pyrobincid._engine.narrow.scan_rows", None)
    assert not analyze(paper_trial(20_000), method=["sipw", "saipw", "aps"]).warnings


def test_calibration_is_refused_by_name():
    with refused("`calibrate` cannot take the small-sample variance"):
        analyze(calibrate=True, **SMALL)


def test_repeating_every_episode_changes_nothing_with_cluster(monkeypatch):
    once = analyze(method=SIX, variance="influence")
    monkeypatch.setattr(keyed, "PATIENT_VALUES", 4_000)
    twice = analyze(pl.concat([TRIAL, TRIAL]), method=SIX, variance="influence", cluster="id")
    np.testing.assert_allclose(twice.tidy()["std_error"], once.tidy()["std_error"], 1e-10)
    np.testing.assert_allclose(twice.vcov("aps"), once.vcov("aps"), 1e-10)
    assert twice.tidy()["n_patients"].to_list() == once.tidy()["n_ece"].to_list()
    assert twice.arms()["patients"].to_list() == once.arms()["n"].to_list()


def test_cluster_sums_corrected_terms_within_patients():
    data = TRIAL.with_columns(patient=pl.col("id") % 300)
    result = analyze(data, cluster="patient")
    values = result.influence().with_columns(patient=data["patient"].gather(result.influence()["row"] - 1))
    values = values.pivot("treatment", index="patient", values="influence", aggregate_function="sum")
    values = values.fill_null(0).drop("patient").to_numpy()
    np.testing.assert_allclose(result.vcov(), values.T @ values, 1e-10)
    assert set(result.tidy()["variance"]) == {"small-sample"} and "small-sample variance" in str(result.notes)
    assert_same(analyze(cluster="id"), analyze(**SMALL))


def test_few_clusters_and_repeated_ids():
    data = TRIAL.with_columns(patient=pl.col("id") % 39)
    result = analyze(data, cluster="patient", treatments="trt.2")
    assert "from 39 patients" in str(result.warnings) and result.tidy()["df"][0] == 38
    with refused("repeated.*`cluster`"):
        analyze(data, id="patient")
    with refused("Missing values in patient"):
        analyze(data.with_columns(pl.col("patient").replace(0, None)), cluster="patient")
