"""What the classes and attributes of an R vector say that it is."""

import os
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from pyrobincid._arrays import Floats
from pyrobincid._errors import DataWarning
from pyrobincid._files.inputs import Stated
from pyrobincid._files.times import DAY, Clock, first_days
from pyrobincid._files.zones import known_zone, local_clock, local_name, offsets, zone_like
from pyrobincid._meaning import PLAIN, Meaning, Unit

_UNITS: dict[str, Unit] = {"secs": "seconds", "mins": "minutes", "hours": "hours", "days": "days", "weeks": "weeks"}


@dataclass(frozen=True)
class Vector:
    """Its parts are read on demand: an attribute that says nothing to us may be anything."""

    series: Callable[[], pl.Series]
    items: Callable[[], list["Vector"]]
    attribute: Callable[[str], "Vector | None"]

    def listed(self, attribute: str) -> list[Any]:
        found = self.attribute(attribute)
        return [] if found is None else found.series().to_list()

    def floats(self) -> Floats:
        return self.series().cast(pl.Float64).fill_nan(None).to_numpy()  # R's NA is a NaN that makes NumPy warn


def to_column(vector: Vector, clock: Clock) -> Stated:
    classes = {*vector.listed("class"), *vector.listed(".S3Class")}
    if "factor" in classes:
        return _factor(vector), Meaning(ordered="ordered" in classes)
    if "Date" in classes:
        return clock.dates(vector.floats())
    if "POSIXct" in classes:
        return _instants(vector, clock)
    if "POSIXlt" in classes:
        return _broken_down(vector, clock), PLAIN
    if "difftime" in classes:
        return clock.durations(vector.floats(), _UNITS[vector.listed("units")[0]])
    if classes & {"ITime", "Duration", "Interval"}:  # data.table's and lubridate's
        return clock.durations(vector.floats())
    if classes & {"Period", "nanotime", "nanoduration"}:
        raise ValueError("its class keeps its value in several parts. Make it a number, difftime or POSIXct in R")
    series = vector.series()
    if "integer64" in classes:
        series = pl.Series(series.to_numpy().view(np.int64)).replace(-(2**63), None)
    elif series.dtype.is_float():
        series = series.fill_nan(None)
    if classes & {"haven_labelled", "haven_labelled_spss", "labelled", "labelled_spss"}:
        return _labelled(series, vector)
    rows, *others = vector.listed("dim") or [len(series)]
    if rows and len(series) != rows:  # a matrix, which R stores by column; scale() makes one of a single column
        width = int(np.prod(others))
        series = series.gather(np.arange(len(series)).reshape(width, rows).T.ravel()).reshape((rows, width))
    return series, PLAIN


def to_survival(vector: Vector) -> Stated:
    """The survival package's Surv is a matrix of times and statuses. Status 0 is censoring; k is the kth state."""
    kind = next(iter(vector.listed("type")), None)
    if kind not in ("right", "mright"):
        raise ValueError(
            f"it is a Surv of type {kind!r}, but only right-censored times can be analysed. "
            "Make it with Surv(time, event), counting time from randomization"
        )
    time, status = (pl.Series(values, nan_to_null=True) for values in np.split(vector.floats(), 2))
    if kind == "mright":
        levels = ["censored", *vector.listed("states")]
        if "censored" in levels[1:]:
            raise ValueError("it has 'censored' as a kind of event. Make that the first level of Surv's event in R")
        status = pl.Series(levels, dtype=pl.Enum(levels)).gather(status.cast(pl.UInt32))
    return pl.DataFrame({"time": time, "status": status}).to_struct(), Meaning(survival=True)


def _factor(vector: Vector) -> pl.Series:
    """A level NA, which addNA makes, is a level like any other in R's models and comparisons."""
    levels = vector.listed("levels")
    levels = [("<NA>" if "NA" in levels else "NA") if level is None else str(level) for level in levels]
    codes = (vector.series() - 1).cast(pl.UInt32)
    return pl.Series(levels, dtype=pl.Enum(list(dict.fromkeys(levels)))).gather(codes)


def _labelled(series: pl.Series, vector: Vector) -> Stated:
    for code in vector.listed("na_values"):
        series = series.set((series == code).fill_null(False), None) if code is not None else series
    if bounds := vector.listed("na_range"):
        series = series.set(((series >= bounds[0]) & (series <= bounds[1])).fill_null(False), None)
    labels = vector.attribute("labels")
    pairs = zip(labels.series().to_list(), labels.listed("names"), strict=False) if labels else ()
    known = [(code, text) for code, text in pairs if code is not None and code == code and text is not None]
    return series, Meaning(labels=tuple(sorted(known)))


def _instants(vector: Vector, clock: Clock) -> Stated:
    """Without a zone, the column holds what this machine's clock showed."""
    seconds = vector.floats()
    zone = _zone(vector, seconds, clock)
    if zone is None and local_name() is None:
        seconds = seconds + offsets(local_clock(), seconds)
    return clock.datetimes(seconds, zone)


def _zone(vector: Vector, seconds: Floats, clock: Clock) -> str | None:
    """R shows and compares a datetime that names no zone in the zone of the machine."""
    name = next(iter(vector.listed("tzone")), None)
    if name and (zone := known_zone(name)):
        return zone
    if name and name != os.environ.get("TZ"):
        raise ValueError(f"its time zone, {name!r}, is unknown. Give it one such as 'Europe/Paris' in R")
    named = local_name()
    zone = named or zone_like(local_clock(), seconds)
    if zone is None:
        clock.log.warn(
            DataWarning,
            f"Column {clock.column!r} is in this machine's time zone, whose rules match no named zone. It was read as "
            "clock times, so a difference across a change of the clocks, or from a column that has a zone, may be off. "
            "Set TZ to a name such as Europe/Paris.",
        )
    elif zone.removeprefix("Etc/") in ("UTC", "GMT"):
        return None
    else:
        which = zone if named else f"which keeps the same time as {zone}"
        clock.log.note(f"Column {clock.column!r} names no time zone. As in R, it is in this machine's, {which}.")
    return zone


def _broken_down(vector: Vector, clock: Clock) -> pl.Series:
    """POSIXlt holds the fields of the local clock, which may overflow into each other."""
    items = vector.items()
    fields = [items[at].floats() for at in (0, 1, 2, 3, 4, 5, 8)]
    second, minute, hour, day, month, year, summer = (np.resize(f, max(map(len, fields))) for f in fields)
    seconds = (first_days((year - 70) * 12 + month) + day - 1) * DAY + hour * 3_600 + minute * 60 + second
    repeated_hour = pl.Series(np.where(summer == 0, "latest", "earliest"), dtype=pl.String)
    local = clock.datetimes(seconds)[0]
    zone = _zone(vector, seconds, clock)
    return local.dt.replace_time_zone(zone, ambiguous=repeated_hour, non_existent="null") if zone else local
