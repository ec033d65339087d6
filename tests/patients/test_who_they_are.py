"""Repeated ids, the patient flow, and the outcome's name in words."""

import json

import polars as pl
import pyreadstat
import pytest

import pyrobincid
from pyrobincid._patients import glance
from tests import helpers
from tests.helpers import shared
from tests.patients.study import PATIENTS, VISITS, analyze, by_visit

LONG = PATIENTS.join(VISITS, "patient")


def repeats(data, **keys):
    return [text for text in analyze("score ~ 1", data, id=None, **keys).warnings if "looks like a patient id" in text]


@pytest.mark.parametrize("name", ["patient", "USUBJID", "Record ID"])
def test_a_repeated_id_is_warned_of_in_any_form(name, tmp_path):
    data = LONG.rename({"patient": name})
    data.write_csv(tmp_path / "long.csv")
    for form in (data, data.lazy(), tmp_path / "long.csv"):
        (warning,) = repeats(form, where="week > 4")
        assert f"{name} looks" in warning and f"{data.filter(pl.col('week') > 4).height} rows analysed" in warning
        assert not repeats(form, where="week == 4")


def test_only_the_rows_analysed_count_as_repeats(monkeypatch, tmp_path):
    assert not repeats(LONG.with_columns(pl.when(week=16).then("score")), missing="drop")
    assert not repeats(LONG, cluster="patient")
    assert not repeats(LONG.filter(week=4).rename({"patient": "USUBJID"}).with_columns(SUBJID=pl.col("age")))
    assert not [text for text in helpers.analyze().warnings if "patient id" in text]
    monkeypatch.setattr(glance, "GLANCE_ROWS", 100)
    assert "among the first 100" in repeats(LONG, where="week > 4")[0]
    LONG.write_parquet(tmp_path / "long.parquet")
    LONG.filter(week=4).write_parquet(tmp_path / "one.parquet")
    assert repeats(tmp_path / "long.parquet") and not repeats(tmp_path / "one.parquet")


def test_repeats_are_seen_in_a_large_file_that_is_stacked_by_visit(monkeypatch, tmp_path):
    monkeypatch.setattr(glance, "GLANCE_ROWS", 100)
    stacked = pl.concat([LONG.filter(week=4).with_columns(week=week) for week in range(5)])
    stacked.write_parquet(tmp_path / "long.parquet")
    stacked.write_csv(tmp_path / "long.csv")
    for form in (stacked, stacked.lazy(), tmp_path / "long.parquet", tmp_path / "long.csv"):
        assert repeats(form) and not repeats(form, where="week == 0")
    assert repeats(stacked, where="week >= 3")


def test_the_flow_accounts_for_every_row_by_arm(tmp_path):
    data = PATIENTS.with_columns(
        arm=pl.when(pl.col("age") < 25).then(pl.lit("Screened")).when(pl.col("age") < 72).then("arm"),
        baseline=pl.when(pl.col("site") != "West").then("baseline"),
        days=pl.when(pl.col("days") > 10).then("days"),
    )
    passed = pl.col("age").is_between(30, 74)
    kept = passed & pl.all_horizontal(pl.col("arm", "baseline", "days").is_not_null())
    counts = {"in_file": pl.len(), "filtered_out": (~passed).sum(), "dropped": (passed & ~kept).sum()}
    expected = data.group_by("arm").agg(**counts, analysed=kept.sum()).sort("arm").rows()
    data.write_csv(tmp_path / "p.csv")
    keys = {"where": "age >= 30 & age <= 74", "missing": "drop"}
    for form, more in ((data, {}), (tmp_path / "p.csv", {}), (data, {"derive": {"arm": "as.character(arm)"}})):
        result = analyze("days ~ baseline", form, **keys, **more)
        assert result.flow().drop("without_record").sort("arm").rows() == expected
    assert "Patient flow" in str(result) and "(no arm)" in result.to_html()
    assert analyze("days ~ 1").flow()["analysed"].sum() == 300 and "flow" not in str(analyze("days ~ 1"))


def test_labels_name_the_outcome_unless_a_title_does(tmp_path):
    labels = {"days": "Days to <response>"}
    pyreadstat.write_sav(PATIENTS.drop("late").to_pandas(), tmp_path / "p.sav", column_labels=labels)
    labelled = analyze("days ~ 1", tmp_path / "p.sav", by=[])
    assert "Days to &lt;response&gt;" in labelled._repr_html_()
    assert "Outcome:       log(days)" in str(analyze("log(days) ~ 1", tmp_path / "p.sav", by=[]))
    assert "Outcome:       Wait" in str(analyze("days ~ 1", tmp_path / "p.sav", by=[], title="Wait"))
    two = pl.concat([PATIENTS.with_columns(AVAL="days", PARAM=pl.lit(name)) for name in ("Relief", "Cure")])
    timed = analyze("Surv(AVAL, responded) ~ 1", two, where='PARAM == "Cure"', contrast="log_hazard_ratio")
    assert "Outcome:       Cure, time to event" in str(timed)
    adam = VISITS.with_columns(CHG="score", PARAM=pl.lit("Pain"))
    assert "Pain, change from baseline at week 16" in str(by_visit("CHG ~ 1", records=adam))


def test_the_outside_trials_give_their_recorded_answers():
    cases = json.loads(shared("study_outputs.json").read_text(encoding="utf-8"))
    cases = [case for case in cases if case["topic"] in ("records", "rates", "visits")]
    assert cases
    for case in cases:
        plan = case["plan"] | ({"records": shared(case["plan"]["records"])} if "records" in case["plan"] else {})
        found = pyrobincid.analyze(shared(case["data"]), **plan).tidy().row(0, named=True)
        assert {name: found[name] for name in case["expected"]} == pytest.approx(case["expected"], rel=1e-6)
