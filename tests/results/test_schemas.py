"""The tables' columns have declared types, whatever their first rows hold."""

import polars as pl
import pytest

from pyrobincid._document.schemas import TABLES
from tests.helpers import GAPPY, TIMED, TRIAL, analyze

_PAIRED = TIMED.with_columns(patient=pl.col("id") // 2, status=pl.col("event") * (1 + pl.col("xb")))


def test_df_keeps_its_decimals_when_the_first_is_capped_by_the_patients():
    result = analyze(TRIAL.with_columns(patient=pl.col("id") % 61), cluster="patient")
    assert result.tidy()["df"].to_list() == [row["df"] for row in result.to_dict()["effects"]]
    assert result.tidy()["df"][0] == 60 and not result.tidy()["df"][1].is_integer()


def test_a_lone_patient_among_influence_variances_with_cluster():
    lone = (pl.col("treatment") != "trt.2") | (pl.col("t") != 1) | (pl.int_range(pl.len()).over("treatment", "t") == 0)
    data = TRIAL.filter(lone).with_columns(patient=pl.col("id") % 9)
    found = analyze(data, by="t", table=None, cluster="patient", variance="influence").tidy()
    assert found["df"].to_list() == [8, float("inf"), float("inf")]


@pytest.mark.parametrize(
    "keys",
    [
        {"data": _PAIRED, "subgroup": "xb", "adjust": "max-t", "cluster": "patient", "method": ["saipw", "naive"]},
        {"data": _PAIRED, "formula": "Surv(time, status) ~ xc", "cause": 1, "measure": "risk", "horizon": 2},
        {"data": _PAIRED, "formula": "Surv(time, event) ~ xc", "contrast": "log_hazard_ratio"},
        {"data": _PAIRED, "formula": "event ~ xc", "exposure": "time"},
        {"data": GAPPY, "missing": "weight"},
    ],
)
def test_every_column_is_declared(keys):
    stored = analyze(**keys).to_dict()
    for name, schema in TABLES.items():
        for row in stored.get(name, []):
            assert [key for key, value in row.items() if value is not None and type(value) is not schema[key]] == []
