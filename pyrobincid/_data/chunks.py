"""A chunk: some rows of the trial as arrays, sorted into groups that share an arm and a cell."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import TypeVar, cast

import numpy as np
from numpy.typing import NDArray

from pyrobincid._arrays import Floats, Ints, Mask
from pyrobincid._classes import cached, frozen
from pyrobincid._data.gaps import Tally
from pyrobincid._formula.values import (
    Factor,
    Ordering,
    take,
)

# A group's labels, one for each of the layout's keys, and then its outcome's state: BLANK, or one of its reader's.
Key = tuple[str, ...]
BLANK = "blank"
Values = Floats | Factor
Scalar = TypeVar("Scalar", bound=np.generic)


@dataclass
class Chunk:
    """Group g is rows bounds[g]:bounds[g + 1]. `rows` are positions in the input, from 1.

    `values` holds the layout's variables, then its described columns. `ids` numbers the groups as the
    whole trial does, once a census has been taken.
    """

    keys: list[Key]
    bounds: Ints
    rows: Ints
    y: Floats
    values: list[Values]
    tally: Tally
    key_orderings: tuple[Ordering, ...] = ()
    beside: list[Floats] = field(default_factory=list)  # the outcome's further numbers
    ids: Ints = field(default_factory=lambda: np.zeros(0, dtype=np.intp))
    patients: Ints | None = None  # hashes of the cluster column

    @cached
    def sizes(self) -> Ints:
        return self.bounds[1:] - self.bounds[:-1]

    @property
    def size(self) -> int:
        """About how many bytes it holds."""
        return self.y.nbytes * (2 + len(self.beside) + len(set(map(id, self.values)))) + 200 * len(self.keys)

    def split(self, most: int) -> Iterator["Chunk"]:
        """In parts of at most so many rows, for a scan that holds many values for each."""
        if len(self.y) <= most:
            yield self
            return
        for start in range(0, len(self.y), most):
            yield self._part(slice(start, start + most), np.clip(self.bounds - start, 0, most))

    def only(self, kept: Mask) -> "Chunk":
        rows = kept.nonzero()[0]
        return self._part(rows, rows.searchsorted(self.bounds))

    def _part(self, rows: slice | Ints, bounds: Ints) -> "Chunk":
        """`bounds` are those of all the groups among the new rows."""
        used = (bounds[1:] > bounds[:-1]).nonzero()[0]
        return replace(
            self,
            keys=[self.keys[at] for at in used.tolist()],
            ids=self.ids[used],
            bounds=np.append(bounds[used], bounds[-1]),
            rows=self.rows[rows],
            y=self.y[rows],
            values=[cast(Values, take(each, rows)) for each in self.values],
            beside=[each[rows] for each in self.beside],
            patients=None if self.patients is None else self.patients[rows],
        )

    def select(self, groups: Mask) -> "Rows | None":
        """The rows of the trial's groups marked in `groups`, or None if this chunk has none."""
        chosen = groups[self.ids]
        found = chosen.nonzero()[0]
        if not len(found):
            return None
        first, last = int(found[0]), int(found[-1])
        if last - first + 1 == len(found):
            return Rows(self, found, slice(self.bounds[first], self.bounds[last + 1]))
        return Rows(self, found, chosen.repeat(self.sizes))


@frozen
class Rows:
    """Some whole groups of a chunk."""

    chunk: Chunk
    groups: Ints
    where: slice | Mask

    @cached
    def y(self) -> Floats:
        return self.chunk.y[self.where]

    @property
    def positions(self) -> Ints:
        return self.chunk.rows[self.where]

    def beside(self, position: int) -> Floats:
        return self.chunk.beside[position][self.where]

    def numbers(self, variable: int) -> Floats:
        values = self.chunk.values[variable]
        assert not isinstance(values, Factor)
        return values[self.where]

    def factor(self, variable: int) -> Factor:
        values = take(self.chunk.values[variable], self.where)
        assert isinstance(values, Factor)
        return values

    @cached
    def ids(self) -> Ints:
        """The groups' numbers in the whole trial."""
        return self.chunk.ids[self.groups]

    @cached
    def sizes(self) -> Ints:
        return self.chunk.sizes[self.groups]

    def per_row(self, per_group: NDArray[Scalar]) -> NDArray[Scalar]:
        """Spread values for each of the trial's groups, on the last axis, over these rows."""
        return per_group.take(self.ids, axis=-1).repeat(self.sizes, axis=-1)

    def by_group(self, per_row: Floats) -> Floats:
        """Sum values for these rows, on the last axis, within each of their groups."""
        return np.add.reduceat(per_row, self.sizes.cumsum() - self.sizes, axis=-1)
