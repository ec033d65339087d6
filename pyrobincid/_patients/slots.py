"""A value or a total for each patient, and the numbers of a piece's records."""

from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from pyrobincid._arrays import Floats, Ints, Mask
from pyrobincid._data.stream import Piece
from pyrobincid._files.inputs import Stated
from pyrobincid._formula.pairings import number
from pyrobincid._formula.summaries import column_for
from pyrobincid._formula.syntax import Node, deparse
from pyrobincid._formula.times import Timed
from pyrobincid._formula.values import as_numbers
from pyrobincid._formula.whole import Operand
from pyrobincid._meaning import PLAIN, Meaning

_GLANCE = 1_000


def plain(values: Floats) -> Stated:
    return pl.Series(values, nan_to_null=True), PLAIN


def numbers_of(piece: Piece, node: Node) -> Floats:
    """A datetime counts days, as it does in any other arithmetic."""
    column = piece.column(column_for(node))
    return number(Operand(node, column)) if isinstance(column, Timed) else as_numbers(column, deparse(node))


class Runs:
    """Records by patient. Most files keep a patient's together, and then each run of them is added at once."""

    def __init__(self, patients: Ints) -> None:
        self.patients, self.sizes = patients, patients[:0]
        self.starts: Ints | None = None
        first = patients[:_GLANCE]
        if 4 * np.count_nonzero(first[1:] != first[:-1]) < len(first):
            self.starts = np.append(0, np.flatnonzero(patients[1:] != patients[:-1]) + 1)
            self.patients, self.sizes = patients[self.starts], np.diff(self.starts, append=len(patients))
        self.patients = self.patients.astype(np.intp, copy=False)

    def add(self, totals: NDArray[Any], values: NDArray[Any]) -> None:
        np.add.at(totals, self.patients, values if self.starts is None else np.add.reduceat(values, self.starts))

    def from_anchors(self, values: Floats, anchors: Floats) -> Floats:
        """Each value less its patient's anchor. A patient who has none yet gets one of these values."""
        own = anchors.take(self.patients)
        if (new := np.isnan(own)).any():
            anchors[self.patients[new]] = (values if self.starts is None else values[self.starts])[new]
            own = anchors.take(self.patients)
        return values - (own if self.starts is None else own.repeat(self.sizes))

    def count(self, totals: NDArray[Any]) -> None:
        np.add.at(
            totals, self.patients, totals.dtype.type(1) if self.starts is None else self.sizes.astype(totals.dtype)
        )


class Slots:
    """For each patient, the value last put there, of any type."""

    def __init__(self, size: int) -> None:
        self.place, self.held, self.parts = np.full(size, -1), 0, list[pl.Series]()
        self.meaning: Meaning = PLAIN

    def put(self, patients: Ints, piece: Piece, name: str, rows: Ints) -> None:
        values, self.meaning = piece.frame.get_column(name).gather(rows), piece.meanings[name]
        self.place[patients[rows]] = self.held + np.arange(len(rows))
        self.parts.append(values)
        self.held += len(rows)
        if self.held > 2 * len(self.place):
            self.parts, self.held = [self.stated()[0]], len(self.place)
            self.place = np.where(self.place < 0, -1, np.arange(self.held))

    def stated(self, lost: Mask | bool = False) -> Stated:
        places = pl.Series(self.place).set(pl.Series((self.place < 0) | lost), None)
        return pl.concat(self.parts, rechunk=True).gather(places), self.meaning
