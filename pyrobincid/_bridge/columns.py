"""A column with its meaning, as R or haven would hold it: for inputs that R cannot read by itself."""

from typing import Any

import polars as pl

from pyrobincid._bridge.language import call, stated
from pyrobincid._files.types import TextRules
from pyrobincid._formula.times import R_UNITS, SECONDS, seconds_of
from pyrobincid._meaning import Meaning


def column_call(series: pl.Series, meaning: Meaning, rules: TextRules | None) -> Any:
    """`rules` are given for the untyped text of a file."""
    dtype = series.dtype
    if isinstance(dtype, pl.Datetime):
        return call(".POSIXct", pl.Series(seconds_of(series), nan_to_null=True), dtype.time_zone or "UTC")
    if dtype in (pl.Duration, pl.Time):
        unit = meaning.unit or ("seconds" if dtype == pl.Time else "days")
        counts = pl.Series(seconds_of(series) / SECONDS[unit], nan_to_null=True)
        return call(".difftime", counts, next(name for name in R_UNITS if R_UNITS[name] == unit))
    if dtype.is_integer() and (series.cast(pl.Float64).abs() >= 2**53).any():
        return call("whole_numbers", series.cast(pl.String))
    if meaning.ordered:
        return call("as.ordered", series)
    codes = pl.Series([code for code, _ in meaning.labels], strict=False)
    untyped = None
    if rules and dtype == pl.String:
        untyped = call("list", decimal=rules.decimal, semicolons=rules.semicolons, commas=rules.decimal_commas)
    return stated(
        "structure",
        series,
        labels=call("stats::setNames", codes, [text for _, text in meaning.labels]) if meaning.labels else None,
        blank=meaning.blank_text or None,
        single=dtype == pl.Float32 or None,
        untyped=untyped,
    )
