"""Ties, the unit of time, and which status is the event."""

import numpy as np
import pandas as pd
import polars as pl
import pyreadstat
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import pyrobincid
from pyrobincid._bridge.language import Symbol, call
from pyrobincid._bridge.session import session
from pyrobincid._data import keyed
from tests.helpers import TIMED, analyze, assert_same, numbers, refused

DAYS = TIMED.with_columns(
    days=(pl.col("time") * 10).round(), status=pl.col("event") * (1 + pl.col("xb")), patient=pl.col("id") // 2
)
RISK, HAZARD = {"measure": "risk", "horizon": 3}, {"contrast": "log_hazard_ratio"}
# Each estimand, and the power of the unit of time that it has.
ESTIMANDS = [
    ("Surv(u, event) ~ xc", {"measure": "risk"}, 0),
    ("Surv(u, event) ~ xc", {"measure": "rmst", "censoring_by": "xb"}, 1),
    ("Surv(u, event) ~ xc", HAZARD | {"cluster": "patient"}, 0),
    ("Surv(u, status) ~ xc", {"measure": "risk", "cause": 1}, 0),
    ("Surv(u, status) ~ xc", {"measure": "time_lost", "cause": 2}, 1),
    ("u ~ xc", {"contrast": "win_probability"}, 0),
    ("event ~ xc", {"exposure": "u"}, -1),
]


@pytest.mark.parametrize(("formula", "keys", "power"), ESTIMANDS)
@settings(max_examples=6, deadline=None, derandomize=True)
@given(unit=st.sampled_from([30.4375, 365.25, 7, 1 / 86_400]) | st.floats(1e-4, 1e4), day=st.integers(5, 25))
def test_no_estimate_depends_on_the_unit_or_the_origin_of_time(formula, keys, power, unit, day):
    def estimates(time, scale):
        horizon = {"horizon": day * (1 / scale)} if formula.startswith("Surv") else {}
        return numbers(analyze(DAYS, formula, derive={"u": time}, treatments="trt.2", **keys, **horizon))

    rescaled = estimates(f"(id + days) / {unit!r} - id / {unit!r}", unit)
    np.testing.assert_allclose(rescaled * [unit**power, unit**power, 1], estimates("days", 1), rtol=1e-9)


@pytest.mark.parametrize("keys", [{"measure": "survival", "horizon": 0.3}, HAZARD])
def test_a_32_bit_time_is_taken_as_it_was_written(keys):
    single = TIMED.with_columns(pl.col("time").cast(pl.Float32))
    assert_same(analyze(single, "Surv(time, event) ~ xc", **keys), analyze(TIMED, "Surv(time, event) ~ xc", **keys))


def test_a_horizon_that_ties_with_the_last_time_is_within_follow_up():
    data = TIMED.with_columns(pl.col("time").clip(0, 0.7), event=pl.col("event") * (pl.col("time") < 0.7))
    results = [analyze(data, "Surv(time, event) ~ 1", measure="risk", horizon=end) for end in (0.7, 0.1 * 7)]
    assert_same(*results)


@pytest.mark.base_r
def test_ties_are_those_of_coxph(r_package):
    r_package("survival")
    data = DAYS.filter(pl.col("treatment") < "trt.3", pl.int_range(pl.len()).over("treatment") < 100)
    data = data.with_columns(span=(pl.col("xc") + pl.col("time")) - pl.col("xc"))
    formula = call("stats::as.formula", "survival::Surv(span, event) ~ treatment")
    fit = session().evaluate(call("stats::coef", call("survival::coxph", formula, Symbol("d"), ties="breslow")), d=data)
    result = analyze(data, "Surv(span, event) ~ 1", by=[], table=None, method="ps", **HAZARD)
    assert result.tidy()["estimate"][0] == pytest.approx(fit.value[0], rel=1e-7)


@pytest.mark.parametrize("suffix", [".csv", ".parquet"])
def test_a_filter_that_leaves_only_ones_of_a_status_of_one_and_two_leaves_no_events(suffix, tmp_path):
    data, path = TIMED.with_columns(code=pl.col("event") + 1), tmp_path / f"trial{suffix}"
    (data.write_csv if suffix == ".csv" else data.write_parquet)(path)
    for keys in ({}, {"event": 2}, {"derive": {"code": "event + 1"}}):
        result = analyze(path, "Surv(time, code) ~ 1", where="event == 0", method="sipw", **RISK | keys)
        assert result.arms()["events"].sum() == 0


def test_dropped_rows_do_not_change_the_coding_either():
    data = TIMED.with_columns(xc=pl.when(pl.col("event") == 0).then("xc"))
    result = analyze(data, "Surv(time, event + 1) ~ xc", missing="drop", method="saipw", **RISK)
    assert result.arms()["events"].sum() == 0


def test_a_filter_may_remove_a_third_code_and_is_warned_of():
    result = analyze(DAYS, "Surv(time, status) ~ 1", where="status < 2", method="sipw", **RISK)
    assert_same(result, analyze(DAYS, "Surv(time, event) ~ 1", where="status < 2", method="sipw", **RISK))
    assert "judged by the rows analysed: 1 is the event" in str(result.warnings)


def test_a_filter_that_leaves_one_level_of_a_binary_outcome():
    data = TIMED.with_columns(state=pl.col("y_b").replace_strict({0: "no", 1: "yes"}))
    assert analyze(data, "state ~ 1", event="yes", where="y_b == 0", method="sipw").arms()["events"].sum() == 0


@pytest.mark.parametrize("codes", [1, 3])
def test_event_0_on_adam_s_censoring_flag(codes):
    data = TIMED.with_columns(CNSR=(1 - pl.col("event")) * (1 + pl.col("id") % codes))
    result = analyze(data, "Surv(time, CNSR) ~ xc", event=0, **HAZARD)
    assert_same(result, analyze(TIMED, "Surv(time, event) ~ xc", **HAZARD))
    assert not result.warnings


def test_other_events_taken_as_censoring_are_warned_of():
    assert "name it as `cause`" in str(analyze(DAYS, "Surv(time, status) ~ 1", event=1, **RISK).warnings)


@pytest.fixture
def labelled(tmp_path):
    frame = pd.DataFrame(TIMED.with_columns(vital=2.0 - pl.col("event")).to_dict(as_series=False))
    pyreadstat.write_sav(frame, tmp_path / "t.sav", variable_value_labels={"vital": {1: "Dead", 2: "Alive"}})
    return tmp_path / "t.sav"


@pytest.mark.parametrize(("status", "event"), [("vital", None), ("vital", 2), ("vital == 2", None)])
def test_an_event_labelled_alive_is_warned_of(labelled, status, event):
    warnings = analyze(labelled, f"Surv(time, {status}) ~ xc", event=event, **RISK).warnings
    assert "vital = 2 ('Alive') is taken as the event" in " ".join(warnings)


@pytest.mark.parametrize("event", [1, "Dead"])
def test_a_code_is_named_with_its_label(labelled, event):
    result = analyze(labelled, "Surv(time, vital) ~ xc", event=event, **RISK)
    assert_same(result, analyze(TIMED, "Surv(time, event) ~ xc", **RISK))
    assert not result.warnings and "vital is 1 ('Dead'). Censored: 2 ('Alive')" in " ".join(result.notes)


@pytest.mark.base_r
def test_a_stored_surv_column_is_an_outcome(r_package, tmp_path):
    r_package("survival")
    code = "d$os <- survival::Surv(d$time, d$event); d$first <- survival::Surv(d$time, factor(d$status)); saveRDS(d, p)"
    path = tmp_path / "trial.rds"
    session().evaluate(call("eval", call("parse", text=code)), d=DAYS, p=str(path)).checked()
    assert_same(result := analyze(path, "os ~ xc", **RISK), analyze(DAYS, "Surv(time, event) ~ xc", **RISK))
    assert pyrobincid.parity(path, **result.provenance["plan"]).passed
    result = analyze(path, "first ~ xc", cause=2, **RISK)
    assert_same(result, analyze(DAYS, "Surv(time, status) ~ xc", cause=2, **RISK))
    assert pyrobincid.parity(path, **result.provenance["plan"]).passed
    with refused("os is a Surv column.*`horizon`"):
        analyze(path, "os ~ xc")


def test_with_event_a_win_is_worded_by_the_event():
    data = TIMED.with_columns(state=pl.col("y_b").replace_strict({0: "well", 1: "ill"}))
    result = analyze(data, "state ~ 1", event="ill", contrast="win_probability", method="ps")
    assert result.tidy()["estimate"][0] > 0.5 and "treatment makes state = ill more likely" in str(result)


def test_each_row_s_curve_is_worked_out_in_one_pass_only(monkeypatch):
    keys = {"cluster": "patient", "treatments": "trt.2", **HAZARD}
    expected, seen, original = analyze(DAYS, "Surv(time, event) ~ xc", **keys), [], keyed.KeyedSums.of

    def counting(patients, values):
        seen.append(values.shape[1] * (len(values) > 20))
        return original(patients, values)

    monkeypatch.setattr(keyed, "PATIENT_VALUES", 2_000)
    monkeypatch.setattr(keyed.KeyedSums, "of", counting)
    result = analyze(DAYS, "Surv(time, event) ~ xc", **keys)
    np.testing.assert_allclose(result.curves()["conf_low"], expected.curves()["conf_low"], rtol=1e-10)
    assert sum(seen) == result.arms()["n"].sum() and np.count_nonzero(seen) > 10
