"""Passes over an input's frames: renamed, typed, extended and filtered, here or on Dask."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import field
from functools import partial
from typing import Any

import numpy as np
import polars as pl

from pyrobincid._arrays import Ints, Mask
from pyrobincid._classes import cached, frozen
from pyrobincid._data.census import changed
from pyrobincid._data.columns import to_column, to_factor, to_series
from pyrobincid._data.progress import Progress
from pyrobincid._data.scans import Merge, Total, fold
from pyrobincid._data.scheduler import Scheduler
from pyrobincid._data.threads import Task, run_in_order
from pyrobincid._errors import DataError, Log
from pyrobincid._files.inputs import Input
from pyrobincid._files.types import convert
from pyrobincid._formula.evaluate import evaluate
from pyrobincid._formula.syntax import Name, Node, columns_of, deparse
from pyrobincid._formula.values import Column, Factor, Logical, spread
from pyrobincid._labels import match
from pyrobincid._meaning import Meaning

CHUNK_ROWS = 1 << 17  # large enough to hide Python's share, and small enough to stay near the processor


@frozen
class Piece:
    """Rows that passed the filters, their positions in the input, and how many were read to get them."""

    frame: pl.DataFrame
    meanings: Mapping[str, Meaning]
    rows: Ints
    read: int
    undefined: int = 0  # of those read, the rows for which `where` was NA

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

    def evaluate(self, node: Node, log: Log | None = None) -> Column:
        columns = {name: self.column(name, as_written=True) for name in columns_of(node)}
        return spread(evaluate(node, columns, log=log), self.frame.height)


@frozen
class Derived:
    """A new column. `levels` are a factor's."""

    name: str
    node: Node
    meaning: Meaning
    levels: tuple[str, ...] | None = None

    def added_to(self, piece: Piece) -> Piece:
        if isinstance(self.node, Name):
            series = piece.frame.get_column(self.node.name).alias(self.name)
        else:
            series = to_series(self.name, piece.evaluate(self.node), self.levels)
        meanings = {**piece.meanings, self.name: self.meaning}
        return Piece(piece.frame.with_columns(series), meanings, piece.rows, piece.read, piece.undefined)


@frozen
class Stage:
    """Raw text columns to give types, and then columns to derive."""

    kinds: Mapping[str, str] = field(default_factory=dict)
    derived: tuple[Derived, ...] = ()

    def applied_to(self, piece: Piece) -> Piece:
        if self.kinds:
            piece = Piece(convert(piece.frame, self.kinds), piece.meanings, piece.rows, piece.read, piece.undefined)
        for column in self.derived:
            piece = column.added_to(piece)
        return piece


@frozen
class Recipe:
    """How raw frames become pieces. What the filters need is made `early`, and the rest after them."""

    sources: Mapping[str, str]
    meanings: Mapping[str, Meaning]
    early: Stage = Stage()
    where: Node | None = None
    keep: tuple[str, Mapping[str, bool]] | None = None  # a column, and which of its known labels stay
    late: Stage = Stage()

    def pieces(self, offset: int, raw: pl.DataFrame, size: int) -> Iterator[Piece]:
        frame = raw
        if any(name != own for name, own in self.sources.items()):
            frame = pl.DataFrame({name: raw.get_column(own) for name, own in self.sources.items()})
        piece = Piece(frame, self.meanings, np.arange(offset + 1, offset + 1 + frame.height), frame.height)
        piece = self.early.applied_to(piece)
        if self.where is not None:
            test = piece.evaluate(self.where)
            if not isinstance(test, Logical):
                raise DataError(f"The where filter {deparse(self.where)} is not a condition, such as x == 1.")
            piece = _filtered(piece, test.values == 1, int(np.isnan(test.values).sum()))
        if self.keep is not None:
            factor = piece.labels(self.keep[0])
            stays = {text: self.keep[1][known] for text, known in match(factor.counts(), self.keep[1]).items()}
            piece = _filtered(piece, factor.per_row([stays.get(text or "", True) for text in factor.labels]) == 1, 0)
        piece = self.late.applied_to(piece)
        if len(piece.rows) <= size:
            yield piece
            return
        for start in range(0, len(piece.rows), size):
            rows = piece.rows[start : start + size]
            left_out, undefined = (0, 0) if start else (piece.read - len(piece.rows), piece.undefined)
            yield Piece(piece.frame.slice(start, size), piece.meanings, rows, len(rows) + left_out, undefined)


def _filtered(piece: Piece, kept: Mask, undefined: int) -> Piece:
    return Piece(piece.frame.filter(kept), piece.meanings, piece.rows[kept], piece.read, piece.undefined + undefined)


@frozen
class _Work:
    """One pass's work on one part of the input."""

    recipe: Recipe
    task: Callable[[Piece], Any]
    merge: Merge
    size: int

    def __call__(self, offset: int, part: pl.DataFrame | pl.LazyFrame) -> tuple[int, Any]:
        frame = part.collect() if isinstance(part, pl.LazyFrame) else part
        return frame.height, fold(self.merge, map(self.task, self.recipe.pieces(offset, frame, self.size)))


class Stream:
    """`_data/recipes.py` opens one, and builds up its recipe."""

    def __init__(self, source: Input, recipe: Recipe, scheduler: Scheduler | None, progress: Progress) -> None:
        self.source, self.recipe, self.scheduler, self.progress = source, recipe, scheduler, progress
        self.columns: Sequence[str] = list(dict.fromkeys(recipe.sources.values()))
        self.rows: int | None = None

    @property
    def meanings(self) -> Mapping[str, Meaning]:
        """Of every column in a piece, derived ones too."""
        return self.peek().meanings

    def fold(self, task: Callable[[Piece], Any], merge: Merge, size: int = CHUNK_ROWS) -> Any:
        """Apply a task to every piece, and merge what it returns in the order of the rows."""
        total = Total(merge)
        self.visit(task, merge, size, total.add)
        return total.value

    def visit(self, task: Callable[[Piece], Any], merge: Merge, size: int, receive: Callable[[Any], None]) -> None:
        """`receive` gets, in order, each piece's summary; from Dask, those of several pieces merged."""
        work, rows = _Work(self.recipe, task, merge, size), 0

        def count(read: int, summary: Any) -> None:
            nonlocal rows
            receive(summary)
            rows += read
            self.progress.advance(read)

        self.progress.begin(self.rows)
        if self.scheduler:
            for result in self.scheduler.map(work, self.source.parts(self.columns)):
                count(*result)
        else:
            run_in_order(self._tasks(work), lambda _, result: count(*result))
        if self.rows not in (None, rows):
            raise changed()
        self.rows = rows

    def _tasks(self, work: _Work) -> Iterator[Task[tuple[int, Any]]]:
        """One for each piece. There is always one, though it may have no rows."""
        offset = 0
        for frame in self.source.frames(self.columns):
            for part in frame.iter_slices(-(-frame.height // -(-frame.height // work.size))) if frame.height else ():
                yield part.height, partial(work, offset, part)
                offset += part.height
        if not offset:
            yield 0, partial(work, 0, self._no_rows)

    @cached
    def _no_rows(self) -> pl.DataFrame:
        return self.source.no_rows(self.columns)

    def peek(self) -> Piece:
        """No rows, but every column with its final type."""
        return next(self.recipe.pieces(0, self._no_rows, 1))

    def collect(self) -> tuple[pl.DataFrame, Ints]:
        """All the rows that pass the filters, and their positions in the input."""
        pieces = self.fold(_listed, list.__add__, 64 * CHUNK_ROWS)
        return pl.concat([p.frame for p in pieces], rechunk=True), np.concatenate([p.rows for p in pieces])


def _listed(piece: Piece) -> list[Piece]:
    return [piece]
