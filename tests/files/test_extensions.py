"""Arrow's extension types, in each thing that can carry them."""

from datetime import datetime

import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from pyrobincid._files import parquet
from tests.files.opening import Opened, run_r
from tests.helpers import refused


def extended(values, name, metadata=b""):
    array = pa.array(values)
    field = pa.field("x", array.type, metadata={"ARROW:extension:name": name, "ARROW:extension:metadata": metadata})
    return pa.table([array], pa.schema([field]))


@pytest.fixture(params=["table", "parquet", "pages", "arrow", "stream", "frame", "query"])
def carried(request, tmp_path, monkeypatch):
    def opened(table):
        path = tmp_path / "d"
        if request.param in ("arrow", "stream"):
            with (pa.ipc.new_file if request.param == "arrow" else pa.ipc.new_stream)(path, table.schema) as writer:
                writer.write(table)
        else:
            pq.write_table(table, path)
        if request.param == "pages":
            monkeypatch.setattr(parquet, "_has_huge_groups", lambda _: True)
        if request.param in ("frame", "query"):
            return Opened((pl.read_parquet if request.param == "frame" else pl.scan_parquet)(path))
        return Opened(table if request.param == "table" else path)

    return opened


@pytest.mark.parametrize("name", ["lab.units", "arrow.r.vctrs"])
def test_numbers_stay_numbers(name, carried):
    opened = carried(extended([0.5, None, 2], name, b"mg"))
    assert (opened.series("x").dtype, opened["x"]) == (pl.Float64, [0.5, None, 2])
    assert opened.source.no_rows(["x"]).schema == {"x": pl.Float64}
    assert name in opened.log.notes[0]


def test_files_whose_extensions_differ_are_refused(tmp_path):
    for name, unit in (("a", b"mg"), ("b", b"g")):
        pq.write_table(extended([1.0], "lab.units", unit), tmp_path / f"{name}.parquet")
    with refused("column 'x' .* in a.parquet and .* in b.parquet"):
        Opened(tmp_path).series("x")


def test_flags_of_eight_bits(carried):
    opened = carried(extended(pa.array([0, 2, None], pa.int8()), "arrow.bool8"))
    assert (opened.series("x").dtype, opened["x"]) == (pl.Boolean, [False, True, None])


def test_a_period_is_its_start(carried):
    table = pa.table(pd.DataFrame({"x": pd.PeriodIndex(["2021Q2", None], freq="Q")}))
    assert carried(table)["x"] == [datetime(2021, 4, 1), None]


@pytest.fixture(scope="module")
def prototype(tmp_path_factory):
    """As R's arrow package writes it."""
    code = """x <- haven::labelled_spss(c(1, 99), c(mild = 1, severe = 2), na_values = 99, label = "Grade")
    writeBin(serialize(vctrs::vec_ptype(x), NULL, ascii = TRUE), "prototype")"""
    return (run_r(tmp_path_factory.mktemp("r"), code) / "prototype").read_bytes()


@pytest.mark.base_r
def test_haven_s_labels_and_missing_codes(carried, prototype):
    opened = carried(extended([2.0, 99, 1], "arrow.r.vctrs", prototype))
    assert opened["x"] == [2, None, 1]
    assert (opened.meaning("x").labels, opened.meaning("x").title) == (((1, "mild"), (2, "severe")), "Grade")
