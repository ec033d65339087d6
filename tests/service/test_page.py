"""The root page, in headless Chromium."""

import os
import shutil

import polars as pl
import pytest
from playwright.sync_api import expect, sync_playwright

from benchmarks.load import server
from tests.helpers import TRIAL, analyze

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
QUIET = ["--disable-quic", "--disable-background-networking", "--disable-component-update", "--disable-sync"]


@pytest.mark.skipif(not CHROMIUM and not os.environ.get("CI"), reason="Chromium is not on PATH")
def test_upload_choose_and_read(tmp_path):
    hostile = "<img src=x onerror=alert(1)>"
    data = TRIAL.with_columns(pl.col("treatment").replace("trt.1", hostile)).rename({"xc": "x <c>"})
    data.write_csv(tmp_path / "trial.csv")
    with server("--token", "secret") as (address, _), sync_playwright() as playwright:
        page, asked = playwright.chromium.launch(executable_path=CHROMIUM, args=QUIET).new_page(), []
        page.on("request", lambda request: asked.append(request.url))
        expect.set_options(timeout=30_000)
        page.goto(address)
        page.get_by_label("Data, one row").set_input_files(tmp_path / "trial.csv")
        page.get_by_label("Token").fill("secret")
        page.get_by_label("Token").blur()
        page.get_by_label("Arm column").select_option("treatment")
        page.get_by_label("Control arm").select_option(hostile)
        for group, name in (("#by", "t"), ("#by", "subtype"), ("#covariates", "x <c>")):
            page.locator(group).get_by_label(name, exact=True).check()
        page.locator("#outcome").select_option("y")
        expect(page.get_by_label("Formula")).to_have_value("y ~ `x <c>`")
        page.get_by_role("button", name="Analyse").click()

        report = page.frame_locator("#report")
        expect(report.locator("table").first).to_contain_text(f"trt.2 vs {hostile}")
        expect(report.locator("table").first).to_contain_text(
            f"{analyze(formula='y ~ xc', table=None).tidy()['estimate'][0]:.3f}"
        )
        expect(report.locator("img")).to_have_count(2)
        assert report.locator("img").first.bounding_box()["height"] > 100

        page.get_by_label("Formula").fill("y ~ xbb")
        expect(page.locator("#report")).to_be_hidden()
        page.get_by_role("button", name="Analyse").click()
        expect(page.get_by_role("alert")).to_contain_text("Did you mean 'xb'")
        assert all(url.startswith((address, "data:")) for url in asked)
