"""Win probabilities, and outcomes missing at random."""

import numpy as np
import polars as pl
import pytest
import statsmodels.api as sm
from scipy import special, stats

import pyrobincid
from tests.helpers import GAPPY, SIX, TRIAL, analyze, assert_same, refused

ONE_CELL = {"by": [], "table": None, "treatments": "trt.3"}
WIN = {"contrast": "win_probability"}
SCORED = TRIAL.with_columns(score=pl.col("y").round().clip(0, 3).cast(int))
GRADES = ["worse", "same", "better", "cured"]
GRADED = SCORED.with_columns(grade=pl.col("score").replace_strict(range(4), GRADES))


def test_one_cell_is_the_brunner_munzel_test():
    control, treated = (SCORED.filter(treatment=arm)["score"] for arm in ("trt.1", "trt.3"))
    row = analyze(SCORED, "score ~ 1", **WIN, **ONE_CELL).tidy().row(0, named=True)
    test, wins = stats.brunnermunzel(control, treated), stats.mannwhitneyu(treated, control).statistic
    assert row["estimate"] == pytest.approx(wins / len(control) / len(treated), rel=1e-12)
    np.testing.assert_allclose([row["statistic"], row["p_value"]], [test.statistic, test.pvalue], 1e-10)


def test_the_win_odds_are_its_logit():
    p, odds = (analyze(contrast=name).tidy() for name in ("win_probability", "log_win_odds"))
    np.testing.assert_allclose(odds["estimate"], special.logit(p["estimate"]), 1e-12)
    np.testing.assert_allclose(odds["std_error"], p["std_error"] / (p["estimate"] * (1 - p["estimate"])), 1e-12)


def test_only_the_order_matters():
    expected = analyze(SCORED, "score ~ xc", **WIN)
    assert_same(analyze(SCORED, "exp(score) ~ xc", **WIN), expected)
    levels = ", ".join(f'"{grade}"' for grade in GRADES)
    ordered = analyze(GRADED, f"ordered(grade, levels = c({levels})) ~ xc", **WIN)
    assert_same(ordered, expected)
    assert ordered.to_dict()["outcome"]["order"] == GRADES
    frame = GRADED.to_pandas().astype({"grade": "category"})
    frame["grade"] = frame["grade"].cat.reorder_categories(GRADES, ordered=True)
    assert_same(analyze(frame, "grade ~ xc", **WIN), expected)
    reversed_ = analyze(SCORED, "I(-score) ~ xc", **WIN).tidy()["estimate"]
    np.testing.assert_allclose(reversed_, 1 - expected.tidy()["estimate"], 1e-12)


@pytest.mark.parametrize("outcome", ["grade", "factor(grade)"])
def test_unordered_text_is_refused_with_how_to_order_it(outcome):
    with refused(r"ordered\(.*grade.*, levels = c\("):
        analyze(GRADED, f"{outcome} ~ xc", **WIN)


def test_a_certain_win_has_no_odds():
    with refused("win probability of 1"):
        analyze(TRIAL.with_columns(y=pl.col("treatment") == "trt.3"), "y ~ 1", contrast="log_win_odds", **ONE_CELL)


def doubly_robust(arm, everyone, family, outcome, weights):
    """One arm's mean in one cell, with each row of `everyone` weighted."""
    own = (everyone["treatment"] == arm).to_numpy()
    x, y = sm.add_constant(everyone["xc"].to_numpy()), everyone[outcome].to_numpy()
    seen = own & ~np.isnan(y)
    m = sm.GLM(y[seen], x[seen], family, var_weights=weights[seen]).fit(tol=1e-14).predict(x)
    p = sm.GLM(seen[own], x[own], sm.families.Binomial(), var_weights=weights[own]).fit(tol=1e-14).predict(x)
    return np.average(np.where(seen, (y - m) / p, 0)[own], weights=weights[own]) + np.average(m, weights=weights)


@pytest.mark.parametrize(("outcome", "family"), [("y", sm.families.Gaussian()), ("y_b", sm.families.Binomial())])
def test_weighting_is_doubly_robust_and_its_influence_carries_both_fits(outcome, family):
    data = GAPPY.filter(pl.col("treatment").is_in(["trt.1", "trt.3"]))
    keys = {"family": family, "missing": "weight", "variance": "influence", "epsilon": 1e-14}
    result = analyze(data, f"{outcome} ~ xc", **keys, **ONE_CELL)

    def effect(weights):
        return np.diff([doubly_robust(arm, data, family, outcome, weights) for arm in ("trt.1", "trt.3")])[0]

    row = result.tidy().row(0, named=True)
    assert row["estimate"] == pytest.approx(effect(np.ones(data.height)), rel=1e-10) and row["n_ece"] == data.height
    assert row["missing_treatment"] == data.filter(treatment="trt.3")[outcome].null_count()
    # The working model's own fit adds a term of smaller order, which the variance leaves out as usual.
    slopes = [(effect(1 + step) - effect(1 - step)) / 2e-4 for step in 1e-4 * np.eye(data.height)[:10]]
    assert np.corrcoef(result.influence()["influence"][:10], slopes)[0, 1] > 0.99


def test_complete_outcomes_are_analysed_as_usual():
    assert_same(analyze(method=SIX, missing="weight"), analyze(method=SIX, variance="small-sample"))


def test_a_blank_arm_stays_blinded():
    data = GAPPY.with_columns(y=pl.when(pl.col("treatment") != "trt.4").then("y"))
    result = analyze(data, missing="weight")
    assert_same(result, analyze(GAPPY, missing="weight", treatments=["trt.2", "trt.3"]))
    assert "No outcomes were read for trt.4" in str(result.notes)


def test_a_rarely_observed_patient_is_warned_of():
    data = TRIAL.with_columns(
        y=pl.when((pl.col("xc") < 0) | (pl.col("xc") == pl.max("xc").over("treatment"))).then("y")
    )
    assert "chance of being observed under 0.05" in str(analyze(data, missing="weight").warnings)
    assert "under 0.05" not in str(analyze(GAPPY, missing="weight").warnings)


def test_a_missing_covariate_shows_a_formula_that_works():
    gap = pl.when(pl.col("id") % 9 > 0)
    data = GAPPY.with_columns(xc=gap.then("xc"), site=pl.when(pl.col("id") % 7 > 0).then(pl.format("s{}", "xb")))
    with pytest.raises(pyrobincid.PyRobinCIDError, match=r"is\.na\(xc\)") as error:
        analyze(data, "y ~ xc + site", missing="weight")
    formula = str(error.value).partition("as in: ")[2]
    assert analyze(data, formula, missing="weight").tidy()["n_ece"][0] == 500


def test_dropping_many_outcomes_names_the_option():
    assert 'missing="weight"' in str(analyze(GAPPY, missing="drop").warnings)
    few = TRIAL.with_columns(y=pl.when(pl.col("id") > 20).then("y"))
    for result in (analyze(few, missing="drop"), analyze(GAPPY, missing="drop", **WIN)):
        assert "Dropped" in str(result.warnings) and 'weight"' not in str(result.warnings)
