"""A user's LazyFrame is run once and shelved, since it need not give the same rows, or the same order, twice."""

from collections.abc import Collection, Iterable, Iterator, Sequence

import polars as pl

from pyrobincid._data.shelf import Shelf, frame_bytes
from pyrobincid._errors import DataWarning, Log
from pyrobincid._files.inputs import Input, LazyInput
from pyrobincid._meaning import Meaning

HELD_BYTES = 1 << 27


def steadied(source: Input, columns: Sequence[str], log: Log) -> Input:
    """Files and frames are steady already."""
    if not isinstance(source, LazyInput):
        return source
    shelf: Shelf[pl.DataFrame] = Shelf(HELD_BYTES, disk=True, only_copy=True)
    try:
        for frame in source.frames(columns):
            shelf.put(frame, frame.height, frame_bytes(frame))
    except BaseException:
        shelf.close()
        raise
    if not shelf.disk:
        log.warn(
            DataWarning,
            "The temporary folder has no room for the LazyFrame's rows, so they are held in memory. "
            "Point TMPDIR at a larger disk, or give the path of a file.",
        )
    return _Shelved(source, shelf)


class _Shelved(Input):
    """Dask's workers get their parts from here too, so they never run the query."""

    def __init__(self, source: Input, shelf: Shelf[pl.DataFrame]) -> None:
        self.source, self.names, self.origin = source, source.names, source.origin
        self.shelf, self.in_memory = shelf, shelf.in_memory

    def meaning(self, column: str) -> Meaning:
        return self.source.meaning(column)

    def frames(self, columns: Sequence[str], numbers: Collection[str] = ()) -> Iterator[pl.DataFrame]:
        frames: Iterable[pl.DataFrame] = (get() for _, get in self.shelf)
        if self.in_memory:  # as one frame, to be cut into the same chunks as if the user had collected it
            frames = [pl.concat(frames)]
        for frame in frames:
            yield pl.DataFrame([frame.get_column(name) for name in columns])

    def close(self) -> None:
        self.shelf.close()
