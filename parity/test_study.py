"""Tier (b): one record of a whole study, and what the reports add, against R."""

import json

import numpy as np
import pytest

import pyrobincid
from pyrobincid._bridge.language import call
from pyrobincid._bridge.session import session
from tests.helpers import cli, refused
from tests.study.support import DAYS, EVENTS, KEYS, PATIENTS, alone

pytestmark = pytest.mark.base_r
COUNTS = {"formula": "events ~ 1", "records": str(EVENTS), "summarize": {"events": "n()"}}
STUDY = {"data": str(PATIENTS), **KEYS, "variance": "influence", "analyses": {"days": DAYS, "<b>/events": COUNTS}}


def test_a_study_has_one_record(tmp_path):
    (file := tmp_path / "study.json").write_text(json.dumps(STUDY))
    status, out, _ = cli("parity", file, "--report", tmp_path / "record.html", "--export", tmp_path / "r")
    html = (tmp_path / "record.html").read_text()
    assert status == 0 and out.endswith("2 of 2 records passed.\n") and out.count("R read the file") == 4
    assert html.count("Approved by") == html.count("<body>") == 1 and "<b>" not in html
    assert html.count("Every quantity") == len(list(tmp_path.glob("r/*/check.R"))) == 2
    with refused("Give no others"):
        pyrobincid.parity(file, alpha=0.1)


def test_an_analysis_that_cannot_run_fails_the_record():
    record = pyrobincid.parity(STUDY | {"analyses": {"typo": {"formula": "dys ~ 1"}, "days": DAYS}})
    assert not record.passed and record.verdict.endswith("1 of 2 records passed, but not that of typo.")
    assert set(record.tidy()["analysis"]) == {"days"} and "no column 'dys'" in str(record)
    assert str(type(record).from_dict(json.loads(record.to_json()))) == str(record)


def test_the_median_time_is_that_of_a_weighted_survfit():
    code = f"""local({{
      d <- read.csv({json.dumps(str(PATIENTS))})
      late <- d$randomized >= "2024-05-01"
      d$w <- ave(d$age, late, FUN = length) / ave(d$age, late, d$arm, FUN = length)
      fit <- function(rows) survival::survfit(survival::Surv(days, responded) ~ 1, d[rows, ], weights = w)
      unname(sapply(list(d$arm == "Placebo", d$arm == "Drug A", d$arm == "Placebo" & late, d$arm == "Drug B"),
        function(rows) quantile(fit(rows), 0.5)$quantile))
    }})"""
    ours = alone(formula="Surv(days, responded) ~ 1", contrast="log_hazard_ratio", method="sipw").arms()["median_time"]
    np.testing.assert_array_equal(ours, session().evaluate(call("eval", call("parse", text=code))).value)
