"""Bounds are about three Monte Carlo errors."""

import json

import numpy as np
import pytest

import pyrobincid
from benchmarks import looks
from tests.helpers import cli, refused

HALF_AN_SD = {
    "plan": {"formula": "y ~ 1", "arm": "arm", "control": "a", "table": {"a": [0.5], "b": [0.5]}, "method": "ps"},
    "variables": {"day": "runif(0, 100)"},
    "outcomes": {"a": "rnorm(0, 1)", "b": "rnorm(0.5, 1)"},
}
THREE_ARMS = HALF_AN_SD | {"outcomes": {"a": "rnorm(0, 1)", "b": "rnorm(1, 1)", "c": "rnorm(0, 1)"}}
THREE_ARMS["plan"] = HALF_AN_SD["plan"] | {"table": {"a": [0.4], "b": [0.4], "c": [0.2]}}
POCOCK = {"date": "day", "looks": [25, 50, 75], "spending": "pocock", "final": True}


def test_two_equal_arms_need_what_the_t_test_needs():
    found = pyrobincid.sample_size(HALF_AN_SD, runs=400).row(0, named=True)
    assert found["n_low"] < 128 < found["n_high"] < 1.25 * found["n_low"]
    assert found["n_ece"] == found["n"] and found["n_treatment"] == pytest.approx(found["n"] / 2, rel=0.02)
    assert found["curve"][0]["power"] < 0.4 and found["curve"][-1]["power"] > 0.8


def test_adjusting_and_looking_cost_patients_and_no_size_finds_no_effect():
    how = {"runs": 200, "limit": 128}
    with pytest.warns(pyrobincid.DataWarning, match="c vs a, ps: no size up to the limit of 128"):
        plain = pyrobincid.sample_size(THREE_ARMS, **how)
    adjusted = pyrobincid.sample_size(THREE_ARMS, adjust="bonferroni", **how)
    assert plain["n"][1] is None and plain["n"][0] < adjusted["n"][0]
    sequential = pyrobincid.sample_size(THREE_ARMS, treatments="b", interim=POCOCK | {"looks": [50]}, **how)
    assert plain["n"][0] < sequential["n"][0] and sequential["expected_patients"][0] < 0.8 * sequential["n"][0]


def test_a_size_at_which_the_test_fails_its_level_is_warned_of():
    with pytest.warns(pyrobincid.DataWarning, match="does not hold its level"):
        found = pyrobincid.sample_size(power=0.7, runs=100, method="saipw", treatments="trt.2")
    assert found["coverage"][0] < 0.85


def test_looks_spend_the_error_that_they_should():
    found = pyrobincid.simulate(HALF_AN_SD, n=400, runs=300, null=0.5, alpha=0.3, interim=POCOCK).row(0, named=True)
    stops = np.array([found[f"stop_{look}"] for look in range(1, 5)])
    np.testing.assert_allclose(stops.cumsum(), 0.3 * np.log1p((np.e - 1) * np.arange(1, 5) / 4), atol=0.07)
    assert found["power"] == pytest.approx(stops.sum())
    assert found["expected_patients"] == pytest.approx(400 - stops @ [300, 200, 100, 0], abs=3)


def test_the_study_of_changing_allocation_runs():
    for _, *shares, failed in looks.error_rates(runs=60):
        assert float(shares[-1]) < 0.1 and not failed


def test_several_sizes_each_give_the_rows_of_their_own_call():
    both = pyrobincid.simulate(HALF_AN_SD, n=[40, 160], runs=50)
    assert both.tail(1).equals(pyrobincid.simulate(HALF_AN_SD, n=160, runs=50))
    row = both.row(0, named=True)
    assert (row["n"], row["runs"]) == (40, 50) and row["bias_mcse"] == pytest.approx(row["sd"] / 50**0.5)


def test_the_command_finds_a_size_and_writes_its_report(tmp_path):
    flags = ["--method", "sipw", "--treatments", "trt.2", "--runs", 40, "--report", tmp_path / "report.html"]
    status, out, _ = cli("simulate", "--power", 0.8, *flags, "--format", "json")
    (found,) = json.loads(out)
    assert status == 0 and f">{found['n']}<" in (tmp_path / "report.html").read_text()
    assert cli("simulate", "--n", "100,200", *flags)[0] == 0 and ">200<" in (tmp_path / "report.html").read_text()
    assert "cannot take --n" in cli("simulate", "--power", 0.8, "--n", 100)[2]


@pytest.mark.parametrize(("keys", "words"), [({"power": 80}, "power"), ({"runs": 3}, "runs"), ({"limit": 2}, "limit")])
def test_a_wrong_search_is_refused(keys, words):
    with refused(words):
        pyrobincid.sample_size(HALF_AN_SD, **keys)
