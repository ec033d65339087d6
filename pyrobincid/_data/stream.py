"""Passes over an input's pieces, here or on Dask, and the warnings that a whole pass gives."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
import polars as pl

from pyrobincid._arrays import Ints
from pyrobincid._classes import cached, frozen
from pyrobincid._data.census import changed
from pyrobincid._data.empty import conditions_of, count_passing, why_empty
from pyrobincid._data.pieces import Piece, Recipe, Stage
from pyrobincid._data.progress import Progress
from pyrobincid._data.scans import Merge, Total
from pyrobincid._data.scheduler import Scheduler
from pyrobincid._data.threads import Task, run_in_order
from pyrobincid._errors import Log
from pyrobincid._files.inputs import Input
from pyrobincid._formula.watch import Watch
from pyrobincid._meaning import Meaning

__all__ = ["CHUNK_ROWS", "Piece", "Stream"]

CHUNK_ROWS = 1 << 17  # large enough to hide Python's share, and small enough to stay near the processor


@dataclass
class _Account:
    """How many rows were read and passed the filters, and what expressions found in each set."""

    read: int = 0
    passed: int = 0
    in_all: Watch = field(default_factory=Watch)
    in_passed: Watch = field(default_factory=Watch)

    def add(self, other: "_Account") -> None:
        self.read += other.read
        self.passed += other.passed
        self.in_all.add(other.in_all)
        self.in_passed.add(other.in_passed)


@frozen
class _Work:
    """One pass's work on one part of the input."""

    recipe: Recipe
    task: Callable[[Piece], Any]
    merge: Merge
    size: int

    def __call__(self, offset: int, part: pl.DataFrame | pl.LazyFrame) -> tuple[_Account, Any]:
        frame = part.collect() if isinstance(part, pl.LazyFrame) else part
        account, total = _Account(frame.height), Total(self.merge)
        for piece in self.recipe.pieces(offset, frame, self.size, account.in_all):
            total.add(self.task(piece))
            account.passed += len(piece.rows)
            account.in_passed.add(piece.watch or Watch())
        return account, total.value


class Stream:
    """`_data/recipes.py` opens one, and builds up its recipe."""

    def __init__(
        self, source: Input, recipe: Recipe, scheduler: Scheduler | None, progress: Progress, log: Log | None = None
    ) -> None:
        self.source, self.recipe, self.scheduler, self.progress = source, recipe, scheduler, progress
        self.columns: Sequence[str] = list(dict.fromkeys(recipe.sources.values()))
        self.rows: int | None = None
        self.log = log or Log()
        self._warned: set[object] = set()
        self._peeked: tuple[Recipe, Piece] | None = None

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
        work, account = _Work(self.recipe, task, merge, size), _Account()

        def count(part: _Account, summary: Any) -> None:
            receive(summary)
            account.add(part)
            self.progress.advance(part.read)

        self.progress.begin(self.rows)
        if self.scheduler:
            for result in self.scheduler.map(work, self.source.parts(self.columns)):
                count(*result)
        else:
            run_in_order(self._tasks(work), lambda _, result: count(*result))
        if self.rows not in (None, account.read):
            raise changed()
        self.rows = account.read
        self._warn(account)

    def _warn(self, account: _Account) -> None:
        """Of each thing once, in the first pass that shows it."""
        if account.read and not account.passed and self.recipe.last is None and "empty" not in self._warned:
            self._warned.add("empty")
            self.log.suspect(self._why_empty())
        rows = "" if account.passed == account.read else " in the rows that pass the filters"
        for watch, watched, which in ((account.in_all, account.read, ""), (account.in_passed, account.passed, rows)):
            for subject, warning in watch.warnings(which) if watched else ():
                if subject not in self._warned:
                    self._warned.add(subject)
                    self.log.suspect(warning)

    def _why_empty(self) -> str:
        """This takes another pass, but no analysis follows it."""
        conditions = conditions_of(self.recipe)
        unfiltered = replace(self.recipe, where=None, keep=None, late=Stage())
        stream = Stream(self.source, unfiltered, self.scheduler, self.progress)
        return why_empty(self.recipe, conditions, stream.fold(partial(count_passing, conditions), np.add))

    def _tasks(self, work: _Work) -> Iterator[Task[tuple[_Account, Any]]]:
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
        if self._peeked is None or self._peeked[0] is not self.recipe:
            self._peeked = self.recipe, replace(next(self.recipe.pieces(0, self._no_rows, 1)), watch=None)
        return self._peeked[1]

    def collect(self) -> tuple[pl.DataFrame, Ints]:
        """All the rows that pass the filters, and their positions in the input."""
        pieces = self.fold(_listed, list.__add__, 64 * CHUNK_ROWS)
        # Until a text file's column has its type, it may be numbers in one piece and text in another.
        frame = pl.concat([p.frame for p in pieces], how="vertical_relaxed", rechunk=True)
        return frame, np.concatenate([p.rows for p in pieces])


def _listed(piece: Piece) -> list[Piece]:
    return [replace(piece, removed=())]
