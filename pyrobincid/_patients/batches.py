"""Some records with their patients, in the forms that all the reducers share."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from pyrobincid._arrays import Floats, Ints
from pyrobincid._classes import cached
from pyrobincid._data.stream import Piece
from pyrobincid._formula.pairings import number
from pyrobincid._formula.summaries import column_for
from pyrobincid._formula.syntax import Node, deparse
from pyrobincid._formula.times import Timed
from pyrobincid._formula.values import as_numbers
from pyrobincid._formula.whole import Operand

_GLANCE = 1_000


class Runs:
    """Records by patient. Most files keep a patient's together, and then each run of them is added at once.

    `patients` has each record's, and `owners` each run's.
    """

    def __init__(self, patients: Ints) -> None:
        self.patients, self.sizes, owners, first = patients, patients[:0], patients, patients[:_GLANCE]
        self.starts: Ints | None = None
        if 4 * np.count_nonzero(first[1:] != first[:-1]) < len(first):
            self.starts = np.append(0, np.flatnonzero(patients[1:] != patients[:-1]) + 1)
            owners, self.sizes = patients[self.starts], np.diff(self.starts, append=len(patients))
        self.owners = owners.astype(np.intp, copy=False)

    def add(self, totals: NDArray[Any], values: NDArray[Any]) -> None:
        np.add.at(totals, self.owners, values if self.starts is None else np.add.reduceat(values, self.starts))

    def from_anchors(self, values: Floats, anchors: Floats) -> Floats:
        """Each value less its patient's anchor. A patient who has none yet gets one of these values."""
        own = anchors.take(self.owners)
        if (new := np.isnan(own)).any():
            anchors[self.owners[new]] = (values if self.starts is None else values[self.starts])[new]
            own = anchors.take(self.owners)
        own = own if self.starts is None else own.repeat(self.sizes)
        return np.subtract(values, own, out=own)

    def count(self, totals: NDArray[Any]) -> None:
        np.add.at(totals, self.owners, totals.dtype.type(1) if self.starts is None else self.sizes.astype(totals.dtype))


class Batch:
    """A piece of the records, and the place of each one's patient."""

    def __init__(self, piece: Piece, patients: Ints) -> None:
        self.piece, self.patients, self._numbers = piece, patients, dict[str, Floats]()

    @cached
    def runs(self) -> Runs:
        return Runs(self.patients)

    def numbers(self, node: Node) -> Floats:
        """A datetime counts days, as it does in any other arithmetic."""
        if (name := column_for(node)) not in self._numbers:
            column = self.piece.column(name)
            timed = isinstance(column, Timed)
            self._numbers[name] = number(Operand(node, column)) if timed else as_numbers(column, deparse(node))
        return self._numbers[name]
