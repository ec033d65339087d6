"""The three kinds of column that expressions work on: numbers, truth values and factors."""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from pyrobincid._arrays import Floats, Ints, Mask
from pyrobincid._errors import DataError, quoted, suggestion
from pyrobincid._labels import NUMBER, collation, label

_SLOT_BITS = 12
_LOOKS_NUMERIC = re.compile(r"\s*[$€£(]?[-+−–]?[$€£]?\s*[.,]?\d[\d.,'’\s]*(?:[eE][-+]?\d+)?\s*[%$€£)-]?\s*")


@dataclass(frozen=True)
class Logical:
    """Truth values as 1, 0 and, for R's NA, NaN."""

    values: Floats


@dataclass(frozen=True)
class Ordering:
    """How a factor's levels sort. `declared` is false for plain text that nobody called a factor."""

    levels: tuple[str, ...] | Literal["number", "text"] = "text"
    reference: str | float | None = None  # relevel()'s level, by name or by position
    declared: bool = False

    def sort(self, present: Collection[str], name: str) -> list[str]:
        if isinstance(self.levels, tuple):
            known = list(self.levels)
        else:
            known = sorted(present, key=float) if self.levels == "number" else sorted(present, key=collation)
        first = self.reference
        if isinstance(first, float) and first in range(1, len(known) + 1):
            first = known[int(first) - 1]
        if first is not None and first not in known:
            raise DataError(f"{name} has no level {first!r}. {suggestion(first, known)}")
        return sorted((level for level in known if level in present), key=lambda level: level != first)


@dataclass(frozen=True)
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


Column = Floats | Logical | Factor


def take(column: Column, rows: Ints | Mask | slice) -> Column:
    if isinstance(column, Factor):
        return Factor(column.codes[rows], column.labels, column.ordering)
    return Logical(column.values[rows]) if isinstance(column, Logical) else column[rows]


def is_missing(column: Column) -> Mask:
    if not isinstance(column, Factor):
        return np.isnan(column.values if isinstance(column, Logical) else column)
    if None not in column.labels:
        return np.zeros(len(column.codes), dtype=bool)
    return np.asarray(column.codes == column.labels.index(None))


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


def as_factor(column: Column) -> Factor:
    if isinstance(column, Factor):
        return replace(column, ordering=replace(column.ordering, declared=True))
    if isinstance(column, Logical):
        truth = np.where(np.isnan(column.values), 2, column.values).astype(np.intp)
        return Factor(truth, ("FALSE", "TRUE", None), Ordering(("FALSE", "TRUE"), declared=True))
    low, high = (float(column.min()), float(column.max())) if len(column) else (np.nan, np.nan)
    if high - low < 16 and abs(low) < 1e15 and ((whole := column.astype(np.intp)) == column).all():
        counted = tuple(map(str, range(int(low), int(high) + 1)))
        return Factor(whole - int(low), counted, Ordering("number", declared=True))
    codes, rows = factorize(column.view(np.int64))
    labels = [None if value != value else label(value) for value in column[rows].tolist()]
    return make_factor(codes, labels, Ordering("number", declared=True))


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
        reason = "it is a factor" if column.ordering.declared else why_text(column.counts())
        raise DataError(f"{name} is used as a number, but {reason}.")
    return column.values if isinstance(column, Logical) else column
