"""Labels: the text by which arms, cells and factor levels are told apart, whatever their stored type."""

import math
import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from numbers import Integral, Real

import numpy as np

_WHOLE = re.compile(r"(-?(?:0|[1-9]\d*))\.0+")
_MIDNIGHT = re.compile(r"(\d{4}-\d\d-\d\d) 00:00:00")
NUMBER = re.compile(r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?", re.ASCII)


def label(value: object) -> str:
    """The label of a value: `1`, `1.0`, `"1"` and `"1.0"` share one; `"007"` keeps its zeros.

    An accented letter is the same whether it is stored as one character or as two: labels are in Unicode's form NFC.
    """
    if isinstance(value, str):
        if not value.isascii():
            return unicodedata.normalize("NFC", str(value))
        whole = _WHOLE.fullmatch(value) if value.endswith("0") else None
        return whole[1] if whole else str(value)
    if isinstance(value, bool | np.bool_):
        return "TRUE" if value else "FALSE"
    if isinstance(value, Integral):
        return str(value)
    if isinstance(value, Real):
        number = float(value)
        return str(int(number)) if number.is_integer() and abs(number) < 2**63 else f"{number:.15g}"
    return str(value)


class Code(str):
    """The label of a value that was given as a number. In a coded column it names a code."""

    __slots__ = ()


def given_label(value: object) -> str:
    """A label that remembers whether it was given as a number."""
    return Code(label(value)) if isinstance(value, Real) and not isinstance(value, bool) else label(value)


@dataclass(frozen=True)
class Codebook:
    """A coded column's (code, label) pairs, in the order of the codes."""

    pairs: tuple[tuple[str, str], ...] = ()

    def __bool__(self) -> bool:
        return bool(self.pairs)

    @cached_property
    def labels(self) -> dict[str, str]:
        return dict(self.pairs)

    @cached_property
    def codes(self) -> dict[str, str]:
        return {text: code for code, text in self.pairs}

    def shown(self, code: str) -> str:
        """A code's label. One that has none shows as itself, unless that is another code's label."""
        return self.labels.get(code, f"{code} (unlabelled)" if code in self.codes else code)

    def code(self, text: str) -> str:
        return self.codes.get(text, text.removesuffix(" (unlabelled)"))

    def spell(self, names: Sequence[str]) -> list[str]:
        """The labels that some names mean. A number is a code; text is a label or, failing that, a code."""
        all_codes = set(names) <= set(self.labels) and not set(names) <= set(self.codes)
        return [
            self.labels[name]
            if name in self.labels and (all_codes or isinstance(name, Code) or name not in self.codes)
            else str(name)
            for name in names
        ]


UNCODED = Codebook()


def as_number(text: str) -> float:
    """The number that a label spells, or NaN."""
    return float(text) if NUMBER.fullmatch(text.strip()) else math.nan


def collation(text: str) -> tuple[str, str]:
    """Sort key that orders text as R does in an English locale: a, A, b, B."""
    return text.casefold(), text.swapcase()


def in_order(labels: Iterable[str]) -> list[str]:
    """Sort labels for display: by value if all are numbers, else as text."""
    ordered = sorted(labels, key=collation)
    return sorted(ordered, key=float) if all(map(NUMBER.fullmatch, ordered)) else ordered


def _spelling(text: str) -> object:
    number = as_number(text)
    if not math.isnan(number):
        return number
    if midnight := _MIDNIGHT.fullmatch(text):
        return midnight[1]
    return text.upper() if text.upper() in ("TRUE", "FALSE") else text.strip()


def match(wanted: Iterable[str], known: Iterable[str]) -> dict[str, str]:
    """Map each wanted label to the known one that it equals or, failing that, alone respells ("007", "7")."""
    exact, labels = set(known), set(wanted)
    found = {text: text for text in labels & exact}
    if len(found) < len(labels):
        sides: defaultdict[object, tuple[list[str], list[str]]] = defaultdict(lambda: ([], []))
        for side, texts in enumerate((labels, exact)):
            for text in texts:
                sides[_spelling(text)][side].append(text)
        found |= {ours[0]: theirs[0] for ours, theirs in sides.values() if len(ours) == len(theirs) == 1}
    return found


def lookalikes(labels: Iterable[str]) -> list[list[str]]:
    """Sets of labels that differ only by letter case or spaces."""
    sets = defaultdict(list)
    for text in labels:
        sets["".join(text.split()).casefold()].append(text)
    return [sorted(texts) for texts in sets.values() if len(texts) > 1]


def describe_cell(columns: Sequence[str], cell: Sequence[object]) -> str:
    parts = ", ".join(f"{column}={value}" for column, value in zip(columns, cell, strict=True))
    return f"({parts or 'all rows'})"
