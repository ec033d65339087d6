"""Ordinary files that a library would take for something else."""

import json
import re
import zipfile
from datetime import date, datetime, timedelta

import pyarrow as pa
import pytest
import xlsxwriter

import pyrobincid
from pyrobincid._files import text
from tests.files.opening import Opened, run_r
from tests.helpers import refused

DATES = [*range(27, 32), 34, 35, 36, *range(50, 59), 71, 72, 73, 74, 81]
CELLS = dict.fromkeys(DATES, (44317, date(2021, 5, 1))) | {77: (44317.5, datetime(2021, 5, 1, 12))}
CELLS |= dict.fromkeys([32, 33, 75, 76, 78, 80], (0.25, timedelta(hours=6))) | {79: (2.5, timedelta(days=2.5))}
CELLS |= dict.fromkeys([37, 49, 59, 62, 67, 70], (44317, 44317))


def test_east_asian_and_thai_formats(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "d.xlsx") as book:
        sheet = book.add_worksheet()
        for at, (number, (stored, _)) in enumerate(CELLS.items()):
            sheet.write(0, at, f"f{number}")
            sheet.write(1, at, stored, book.add_format({"num_format": number}))
    with zipfile.ZipFile(tmp_path / "d.xlsx") as old, zipfile.ZipFile(tmp_path / "bare.xlsx", "w") as new:
        for name in old.namelist():  # XlsxWriter defines these numbers as General, and Excel does not
            new.writestr(name, re.sub(rb"<numFmts.*</numFmts>", b"", old.read(name)))
    frame = pyrobincid.read_data(tmp_path / "bare.xlsx")
    for number, (_, value) in CELLS.items():
        assert frame[f"f{number}"][0] == (value.total_seconds() if isinstance(value, timedelta) else value), number


def test_a_number_that_the_workbook_defines_keeps_its_definition(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "d.xlsx") as book:
        book.add_worksheet().write_column(0, 0, ["dose", 44317], book.add_format({"num_format": "0.000"}))
    with zipfile.ZipFile(tmp_path / "d.xlsx") as old, zipfile.ZipFile(tmp_path / "own.xlsx", "w") as new:
        for name in old.namelist():
            new.writestr(name, old.read(name).replace(b'numFmtId="164"', b'numFmtId="56"'))
    assert pyrobincid.read_data(tmp_path / "own.xlsx")["dose"].to_list() == [44317]


@pytest.mark.base_r
def test_east_asian_dates_in_xls(tmp_path):
    """readxl's example, which Excel wrote, with its dates' format changed from number 14 to 31."""
    run_r(tmp_path, 'file.copy(readxl::readxl_example("deaths.xls"), "western.xls")')
    style = re.compile(rb"(\xe0\x00\x14\x00..)\x0e\x00", re.DOTALL)
    content, changed = style.subn(b"\\1\x1f\x00", (tmp_path / "western.xls").read_bytes())
    (tmp_path / "d.xls").write_bytes(content)
    run_r(tmp_path, 'writeLines(format(readxl::read_xls("d.xls", range = "arts!E5:E15")[[1]]), "days")')
    births = pyrobincid.read_data(tmp_path / "d.xls", "arts").to_series(4)  # among the sheet's notes, so as text
    assert changed and births[2:12].to_list() == (tmp_path / "days").read_text().split()


def test_padded_values_and_na_in_dataset_json(tmp_path):
    kinds = {
        "decimal": (["  1.50", "    NA", " 1,234.5", "   "], [1.5, None, 1234.5, None]),
        "integer": ([f" {2**53 + 1}", "NA", 3, "."], [2**53 + 1, None, 3, None]),
        "date": (["2021-05-01 ", "NA", "", None], [date(2021, 5, 1), None, None, None]),
        "time": ([" 8:00:00", "      NA", "", None], [timedelta(hours=8), None, None, None]),
        "boolean": ([True, "NA", False, None], [True, None, False, None]),
        "string": ([" a", "NA", ".", None], [" a", "NA", ".", ""]),
    }
    columns = [{"name": kind, "dataType": kind, "targetDataType": "integer"} for kind in kinds]
    rows = list(zip(*(written for written, _ in kinds.values()), strict=True))
    (tmp_path / "d.json").write_text(json.dumps({"datasetJSONVersion": "1.1", "columns": columns, "rows": rows}))
    opened = Opened(tmp_path / "d.json")
    assert {kind: opened[kind] for kind in kinds} == {kind: meant for kind, (_, meant) in kinds.items()}


@pytest.mark.parametrize("start", ["x^2", "x\x01", "\x1f", "(µ/ý", "BZh91AY&SY", "PAR1"])
def test_a_block_of_text_may_start_with_anything(start, tmp_path, monkeypatch):
    monkeypatch.setattr(text, "_BLOCK", 50)
    (tmp_path / "d.csv").write_text("note,y\n" + "".join(f"{start}z,{y}\n" for y in range(30)), encoding="utf-8")
    opened = Opened(tmp_path / "d.csv")
    assert (opened["note"], opened["y"]) == ([f"{start}z"] * 30, list(map(str, range(30))))


@pytest.mark.parametrize("name", ["x^2", "PAR1", "PARE", "FEA1", "ORC"])
def test_a_first_column_may_have_any_name(name, tmp_path):
    (tmp_path / "d.tsv").write_text(f"{name}\ty\n1\t2\n")
    assert pyrobincid.read_data(tmp_path / "d.tsv").to_dicts() == [{name: 1, "y": 2}]


def zstandard(content):
    """In two frames, as a parallel compressor writes it."""
    return b"".join(pa.compress(part, "zstd", asbytes=True) for part in (content[:20], content[20:]))


@pytest.mark.base_r
def test_zstandard(tmp_path):
    run_r(
        tmp_path,
        """d <- data.frame(y = 1:999 / 4)
        saveRDS(d, "d.rds", compress = FALSE)
        save(d, file = "d.rda", compress = FALSE)
        write.csv(d, "d.csv", row.names = FALSE)""",
    )
    for path in (tmp_path / name for name in ("d.rds", "d.rda", "d.csv")):
        packed = zstandard(path.read_bytes())
        path.write_bytes(packed)
        assert pyrobincid.read_data(path)["y"].to_list() == [count / 4 for count in range(1, 1000)]
        path.write_bytes(packed[:-9])
        with refused(f"Cannot read {path.name}"):
            pyrobincid.read_data(path)
