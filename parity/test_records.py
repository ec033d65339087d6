"""R reads the patients and their records, and joins, summarizes and imputes by itself."""

import subprocess

import polars as pl
import pytest

import pyrobincid
from pyrobincid._outcomes.imputation import STRATEGIES
from pyrobincid._patients import reducers

pytestmark = pytest.mark.robincid
PATIENTS, VISITS, EVENTS = (pyrobincid.example_path(f"{name}.csv") for name in ("patients", "visits", "events"))
DERIVE = {"late": 'as.Date(randomized) >= "2024-05-01"'}
PLAN = {"arm": "arm", "control": "Placebo", "treatments": "Drug A", "by": "late", "id": "patient", "derive": DERIVE}
BY_VISIT = PLAN | {"formula": "score ~ baseline", "records": VISITS, "visit": "week", "missing": "impute"}
SUMMARIES = {
    "count": "n()",
    "rash": 'any(term == "Rash")',
    "mild": 'all(serious == "N")',
    "early": "sum(day[day < exposure / 2])",
    "middle": "median(day) - mean(day)",
    "span": "max(day) - min(day)",
    "opening": "first(term, order_by = day)",
    "closing": "last(term[day == max(day)])",
    "trend": "slope(log(day), day)",
    "area": 'auc(serious == "Y", day) + count',
}
SUMMARIZED = PLAN | {"formula": "count ~ age", "records": EVENTS, "records_where": "day > 3", "summarize": SUMMARIES}


def test_r_summarizes_both_files_alike_and_can_do_so_alone(tmp_path):
    record = pyrobincid.parity(PATIENTS, **SUMMARIZED, baseline=list(SUMMARIES), export=tmp_path)
    assert record.passed and record.to_dict()["reading"]["checked"], str(record)
    assert {f"column {name}" for name in SUMMARIES} <= set(record.reading()["item"])
    out = subprocess.run(["Rscript", tmp_path / "check.R"], capture_output=True, text=True, check=True).stdout
    assert f"{record.to_dict()['summary'][0]['python']['estimate']:.10f}"[:7] in out


def test_a_wrong_summary_fails(monkeypatch):
    monkeypatch.setitem(reducers._REDUCTIONS, "median", reducers._Mean)
    assert not pyrobincid.parity(PATIENTS, **SUMMARIZED, baseline="middle").passed


@pytest.mark.parametrize(
    "keys",
    [
        {"method": ["aps", "sipw"]},
        {"assume": "jump-to-reference", "measure": "auc", "variance": "influence"},
        {"assume": "how", "delta": {"Drug A": 2, "Placebo": -1}, "at": 12, "formula": "log(score + 9) ~ site"},
        {"assume": "copy-reference", "visits": 16, "formula": "score ~ poly(baseline, 2)"},
    ],
)
def test_r_imputes_alike_and_nlme_finds_the_same_fit(keys):
    first, second, third, fourth = STRATEGIES
    how = f'ifelse(age < 40, "{first}", ifelse(age < 48, "{second}", ifelse(age < 55, "{third}", "{fourth}")))'
    record = pyrobincid.parity(PATIENTS, **BY_VISIT | {"derive": DERIVE | {"how": how}} | keys)
    assert record.passed and "nlme" in record.tidy()["reference"], str(record)


def test_data_that_is_its_own_records_and_a_repeated_id(tmp_path):
    pl.read_csv(PATIENTS).join(pl.read_csv(VISITS), "patient").write_csv(tmp_path / "long.csv")
    keys = BY_VISIT | {"records": None, "records_where": "week > 4", "missing": "weight", "replicates": "mean"}
    assert pyrobincid.parity(tmp_path / "long.csv", **keys).passed
    record = pyrobincid.parity(tmp_path / "long.csv", "score ~ 1", **PLAN | {"id": None})
    assert "patient looks like a patient id" in str(record) and "patient looks like" in record.to_html()
