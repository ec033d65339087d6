"""Records over HTTP, and on the page."""

import json

from playwright.sync_api import expect

import pyrobincid
from tests.service import test_page
from tests.service.client import post
from tests.service.test_page import choose, control, expect_report, saved, tick

browser, page = test_page.browser, test_page.page
PATIENTS, VISITS = (pyrobincid.example_path(name) for name in ("patients.csv", "visits.csv"))
PLAN = {"formula": "score ~ baseline", "arm": "arm", "control": "Placebo", "by": [], "method": "aps", "id": "patient"}
PLAN |= {"visit": "week", "missing": "impute"}


def test_records_are_an_upload_and_never_a_path(address):
    data = {"data": (PATIENTS.name, PATIENTS.read_bytes())}
    both = data | {"records": (VISITS.name, VISITS.read_bytes())}
    expected = pyrobincid.analyze(PATIENTS, records=VISITS, title="Pain", **PLAN)
    assert post(address, both, **expected.provenance["plan"]).json() == expected.to_dict()
    for route in ("analyses", "designs", "columns"):
        reply = post(address, data, route=route, records=str(VISITS), **PLAN)
        assert reply.status_code == 422 and "cannot name a path" in reply.json()["detail"]
    assert "must be an uploaded file" in post(address, data, parts={"records": str(VISITS)}, **PLAN).json()["detail"]


@test_page.pytestmark
def test_the_page_joins_records_imputes_and_saves_the_plan(page, tmp_path):
    control(page, "Choose a data file").set_input_files(PATIENTS)
    expect(page.locator(".preview")).to_be_visible()
    choose(page, {"Patient id": "patient"})
    page.get_by_text("Visits, events or other records").click()
    control(page, "Choose a file of records").set_input_files(VISITS)
    control(page, "Summaries of the records").fill("seen = n()")
    control(page, "Summaries of the records").blur()
    expect(page.locator(".preview")).to_contain_text("seen")
    choose(page, {"Arm column": "arm", "Control arm": "Placebo"})
    page.get_by_label("There are none").check()
    choose(page, {"Outcome column": "score", "Visit column": "week", "Missing values": "Impute missing outcomes"})
    tick(page, "Baseline covariates", "baseline")
    tick(page, "Visits used", "4", "8", "12")
    control(page, "Name of the outcome").fill("Pain")
    control(page, "Title of the report").fill("Our trial")
    control(page, "Delta").fill("Drug B = 2")
    keys = PLAN | {"records": VISITS, "visits": [4, 8, 12], "delta": {"Drug B": 2}}
    estimate = pyrobincid.analyze(PATIENTS, **keys).tidy()["estimate"][1]
    report = expect_report(page, estimate)
    for words in ("Our trial", "Difference in means: Pain", "Tipping points"):
        expect(report.get_by_text(words).last).to_be_visible()
    plan = json.loads(saved(page, "Save the plan").read_text(encoding="utf-8"))
    assert (plan["records"], plan["delta"], plan["summarize"]) == ("visits.csv", {"Drug B": 2}, {"seen": "n()"})
    (tmp_path / "plan.json").write_text(json.dumps(plan))
    control(page, "Load a plan").set_input_files(tmp_path / "plan.json")
    expect(page.locator("#results")).to_be_hidden()
    assert json.loads(saved(page, "Save the plan").read_text(encoding="utf-8")) == plan
