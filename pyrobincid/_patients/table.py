"""The patients' columns in memory, as an ordinary input."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
import polars as pl

from pyrobincid._data.progress import Progress
from pyrobincid._data.recipes import Request, make_stream
from pyrobincid._data.stream import Stream
from pyrobincid._errors import Log
from pyrobincid._files.inputs import Input, Origin, Stated
from pyrobincid._meaning import Meaning

RECORD_COUNT = "records of the patient "  # a hidden column: how many were kept


class PatientTable(Input):
    """Its `hidden` columns can be found by name, but are not listed, so a formula's `.` passes over them."""

    in_memory = True

    def __init__(self, columns: Mapping[str, Stated], origin: Origin, hidden: Collection[str] = ()) -> None:
        self.columns, self.origin, self.hidden = dict(columns), replace(origin, text=None), frozenset(hidden)
        self.names = [name for name in columns if name not in hidden]

    @property
    def height(self) -> int:
        return len(next(iter(self.columns.values()))[0])

    def frames(self, columns: Sequence[str], numbers: Collection[str] = ()) -> Iterator[pl.DataFrame]:
        yield pl.DataFrame([self.columns[name][0].alias(name) for name in columns])

    def meaning(self, column: str) -> Meaning:
        return self.columns[column][1]

    def find(self, name: str) -> str | None:
        return name if name in self.columns else None

    def with_columns(self, columns: Mapping[str, Stated], hidden: bool = False) -> "PatientTable":
        return PatientTable(self.columns | dict(columns), self.origin, {*self.hidden, *(columns if hidden else ())})


@contextmanager
def streamed(source: Input, request: Request, log: Log) -> Iterator[Stream]:
    """The input itself is left open."""
    with Progress() as progress, np.errstate(all="ignore"):
        stream = make_stream(source, request, None, progress, log)
        try:
            yield stream
        finally:
            if stream.source is not source:
                stream.source.close()


def collected(source: Input, request: Request, log: Log) -> dict[str, Stated]:
    with streamed(source, request, log) as stream:
        frame, _ = stream.collect()
        return {name: (frame.get_column(name), stream.meanings[name]) for name in request.columns}
