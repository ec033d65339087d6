"""A user's LazyFrame is run again for each pass, and need not give the same rows, or the same order, twice."""

from collections.abc import Collection, Iterator, Sequence

import numpy as np
import polars as pl

from pyrobincid._arrays import Floats
from pyrobincid._classes import frozen
from pyrobincid._errors import DataError
from pyrobincid._files.inputs import FrameInput, Input, LazyInput

HELD_BYTES = 1 << 27


def steadied(source: Input, columns: Sequence[str], placed: bool) -> Input:
    """A query that does more than scan is run once and held, if it is small or rows must keep their positions.

    A larger one is watched instead: its rows may come in any order, but must be the same rows.
    """
    if not isinstance(source, LazyInput) or source.origin.files or _only_scans(source.query):
        return source
    frames, size = [], 0.0
    for frame in source.frames(columns):
        frames.append(frame)
        size += frame.estimated_size()
        if size > HELD_BYTES and not placed:
            return _Watched(source)
    return FrameInput(pl.concat(frames, rechunk=True), source.origin)


def _only_scans(query: pl.LazyFrame) -> bool:
    """Whether the plan reads one source and does no more than work row by row, as Polars' optimizer sees it."""
    plan, sliced = query.explain(), query.slice(1, 1).explain()
    first = next(line.strip() for line in plan.splitlines() if not line.strip().startswith("simple π"))
    alone = first.startswith(("Parquet SCAN", "Ipc SCAN", "Csv SCAN", "DF ["))
    return alone or (plan.count("SCAN") == 1 and "SLICE: Positive { offset: 1, len: 1 }" in sliced)


@frozen
class _Fingerprint:
    """Sums over rows, so their order is lost. Floats are summed, not hashed: a grouped mean's last bits vary."""

    hashes: int
    sums: Floats
    sizes: Floats

    def __add__(self, other: "_Fingerprint") -> "_Fingerprint":
        return _Fingerprint((self.hashes + other.hashes) % 2**64, self.sums + other.sums, self.sizes + other.sizes)

    def matches(self, other: "_Fingerprint") -> bool:
        return self.hashes == other.hashes and not (np.abs(self.sums - other.sums) > 1e-12 * self.sizes).any()


def _fingerprint(frame: pl.DataFrame) -> _Fingerprint:
    """Each float is weighted by its row's hash, so that one that moves to another arm or cell shows."""
    floats = [series for series in frame.get_columns() if series.dtype.is_float()]
    others = [series for series in frame.get_columns() if not series.dtype.is_float()]
    hashes = pl.DataFrame(others).hash_rows().to_numpy() if others else np.ones(frame.height, dtype=np.uint64)
    weights = 1 + (hashes & np.uint64(255)) / 256
    values = [np.nan_to_num(series.to_numpy(), nan=0, posinf=0, neginf=0) for series in floats]
    sums, sizes = np.array([weights @ each for each in values]), np.array([weights @ np.abs(each) for each in values])
    return _Fingerprint(int(hashes.sum()), sums, sizes)


class _Watched(Input):
    """Dask workers get their parts from `frames`, so a cluster's passes are checked too."""

    def __init__(self, source: Input) -> None:
        self.source, self.names, self.origin = source, source.names, source.origin
        self.first: _Fingerprint | None = None

    def no_rows(self, columns: Sequence[str]) -> pl.DataFrame:
        return self.source.no_rows(columns)

    def frames(self, columns: Sequence[str], numbers: Collection[str] = ()) -> Iterator[pl.DataFrame]:
        total = _fingerprint(self.no_rows(columns))
        for frame in self.source.frames(columns):
            total += _fingerprint(frame)
            yield frame
        self.first = self.first or total
        if not total.matches(self.first):
            raise DataError(
                "The LazyFrame gave different rows in two passes, as a sample or unique(keep='any') can. "
                "Collect it, or write it to Parquet, and analyse that."
            )
