"""The trial's rows as chunks: prepared once and shelved for later scans, or else read again for each."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar, cast

import numpy as np
import polars as pl

from pyrobincid._data.census import Census, census_scan
from pyrobincid._data.chunks import Chunk
from pyrobincid._data.gaps import Tally
from pyrobincid._data.layout import Layout, build_chunk
from pyrobincid._data.scans import Scan, Total, combined, fold
from pyrobincid._data.shelf import Shelf
from pyrobincid._data.stream import CHUNK_ROWS, Piece, Stream
from pyrobincid._data.threads import run_in_order
from pyrobincid._data.triangles import Condenser, Triangles
from pyrobincid._formula.values import Factor
from pyrobincid._formula.watch import Watched

T = TypeVar("T")
KEPT_BYTES = 1 << 27
_CHUNK_VALUES = 1 << 21


def _presence(series: pl.Series) -> Factor:
    """Only whether each value is there: labelling every patient's id would take far longer."""
    return Factor(series.is_null().to_numpy().view(np.uint8), ("", None))


def chunk_of(layout: Layout, piece: Piece) -> Chunk:
    labels = {name: piece.labels(name) for name in layout.keys}
    labels |= {name: _presence(piece.series(name)) for name in layout.required if name not in labels}
    columns = {name: piece.column(name, name in layout.compared_columns) for name in layout.value_columns}
    tally = Tally(read=piece.read, filtered=piece.read - len(piece.rows), undefined=piece.undefined)
    for removed in piece.removed:
        tally.filtered_arms.update(removed.counts(layout.keys[0]))
    chunk = build_chunk(layout, labels, Watched(columns, piece.watch), piece.rows, tally)
    if layout.cluster is not None:
        chunk.patients = piece.identities(layout.cluster).hash().to_numpy()[piece.rows.searchsorted(chunk.rows)]
    return chunk


def _prepared(layout: Layout, census: Census | None, scan: Scan[T], piece: Piece) -> tuple[Chunk, T | None]:
    chunk = chunk_of(layout, piece)
    return chunk, _summary(census, scan, chunk)


def _summary(census: Census | None, scan: Scan[T], chunk: Chunk) -> T | None:
    chunk = census.number(chunk) if census else chunk
    return cast(T | None, fold(scan.merge, map(scan.summarize, chunk.split(_CHUNK_VALUES // scan.width))))


def _on_dask(layout: Layout, census: Census | None, scan: Scan[T], piece: Piece) -> T | None:
    return _prepared(layout, census, scan, piece)[1]


class Source:
    """Takes the census on opening, then answers scans. With a condenser, it may need to answer none."""

    def __init__(self, stream: Stream, layout: Layout, condenser: Condenser | None = None, again: bool = True) -> None:
        """Unless the rows are expected to be scanned `again`, the first pass writes none to disk."""
        self.stream, self.layout = stream, layout
        self.memory = math.inf if stream.source.in_memory else KEPT_BYTES
        self.shelf: Shelf[Chunk] = Shelf(self.memory, disk=again)
        scans: list[Scan[Any]] = [census_scan(layout.keys)]
        scans += [Scan(condenser.summarize, condenser.merge)] if condenser else []
        try:
            census, *condensed = self._read(None, combined(scans))
        except BaseException:
            self.close()
            raise
        self.census: Census = census
        self.census.triangles = next((each for each in condensed if isinstance(each, Triangles)), None)

    @property
    def in_memory(self) -> bool:
        return self.shelf.in_memory and not self.stream.scheduler

    def close(self) -> None:
        self.shelf.close()

    def _read(self, census: Census | None, scan: Scan[T]) -> T:
        if self.stream.scheduler:
            return cast(T, self.stream.fold(partial(_on_dask, self.layout, census, scan), scan.merge))
        total = Total(scan.merge)

        def keep(prepared: tuple[Chunk, T | None]) -> None:
            chunk, summary = prepared
            self.shelf.put(chunk, chunk.tally.read, chunk.size)
            total.add(summary)

        self.stream.visit(partial(_prepared, self.layout, census, scan), scan.merge, CHUNK_ROWS, keep)
        return cast(T, total.value)

    def scan(self, scan: Scan[T]) -> T:
        if self.stream.scheduler or not self.shelf.whole:
            if not self.shelf.disk:
                self.shelf = Shelf(self.memory, disk=True)
            return self._read(self.census, scan)
        total, progress = Total(scan.merge), self.stream.progress

        def add(rows: int, summary: T | None) -> None:
            total.add(summary)
            progress.advance(rows)

        progress.begin(self.stream.rows)
        run_in_order(((rows, partial(self._from_shelf, scan, get)) for rows, get in self.shelf), add)
        return cast(T, total.value)

    def _from_shelf(self, scan: Scan[T], get: Callable[[], Chunk]) -> T | None:
        return _summary(self.census, scan, get())
