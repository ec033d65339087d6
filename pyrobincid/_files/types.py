"""Column types for text files, decided from every row and never from a sample."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from enum import Flag, auto

import polars as pl

MISSING = ("", "NA", ".", "NaN", "nan")
_TRUE, _FALSE = ("TRUE", "True", "true"), ("FALSE", "False", "false")
_COMMA_NUMBER = r"^[-+]?[0-9]*(,[0-9]+)?([eE][-+]?[0-9]+)?$"


class Seen(Flag):
    """What some entry of a column was seen to be. Evidence from pieces of a file combines with `|`."""

    NOTHING = 0
    NOT_LOGICAL = auto()
    NOT_INTEGER = auto()
    NOT_POINT_NUMBER = auto()
    NOT_COMMA_NUMBER = auto()
    ZERO_PADDED = auto()  # 007: a code, whose zeros matter
    NOT_POINT_THOUSANDS = auto()  # unlike 1.234
    NOT_COMMA_THOUSANDS = auto()  # unlike 1,234


@dataclass(frozen=True)
class TextRules:
    """`decimal` is the user's word; otherwise the file's separator and other numbers are the clues."""

    decimal: str | None = None
    semicolons: bool = False
    decimal_commas: bool = False

    def kind(self, seen: Seen) -> str:
        if Seen.NOT_LOGICAL not in seen:
            return "logical" if Seen.NOT_INTEGER in seen else "point"
        if Seen.NOT_INTEGER not in seen:
            return "text" if Seen.ZERO_PADDED in seen else "integer"
        if Seen.NOT_POINT_NUMBER not in seen:
            doubtful = self.decimal == "," or (self.decimal is None and self.decimal_commas)
            return "text" if doubtful and Seen.NOT_POINT_THOUSANDS not in seen else "point"
        if Seen.NOT_COMMA_NUMBER not in seen and self.decimal != ".":
            sure = self.decimal == "," or self.semicolons or Seen.NOT_COMMA_THOUSANDS in seen
            return "comma" if sure else "text"
        return "text"


def _cleaned(name: str) -> pl.Expr:
    text = pl.selectors.by_name(name).as_expr().str.strip_chars()
    return pl.when(~text.is_in(MISSING)).then(text)


def evidence(frame: pl.DataFrame, columns: Sequence[str]) -> dict[str, Seen]:
    found = {}
    for name in columns:
        text = frame.select(_cleaned(name)).to_series().drop_nulls()
        fractions = text.filter(text.cast(pl.Int64, strict=False).is_null())
        words = fractions.filter(fractions.cast(pl.Float64, strict=False).is_null())
        tests = {
            Seen.NOT_LOGICAL: not text.is_in(_TRUE + _FALSE).all(),
            Seen.NOT_INTEGER: len(fractions),
            Seen.NOT_POINT_NUMBER: len(words) or fractions.str.contains(r"^[0-9]+$").any(),
            Seen.NOT_COMMA_NUMBER: not fractions.str.contains(_COMMA_NUMBER).all(),
            Seen.ZERO_PADDED: text.str.contains(r"^0[0-9]").any(),
            Seen.NOT_POINT_THOUSANDS: not fractions.str.contains(r"^[-+]?[1-9][0-9]{0,2}\.[0-9]{3}$").all(),
            Seen.NOT_COMMA_THOUSANDS: not words.str.contains(r"^[-+]?([1-9][0-9]{0,2},[0-9]{3}|[0-9]+)$").all(),
        }
        found[name] = Seen(sum(flag.value for flag, passed in tests.items() if passed))
    return found


def merge_evidence(left: dict[str, Seen], right: dict[str, Seen]) -> dict[str, Seen]:
    return {name: seen | right[name] for name, seen in left.items()}


def convert(frame: pl.DataFrame, kinds: Mapping[str, str]) -> pl.DataFrame:
    """Give raw text columns their types."""
    expressions = []
    for name, kind in kinds.items():
        text = _cleaned(name)
        if kind == "comma":
            text = text.str.replace(",", ".", literal=True)
        if kind == "logical":
            text = text.is_in(_TRUE)
        elif kind != "text":
            text = text.cast(pl.Int64 if kind == "integer" else pl.Float64).fill_nan(None)
        expressions.append(text.alias(name))
    return frame.with_columns(expressions)


def typed(frame: pl.DataFrame, rules: TextRules) -> pl.DataFrame:
    return convert(frame, {name: rules.kind(seen) for name, seen in evidence(frame, frame.columns).items()})
