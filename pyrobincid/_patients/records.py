"""Passes over the records, each with its patient's place and columns beside it."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Protocol

import polars as pl

from pyrobincid._classes import frozen
from pyrobincid._data.recipes import Request
from pyrobincid._data.stream import Piece
from pyrobincid._data.threads import read_ahead
from pyrobincid._errors import DataWarning, Log, counted
from pyrobincid._files.inputs import Input
from pyrobincid._formula.summaries import column_for
from pyrobincid._formula.syntax import Name, Node
from pyrobincid._meaning import PLAIN, Meaning
from pyrobincid._patients.batches import Batch
from pyrobincid._patients.ids import NOBODY, Finder
from pyrobincid._patients.table import PatientTable, streamed

PLACE = "place of the patient "
_PIECE_ROWS = 1 << 18


def of_patient(name: str) -> str:
    """What the patients' column is called beside the records' own of that name."""
    return f"the patient's {name} "


class Reducer(Protocol):
    """Gathers something for each patient, from the pieces of the records in their order."""

    @property
    def nodes(self) -> Sequence[Node]:
        """The expressions that it needs. A piece holds each as the column `column_for` names."""

    def add(self, batch: Batch) -> None: ...


class StrayRecord(Exception):
    """A record's id is not spelled as any patient's."""


@frozen
class Records:
    """`columns` has the file's own name for each that the plan uses. Until ids are `matched`, a stray one is raised."""

    source: Input
    id: str
    columns: Mapping[str, str]
    finder: Finder
    where: Node | None
    matched: bool = False

    def reduce(self, table: PatientTable, reducers: Sequence[Reducer], log: Log) -> int:
        """One pass, which counts the records that have a patient. The first piece that the reducers get has no rows."""
        nodes = {column_for(node): node for reducer in reducers for node in reducer.nodes}
        derive = [(name, node) for name, node in nodes.items() if not isinstance(node, Name)]
        request = Request((PLACE, *nodes), derive, self.where, filter_key="records_where")
        undefined = 0

        def receive(pieces: list[Piece]) -> None:
            nonlocal undefined
            for piece in pieces:
                undefined += piece.undefined
                batch = Batch(piece, piece.frame.get_column(PLACE).to_numpy())
                for reducer in reducers:
                    reducer.add(batch)

        with streamed(_Joined(self, table), request, log) as stream:
            receive([stream.peek()])
            stream.visit(lambda piece: [piece], list.__add__, _PIECE_ROWS, receive)
        if undefined:
            log.warn(
                DataWarning,
                f"`records_where` is undefined (NA) for {counted(undefined, 'record')}, because a value that it tests "
                "is missing. Such records are left out; say what is to become of them with is.na().",
            )
        return stream.rows or 0


class _Joined(Input):
    """The records that have a patient. Where both have a column, the name is the records'."""

    def __init__(self, records: Records, table: PatientTable) -> None:
        self.records, self.table, self.in_memory = records, table, records.source.in_memory
        self.origin = replace(records.source.origin, files=())
        self.of_patients = {of_patient(name): name for name in table.columns}
        self.of_patients |= {name: name for name in table.columns if name not in records.columns}
        self.names = [PLACE, *records.columns, *self.of_patients]

    def meaning(self, column: str) -> Meaning:
        if column in self.records.columns:
            return self.records.source.meaning(self.records.columns[column])
        return PLAIN if column == PLACE else self.table.meaning(self.of_patients[column])

    def _read(self, columns: Sequence[str]) -> list[str]:
        own = self.records.columns
        return list(dict.fromkeys([self.records.id, *(own[name] for name in columns if name in own)]))

    def no_rows(self, columns: Sequence[str]) -> pl.DataFrame:
        return self._joined(self.records.source.no_rows(self._read(columns)), columns)

    def frames(self, columns: Sequence[str], numbers: Collection[str] = ()) -> Iterator[pl.DataFrame]:
        own = self.records.columns
        as_numbers = {own[name] for name in numbers if name in own} - {self.records.id}
        frames = self.records.source.frames(self._read(columns), as_numbers)
        return read_ahead(self._joined(frame, columns) for frame in frames)

    def _joined(self, frame: pl.DataFrame, columns: Sequence[str]) -> pl.DataFrame:
        places = self.records.finder.positions(frame.get_column(self.records.id), self.origin.text is not None)
        if not (known := places != NOBODY).all():
            if not self.records.matched:
                raise StrayRecord
            frame, places = frame.filter(known), places[known]

        def column(name: str) -> pl.Series:
            if name in self.records.columns:
                return frame.get_column(self.records.columns[name])
            return pl.Series(places) if name == PLACE else self.table.columns[self.of_patients[name]][0].gather(places)

        return pl.DataFrame({name: column(name) for name in columns})
