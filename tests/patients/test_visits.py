"""Visits, imputation and tipping points."""

import json
from functools import partial

import numpy as np
import polars as pl
import pytest

import pyrobincid
from pyrobincid._data import source
from pyrobincid._outcomes import imputation_model
from tests.helpers import ROOT, assert_same, refused
from tests.patients.study import PATIENTS, VISITS, analyze, by_visit, wide

FIGURES = ["estimate", "std_error", "p_value"]


@pytest.mark.parametrize("missing", ["drop", "weight"])
@pytest.mark.parametrize(
    ("keys", "outcome"),
    [
        ({}, "`16`"),
        ({"at": 8}, "`8`"),
        ({"measure": "mean", "visits": [8, 16]}, "I((`8` + `16`) / 2)"),
        ({"measure": "auc", "visits": [4, 8, 16]}, "I(2 * `4` + 6 * `8` + 4 * `16`)"),
        ({"measure": "slope"}, "I((3 * `16` + `12` - `8` - 3 * `4`) / 40)"),
    ],
)
def test_an_absent_record_is_a_missing_outcome(keys, outcome, missing):
    assert_same(by_visit(missing=missing, **keys), analyze(f"{outcome} ~ baseline", wide(), missing=missing))


def test_the_left_side_is_computed_on_each_record_and_replicates_are_averaged_after():
    twice = pl.concat([VISITS, VISITS.with_columns(pl.col("score") + 100)])
    result = by_visit("log(score + baseline) ~ 1", records=twice, replicates="mean", missing="drop")
    by_hand = "I((log(`16` + baseline) + log(`16` + baseline + 100)) / 2) ~ 1"
    assert_same(result, analyze(by_hand, wide(), missing="drop"))
    binary = {"family": "binomial", "missing": "weight", "contrast": "log_odds_ratio"}
    assert_same(by_visit("I(score < 20) ~ age", **binary), analyze("I(`16` < 20) ~ age", wide(), **binary))


def test_visits_are_in_their_proper_order_or_must_be_listed():
    named = VISITS.with_columns(week="Week " + pl.col("week").cast(pl.String)).reverse()
    for records in (named, named.cast({"week": pl.Enum(sorted(set(named["week"])))})):
        result = by_visit(records=records, measure="slope")
        assert result.visits()["visit"].to_list()[:4] == ["Week 4", "Week 8", "Week 12", "Week 16"]
        assert_same(result, by_visit(measure="slope"))
    with refused("order of the visits in week is not known"):
        by_visit(records=named.with_columns(pl.col("week").replace("Week 16", "End")))
    assert "not in rising order" in by_visit(visits=[8, 4]).warnings[0]


@pytest.mark.parametrize("keys", [{"assume": "copy-increments", "delta": {"Placebo": 1}}, {"missing": "weight"}])
def test_each_visit_is_the_analysis_at_that_visit(keys):
    table, at_eight = by_visit(**keys).visits().filter(visit="8"), by_visit(at=8, **keys)
    np.testing.assert_allclose(table.select(FIGURES), at_eight.tidy().select(FIGURES), rtol=1e-9)
    np.testing.assert_allclose(table["mean_control"], at_eight.means()["estimate"][::2], rtol=1e-9)
    assert table["observed_treatment"][0] == wide().filter(arm="Drug A")["8"].count()


def test_with_nothing_missing_imputation_is_the_usual_analysis():
    complete = wide().drop_nulls()
    result = by_visit(data=complete, assume="jump-to-reference", delta={"Drug A": 5})
    assert_same(result, analyze("`16` ~ baseline", complete))
    assert result.tipping()["delta"].null_count() == 2


def test_one_visit_is_imputed_by_its_regression():
    data = wide().filter(pl.col("arm") != "Drug B")
    x = np.column_stack([np.ones(data.height), data["late"], data["arm"] == "Drug A", data["baseline"]]) * 1.0
    y, seen = data["16"].to_numpy(), data["16"].is_not_null().to_numpy()
    fitted = x @ np.linalg.lstsq(x[seen], y[seen], rcond=None)[0]
    result = analyze("`16` ~ baseline", data, missing="impute")
    by_hand = analyze("y ~ baseline", data.with_columns(y=np.where(seen, y, fitted)))
    assert result.tidy()["estimate"][0] == pytest.approx(by_hand.tidy()["estimate"][0], rel=1e-9)
    assert result.tidy()["std_error"][0] > by_hand.tidy()["std_error"][0]


@pytest.mark.parametrize("assume", ["mar", "copy-reference"])
def test_a_patients_influence_is_how_the_estimate_moves_with_them(assume):
    """Among many copies of a trial, one more copy of a patient moves it by their influence. With covariates, that
    holds only as their chance imbalance vanishes, which copying does not bring about.
    """
    copies, keys = 40, {"by": [], "treatments": "Drug A", "variance": "influence", "assume": assume}

    def estimate(patients):
        patients = patients.with_row_index("copy")
        records = patients.select("copy", "patient").join(VISITS, "patient").drop("patient")
        return by_visit("score ~ 1", patients, records=records, id="copy", **keys)

    many = pl.concat([PATIENTS] * copies)
    result = estimate(many)
    influence = result.influence()
    assert (influence["influence"] ** 2).sum() == pytest.approx(result.vcov()[0, 0], rel=1e-9)
    assert result.vcov()[0, 0] == pytest.approx(result.tidy()["std_error"][0] ** 2, rel=1e-9)
    for row in (0, 2):  # one stayed, and one left
        more, fewer = pl.concat([many, many[row]]), many.filter(pl.int_range(many.height) != row)
        moved = (estimate(more).tidy()["estimate"][0] - estimate(fewer).tidy()["estimate"][0]) / 2
        assert moved == pytest.approx(influence["influence"][row], rel=1e-4)


def test_chunks_units_and_a_column_of_strategies_change_nothing(monkeypatch):
    expected = by_visit(assume="jump-to-reference")
    data = PATIENTS.with_columns(pl.col("baseline") + 1e6, how=pl.lit("jump-to-reference"))
    monkeypatch.setattr(source, "CHUNK_ROWS", 64)
    assert_same(by_visit("I(score + 1e6) ~ baseline", data, assume="how"), expected, rtol=1e-8)


@pytest.mark.parametrize("keys", [{}, {"contrast": "log_risk_ratio", "exponentiate": True, "variance": "influence"}])
def test_the_tipping_point_and_grid_are_those_of_the_analysis_with_that_delta(keys, monkeypatch):
    fits, fit = [], imputation_model.fit
    monkeypatch.setattr(imputation_model, "fit", lambda patterns: fits.append(1) or fit(patterns))
    run = partial(by_visit, treatments="Drug B", **keys)
    result = run(delta={"Drug B": 1, "Placebo": -1})
    assert len(fits) == 1
    (tipping,) = result.tipping().to_dicts()
    there = run(delta={"Drug B": tipping["delta"], "Placebo": -1}).tidy()
    assert tipping["significant"] and there["p_value"][0] == pytest.approx(0.05, abs=1e-9)
    assert there["estimate"][0] == pytest.approx(tipping["estimate_at_delta"], rel=1e-9)
    corner = result.tipping(grid=True)[17]
    direct = run(delta={"Drug B": corner["delta_treatment"][0], "Placebo": corner["delta_control"][0]})
    np.testing.assert_allclose(corner.select(FIGURES), direct.tidy().select(FIGURES), rtol=1e-8)


def without(condition):
    return VISITS.join(PATIENTS, "patient").filter(~condition).select(VISITS.columns)


WEEK = pl.col("week")


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"records": without((WEEK == 8) & (pl.col("arm") == "Drug A"))}, "arm 'Drug A' has no value at week 8"),
        ({"records": without((WEEK == 8) & ~pl.col("late"))}, r"week 8 in the post-stratum of \(late=FALSE\)"),
        (
            {"records": without((WEEK == 8) & (pl.col("site") == "West")), "formula": "score ~ site"},
            "8 say nothing of siteWest",
        ),
        ({"records": without(pl.when(pl.col("age") < 48).then(4).otherwise(8) == WEEK)}, "both week 4 and week 8"),
        ({"formula": "I(score * (week > 4)) ~ 1"}, "every value at week 4 is 0"),
        ({"formula": "ifelse(week == 4, baseline, score) ~ baseline"}, "values at week 4 follow exactly"),
        ({"formula": "I(score < 20) ~ 1", "family": "binomial"}, "not for the binomial family"),
        ({"formula": "score ~ ifelse(age > 30, age, NA)"}, "for outcomes only"),
        ({"formula": "Surv(days, responded) ~ 1"}, "`visit` is not offered for a time to event"),
        ({"visits": [4, 61]}, "has week '61'"),
        ({"at": 5}, "not among the visits used"),
        ({"at": 4, "measure": "auc"}, "Leave one out"),
        ({"assume": "jump-to-referance"}, "Did you mean 'jump-to-reference'"),
        ({"assume": "site"}, "column site holds"),
        ({"delta": {"Drug": 1}}, "no arm"),
        ({"delta": {"Drug A": 1}, "missing": "drop"}, 'Set missing="impute"'),
        ({"cluster": "site"}, "`cluster` is not offered"),
        ({"permutations": 99}, "not offered for imputed outcomes"),
        ({"contrast": "win_probability"}, 'missing="impute" is not offered'),
    ],
)
def test_what_cannot_be_imputed_is_named(keys, words):
    with refused(words):
        by_visit(treatments="Drug A", **keys)


def test_subgroups_are_imputed_apart():
    rows = by_visit(subgroup="site").tidy().filter(subgroup="North")
    np.testing.assert_allclose(rows.select(FIGURES), by_visit(where='site == "North"').tidy().select(FIGURES))


def test_a_stored_result_keeps_its_visits_and_draws_them():
    stored = json.loads((ROOT / "tests/stored/result_v1_visits.json").read_text(encoding="utf-8"))
    result = pyrobincid.Result.from_dict(stored)
    plan = result.provenance["plan"] | {"records": pyrobincid.example_path(result.provenance["plan"]["records"])}
    again = pyrobincid.analyze(pyrobincid.example_path("patients.csv"), **plan)
    np.testing.assert_allclose(again.visits().select(FIGURES), result.visits().select(FIGURES), rtol=1e-8)
    assert result.to_dict() == stored and result.flow().equals(again.flow())
    drawn = result.plot_visits("Drug B").axes[0].lines[0].get_ydata()
    assert list(drawn) == result.visits().filter(treatment="Drug B")["mean_treatment"].to_list()
    shaded = result.plot_tipping("Drug B").axes[0].collections[0].get_array().ravel()
    assert list(shaded) == (result.tipping(grid=True).filter(treatment="Drug B")["p_value"] < 0.05).to_list()
    assert "Tipping points" in result.to_html() and "at each visit" in result.to_rtf()
