"""Kinds of column in Excel and Dataset-JSON; and formats that are only recognized."""

import bz2
import gzip
import json
import pickle
import zipfile
from datetime import date, datetime, timedelta

import fastexcel
import polars as pl
import pytest
import xlsxwriter

import pyrobincid
from tests.files.opening import Opened
from tests.helpers import TRIAL, refused

AS_EXCEL_ENDS_IT = b'<extLst><ext xmlns:x15="x"><x15:workbookPr chartTrackingRefBase="1"/></ext></extLst></workbook>'
CELLS = {
    "day": ("d/m/yy", date(2021, 5, 1)),
    "at": ("yyyy-mm-dd hh:mm", datetime(2021, 5, 1, 8, 30, 15)),
    "clock": ("h:mm", timedelta(hours=8.5)),
    "span": ("[h]:mm:ss", timedelta(days=70, seconds=1)),
    "flag": ("General", True),
    "number": ("0.00", 1 / 3),
}


@pytest.mark.parametrize("from_1904", [False, True])
@pytest.mark.parametrize("error", ["#DIV/0!", "#SPILL!"])
def test_excel_cells(from_1904, error, tmp_path):
    with xlsxwriter.Workbook(tmp_path / "plain.xlsx", {"date_1904": from_1904}) as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, [*CELLS, "error"])
        for at, (display, value) in enumerate(CELLS.values()):
            stored = value / timedelta(days=1) if isinstance(value, timedelta) else value
            sheet.write(1, at, stored, book.add_format({"num_format": display}))
            sheet.write(2, at, "NA")
        sheet.write_formula(1, len(CELLS), "=1/0", None, "#DIV/0!")
        sheet.write(2, len(CELLS), 5)
    with zipfile.ZipFile(tmp_path / "plain.xlsx") as old, zipfile.ZipFile(tmp_path / "d.xlsx", "w") as new:
        for name in old.namelist():
            part = old.read(name).replace(b"#DIV/0!", error.encode())
            new.writestr(name, part.replace(b"</workbook>", AS_EXCEL_ENDS_IT))
    opened = Opened(tmp_path / "d.xlsx")
    for column in ("day", "at", "clock", "span"):
        assert opened[column] == [CELLS[column][1], None]
    assert opened.meaning("clock").unit == "seconds"
    assert pyrobincid.read_data(tmp_path / "d.xlsx")["flag", "number", "error"].rows() == [
        (True, 1 / 3, None),
        (None, None, 5),
    ]


def test_a_sheet_is_loaded_once_for_its_text_and_once_for_its_digits(tmp_path, monkeypatch):
    TRIAL.head().write_excel(tmp_path / "d.xlsx")
    loads, load = [], fastexcel.ExcelReader.load_sheet
    monkeypatch.setattr(fastexcel.ExcelReader, "load_sheet", lambda *a, **k: loads.append(k["dtypes"]) or load(*a, **k))
    pyrobincid.read_data(tmp_path / "d.xlsx")
    assert loads == ["string", "float"]


def test_points_are_doubted_beside_decimal_commas_only_in_text_cells(tmp_path):
    pl.DataFrame({"a": ["1,5"], "typed": ["2.000"], "number": [1.234]}).write_excel(tmp_path / "d.xlsx")
    assert pyrobincid.read_data(tmp_path / "d.xlsx").row(0) == (1.5, "2.000", 1.234)


JSON_COLUMNS = [
    ({"dataType": "string"}, "Łódź", "Łódź", ""),
    ({"dataType": "integer"}, 2**53 + 1, 2**53 + 1, None),
    ({"dataType": "float"}, 1, 1.0, None),
    ({"dataType": "decimal", "targetDataType": "decimal"}, "1,234.50", 1234.5, None),
    ({"dataType": "boolean"}, True, True, None),
    ({"dataType": "date"}, "2021-05", "2021-05", ""),
    ({"dataType": "date", "targetDataType": "integer"}, "2021-05-01", date(2021, 5, 1), None),
    ({"dataType": "datetime", "targetDataType": "integer"}, "2021-05-01T08:30", datetime(2021, 5, 1, 8, 30), None),
    ({"dataType": "time", "targetDataType": "integer"}, "25:30:01", timedelta(hours=25.5, seconds=1), None),
    ({"dataType": "integer", "displayFormat": "DATE9."}, 1, date(1960, 1, 2), None),
]


@pytest.mark.parametrize("ending", ["json", "ndjson"])
def test_dataset_json(ending, tmp_path):
    columns = [{"name": f"V{at}", **case[0]} for at, case in enumerate(JSON_COLUMNS)]
    rows = [[case[1] for case in JSON_COLUMNS], [None] * len(columns)]
    about = {"datasetJSONVersion": "1.1.0", "records": 2, "columns": columns}

    def saved(rows):
        lines = [about | {"rows": rows}] if ending == "json" else [about, *rows]
        text = "\r\n".join(json.dumps(line, ensure_ascii=False) for line in lines)
        (tmp_path / f"d.{ending}").write_bytes(text.encode("utf-8-sig"))
        return tmp_path / f"d.{ending}"

    opened = Opened(saved(rows), encoding="cp1252")
    assert [opened[column["name"]] for column in columns] == [list(case[2:]) for case in JSON_COLUMNS]
    assert opened.meaning("V0").blank_text and opened.meaning("V8").unit == "seconds"
    with refused("declares 2 records, but holds 1"):
        Opened(saved(rows[:1]))
    with refused("Row 2 .* 10 values"):
        Opened(saved([rows[0], [1]]))
    with refused("column 'V3'.*'1,5'"):
        Opened(saved([rows[0], ["1,5"] * 10])).series("V3")


@pytest.mark.parametrize(
    ("name", "content", "words"),
    [
        ("d.xpt", b"**COMPRESSED** " * 9, "SAS CPORT"),
        ("d.xls", b"<html><table><tr><td>1,2", "HTML page"),
        ("d.csv", b"SQLite format 3\0", "SQLite"),
        ("d.csv", b"PK\x03\x04" + bytes(40), "zip archive"),
        ("d.xlsx", b"PK\x03\x04" + bytes(40), "cut short"),
        ("d.dat", pickle.dumps([1]), "pickle"),
        ("d.por", b"a,b\n1,2\n", "SPSS portable"),
        ("d.ods", b"PK", "OpenDocument"),
        ("d.feather", b"FEA1\0\0\0\0", "Feather version 1"),
        ("d.parquet", b"version https://git-lfs", "Git LFS"),
        ("d.txt", b'[{"a": 1, "b": 2},\n{"a": 1, "b": 2}]', "not CDISC Dataset-JSON"),
        ("d.json", b'{"clinicalData": {}}', "Dataset-JSON 1.0"),
        ("d.gz", gzip.compress(b"<stata_dta>"), "compressed dta file"),
    ],
    ids=range(13),
)
def test_a_format_that_cannot_be_read_is_named(name, content, words, tmp_path):
    (tmp_path / name).write_bytes(content)
    with refused(f"Cannot read {name}: it is .*{words}"):
        Opened(tmp_path / name)


def test_content_outranks_the_ending(tmp_path):
    TRIAL.write_parquet(tmp_path / "a.csv")
    TRIAL.head().write_excel(tmp_path / "b.xlsx")
    (tmp_path / "c.csv.bz2").write_bytes(bz2.compress(TRIAL.write_csv().encode()))
    for path in (tmp_path / "a.csv", (tmp_path / "b.xlsx").rename(tmp_path / "b.xls"), tmp_path / "c.csv.bz2"):
        assert pyrobincid.read_data(path).head().equals(TRIAL.head())
