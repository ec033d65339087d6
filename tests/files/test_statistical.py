"""SAS, Stata and SPSS files: the numbers stored, read as those programs define them."""

from datetime import date, datetime, timedelta

import numpy as np
import pandas as pd
import polars as pl
import pyreadstat
import pytest

import pyrobincid
from pyrobincid._meaning import Meaning
from tests.files.opening import Opened, run_r
from tests.helpers import refused

DAY, MOMENT, SPAN = date(2021, 5, 1), datetime(2021, 5, 1, 8, 30, 15, 500_000), timedelta(hours=27, seconds=1.5)
SAS_DAYS, SAS_SECONDS = (DAY - date(1960, 1, 1)).days, (MOMENT - datetime(1960, 1, 1)).total_seconds()
SPSS_SECONDS = (MOMENT - datetime(1582, 10, 14)).total_seconds()
FORMATS = {
    "xpt": [
        (
            "DATE DATE11. YYMMDD10. DDMMYYP10. MONYY7. E8601DA. IS8601DA. YYQ6. WORDDATX20. NLDATE. YEAR4.",
            SAS_DAYS,
            DAY,
        ),
        ("DATETIME22.3 E8601DT19. E8601DN. DTDATE9. DATEAMPM. NLDATM. B8601DZ. TOD8.", SAS_SECONDS, MOMENT),
        ("TIME5. TIME12.2 HHMM. MMSS. HOUR. TOD8. E8601TM. TIMEAMPM.", SPAN.total_seconds(), SPAN),
        ("BEST12. COMMA8.2 DAYSFMT. TIMEPT.", 12, 12),
    ],
    "sav": [
        ("DATE11 DATE9 ADATE8 EDATE10 JDATE7 SDATE10 QYR8 MOYR6 WKYR10", SPSS_SECONDS // 86_400 * 86_400, DAY),
        ("DATETIME17 DATETIME23.2 YMDHMS19", SPSS_SECONDS, MOMENT),
        ("TIME5 TIME11.2 DTIME12 MTIME8.2", SPAN.total_seconds(), SPAN),
        ("WKDAY3 MONTH9 F8.2", 3, 3),
    ],
    "dta": [
        ("%td %tdCCYY-NN-DD %-td %d %dD_m_Y %-dN/D/Y", SAS_DAYS, DAY),
        ("%tc %tcDDmonCCYY_HH:MM %tcHH:MM", SAS_SECONDS * 1000, MOMENT),
        ("%tC", (SAS_SECONDS + 27) * 1000, MOMENT),
        ("%tcHH:MM:SS", SPAN.total_seconds() * 1000, SPAN),
        ("%tw", 61 * 52 + 51, date(2021, 12, 24)),
        ("%tm %tmCCYY!mNN", 61 * 12 + 4, DAY),
        ("%tq", -1, date(1959, 10, 1)),
        ("%th", 61 * 2 + 1, date(2021, 7, 1)),
        ("%ty %tg %9.0g", 2021, 2021),
    ],
}
WRITERS = {"xpt": pyreadstat.write_xport, "sav": pyreadstat.write_sav, "dta": pyreadstat.write_dta}


@pytest.mark.parametrize("ending", FORMATS)
def test_dates_and_times_in_any_display_format(ending, tmp_path):
    cases = [(name, stored, meant) for names, stored, meant in FORMATS[ending] for name in names.split()]
    frame = pd.DataFrame({f"v{at}": [np.nan, stored] for at, (_, stored, _) in enumerate(cases)})
    path = tmp_path / f"d.{ending}"
    WRITERS[ending](frame, path, variable_format={f"v{at}": case[0] for at, case in enumerate(cases)})
    opened = Opened(path)
    for column, (name, _, meant) in zip(frame, cases, strict=True):
        assert opened[column] == [None, meant], name
        assert opened.meaning(column).unit == ("seconds" if meant == SPAN else None), name


@pytest.mark.parametrize("ending", WRITERS)
def test_blank_text(ending, tmp_path):
    WRITERS[ending](pd.DataFrame({"flag": ["Y", "", " x"], "n": 1.0}), path := tmp_path / f"d.{ending}")
    assert (Opened(path)["flag"], Opened(path).meaning("flag")) == (["Y", "", " x"], Meaning(blank_text=True))
    assert pyrobincid.read_data(path)["flag"].to_list() == ["Y", None, " x"]


def test_spss_declared_missing_values(tmp_path):
    pyreadstat.write_sav(
        pd.DataFrame({"n": [1, 99, -3], "s": ["m", "?", "f"]}),
        tmp_path / "d.sav",
        missing_ranges={"n": [99, {"lo": -9, "hi": -1}], "s": ["?"]},
        variable_value_labels={"n": {99: "unknown", 1: "one"}, "s": {"m": "male", "f": "female"}},
    )
    opened = Opened(tmp_path / "d.sav")
    assert (opened["n"], opened["s"]) == ([1, None, None], ["m", None, "f"])
    assert opened.meaning("n").labels == ((1, "one"), (99, "unknown"))
    assert pyrobincid.read_data(tmp_path / "d.sav").schema["s"] == pl.Enum(["female", "male"])


@pytest.mark.parametrize("version", [114, 117, 118])
def test_stata_floats_and_text(version, tmp_path):
    frame = pd.DataFrame({"dose": np.float32([0.1]), "site": ["café"], "note": ["né"]})
    long_text = {"convert_strl": ["note"]} if version > 114 else {}
    frame.to_stata(tmp_path / "d.dta", version=version, write_index=False, **long_text)
    read = pyrobincid.read_data(tmp_path / "d.dta", encoding="latin_1" if version < 118 else "koi8_r")
    assert (read.schema["dose"], read.row(0)[1:]) == (pl.Float32, ("café", "né"))


def test_encoding_serves_only_a_file_that_declares_none(tmp_path):
    pyreadstat.write_sav(pd.DataFrame({"site": ["Łódź"]}), tmp_path / "d.sav")
    assert Opened(tmp_path / "d.sav", encoding="cp1250")["site"] == ["Łódź"]
    pyreadstat.write_xport(pd.DataFrame({"site": ["????"], "n": [1.0]}), path := tmp_path / "d.xpt")
    path.write_bytes(path.read_bytes().replace(b"????", "Łódź".encode("mac_latin2")))
    assert Opened(path, encoding="mac_latin2")["site"] == ["Łódź"]
    assert Opened(path, encoding="ascii")["n"] == [1]
    with refused("not ascii text"):
        Opened(path, encoding="ascii").series("site")
    with refused("Unknown encoding 'rot13'"):
        Opened(path, encoding="rot13")


def test_a_transport_file_of_two_data_sets_is_refused(tmp_path):
    pyreadstat.write_xport(pd.DataFrame({"n": [1.0]}), path := tmp_path / "d.xpt", file_format_version=5)
    path.write_bytes(path.read_bytes() + path.read_bytes()[240:])
    with refused("holds 2 data sets"):
        Opened(path)


@pytest.mark.parametrize("version", [5, 8])
def test_a_transport_file_that_was_cut_short_is_noticed(version, tmp_path):
    frame = pd.DataFrame({"n": [1.5] * 80, "s": "abc"})
    pyreadstat.write_xport(frame, path := tmp_path / "d.xpt", file_format_version=version)
    content = path.read_bytes()
    assert not Opened(path).log.warnings
    path.write_bytes(content[:-11])
    assert "may be cut short" in Opened(path).log.lines()[0]
    path.write_bytes(content[:-80])
    with refused("middle of a row"):
        Opened(path)


@pytest.mark.base_r
def test_files_that_haven_wrote(tmp_path):
    run_r(
        tmp_path,
        """
        library(haven)
        d <- data.frame(day = as.Date("2021-05-01") + 0:1, at = as.POSIXct("2021-05-01 08:30:15.5", tz = "UTC"))
        d$site <- "\\u0141\\u00f3d\\u017a"
        d$n <- c(1, tagged_na("A"))
        write_xpt(d, "d.xpt"); write_sas(d, "d.sas7bdat")
        d$n <- labelled(c(1, tagged_na("a")), c(one = 1, refused = tagged_na("a")))
        write_dta(d, "d.dta")
        d$n <- c(1, NA)
        write_sav(d, "d.zsav", compress = "zsav")
        """,
    )
    for ending in ("xpt", "sas7bdat", "dta", "zsav"):
        opened = Opened(tmp_path / f"d.{ending}")
        assert (opened["day"][0], opened["at"][0], opened["site"][0], opened["n"]) == (DAY, MOMENT, "Łódź", [1, None])
    assert Opened(tmp_path / "d.dta").meaning("n").labels == ((1, "one"),)
    assert Opened(tmp_path / "d.sas7bdat", encoding="cp1250")["site"][0] == "Łódź"
