"""`pyrobincid parity`, on a user's own plan."""

import hashlib
import json

import polars as pl
import pytest

import pyrobincid
from parity.departures import DEPARTURES
from pyrobincid._bridge.language import call
from pyrobincid._bridge.session import session
from pyrobincid._engine import effects
from tests.helpers import EXAMPLE, PLATCOV, cli, shared

PLAN = pyrobincid.example_path("plan.toml")


def check(name, **keys):
    case = DEPARTURES[name]
    return pyrobincid.parity(case.data, control=case.pair[0], treatments=case.pair[1], **case.settings | keys)


@pytest.mark.robincid
def test_platcov_agrees():
    status, out, _ = cli("parity", shared("platcov_patients.csv"), *PLATCOV)
    assert status == 0 and "56 quantities agree with RobinCID" in out


@pytest.mark.robincid
def test_the_record_is_complete_and_its_r_call_runs(tmp_path):
    status, out, _ = cli("parity", EXAMPLE, "--plan", PLAN, "--format", "json", "--report", tmp_path / "record.html")
    record, page = json.loads(out), (tmp_path / "record.html").read_text()
    assert status == 0 and record["passed"]
    for fact in (
        hashlib.sha256(EXAMPLE.read_bytes()).hexdigest(),
        record["platform"],
        "1.0.0",
        "1e-08",
        "PASS",
        "robin_wt(",
    ):
        assert fact in page
    frames = {
        "data": pyrobincid.read_data(EXAMPLE),
        "table": pyrobincid.read_data(pyrobincid.example_path("table.csv")),
    }
    again = session().evaluate(
        call("[[", call("eval", call("str2lang", record["r_calls"][0]["call"])), "trt_effect"), **frames
    )
    assert again.value[0] == pytest.approx(next(q["r"] for q in record["quantities"] if q["quantity"] == "effect"))


@pytest.mark.robincid
@pytest.mark.parametrize(
    "name",
    [
        "blinded arms",
        "repeated table row",
        "arm nobody received",
        "columns named after arms",
        "integer arms",
        "factor arms",
        "factor outcome",
    ],
)
def test_inputs_that_robincid_needs_reshaped(name):
    assert check(name).passed


@pytest.mark.robincid
@pytest.mark.parametrize("name", ["ratio null", "transformed outcome"])
def test_a_known_departure_is_labelled(name):
    record = check(name)
    assert record.passed and "known departure" in record.tidy()["status"]


@pytest.mark.robincid
@pytest.mark.parametrize("name", ["level absent from an arm", "dotted cells"])
def test_a_plan_that_robincid_cannot_run_does_not_pass(name):
    record = check(name)
    assert not record.passed and "RobinCID cannot run this plan" in str(record)
    assert record.tidy()["status"].to_list() == ["NOT COMPARED"]


@pytest.mark.robincid
def test_old_r_s_spline_knots_are_a_known_departure():
    record = check("knot on the upper boundary")
    assert record.passed and ("known departure" in record.tidy()["status"]) != session().moves_knots


@pytest.mark.robincid
def test_a_real_transport_file_agrees_from_the_file_on():
    plan = ["--formula", 'I(DSRAEFL == "Y") ~ AGE + SEX', "--family", "binomial", "--arm", "TRT01P", "--by", ""]
    status, out, err = cli("parity", shared("adsl.xpt"), *plan, "--control", "Placebo", "--method", "saipw")
    assert status == 0 and "16 quantities agree with RobinCID" in out and "R read the file by itself, and" in out
    assert "RobinCID reports the effect on the raw column" in out and "RobinCID 1.0.0 differs" in err


@pytest.mark.base_r
def test_figures_from_r_reference_say_so():
    record = check("baseline", method="ipw")
    assert "agree with r_reference only" in record.verdict and "agree with RobinCID" not in record.verdict


@pytest.mark.base_r
def test_a_learner_is_not_compared():
    from sklearn.linear_model import Ridge

    assert not check("baseline", learner=Ridge()).passed


@pytest.mark.base_r
def test_a_difference_exits_1(monkeypatch):
    honest = effects.robincid_covariance
    monkeypatch.setattr(effects, "robincid_covariance", lambda *args: honest(*args) * (1 + 1e-6))
    status, out, err = cli("parity", EXAMPLE, "--plan", PLAN, "--method", "sipw", "--format", "csv")
    assert status == 1 and "FAIL" in err
    assert "effect variance" in pl.read_csv(out.encode()).filter(status="DIFFERS")["quantity"]
