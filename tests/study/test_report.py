"""A study's report, its baseline table, and what is stored."""

import json
import shutil
import subprocess
import tomllib

import numpy as np
import polars as pl
import pytest

import pyrobincid
from tests.helpers import ROOT, cli, refused, shared
from tests.results.reading import Page, number, rtf_text
from tests.study.support import DAYS, FRAME, study

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")


@pytest.fixture(scope="module")
def example():
    return pyrobincid.run_study(pyrobincid.example_path("study.toml"))


def test_the_report_s_order_numbers_and_figures(example):
    page = Page(example.to_html())
    captions = list(page.tables)
    assert [caption.split(". ")[1][:12] for caption in captions[:3]] == ["Every analys", "Flow of the ", "Baseline cha"]
    summary, tested = page.table("Every analysis"), example.tidy().drop_nulls("p_hierarchy")
    for shown, row in zip(summary, tested.to_dicts(), strict=False):
        assert number(shown["Estimate"]) == pytest.approx(row["estimate"], abs=5e-4)
        assert number(shown["Adjusted p"].lstrip("<")) == pytest.approx(row["p_hierarchy"], abs=1e-4)
        assert (shown["Treatment vs Placebo"], shown["Verdict"]) == (row["treatment"], row["verdict"])
    assert len(summary) == 10 and {"score", "score_reference", "score_by_site, site = West"} <= set(page.pictures()[0])
    assert (
        sum("Tipping points" in caption for caption in captions) == 1 and "values of each arm are shifted" in page.text
    )
    assert example.to_toml() in page.text
    stated = tomllib.loads(pyrobincid.example_path("study.toml").read_text())
    assert tomllib.loads(example.to_toml()) == stated | {"schema_version": 1}


def test_the_rtf_has_the_same_tables_and_figures():
    found = study({"days": DAYS | {"subgroup": "site"}}, by=[], testing={"order": ["days"]})
    page, rtf = Page(found.to_html()), found.to_rtf()
    text = rtf_text(rtf)
    for caption, rows in page.tables.items():
        assert caption in text and all("|".join(row) + "|" in text for row in rows if len(row) == len(rows[0]))
    assert len(page.tables) == 7 and rtf.count("\\pngblip") == len(page.links) == 1


def test_effects_on_another_scale_have_a_panel_of_their_own():
    ratio = {"based_on": "days", "contrast": "log_risk_ratio", "exponentiate": True}
    found = study({"days": DAYS, "ratio": ratio, "plain": {"based_on": "ratio", "method": "ps"}})
    difference, ratios = found.plot_forest("plain").axes
    assert (difference.get_xscale(), ratios.get_xscale()) == ("linear", "log")
    marks = [line.get_xdata()[0] for line in ratios.lines if line.get_marker() == "s"]
    assert sorted(marks) == sorted(found.tidy().filter(pl.col("analysis") != "days")["estimate"])


def test_one_baseline_table_has_every_arm_and_every_analysis_s_covariates():
    data = FRAME.with_columns(weight=pl.when(pl.col("age") > 35).then(pl.col("age") + 20.5))
    analyses = {"days": DAYS | {"where": "baseline > 20"}, "other": {"formula": "exposure ~ responded + site"}}
    found, kept = study(analyses, data=data, baseline=["weight"]), data.filter(pl.col("baseline") > 20)
    for row in found.baseline().filter(pl.col("variable") != "period").to_dicts():
        values = (kept.filter(arm=row["arm"]) if row["arm"] else kept)[row["variable"]].drop_nulls()
        assert row["n"] == len(values)
        if row["level"] is None:
            np.testing.assert_allclose([row["mean"], row["sd"]], [values.mean(), values.std()], rtol=1e-12)
        else:
            assert row["count"] == (values.cast(pl.String) == row["level"]).sum()
    shown = {row["Characteristic"]: list(row.values())[-1] for row in Page(found.to_html()).table("Baseline")}
    assert shown["weight, missing"] == str(kept["weight"].null_count()) and {"site = West", "responded = 1"} < set(
        shown
    )


def test_a_stored_study_gives_the_same_without_the_data(example):
    again = pyrobincid.Study.from_dict(json.loads(example.to_json()))
    assert again.to_dict() == example.to_dict() and str(again) == str(example)
    assert again.tidy().equals(example.tidy()) and again.results["score"].tipping().height == 2
    for stored, words in (
        (example.results["score"].to_dict(), "not a stored pyrobincid study"),
        (example.to_dict() | {"schema_version": 2}, "Upgrade"),
        (example.to_dict() | {"analyses": [{"name": "a"}]}, "lacks title"),
    ):
        with refused(words):
            pyrobincid.Study.from_dict(stored)


def test_version_1_still_opens_and_runs():
    stored = pyrobincid.Study.from_dict(json.loads((ROOT / "tests/stored/study_v1.json").read_text()))
    again = pyrobincid.run_study(stored.to_dict()["file"] | {"data": FRAME})
    assert again.tidy()["verdict"].equals(stored.tidy()["verdict"]) and list(stored.failures) == ["mistyped"]
    for column in ("estimate", "std_error", "p_hierarchy"):
        np.testing.assert_allclose(again.tidy()[column], stored.tidy()[column], rtol=1e-9)
    assert len(Page(stored.to_html()).table("Every analysis")) == 5


@pytest.mark.skipif(not (CHROMIUM and shutil.which("pdftotext")), reason="Chromium or pdftotext is not on PATH")
def test_each_printed_page_has_the_title_and_the_mark_and_text_stays_text(tmp_path):
    title, name = '</style><b>"é\\ {x}', "<i>{\\b"
    found = study({name: DAYS, "other": {"based_on": name, "method": "ps"}}, 4, title=title, by=[])
    found.write(page := tmp_path / "report.html")
    html, rtf = Page(page.read_text("utf-8")), found.to_rtf()
    assert not {"b", "i"} & html.tags and f"other: as {name}" in rtf_text(rtf)
    quiet = ["--headless", "--no-sandbox", "--disable-background-networking", "--disable-component-update"]
    printing = ["--no-pdf-header-footer", f"--user-data-dir={tmp_path}/profile", "--print-to-pdf=report.pdf"]
    subprocess.run([CHROMIUM, *quiet, *printing, "report.html"], cwd=tmp_path, check=True, capture_output=True)
    pages = subprocess.check_output(["pdftotext", tmp_path / "report.pdf", "-"], text=True).split("\f")[:-1]
    assert len(pages) > 2 and all(title in page and "BLINDED DRY RUN: arms shuffled" in page for page in pages)


def test_the_cdisc_pilot_in_one_command(tmp_path):
    names = ("adsl.xpt", "adam_adqsadas.rda", "adtte.xpt", "adae.xpt")
    adsl, adas, adtte, adae = (json.dumps(str(shared(name))) for name in names)
    (tmp_path / "study.toml").write_text(f"""
        data = {adsl}
        id = "USUBJID"
        arm = "TRT01P"
        control = "Placebo"
        by = []
        variance = "small-sample"
        testing.order = ["cognition", "skin"]
        analyses.cognition_reference = {{ based_on = "cognition", assume = "jump-to-reference" }}
        analyses.by_sex = {{ based_on = "cognition", subgroup = "SEX" }}

        [analyses.cognition]
        formula = "CHG ~ BASE + MMSETOT"
        where = 'EFFFL == "Y"'
        records = {adas}
        records_where = 'PARAMCD == "ACTOT" & ANL01FL == "Y" & DTYPE == ""'
        visit = "AVISITN"
        visits = [8, 16, 24]
        missing = "impute"
        tipping = true

        [analyses.skin]
        formula = "Surv(AVAL, CNSR == 0) ~ AGE"
        records = {adtte}
        contrast = "log_hazard_ratio"
        exponentiate = true

        [analyses.adverse]
        formula = "any_event ~ AGE"
        records = {adae}
        summarize = {{ any_event = 'any(TRTEMFL == "Y")' }}
    """)
    status, out, err = cli("study", tmp_path / "study.toml", "--format", "json")
    assert status == 0, err
    found = pyrobincid.Study.from_dict(json.loads(out))
    high = found.tidy().filter(analysis="cognition").row(0, named=True)
    assert (round(high["estimate"], 4), round(high["std_error"], 4), high["n_ece"]) == (-1.2115, 0.9698, 234)
    assert found.testing()["verdict"].to_list() == ["not significant", "not tested"] * 2
    assert found.results["adverse"].arms()["events"].to_list() == [65, 76, 65, 77]
    assert found.results["skin"].arms()["median_time"].to_list() == [None, 36, None, 33]
