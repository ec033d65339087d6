import pandas as pd
import polars as pl
import pyreadstat
import pytest
import rdata
import xlsxwriter
from polars.testing import assert_frame_equal

import pyrobincid
from pyrobincid._files.writing import replacing, write_rds
from tests.helpers import TABLE, TRIAL, analyze, assert_same, refused

DATA = TRIAL.with_columns(pl.col("xc") / 7)  # every digit of a double is in use
WRITERS = {
    "d.parquet": DATA.write_parquet,
    "d.arrow": DATA.write_ipc,
    "d.arrows": DATA.write_ipc_stream,
    "d.xlsx": DATA.write_excel,
    "d.rds": lambda path: write_rds(DATA, path),
    "d.dta": lambda path: pyreadstat.write_dta(DATA.to_pandas(), path),
    "d.sav": lambda path: pyreadstat.write_sav(DATA.to_pandas(), path),
    "d.xpt": lambda path: pyreadstat.write_xport(DATA.to_pandas(), path),
}


@pytest.mark.parametrize("name", WRITERS)
def test_each_format(name, tmp_path):
    WRITERS[name](tmp_path / name)
    assert_same(analyze(tmp_path / name), analyze(DATA), rtol=1e-13)


@pytest.mark.parametrize("name", [*WRITERS, "d.sas7bdat", "d.rda"])
def test_a_damaged_file_is_named(name, tmp_path):
    (tmp_path / name).write_bytes(b"not what the name says" * 50)
    with refused(f"Cannot read {name}"):
        analyze(tmp_path / name)


@pytest.mark.parametrize(
    "convert",
    [
        pl.DataFrame.lazy,
        pl.DataFrame.to_arrow,
        pl.DataFrame.to_pandas,
        lambda f: f.to_pandas().convert_dtypes(),
        lambda f: f.to_pandas().astype({"t": "category"}),
        lambda f: f.to_pandas(use_pyarrow_extension_array=True),
        lambda f: f.to_pandas().astype(object),
        lambda f: f.with_columns(pl.col("t").cast(pl.UInt8), pl.col("subtype").cast(pl.Float32)),
    ],
)
def test_each_kind_of_frame(convert):
    before = DATA.clone()
    assert_same(analyze(convert(DATA), table=convert(TABLE)), analyze(DATA))
    assert_frame_equal(DATA, before)


def test_pandas_missing_values_are_missing():
    frame = DATA.to_pandas().astype({"xb": "Int64", "treatment": "category"})
    frame.loc[0, "xb"], frame.loc[1, "treatment"], frame.loc[2, "xc"] = pd.NA, None, float("nan")
    assert_same(analyze(frame, missing="drop"), analyze(DATA[3:]))


def test_parquet_globs_and_partitioned_folders(tmp_path):
    data = DATA.with_columns(pl.col("t").cast(str).str.zfill(3))
    for (site,), part in data.group_by("t"):
        (tmp_path / f"t={site}").mkdir()
        part.drop("t").write_parquet(tmp_path / f"t={site}" / "0.parquet")
    (tmp_path / "_SUCCESS").touch()
    for path in (tmp_path, tmp_path / "*" / "*.parquet"):
        assert sorted(pyrobincid.read_data(path)["t"].unique()) == ["001", "002", "003"]
        assert_same(analyze(path), analyze(DATA))


@pytest.mark.parametrize("write", [pyreadstat.write_dta, pyreadstat.write_sav])
def test_value_labels_become_levels(write, tmp_path):
    path = tmp_path / ("d.dta" if write is pyreadstat.write_dta else "d.sav")
    labels = {"arm": {1: "placebo", 2: "drug"}, "age": {99: "unknown"}}
    write(pd.DataFrame({"arm": [2, 1, 1], "age": [40, 99, 50]}), path, variable_value_labels=labels)
    frame = pyrobincid.read_data(path)
    assert frame.schema["arm"] == pl.Enum(["placebo", "drug"])
    assert frame.rows() == [("drug", 40), ("placebo", 99), ("placebo", 50)]


def test_sheets(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "d.xlsx") as book:
        DATA.write_excel(book, "patients", position="B3")
        book.get_worksheet_by_name("patients").write("B1", "Final export")
        TABLE.write_excel(book, "table")
        sheet = book.add_worksheet("mixed")
        for at, row in enumerate([("site", "x"), ("007", 1 / 3), ("012", "NA"), ("020", 1e-12)]):
            sheet.write_row(at, 0, row)
    path = tmp_path / "d.xlsx"
    assert_same(analyze(path, name="patients", table=path, table_name="table"), analyze(DATA), rtol=1e-13)
    assert pyrobincid.read_data(path, "mixed").rows() == [("007", 1 / 3), ("012", None), ("020", 1e-12)]
    with refused("several sheets: 'patients', 'table', 'mixed'"):
        analyze(path)
    with refused("Did you mean 'patients'"):
        analyze(path, name="patient")


def test_several_r_objects_are_listed(tmp_path):
    frame = pd.DataFrame({"x": [1.0]}, index=pd.RangeIndex(1, 2))
    rdata.write_rda(tmp_path / "d.rda", {"one": frame, "two": frame})
    with refused("'one', 'two'"):
        pyrobincid.read_data(tmp_path / "d.rda")


def test_a_missing_file_gets_the_nearest_name(tmp_path):
    DATA.write_csv(tmp_path / "trial.csv")
    with refused("Did you mean 'trial.csv'"):
        analyze(tmp_path / "trail.csv")


def test_a_failed_write_leaves_the_old_file(tmp_path):
    (tmp_path / "out").write_text("old")
    with pytest.raises(KeyboardInterrupt), replacing(tmp_path / "out") as draft:
        draft.write_text("half")
        raise KeyboardInterrupt
    assert [(file.name, file.read_text()) for file in tmp_path.iterdir()] == [("out", "old")]
