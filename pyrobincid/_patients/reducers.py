"""Each function of `summarize`, as running totals for each patient. NaN is R's NA, and spreads as that does."""

from dataclasses import replace

import numpy as np

from pyrobincid import _limits
from pyrobincid._arrays import Floats, Ints, sum_by
from pyrobincid._data.columns import meaning_of, to_series
from pyrobincid._errors import DataError
from pyrobincid._files.inputs import Stated
from pyrobincid._formula.summaries import Summary, column_for
from pyrobincid._formula.syntax import Node, deparse
from pyrobincid._formula.times import Timed
from pyrobincid._formula.values import Column, Factor, Logical, is_missing
from pyrobincid._meaning import PLAIN
from pyrobincid._patients.batches import Batch, Runs
from pyrobincid._patients.slots import Slots, plain


class Reduction:
    """What the functions share: the records that `[condition]` and `na.rm` leave them."""

    def __init__(self, summary: Summary, size: int) -> None:
        self.summary, self.size, self.nodes = summary, size, summary.nodes
        self.like: Column = np.zeros(0)  # the first argument, for its kind
        self.start()

    def start(self) -> None:
        self.count = np.zeros(self.size)

    def arguments(self, batch: Batch) -> list[Floats]:
        return [batch.numbers(node) for node in self.summary.arguments]

    def add(self, batch: Batch) -> None:
        if self.summary.arguments and not len(batch.patients):
            self.like = batch.piece.column(column_for(self.summary.arguments[0]))
        values, kept = self.arguments(batch), None
        if (condition := self.summary.condition) is not None:
            if not isinstance(test := batch.piece.column(column_for(condition)), Logical):
                raise DataError(f"[{deparse(condition)}] is not a condition. For one record, use first() or last().")
            values, kept = [np.where(np.isnan(test.values), np.nan, each) for each in values], test.values != 0
        if self.summary.skips_missing:
            known = ~np.isnan(values).any(axis=0)
            kept = known if kept is None else kept & known
        self.take(batch, slice(None) if kept is None else np.flatnonzero(kept), values)

    def take(self, batch: Batch, rows: slice | Ints, values: list[Floats]) -> None:
        runs = batch.runs if isinstance(rows, slice) else Runs(batch.patients[rows])
        self.tally(runs, *(each[rows] for each in values))

    def tally(self, runs: Runs, *values: Floats) -> None:
        runs.count(self.count)

    def result(self) -> Stated:
        return plain(self.count)

    def in_kind(self, values: Floats) -> Stated:
        """A time stays a time."""
        if not isinstance(self.like, Timed):
            return plain(values)
        column = replace(self.like, values=values * 86_400 if self.like.kind == "datetime" else values)
        return to_series("", column, None), meaning_of(column)


class _Sum(Reduction):
    def start(self) -> None:
        self.total = np.zeros(self.size)

    def tally(self, runs: Runs, *values: Floats) -> None:
        runs.add(self.total, values[0])

    def result(self) -> Stated:
        if isinstance(self.like, Timed) and self.like.kind != "duration":
            raise DataError(f"{deparse(self.summary.arguments[0])} is a {self.like.kind}, so it has no sum.")
        return self.in_kind(self.total)


class _Mean(Reduction):
    def start(self) -> None:
        self.total, self.count = np.zeros((2, self.size))

    def tally(self, runs: Runs, *values: Floats) -> None:
        runs.count(self.count)
        runs.add(self.total, values[0])

    def result(self) -> Stated:
        return self.in_kind(self.total / self.count)


class _AnyOrAll(Reduction):
    """One true settles `any`, and one false `all`, whatever else is missing."""

    def start(self) -> None:
        self.settled, self.doubted = np.zeros((2, self.size), dtype=bool)

    def tally(self, runs: Runs, *values: Floats) -> None:
        self.settled[runs.patients[np.abs(values[0]) > 0 if self.summary.function == "any" else values[0] == 0]] = True
        self.doubted[runs.patients[np.isnan(values[0])]] = True

    def result(self) -> Stated:
        truth = self.settled if self.summary.function == "any" else ~self.settled
        return to_series("", Logical(np.where(self.doubted & ~self.settled, np.nan, truth)), None), PLAIN


class _Slope(Reduction):
    """Sums are taken about one of the patient's own values, so no digits are lost."""

    def start(self) -> None:
        self.anchors = np.full((2, self.size), np.nan)
        self.count, self.x, self.y, self.xx, self.xy = np.zeros((5, self.size))

    def tally(self, runs: Runs, *values: Floats) -> None:
        y, x = map(runs.from_anchors, values, self.anchors)
        runs.count(self.count)
        for total, terms in ((self.x, x), (self.y, y), (self.xx, x * x), (self.xy, x * y)):
            runs.add(total, terms)

    def result(self) -> Stated:
        spread = self.xx - self.x * self.x / self.count
        return plain(np.where(spread > 0, (self.xy - self.x * self.y / self.count) / spread, np.nan))


class _Pick(Reduction):
    """The record with the least or greatest key. Among ties, `first` and `min` take the first in the file."""

    def start(self) -> None:
        self.best, self.lost, self.slots = np.full(self.size, np.inf), np.zeros(self.size, dtype=bool), Slots(self.size)
        self.from_end = self.summary.function in ("last", "max")

    def arguments(self, batch: Batch) -> list[Floats]:
        """The key, and under `na.rm` also whether the value is missing."""
        node, *order = self.summary.arguments
        if self.summary.function in ("min", "max"):
            return [_ranks(batch, node)]
        gaps = np.where(is_missing(batch.piece.column(column_for(node))), np.nan, 0.0)
        return [_ranks(batch, order[0]) if order else batch.piece.rows * 1.0, gaps]

    def take(self, batch: Batch, rows: slice | Ints, values: list[Floats]) -> None:
        patients = batch.patients
        chosen, key = np.arange(len(patients))[rows], -values[0] if self.from_end else values[0]
        self.lost[patients[chosen[np.isnan(key[chosen])]]] = True
        own, key = patients[chosen], key[chosen]
        before = self.best[own]
        np.fmin.at(self.best, own, key)
        wins = (key == self.best[own]) & (self.from_end | (key < before) | (self.slots.place[own] < 0))
        self.slots.put(batch, column_for(self.summary.arguments[0]), chosen[wins][:: 1 if self.from_end else -1])

    def result(self) -> Stated:
        series, meaning = self.slots.stated(self.lost)
        return series, replace(meaning, title=None)


def _ranks(batch: Batch, node: Node) -> Floats:
    column = batch.piece.column(column_for(node))
    if not isinstance(column, Factor):
        return batch.numbers(node)
    if not (column.ordering.ordered and (levels := column.ordering.known)):
        name = deparse(node)
        raise DataError(
            f"{name} is text, which has no order. Write as.Date({name}) or ordered({name}, levels = c(...))."
        )
    return column.per_row([levels.index(text) if text in levels else np.nan for text in column.labels])


class _Held(Reduction):
    """`median` and `auc` need all of a patient's values at once."""

    def start(self) -> None:
        self.parts, self.held = list[Floats](), 0

    def tally(self, runs: Runs, *values: Floats) -> None:
        self.parts.append(np.array([*values, runs.patients]))
        self.held += len(runs.patients)
        if self.held > _limits.HELD_RECORDS:
            raise DataError(
                f"{self.summary.function}() holds its records in memory, and the limit is {_limits.HELD_RECORDS:,}. "
                "Keep fewer with `records_where`, or use mean()."
            )

    def result(self) -> Stated:
        held = np.hstack(self.parts)
        *values, places = held[:, np.lexsort(held[-2:])]
        patients = places.astype(np.intp)
        found = self._median(patients, *values) if len(values) == 1 else self._area(patients, *values)
        found[patients[np.isnan(values).any(axis=0)]] = np.nan
        return self.in_kind(found) if len(values) == 1 else plain(found)

    def _median(self, patients: Ints, x: Floats) -> Floats:
        (own, first, count), found = (
            np.unique(patients, return_index=True, return_counts=True),
            np.full(self.size, np.nan),
        )
        found[own] = (x[first + (count - 1) // 2] + x[first + count // 2]) / 2
        return found

    def _area(self, patients: Ints, y: Floats, x: Floats) -> Floats:
        """By trapezoids, through the mean of the values at each time. One time gives no area."""
        new = (np.diff(patients, prepend=-1) != 0) | (np.diff(x, prepend=np.nan) != 0)
        point = new.cumsum() - 1
        y, x, patients = np.bincount(point, y) / np.bincount(point), x[new], patients[new]
        joined = np.diff(patients) == 0
        areas = sum_by(patients[1:][joined], (np.diff(x) * (y[1:] + y[:-1]) / 2)[joined], self.size)
        return np.where(np.bincount(patients, minlength=self.size) > 1, areas, np.nan)


_REDUCTIONS: dict[str, type[Reduction]] = {"n": Reduction, "sum": _Sum, "mean": _Mean, "slope": _Slope}
_REDUCTIONS |= dict.fromkeys(("any", "all"), _AnyOrAll) | dict.fromkeys(("median", "auc"), _Held)
_REDUCTIONS |= dict.fromkeys(("min", "max", "first", "last"), _Pick)


def reduction(summary: Summary, size: int) -> Reduction:
    return _REDUCTIONS[summary.function](summary, size)
