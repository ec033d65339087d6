"""Boundaries and sequential p-values, against R's rpact and mvtnorm."""

import subprocess

import numpy as np
import pytest

import pyrobincid
from pyrobincid._bridge.language import Symbol, call, vector
from pyrobincid._bridge.session import session
from pyrobincid._inference import sequential
from tests.helpers import BASE, TRIAL

pytestmark = pytest.mark.base_r
DESIGNS = {"obrien-fleming": "asOF", "pocock": "asP"}
ENTERED = TRIAL.sort("t", maintain_order=True).with_row_index("day")


def in_r(expression):
    return np.array(session().evaluate(expression).value, dtype=float)


def rpact_design(fractions, spending, alpha, sides):
    return call(
        "rpact::getDesignGroupSequential",
        informationRates=vector(fractions),
        typeOfDesign=DESIGNS[spending],
        alpha=alpha,
        sided=sides,
    )


def with_independent_steps(fractions, spending, sides, evidence=None):
    t = np.array(fractions)
    correlation = np.sqrt(np.minimum.outer(t, t) / np.maximum.outer(t, t))
    return sequential.Tests(np.array(evidence or 0 * t), t, correlation, sides, spending, (None,) * len(t))


@pytest.mark.parametrize("spending", DESIGNS)
@pytest.mark.parametrize(
    ("fractions", "alpha", "sides"),
    [([1 / 3, 2 / 3, 1], 0.05, 2), ([0.2, 0.45, 0.7, 1], 0.025, 1), ([0.3, 0.4, 0.5, 0.6, 0.8, 0.9, 1], 0.1, 2)],
)
def test_boundaries_are_rpacts(fractions, alpha, sides, spending):
    theirs = in_r(call("[[", rpact_design(fractions, spending, alpha, sides), "criticalValues"))
    np.testing.assert_allclose(with_independent_steps(fractions, spending, sides).boundaries(alpha), theirs, atol=1e-5)


@pytest.mark.parametrize("spending", DESIGNS)
def test_the_sequential_p_value_is_the_least_of_rpacts_repeated_ones(spending):
    data = call(
        "rpact::getDataset", n=vector([400.0] * 3), means=vector([0.09, 0.07, 0.02]), stDevs=vector([1.0, 1.0, 1.0])
    )
    design = rpact_design([1 / 3, 2 / 3, 1], spending, 0.025, 1)
    stages = session().evaluate(call("rpact::getStageResults", design, data, normalApproximation=True)).checked()
    z, repeated = (
        session().evaluate(each, stages=stages).value
        for each in (
            call("[[", Symbol("stages"), "overallTestStatistics"),
            call("rpact::getRepeatedPValues", Symbol("stages")),
        )
    )
    ours = with_independent_steps([1 / 3, 2 / 3, 1], spending, 1, list(z)).p_value()
    assert ours == pytest.approx(min(repeated), abs=2e-6)


def record_of(interim, **keys):
    plan = BASE | {"method": "sipw", "treatments": ["trt.2", "trt.4"], "interim": {"date": "day"} | interim} | keys
    return pyrobincid.parity(ENTERED, "y ~ 1", **plan)


@pytest.mark.parametrize(
    ("interim", "keys"),
    [
        ({"looks": [30, 150, 250, 400], "final": True}, {}),
        ({"looks": [200, 350], "planned": 250, "spending": "pocock", "spent": [0.004]}, {"alternative": "greater"}),
    ],
)
def test_parity_checks_the_boundaries_by_mvtnorm(interim, keys, tmp_path):
    record = record_of(interim, **keys, export=tmp_path)
    checked = record.tidy().filter(reference="mvtnorm")
    assert record.passed and checked.height >= 5 and "mvtnorm" in record.verdict, str(record)
    out = subprocess.run(["Rscript", tmp_path / "check.R"], capture_output=True, text=True, check=True).stdout
    assert f"{checked['r'][-1]:.15g}" in out


def test_a_wrong_boundary_fails(monkeypatch):
    monkeypatch.setitem(sequential.SPENDING, "obrien-fleming", sequential.SPENDING["pocock"])
    record = record_of({"looks": [250, 400], "final": True})
    assert not record.passed and set(record.tidy().filter(status="DIFFERS")["reference"]) == {"mvtnorm"}
