"""Each group's triangular factor of (1, X, Y). For a linear model it answers every later scan, so one pass does."""

import math
from collections.abc import Iterable, Mapping, Sequence
from functools import reduce
from itertools import pairwise, product
from typing import TypeVar

import numpy as np

from pyrobincid._arrays import Floats, Mask
from pyrobincid._classes import frozen
from pyrobincid._data.chunks import Chunk, Key
from pyrobincid._data.qr import triangle
from pyrobincid._formula.values import Factor

K = TypeVar("K")
# A column is a product of a chunk's values, each given by its position and, for a factor, a level.
Product = tuple[tuple[int, str | None], ...]
ONE: Product = ()
OUTCOME: Product = ((-1, None),)
WORTH_CONDENSING = 20_000  # rows; fewer are as quickly scanned again
_MOST_COLUMNS, _MOST_GROUPS, _MOST_VALUES = 64, 2_000, 1 << 21


@frozen
class Triangles:
    """A group's columns are measured from its `anchor`, one of its rows, so that a large value costs no digits.

    `same` gives, for each position among a chunk's values, the first that holds the same variable.
    """

    groups: Mapping[Key, int]
    columns: Mapping[Product, int]
    same: Sequence[int]
    anchor: Floats  # (group, column)
    factor: Floats  # (group, row, column)

    def mix(self, products: Iterable[Product]) -> Floats:
        """The matrix that picks these products from the columns. One that no row has is 0."""
        keys = [each if each == OUTCOME else _canonical(each, self.same) for each in products]
        places = np.array([self.columns.get(key, -1) for key in keys])
        return np.asarray(places[:, None] == np.arange(len(self.columns)), dtype=float)

    def joined(self, groups: Mask, mix: Floats, shift: Floats) -> Floats:
        """The factor of some groups' rows together, for the variables `mix` @ columns − `shift`."""
        factor = self.factor[groups]
        rows = factor @ mix.T + factor[:, :, :1] * (self.anchor[groups] @ mix.T - shift)[:, None]
        return triangle(rows.reshape(-1, len(mix)).T)

    def moments(self, mix: Floats, shift: Floats | float = 0.0) -> tuple[Floats, Floats]:
        """Each group's means of those variables, and rows whose products are their centred co-moments."""
        rows = self.factor @ mix.T
        return rows[:, 0] / self.factor[:, :1, 0] + (self.anchor @ mix.T - shift), rows[:, 1:]

    def level_counts(self, position: int) -> dict[str, Floats]:
        """For each level of a factor, its rows in each group."""
        own = [key for key in self.columns if len(key) == 1 and key[0][0] == self.same[position]]
        counts = (self.moments(self.mix(own))[0] * self.factor[:, :1, 0] ** 2).round() if own else np.zeros((0, 0))
        return {key[0][1] or "": count for key, count in zip(own, counts.T, strict=True)}

    def within(self, groups: Mapping[Key, int], columns: Mapping[Product, int]) -> tuple[Floats, Floats]:
        """The anchors and factors laid out for more groups and columns."""
        anchor, factor = np.zeros((len(groups), len(columns))), np.zeros((len(groups), len(self.columns), len(columns)))
        at, places = np.array([groups[key] for key in self.groups]), np.array([columns[key] for key in self.columns])
        anchor[np.ix_(at, places)], factor[np.ix_(at, np.arange(len(places)), places)] = self.anchor, self.factor
        return anchor, factor


def _canonical(parts: Iterable[tuple[int, str | None]], same: Sequence[int]) -> Product:
    return tuple(sorted(((same[at], level) for at, level in parts), key=lambda part: part[0]))


def _fits(groups: int, columns: int) -> bool:
    return columns <= _MOST_COLUMNS and groups <= _MOST_GROUPS and groups * columns**2 <= _MOST_VALUES


def _numbered(*keys: Iterable[K]) -> dict[K, int]:
    return {key: at for at, key in enumerate(dict.fromkeys(key for some in keys for key in some))}


# A small chunk stands for itself until it meets another. False says that the rows cannot be condensed.
Condensed = Triangles | Chunk | bool


@frozen
class Condenser:
    """`terms` list positions among a chunk's values. Each value is also a term of its own."""

    terms: Sequence[tuple[int, ...]]
    same: Sequence[int]

    def summarize(self, chunk: Chunk) -> Condensed | None:
        return None if not chunk.keys else chunk if len(chunk.y) < WORTH_CONDENSING else self._condense(chunk)

    def _products(self, chunk: Chunk) -> list[Product] | None:
        levels = [list(each.counts()) if isinstance(each, Factor) else [None] for each in chunk.values]
        terms = [*self.terms, *((at,) for at in set(self.same))]
        if any(math.prod(len(levels[at]) for at in term) > _MOST_COLUMNS for term in terms):
            return None
        parts = (zip(term, each, strict=True) for term in terms for each in product(*(levels[at] for at in term)))
        return list(dict.fromkeys([ONE, *(_canonical(each, self.same) for each in parts), OUTCOME]))

    def _condense(self, chunk: Chunk) -> Triangles | bool:
        products = self._products(chunk)
        if products is None or not _fits(len(chunk.keys), len(products)):
            return False
        columns = [reduce(np.multiply, (_values(chunk, *part) for part in each)) for each in products[1:]]
        anchor = np.array([np.zeros(len(chunk.keys)), *(each[chunk.bounds[:-1]] for each in columns)]).T
        block, factors = np.ones((len(products), chunk.sizes.max())), []
        for origin, (start, end) in zip(anchor, pairwise(chunk.bounds.tolist()), strict=True):
            for at, values in enumerate(columns, 1):
                np.subtract(values[start:end], origin[at], out=block[at, : end - start])
            factors.append(triangle(block[:, : end - start]))
        factor = np.array(factors)
        if not np.abs(factor).max() < 1e100:  # gaps, or values that the scans must refuse by name
            return False
        return Triangles(
            groups=_numbered(chunk.keys), columns=_numbered(products), same=self.same, anchor=anchor, factor=factor
        )

    def merge(self, left: Condensed, right: Condensed) -> Condensed:
        if left is False or right is False:
            return False
        left, right = (self._condense(each) if isinstance(each, Chunk) else each for each in (left, right))
        if not (isinstance(left, Triangles) and isinstance(right, Triangles)):
            return False
        groups, columns = _numbered(left.groups, right.groups), _numbered(left.columns, right.columns)
        if not _fits(len(groups), len(columns)):
            return False
        (anchor, above), (other, below) = left.within(groups, columns), right.within(groups, columns)
        anchor[len(left.groups) :] = other[len(left.groups) :]
        below += below[:, :, :1] * (other - anchor)[:, None]
        factor = np.asarray(np.linalg.qr(np.concatenate([above, below], axis=1), "r"))
        return Triangles(groups=groups, columns=columns, same=self.same, anchor=anchor, factor=factor)


def _values(chunk: Chunk, position: int, level: str | None) -> Floats:
    values = chunk.y if position < 0 else chunk.values[position]
    return values.per_row([text == level for text in values.labels]) if isinstance(values, Factor) else values
