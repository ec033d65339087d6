"""Dates in each spelling that needs no format, and dates where a number is needed."""

import datetime
import math

import polars as pl
import pytest

from pyrobincid._errors import Log
from tests.columns.support import Stated, derived
from tests.helpers import TRIAL, analyze, assert_same, refused

APRIL = datetime.datetime(2021, 4, 1)
DAYS = "01APR2021|1apr2021|1 Apr 2021|01-Apr-2021|1 April 2021|1st April, 2021|April 1, 2021|Apr. 1 2021|2021-Apr-01"
TIMES = {
    **dict.fromkeys([*DAYS.split("|"), "Thu, 1 Apr 2021"], 0),
    **dict.fromkeys(["2021-04-01T08", "2021-04-01 08", "2021-04-01T08Z", "2021-04-01T10+02", "20210401T08"], 28_800),
    **dict.fromkeys(["2021-04-01T0830", "20210401T083000", "01APR2021:08:30:00", "1 Apr 2021 08:30"], 30_600),
    "2021-04-01T08:30:01,5": 30_601.5,
}


@pytest.mark.parametrize(("text", "seconds"), TIMES.items())
def test_spellings(text, seconds):
    source = Stated({"text": [text], "at": [APRIL + datetime.timedelta(seconds=seconds)]})
    assert derived(source, "as.Date(text)")[0].to_list() == [APRIL.date()]
    for condition in ("at == text", f'at == "{text}"', 'text >= "2021-04-01" & text < "2 Apr 2021"'):
        assert derived(source, condition)[0].to_list() == [True]


@pytest.mark.parametrize("text", ["2021", "2021-04", "2021---01", "2021-04-UN", "--04-01", "APR2021", "UNAPR2021"])
def test_a_partial_date_is_missing_and_counted(text):
    log = Log()
    assert derived(Stated({"text": [text, "2021-04-01", ""]}), "as.Date(text)", log)[0].null_count() == 2
    assert f"makes 1 value of text missing, such as {text!r}" in log.lines()[0]


@pytest.mark.parametrize("text", ["01/04/2021", "01-APR-21", "31APR2021", "1 Avr 2021", "1 Apr 20211"])
def test_a_doubtful_date_is_refused(text):
    with refused("add a format"):
        derived(Stated({"text": [text]}), "as.Date(text)")


def test_numbers_as_dates():
    source = Stated({"serial": [44_287], "digits": [20_210_401]})
    for right in ('serial, origin = "1899-12-30"', 'serial, "1899-12-30"', 'digits, "%Y%m%d"'):
        log = Log()
        assert derived(source, f"as.Date({right})", log)[0].to_list() == [APRIL.date()] and not log.warnings
    for wrong in ("as.Date(serial)", 'as.Date(serial, origin = "1900-01-01")', 'serial > "2021-01-01"'):
        log = Log()
        derived(source, wrong, log)
        assert "1899-12-30" in log.lines()[0]
    with refused("1899-12-30"):
        derived(source, "as.Date(as.character(serial))")


N = pl.col("id") + 19_500
DATA = TRIAL.with_columns(n=N, fraction=N + 0.25, day=N.cast(pl.Date), wait=pl.duration(days="t")).with_columns(
    at=pl.col("day").cast(pl.Datetime) + pl.duration(hours=6), iso=pl.col("day").cast(pl.String)
)


@pytest.mark.parametrize(("time", "count"), [("day", "n"), ("at", "fraction")])
@pytest.mark.parametrize(
    "term",
    [
        "{} / 365",
        "log({})",
        "{}^2",
        "{} > 19800",
        '{} > "19800"',
        "-{}",
        "floor({})",
        "20000 - {}",
        "{} %% 7",
        "({} - 19700)^2",
        "{} - 19000 > 800",
        "({} + day) / 2",
        "{} * xb",
        "{} %in% c(19600, 19601.25)",
    ],
)
def test_a_date_or_datetime_used_as_a_number_counts_days(term, time, count):
    result = analyze(DATA, f"I({term.format(time)}) ~ xc")
    assert_same(result, analyze(DATA, f"I({term.format(count).replace('day', 'n')}) ~ xc"))
    assert any("counts days since 1970" in text for text in result.warnings)


@pytest.mark.parametrize(
    ("condition", "same", "words"),
    [
        ("day > 19800", "n > 19800", "days since 1970"),
        ("iso > 19800", "n > 19800", "days since 1970"),
        ('n > "2024-03-18"', "n > 19800", "days since 1970"),
        ("id / wait > 30", "id / t > 30", "it counts days"),
        ("wait * wait < 5", "t < 3", "it counts days"),
        ('at + 30 > "2024-03-18"', "n >= 19800", "30 counts seconds"),
        ("at - day < 7 & id > 9", "id > 9", "at - day counts hours"),
    ],
)
def test_filters_that_count_time_say_how(condition, same, words):
    result = analyze(DATA, where=condition, method="saipw", treatments="trt.2")
    assert_same(result, analyze(DATA, where=same, method="saipw", treatments="trt.2"))
    assert any(words in text for text in result.warnings)


def test_stated_counts_are_not_warned_of():
    for expression, first in (("log(as.numeric(day))", math.log(19_501)), ("at + t * 86400 > day", True)):
        log = Log()
        assert derived(Stated(DATA, 500), expression, log)[0][0] == pytest.approx(first) and not log.warnings


def test_text_compares_with_truth_values_and_between_levels():
    source = Stated({"flag": ["TRUE", "unknown"], "dose": pl.Series(["5", "10"], dtype=pl.Enum(["5", "10"]))}, 1)
    assert derived(source, "flag == TRUE")[0].to_list() == [True, False]
    assert derived(source, 'ordered(dose) > "7"')[0].to_list() == [False, True]
