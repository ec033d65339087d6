"""Passes over an input's frames: renamed, typed and filtered, here or on a cluster."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
import polars as pl

from pyrobincid._arrays import Ints
from pyrobincid._data.census import changed
from pyrobincid._data.cluster import Cluster
from pyrobincid._data.columns import to_column, to_factor
from pyrobincid._data.progress import Progress
from pyrobincid._data.scans import Merge, fold, merged
from pyrobincid._errors import DataError
from pyrobincid._files.inputs import Input
from pyrobincid._files.types import convert, evidence, merge_evidence
from pyrobincid._formula.evaluate import evaluate
from pyrobincid._formula.syntax import Node, columns_of, deparse
from pyrobincid._formula.values import Logical
from pyrobincid._labels import match

CHUNK_ROWS = 1 << 16  # small enough for a chunk's columns to stay in the processor's cache


@dataclass(frozen=True)
class Piece:
    """Rows that passed the filters, their positions in the input, and how many were read to get them."""

    frame: pl.DataFrame
    rows: Ints
    read: int


@dataclass(frozen=True)
class Recipe:
    """How raw frames become pieces. The filters' columns are typed before filtering, the rest after."""

    sources: Mapping[str, str]
    where: Node | None = None
    keep: tuple[str, Mapping[str, bool]] | None = None  # a column, and which of its known labels stay
    early: Mapping[str, str] = field(default_factory=dict)
    late: Mapping[str, str] = field(default_factory=dict)

    @property
    def filter_columns(self) -> list[str]:
        used = (*(columns_of(self.where) if self.where else ()), *(self.keep[:1] if self.keep else ()))
        return list(dict.fromkeys(used))

    def pieces(self, offset: int, raw: pl.DataFrame, size: int) -> Iterator[Piece]:
        frame = raw
        if any(name != own for name, own in self.sources.items()):
            frame = pl.DataFrame({name: raw.get_column(own) for name, own in self.sources.items()})
        rows = np.arange(offset + 1, offset + 1 + frame.height)
        frame = convert(frame, self.early) if self.early else frame
        if self.where is not None:
            test = evaluate(self.where, {n: to_column(frame.get_column(n)) for n in columns_of(self.where)})
            if not isinstance(test, Logical):
                raise DataError(f"The where filter {deparse(self.where)} is not a condition, such as x == 1.")
            frame, rows = frame.filter(test.values == 1), rows[test.values == 1]
        if self.keep is not None:
            factor = to_factor(frame.get_column(self.keep[0]))
            stays = {text: self.keep[1][known] for text, known in match(factor.counts(), self.keep[1]).items()}
            kept = factor.per_row([stays.get(text or "", True) for text in factor.labels]) == 1
            frame, rows = frame.filter(kept), rows[kept]
        frame = convert(frame, self.late) if self.late else frame
        for start in range(0, max(len(rows), 1), size):
            part = rows[start : start + size]
            left_out = 0 if start else raw.height - len(rows)
            yield Piece(frame if len(rows) <= size else frame.slice(start, size), part, len(part) + left_out)


@dataclass(frozen=True)
class _Work:
    """One pass's work on one part of the input."""

    recipe: Recipe
    task: Callable[[Piece], Any]
    merge: Merge
    size: int

    def __call__(self, offset: int, part: pl.DataFrame | pl.LazyFrame) -> tuple[int, Any]:
        frame = part.collect() if isinstance(part, pl.LazyFrame) else part
        return frame.height, fold(self.merge, map(self.task, self.recipe.pieces(offset, frame, self.size)))


def _evidence(columns: Sequence[str], piece: Piece) -> Any:
    return evidence(piece.frame, columns)


class Stream:
    def __init__(self, source: Input, recipe: Recipe, cluster: Cluster | None, progress: Progress) -> None:
        self.source, self.recipe, self.cluster, self.progress = source, recipe, cluster, progress
        self.columns = list(dict.fromkeys(recipe.sources.values()))
        self.rows: int | None = None
        if source.origin.text is not None:
            early = recipe.filter_columns
            self.recipe = Recipe(recipe.sources)
            self.recipe = replace(recipe, early=self._kinds(early))
            late = self._kinds([name for name in recipe.sources if name not in early])
            self.recipe = replace(self.recipe, late=late)

    def _kinds(self, columns: list[str]) -> dict[str, str]:
        rules = self.source.origin.text
        if rules is None or not columns:
            return {}
        seen = self.fold(partial(_evidence, columns), merge_evidence, 16 * CHUNK_ROWS)
        return {name: rules.kind(seen[name]) for name in columns}

    def fold(self, task: Callable[[Piece], Any], merge: Merge, size: int = CHUNK_ROWS) -> Any:
        """Apply a task to every piece, and merge what it returns in the order of the rows."""
        work = _Work(self.recipe, task, merge, size)
        results = self.cluster.map(work, self.source.parts(self.columns)) if self.cluster else self._local(work)
        total, rows = None, 0
        self.progress.begin(self.rows)
        for read, summary in results:
            total = merged(merge, total, summary)
            rows += read
            self.progress.advance(read)
        if self.rows not in (None, rows):
            raise changed()
        self.rows = rows
        return total

    def _local(self, work: _Work) -> Iterator[tuple[int, Any]]:
        offset = 0
        for frame in self.source.frames(self.columns):
            yield work(offset, frame)
            offset += frame.height

    def peek(self) -> Piece:
        """No rows, but every column with its final type."""
        return next(self.recipe.pieces(0, self.source.no_rows(self.columns), 1))

    def collect(self) -> tuple[pl.DataFrame, Ints]:
        """All the rows that pass the filters, and their positions in the input."""
        pieces = self.fold(_listed, list.__add__, 64 * CHUNK_ROWS)
        return pl.concat([p.frame for p in pieces], rechunk=True), np.concatenate([p.rows for p in pieces])


def _listed(piece: Piece) -> list[Piece]:
    return [piece]
