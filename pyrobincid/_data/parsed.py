"""Text, parsed once however many passes are made over it."""

from collections.abc import Collection, Iterator, Sequence

import polars as pl

from pyrobincid._data.shelf import Shelf, frame_bytes
from pyrobincid._files.inputs import Input

PARSED_BYTES = 1 << 27


class ParsedOnce(Input):
    """Every column is parsed as numbers where it can be, until `keep_spelling` says that it is text."""

    def __init__(self, source: Input, columns: Sequence[str]) -> None:
        self.source, self.names, self.origin = source, source.names, source.origin
        self.columns, self.numbers, self.parsed_as_numbers = list(columns), set(columns), set[str]()
        self.shelf: Shelf[pl.DataFrame] | None = None
        self.shelved = False

    def no_rows(self, columns: Sequence[str]) -> pl.DataFrame:
        return self.source.no_rows(columns)

    def frames(self, columns: Sequence[str], numbers: Collection[str] = ()) -> Iterator[pl.DataFrame]:
        assert list(columns) == self.columns
        if self.shelved and self.shelf and self.shelf.whole:
            yield from (get() for _, get in self.shelf)
            return
        if not self.shelved:
            self.close()
            self.shelf = Shelf(PARSED_BYTES, disk=True)
        for frame in self.source.frames(columns, self.numbers):
            self.parsed_as_numbers.update(series.name for series in frame if series.dtype == pl.Float64)
            if self.shelf:
                self.shelf.put(frame, frame.height, frame_bytes(frame))
            yield frame
        self.shelved = True

    def keep_spelling(self, columns: Collection[str]) -> None:
        """Numbers in a column that has words further on must be parsed again, as the labels that they are."""
        self.numbers -= set(columns)
        if self.parsed_as_numbers & set(columns):
            self.parsed_as_numbers, self.shelved = set(), False

    def close(self) -> None:
        if self.shelf:
            self.shelf.close()
        self.shelf = None
