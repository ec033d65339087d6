"""Dates used as numbers, and numbers used as dates. Both count days, and both can mislead."""

import math

import numpy as np

from pyrobincid._arrays import Floats
from pyrobincid._errors import DataError, quoted
from pyrobincid._formula.constants import Options
from pyrobincid._formula.spellings import is_partial_date
from pyrobincid._formula.syntax import Constant, Node, deparse, walk
from pyrobincid._formula.times import Timed, dates, is_zone, read_day
from pyrobincid._formula.values import Factor, as_factor, as_numbers
from pyrobincid._formula.watch import Harm
from pyrobincid._formula.whole import Operand
from pyrobincid._labels import as_number

_SPREADSHEET = 'For a spreadsheet\'s day numbers, write origin = "1899-12-30".'
_FAR_OFF = read_day("2040-01-01")  # counted from 1970, a spreadsheet's days since 1970 all fall after this
_NEARLY_SPREADSHEET = (read_day("1899-12-31"), read_day("1900-01-01"))


def as_days(side: Operand) -> Floats:
    """A date or datetime where only a number makes sense."""
    time = side.value
    assert isinstance(time, Timed)
    advice = f'To confirm that, write as.numeric({side}); to name a date, write it as "2021-05-01".'
    if time.kind == "datetime":
        advice = f"Any number added to it counts days too. For R's seconds, write as.numeric({side})."
    side.warn(f"{side} is a {time.kind} that is used as a number, so it counts days since 1970. {advice}")
    return side.in_days() if side.in_days else time.counting("days")


def warn_of_seconds(whole: Node, time: Operand, shift: Operand) -> None:
    """A constant as large as 3600, as in 30 * 86400, shows that seconds were meant."""
    constants = [node.value for node in walk(shift.node) if isinstance(node, Constant)]
    if not any(isinstance(value, float) and value >= 3_600 for value in constants):
        time.warn(
            f"In {deparse(whole)}, {shift} counts seconds, as in R, because {time} is a datetime. For days, multiply "
            f"it by 86400, or use as.Date({time})."
        )


def as_date(options: Options, x: Operand) -> Timed:
    value, zone, pattern = x.value, options.text("tz"), options.text("format")
    if zone is not None and not is_zone(zone):
        raise options.wrong("tz", 'a time zone such as "UTC" or "Europe/Paris"')
    if isinstance(value, Timed):
        if value.kind == "duration":
            raise DataError(f"In {deparse(options.call)}, {x} is a duration. Add it to a date instead.")
        if zone is None and value.zone not in (None, "UTC"):
            x.warn(f'As in R, {deparse(options.call)} is the date in UTC. For the local one, add tz = "{value.zone}".')
        return dates(value.days(zone))
    if isinstance(value, Factor) or (pattern == "%Y%m%d" and "origin" not in options.bound):
        return _from_text(options, as_factor(value), pattern)
    return _from_numbers(options, x, pattern)


def _from_numbers(options: Options, x: Operand, second: str | None) -> Timed:
    """After a number, R's second argument is the origin, and a format has no effect."""
    default = "1970-01-01" if second is None or "%" in second else second
    origin = read_day(str((options.values("origin") or [default])[0]))
    if math.isnan(origin):
        raise options.wrong("origin", 'a date such as "1960-01-01"')
    if origin in _NEARLY_SPREADSHEET:
        x.warn(f"{deparse(options.call)} puts a spreadsheet's dates one or two days late. {_SPREADSHEET}")
    days = as_numbers(x.value, str(x)) + origin
    advice = f'{_SPREADSHEET} For digits such as 20210501, write format = "%Y%m%d".'
    far_off = np.isfinite(days) & (days >= _FAR_OFF)
    x.count(Harm(deparse(options.call), "puts", str(x), "in 2040 or later", advice), far_off)
    return dates(days)


def _from_text(options: Options, text: Factor, pattern: str | None) -> Timed:
    days = {each: read_day(each, pattern) for each in text.counts() if each}
    unread = sorted(each for each, day in days.items() if math.isnan(day) and not is_partial_date(each))
    if unread and pattern is None:
        advice = 'For another spelling add a format, as in format = "%d/%m/%Y".'
        if 0 < as_number(unread[0]) < 100_000:
            advice = 'For a spreadsheet\'s day numbers, write as.Date(as.numeric(x), origin = "1899-12-30").'
        raise DataError(
            f'{deparse(options.call)} cannot read {quoted(unread, 5)}. It takes "2021-05-01" and "1 May 2021". {advice}'
        )
    return dates(text.per_row([days.get(each or "", math.nan) for each in text.labels]))
