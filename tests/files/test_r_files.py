"""Files that R wrote give the values that R was given."""

import re
import struct
from datetime import UTC, date, datetime, timedelta
from pathlib import Path

import numpy as np
import polars as pl
import pytest

import pyrobincid
from pyrobincid._meaning import Meaning
from tests.files.opening import Opened, run_r
from tests.helpers import refused

pytestmark = pytest.mark.base_r
FILES = "gzip.rds bzip2.rds xz.rds version2.rds ascii.rds native.rds version2.rda workspace.RData ascii.RData"
INSTANTS = [datetime(2021, 10, 31, 0, 30, tzinfo=UTC), datetime(2021, 10, 31, 1, 30, 0, 250_000, tzinfo=UTC), None]
VALUES = {
    "double": [1 / 3, None, None],
    "integer": [1, None, -3],
    "logical": [True, None, False],
    "text": ['a "b"\n\\', None, ""],
    "utf8": ["Łódź", "NA", "x"],
    "latin1": ["café", "é", None],
    "factor": ["b", None, "a"],
    "na_level": ["a", "NA", "a"],
    "date": [date(2021, 5, 1), None, date(1959, 12, 31)],
    "idate": [date(2021, 5, 1), None, date(1969, 12, 31)],
    "hms": [timedelta(hours=25), timedelta(seconds=0.5), None],
    "coded": [2, 1, None],
    "spss": [1, None, None],
    "spss_text": ["m", None, None],
    "sequence": [1, 2, 3],
    "real_sequence": [4, 3, 2],
    "deferred": ["1e+05", "0.3", "123456"],
    "deferred_integer": ["100000", None, "7"],
    "wrapped": [1, 2.5, 7],
    "scaled": [-1, 0, 1],
    "matrix": [[1, 4], [2, 5], [3, 6]],
    "surv": [{"time": 5, "status": 1}, {"time": 6, "status": 0}, {"time": 7, "status": 1}],
    "raw": [0, 16, 255],
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return run_r(tmp_path_factory.mktemp("r"), Path(__file__).with_name("write_r_files.R").read_text())


@pytest.fixture
def opened(folder):
    return Opened(folder / "gzip.rds")


@pytest.mark.parametrize("name", FILES.split())
def test_each_way_of_saving(name, folder):
    opened = Opened(folder / name)
    assert {column: opened[column] for column in VALUES} == VALUES
    assert not opened.log.warnings


def test_levels_codes_and_long_integers(opened):
    assert opened.series("factor").dtype == pl.Enum(["b", "unused", "a"])
    assert (opened.meaning("factor").ordered, opened.meaning("ordered").ordered) == (False, True)
    assert opened.meaning("coded") == Meaning(labels=((1, "one"), (2, "two")))
    assert opened.meaning("spss_text") == Meaning(labels=(("m", "male"),))
    assert opened["big"] == [2**53 + 1, None, -1]


@pytest.mark.parametrize("column", ["paris", "broken_down"])
def test_a_datetime_keeps_its_zone(column, opened):
    assert opened.series(column).dtype == pl.Datetime("us", "Europe/Paris")
    assert opened.series(column).dt.convert_time_zone("UTC").to_list() == INSTANTS


@pytest.mark.parametrize(("zone", "hour"), [("UTC", 0), ("Asia/Tokyo", 9)])
def test_a_datetime_without_a_zone_shows_the_hour_that_r_shows(zone, hour, opened, monkeypatch):
    monkeypatch.setenv("TZ", zone)
    assert opened["no_zone"][0].replace(tzinfo=None) == datetime(1970, 1, 1, hour)


def test_difftime_counts_its_own_unit(opened, folder):
    units = {"secs": "seconds", "mins": "minutes", "hours": "hours", "days": "days", "weeks": "weeks"}
    frame = pyrobincid.read_data(folder / "gzip.rds")
    for column, unit in units.items():
        assert (opened[column][1], opened.meaning(column).unit) == (timedelta(**{unit: -2}), unit)
        np.testing.assert_allclose(frame[column], [1 / 3, -2, np.nan], rtol=2e-9)


def test_what_a_date_cannot_hold_is_warned_of(opened):
    assert opened["odd_date"] == [date(2021, 5, 1), None, None]
    assert re.search("infinite.*time of day", " ".join(opened.log.lines()))


@pytest.mark.parametrize("column", ["list", "nested", "complex"])
def test_a_column_of_no_use_fails_only_when_used(column, opened, folder):
    with refused(f"column '{column}' of gzip.rds.*plain vector"):
        opened.series(column)
    with pytest.warns(pyrobincid.DataWarning, match=f"'{column}'.*left out"):
        assert column not in pyrobincid.read_data(folder / "gzip.rds")


def test_frames_inside_a_list_and_without_rows(folder):
    assert pyrobincid.read_data(folder / "list.rds", "second").columns == ["integer"]
    assert pyrobincid.read_data(folder / "empty.rds").shape == (0, 6)
    with refused("several data frames: 'first', 'second'"):
        Opened(folder / "list.rds")


def test_encodings(folder, tmp_path):
    assert Opened(folder / "unmarked2.rds", encoding="windows_1250")["site"] == ["Łódź"]
    assert Opened(folder / "gzip.rds", encoding="koi8_r")["latin1"] == VALUES["latin1"]
    with pytest.warns(pyrobincid.DataWarning, match="Windows-1252"):
        pyrobincid.read_data(folder / "unmarked2.rds")
    content = (folder / "unmarked3.rds").read_bytes()  # with the header that R writes on a Polish Windows
    (tmp_path / "d.rds").write_bytes(content[:14] + struct.pack(">i", 6) + b"CP1250" + content[18 + content[17] :])
    assert Opened(tmp_path / "d.rds", encoding="koi8_r")["site"] == ["Łódź"]


def test_a_damaged_file_raises_only_our_errors(folder, tmp_path):
    content, generator = (folder / "version2.rds").read_bytes(), np.random.default_rng(1)
    for at in generator.integers(20, len(content), 20):
        (tmp_path / "d.rds").write_bytes(content[:at])
        with refused("Cannot read d.rds: it is damaged or cut short"):
            Opened(tmp_path / "d.rds")
