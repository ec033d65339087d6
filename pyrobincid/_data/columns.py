"""From Polars columns to the arrays that the engine reads."""

import numpy as np
import polars as pl

from pyrobincid._errors import DataError
from pyrobincid._formula.values import Column, Factor, Logical, Ordering, as_factor, factorize, make_factor
from pyrobincid._labels import label

_SMALL_RANGE = 256
_FEW_ROWS = 1_000


def to_column(series: pl.Series) -> Column:
    """A column for use in expressions. Dates and times count days."""
    dtype = series.dtype
    if dtype.is_numeric() or dtype == pl.Null:
        plain = dtype == pl.Float64 or (dtype.is_integer() and dtype != pl.Int128)
        return np.asarray((series if plain else series.cast(pl.Float64)).to_numpy(), dtype=float)
    if dtype == pl.Boolean:
        return Logical(series.cast(pl.Float64).to_numpy())
    if dtype in (pl.Date, pl.Datetime):
        return np.asarray(series.dt.epoch("ms").cast(pl.Float64).to_numpy() / 86_400_000)
    if dtype == pl.Duration:
        return np.asarray(series.dt.total_milliseconds().cast(pl.Float64).to_numpy() / 86_400_000)
    return to_factor(series)


def to_factor(series: pl.Series) -> Factor:
    """A column as labels, whatever its type."""
    dtype = series.dtype
    if dtype.is_nested() or dtype in (pl.Object, pl.Binary):
        raise DataError(f"Column {series.name!r} has type {dtype}, which holds neither numbers nor labels.")
    if isinstance(dtype, pl.Enum):
        levels = [label(text) for text in dtype.categories.to_list()]
        codes = series.to_physical().cast(pl.Int64).fill_null(len(levels)).to_numpy()
        ordering = Ordering(tuple(dict.fromkeys(levels)), declared=True)
        return make_factor(codes, [*levels, *[None] * series.has_nulls()], ordering)
    if dtype == pl.Float32:
        series = series.cast(pl.String).cast(pl.Float64)  # 0.1, not 0.10000000149
    if dtype.is_float() or dtype in (pl.Boolean, pl.Null, pl.Decimal):
        return as_factor(to_column(series))
    ordering = Ordering("number" if dtype.is_integer() else "text", declared=dtype != pl.String)
    if dtype.is_integer() and dtype != pl.Int128 and len(series) and not series.has_nulls():
        values = series.to_numpy()
        low, high = int(values.min()), int(values.max())
        if high - low < _SMALL_RANGE:
            codes = values.astype(np.intp, copy=False) - values.min().astype(np.intp)
            return Factor(codes, tuple(map(str, range(low, high + 1))), ordering)
    if len(series) <= _FEW_ROWS:
        items = series.to_list()
        position = {item: at for at, item in enumerate(dict.fromkeys(items))}
        codes, distinct = np.fromiter(map(position.__getitem__, items), np.intp, len(items)), list(position)
    else:  # labels are told apart by 64-bit hashes, several times faster than by their text
        codes, rows = factorize(series.hash().to_numpy())
        distinct = series.gather(rows).to_list()
    labels = [
        None if item is None else label(item).removesuffix("" if dtype != pl.Datetime else " 00:00:00")
        for item in distinct
    ]
    return make_factor(codes, labels, ordering)
