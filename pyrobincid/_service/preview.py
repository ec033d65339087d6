"""A file's columns and first rows, as an analysis would see them."""

from dataclasses import replace
from typing import Any

import polars as pl

from pyrobincid import _limits
from pyrobincid._data.columns import is_usable
from pyrobincid._data.progress import Progress
from pyrobincid._data.recipes import Request, make_stream
from pyrobincid._data.stream import Piece
from pyrobincid._engine.binding import bound_to
from pyrobincid._errors import DataError, DataWarning, Log, quoted
from pyrobincid._files.inputs import ColumnInput, Input
from pyrobincid._formula.values import Coded, kind_of
from pyrobincid._patients.opening import open_patients
from pyrobincid._planning import Plan

FIRST_ROWS = 6


def _usable(source: Input, log: Log) -> list[str]:
    if isinstance(source, ColumnInput):
        schema = source.readable(lambda error: log.warn(DataWarning, str(error))).schema
    else:
        schema = source.no_rows(source.names).schema
    if others := [name for name, dtype in schema.items() if not is_usable(dtype)]:
        log.note(f"These columns hold neither numbers nor labels, and cannot be used: {quoted(others)}.")
    if len(others) == len(schema):
        raise DataError(f"{source.origin.name} has no column of numbers or labels.")
    return [name for name in schema if name not in others]


def preview(source: Input, plan: Plan, log: Log) -> dict[str, Any]:
    plan, _ = bound_to(source, plan, (), log)
    names = list(dict.fromkeys([*_usable(source, log), *dict(plan.derive)]))
    stream = make_stream(source, Request(columns=names, derive=plan.derive, where=plan.where), None, Progress(), log)
    whole = replace(stream.peek(), frame=stream.collect()[0])
    first = replace(whole, frame=whole.frame.head(FIRST_ROWS))
    return {
        "rows": whole.frame.height,
        "rows_read": stream.rows,
        "columns": [_column(whole, name) for name in names],
        "first": list(zip(*(_texts(first, name) for name in names), strict=True)),
    }


def preview_patients(data: Input, plan: Plan, log: Log) -> dict[str, Any]:
    """One row for each patient, with the summaries. `record_columns` are the records' own, before any filter."""
    patients = open_patients(data, plan, log, () if plan.records is None else _usable(data, log), counting=True)
    records = preview(patients.records or data, replace(plan, derive=(), where=None), log)
    return preview(patients.source, plan, log) | {"record_columns": records["columns"]}


def _texts(piece: Piece, name: str) -> list[str | None]:
    factor = piece.labels(name)
    return [factor.labels[code] for code in factor.codes]


def _column(piece: Piece, name: str) -> dict[str, Any]:
    series, value = piece.series(name), replace(piece, frame=piece.frame.clear()).column(name)
    kind, levels = kind_of(value), None
    if series.n_unique() <= _limits.ARMS:
        factor = piece.labels(name)
        levels = factor.ordering.display(factor.counts())
    spelled = kind == "text" and series.drop_nulls().head(100).cast(pl.String).str.contains(r"^\d{4}-\d\d-\d\d").any()
    return {
        "name": name,
        "kind": kind,
        "numeric": kind == "number" or (isinstance(value, Coded) and value.score),
        "dates": kind in ("date", "datetime") or spelled,
        "missing": series.null_count(),
        "levels": levels,
    }
