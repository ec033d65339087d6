"""How a raw frame becomes a piece: renamed, typed, extended and filtered."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import field, replace

import numpy as np
import polars as pl

from pyrobincid import _limits
from pyrobincid._arrays import Ints, Mask
from pyrobincid._classes import frozen
from pyrobincid._data.columns import in_one_spelling, to_column, to_factor, to_series
from pyrobincid._errors import DataError, Log
from pyrobincid._files.types import convert
from pyrobincid._formula.evaluate import evaluate
from pyrobincid._formula.syntax import Name, Node, columns_of, deparse
from pyrobincid._formula.times import Timed
from pyrobincid._formula.values import Column, Factor, Logical, as_numbers, spread
from pyrobincid._formula.watch import Watch, Watched
from pyrobincid._formula.whole import Operand
from pyrobincid._labels import match
from pyrobincid._meaning import Meaning


@frozen
class Piece:
    """Rows that passed the filters, their positions in the input, and how many were read to get them."""

    frame: pl.DataFrame
    meanings: Mapping[str, Meaning]
    rows: Ints
    read: int
    undefined: int = 0  # of those read, the rows for which `where` was NA
    watch: Watch | None = None  # hears what expressions find in these rows
    removed: tuple["Removed", ...] = ()  # by each filter, of the rows read

    def column(self, name: str, as_written: bool = False) -> Column:
        return to_column(self.frame.get_column(name), self.meanings[name], as_written)

    def labels(self, name: str) -> Factor:
        return to_factor(self.frame.get_column(name), self.meanings[name])

    def series(self, name: str) -> pl.Series:
        """A column in which every missing value is null."""
        series = self.frame.get_column(name)
        if series.dtype.is_float():
            return series.fill_nan(None)
        return series.replace("", None) if self.meanings[name].blank_text and series.dtype == pl.String else series

    def identities(self, name: str) -> pl.Series:
        """A column of patients, in which equal labels are equal values."""
        return in_one_spelling(self.series(name))

    def evaluate(self, node: Node, log: Log | None = None) -> Column:
        columns = {name: self.column(name, as_written=True) for name in columns_of(node)}
        return spread(evaluate(node, Watched(columns, self.watch), log=log), self.frame.height)


@frozen
class Derived:
    """A new column. `levels` are a factor's."""

    name: str
    node: Node
    meaning: Meaning
    levels: tuple[str, ...] | None = None

    def series(self, piece: Piece) -> pl.Series:
        if isinstance(self.node, Name):
            return piece.frame.get_column(self.node.name).alias(self.name)
        value = piece.evaluate(self.node)
        series = to_series(self.name, value, self.levels)
        if isinstance(value, Timed) and series.has_nulls():
            days = Operand(self.node, value.values, watch=piece.watch)
            days.count_losses(Name(self.name), to_column(series), "They are beyond the years 1 to 9999.")
        return series


class Growing:
    """A piece that gains columns, each at a cost that does not depend on how many it has."""

    def __init__(self, piece: Piece) -> None:
        self.start, self.meanings = piece, dict(piece.meanings)
        self.columns = {series.name: series for series in piece.frame}

    def part(self, node: Node) -> Piece:
        """With the columns that an expression uses."""
        used = [self.columns[name] for name in columns_of(node)]
        return replace(self.start, frame=pl.DataFrame(used) if used else self.start.frame, meanings=self.meanings)

    def add(self, column: Derived) -> None:
        self.columns[column.name] = column.series(self.part(column.node))
        self.meanings[column.name] = column.meaning

    def whole(self) -> Piece:
        return replace(self.start, frame=pl.DataFrame(self.columns), meanings=self.meanings)


@frozen
class Stage:
    """Raw text columns to give types, and then columns to derive."""

    kinds: Mapping[str, str] = field(default_factory=dict)
    derived: tuple[Derived, ...] = ()

    def applied_to(self, piece: Piece) -> Piece:
        if self.kinds:
            piece = replace(piece, frame=convert(piece.frame, self.kinds))
        if not self.derived:
            return piece
        growing = Growing(piece)
        for column in self.derived:
            growing.add(column)
        return growing.whole()


@frozen
class Removed:
    """The rows that a filter took from a piece. The `late` stage has not been applied to them."""

    before: Piece
    kept: Mask
    late: Stage = Stage()

    def counts(self, name: str) -> dict[str | None, int]:
        """By their label in a column. It is None if it is missing, or cannot be had in such rows."""
        frame, stage, gone = self.before.frame, self.late, ~self.kept
        if all(column.name != name for column in stage.derived):
            frame, stage = frame.get_column(name).to_frame(), Stage(stage.kinds)
        with suppress(DataError):
            piece = stage.applied_to(Piece(frame.filter(gone), self.before.meanings, self.before.rows[gone], 0))
            if len(counts := piece.labels(name).counts_among()) <= _limits.ARMS:
                return counts
        return {None: int(gone.sum())}


@frozen
class Recipe:
    """How raw frames become pieces. What the filters need is made `early`, and the rest after them."""

    sources: Mapping[str, str]
    meanings: Mapping[str, Meaning]
    early: Stage = Stage()
    where: Node | None = None
    keep: tuple[str, Mapping[str, bool]] | None = None  # a column, and which of its known labels stay
    late: Stage = Stage()
    last: Node | None = None  # a condition on the finished rows
    filter_key: str = "where"

    def pieces(self, offset: int, raw: pl.DataFrame, size: int, watch: Watch | None = None) -> Iterator[Piece]:
        """`watch` is for the work on all rows, up to the filters. Each piece has another, for the work after them."""
        frame = raw
        if any(name != own for name, own in self.sources.items()):
            frame = pl.DataFrame({name: raw.get_column(own) for name, own in self.sources.items()})
        rows = np.arange(offset + 1, offset + 1 + frame.height)
        piece = self.early.applied_to(Piece(frame, self.meanings, rows, frame.height, watch=watch))
        if self.where is not None:
            test = piece.evaluate(self.where)
            if not isinstance(test, Logical):
                written = f"{self.filter_key} filter {deparse(self.where)}"
                raise DataError(f"The {written} is not a condition, such as x == 1.")
            piece = _filtered(piece, test.values == 1, int(np.isnan(test.values).sum()))
        if self.keep is not None:
            factor = piece.labels(self.keep[0])
            stays = {text: self.keep[1][known] for text, known in match(factor.counts(), self.keep[1]).items()}
            piece = _filtered(piece, factor.per_row([stays.get(text or "", True) for text in factor.labels]) == 1, 0)
        if piece.removed:
            piece = replace(piece, removed=tuple(replace(each, late=self.late) for each in piece.removed))
        for part in _slices(piece, size):
            made = self.late.applied_to(replace(part, watch=Watch()))
            yield _filtered(made, as_numbers(made.evaluate(self.last), "") == 1, 0) if self.last else made


def _slices(piece: Piece, size: int) -> Iterator[Piece]:
    if len(piece.rows) <= size:
        yield piece
        return
    for start in range(0, len(piece.rows), size):
        rows = piece.rows[start : start + size]
        left_out, undefined = (0, 0) if start else (piece.read - len(piece.rows), piece.undefined)
        part = Piece(piece.frame.slice(start, size), piece.meanings, rows, len(rows) + left_out, undefined)
        yield part if start else replace(part, removed=piece.removed)


def _filtered(piece: Piece, kept: Mask, undefined: int) -> Piece:
    removed = piece.removed if kept.all() else (*piece.removed, Removed(piece, kept))
    frame, rows = piece.frame.filter(kept), piece.rows[kept]
    return replace(piece, frame=frame, rows=rows, undefined=piece.undefined + undefined, removed=removed)
