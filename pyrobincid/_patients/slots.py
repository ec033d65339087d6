"""A value for each patient, of any type."""

import numpy as np
import polars as pl

from pyrobincid._arrays import Floats, Ints, Mask
from pyrobincid._files.inputs import Stated
from pyrobincid._meaning import PLAIN, Meaning
from pyrobincid._patients.batches import Batch


def plain(values: Floats) -> Stated:
    return pl.Series(values, nan_to_null=True), PLAIN


class Slots:
    """For each patient, the value last put there, of any type."""

    def __init__(self, size: int) -> None:
        self.place, self.held, self.parts = np.full(size, -1), 0, list[pl.Series]()
        self.meaning: Meaning = PLAIN

    def put(self, batch: Batch, name: str, rows: Ints) -> None:
        values, self.meaning = batch.piece.frame.get_column(name).gather(rows), batch.piece.meanings[name]
        self.place[batch.patients[rows]] = self.held + np.arange(len(rows))
        self.parts.append(values)
        self.held += len(rows)
        if self.held > 2 * len(self.place):
            self.parts, self.held = [self.stated()[0]], len(self.place)
            self.place = np.where(self.place < 0, -1, np.arange(self.held))

    def stated(self, lost: Mask | bool = False) -> Stated:
        places = pl.Series(self.place).set(pl.Series((self.place < 0) | lost), None)
        return pl.concat(self.parts, rechunk=True).gather(places), self.meaning
