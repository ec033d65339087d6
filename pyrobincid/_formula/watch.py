"""What only the rows can show of an expression: text that a column never holds, and values that it spoils.

The interpreter tells a `Watch` as it works on a chunk, so the checks take no pass of their own. The stream merges the
chunks' watches, and warns at the end of the pass.
"""

import difflib
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field

import numpy as np
import polars as pl

from pyrobincid._arrays import Mask
from pyrobincid._errors import counted, listing
from pyrobincid._formula.values import Column, Factor, as_factor, raw_numbers, take

_EXAMPLES = 5
_ALL_VALUES = 1_000  # a column with more is searched only near the absent text, in alphabetical order
_NEIGHBOURS = 10


@dataclass(frozen=True)
class Absent:
    """The texts that no row of a column has equalled so far, and the values that it did hold."""

    column: str
    texts: frozenset[str]
    held: frozenset[str]
    abridged: bool = False

    @classmethod
    def among(cls, column: str, texts: frozenset[str], held: Collection[str], abridged: bool = False) -> "Absent":
        if not abridged and len(held) <= _ALL_VALUES:
            return cls(column, texts, frozenset(held))
        values = pl.Series(list(held), dtype=pl.String)
        ordered = pl.DataFrame({"lower": values.str.to_lowercase(), "value": values}).sort("lower", "value")
        places = ordered["lower"].search_sorted(pl.Series(list(texts), dtype=pl.String).str.to_lowercase())
        near = [ordered["value"][max(at - _NEIGHBOURS, 0) : at + _NEIGHBOURS] for at in places]
        return cls(column, texts, frozenset(value for some in near for value in some), abridged=True)

    def merge(self, other: "Absent") -> "Absent":
        texts, abridged = self.texts & other.texts, self.abridged or other.abridged
        return Absent.among(self.column, texts, self.held | other.held, abridged)

    def warning(self, rows: str) -> str | None:
        if not self.texts:
            return None
        texts = sorted(self.texts)
        named = [repr(text) + self._hint(text) for text in texts[:_EXAMPLES]]
        return (
            f"{self.column} never holds {listing([*named, *texts[_EXAMPLES:]], _EXAMPLES)}{rows}. "
            "Check the spelling: letter case and spaces count."
        )

    def _hint(self, text: str) -> str:
        if not text:
            return " (for a missing value, write is.na())"
        if not self.held:
            return " (it has no values)"
        wanted = _folded(text)
        nearest = max(sorted(self.held), key=lambda held: difflib.SequenceMatcher(None, wanted, _folded(held)).ratio())
        return f" (its nearest value is {nearest!r})"


def _values(column: Column) -> list[str]:
    factor = as_factor(column)
    rows = np.bincount(factor.codes, minlength=len(factor.labels)).tolist()
    return [text for text, count in zip(factor.labels, rows, strict=True) if count and text]


def _folded(text: str) -> str:
    return " ".join(text[:200].split()).casefold()


@dataclass(frozen=True)
class Harm:
    """What an expression does to some values of its operand, as in: `expression` `verb` 6 values of x `result`."""

    expression: str
    verb: str
    operand: str
    result: str
    advice: str


@dataclass(frozen=True)
class Harmed:
    """`examples` are the least few values, each as a number to sort by and as it is shown."""

    harm: Harm
    count: int
    examples: tuple[tuple[float, str], ...]

    def merge(self, other: "Harmed") -> "Harmed":
        examples = sorted({*self.examples, *other.examples})[:_EXAMPLES]
        return Harmed(self.harm, self.count + other.count, tuple(examples))

    def warning(self, rows: str) -> str:
        harm, examples = self.harm, listing(text for _, text in self.examples)
        return (
            f"{harm.expression} {harm.verb} {counted(self.count, 'value')} of {harm.operand} {harm.result}{rows}, "
            f"such as {examples}. {harm.advice}"
        )


def _examples(column: Column, rows: Mask) -> tuple[tuple[float, str], ...]:
    column = take(column, rows)
    if isinstance(column, Factor):
        return tuple((0.0, text) for text in sorted(map(repr, column.counts()))[:_EXAMPLES])
    values, first = np.unique(raw_numbers(column), return_index=True)
    values, first = values[:_EXAMPLES], first[:_EXAMPLES]
    shown = as_factor(take(column, first))
    return tuple((value, str(shown.labels[code])) for value, code in zip(values.tolist(), shown.codes, strict=True))


@dataclass
class Watch:
    """On one chunk's rows, an expression that is evaluated twice counts once."""

    absent: dict[tuple[str, frozenset[str]], Absent] = field(default_factory=dict)
    harmed: dict[Harm, Harmed] = field(default_factory=dict)

    def sought(self, name: str, column: Column, texts: Collection[str], found: Collection[str]) -> None:
        """Some texts were compared with a column, and those `found` equalled a row of it."""
        lacking = frozenset(texts) - frozenset(found)
        held = _values(column) if lacking else []
        self.absent.setdefault((name, frozenset(texts)), Absent.among(name, lacking, held))

    def count(self, harm: Harm, column: Column, rows: Mask) -> None:
        count, earlier = int(np.count_nonzero(rows)), self.harmed.get(harm)
        if count > (earlier.count if earlier else 0):
            self.harmed[harm] = Harmed(harm, count, _examples(column, rows))

    def add(self, other: "Watch") -> None:
        """Take in the watch of other rows."""
        for key, absent in other.absent.items():
            self.absent[key] = self.absent[key].merge(absent) if key in self.absent else absent
        for harm, harmed in other.harmed.items():
            self.harmed[harm] = self.harmed[harm].merge(harmed) if harm in self.harmed else harmed

    def warnings(self, rows: str) -> Iterator[tuple[object, str]]:
        """Each with what it is about, which is the same in every pass. `rows` says which rows were watched."""
        for key, absent in self.absent.items():
            if warning := absent.warning(rows):
                yield key, warning
        for harm, harmed in self.harmed.items():
            yield harm, harmed.warning(rows)


class Watched(dict[str, Column]):
    """Columns by name. Whatever is evaluated on them reports to `watch`."""

    def __init__(self, columns: dict[str, Column], watch: Watch | None) -> None:
        super().__init__(columns)
        self.watch = watch
