"""A pandas frame. Only the columns used are converted, and pyarrow only if they are stored in it."""

from datetime import datetime
from functools import partial
from typing import Any

import polars as pl

from pyrobincid._errors import Log
from pyrobincid._files.arrow import arrow_column
from pyrobincid._files.inputs import ColumnInput, Origin, Stated
from pyrobincid._files.zones import known_zone, offset_in, zone_like
from pyrobincid._labels import label
from pyrobincid._meaning import PLAIN, Meaning


def open_pandas(frame: Any, log: Log) -> ColumnInput:
    return ColumnInput(list(map(str, frame.columns)), lambda at: _column(frame.iloc[:, at], log), Origin(), log)


def _column(series: Any, log: Log) -> Stated:
    import pandas as pd

    if isinstance(series.dtype, pd.CategoricalDtype):
        labels = [label(level) for level in series.cat.categories]
        levels = pl.Series([*labels, None], dtype=pl.Enum(list(dict.fromkeys(labels))))
        return levels.gather(series.cat.codes.to_numpy().astype("int64")), Meaning(ordered=bool(series.cat.ordered))
    if getattr(series.dtype, "storage", "") == "pyarrow":
        import pyarrow

        return arrow_column(pyarrow.table({str(series.name): series.array.__arrow_array__()}), str(series.name), log)
    if isinstance(series.dtype, pd.SparseDtype):
        series = series.sparse.to_dense()
    elif isinstance(series.dtype, pd.PeriodDtype):
        series = series.dt.start_time
    return _plain(series), PLAIN


def _zone(moments: Any) -> str | None:
    """A zone from dateutil, or the local one, has rules but no name. A fixed offset has no rules to keep."""
    zone = known_zone(str(moments.tz).removeprefix("UTC") or "UTC")
    if zone or moments.tz.utcoffset(None) is not None:
        return zone
    seconds = moments.dropna().tz_convert(None).to_numpy("datetime64[s]").astype(float)
    return zone_like(partial(offset_in, moments.tz), seconds)


def _plain(series: Any) -> pl.Series:
    import pandas as pd

    if series.dtype.kind in "biuf":
        native = getattr(series.dtype, "numpy_dtype", series.dtype).newbyteorder("=")
        values = pl.Series(series.to_numpy(native, na_value=native.type(0)))
        return values.scatter(series.isna().to_numpy().nonzero()[0], None) if series.hasnans else values
    if series.dtype.kind == "m":
        return pl.Series(series.to_numpy("timedelta64[ns]" if series.dt.unit == "ns" else "timedelta64[us]"))
    if series.dtype.kind == "M":
        moments = pd.DatetimeIndex(series)
        zone = moments.tz and _zone(moments)
        if not zone:  # none, or one that has no name: keep its clock
            return pl.Series(moments.tz_localize(None).to_numpy("datetime64[us]"))
        utc = pl.Series(moments.tz_convert(None).to_numpy("datetime64[us]"))
        return utc.dt.replace_time_zone("UTC").dt.convert_time_zone(zone)
    codes, distinct = pd.factorize(series)
    items = distinct.tolist()
    if items and all(isinstance(item, datetime) for item in items) and len({str(item.tzinfo) for item in items}) == 1:
        return _plain(pd.Series(pd.to_datetime(series)))
    if len({type(item) for item in items}) > 1 and any(isinstance(item, str) for item in items):
        items = list(map(label, items))
    return pl.Series([*items, None], strict=False).gather(codes)
