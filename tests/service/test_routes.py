"""What each route gives is what the library gives."""

import gzip
import json

import httpx
import polars as pl
import pyreadstat
import pytest

import pyrobincid
from benchmarks.load import DATA, PLAN, TABLE
from pyrobincid._files.writing import write_rds
from pyrobincid._plan.methods import METHODS
from pyrobincid._planning import KEYS
from pyrobincid._service import tasks
from pyrobincid._service.controls import CHOICES, LABELS, in_page_words
from pyrobincid._service.limits import Limits
from pyrobincid._service.order import Order, Parts
from tests.helpers import TRIAL
from tests.service.client import FILES, post

TIMED = {"formula": "Surv(time, y_b) ~ xc", "derive": {"time": "abs(y)"}}


@pytest.mark.parametrize(
    "keys",
    [
        {"derive": {"high": "xc > 0"}, "where": "id > 20", "subgroup": "high", "variance": "small-sample"},
        {"derive": {"patient": "ceiling(id / 2)"}, "cluster": "patient", "separator": ","},
        {"formula": "y_b ~ xc", "family": "binomial", "event": 0},
        TIMED | {"measure": "rmst", "horizon": 2, "censoring_by": ["subtype"]},
        TIMED | {"contrast": "log_hazard_ratio", "exponentiate": True},
        {"contrast": "win_probability"},
        {"formula": "z ~ xc", "derive": {"z": "ifelse(id < 60, NA, y)"}, "missing": "weight"},
    ],
)
def test_every_kind_of_analysis(address, keys):
    expected = pyrobincid.analyze(DATA, table=TABLE, **PLAN | keys).to_dict()
    assert post(address, **keys).json() == expected


def test_each_format_of_result(address):
    expected = pyrobincid.analyze(DATA, table=TABLE, **PLAN)
    for name, kind in (("csv", "text/csv"), ("rtf", "application/rtf")):
        reply = post(address, route=f"analyses?format={name}")
        assert reply.text == getattr(expected, f"to_{name}")() and reply.headers["content-type"].startswith(kind)
    assert post(address, route="analyses?format=pdf").status_code == 422


def dataset_json(frame, path):
    columns = [{"name": s.name, "dataType": "string" if s.dtype == pl.String else "double"} for s in frame]
    about = {"datasetJSONVersion": "1.1.0", "records": frame.height, "columns": columns}
    lines = [about | {"rows": frame.rows()}] if path.suffix == ".json" else [about, *frame.rows()]
    path.write_text("\n".join(map(json.dumps, lines)))


WRITERS = {
    "tsv.gz": lambda frame, path: path.write_bytes(gzip.compress(frame.write_csv(separator="\t").encode())),
    "parquet": pl.DataFrame.write_parquet,
    "arrow": pl.DataFrame.write_ipc,
    "xlsx": pl.DataFrame.write_excel,
    "xpt": lambda frame, path: pyreadstat.write_xport(frame, str(path)),
    "dta": lambda frame, path: pyreadstat.write_dta(frame, str(path)),
    "sav": lambda frame, path: pyreadstat.write_sav(frame, str(path)),
    "rds": write_rds,
    "json": dataset_json,
    "ndjson": dataset_json,
}


@pytest.mark.parametrize("ending", WRITERS)
def test_every_format_of_upload(address, tmp_path, ending):
    path = tmp_path / f"trial.{ending}"
    WRITERS[ending](TRIAL, path)
    files = {"data": (path.name, path.read_bytes())}
    assert post(address, files).json() == pyrobincid.analyze(path, **PLAN).to_dict()
    listed = post(address, files, route="columns").json()
    assert [column["name"] for column in listed["columns"]] == TRIAL.columns
    assert listed["first"][0] == ["1", "1", "0", "1", "trt.2", "-1.926", "1", "6.813", "1"]


def test_columns_come_after_derive_and_where(address, tmp_path):
    frame = pl.DataFrame({"arm": [2.0, 1.0, None, 1.0], "day": ["2024-01-01", "", "2024-02-01", "2024-03-01"]})
    pyreadstat.write_sav(frame, str(tmp_path / "t.sav"), variable_value_labels={"arm": {1: "Sham", 2: "Drug"}})
    files = {"data": ("t.sav", (tmp_path / "t.sav").read_bytes())}
    listed = post(address, files, route="columns", derive={"sham": "arm == 1"}, where='day != "2024-03-01"').json()
    assert (listed["rows"], listed["rows_read"]) == (3, 4)
    assert listed["first"] == [["Drug", "2024-01-01", "FALSE"], ["Sham", None, "TRUE"], [None, "2024-02-01", None]]
    assert [(c["levels"], c["missing"], c["dates"]) for c in listed["columns"]] == [
        (["Sham", "Drug"], 1, False),
        (["2024-01-01", "2024-02-01"], 1, True),
        (["FALSE", "TRUE"], 1, False),
    ]
    alone = httpx.post(f"{address}/v1/columns", files={"data": FILES["data"]}, trust_env=False).json()
    assert alone["rows"] == 500 and [column["numeric"] for column in alone["columns"][3:5]] == [True, False]


def test_designs(address):
    expected = pyrobincid.describe_design(DATA, table=TABLE, **PLAN)
    assert post(address, route="designs").json() == expected.to_dict()
    assert post(address, route="designs?format=template").text == expected.template().write_csv()
    assert post(address, {"data": FILES["data"]}, route="designs", table=str(TABLE)).status_code == 422


def test_plans(address):
    def read(content):
        return httpx.post(f"{address}/v1/plans", files={"file": ("plan", content)}, timeout=60, trust_env=False)

    stored = pyrobincid.example_path("plan.toml")
    assert read(stored.read_bytes()).json() == pyrobincid.read_plan(stored) | {"table": "table.csv"}
    result = post(address)
    assert (
        post(address, {"data": FILES["data"]}, **read(result.content).json()).json()["means"] == result.json()["means"]
    )
    for content, words in ((b"formla = 'y ~ 1'", "Did you mean 'formula'"), (b"alpha = 5", "between"), (b"=", "plan:")):
        assert words in read(content).json()["detail"]


def test_a_table_is_opened_once(monkeypatch):
    from pyrobincid._files import reading

    opened, original = [], reading._open_path
    monkeypatch.setattr(reading, "_open_path", lambda path, *rest: opened.append(path) or original(path, *rest))
    files = {"data": str(DATA), "table": str(TABLE)}
    parts = Parts(texts={"plan": json.dumps(PLAN)}, files=files, names={"data": "d", "table": "t"})
    tasks.analysis(Order(task="analysis", format="json", for_page=False, parts=parts), Limits())
    assert sorted(opened) == sorted([DATA, TABLE])


def test_the_page_has_a_control_for_every_key_and_choice(address):
    python_only = {"interim", "contrast_jac", "learner", "folds", "influence"}
    assert set(LABELS) - {"date"} == set(KEYS) - python_only
    html = httpx.get(address, trust_env=False).text
    assert [key for key in LABELS if f'id="{key}"' not in html] == []
    fixed = {name: KEYS[name].choices for name in LABELS.keys() & KEYS} | {"method": METHODS}
    for name, choices in fixed.items():
        assert not choices or set(CHOICES[name]) - {""} == set(choices)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"derive": {"y": "ifelse(id < 9, NA, y)"}}, "choose “Leave those rows out” under “Missing values” to"),
        ({"by": None}, "with “Randomization variables”, or confirm by ticking “There are none”."),
        ({"subgroup": "treatment"}, "in “Randomization variables”, “Post-strata”, “Subgroups” or “Sub-study column”."),
        ({"horizon": 3}, "“Horizon” is for a time to event"),
        ({"horizon": -3}, "“Horizon” must be"),
        (TIMED, "or choose “Hazard ratio” under “Effect”."),
        ({"contrast": "log_risk_ratio", "exponentiate": True, "null": 0.8}, "a ratio of 2.23. Check “Margin”."),
        ({"where": "xc"}, "The filter xc is not a condition"),
    ],
)
def test_messages_can_name_the_page_s_controls(address, keys, words):
    reply = post(address, {"data": FILES["data"]}, route="analyses?wording=page", **keys).json()
    message = reply.get("detail") or " ".join(reply["warnings"])
    assert words in message and "--" not in message and "`" not in message


def test_the_user_s_own_words_are_left_alone():
    message = "Arm 'missing=\"drop\"' of 'risk_ratio' is thin in (stratify_by=1, event=2), in y ~ `my name`."
    assert in_page_words(message) == message
