"""Column types for text files, decided from every row and never from a sample."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from enum import Flag, auto

import polars as pl

MISSING = ("", "NA", ".", "NaN", "nan")
_TRUE, _FALSE = ("TRUE", "True", "true"), ("FALSE", "False", "false")
_COMMA_NUMBER = r"^[-+]?([0-9]+|[0-9]*,[0-9]+)([eE][-+]?[0-9]+)?$"


class Seen(Flag):
    """What some entry of a column was seen to be. Evidence from pieces of a file combines with `|`."""

    NOT_LOGICAL = auto()
    NOT_INTEGER = auto()
    NOT_POINT_NUMBER = auto()
    NOT_COMMA_NUMBER = auto()
    ZERO_PADDED = auto()  # 007: a code, whose zeros matter
    NOT_POINT_THOUSANDS = auto()  # unlike 1.234
    NOT_COMMA_THOUSANDS = auto()  # unlike 1,234


_GLANCE = 1_000
_WORDS = Seen.NOT_LOGICAL | Seen.NOT_INTEGER | Seen.NOT_POINT_NUMBER | Seen.NOT_COMMA_NUMBER  # text, whatever follows
_FRACTIONS = Seen.NOT_LOGICAL | Seen.NOT_INTEGER | Seen.NOT_COMMA_NUMBER | Seen.NOT_POINT_THOUSANDS


@dataclass(frozen=True)
class TextRules:
    """`decimal` is the user's word; otherwise the file's separator and other numbers are the clues."""

    decimal: str | None = None
    semicolons: bool = False
    decimal_commas: bool = False

    @property
    def doubts_points(self) -> bool:
        """Whether 1.234 may be a thousand and more."""
        return self.decimal == "," or (self.decimal is None and self.decimal_commas)

    def kind(self, seen: Seen) -> str:
        if Seen.NOT_LOGICAL not in seen:
            return "logical" if Seen.NOT_INTEGER in seen else "point"
        if Seen.NOT_INTEGER not in seen:
            return "text" if Seen.ZERO_PADDED in seen else "integer"
        if Seen.NOT_POINT_NUMBER not in seen:
            return "text" if self.doubts_points and Seen.NOT_POINT_THOUSANDS not in seen else "point"
        if Seen.NOT_COMMA_NUMBER not in seen and self.decimal != ".":
            sure = self.decimal == "," or self.semicolons or Seen.NOT_COMMA_THOUSANDS in seen
            return "comma" if sure else "text"
        return "text"


def has_decimal_commas(rows: Iterable[Sequence[str]]) -> bool:
    return any(re.fullmatch(r"\s*[-−]?\d+,\d+\s*", field) for row in rows for field in row)


def cleaned(raw: pl.Series) -> pl.Series:
    text = raw.str.strip_chars()
    return text.set(text.is_in(MISSING).fill_null(False), None)


def _all_match(text: pl.Series, pattern: str) -> bool:
    """The first few entries usually settle it."""
    return text.is_empty() or all(part.str.contains(pattern).all() for part in (text.head(20), text))


def _signed(text: pl.Series) -> pl.Series:
    """Typeset tables and some locales write the Unicode minus."""
    return text.str.replace_all("\N{MINUS SIGN}", "-", literal=True)


def _seen_in_numbers(numbers: pl.Series) -> Seen:
    """What their text would have shown, given which columns the text reader parses."""
    if numbers.null_count() == len(numbers):
        return Seen(0)
    whole = all((part == part.floor()).all() for part in (numbers.head(_GLANCE), numbers))
    return Seen.NOT_LOGICAL if whole else _FRACTIONS


def _seen(raw: pl.Series) -> Seen:
    if raw.dtype != pl.String:  # parsed already, or a sheet's dates, which `convert` leaves alone
        return _seen_in_numbers(raw) if raw.dtype == pl.Float64 else Seen(0)
    if len(raw) > _GLANCE and _WORDS in (glance := _seen(raw.head(_GLANCE))):
        return glance
    numbers = raw.cast(pl.Float64, strict=False)
    plain = numbers.null_count() == raw.null_count() and not numbers.is_nan().any()
    text = (raw if plain else _signed(cleaned(raw))).drop_nulls()
    fractions = text.filter(text.cast(pl.Int64, strict=False).is_null())
    words = fractions.clear() if plain else fractions.filter(fractions.cast(pl.Float64, strict=False).is_null())
    tests = {
        Seen.NOT_LOGICAL: not _all_match(text, f"^({'|'.join(_TRUE + _FALSE)})$"),
        Seen.NOT_INTEGER: len(fractions),
        Seen.NOT_POINT_NUMBER: len(words)
        or fractions.filter(fractions.str.len_bytes() > 18).str.contains(r"^[0-9]+$").any(),
        Seen.NOT_COMMA_NUMBER: not _all_match(fractions, _COMMA_NUMBER),
        Seen.ZERO_PADDED: fractions.is_empty() and (text.str.starts_with("0") & (text.str.len_bytes() > 1)).any(),
        Seen.NOT_POINT_THOUSANDS: not _all_match(fractions, r"^[-+]?[1-9][0-9]{0,2}\.[0-9]{3}$"),
        Seen.NOT_COMMA_THOUSANDS: not _all_match(words, r"^[-+]?[1-9][0-9]{0,2},[0-9]{3}$"),
    }
    return Seen(sum(flag.value for flag, passed in tests.items() if passed))


def evidence(frame: pl.DataFrame, columns: Sequence[str]) -> dict[str, Seen]:
    return {name: _seen(frame.get_column(name)) for name in columns}


def merge_evidence(left: dict[str, Seen], right: dict[str, Seen]) -> dict[str, Seen]:
    return {name: seen | right[name] for name, seen in left.items()}


def _from_numbers(numbers: pl.Series, kind: str) -> pl.Series:
    if kind == "text":
        return numbers.cast(pl.String).str.strip_suffix(".0")
    return numbers.cast({"integer": pl.Int64, "logical": pl.Boolean}.get(kind, pl.Float64))


def _converted(raw: pl.Series, kind: str) -> pl.Series:
    if raw.dtype != pl.String:
        return _from_numbers(raw, kind) if raw.dtype == pl.Float64 else raw
    if kind in ("text", "logical"):
        return cleaned(raw) if kind == "text" else cleaned(raw).is_in(_TRUE)
    dtype = pl.Int64 if kind == "integer" else pl.Float64
    text = raw.str.replace(",", ".", literal=True) if kind == "comma" else raw
    numbers = text.cast(dtype, strict=False)
    if numbers.null_count() > text.null_count():  # spaces, a Unicode minus, or words for "missing"
        numbers = _signed(text.str.strip_chars()).cast(dtype, strict=False)
    return numbers if kind == "integer" else numbers.fill_nan(None)


def convert(frame: pl.DataFrame, kinds: Mapping[str, str]) -> pl.DataFrame:
    """Give raw text columns the types that the evidence showed."""
    return pl.DataFrame([_converted(s, kinds[s.name]) if s.name in kinds else s for s in frame.get_columns()])


def typed(frame: pl.DataFrame, rules: TextRules) -> pl.DataFrame:
    return convert(frame, {name: rules.kind(seen) for name, seen in evidence(frame, frame.columns).items()})
