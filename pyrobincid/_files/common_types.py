"""One type for a column that the files of a folder store in different ones: without loss, or not at all."""

from collections.abc import Sequence
from dataclasses import dataclass

import polars as pl

from pyrobincid._errors import DataError, DataWarning, Log


@dataclass(frozen=True)
class StoredColumn:
    """A column in one file. `values` is a query for it alone, under the name "value"."""

    file: str
    dtype: pl.DataType
    values: pl.LazyFrame

    def holds(self, test: pl.Expr) -> bool:
        """Whether every value passes."""
        return bool(self.values.select(test.all()).collect(engine="streaming").item())


_VALUE = pl.col("value")


def common_type(name: str, stored: Sequence[StoredColumn], where: str, log: Log) -> pl.DataType:
    """A file in which the column is all missing has no say: its writer had to guess a type."""
    filled = [column for column in stored if not column.holds(_VALUE.is_null())] or stored[:1]
    examples = {column.dtype: column.file for column in reversed(filled)}
    if len(examples) == 1:
        return filled[0].dtype
    for dtype in _candidates(list(examples)):
        if all(column.dtype == dtype or _survives(column, dtype) for column in filled):
            _warn_of_changes(name, filled, where, log)
            return dtype
    types = " and ".join(f"{dtype} in {file}" for dtype, file in sorted(examples.items(), key=lambda pair: pair[1]))
    raise DataError(
        f"Cannot read column {name!r} of {where}: it is {types}, and no one type holds them all without loss. "
        "Write the files with the same type."
    )


def _candidates(dtypes: list[pl.DataType]) -> list[pl.DataType]:
    """Only types of one kind combine: a number is not a label, nor a date a moment, nor one zone another."""
    if all(dtype.is_integer() for dtype in dtypes):
        return [pl.Int64(), pl.UInt64(), pl.Int128()]
    if all(dtype.is_numeric() for dtype in dtypes):
        if any(dtype.is_float() for dtype in dtypes):
            return [pl.Float64(), pl.Int64()]  # the second for long ids beside whole doubles
        return [pl.Decimal(38, max(dtype.scale for dtype in dtypes if isinstance(dtype, pl.Decimal)))]
    if all(dtype in (pl.String, pl.Categorical, pl.Enum) for dtype in dtypes):
        return [pl.String()]
    zones = [dtype.time_zone for dtype in dtypes if isinstance(dtype, pl.Datetime)]
    if len(zones) == len(dtypes) and len(set(zones)) == 1:
        return [pl.Datetime("us", zones[0]), pl.Datetime("ns", zones[0])]
    if all(dtype == pl.Duration for dtype in dtypes):
        return [pl.Duration("us"), pl.Duration("ns")]
    return []


def _survives(column: StoredColumn, dtype: pl.DataType) -> bool:
    """Whether every value is the same after a cast there and back."""
    if dtype == pl.String:
        return True
    return column.holds(_VALUE.cast(dtype, strict=False).cast(column.dtype, strict=False).eq_missing(_VALUE))


def _warn_of_changes(name: str, filled: Sequence[StoredColumn], where: str, log: Log) -> None:
    """The values are kept, but not all that their types said."""
    if any(column.dtype in (pl.Categorical, pl.Enum) for column in filled):
        log.warn(DataWarning, f"The files of {where} declare different levels for {name!r}, so it was read as text.")
    as_written = _VALUE.cast(pl.String).cast(pl.Float64) == _VALUE.cast(pl.Float64)
    if singles := [column.file for column in filled if column.dtype == pl.Float32 and not column.holds(as_written)]:
        log.warn(
            DataWarning,
            f"Column {name!r} has 32-bit numbers in only some files of {where}, such as {singles[0]}. Their 0.1 is "
            "read as 0.10000000149, which matters in a comparison or as a label. Write the files with the same type.",
        )
