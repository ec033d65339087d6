"""Tier (b): every estimator against r_reference's row-by-row versions."""

from itertools import product

import numpy as np
import polars as pl
import pytest

import pyrobincid
from benchmarks.trials import SIX
from parity.scenario import CALLS, Scenario, assert_agree
from parity.trials import BY, generate
from pyrobincid._bridge.language import Symbol, call, formula_call
from pyrobincid._bridge.references import ask, reference_call
from pyrobincid._bridge.session import session
from pyrobincid._parity import check
from pyrobincid._planning import make_plan

pytestmark = pytest.mark.base_r
DATA, WIDE = generate("substudies", 900, 7)
TABLE = WIDE.unpivot(index=BY, variable_name="arm", value_name="probability")
EXAMPLE = {
    "arm": "treatment",
    "control": "trt.1",
    "by": ["t", "subtype"],
    "substudy": "substudy",
    "table": pyrobincid.example_path("two_stage_table.csv"),
}


@pytest.fixture(autouse=True)
def only_r_reference(monkeypatch):
    monkeypatch.setattr(check, "_not_offered", lambda plan, effect: "anything, in this test")


def in_r_reference(plan, pair, table):
    formula = formula_call(plan.formula, DATA.columns)
    return ask(reference_call(plan, plan.method[0], pair, formula, "robincid"), plan, DATA, table)


def assert_passes(record):
    assert record.passed, record
    assert set(record.tidy()["reference"]) == {"r_reference"}


@pytest.mark.parametrize(("variance", "estimated"), list(product(["robincid", "influence"], [False, True])))
@pytest.mark.parametrize(
    "model",
    [
        {"formula": "y ~ x + g"},
        {"formula": "y ~ 0 + z", "stratify_by": "pattern", "contrast": lambda m: m[1] ** 2 / m[0]},
        {"formula": "binary ~ ns(x, 2)", "family": "binomial(probit)", "contrast": "odds_ratio"},
        {"formula": "count ~ x + b", "family": "negative.binomial(NA)", "contrast": "log_risk_ratio"},
        {"formula": "log(positive) ~ x + z", "calibrate": True},
        {"formula": "y ~ x", "calibrate": True, "subgroup": "b", "pairs": "all", "treatments": ["B", "C"]},
    ],
    ids=lambda model: model["formula"],
)
def test_six_methods(model, variance, estimated):
    keys = {"arm": "arm", "control": "A", "by": BY, "table": TABLE, "method": SIX}
    assert_passes(pyrobincid.parity(DATA, variance=variance, estimated_propensity=estimated, **keys, **model))


@pytest.mark.parametrize(
    "keys",
    [
        {"method": SIX, "within": [2], "treatments": "trt.3"},
        {"method": SIX, "within": [1, 3], "treatments": ["trt.2", "trt.4"], "calibrate": True},
        {"method": SIX, "within": [2], "treatments": "trt.3", "variance": "small-sample"},
        {"method": ["naive", "anova", "ancova"]},
        {"method": ["naive", "anova", "ancova"], "variance": "influence", "within": [1]},
    ],
)
def test_substudies_and_comparators(keys):
    assert_passes(pyrobincid.parity(pyrobincid.example_path("trial.csv"), "y ~ xc + xb", **EXAMPLE, **keys))


@pytest.mark.parametrize(
    "keys",
    [
        {"formula": "y ~ x + g", "method": [*SIX, "naive"], "variance": "small-sample"},
        {"formula": "binary ~ x", "family": "binomial(probit)", "contrast": "log_odds_ratio", "cluster": "patient"},
        {"formula": "I(binary * b) ~ x + b", "family": "binomial", "variance": "small-sample", "epsilon": 1e-5},
        {"formula": "y ~ x", "cluster": "patient", "variance": "influence", "subgroup": "b", "table": None},
        {"formula": "Surv(time, event) ~ x", "measure": "rmst", "horizon": 3, "table": None},
        {"formula": "Surv(time, event + 1) ~ x", "measure": "risk", "horizon": 2, "censoring_by": "site"},
        {"formula": "Surv(time, event) ~ x", "contrast": "log_hazard_ratio", "horizon": 3, "exponentiate": True},
        {"formula": "Surv(time, status) ~ x", "cause": 2, "measure": "risk", "horizon": 3, "cluster": "patient"},
        {"formula": "Surv(time, status) ~ 1", "cause": 1, "measure": "time_lost", "horizon": 3, "censoring_by": "b"},
        {"formula": "Surv(time, factor(status + 1)) ~ x", "cause": "3", "contrast": "log_hazard_ratio"},
        {"formula": "Surv(time / 30.4375, status) ~ x", "event": 0, "measure": "risk", "horizon": 2.1 / 30.4375},
        {"formula": "Surv(x + time - x, event + 1) ~ x", "contrast": "log_hazard_ratio", "where": "x > -1"},
        {"formula": "I(x + count - x) ~ b", "contrast": "win_probability"},
        {"formula": "count ~ x", "exposure": "time", "contrast": "log_risk_ratio", "subgroup": "b"},
        {"formula": "partial ~ x", "exposure": "time", "missing": "drop", "table": None, "cluster": "patient"},
        {"formula": "ordered(round(y), levels = 15:-5) ~ x", "contrast": "log_win_odds", "alternative": "less"},
        {"formula": "partial ~ x", "family": "poisson", "missing": "weight", "method": ["sipw", "aipw", "aps"]},
    ],
    ids=lambda keys: keys["formula"],
)
def test_what_robincid_has_no_counterpart_of(keys, r_package):
    r_package("survival")
    rng = np.random.default_rng(0)
    event, censoring = rng.exponential(10 / DATA["positive"].to_numpy()), rng.uniform(1, 8, DATA.height)
    data = DATA.with_columns(
        time=np.minimum(event, censoring).round(1),
        event=(event <= censoring) * 1,
        status=(event <= censoring) * (1 + DATA["binary"].to_numpy()),
        patient=rng.integers(600, size=DATA.height),
        partial=pl.when(pl.col("x") + rng.normal(size=DATA.height) < 1.2).then("count"),
    )
    design = {"arm": "arm", "control": "A", "treatments": "D", "by": BY, "table": TABLE, "method": ["saipw", "aps"]}
    record = pyrobincid.parity(data, **design | keys)
    derived = "Surv" in keys["formula"] or "win" in keys.get("contrast", "")
    assert record.passed, record
    assert set(record.tidy()["reference"]) == {
        "r_reference",
        *["survival"] * derived,
        *["stats"] * ("exposure" in keys),
    }
    assert ("effect df" in record.tidy()["quantity"]) == (keys.get("variance") != "influence")
    assert ("R's survival package" in record.verdict) == derived


def test_a_knot_on_a_boundary_is_checked_where_the_current_r_puts_it():
    keys = EXAMPLE | {"method": "saipw", "treatments": "trt.2"}
    record = pyrobincid.parity(pyrobincid.example_path("trial.csv"), "y ~ xb + ns(pmax(xc + 0.5, 0), 4)", **keys)
    assert_passes(record)
    assert record.tidy().filter(quantity="effect")["r"][0] == pytest.approx(3.048432, abs=5e-7)


@pytest.mark.parametrize(
    "keys",
    [{"method": m} for m in SIX]
    + [{"method": "aps", "calibrate": True}, {"method": "saipw", "estimated_propensity": True}],
)
def test_vcov_sums_influence_values_over_shared_rows(keys):
    keys = keys | {
        "formula": "positive ~ x + z",
        "arm": "arm",
        "by": BY,
        "table": TABLE,
        "pairs": "all",
        "contrast": "risk_ratio",
    }
    result, plan = pyrobincid.analyze(DATA, **keys), make_plan(keys)
    influence = np.zeros((result.tidy().height, DATA.height))
    for at, pair in enumerate(result.tidy().select("control", "treatment").rows()):
        fit = in_r_reference(plan, pair, TABLE).raw
        values = call("[[", Symbol("fit"), "influence")
        rows = session().evaluate(call("as.integer", call("names", values)), fit=fit).value
        influence[at, np.array(rows) - 1] = session().evaluate(values, fit=fit).value
    np.testing.assert_allclose(result.vcov(), influence @ influence.T, rtol=1e-8, atol=1e-14)


@pytest.mark.robincid
@pytest.mark.parametrize("kind", CALLS)
def test_r_reference_agrees_with_robincid_where_they_overlap(kind):
    case = Scenario("overlap", kind, trial=("substudies", 900, 7))
    plan = make_plan(case.settings | {"control": "A"})
    answer = in_r_reference(plan, case.pair, TABLE.filter(pl.col("probability") > 0))
    assert_agree(answer.numbers, case.in_r()["numbers"])
