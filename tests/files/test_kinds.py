"""Kinds of column in frames, Parquet and Arrow; and folders of Parquet files."""

from datetime import date, datetime, time, timedelta
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import pyrobincid
from tests.files.opening import Opened
from tests.helpers import refused

KINDS = pd.DataFrame(
    {
        "rank": pd.Categorical(["high", None, "low"], ["low", "unused", "high"], ordered=True),
        "arm": pd.Categorical(["placebo", "drug", "drug"], ["placebo", "drug"]),
        "at": pd.to_datetime(["2021-05-01 00:30", None, "2021-01-01 00:00"]).tz_localize("Asia/Tokyo"),
        "offset": pd.to_datetime(["2021-05-01 00:30+05:30"] * 3),
        "span": pd.to_timedelta([90, None, 1.5], unit="m"),
        "day": [date(2021, 5, 1), None, date(2021, 1, 1)],
        "clock": [time(8, 30), None, time(0)],
        "cost": [Decimal("1.10"), None, Decimal("22.255")],
        "dose": np.float32([0.1, 0.2, 0.3]),
        "big": pd.array([2**53 + 1, None, 1], "Int64"),
        "unused": [{"a": [1]}, None, {"a": []}],
    }
)


def written(write, name):
    return lambda folder: write(folder / name) or folder / name


def stream(path):
    with pa.ipc.new_stream(path, pa.table(KINDS).schema) as writer:
        writer.write(pa.table(KINDS))


CARRIERS = {
    "pandas": lambda _: KINDS,
    "pandas on arrow": lambda _: pa.table(KINDS).to_pandas(types_mapper=pd.ArrowDtype),
    "pyarrow": lambda _: pa.table(KINDS),
    "parquet": written(lambda path: KINDS.to_parquet(path, row_group_size=1), "d.parquet"),
    "feather": written(lambda path: KINDS.to_feather(path, chunksize=2), "d.feather"),
    "stream": written(stream, "d.arrows"),
}


@pytest.mark.parametrize("carrier", CARRIERS)
def test_kinds_survive(carrier, tmp_path):
    opened = Opened(CARRIERS[carrier](tmp_path))
    assert opened.series("rank").dtype == pl.Enum(["low", "unused", "high"])
    assert (opened["rank"], opened.meaning("rank").ordered) == (["high", None, "low"], True)
    if carrier != "pandas on arrow":  # where nothing says that this order is more than that of first occurrence
        assert (opened.series("arm").dtype, opened.meaning("arm").ordered) == (pl.Enum(["placebo", "drug"]), False)
    assert opened.series("at").dtype.time_zone == "Asia/Tokyo"
    assert (
        opened["at"][0].replace(tzinfo=None) == opened["offset"][0].replace(tzinfo=None) == datetime(2021, 5, 1, 0, 30)
    )
    assert opened["span"] == [timedelta(minutes=90), None, timedelta(seconds=90)]
    assert opened.series("dose").dtype == pl.Float32
    for column in ("day", "clock", "cost"):
        assert opened[column] == KINDS[column].tolist()
    assert opened["big"] == [2**53 + 1, None, 1]


@pytest.mark.parametrize(
    ("column", "levels"),
    [
        (pa.array(["yes", "no"]).dictionary_encode(), None),
        (pa.DictionaryArray.from_arrays([1, 0], ["yes", "no"]), ["yes", "no"]),
        (pa.DictionaryArray.from_arrays([0, 1], ["yes", "no"], ordered=True), ["yes", "no"]),
        (pl.Series(["yes", "no"], dtype=pl.Categorical), None),
        (pl.Series(["yes", "no"], dtype=pl.Enum(["yes", "no"])), ["yes", "no"]),
    ],
)
def test_a_dictionary_has_levels_only_if_they_were_declared(column, levels, tmp_path):
    if isinstance(column, pl.Series):
        column.to_frame("r").write_parquet(tmp_path / "d.parquet")
        column.to_frame("r").write_ipc(tmp_path / "d.arrow")
    else:
        pq.write_table(table := pa.table({"r": column}), tmp_path / "d.parquet")
        with pa.ipc.new_file(tmp_path / "d.arrow", table.schema) as writer:
            writer.write(table)
    for name in ("d.parquet", "d.arrow"):
        dtype = Opened(tmp_path / name).series("r").dtype
        assert (dtype.categories.to_list() if dtype == pl.Enum else None) == levels


def parts(root, *folders):
    for at, folder in enumerate(folders):
        (root / folder).mkdir(parents=True, exist_ok=True)
        pl.DataFrame({"y": [at]}).write_parquet(root / folder / "part.parquet")
    return root


def test_only_folders_below_the_one_named_count(tmp_path):
    root = parts(tmp_path / "y=2024" / "_work" / "k=1", "v=1.1", "v=1.10", "v=1.1/_temporary/0", ".staging")
    for path in (root, root / "**" / "*.parquet"):
        assert pyrobincid.read_data(path).to_dicts() == [{"y": 0, "v": "1.1"}, {"y": 1, "v": "1.10"}]
    with refused("Delta Lake"):
        Opened(parts(root, "_delta_log"))


@pytest.mark.parametrize(
    ("names", "values"),
    [
        (["1", "__HIVE_DEFAULT_PARTITION__"], [1, None]),
        (["0.5", "2"], [0.5, 2]),
        (["2021-05-01"], [date(2021, 5, 1)]),
        (["2021-05-01%2008%3A30%3A00.000000"], [datetime(2021, 5, 1, 8, 30)]),
        (["false", "true"], [False, True]),
        (["NA", "a%2Fb"], ["NA", "a/b"]),
    ],
)
def test_partition_types(names, values, tmp_path):
    assert Opened(parts(tmp_path, *(f"k={name}" for name in names)))["k"] == values


def test_levels_that_only_the_pandas_metadata_declares(tmp_path):
    """So fastparquet writes them."""
    table = pa.table(KINDS[["rank"]])
    with pq.ParquetWriter(tmp_path / "d.parquet", table.schema, store_schema=False) as writer:
        writer.write(table)
        writer.add_key_value_metadata(table.schema.metadata)
    opened = Opened(tmp_path / "d.parquet")
    assert (opened.series("rank").dtype, opened.meaning("rank").ordered) == (pl.Enum(["low", "unused", "high"]), True)


def test_an_order_that_was_not_stored_is_not_made_up(tmp_path):
    KINDS[["rank"]].to_parquet(tmp_path / "d.parquet", use_dictionary=False)
    with pytest.warns(pyrobincid.DataWarning, match="does not store the levels of 'rank'"):
        assert pyrobincid.read_data(tmp_path / "d.parquet").schema["rank"] == pl.Categorical


def test_files_may_differ_in_unused_columns(tmp_path):
    pl.DataFrame({"y": [1], "u": [1], "v": [1]}).write_parquet(tmp_path / "a.parquet")
    pl.DataFrame({"u": ["x"], "y": [2], "z": [1]}).write_parquet(tmp_path / "b.parquet")
    assert Opened(tmp_path)["y"] == [1, 2]
    with refused("Cannot read"):
        Opened(tmp_path).series("v")


def test_files_that_disagree_on_levels_are_warned_of(tmp_path):
    for name, levels in (("a", ["x", "y"]), ("b", ["y", "x"])):
        pd.DataFrame({"r": pd.Categorical(["x"], levels, ordered=True)}).to_parquet(tmp_path / f"{name}.parquet")
    with pytest.warns(pyrobincid.DataWarning, match="different levels"):
        assert pyrobincid.read_data(tmp_path)["r"].to_list() == ["x", "x"]
