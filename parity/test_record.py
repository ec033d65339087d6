"""The record: what it says of reading, its page, its export, and those stored earlier."""

import json
import os
import re
import shutil
import subprocess
from pathlib import Path

import polars as pl
import pytest

import pyrobincid
from pyrobincid._bridge.language import call
from pyrobincid._bridge.session import Session, session
from pyrobincid._data import pieces
from pyrobincid._inference.wald import Wald
from pyrobincid._parity.record import ParityRecord
from tests.helpers import BASE, EXAMPLE, TRIAL, refused

base_r = pytest.mark.base_r
PLAN = BASE | {"formula": "y ~ xb + xc", "method": "aipw", "treatments": "trt.2"}


def printed_estimates(folder):
    """Run check.R from elsewhere, in a locale that is not UTF-8."""
    command = ["Rscript", "--vanilla", folder / "check.R"]
    done = subprocess.run(command, capture_output=True, cwd=folder.parent, env=os.environ | {"LC_ALL": "C"})
    assert done.returncode == 0, done.stderr
    return [float(text) for text in re.findall(rb"(?m)^  estimate +(\S+)$", done.stdout)]


@base_r
def test_r_derives_filters_and_drops_by_itself(tmp_path):
    TRIAL.with_columns(xb=pl.when(pl.col("xc") < 2).then("xb")).write_csv(path := tmp_path / "gaps.csv")
    keys = {"derive": {"high": "xc > 0.1"}, "where": "high | t == 1", "missing": "drop"}
    record = pyrobincid.parity(path, **PLAN | keys)
    counts = dict(record.reading().select("item", "r").rows())
    kept = TRIAL.filter((pl.col("xc") > 0.1) | (pl.col("t") == 1))
    assert record.passed and "R read the file by itself" in record.verdict
    assert counts["rows that pass the filter"] == str(kept.height) and counts["column high"] == "logical"
    assert record.to_dict()["data"]["rows_given_to_r"] == kept.filter(pl.col("xc") < 2).height < kept.height


@base_r
def test_text_that_a_filter_typed_and_breaks_from_the_whole_column(tmp_path):
    TRIAL.with_columns(lab=pl.when(pl.col("id") % 9 == 0).then(pl.lit("<5")).otherwise("id")).write_csv(
        tmp_path / "a.csv"
    )
    keys = {"formula": "y ~ as.numeric(lab) + cut(xc, 3)", "where": 'lab != "<5"'}
    record = pyrobincid.parity(tmp_path / "a.csv", **PLAN | keys)
    assert record.passed and "R computed cut(xc, 3) as the column term." in str(record)


@base_r
def test_rows_that_only_one_side_keeps_are_named(monkeypatch):
    honest = pieces._filtered
    monkeypatch.setattr(pieces, "_filtered", lambda piece, kept, n: honest(piece, kept & (piece.rows != 7), n))
    record = pyrobincid.parity(EXAMPLE, **PLAN, where="t > 0")
    assert not record.passed and "Only R keeps 1 row: 7." in str(record) and "same rows" not in record.verdict


@base_r
def test_an_interval_that_differs_fails(monkeypatch):
    monkeypatch.setattr(Wald, "interval", lambda self, alpha: self.bounds(1.96))
    record = pyrobincid.parity(EXAMPLE, **PLAN)
    assert not record.passed and "1 effect(s) differ in their interval" in record.verdict


@base_r
def test_the_record_says_when_reading_was_not_checked(tmp_path, monkeypatch):
    TRIAL.write_parquet(tmp_path / "trial.parquet")
    TRIAL.write_excel(tmp_path / "trial.xlsx")
    installed = Session.package_version
    monkeypatch.setattr(Session, "package_version", lambda r, name: None if name == "readxl" else installed(r, name))
    inputs = {"in memory": TRIAL, "Parquet": tmp_path / "trial.parquet", "readxl is not": tmp_path / "trial.xlsx"}
    for reason, data in inputs.items():
        record = pyrobincid.parity(data, **PLAN)
        assert record.passed and re.search(f"Reading was not checked: .*{reason}", record.verdict)
        assert not record.to_dict()["reading"]["checked"] and "Reading was not checked" in record.to_html()


@base_r
def test_codes_name_arms_cells_and_the_event_on_both_sides(tmp_path, r_package):
    r_package("haven")
    arms = {f"Arm {code}": float(code) for code in range(1, 5)}
    columns = {
        "treatment": call("haven::labelled", TRIAL["treatment"].str.slice(4).cast(float), call("c", **arms)),
        "t": call("haven::labelled", TRIAL["t"].cast(float), call("c", late=3.0, middle=2.0, early=1.0)),
        "y": call("haven::labelled", TRIAL["y_b"] + 1.0, call("c", ill=1.0, well=2.0)),
        "subtype": TRIAL["subtype"],
    }
    session().evaluate(call("haven::write_sav", call("data.frame", **columns), str(tmp_path / "coded.sav"))).checked()
    table = BASE["table"].rename({f"trt.{code}": str(code) for code in range(1, 5)})
    keys = {"formula": 'y ~ I(t >= 2) + I(t == "late")', "control": 1, "treatments": "Arm 2", "event": 1}
    record = pyrobincid.parity(tmp_path / "coded.sav", **PLAN | keys | {"table": table})
    assert record.passed, record
    assert record.reading().filter(item="control arm")["r"].to_list() == ["Arm 1"]


@base_r
def test_the_page_leads_with_the_summary_and_can_be_signed():
    record = pyrobincid.parity(
        TRIAL.with_columns(pl.col("treatment").replace("trt.2", "<b>")), **PLAN | {"treatments": "<b>", "table": None}
    )
    (row,) = pyrobincid.analyze(TRIAL, **PLAN | {"table": None}).tidy().to_dicts()
    page, (summary,) = record.to_html(), record.to_dict()["summary"]
    places = [page.index(f">{heading}") for heading in ("Summary", "The model", "Sign-off", "Appendix A")]
    assert places == sorted(places) and "<b>" not in page and "The mean of y under treatment minus" in page
    for name in ("estimate", "std_error", "conf_low", "conf_high", "p_value"):
        assert summary["r"][name] == pytest.approx(row[name], rel=1e-8) and summary["python"][name] == pytest.approx(
            row[name]
        )
    assert f"{row['conf_low']:.4f} to {row['conf_high']:.4f}" in page
    assert ParityRecord.from_dict(json.loads(record.to_json())).to_html() == page


@base_r
@pytest.mark.parametrize("from_file", [True, False])
def test_the_export_reruns_in_r_alone_and_keeps_text_as_text(from_file, tmp_path):
    label, column = 'é"); file.create("ran"); ("\\', "größe'); file.create('ran"
    data = TRIAL.with_columns(pl.col("treatment").replace("trt.2", label)).rename({"xc": column})
    data.write_csv(path := tmp_path / "a\"); file.create('ran') #.csv")
    keys = {"formula": f"y ~ `{column}`", "treatments": label, "table": BASE["table"].rename({"trt.2": label})}
    keys |= {"where": f"`{column}` > -2.3000000000000003", "subgroup": "xb"}
    record = pyrobincid.parity(path if from_file else data, **PLAN | keys, export=tmp_path / "first")
    path.unlink()
    folder = shutil.move(tmp_path / "first", tmp_path / "moved here")
    assert record.passed and record.to_dict()["reading"]["checked"] == from_file
    assert printed_estimates(folder) == pytest.approx(record.tidy().filter(quantity="effect")["python"].to_list())
    assert not list(tmp_path.rglob("ran"))


@pytest.mark.robincid
def test_an_export_replaces_only_an_earlier_one(tmp_path):
    for method in ("aipw", "saipw"):
        record = pyrobincid.parity(EXAMPLE, **PLAN | {"method": method}, export=tmp_path / "out")
    assert printed_estimates(tmp_path / "out") == pytest.approx([record.to_dict()["summary"][0]["python"]["estimate"]])
    (tmp_path / "check.R").write_text("mine")
    with refused("has a check.R of its own"):
        pyrobincid.parity(EXAMPLE, **PLAN, export=tmp_path)
    assert (tmp_path / "check.R").read_text() == "mine"


def test_a_version_1_record_opens_whole():
    stored = json.loads((Path(__file__).parent / "recorded" / "record_v1.json").read_text())
    record = ParityRecord.from_dict(stored)
    assert record.to_dict() == stored and record.tidy().height == 17 and "trt.2 vs trt.1, ipw" in str(record)
    assert "reading, filtering and dropping rows were not checked" in record.to_html()


@pytest.mark.robincid
def test_version_1_s_keys_keep_their_meaning():
    stored = json.loads((Path(__file__).parent / "recorded" / "record_v1.json").read_text())
    now = pyrobincid.parity(EXAMPLE, **stored["plan"]).to_dict()
    assert set(stored) <= set(now) and set(stored["versions"]) <= set(now["versions"])
    assert list(now["data"]) == list(stored["data"])
    assert list(now["data"].values())[:3] == list(stored["data"].values())[:3]
    for before, after in zip(stored["quantities"], now["quantities"], strict=True):
        assert after == pytest.approx(before, abs=1e-10)
