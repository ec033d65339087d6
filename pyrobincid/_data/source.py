"""The trial's rows as chunks: kept in memory when they fit, else read again for each scan."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import polars as pl

from pyrobincid._data.census import Census, census_scan
from pyrobincid._data.chunks import Chunk, Layout, build_chunk
from pyrobincid._data.gaps import Tally
from pyrobincid._data.scans import Scan, fold
from pyrobincid._data.stream import CHUNK_ROWS, Piece, Stream
from pyrobincid._formula.values import Factor

KEPT_BYTES = 1 << 27
_CHUNK_VALUES = 1 << 22


def _presence(series: pl.Series) -> Factor:
    """Only whether each value is there: labelling every patient's id would take far longer."""
    return Factor(series.is_null().to_numpy().view(np.uint8), ("", None))


def _chunk(layout: Layout, piece: Piece) -> Chunk:
    labels = {name: piece.labels(name) for name in layout.keys}
    labels |= {name: _presence(piece.series(name)) for name in layout.required if name not in labels}
    columns = {name: piece.column(name, name in layout.compared_columns) for name in layout.value_columns}
    tally = Tally(read=piece.read, filtered=piece.read - len(piece.rows), undefined=piece.undefined)
    chunk = build_chunk(layout, labels, columns, piece.rows, tally)
    if layout.cluster is not None:
        chunk.patients = piece.frame.get_column(layout.cluster).hash().to_numpy()[piece.rows.searchsorted(chunk.rows)]
    return chunk


def _summarize(layout: Layout, census: Census | None, summarize: Callable[[Chunk], Any], piece: Piece) -> Any:
    chunk = _chunk(layout, piece)
    return summarize(census.number(chunk) if census else chunk)


class Source:
    """Takes the census on opening, then answers scans."""

    def __init__(self, stream: Stream, layout: Layout) -> None:
        self.stream, self.layout = stream, layout
        self.kept: list[Chunk] | None = None if stream.cluster else []
        self.kept_bytes = 0
        scan = census_scan(layout.keys)
        summarize = scan.summarize if stream.cluster else partial(self._keeping, scan.summarize)
        self.census: Census = stream.fold(partial(_summarize, layout, None, summarize), scan.merge)
        for chunk in self.kept or ():
            self.census.number(chunk)

    @property
    def in_memory(self) -> bool:
        return self.kept is not None

    def _keeping(self, summarize: Callable[[Chunk], Any], chunk: Chunk) -> Any:
        self.kept_bytes += chunk.y.nbytes * (2 + len(chunk.values)) + 200 * len(chunk.keys)
        if self.kept is not None and (self.stream.source.in_memory or self.kept_bytes <= KEPT_BYTES):
            self.kept.append(chunk)
        else:
            self.kept = None
        return summarize(chunk)

    def scan(self, scan: Scan[Any]) -> Any:
        size = min(CHUNK_ROWS, _CHUNK_VALUES // scan.width)
        if self.kept is None or any(len(chunk.y) > size for chunk in self.kept):
            task = partial(_summarize, self.layout, self.census, scan.summarize)
            return self.stream.fold(task, scan.merge, size)
        self.stream.progress.begin(self.stream.rows)
        return fold(scan.merge, (self._counted(scan, chunk) for chunk in self.kept))

    def _counted(self, scan: Scan[Any], chunk: Chunk) -> Any:
        self.stream.progress.advance(chunk.tally.read)
        return scan.summarize(chunk)
