"""Refuse an upload that is small only because it is compressed."""

import zipfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import polars as pl

from pyrobincid._files.formats import is_packed, open_bytes
from pyrobincid._files.inputs import ColumnInput, Input, ScannedInput, Stated, reading, unreadable
from pyrobincid._service.limits import MB, Refusal


def _too_large(name: str | None, limit_mb: float) -> Refusal:
    return Refusal(413, f"Decompressed, {name} is larger than the limit of {limit_mb:g} MB.")


def _contents(path: Path) -> Iterator[Any]:
    with path.open("rb") as file:
        start = file.read(8)
    if start.startswith(b"PK\x03\x04"):
        with zipfile.ZipFile(path) as archive:
            yield from map(archive.open, archive.infolist())
    elif is_packed(path):
        yield open_bytes(path)


def check_archive(path: Path, limit_mb: float) -> None:
    """Count the bytes that gzip, bzip2, xz, Zstandard or zip (xlsx) really yield, whatever size they declare."""
    size = 0
    try:
        for content in _contents(path):
            with content:
                while size <= limit_mb * MB and (block := content.read(MB)):
                    size += len(block)
    except Exception as error:  # each format has its own errors for a damaged file
        raise unreadable(path.name, error) from error
    if size > limit_mb * MB:
        raise _too_large(path.name, limit_mb)


def _text_bytes(query: pl.LazyFrame) -> int:
    lengths = query.select(pl.col(pl.String).str.len_bytes().cast(pl.Int64).sum()).collect()
    return sum(int(series.sum()) for series in lengths.get_columns())


@dataclass
class _Meter:
    """Counts each column as its reader converts it, so that an unused one still costs nothing."""

    convert: Callable[[int], Stated]
    name: str | None
    limit_mb: float
    size: int = 0

    def __call__(self, position: int) -> Stated:
        series, meaning = self.convert(position)
        self.size += 8 * len(series) + _text_bytes(series.to_frame().lazy())
        if self.size > self.limit_mb * MB:
            raise _too_large(self.name, self.limit_mb)
        return series, meaning


def limit_values(source: Input, limit_mb: float) -> None:
    """Parquet, Arrow, SPSS and R compress inside the file; count their values as 8 bytes each, text by length."""
    if isinstance(source, ColumnInput):
        source.convert = _Meter(source.convert, source.origin.name, limit_mb)
    elif isinstance(source, ScannedInput):
        with reading(source.origin.name or "the file"):
            size = 8 * len(source.names) * sum(scan.select(pl.len()).collect().item() for scan in source.scans)
            if size > limit_mb * MB or size + sum(map(_text_bytes, source.scans)) > limit_mb * MB:
                raise _too_large(source.origin.name, limit_mb)
