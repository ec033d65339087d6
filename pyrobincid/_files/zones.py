"""Time zones. Polars knows them only by their IANA names, so a clock that has none is matched to one that has."""

import os
import re
import time
import zoneinfo
from collections.abc import Callable, Iterator
from datetime import UTC, datetime, timedelta, tzinfo
from functools import partial

import numpy as np
import polars as pl

from pyrobincid._arrays import Floats
from pyrobincid._files.times import DAY

Offset = Callable[[int], int]  # from an instant, in seconds since 1970, to the seconds that a clock is ahead of UTC
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_FIRST_DAY, _LAST_DAY = -718_000, 2_932_000  # within Python's years 1 to 9999


def known_zone(name: str) -> str | None:
    """The name under which Polars knows a time zone. POSIX's UTC+2 is two hours west, like Etc/GMT+2."""
    fixed = re.fullmatch(r"(?:[A-Za-z]{3,}|<[-+\w]+>)([-+]?)0?(\d+)(?::00)?", name)
    name = f"Etc/GMT{fixed[1] or '+'}{fixed[2]}" if fixed else name
    try:
        dtype = pl.Series([0], dtype=pl.Datetime("us", "UTC")).dt.convert_time_zone(name).dtype
    except (pl.exceptions.PolarsError, ValueError):
        return None
    return dtype.time_zone if isinstance(dtype, pl.Datetime) else None


def local_name() -> str | None:
    """This machine's time zone, if it has a name. Windows has none of IANA's, and nor has a rule in TZ."""
    name = os.environ.get("TZ", "/etc/localtime").lstrip(":") or "UTC"
    return known_zone((os.path.realpath(name) if os.path.isabs(name) else name).rpartition("zoneinfo/")[2])


def local_clock() -> Offset:
    if hasattr(time, "tzset"):
        time.tzset()  # TZ may have changed since Python started
    return _local_offset


def _local_offset(instant: int) -> int:
    try:
        return time.localtime(instant).tm_gmtoff
    except (OSError, OverflowError):  # Windows has no rules before 1970
        return -time.timezone


def offset_in(zone: tzinfo, instant: int) -> int:
    ahead = (_EPOCH + timedelta(seconds=instant)).astimezone(zone).utcoffset()
    return round(ahead.total_seconds()) if ahead else 0


def offsets(clock: Offset, instants: Floats) -> Floats:
    distinct, positions = np.unique(np.floor(np.nan_to_num(instants)), return_inverse=True)
    distinct = np.clip(distinct, _FIRST_DAY * DAY, _LAST_DAY * DAY)
    return np.array([clock(int(instant)) for instant in distinct], dtype=float)[positions]


def zone_like(clock: Offset, instants: Floats) -> str | None:
    """A named zone whose clock is the same for a year around these instants or, failing that, for two days."""
    days = np.unique(np.floor(instants[np.isfinite(instants)] / DAY))
    for margin in (366, 2):
        readings = _readings(clock, days, margin)
        for name, named_clock in _named_clocks():
            if all(named_clock(instant) == ahead for instant, ahead in readings) and (zone := known_zone(name)):
                return zone
    return None


def _named_clocks() -> Iterator[tuple[str, Offset]]:
    """Those that never change come first."""
    yield "UTC", lambda _: 0
    for name in sorted(zoneinfo.available_timezones(), key=lambda name: (not name.startswith("Etc/GMT"), name)):
        yield name, partial(offset_in, zoneinfo.ZoneInfo(name))


def _readings(clock: Offset, days: Floats, margin: int) -> list[tuple[int, int]]:
    """The clock's offset at the start of each day near these, and on both sides of the second at which it changes."""
    near = np.zeros(_LAST_DAY - _FIRST_DAY, dtype=bool)
    for day in np.clip(days - _FIRST_DAY, 0, len(near) - 1).astype(int):
        near[max(day - margin, 0) : day + margin + 1] = True
    changes, starts = [], ((np.flatnonzero(near) + _FIRST_DAY) * DAY).tolist()
    for start in starts:
        before, after = start, start + DAY
        if clock(before) != clock(after):
            while after - before > 1:
                middle = (before + after) // 2
                before, after = (middle, after) if clock(middle) == clock(start) else (before, middle)
            changes += [before, after]
    return [(instant, clock(instant)) for instant in changes + starts]
