"""A whole input as a Polars frame that needs no Meaning beside it."""

from collections import Counter

import polars as pl

from pyrobincid._errors import DataWarning
from pyrobincid._files.inputs import ColumnInput, FrameInput, Input
from pyrobincid._files.times import SECONDS
from pyrobincid._files.types import typed
from pyrobincid._labels import label
from pyrobincid._meaning import PLAIN, Meaning

_TICKS = {"ms": 10**3, "us": 10**6, "ns": 10**9}


def read_whole(source: Input) -> pl.DataFrame:
    source = source.plainly()
    if isinstance(source, ColumnInput):
        log = source.log
        frame = source.readable(lambda error: log.warn(DataWarning, f"{str(error).rstrip('.')}. It was left out."))
    elif isinstance(source, FrameInput):
        frame = source.frame
    else:
        frame = pl.concat(source.frames(source.names), rechunk=True) if source.names else pl.DataFrame()
    frame = typed(frame, source.origin.text) if source.origin.text else frame
    meanings = {name: own for name in frame.columns if (own := source.meaning(name)) != PLAIN}
    return frame.with_columns(_plain(frame[name], own) for name, own in meanings.items()) if meanings else frame


def _plain(series: pl.Series, meaning: Meaning) -> pl.Series:
    if meaning.unit and isinstance(series.dtype, pl.Duration):  # a Duration alone would forget what it counts
        return series.to_physical() / (_TICKS[series.dtype.time_unit] * SECONDS[meaning.unit])
    if meaning.blank_text and "" not in dict(meaning.labels):
        series = series.replace("", None)
    return _labelled(series, meaning) if meaning.labels else series


def _labelled(series: pl.Series, meaning: Meaning) -> pl.Series:
    """Labels in the order of their codes, if every value has one. Codes that share a label stay apart."""
    names = {label(code): text for code, text in meaning.labels}
    values = series.drop_nulls().unique().sort().to_list()
    whole = all(label(value) in names for value in values)
    if not values or not (whole or series.dtype == pl.String):
        return series
    used = [names.get(label(value), label(value)) for value in values]
    uses = Counter(used)
    shown = [f"{text} ({label(value)})" if uses[text] > 1 else text for text, value in zip(used, values, strict=True)]
    return series.replace_strict(values, shown, default=None, return_dtype=pl.Enum(shown) if whole else pl.String)
