import datetime
import json

import numpy as np
import polars as pl
import pytest
from scipy import optimize, stats

import pyrobincid
from pyrobincid._inference import sequential
from tests.helpers import BASE, GAPPY, ROOT, TIMED, TRIAL, analyze, cli, refused, shared

START = datetime.date(2024, 1, 1)
LOOKS = {"date": "day", "looks": [250, 380], "planned": 260}


def entered(data):
    """One patient enters each day, in order of period."""
    days = data.sort("t", maintain_order=True).with_row_index("day").with_columns(pl.col("day").cast(pl.Int64))
    return days.with_columns(date=pl.lit(START) + pl.duration(days="day"))


DATA = entered(TRIAL)
COUNTED = entered(TIMED).with_columns(count=(pl.col("y").abs() // 2), status=pl.col("event") * (1 + pl.col("xb")))


def looks_of(data=DATA, formula="y ~ xb + xc", interim=LOOKS, **keys):
    return analyze(data, formula, **{"treatments": "trt.2", "interim": interim} | keys).looks()


def independent_steps(t, spending, sides):
    t = np.array(t)
    correlation = np.sqrt(np.minimum.outer(t, t) / np.maximum.outer(t, t))
    return sequential.Tests(0 * t, t, correlation, sides, spending, (None,) * len(t))


def test_boundaries_are_the_published_ones_when_the_steps_are_independent():
    found = independent_steps([1 / 3, 2 / 3, 1], "obrien-fleming", 2).boundaries(0.05)
    np.testing.assert_allclose(found, [3.710303, 2.511427, 1.993047], atol=2e-6)
    found = independent_steps([0.2, 0.45, 0.7, 1], "pocock", 1).boundaries(0.025)
    np.testing.assert_allclose(found, [2.437977, 2.376510, 2.363055, 2.326519], atol=2e-6)


def by_quadrature(t, spent):
    """Two-sided boundaries for independent steps, from the density of the score of the trials that go on."""
    (nodes, weights), scores, mass, bounds = np.polynomial.legendre.leggauss(400), np.zeros(1), np.ones(1), []

    def excess(edge, step, new):
        return mass @ stats.norm.sf(edge, scores, step) - new

    for step, new in zip(np.sqrt(np.diff(t, prepend=0)), np.diff(spent, prepend=0), strict=True):
        bounds.append(edge := optimize.brentq(excess, 0, 10, (step, new)))
        scores, mass = edge * nodes, edge * weights * (stats.norm.pdf(edge * nodes[:, None], scores, step) @ mass)
    return bounds / np.sqrt(t)


def test_twenty_crowded_looks_are_right_to_four_decimals():
    tests = independent_steps(np.linspace(0.6, 1, 20), "pocock", 2)
    expected = by_quadrature(tests.fraction, tests.spent(0.2))
    np.testing.assert_allclose(tests.boundaries(0.2), expected, rtol=0, atol=1e-4)


def test_unrelated_looks_have_boundaries_in_closed_form():
    tests = sequential.Tests(np.zeros(6), np.arange(1, 7) / 6, np.eye(6), 1, "pocock", (None,) * 6)
    spent = np.append(0, tests.spent(0.025))
    np.testing.assert_allclose(tests.boundaries(0.025), stats.norm.isf(np.diff(spent) / (1 - spent[:-1])), atol=1e-6)


def test_the_real_trial_gives_the_known_looks():
    (case,) = (each for each in json.loads(shared("study_outputs.json").read_text()) if each["topic"] == "interim")
    looks = pyrobincid.analyze(shared(case["data"]), **case["plan"]).looks()
    for name, expected in case["looks"].items():
        np.testing.assert_allclose(looks[name], expected, atol=1e-3 if name == "boundary" else 1e-9)


@pytest.mark.parametrize(
    ("data", "formula", "keys"),
    [
        (DATA, "y ~ xb + xc", {"variance": "small-sample"}),
        (DATA, "y_b ~ xc", {"family": "binomial", "contrast": "log_odds_ratio", "method": "saipw"}),
        (DATA, "y ~ xc", {"contrast": "win_probability"}),
        (entered(GAPPY), "y ~ xc", {"missing": "weight"}),
        (entered(GAPPY), "y ~ xc", {"missing": "impute"}),
        (entered(GAPPY), "y ~ xc", {"missing": "drop"}),
        (COUNTED, "count ~ xc", {"exposure": "time"}),
    ],
)
def test_a_look_is_the_analysis_of_those_whose_outcome_was_known(data, formula, keys):
    looks = looks_of(data, formula, LOOKS | {"delay": 20}, **keys)
    for look, last in zip(looks.rows(named=True), (230, 360, 500), strict=True):
        alone = analyze(data.filter(pl.col("day") <= last), formula, treatments="trt.2", **keys).tidy()
        assert (look["estimate"], look["std_error"]) == pytest.approx(alone.select("estimate", "std_error").row(0))
        assert look["fraction"] == min(look["patients"] / 260, 1)


@pytest.mark.parametrize(
    ("outcome", "keys"),
    [
        ("event", {"measure": "rmst", "horizon": 20}),
        ("event", {"contrast": "log_hazard_ratio"}),
        ("status", {"cause": 1, "measure": "risk", "horizon": 20}),
    ],
)
def test_a_time_to_event_is_censored_at_the_look(outcome, keys):
    data, formula = COUNTED.with_columns(pl.col("time") * 20), f"Surv(time, {outcome}) ~ xc"
    first = looks_of(data, formula, **keys).row(0, named=True)
    since = 250 - pl.col("day")
    cut = data.filter(since >= 0).with_columns(
        pl.col(outcome) * (pl.col("time") <= since), time=pl.min_horizontal("time", since)
    )
    alone = analyze(cut, formula, treatments="trt.2", **keys)
    assert (first["estimate"], first["std_error"]) == pytest.approx(alone.tidy().select("estimate", "std_error").row(0))
    counted = alone.arms()["events"].sum() if "contrast" in keys else first["patients"]
    assert first["fraction"] == counted / 260


def test_the_correlation_is_that_of_the_shared_patients_influence():
    keys = {"treatments": "trt.2", "variance": "influence", "influence": True}
    early, late = (analyze(DATA.filter(pl.col("day") <= last), **keys).influence() for last in (250, 500))
    value = "influence"
    both = early.join(late, on="row")
    expected = (both[value] * both[f"{value}_right"]).sum() / np.linalg.norm(early[value]) / np.linalg.norm(late[value])
    stored = analyze(DATA, **keys, interim=LOOKS | {"looks": [250]}).to_dict()
    assert stored["look_correlations"][0][0][1] == pytest.approx(expected)


def test_the_sequential_p_value_is_the_least_alpha_that_crosses():
    keys = {"treatments": "trt.2", "null": 2.3, "interim": LOOKS | {"final": True}}
    row = analyze(DATA, **keys).tidy().row(0, named=True)
    assert row["p_value"] < row["p_sequential"] < 0.9 and "nominal" in row["inference"]
    for factor, crosses in ((1.002, True), (0.998, False)):
        looks = analyze(DATA, **keys, alpha=row["p_sequential"] * factor).looks()
        assert looks["verdict"].str.starts_with("crossed").any() == crosses
        assert ((looks["conf_low"] > 2.3) | (looks["conf_high"] < 2.3)).any() == crosses


def test_one_final_look_is_the_plain_test():
    result = analyze(DATA, null=2.3, interim={"final": True})
    np.testing.assert_allclose(result.tidy()["p_sequential"], result.tidy()["p_value"], rtol=1e-4)
    np.testing.assert_allclose(result.looks()["conf_low"], result.tidy()["conf_low"])


def test_conditional_power_follows_the_trend_until_the_final_look():
    looks = looks_of(interim={"date": "day", "looks": [250], "planned": 400}, null=2.3)
    t, z = looks["fraction"][0], abs(looks["z"][0])
    final = independent_steps([t, 1], "obrien-fleming", 2).boundaries(0.05)[1]
    assert looks["conditional_power"][0] == pytest.approx(
        stats.norm.sf((final - z / t**0.5) / (1 - t) ** 0.5), abs=1e-3
    )
    assert np.isnan(looks_of(interim=LOOKS | {"final": True}, null=2.3)["conditional_power"][-1])


def test_an_arm_that_had_not_begun_spends_nothing():
    looks = looks_of(interim=LOOKS | {"looks": [40, 400], "planned": {"trt.4": 200}}, treatments="trt.4")
    assert looks.select("spent", "boundary", "verdict").row(0) == (0, np.inf, "cannot be estimated")
    assert looks["boundary"][1] == pytest.approx(stats.norm.isf(looks["spent"][1]))


def test_levels_on_record_replace_the_spending_function():
    looks = looks_of(interim=LOOKS | {"spent": [0.001, 0.004], "final": True})
    assert looks["spent"].to_list() == pytest.approx([0.001, 0.004, 0.025])


def test_dates_in_any_form_give_the_looks_of_day_numbers():
    dated = {"date": "date", "looks": [START + datetime.timedelta(250), "2025-01-15"], "planned": 260}
    expected = looks_of().drop("date")
    for column in (pl.col("date"), pl.col("date").cast(pl.String), pl.col("date").dt.combine(datetime.time(23))):
        assert looks_of(DATA.with_columns(column), interim=dated).drop("date").equals(expected)


@pytest.mark.parametrize(
    ("interim", "keys", "words"),
    [
        (LOOKS | {"looks": [380, 250]}, {}, "each later than"),
        (LOOKS | {"looks": list(range(20))}, {}, "the limit is 20"),
        (LOOKS | {"looks": ["2024-06-01"]}, {}, "The looks are dates"),
        (LOOKS | {"looks": ["June"]}, {}, "no date"),
        (LOOKS | {"date": None}, {}, "needs `date`"),
        (LOOKS | {"date": "dya"}, {}, "'day'"),
        (LOOKS | {"planned": None}, {}, "needs `planned`"),
        (LOOKS | {"planned": {"trt.9": 100}}, {}, "trt.9"),
        (LOOKS | {"spent": [0.04]}, {}, "at most 0.025"),
        (LOOKS | {"spend": "pocock"}, {}, "spending"),
        (LOOKS, {"subgroup": "xb"}, "subgroup"),
        (LOOKS | {"date": "gap"}, {"derive": {"gap": "ifelse(day == 3, NA, day)"}}, "missing in 1 row"),
    ],
)
def test_a_wrong_interim_is_refused_by_name(interim, keys, words):
    with refused(words):
        looks_of(interim=interim, **keys)


def test_flags_give_the_same_looks(tmp_path):
    DATA.write_csv(tmp_path / "trial.csv")
    flags = ["--formula", "y ~ xb + xc", "--arm", "treatment", "--control", "trt.1", "--by", "t,subtype"]
    flags += ["--table", pyrobincid.example_path("table.csv"), "--treatments", "trt.2", "--format", "json"]
    flags += ["--interim-date", "day", "--interim-looks", "250,380", "--interim-planned", "260"]
    status, out, err = cli("analyze", tmp_path / "trial.csv", *flags)
    assert status == 0, err
    np.testing.assert_allclose(pyrobincid.Result.from_dict(json.loads(out)).looks()["boundary"], looks_of()["boundary"])


def test_a_result_with_looks_is_stored_replayed_and_drawn():
    result = analyze(DATA, adjust="holm", interim=LOOKS | {"looks": [40, 250, 380]})
    stored = json.loads(result.to_json())
    again = pyrobincid.Result.from_dict(stored)
    assert again.looks().equals(result.looks()) and again.tidy().equals(result.tidy())
    assert (
        pyrobincid.analyze(DATA, **stored["provenance"]["plan"] | {"table": BASE["table"]})
        .looks()
        .equals(again.looks())
    )
    assert (result.tidy()["p_sequential_adjusted"] >= result.tidy()["p_sequential"]).all()
    drawn = [line.get_ydata() for line in again.plot_looks("trt.2").axes[0].lines]
    assert any(np.array_equal(path, result.looks().filter(treatment="trt.2")["z"].drop_nulls()) for path in drawn)


def test_looks_of_version_1_open():
    result = pyrobincid.Result.from_dict(json.loads((ROOT / "tests/stored/result_v1_looks.json").read_text()))
    np.testing.assert_allclose(result.looks()["boundary"], looks_of()["boundary"], atol=1e-4)
    assert "Interim looks" in result.to_html()
