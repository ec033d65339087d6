"""What the report says of each arm, and of the plan."""

import tomllib
from html import unescape

import numpy as np
import polars as pl
import pytest

import pyrobincid
from pyrobincid._report.plots import wrapped
from tests.helpers import GAPPY, TIMED, TRIAL, analyze
from tests.results.reading import Page, rtf_text

HAZARD = {"formula": "Surv(time, event) ~ xc", "contrast": "log_hazard_ratio"}


@pytest.mark.parametrize(
    ("data", "keys"),
    [
        (GAPPY, {"missing": "weight"}),
        (TRIAL, {"contrast": "win_probability"}),
        (pl.concat([TRIAL] * 600).with_columns(pl.col("y") + 1e6 + pl.int_range(300_000) / 1e5), {}),  # several chunks
    ],
)
def test_the_sd_is_that_of_the_outcomes_seen(data, keys):
    arms = analyze(data, treatments=["trt.2"], **keys).arms()
    expected = [data.filter(treatment=arm)["y"].std() for arm in arms["arm"]]
    np.testing.assert_allclose(arms["observed_sd"], expected, rtol=1e-9)


def test_the_median_time_is_exact_and_may_not_be_reached():
    time = np.arange(1.0, 1001) ** 1.1  # more times than a curve's grid has
    data = pl.DataFrame({"arm": np.repeat(["a", "b", "c"], 1000), "time": np.tile(time, 3)}).with_columns(
        event=(pl.col("arm") == "a") | (pl.col("time") < pl.when(pl.col("arm") == "b").then(99).otherwise(9999))
    )
    result = pyrobincid.analyze(
        data.head(2999), "Surv(time, event) ~ 1", arm="arm", control="a", by=[], contrast="log_hazard_ratio"
    )
    assert result.arms()["median_time"].to_list() == [np.median(time), None, np.median(time), np.median(time[:-1])]
    assert Page(result.to_html()).table("Patients and")[1]["Median time"] == "not reached"


def test_the_plan_is_toml_that_runs_again_and_the_rtf_has_the_figures():
    result = analyze(
        TIMED, **HAZARD, derive={"a b": 'ifelse(xb == 1, "it\'s", "no")'}, where="id > 3", treatments="trt.2"
    )
    html, rtf = result.to_html(), result.to_rtf()
    plan = unescape(html.split("<pre>")[1].split("</pre>")[0])
    assert pyrobincid.analyze(TIMED, **tomllib.loads(plan)).tidy().equals(result.tidy()) and "maxit" not in plan
    assert plan.rstrip() in rtf_text(rtf) and rtf.count("\\pngblip") == html.count("<img") == 3
    assert "(weighted Cox model of the arm" in html and "(linear)" not in html


def test_a_word_keeps_its_number_in_a_plot():
    assert wrapped("High dose, visit: Week 16", 23) == "High dose, visit:\nWeek 16"
