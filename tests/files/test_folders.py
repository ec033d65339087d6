"""Folders of Parquet files: every file is read or named, and every value keeps its worth."""

from datetime import date, datetime, timedelta
from decimal import Decimal

import pandas as pd
import polars as pl
import pytest

from pyrobincid._files import parquet
from tests.files.opening import Opened
from tests.helpers import refused

NOON = datetime(2021, 5, 1, 12)
NANOSECOND = pl.Series([10**18 + 1]).cast(pl.Datetime("ns"))


@pytest.fixture(params=["by slices", "by pages"])
def folder_of(request, tmp_path, monkeypatch):
    if request.param == "by pages":
        monkeypatch.setattr(parquet, "_LARGE_FILE", 0)
        monkeypatch.setattr(parquet, "_HUGE_GROUP", 4)

    def written(*columns):
        for name, column in zip("abc", columns, strict=False):
            pl.DataFrame({"y": pl.concat([pl.Series(column)] * 5)}).write_parquet(tmp_path / f"{name}.parquet")
        return Opened(tmp_path)

    return written


@pytest.mark.parametrize(
    ("first", "second", "dtype"),
    [
        ([1], [0.5], pl.Float64),
        ([0.5], [1], pl.Float64),
        (pl.Series([1], dtype=pl.Int8), [1000], pl.Int64),
        ([-1], pl.Series([2**64 - 1], dtype=pl.UInt64), pl.Int128),
        ([2**53 + 1], [2.0], pl.Int64),
        (pl.Series([0.5], dtype=pl.Float32), [1 / 3], pl.Float64),
        ([Decimal("1.5")], [Decimal("1.125")], pl.Decimal(38, 3)),
        ([None], ["a"], pl.String),
        (pl.Series([None], dtype=pl.Boolean), [date(2021, 5, 1)], pl.Date),
        (pl.Series([None], dtype=pl.String), [0.5], pl.Float64),
        (pl.Series([None], dtype=pl.Float64), pl.Series(["a"], dtype=pl.Enum(["b", "a"])), pl.Enum(["b", "a"])),
        (pl.Series([], dtype=pl.String), [0.5], pl.Float64),
        (pl.Series([NOON], dtype=pl.Datetime("ms")), [NOON + timedelta(microseconds=1)], pl.Datetime("us")),
        (pl.Series([timedelta(1)], dtype=pl.Duration("ms")), [timedelta(microseconds=1)], pl.Duration("us")),
    ],
)
def test_types_that_differ_are_joined_without_loss(first, second, dtype, folder_of):
    opened = folder_of(first, second)
    assert opened.series("y").dtype == dtype
    assert opened["y"] == list(first) * 5 + list(second) * 5
    assert not opened.log.warnings


def test_a_nanosecond_is_kept(folder_of):
    assert folder_of([NOON], NANOSECOND).series("y").to_physical()[-1] == 10**18 + 1


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ([2**53 + 1], [0.5]),
        ([1], ["1"]),
        ([True], [2]),
        ([date(2021, 5, 1)], [NOON]),
        ([NOON], pl.Series([NOON]).dt.replace_time_zone("Asia/Tokyo")),
        ([datetime(9999, 1, 1)], NANOSECOND),
    ],
)
def test_other_types_are_refused_by_name(first, second, folder_of):
    with refused("column 'y' .* in a.parquet and .* in b.parquet"):
        folder_of(first, second).series("y")


def test_what_a_common_type_cannot_say_is_warned_of(folder_of):
    opened = folder_of(pl.Series(["a"], dtype=pl.Enum(["a"])), ["b"])
    assert opened["y"] == ["a"] * 5 + ["b"] * 5 and "different levels" in opened.log.lines()[0]
    opened = folder_of(pl.Series([0.1], dtype=pl.Float32), [0.1])
    assert opened["y"][-1] == 0.1 and "32-bit" in opened.log.lines()[0]


def test_levels_outlast_a_file_without_values(tmp_path):
    pd.DataFrame({"r": [None]}).to_parquet(tmp_path / "a.parquet")
    pd.DataFrame({"r": pd.Categorical(["x"], ["y", "x"], ordered=True)}).to_parquet(tmp_path / "b.parquet")
    assert Opened(tmp_path).series("r").equals(pl.Series("r", [None, "x"], pl.Enum(["y", "x"])), check_dtypes=True)


def write(root, *names):
    for at, name in enumerate(names):
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        pl.DataFrame({"y": [at]}).write_parquet(root / name)
    return root


def test_parquet_under_its_other_names(tmp_path):
    opened = Opened(write(tmp_path, "a.parquet", "b.parquet.gzip", "c.PARQUET.snappy", "d.pqt", "e", "f.zst"))
    assert opened["y"] == [0, 1, 2, 3, 4, 5] and not opened.log.notes


def test_whatever_is_left_out_is_named(tmp_path):
    doubtful = [".b.parquet", "_temporary/0/c.parquet", "a.parquet.bak", "d.parquet.tmp", "gone.parquet", "site.csv"]
    write(tmp_path, "a.parquet", *doubtful[:4], "_metadata")
    (tmp_path / "gone.parquet").symlink_to(tmp_path / "absent")
    harmless = ["README.md", "_SUCCESS", ".a.parquet.crc"]
    for name in ("site.csv", *harmless):
        (tmp_path / name).write_text("y\n1\n")
    opened = Opened(tmp_path)
    (note,), (warning,) = opened.log.notes, opened.log.warnings
    assert opened["y"] == [0]
    assert set(note.partition(": ")[2][:-1].split(", ")) == {*doubtful, *harmless, "_metadata"}
    assert f"may hold rows: {', '.join(doubtful)}." in warning


@pytest.mark.parametrize("pattern", ["", "**/*.parquet", "*/*.parquet"])
def test_links_are_followed_and_no_file_is_read_twice(pattern, tmp_path):
    root = write(tmp_path, "trial/k=1/a.parquet", "archive/a.parquet", "other.parquet") / "trial"
    (root / "k=2").symlink_to(tmp_path / "archive")
    (root / "k=0").symlink_to(root / "k=1")
    if pattern != "*/*.parquet":
        (root / "k=1" / "loop").symlink_to(root)
        (root / "up").symlink_to(tmp_path)
    opened = Opened(root / pattern)
    assert (opened["k"], opened["y"]) == ([1, 2], [0, 1])
    assert "k=0/a.parquet" in opened.log.notes[0]
    assert pattern or "k=1/loop, up" in opened.log.notes[0]


def test_a_glob_names_the_folders_and_hidden_files_that_it_matches(tmp_path):
    opened = Opened(write(tmp_path, "a.parquet", "b.parquet/part-0.parquet", ".c.parquet") / "*.parquet")
    assert opened["y"] == [0] and "may hold rows: .c.parquet, b.parquet." in opened.log.lines()[0]


def test_a_folder_that_may_not_be_opened_is_named(tmp_path, monkeypatch):
    write(tmp_path, "a.parquet", "locked/b.parquet")
    monkeypatch.setattr("os.access", lambda path, _: path.name != "locked")  # a mode would not stop root
    opened = Opened(tmp_path)
    assert opened["y"] == [0] and "may hold rows: locked." in opened.log.lines()[0]


def test_a_damaged_file_is_named(tmp_path):
    (write(tmp_path, "a.parquet") / "b.parquet").write_bytes(b"PAR1")
    with refused("Cannot read b.parquet"):
        Opened(tmp_path)
