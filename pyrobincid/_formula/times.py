"""Dates, datetimes and durations: what they count, and how text spells them."""

import datetime
import math
import re
import zoneinfo
from typing import Literal

import numpy as np
import polars as pl

from pyrobincid._arrays import Floats
from pyrobincid._classes import frozen
from pyrobincid._formula.spellings import split_date, split_time
from pyrobincid._meaning import Unit

DAY = 86_400.0
SECONDS: dict[Unit, float] = {"seconds": 1.0, "minutes": 60.0, "hours": 3_600.0, "days": DAY, "weeks": 7 * DAY}
R_UNITS: dict[str, Unit] = {"secs": "seconds", "mins": "minutes", "hours": "hours", "days": "days", "weeks": "weeks"}
EPOCH = datetime.datetime(1970, 1, 1, tzinfo=datetime.UTC)
_CALENDAR = (-62_135_510_400.0, 253_402_128_000.0)  # the years 1 to 9999, in seconds
_CLOCK = re.compile(r"(-?)(\d{1,9}):([0-5]\d)(?::([0-5]\d(?:\.\d+)?))?", re.ASCII)


@frozen
class Timed:
    """As in R, a date counts days since 1970, a datetime seconds since then in UTC, and a duration its `unit`."""

    values: Floats
    kind: Literal["date", "datetime", "duration"]
    unit: Unit
    zone: str | None = None
    rescaled: bool = False  # multiplied or divided, as when days are made years: `unit` is then only R's name for it

    def counting(self, unit: Unit) -> Floats:
        return self.values if unit == self.unit else self.values * SECONDS[self.unit] / SECONDS[unit]

    def instants(self, zone: str | None) -> Floats:
        """Seconds since 1970. A date stands for its midnight in `zone`."""
        return from_clock(self.values * DAY, zone) if self.kind == "date" else self.values

    def days(self, zone: str | None) -> Floats:
        """The dates on which these moments fall in `zone`."""
        return self.values if self.kind == "date" else np.floor(to_clock(self.values, zone) / DAY)

    def texts(self) -> list[str | None]:
        """ISO text on the column's own clock, without the time where it is midnight."""
        clock = np.floor(self.values) * DAY if self.kind == "date" else to_clock(self.values, self.zone)
        return [None if at is None else str(at).removesuffix(" 00:00:00") for at in moments(clock).to_list()]


def dates(days: Floats) -> Timed:
    return Timed(days, "date", "days")


def durations(values: Floats, unit: Unit) -> Timed:
    return Timed(values, "duration", unit)


def moments(seconds: Floats) -> pl.Series:
    """Null where a value is missing or beyond the calendar."""
    inside = (seconds >= _CALENDAR[0]) & (seconds <= _CALENDAR[1])
    ticks = pl.Series(np.rint(np.where(inside, seconds, np.nan) * 1e6), nan_to_null=True)
    return ticks.cast(pl.Int64).cast(pl.Datetime("us"))


def seconds_of(series: pl.Series) -> Floats:
    """A Polars Datetime, Duration or Time in seconds."""
    per_second = {"ms": 10**3, "us": 10**6, "ns": 10**9}[getattr(series.dtype, "time_unit", "ns")]
    ticks = series.to_physical()
    if per_second == 10**9:  # too many ticks for a float to hold exactly
        return np.asarray((ticks // per_second).to_numpy() + (ticks % per_second).to_numpy() / per_second)
    return np.asarray(ticks.to_numpy() / per_second)


def to_clock(seconds: Floats, zone: str | None) -> Floats:
    """What a clock in `zone` shows at these instants."""
    if zone in (None, "UTC"):
        return seconds
    local = moments(seconds).dt.replace_time_zone("UTC").dt.convert_time_zone(zone or "UTC")
    return seconds_of(local.dt.replace_time_zone(None))


def from_clock(clock: Floats, zone: str | None) -> Floats:
    """The instants at which a clock in `zone` shows these times. One that it skips stands for the hour after."""
    if zone in (None, "UTC"):
        return clock
    exact, later = (
        seconds_of(moments(clock + shift).dt.replace_time_zone(zone, ambiguous="earliest", non_existent="null"))
        for shift in (0, 3_600)
    )
    return np.where(np.isinf(clock), clock, np.where(np.isnan(exact), later, exact))


def is_zone(name: str) -> bool:
    return name in zoneinfo.available_timezones() - {"localtime", "Factory"}


def _midnight(year: int, month: int, day: int) -> float:
    """In days since 1970, or NaN if the calendar has no such day."""
    try:
        return (datetime.date(year, month, day) - EPOCH.date()).days
    except ValueError:
        return math.nan


def read_moment(text: str) -> tuple[float, float]:
    """The clock time that text spells, in seconds since 1970, and its offset from UTC. NaN for what it lacks."""
    if not (date := split_date(text.strip())) or not (time := split_time(date[3])):
        return math.nan, math.nan
    hour, minute, second, stated = time
    if hour > 23 or minute > 59:
        return math.nan, math.nan
    offset = math.nan
    if stated:
        digits = stated[1:].replace(":", "").ljust(4, "0")
        offset = (int(digits[:2]) * 3_600 + int(digits[2:]) * 60) * (-1 if stated[0] == "-" else 1)
    return _midnight(*date[:3]) * DAY + hour * 3_600 + minute * 60 + second, offset


def read_like(texts: list[str], like: Timed) -> Floats:
    """Text as values of another column's kind, unit and zone; NaN where it spells none."""
    if like.kind == "duration":
        return np.array([_read_duration(text) / SECONDS[like.unit] for text in texts])
    clock, offset = np.array([read_moment(text) for text in texts]).reshape(-1, 2).T
    if like.kind == "date":
        return np.asarray(np.floor(clock / DAY))
    return np.asarray(np.where(np.isnan(offset), from_clock(clock, like.zone), clock - offset))


def _read_duration(text: str) -> float:
    if not (found := _CLOCK.fullmatch(text.strip())):
        return math.nan
    return (int(found[2]) * 3_600 + int(found[3]) * 60 + float(found[4] or 0)) * (-1 if found[1] else 1)


def read_day(text: str, pattern: str | None = None) -> float:
    """The date with which text starts, or NaN. A pattern is read as by R's as.Date."""
    if pattern is None:
        date = split_date(text.strip())
        return _midnight(*date[:3]) if date else math.nan
    pattern = pattern.replace("%F", "%Y-%m-%d").replace("%T", "%H:%M:%S").replace("%e", "%d")
    months = (pattern.replace("%B", "%b"), pattern.replace("%b", "%B"))  # R takes either spelling for both
    for end in range(min(len(text), 64), 0, -1):  # and ignores what follows the pattern
        for form in dict.fromkeys(months):
            try:
                found = datetime.datetime.strptime(text[:end].strip(), form)
            except (ValueError, re.error) as error:
                if "out of range" in str(error):
                    return math.nan
                continue
            if not (text[end - 1].isdigit() and text[end : end + 1].isdigit()):
                return (found.date() - EPOCH.date()).days
    return math.nan
