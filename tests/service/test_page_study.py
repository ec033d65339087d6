"""The page keeps its results as a study."""

import json
import shutil

import polars as pl
from playwright.sync_api import expect

import pyrobincid
from tests.helpers import EXAMPLE, TRIAL, analyze
from tests.service import test_page
from tests.service.test_page import choose, control, ink, load_example, press, saved, tick

browser, page, pytestmark = test_page.browser, test_page.page, test_page.pytestmark


def keep(page, name, place="An analysis of its own"):
    control(page, "Name in the study").fill(name)
    choose(page, {"Place in the study": place})
    press(page, "Add to the study")


def test_results_of_two_files_are_saved_as_one_study(page, tmp_path):
    load_example(page)
    page.get_by_text("Filter the rows, or add columns").click()
    control(page, "Filter").fill("id > 20")
    control(page, "Filter").blur()
    expect(page.get_by_text("480 rows of 500")).to_be_visible()
    press(page, "Analyse")
    keep(page, "<b>main")
    control(page, "Filter").fill("")
    control(page, "Filter").blur()
    expect(page.get_by_text("480 rows of 500")).to_have_count(0)
    press(page, "Analyse")
    keep(page, "<b>main")
    expect(page.get_by_role("alert")).to_contain_text("already has an analysis named <b>main")
    keep(page, "everyone", "A sensitivity analysis of <b>main")
    expect(page.locator("#study-list li")).to_have_count(2)

    control(page, "Filter").fill("id > 400")
    TRIAL.with_columns(pl.col("y") * 2).write_csv(tmp_path / "double.csv")
    control(page, "Choose a data file").set_input_files(tmp_path / "double.csv")
    expect(page.get_by_text("The settings for trial.csv were cleared")).to_be_visible()
    choose(page, {"Arm column": "treatment", "Control arm": "trt.1", "Outcome column": "y"})
    expect(control(page, "Filter")).to_have_value("")
    expect(control(page, "Formula")).to_have_value("y ~ 1")
    tick(page, "Randomization variables", "t", "subtype")
    press(page, "Analyse")
    keep(page, "double")
    for name in ("double", "<b>main"):
        control(page, f"In the testing order: {name}").press("Space")
    for _ in range(2):
        press(page, "Move up: double")

    shutil.copy(saved(page, "Save the study's file"), tmp_path / "study.toml")
    for path in (EXAMPLE, pyrobincid.example_path("table.csv")):
        shutil.copy(path, tmp_path)
    study = pyrobincid.run_study(tmp_path / "study.toml")
    expected = {
        "double": analyze(tmp_path / "double.csv", "y ~ 1", table=None),
        "<b>main": analyze(where="id > 20", method=["saipw", "aps"]),
        "everyone": analyze(method=["saipw", "aps"]),
    }
    for name, result in expected.items():
        assert (study.results[name].tidy()["estimate"] - result.tidy()["estimate"]).abs().max() < 1e-12
    assert study.testing()["analysis"].to_list()[:2] == ["double", "<b>main"]
    assert (
        pyrobincid.Study.from_dict(json.loads(saved(page, "Save its results as JSON").read_bytes()))
        .tidy()
        .equals(study.tidy())
    )
    press(page, "Show the study's report")
    expect(page.frame_locator("#study-view iframe").get_by_text("as <b>main, without").first).to_be_visible()
    assert ink(page.locator("#study-view iframe")) > 0.005 and page.locator("#study b").count() == 0
    page.frame_locator("#study-view iframe").get_by_role("link", name="Provenance").press("Enter")
    expect(page.frame_locator("#study-view iframe").get_by_role("heading", name="Provenance")).to_be_in_viewport()
    press(page, "Remove: <b>main")
    expect(page.locator("#study-view iframe")).to_have_count(0)
    press(page, "Show: everyone")
    expect(page.frame_locator("#study-view iframe").get_by_text("500 analysed of 500")).to_be_visible()
