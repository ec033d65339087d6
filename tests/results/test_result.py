import hashlib
import json

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

import pyrobincid
from tests.helpers import EXAMPLE, ROOT, TABLE, TIMED, TRIAL, analyze, assert_same, refused

COLUMNS = "treatment control method contrast estimate std_error statistic p_value conf_low conf_high"
COLUMNS += " n_ece n_treatment n_control"
STORED = ROOT / "tests" / "stored"


def test_columns_and_provenance():
    result = analyze(EXAMPLE)
    stored = json.loads(result.to_json())
    assert result.tidy().columns == COLUMNS.split() and stored["effects"] == result.tidy().to_dicts()
    assert stored["provenance"]["data"]["sha256"] == hashlib.sha256(EXAMPLE.read_bytes()).hexdigest()
    assert stored["provenance"]["versions"]["pyrobincid"] == pyrobincid.__version__


def test_the_stored_plan_replays():
    result = analyze(
        formula="y_b ~ ns(xc, 2)",
        family="binomial(probit)",
        where='xc > -2.5 & treatment != "x"',
        table=TABLE.with_columns(pl.col("^trt.*$") * 20),
        ratios=True,
    )
    assert pyrobincid.analyze(TRIAL, **json.loads(result.to_json())["provenance"]["plan"]).to_dict() == result.to_dict()


def test_a_result_with_undefined_numbers_survives_json():
    result = analyze(TRIAL.with_columns(pl.col("y") + 1000), method="saipw", alternative="less", adjust="max-t")
    again = pyrobincid.Result.from_dict(json.loads(result.to_json()))
    for table in ("tidy", "means", "balance", "cells"):
        assert_frame_equal(getattr(again, table)(), getattr(result, table)())
    assert again.to_html() == result.to_html() and str(again) == str(result)


def test_version_1_files_open_whole():
    """These files stand for what users have stored. They are never regenerated."""
    stored = json.loads((STORED / "result_v1.json").read_text())
    result = pyrobincid.Result.from_dict(stored)
    assert result.to_dict() == stored and "<h2>Balance</h2>" in result.to_html()
    assert_same(pyrobincid.analyze(EXAMPLE, **pyrobincid.read_plan(STORED / "plan_v1.toml")), result)
    assert_same(pyrobincid.analyze(EXAMPLE, **stored["provenance"]["plan"]), result)
    with refused("Upgrade"):
        pyrobincid.Result.from_dict(stored | {"schema_version": 2})
    with refused("Upgrade"):
        analyze(schema_version=2)


def test_a_stored_time_to_event_and_scenario_open_whole():
    stored = json.loads((STORED / "result_v1_survival.json").read_text())
    result = pyrobincid.Result.from_dict(stored)
    assert result.to_dict() == stored and "Kaplan–Meier" in result.to_html() and result.interaction().height == 1
    assert_same(pyrobincid.analyze(TIMED.with_columns(pl.col("time").ceil()), **stored["provenance"]["plan"]), result)
    found = pyrobincid.simulate(STORED / "scenario_v1.toml", runs=5, method="aps", treatments="trt.2")
    as_first_released = (2.996010448774107, -0.01653365661037176, 0.3121584485221632)
    assert found.select("truth", "bias", "se").row(0) == pytest.approx(as_first_released, rel=1e-10)


@pytest.mark.parametrize("suffix", [".txt", ".json", ".csv", ".html", ".parquet", ".rds"])
def test_warnings_and_comparator_labels_reach_every_format(suffix, tmp_path):
    path = tmp_path / f"result{suffix}"
    analyze(formula="I(y + 100) ~ xc", method=["saipw", "naive"]).write(path)
    content = pyrobincid.read_data(path).write_csv() if suffix in (".parquet", ".rds") else path.read_text()
    assert "UnstableVarianceWarning" in content and "not the ECE effect" in content


@pytest.mark.parametrize("label", ["=1+1", "+cmd", "-x", "@SUM(A1)"])
def test_a_label_is_no_spreadsheet_formula(label):
    result = analyze(TRIAL.with_columns(pl.col("treatment").replace("trt.4", label)), table=None, treatments=[label])
    row = pl.read_csv(result.to_csv().encode()).row(0, named=True)
    assert row["treatment"] == f"'{label}" and row["estimate"] == result.tidy()["estimate"][0] < 0


def test_a_label_cannot_drive_a_terminal():
    assert "\x1b" not in str(analyze(TRIAL.with_columns(pl.col("treatment").replace("trt.4", "\x1b[2J")), table=None))


def test_balance_and_weights_by_hand():
    data = TRIAL.with_columns(extra=pl.when(pl.col("id") % 9 > 0).then("xc"), g=pl.Series(["u", "v", "w", "u"] * 125))
    result = analyze(data, treatments="trt.3", method="saipw", baseline=["extra", "g"])
    ece = data.join(TABLE, on=["t", "subtype"]).filter(pl.col("trt.3") > 0)
    for name, level in (("xc", None), ("extra", None), ("g", "v"), ("t", "2")):
        rows = ece.with_columns(
            x=pl.col(name) if level is None else (pl.col(name).cast(str) == level).cast(float)
        ).drop_nulls("x")
        control, treated = rows.filter(treatment="trt.1"), rows.filter(treatment="trt.3")
        found = result.balance().filter(pl.col("level").eq_missing(level), variable=name).row(0, named=True)
        weighted, ddof = np.average(treated["x"], weights=1 / treated["trt.3"]), int(level is None)
        pooled = np.sqrt((control["x"].var(ddof) + treated["x"].var(ddof)) / 2)
        assert (found["overall"], found["treatment_before"], found["treatment_after"]) == pytest.approx(
            (rows["x"].mean(), treated["x"].mean(), weighted)
        )
        assert found["smd_after"] == pytest.approx((weighted - control["x"].mean()) / pooled)
        assert found["control_after_sd"] == (None if level else pytest.approx(control["x"].std()))
    weights = 1 / ece.filter(treatment="trt.3")["trt.3"]
    assert result.means().select("ess", "max_weight").row(1) == pytest.approx(
        (weights.sum() ** 2 / (weights**2).sum(), weights.max())
    )
    assert result.cells().filter("in_ece")["n"].sum() == ece.height
