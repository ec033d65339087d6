"""Count patients, and not their rows, in a file that has several for each."""

from collections.abc import Sequence
from dataclasses import replace

import polars as pl

from pyrobincid._data.identifiers import check_unique
from pyrobincid._data.recipes import Request
from pyrobincid._data.stream import Piece, Stream
from pyrobincid._errors import DataError, Log
from pyrobincid._patients.opening import Patients
from pyrobincid._patients.table import PatientTable, streamed


def _is_unique(stream: Stream, name: str) -> bool:
    """In bounded memory, for which the rows must have been counted."""
    stream.fold(lambda piece: piece.read, int.__add__)
    try:
        check_unique(stream, name)
    except DataError:
        return False
    return True


def one_row_each(patients: Patients, also: Sequence[str], log: Log) -> Patients:
    """The rows that pass `where`, as one for each `id`. They must agree on the design's columns and those in `also`."""
    plan = patients.plan
    if plan.id is None or plan.has_records:
        return patients
    name, names = plan.id, list(dict.fromkeys([plan.id, *plan.label_columns, *also]))

    def distinct(piece: Piece) -> list[tuple[int, pl.DataFrame]]:
        frame = pl.DataFrame([piece.frame.get_column(each) for each in names]).with_columns(piece.identities(name))
        known = frame.filter(piece.series(name).is_not_null())
        return [
            (frame.height, pl.concat([known.unique(maintain_order=True), frame.filter(piece.series(name).is_null())]))
        ]

    with streamed(patients.source, Request(names, plan.derive, plan.where), log) as stream:
        if _is_unique(stream, name):
            return patients
        sizes, parts = zip(*stream.fold(distinct, list.__add__), strict=True)
        frame, meanings = pl.concat(parts), stream.meanings
    frame = frame.filter(frame.to_struct().is_first_distinct() | frame[name].is_null())
    if (again := frame[name].is_duplicated() & frame[name].is_not_null()).any():
        own = frame.filter(frame[name] == frame[name].filter(again)[0])
        column = next(series.name for series in own if series.n_unique() > 1)
        raise DataError(
            f"{column} differs among the rows of patient {own[name][0]!r}. If patients were randomized more than once, "
            "leave `id` out to count their episodes."
        )
    rows = "rows that pass the filter" if plan.where else "rows"
    log.note(f"The {sum(sizes):,} {rows} are those of {frame.height:,} patients.")
    table = PatientTable({each: (frame[each], meanings[each]) for each in names}, patients.source.origin)
    return replace(patients, source=table, plan=replace(plan, derive=(), where=None))
