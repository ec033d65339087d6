"""Arrow's extension types: ordinary values, with a name and some text that say what they stand for."""

import json
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import polars as pl

from pyrobincid._errors import Log
from pyrobincid._files.inputs import ColumnInput, FrameInput, Input, LazyInput, Origin, Stated, guarded, meaning_of_type
from pyrobincid._meaning import PLAIN, Meaning


@dataclass(frozen=True)
class Extension:
    name: str
    metadata: bytes

    def read(self, stored: pl.Series, log: Log) -> Stated:
        """The column that these stored values stand for."""
        if self.name == "arrow.bool8":
            return stored != 0, PLAIN
        if self.name == "pandas.period":
            return _period_starts(stored, json.loads(self.metadata)["freq"]), PLAIN
        if self.name == "arrow.r.vctrs":
            from pyrobincid._files.r_frames import with_r_labels

            if labelled := with_r_labels(stored, self.metadata, log):
                return labelled
        log.note(f"Column {stored.name!r} has the Arrow extension type {self.name}, and was read as {stored.dtype}.")
        return stored, meaning_of_type(stored.dtype)


def _period_starts(counts: pl.Series, frequency: str) -> pl.Series:
    """As for a period in a pandas frame."""
    try:
        import pandas as pd
    except ImportError:
        raise ValueError(f"{counts.name!r} holds periods, which only pandas can read. Install it") from None
    starts = pd.PeriodIndex.from_ordinals(counts.fill_null(0).to_numpy(), freq=frequency).start_time
    return pl.Series(counts.name, starts.to_numpy("datetime64[us]")).set(counts.is_null(), None)


def extension_of_type(dtype: pl.DataType) -> Extension | None:
    if not isinstance(dtype, pl.BaseExtension):
        return None
    return Extension(dtype.ext_name(), (dtype.ext_metadata() or "").encode())


def extension_of_field(field: Any) -> Extension | None:
    """pyarrow has a type for an extension that it knows, and leaves any other in the field's metadata."""
    if hasattr(field.type, "extension_name"):
        written = getattr(field.type, "__arrow_ext_serialize__", bytes)
        return Extension(field.type.extension_name, written())
    metadata = field.metadata or {}
    name = metadata.get(b"ARROW:extension:name")
    return None if name is None else Extension(name.decode(), metadata.get(b"ARROW:extension:metadata", b""))


def unwrapped(series: pl.Series, log: Log) -> Stated:
    extension = extension_of_type(series.dtype)
    return extension.read(series.ext.storage(), log) if extension else (series, meaning_of_type(series.dtype))


def open_frame(frame: pl.DataFrame, log: Log) -> Input:
    if not any(map(extension_of_type, frame.dtypes)):
        return FrameInput(frame, Origin())
    return ColumnInput(frame.columns, lambda at: unwrapped(frame.to_series(at), log), Origin(), log)


class QueryInput(LazyInput):
    """A LazyFrame, with its extension types read."""

    def __init__(self, query: pl.LazyFrame, log: Log) -> None:
        super().__init__(query)
        self.log = log

    def _unwrapped(self, series: pl.Series) -> Stated:
        with guarded(f"column {series.name!r} of the LazyFrame"):
            return unwrapped(series, self.log)

    def meaning(self, column: str) -> Meaning:
        return self._unwrapped(super().no_rows([column]).to_series())[1]

    def no_rows(self, columns: Sequence[str]) -> pl.DataFrame:
        return pl.DataFrame([self._unwrapped(series)[0] for series in super().no_rows(columns)])

    def frames(self, columns: Sequence[str], numbers: Collection[str] = ()) -> Iterator[pl.DataFrame]:
        for frame in super().frames(columns):
            yield pl.DataFrame([self._unwrapped(series)[0] for series in frame])
