"""The root page, in headless Chromium."""

import io
import json
import os
import shutil

import numpy as np
import polars as pl
import pytest
from matplotlib.image import imread
from playwright.sync_api import expect, sync_playwright

import pyrobincid
from benchmarks.load import server
from tests.helpers import EXAMPLE, TABLE, TIMED, TRIAL, analyze

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
QUIET = ["--disable-quic", "--disable-background-networking", "--disable-component-update", "--disable-sync"]
pytestmark = pytest.mark.skipif(not CHROMIUM and not os.environ.get("CI"), reason="Chromium is not on PATH")


@pytest.fixture(scope="module")
def browser():
    expect.set_options(timeout=60_000)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=CHROMIUM, args=QUIET)


@pytest.fixture
def page(browser, address):
    page, faults, asked = browser.new_page(), [], []
    page.set_default_timeout(60_000)
    page.on("pageerror", lambda error: faults.append(error))
    page.on("request", lambda request: asked.append(request.url))
    page.goto(address)
    yield page
    page.close()
    assert not faults and all(url.startswith(("http://127.0.0.1:", "data:", "blob:")) for url in asked)


def control(page, label):
    return page.get_by_label(label, exact=True)


def choose(page, choices):
    for label, option in choices.items():
        control(page, label).select_option(label=option)


def tick(page, group, *names):
    for name in names:
        page.get_by_role("group", name=group).get_by_label(name, exact=True).press("Space")


def press(page, name):
    """By keyboard: a click in the instant after a scroll can go to the report's frame, which was there before."""
    page.get_by_role("button", name=name, exact=True).press("Enter")


def saved(page, button):
    with page.expect_download() as download:
        press(page, button)
    return download.value.path()


def load_example(page):
    press(page, "Load the example")
    expect(page.locator(".map")).to_be_visible()


def ink(locator):
    """The share of dark pixels in what is painted."""
    return float((imread(io.BytesIO(locator.screenshot()))[5:-5, 5:-5, :3].mean(axis=2) < 0.5).mean())


def expect_report(page, estimate):
    press(page, "Analyse")
    report = page.frame_locator("#report")
    expect(report.get_by_role("cell", name=f"{estimate:.3f}".replace("-", "−"), exact=True).first).to_be_visible()
    assert ink(page.locator("#report")) > 0.005
    return report


def test_upload_choose_and_read_three_results(page, tmp_path):
    hostile = "<img src=x onerror=alert(1)>"
    data = TRIAL.with_columns(pl.col("treatment").replace("trt.1", hostile)).rename({"xc": "x <c>"})
    data.write_csv(tmp_path / "trial.csv")
    control(page, "Choose a data file").set_input_files(tmp_path / "trial.csv")
    expect(page.locator(".preview")).to_contain_text("-1.926")
    choose(page, {"Arm column": "treatment", "Control arm": hostile, "Outcome column": "y"})
    tick(page, "Baseline covariates", "x <c>")
    expect(control(page, "Formula")).to_have_value("y ~ `x <c>`")
    press(page, "Analyse")
    expect(page.get_by_role("alert")).to_contain_text("or confirm that there are none")

    page.get_by_label("There are none").check()
    expect_report(page, analyze(formula="y ~ xc", table=None, by=[]).tidy()["estimate"][0])
    tick(page, "Randomization variables", "t", "subtype")
    expect(page.locator("#report")).to_have_count(0)
    expect(page.locator(".map tbody tr")).to_have_count(7)
    assert ink(page.locator(".map")) > 0.005 and page.locator("img").count() == 0
    report = expect_report(page, analyze(formula="y ~ xc", table=None).tidy()["estimate"][0])
    expect(report.locator("body")).to_contain_text(f"trt.2 vs {hostile}")
    assert report.locator("img").first.bounding_box()["height"] > 100

    control(page, "Formula").fill("y ~ xbb + I(`x <c>`^2)")
    press(page, "Analyse")
    expect(page.get_by_role("alert")).to_contain_text("Did you mean 'xb'")
    control(page, "Formula").fill("y ~ t + I(`x <c>`^2 + 1)")
    tick(page, "Baseline covariates", "xb", "t")
    expect(control(page, "Formula")).to_have_value("y ~ I(`x <c>`^2 + 1) + xb")
    expect_report(page, analyze(formula="y ~ I(xc^2 + 1) + xb", table=None).tidy()["estimate"][0])


def test_the_example_as_a_ratio_and_all_that_can_be_saved(page):
    load_example(page)
    choose(page, {"Type of outcome": "Yes or no", "Outcome column": "y_b", "Event": "0", "Effect": "Odds ratio"})
    choose(page, {"Multiplicity": "Holm", "Variance": "Small-sample"})
    control(page, "Confidence level").fill("90")
    control(page, "Title of the report").fill("Trial <7>")
    page.get_by_text("More about the analysis").click()
    control(page, "Margin").fill("0.8")
    keys = {"family": "binomial", "event": "0", "contrast": "log_odds_ratio", "exponentiate": True, "alpha": 0.1}
    keys |= {"null": np.log(0.8), "adjust": "holm", "variance": "small-sample", "method": ["saipw", "aps"]}
    expected = analyze(formula="y_b ~ xb + xc", **keys)
    press(page, "Analyse")
    html, rtf = (saved(page, name).read_text("utf-8") for name in ("Save the report", "Save the tables for Word"))
    assert "90% CI" in html and "<h1>Trial &lt;7&gt;</h1>" in html and rtf.startswith("{\\rtf1") and "Trial <7>" in rtf
    columns = ["estimate", "conf_low", "p_value", "p_adjusted"]
    for frame in (
        pl.read_csv(saved(page, "Save as CSV")),
        pyrobincid.Result.from_dict(json.loads(saved(page, "Save as JSON").read_bytes())).tidy(),
        pyrobincid.analyze(EXAMPLE, **pyrobincid.read_plan(saved(page, "Save the plan"))).tidy(),
    ):
        np.testing.assert_allclose(frame[columns].to_numpy(), expected.tidy()[columns].to_numpy(), rtol=1e-9)


def test_every_outcome_type_writes_its_plan(page):
    def plan():
        return json.loads(saved(page, "Save the plan").read_bytes())

    load_example(page)
    page.get_by_text("Filter the rows, or add columns").click()
    control(page, "New columns").fill('time = abs(y)\ngrade = ifelse(y > 6, "good", ifelse(y > 2, "fair", "bad"))')
    control(page, "New columns").blur()
    choose(page, {"Type of outcome": "Time to an event", "Outcome column": "time", "Status column": "y_b"})
    press(page, "Analyse")
    expect(page.get_by_role("alert")).to_have_text("Choose the “Status column” and the “Event”.")
    choose(page, {"Event": "0"})
    assert {"formula": "Surv(time, y_b) ~ xb + xc", "event": "0", "exponentiate": True}.items() <= plan().items()
    choose(page, {"Effect": "Difference", "Measure": "Restricted mean time"})
    press(page, "Analyse")
    expect(page.get_by_role("alert")).to_have_text("Enter the “Horizon”.")
    control(page, "Horizon").fill("2")
    tick(page, "Censoring depends on", "subtype")
    assert {"measure": "rmst", "horizon": 2, "censoring_by": ["subtype"]}.items() <= plan().items()

    choose(page, {"Type of outcome": "A ranking or ordered scale", "Which value wins": "The lower"})
    ranked = plan()
    assert (ranked["formula"], ranked["contrast"]) == ("I(-time) ~ xb + xc", "win_probability")
    assert not {"horizon", "measure", "censoring_by", "event", "exponentiate"} & set(ranked)
    choose(page, {"Outcome column": "grade"})
    tick(page, "Order of the values", "good", "bad", "fair")
    assert plan()["formula"] == 'ordered(grade, levels = c("good", "bad", "fair")) ~ xb + xc'
    choose(page, {"Type of outcome": "Yes or no", "Event": "fair"})
    assert plan()["formula"] == 'I(grade == "fair") ~ xb + xc' and "event" not in plan()


def test_competing_risks_and_rates(page, tmp_path):
    ends = pl.when(pl.col("event") == 0).then(pl.lit("none")).otherwise(pl.format("cause {}", "xb"))
    TIMED.with_columns(ends=ends).write_csv(tmp_path / "timed.csv")
    page.locator("#data").set_input_files(tmp_path / "timed.csv")
    choose(page, {"Arm column": "treatment", "Control arm": "trt.1"})
    tick(page, "Randomization variables", "t", "subtype")
    choose(page, {"Type of outcome": "Time to one of several competing events", "Outcome column": "time"})
    choose(page, {"Status column": "ends", "Event of interest": "cause 1", "Value that means censored": "none"})
    choose(page, {"Measure": "Risk by the horizon"})
    control(page, "Horizon").fill("3")
    plan = json.loads(saved(page, "Save the plan").read_bytes())
    assert plan["formula"].startswith('Surv(time, factor(ends, levels = c("none", "cause 0", "cause 1")))')
    report = expect_report(page, pyrobincid.analyze(tmp_path / "timed.csv", **plan).tidy()["estimate"][0])
    assert ink(report.get_by_alt_text("Weighted cumulative incidence of 'cause 1'")) > 0.005

    choose(page, {"Type of outcome": "A count over a time at risk", "Outcome column": "event"})
    press(page, "Analyse")
    expect(page.get_by_role("alert")).to_have_text("Choose the “Time at risk”.")
    choose(page, {"Time at risk": "time"})
    plan = json.loads(saved(page, "Save the plan").read_bytes())
    assert (plan["exposure"], plan["contrast"]) == ("time", "log_risk_ratio") and not {"cause", "horizon"} & set(plan)
    expect_report(page, pyrobincid.analyze(tmp_path / "timed.csv", **plan).tidy()["estimate"][0])


def test_a_loaded_plan_is_saved_whole(page, tmp_path):
    keys = {"formula": "I(y > 3) ~ ns(xc, 2) + xb", "arm": "treatment", "control": "trt.1", "by": ["subtype", "t"]}
    keys |= {"event": "FALSE", "family": 'binomial(link = "cloglog")', "contrast": "log_risk_ratio", "null": -0.25}
    keys |= {"derive": {"my flag": "xb == 1"}, "where": "id > 5", "treatments": ["trt.2"], "subgroup": "my flag"}
    keys |= {"method": ["ps", "aipw"], "variance": "influence", "alpha": 0.025, "alternative": "less", "maxit": 50}
    keys |= {"missing": "weight", "pairs": "control", "estimated_propensity": True, "baseline": ["id"]}
    (tmp_path / "plan.json").write_text(json.dumps(keys | {"table": "tables/table.csv"}))
    control(page, "Load a plan").set_input_files(tmp_path / "plan.json")
    expect(page.get_by_text("Now choose the data file")).to_be_visible()
    control(page, "Choose a data file").set_input_files(EXAMPLE)
    expect(page.get_by_role("alert")).to_contain_text("The plan uses the table tables/table.csv")
    press(page, "Analyse")
    expect(page.get_by_role("alert")).to_have_count(2)
    control(page, "Choose a table file").set_input_files(pyrobincid.example_path("table.csv"))
    expect(page.locator(".map")).to_be_visible()
    again = pyrobincid.read_plan(saved(page, "Save the plan"))
    assert pl.DataFrame(again.pop("table"))["trt.2"].equals(TABLE["trt.2"]) and again == keys


def test_sheets_filters_periods_and_the_template(page, tmp_path):
    import xlsxwriter

    arms = ["A", "B"] * 30 + ["C", "A", "B"] * 20
    data = pl.DataFrame({"arm": arms}).with_columns(day=pl.date(2024, 1, 1) + pl.duration(days=pl.int_range(120)))
    with xlsxwriter.Workbook(tmp_path / "trial.xlsx") as book:
        TABLE.write_excel(book, "notes")
        data.write_excel(book, "patients")
    control(page, "Choose a data file").set_input_files(tmp_path / "trial.xlsx")
    expect(page.get_by_role("alert")).to_contain_text("'notes', 'patients'. Pick one with “Sheet or R object”")
    expect(page.locator("#sheets option")).to_have_text(["notes", "patients"])
    control(page, "Sheet or R object").fill("patients")
    page.get_by_text("Filter the rows, or add columns").click()
    choose(page, {"Condition's column": "day", "Condition's test": "is above"})
    control(page, "Condition's value").fill("2024-01-10")
    press(page, "Add the condition")
    expect(page.get_by_text("110 rows of 120 pass the filter")).to_be_visible()
    choose(page, {"Arm column": "arm", "Randomization date": "day"})
    expect(control(page, "Days on which a new period starts")).to_have_value("2024-03-01")
    first, _, late = (bar.bounding_box() for bar in page.locator(".bar").all())
    assert late["x"] - first["x"] == pytest.approx(first["width"] * 50 / 109, abs=2)
    press(page, "Make the periods")
    expect(page.locator(".map tbody tr")).to_have_text(["12525–50", "220202060", "All454520110"])
    template = pyrobincid.read_data(saved(page, "Save a template to fill in"))
    assert template.columns == ["period", "A", "B", "C"] and template["C"].to_list() == [0, None]


def test_a_server_with_a_token(page):
    with server("--token", "secret") as (address, _):
        page.goto(address)
        control(page, "Choose a data file").set_input_files(EXAMPLE)
        expect(page.get_by_role("alert")).to_contain_text("Enter this server's token")
        for token, shown in (
            ("wrong", page.get_by_text("not this server's token")),
            ("secret", page.locator(".preview")),
        ):
            control(page, "Token").fill(token)
            control(page, "Token").blur()
            expect(shown).to_be_visible()
