"""Between Polars columns, with what their files say of them, and the kinds that expressions work on."""

from dataclasses import replace

import numpy as np
import polars as pl

from pyrobincid._errors import DataError
from pyrobincid._formula.times import SECONDS, Timed, dates, durations, moments, seconds_of
from pyrobincid._formula.values import (
    Coded,
    Column,
    Factor,
    Logical,
    Ordering,
    as_factor,
    factorize,
    labelled,
    make_factor,
    without_blanks,
)
from pyrobincid._formula.wide import EXACT, widened
from pyrobincid._labels import label
from pyrobincid._meaning import PLAIN, Meaning

_SMALL_RANGE = 256
_FEW_ROWS = 1_000


def is_usable(dtype: pl.DataType) -> bool:
    return not (dtype.is_nested() or dtype in (pl.Object, pl.Binary))


def to_column(series: pl.Series, meaning: Meaning = PLAIN, as_written: bool = False) -> Column:
    """A column for use in expressions.

    With `as_written`, a 32-bit 0.1 is 0.1, not 0.10000000149, and a 64-bit integer compares by all its digits.
    """
    dtype = series.dtype
    if dtype.is_numeric() or dtype == pl.Null:
        if as_written and dtype == pl.Float32:
            series = series.cast(pl.String)
        plain = dtype == pl.Float64 or (dtype.is_integer() and dtype != pl.Int128)
        numbers = np.asarray((series if plain else series.cast(pl.Float64)).to_numpy(), dtype=float)
        if meaning.unit:
            return Timed(numbers, "duration", meaning.unit, rescaled=meaning.rescaled)
        if meaning.labels:
            return Coded(numbers, meaning.codebook, meaning.score)
        if as_written and dtype in (pl.Int64, pl.UInt64) and (np.abs(numbers) >= EXACT).any():
            return widened(numbers, series.fill_null(0).to_numpy())
        return numbers
    if dtype == pl.Boolean:
        return Logical(series.cast(pl.Float64).to_numpy())
    if dtype == pl.Date:
        return dates(series.to_physical().cast(pl.Float64).to_numpy())
    if isinstance(dtype, pl.Datetime):
        return Timed(seconds_of(series), "datetime", "seconds", dtype.time_zone)
    if dtype in (pl.Duration, pl.Time):
        unit = meaning.unit or ("seconds" if dtype == pl.Time else "days")
        return durations(seconds_of(series) / SECONDS[unit], unit)
    return _stated(_factor(series), meaning)


def to_factor(series: pl.Series, meaning: Meaning = PLAIN) -> Factor:
    """A column as the labels of arms, cells or subgroups, whatever its type."""
    if series.dtype in (pl.Datetime, pl.Duration):
        return as_factor(to_column(series, meaning))
    return without_blanks(_stated(_factor(series), meaning))


def _stated(factor: Factor, meaning: Meaning) -> Factor:
    if meaning == PLAIN:
        return factor
    factor = replace(factor, ordering=replace(factor.ordering, ordered=meaning.ordered, blank=meaning.blank_text))
    return labelled(factor, meaning.codebook, meaning.score) if meaning.labels else factor


def _factor(series: pl.Series) -> Factor:
    dtype = series.dtype
    if not is_usable(dtype):
        raise DataError(f"Column {series.name!r} has type {dtype}, which holds neither numbers nor labels.")
    if isinstance(dtype, pl.Enum):
        levels = [label(text) for text in dtype.categories.to_list()]
        codes = series.to_physical().cast(pl.Int64).fill_null(len(levels)).to_numpy()
        ordering = Ordering(tuple(dict.fromkeys(levels)), declared=True)
        return make_factor(codes, [*levels, *[None] * series.has_nulls()], ordering)
    if dtype.is_float() or dtype in (pl.Boolean, pl.Null, pl.Decimal, pl.Date):
        return as_factor(to_column(series, as_written=True))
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
    return make_factor(codes, [None if item is None else label(item) for item in distinct], ordering)


def in_one_spelling(series: pl.Series) -> pl.Series:
    """Text in Unicode's form NFC, as labels are. Any other column is left as it is."""
    if series.dtype not in (pl.String, pl.Categorical, pl.Enum):
        return series
    text = series.cast(pl.String)
    accented = (text.str.len_bytes() != text.str.len_chars()).any()
    return text.str.normalize("NFC") if accented else text


def has_unlabelled(series: pl.Series, meaning: Meaning) -> bool:
    """Whether some value of a coded column has no label."""
    present = set(_factor(series).counts()) - ({""} if meaning.blank_text else set())
    return not present <= set(meaning.codebook.labels)


def meaning_of(column: Column) -> Meaning:
    """What `to_series` cannot say by a type."""
    if isinstance(column, Coded):
        return Meaning(labels=tuple((float(code), text) for code, text in column.codebook.pairs), score=column.score)
    if isinstance(column, Factor):
        return Meaning(ordered=column.ordering.ordered, blank_text=column.ordering.blank)
    if isinstance(column, Timed) and column.kind == "duration":
        return Meaning(unit=column.unit, rescaled=column.rescaled)
    return PLAIN


def to_series(name: str, column: Column, levels: tuple[str, ...] | None) -> pl.Series:
    """A derived column. A factor needs its `levels`; plain text has none."""
    if isinstance(column, Factor):
        column = column if levels is None else without_blanks(column)
        texts = pl.Series(name, column.labels, dtype=pl.String)
        return (texts if levels is None else texts.cast(pl.Enum(levels), strict=False)).gather(column.codes)
    if isinstance(column, Timed) and column.kind != "duration":
        with np.errstate(over="ignore"):  # a date that far off is missing
            series = moments(column.counting("seconds")).alias(name)
        if column.kind == "date":
            return series.dt.date()
        return series.dt.replace_time_zone("UTC").dt.convert_time_zone(column.zone) if column.zone else series
    series = pl.Series(name, column if isinstance(column, np.ndarray) else column.values, nan_to_null=True)
    return series.cast(pl.Boolean) if isinstance(column, Logical) else series
