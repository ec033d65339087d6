"""The kinds of column that expressions work on: numbers, truth values, factors, coded values and times."""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from decimal import Decimal
from typing import Literal

import numpy as np

from pyrobincid._arrays import Floats, Ints, Mask
from pyrobincid._classes import frozen
from pyrobincid._errors import DataError, quoted, suggestion
from pyrobincid._formula.times import Timed
from pyrobincid._formula.wide import whole_numbers
from pyrobincid._labels import NUMBER, UNCODED, Codebook, collation, in_order, label

_SLOT_BITS = 12
_LOOKS_NUMERIC = re.compile(r"\s*[$€£(]?[-+−–]?[$€£]?\s*[.,]?\d[\d.,'’\s]*(?:[eE][-+]?\d+)?\s*[%$€£)-]?\s*")


@frozen
class Logical:
    """Truth values as 1, 0 and, for R's NA, NaN."""

    values: Floats


@frozen
class Coded:
    """Numbers with value labels. A `score`, labelled only in part, is a number in a model; any other is a factor."""

    values: Floats
    codebook: Codebook
    score: bool


@dataclass(frozen=True)
class Ordering:
    """What a factor's levels are, whichever of them some rows hold."""

    levels: tuple[str, ...] | Literal["number", "text"] = "text"
    reference: str | float | None = None  # relevel()'s level, by name or by position
    declared: bool = False  # false for plain text that nobody called a factor
    pruned: bool = False  # of `levels`, only those in use count, as after R's factor()
    ordered: bool = False  # the levels are ranks
    blank: bool = False  # the label "" compares as text, and is otherwise a missing value
    codebook: Codebook = UNCODED  # the codes behind the labels

    @property
    def known(self) -> tuple[str, ...] | None:
        """All the levels in order, if the rows have no say in them."""
        return (
            tuple(self.sort(self.levels, "relevel()")) if isinstance(self.levels, tuple) and not self.pruned else None
        )

    def sort(self, present: Collection[str], name: str) -> list[str]:
        if isinstance(self.levels, tuple):
            known = [level for level in self.levels if not self.pruned or level in present or level == self.reference]
        elif self.levels == "number":
            known = sorted(present, key=lambda text: Decimal(self.codebook.code(text)))
        else:
            known = sorted(present, key=lambda text: collation(self.codebook.code(text)))
        first = self.reference
        if isinstance(first, float) and first in range(1, len(known) + 1):
            first = known[int(first) - 1]
        if first is not None and first not in known:
            raise DataError(f"{name} has no level {first!r}. {suggestion(first, known)}")
        return sorted((level for level in known if level in present), key=lambda level: level != first)

    def display(self, present: Collection[str]) -> list[str]:
        """The order of arms, cells and subgroups: as declared or coded, else by value or as text."""
        return self.sort(present, "") if isinstance(self.levels, tuple) or self.codebook else in_order(present)


@frozen
class Factor:
    """Rows as positions in `labels`, where None marks a missing value. Some labels may be unused."""

    codes: Ints
    labels: tuple[str | None, ...]
    ordering: Ordering = Ordering()

    def per_row(self, per_label: Collection[float]) -> Floats:
        return np.array(per_label, dtype=float).take(self.codes)

    def counts(self) -> dict[str, int]:
        counts = np.bincount(self.codes, minlength=len(self.labels)).tolist()
        return {text: n for text, n in zip(self.labels, counts, strict=True) if n and text is not None}

    def counts_among(self, rows: Mask | slice = slice(None)) -> dict[str | None, int]:
        """With the missing values, under None."""
        counts = np.bincount(self.codes[rows], minlength=len(self.labels)).tolist()
        return {text: n for text, n in zip(self.labels, counts, strict=True) if n}


Column = Floats | Logical | Factor | Coded | Timed


def kind_of(column: Column) -> str:
    """The kind, as messages and the table of pairings name it."""
    if isinstance(column, Factor):
        return "ordered factor" if column.ordering.ordered else "factor" if column.ordering.declared else "text"
    if isinstance(column, Timed):
        return column.kind
    return "number" if isinstance(column, np.ndarray) else "logical" if isinstance(column, Logical) else "coded value"


def size_of(column: Column) -> int:
    return len(column.codes if isinstance(column, Factor) else raw_numbers(column))


def raw_numbers(column: Floats | Logical | Coded | Timed) -> Floats:
    return column if isinstance(column, np.ndarray) else column.values


def take(column: Column, rows: Ints | Mask | slice) -> Column:
    if isinstance(column, np.ndarray):
        return column[rows]
    if isinstance(column, Factor):
        return Factor(column.codes[rows], column.labels, column.ordering)
    return replace(column, values=column.values[rows])


def spread(column: Column, size: int) -> Column:
    """A constant, repeated for each of `size` rows; any other column as it is."""
    return column if size_of(column) == size else take(column, np.zeros(size, dtype=np.intp))


def is_missing(column: Column) -> Mask:
    if not isinstance(column, Factor):
        return np.isnan(raw_numbers(column))
    column = without_blanks(column)
    if None not in column.labels:
        return np.zeros(len(column.codes), dtype=bool)
    return np.asarray(column.codes == column.labels.index(None))


def without_blanks(factor: Factor) -> Factor:
    """Blank text as the missing value that it stands for."""
    if not factor.ordering.blank:
        return factor
    return make_factor(factor.codes, [text or None for text in factor.labels], replace(factor.ordering, blank=False))


def factorize(keys: Ints) -> tuple[Ints, Ints]:
    """Number the distinct 64-bit keys: each row's number, and one row for each number."""
    if len(keys) > 2_000:  # a small hash table beats sorting, unless two keys share a slot
        bits = keys.view(np.uint64)
        slots = ((bits * np.uint64(0x9E3779B97F4A7C15)) >> np.uint64(64 - _SLOT_BITS)).view(np.int64)
        owner = np.full(1 << _SLOT_BITS, -1)
        owner[slots] = np.arange(len(keys))
        if (keys.take(owner).take(slots) == keys).all():
            used = owner >= 0
            return (np.cumsum(used) - 1).take(slots), owner[used]
    _, rows, codes = np.unique(keys, return_index=True, return_inverse=True)
    return codes, rows


def make_factor(codes: Ints, labels: list[str | None], ordering: Ordering) -> Factor:
    """A factor in which equal labels share one code."""
    position = {text: at for at, text in enumerate(dict.fromkeys(labels))}
    if len(position) < len(labels):
        codes = np.array([position[text] for text in labels]).take(codes)
    return Factor(codes, tuple(position), ordering)


def labelled(codes: Factor, codebook: Codebook, score: bool) -> Factor:
    """A factor of codes as a factor of their labels."""
    blank = codes.ordering.blank and "" not in codebook.labels
    labels = [text if text is None or (blank and not text) else codebook.shown(text) for text in codes.labels]
    levels = codes.ordering.levels if score else tuple(codebook.codes)
    return make_factor(
        codes.codes, labels, Ordering(levels, declared=True, pruned=True, blank=blank, codebook=codebook)
    )


def as_factor(column: Column) -> Factor:
    if isinstance(column, Factor):
        return replace(column, ordering=replace(column.ordering, declared=True))
    if isinstance(column, Logical):
        truth = np.where(np.isnan(column.values), 2, column.values).astype(np.intp)
        return Factor(truth, ("FALSE", "TRUE", None), Ordering(("FALSE", "TRUE"), declared=True, pruned=True))
    if isinstance(column, Coded):
        return labelled(as_factor(column.values), column.codebook, column.score)
    if isinstance(column, Timed):
        if column.kind == "duration":
            return as_factor(column.values)
        codes, rows = factorize(np.ascontiguousarray(column.values).view(np.int64))
        return make_factor(codes, replace(column, values=column.values[rows]).texts(), Ordering(declared=True))
    if (exact := whole_numbers(column)) is not None:
        codes, rows = factorize(np.where(np.isnan(column), -(2**63), exact.view(np.int64)))
        texts = [None if np.isnan(column[row]) else str(exact[row]) for row in rows.tolist()]
        return make_factor(codes, texts, Ordering("number", declared=True))
    low, high = (float(column.min()), float(column.max())) if len(column) else (np.nan, np.nan)
    if high - low < 16 and abs(low) < 1e15 and ((whole := column.astype(np.intp)) == column).all():
        counted = tuple(map(str, range(int(low), int(high) + 1)))
        return Factor(whole - int(low), counted, Ordering("number", declared=True))
    codes, rows = factorize(column.view(np.int64))
    labels = [None if value != value else label(value) for value in column[rows].tolist()]
    return make_factor(codes, labels, Ordering("number", declared=True))


def for_model(column: Column) -> Floats | Logical | Factor:
    """A value as a model takes it: times and scores are numbers, and blank text is missing."""
    if isinstance(column, np.ndarray):
        return column
    if isinstance(column, Coded) and not column.score:
        return as_factor(column)
    if isinstance(column, Factor):
        return without_blanks(column)
    return column.values if isinstance(column, Coded | Timed) else column


def looks_numeric(text: str) -> bool:
    """Whether text is a number as someone might type it: 5, 1,234.5, 12%."""
    return bool(_LOOKS_NUMERIC.fullmatch(text))


def why_text(counts: Mapping[str, int]) -> str:
    """Which entries keep a text column from being numbers."""
    odd = [text for text in counts if not looks_numeric(text)]
    if odd:
        return f"it has entries that are not numbers: {quoted(odd, 5)}"
    unusual = [text for text in counts if not NUMBER.fullmatch(text)] or counts
    return (
        f"its numbers are stored as text, or spelled in an unusual or ambiguous way: {quoted(unusual, 4)} "
        "(for a text file, `decimal` says which mark is the decimal one)"
    )


def as_numbers(column: Column, name: str) -> Floats:
    if isinstance(column, Factor):
        counts = column.counts()
        reason = why_text(counts) if counts and not column.ordering.declared else f"its kind is {kind_of(column)}"
        raise DataError(f"{name} is used as a number, but {reason}.")
    return raw_numbers(column)
