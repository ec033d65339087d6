"""Facts about a whole column, which no chunk of it can tell: its range, or the levels in use.

Before the first real pass, each expression is evaluated on no rows. Where it needs such a fact it raises
`Unsettled`; the stream finds the fact in a pass, and wraps the operand in a `Settled` node that carries it.
"""

import math
from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import Literal

import numpy as np

from pyrobincid._arrays import Floats, Mask
from pyrobincid._errors import DataError, Log
from pyrobincid._formula.syntax import Call, Node, columns_of, deparse, rewrite
from pyrobincid._formula.values import (
    Column,
    Factor,
    as_factor,
    as_numbers,
    is_missing,
    size_of,
    spread,
    without_blanks,
)
from pyrobincid._formula.watch import Harm, Watch
from pyrobincid._labels import as_number

MOST_LEVELS = 200_000
Need = Literal["levels", "numerals", "range", "gap"]


@dataclass(frozen=True)
class Fact:
    """Only the fields that were needed are filled in."""

    levels: frozenset[str] = frozenset()
    numerals: bool = False  # some entry of the text spells a number
    words: tuple[str, ...] = ()  # a few that do not
    low: float = math.inf
    high: float = -math.inf
    least: float = math.inf  # of the absolute values

    def merge(self, other: "Fact") -> "Fact":
        return Fact(
            levels=self.levels if len(self.levels) > MOST_LEVELS else self.levels | other.levels,
            numerals=self.numerals or other.numerals,
            words=tuple(sorted({*self.words, *other.words})[:5]),
            low=min(self.low, other.low),
            high=max(self.high, other.high),
            least=min(self.least, other.least),
        )


def survey(column: Column, need: Need) -> Fact:
    if isinstance(column, Factor):
        present = without_blanks(column).counts()
        if need == "levels":
            return Fact(levels=frozenset(present))
        words = [text for text in present if math.isnan(as_number(text))]
        return Fact(numerals=len(words) < len(present), words=tuple(sorted(words)[:5]))
    values = as_numbers(column, "")
    values = values[~np.isnan(values)]
    if not len(values):
        return Fact()
    return Fact(low=float(values.min()), high=float(values.max()), least=float(np.abs(values).min()))


@dataclass(frozen=True)
class Settled(Call):
    """Its one argument's value, with a fact about it. It is written as the argument alone."""

    need: Need = "levels"
    fact: Fact = Fact()


class Unsettled(DataError):
    """Raised for `node`, which is to carry a fact about the value of `surveyed` on all rows."""

    def __init__(self, node: Node, need: Need, surveyed: Node) -> None:
        super().__init__(
            f"What is done with {deparse(node)} depends on its values in all rows, which cannot be known here. "
            "State the levels, breaks or units."
        )
        self.node, self.need, self.surveyed = node, need, surveyed

    def settled(self, tree: Node, fact: Fact) -> Node:
        """A tree in which the node that asked carries `fact`."""
        return rewrite(tree, lambda node: Settled("", (node,), (), self.need, fact) if node is self.node else None)


def fact_of(node: Node, need: Need) -> Fact | None:
    while isinstance(node, Settled):
        if node.need == need:
            return node.fact
        node = node.args[0]
    return None


def required(node: Node, need: Need) -> Fact:
    if (fact := fact_of(node, need)) is None:
        raise Unsettled(node, need, Call("as.factor", (node,)) if need == "levels" else node)
    return fact


def all_levels(node: Node, factor: Factor) -> tuple[str, ...]:
    """R's levels() of the factor that a node's value is, or becomes."""
    if (known := factor.ordering.known) is not None:
        return known
    present = required(node, "levels").levels
    if len(present) > MOST_LEVELS:
        raise DataError(f"{deparse(node)} has more than the limit of {MOST_LEVELS:,} levels.")
    return tuple(factor.ordering.sort(present, deparse(node)))


@dataclass(frozen=True)
class Operand:
    """A value, and the expression that gave it.

    `log` is set only in the rehearsal on no rows, and `watch` only in a pass over the rows. Within a branch of
    ifelse(), `used` marks the rows that take it. `in_days` works out a sum again with its datetime as a count of days.
    """

    node: Node
    value: Column
    log: Log | None = None
    watch: Watch | None = None
    used: Mask | None = None
    in_days: Callable[[], Floats] | None = None

    def __str__(self) -> str:
        return deparse(self.node)

    @property
    def is_constant(self) -> bool:
        return not columns_of(self.node)

    @property
    def constant_text(self) -> str | None:
        """A constant's label. None for NA, and for a column."""
        if not self.is_constant:
            return None
        constant = as_factor(self.value)
        return constant.labels[int(constant.codes[0])]

    def warn(self, message: str) -> None:
        if self.log is not None:
            self.log.suspect(message)

    def count(self, harm: Harm, rows: Mask) -> None:
        """Report the rows to which an expression did harm."""
        if self.watch is not None:
            rows = rows if self.used is None else rows & self.used
            self.watch.count(harm, spread(self.value, len(rows)), rows)

    def count_losses(self, whole: Node, result: Column, advice: str) -> None:
        """Report the rows that have a value here, and none in the `result` of converting it."""
        if self.watch is None or not (lost := is_missing(result)).any():
            return
        had = ~is_missing(self.value)
        if isinstance(self.value, Factor):
            had &= self.value.per_row([bool(text and text.strip()) for text in self.value.labels]) == 1
        self.count(Harm(deparse(whole), "makes", str(self), "missing", advice), lost & had)

    def sought(self, texts: Collection[str], found: Collection[str]) -> None:
        """Report that this column was searched for some texts, and which of them it holds."""
        if self.watch is not None and texts and not self.is_constant:
            self.watch.sought(str(self), self.value, texts, found)


def common_size(*operands: Operand) -> int:
    """The number of rows, or 1 if all are constants."""
    return next((size for operand in operands if (size := size_of(operand.value)) != 1), 1)
