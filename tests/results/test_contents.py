"""Whatever an analysis did is shown, in every form."""

import json

import polars as pl
import pytest

import pyrobincid
from tests.helpers import TRIAL, analyze
from tests.results.reading import TIMED, Page, every_form, number, rtf_text

SURVIVAL = {"data": TIMED, "formula": "Surv(time, event) ~ xc", "horizon": 2, "treatments": "trt.3"}
PARTLY_MISSING = TRIAL.with_columns(pl.when(pl.col("id") % 5 > 0).then("y_b"))


def table(result, words):
    return Page(result._repr_html_()).table(words)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"measure": "risk"}, "risk of the event by time 2 under treatment minus that under control"),
        ({"measure": "survival", "contrast": "odds_ratio"}, "odds of remaining free of the event up to time 2 under"),
        ({"measure": "rmst", "contrast": "log_risk_ratio"}, "logarithm of a ratio: the mean time free of the event"),
        ({"contrast": "log_hazard_ratio", "exponentiate": True}, "Above 1, the event tends to come sooner"),
        ({"formula": "y ~ xc", "horizon": None, "contrast": "win_probability"}, "the higher y wins"),
        ({"formula": "y ~ xc", "horizon": None, "contrast": "log_win_odds"}, "Above 0, treatment tends to give the hi"),
    ],
)
def test_each_estimand_in_words(keys, words):
    result = analyze(**SURVIVAL | keys)
    assert words in str(result) and words in Page(result._repr_html_()).text


def test_a_time_to_event_in_every_form_and_after_storing():
    result = analyze(**SURVIVAL, contrast="log_hazard_ratio", censoring_by=None)
    forms = every_form(result)
    assert forms == every_form(pyrobincid.Result.from_dict(json.loads(result.to_json())))
    assert all("marginal hazard" in text and "vents by time 2" in text and "Arm means" not in text for text in forms)
    assert "Weighted Kaplan–Meier curves" in forms[2]
    events = TIMED.filter("event", pl.col("time") <= 2, treatment="trt.3").height
    assert table(result, "their outcomes")[1]["Events by time 2"] == f"{events} ({events / 45:.1%})"


def test_derived_columns_the_unit_the_event_and_the_order():
    grades = {0: "poor", 1: "fair", 2: "good"}
    grade = (pl.col("id") % 3).replace_strict(grades, return_dtype=pl.Enum(grades.values()))
    data = TRIAL.with_columns(stay=pl.duration(days="id"), grade=grade, state=pl.col("y_b").cast(str) + "!")
    for keys, expected in [
        ({"formula": "stay ~ big", "derive": {"big": "xc > 0"}}, ["big = xc > 0", "stay, in days", "in means (days)"]),
        ({"formula": "state ~ 1", "event": "0!"}, ["the event is 0!", "probability of state = 0! under"]),
        ({"formula": "grade ~ 1", "contrast": "win_probability"}, ["poor, fair, good", "(good is highest"]),
    ]:
        result = analyze(data, **keys, treatments="trt.3")
        for text in (str(result), Page(result._repr_html_()).text):
            assert [words for words in expected if words not in text] == []


def test_each_row_s_variance_and_a_skipped_comparison():
    rank = pl.int_range(pl.len()).over("treatment", "t", "subtype")
    thin = ((pl.col("treatment") == "trt.3") & (rank > 0) & (pl.col("t") == 1)) | (
        (pl.col("treatment") == "trt.4") & (pl.col("t") == 2)
    )
    result = analyze(TRIAL.filter(~thin))
    rows = table(result, "Difference")
    assert [(row["Variance"], row["df"]) for row in rows] == [
        ("robincid", "∞"),
        ("small-sample", f"{result.tidy()['df'][1]:.1f}"),
    ]
    assert table(result, "could not be estimated")[0]["Comparison"] == "trt.4 vs trt.1"
    for text in every_form(result):
        assert text.count("has 0 patients of arm 'trt.4'") == 1 and rows[1]["df"] in text


def test_patients_and_episodes():
    data = TRIAL.with_columns(patient=pl.col("id") % 300)
    result = analyze(data, cluster="patient", treatments="trt.2")
    (effect,), (_, treated) = table(result, "Difference"), table(result, "their outcomes")
    assert (effect["Eligible patients"], effect["Eligible episodes"]) == ("300", "500")
    own = data.filter(treatment="trt.2")["patient"]
    assert (number(treated["Patients analysed"]), number(treated["Episodes analysed"])) == (own.n_unique(), len(own))
    assert "n_patients" in str(result)


def test_the_overall_effect_and_the_interaction():
    keys = {"formula": "y_b ~ xc", "contrast": "log_risk_ratio", "method": ["saipw", "aps"], "adjust": "holm"}
    keys |= {"treatments": ["trt.2", "trt.4"]}
    result, whole = analyze(**keys, subgroup="xb"), analyze(**keys).tidy(exponentiate=True)
    assert result.overall(exponentiate=True)["estimate"].to_list() == pytest.approx(whole["estimate"].to_list())
    rows = table(result, "Log risk ratio")
    assert [row["Subgroup"] for row in rows] == ["Overall", "Overall", "0", "0", "1", "1"] * 2
    overall = [number(row["Estimate"]) for row in rows if row["Subgroup"] == "Overall"]
    assert overall == pytest.approx(whole["estimate"].log().to_list(), abs=5e-4)
    p_values = [f"{p:.4f}" for p in result.interaction().sort("treatment", maintain_order=True)["p_value"]]
    assert [row["p"] for row in table(result, "interaction")] == p_values
    for text in (str(result), rtf_text(result.to_rtf())):
        assert "Overall" in text and all(p in text for p in p_values)
    assert [line.get_marker() for line in result.plot_forest().axes[0].lines].count("D") == 4


@pytest.mark.parametrize("missing", ["drop", "weight"])
def test_missing_outcomes_and_events_by_arm(missing):
    result = analyze(PARTLY_MISSING, "y_b ~ xc", family="binomial", missing=missing, treatments="trt.2")
    own, row = PARTLY_MISSING.filter(treatment="trt.2")["y_b"], table(result, "their outcomes")[1]
    assert number(row["Patients analysed"]) == (len(own) if missing == "weight" else own.count())
    assert (number(row["Outcome missing"]), row["Events"]) == (own.null_count(), f"{own.sum():.0f} ({own.mean():.1%})")


def test_a_zero_or_one_variable_is_a_percentage():
    row = Page(analyze(treatments="trt.2").to_html()).table("Baseline")[0]
    assert (row["Characteristic"], row["All eligible"]) == ("xb = 1", f"{TRIAL['xb'].mean():.1%}")


def test_a_ratio_s_bound_is_never_shown_as_zero():
    keys = {"contrast": "log_odds_ratio", "exponentiate": True, "treatments": "trt.3", "alpha": 1e-200}
    assert table(analyze(formula="y_b ~ 1", **keys), "Odds ratio")[0]["100% CI"] == "<0.01 to >9999"
