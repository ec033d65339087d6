"""SAS, Stata and SPSS store a date or time as a number. Only its display format says which it is."""

import re

import numpy as np

from pyrobincid._arrays import Floats
from pyrobincid._files.inputs import Stated
from pyrobincid._files.times import DAY, Clock, first_days

_DAYS_FROM_1960, _DAYS_FROM_1582 = 3_653, 141_428  # until 1970

_LANGUAGE = "(?:EUR|AFR|CAT|CRO|CSY|DAN|DES|DEU|ENG|ESP|FIN|FRA|FRS|HUN|ITA|MAC|NLD|NOR|POL|PTG|RUS|SLO|SVE)DF"
# A SAS format is named for what it takes, not what it shows: DTDATE and E8601DN show the date of a datetime.
_SAS_DATETIME = re.compile(
    rf"DATETIME|DATEAMPM|MDYAMPM|DT(?:DATE|MONYY|WKDATX|YEAR|YYQC|WEEKV)|NLDATM[A-Z]*|{_LANGUAGE}DT"
    r"|(?:[BE]|IS|ND)8601(?:D[NTXZ]|LX)|JDATETIME?|JNENGOTW?"
)
_SAS_TIME = re.compile(
    r"TIME|TIMEAMPM|TOD|HHMM|HOUR|MMSS|NLTIM(?:E|AP)|(?:[BE]|IS|ND)8601(?:T[MXZ]|LZ)|JTIME(?:H|HM|HMS|HW|MW|SW)"
)
_SAS_DATE = re.compile(
    r"DATE|DAY|DOWNAME|JULDAY|JULIAN|PDJUL[GI]|MONNAME|MONTH|MONYY|QTRR?|YEAR|YYMON|WEEKDAT[EX]|WEEKDAY|WORDDAT[EX]"
    r"|(?:YY)?WEEK[UVW]|(?:DDMMYY|MMDDYY|YYMMDD|MMYY|YYMM|YYQR?)[BCDNPS]?|YYQZ|NENGO|JNENGOW?|MINGUO|HDATE|HEBDATE"
    rf"|JDATE[A-Z]*|NLDATE[A-Z]*|(?:[BE]|IS|ND)8601DA|{_LANGUAGE}(?:DD|DE|DN|DWN|MN|MY|WDX|WKX)"
)
# The first day after each leap second. Stata's %tC counts them, and %tc does not.
_LEAPS = """
1972-07 1973-01 1974-01 1975-01 1976-01 1977-01 1978-01 1979-01 1980-01 1981-07 1982-07 1983-07 1985-07 1988-01
1990-01 1991-01 1992-07 1993-07 1994-07 1996-01 1997-07 1999-01 2006-01 2009-01 2012-07 2015-07 2017-01
"""
_MONTHS = {"m": 1, "q": 3, "h": 6}


def _name(display: str) -> str:
    return display.strip().upper().rstrip("0123456789.")


def sas_time(values: Floats, display: str, clock: Clock) -> Stated | None:
    name = _name(display)
    if _SAS_DATETIME.fullmatch(name):
        return clock.datetimes(values - _DAYS_FROM_1960 * DAY)
    if _SAS_TIME.fullmatch(name):
        # These also show a datetime's time of day. No duration written so lasts ten years.
        of_day = name in ("TOD", "TIMEAMPM", "NLTIME", "NLTIMAP") and (values > _DAYS_FROM_1960 * DAY).any()
        return clock.datetimes(values - _DAYS_FROM_1960 * DAY) if of_day else clock.durations(values)
    return clock.dates(values - _DAYS_FROM_1960) if _SAS_DATE.fullmatch(name) else None


def spss_time(values: Floats, display: str, clock: Clock) -> Stated | None:
    """WKDAY and MONTH show the numbers 1 to 7 and 1 to 12, which are no dates."""
    name = _name(display)
    if name in ("DATE", "ADATE", "EDATE", "JDATE", "SDATE", "QYR", "MOYR", "WKYR"):
        return clock.dates(values / DAY - _DAYS_FROM_1582)
    if name in ("DATETIME", "YMDHMS"):
        return clock.datetimes(values - _DAYS_FROM_1582 * DAY)
    return clock.durations(values) if name in ("TIME", "DTIME", "MTIME") else None


def stata_time(values: Floats, display: str, clock: Clock) -> Stated | None:
    """A week, month, quarter or half-year becomes its first day. A year (%ty) is already the number shown."""
    found = re.match(r"%-?\d*(?:t([cCdwmqh])|d)(.*)", display)
    if found is None:
        return None
    unit, details = found[1] or "d", found[2]
    if unit == "d":
        return clock.dates(values - _DAYS_FROM_1960)
    if unit == "w":  # every year has 52, and the last is longer
        return clock.dates(first_days(values // 52 * 12 - 120) + np.floor(values % 52) * 7)
    if unit in _MONTHS:
        return clock.dates(first_days(np.floor(values) * _MONTHS[unit] - 120))
    if re.fullmatch(r"(?:[Hh][Hh]|MM|mm|SS|ss|\.s+|[aApP]\.?[mM]\.?|[:._+])+", details) and not (
        (np.abs(values) >= 366_000 * DAY).any()
    ):
        return clock.durations(values / 1000)  # Stata has no times: they are datetimes early in 1960, shown so
    seconds = (values - _DAYS_FROM_1960 * DAY * 1000) / 1000
    if unit == "C":
        leaps = np.array(_LEAPS.split(), "datetime64[s]").astype(float)
        seconds -= np.searchsorted(leaps + np.arange(len(leaps)), seconds, side="right")
    return clock.datetimes(seconds)
