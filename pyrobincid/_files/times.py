"""Dates, datetimes and durations from the counts that files store."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from pyrobincid._arrays import Floats
from pyrobincid._errors import DataWarning, Log, counted
from pyrobincid._files.inputs import Stated
from pyrobincid._meaning import PLAIN, Meaning, Unit

DAY = 86_400
SECONDS: dict[Unit, int] = {"seconds": 1, "minutes": 60, "hours": 3_600, "days": DAY, "weeks": 7 * DAY}
_MOST_SECONDS = 4e12  # over 100,000 years, and within what microseconds in 64 bits can count


@dataclass(frozen=True)
class Clock:
    """Converts one column. Counts start at 1970, and NaN is missing."""

    column: str
    log: Log

    def dates(self, days: Floats) -> Stated:
        days = self._possible(days, DAY)
        if parts := int(np.count_nonzero(days % 1 > 0)):
            self.log.warn(
                DataWarning, f"The time of day was dropped from {counted(parts, 'date')} in column {self.column!r}."
            )
        return _whole(np.floor(days)).cast(pl.Int32).cast(pl.Date), PLAIN

    def datetimes(self, seconds: Floats, zone: str | None = None) -> Stated:
        return _ticks(self._possible(seconds, 1), 10**6).cast(pl.Datetime("us", zone)), PLAIN

    def durations(self, counts: Floats, unit: Unit = "seconds") -> Stated:
        """In nanoseconds if microseconds would lose digits, since a duration may be an outcome."""
        counts, scale = self._possible(counts, SECONDS[unit]), SECONDS[unit] * 10**6
        ticks = np.nan_to_num(counts) * scale
        if np.allclose(ticks, np.round(ticks), rtol=1e-15, atol=0) or np.abs(ticks).max() > 9e15:
            return _ticks(counts, scale).cast(pl.Duration("us")), Meaning(unit=unit)
        return _ticks(counts, scale * 1000).cast(pl.Duration("ns")), Meaning(unit=unit)

    def _possible(self, counts: Floats, seconds: int) -> Floats:
        with np.errstate(invalid="ignore"):
            beyond = np.abs(counts) > _MOST_SECONDS / seconds
        if beyond.any():
            self.log.suspect(
                f"Column {self.column!r} has {counted(int(beyond.sum()), 'value')} infinite or beyond any calendar, "
                "which were read as missing."
            )
        return np.where(beyond | np.isnan(counts), np.nan, counts)


def _whole(values: Floats) -> pl.Series:
    return pl.Series(values, nan_to_null=True).cast(pl.Int64)


def _ticks(counts: Floats, scale: int) -> pl.Series:
    """Whole units and their fractions are scaled apart, so that neither loses digits."""
    units = np.floor(counts)
    return _whole(units) * scale + _whole(np.round((counts - units) * scale))


def first_days(months: Floats) -> Floats:
    """The days on which months begin, both counted from 1970."""
    known = np.clip(np.nan_to_num(months), -1e9, 1e9).astype(np.int64)
    return np.where(np.isnan(months), np.nan, known.astype("datetime64[M]").astype("datetime64[D]").astype(float))
