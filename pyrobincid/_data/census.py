"""The first pass: which groups exist, their sizes, and the range and spread of their outcomes."""

from dataclasses import dataclass

import numpy as np

from pyrobincid import _limits
from pyrobincid._arrays import Floats, Ints, Mask
from pyrobincid._classes import frozen
from pyrobincid._data.chunks import Chunk, Key
from pyrobincid._data.gaps import Tally
from pyrobincid._data.scans import Scan
from pyrobincid._data.triangles import Triangles
from pyrobincid._errors import DataError, quoted
from pyrobincid._formula.values import Factor, Ordering

_COUNT, _SUM, _FIRST, _LOW, _HIGH, _FRACTIONAL, _SQUARES = range(7)


@dataclass
class Census:
    """`orderings` has, for each variable, how its levels sort, or None if it is numeric.

    `key_orderings` has the same for each label column.
    """

    index: dict[Key, int]
    table: Floats
    tally: Tally
    orderings: list[Ordering | None]
    key_orderings: tuple[Ordering, ...]
    triangles: Triangles | None = None  # if the first pass condensed the rows; its groups are these, in this order

    @property
    def count(self) -> Floats:
        return self.table[:, _COUNT]

    @property
    def total(self) -> Floats:
        """Each group's sum of outcomes."""
        return self.table[:, _SUM]

    @property
    def first_row(self) -> Ints:
        return self.table[:, _FIRST].astype(np.int64)

    @property
    def low(self) -> Floats:
        return self.table[:, _LOW]

    @property
    def high(self) -> Floats:
        return self.table[:, _HIGH]

    @property
    def fractional(self) -> Floats:
        """1 for a group with an outcome that is not a whole number."""
        return self.table[:, _FRACTIONAL]

    def sd(self, groups: Mask) -> float | None:
        """Of these groups' outcomes together."""
        count, total = self.count[groups], self.total[groups]
        if count.sum() < 2:
            return None
        between = count @ (total / count - total.sum() / count.sum()) ** 2
        return float(np.sqrt((self.table[groups, _SQUARES].sum() + between) / (count.sum() - 1)))

    def number(self, chunk: Chunk) -> Chunk:
        """Give a chunk's groups their numbers in the whole trial."""
        if len(chunk.ids) == len(chunk.keys):
            return chunk
        try:
            chunk.ids = np.array([self.index[key] for key in chunk.keys], dtype=np.intp)
        except KeyError:
            raise changed() from None
        return chunk


def changed() -> DataError:
    return DataError("The data changed between two readings of it. Analyse a fixed copy.")


def count_groups(chunk: Chunk) -> Census:
    starts, y = chunk.bounds[:-1], chunk.y
    table = np.empty((len(starts), 7))
    if len(starts):
        table[:, _COUNT], table[:, _FIRST] = chunk.sizes, chunk.rows[starts]
        with np.errstate(invalid="ignore", over="ignore"):
            table[:, _SUM] = np.add.reduceat(y, starts)
            gaps = (table[:, _SUM] / chunk.sizes).repeat(chunk.sizes)
            table[:, _SQUARES] = np.add.reduceat(np.square(np.subtract(y, gaps, out=gaps), out=gaps), starts)
        table[:, _LOW], table[:, _HIGH] = np.minimum.reduceat(y, starts), np.maximum.reduceat(y, starts)
        table[:, _FRACTIONAL] = y[starts] != np.rint(y[starts])
        if not table[:, _FRACTIONAL].all():  # for a measurement, the first rows mostly settle it
            table[:, _FRACTIONAL] = np.logical_or.reduceat(y != np.rint(y), starts)
    orderings = [value.ordering if isinstance(value, Factor) else None for value in chunk.values]
    index = {key: at for at, key in enumerate(chunk.keys)}
    return Census(index, table, chunk.tally, orderings, chunk.key_orderings)


def check_size(census: Census, columns: tuple[str, ...]) -> Census:
    """Refuse, as soon as it shows, an arm or cell column that is more likely a patient id."""
    if len(census.index) > _limits.ARMS and len({key[0] for key in census.index}) > _limits.ARMS:
        raise DataError(f"{columns[0]!r} has more than the limit of {_limits.ARMS} arms. Is it a patient id?")
    if len(census.index) > _limits.CELLS and len({key[1:-1] for key in census.index}) > _limits.CELLS:
        raise DataError(
            f"{quoted(columns[1:])} make more than the limit of {_limits.CELLS:,} cells. "
            "Is one of them a patient id or a measurement?"
        )
    return census


@frozen
class _Counter:
    columns: tuple[str, ...]

    def summarize(self, chunk: Chunk) -> Census:
        return check_size(count_groups(chunk), self.columns)

    def merge(self, left: Census, right: Census) -> Census:
        known = len(left.index)
        at = np.array([left.index.setdefault(key, len(left.index)) for key in right.index], dtype=np.intp)
        empty = np.tile([0, 0, np.inf, np.inf, -np.inf, 0, 0], (len(left.index) - known, 1))
        table = np.concatenate([left.table, empty])
        combine = (np.add, np.add, np.minimum, np.minimum, np.maximum, np.maximum)
        with np.errstate(invalid="ignore", over="ignore"):
            before, added = table[at, _COUNT], right.count
            apart = np.where(before > 0, table[at, _SUM] / before - right.total / added, 0)
            table[at, _SQUARES] += right.table[:, _SQUARES] + apart**2 * before * added / (before + added)
            for column, function in enumerate(combine):
                table[at, column] = function(table[at, column], right.table[:, column])
        census = Census(left.index, table, left.tally + right.tally, left.orderings, left.key_orderings)
        return check_size(census, self.columns) if len(empty) else census


def census_scan(columns: tuple[str, ...]) -> Scan[Census]:
    counter = _Counter(columns)
    return Scan(counter.summarize, counter.merge)
