"""The one table of which kinds compare and combine. Any other pairing is an error that names both."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from pyrobincid._arrays import Floats
from pyrobincid._errors import DataError
from pyrobincid._formula import comparing
from pyrobincid._formula.comparing import Scale
from pyrobincid._formula.day_counts import as_days, warn_of_seconds
from pyrobincid._formula.syntax import Constant, Node, deparse
from pyrobincid._formula.times import SECONDS, Timed, durations
from pyrobincid._formula.values import (
    Coded,
    Column,
    Factor,
    Logical,
    as_numbers,
    kind_of,
    raw_numbers,
    why_text,
)
from pyrobincid._formula.whole import Operand
from pyrobincid._formula.wide import lost_from, lost_from_text, whole_numbers

NUMBERS = ("number", "logical", "coded value")
WORDS = ("text", "factor")
MOMENTS = ("date", "datetime")
TIMES = (*MOMENTS, "duration")

# (kinds on one side, kinds on the other): how both are put on one scale. Each row holds either way round.
COMPARE: list[tuple[tuple[str, ...], tuple[str, ...], Scale]] = [
    (NUMBERS, (*NUMBERS, "duration"), comparing.numbers),
    (("ordered factor",), ("ordered factor", *WORDS, "number"), comparing.ranks),
    (WORDS, WORDS, comparing.words),
    (("number",), WORDS, comparing.number_and_text),
    (("logical",), (*WORDS, "ordered factor"), comparing.truth_and_text),
    (("coded value",), (*WORDS, "ordered factor"), comparing.code_and_text),
    (MOMENTS, MOMENTS, comparing.moments),
    (("duration",), ("duration",), comparing.spans),
    (MOMENTS, (*NUMBERS, "duration"), comparing.moment_and_number),
    ((*MOMENTS, "duration"), (*WORDS, "ordered factor"), comparing.time_and_text),
]
# (kinds on the left, operators, kinds on the right, the result's kind). "left" and "right" are that side's.
COMBINE: list[tuple[tuple[str, ...], str, tuple[str, ...], str]] = [
    (NUMBERS, "+ - * / ^ %% %/%", NUMBERS, "number"),
    (MOMENTS, "+ -", (*NUMBERS, "duration"), "left"),
    ((*NUMBERS, "duration"), "+", MOMENTS, "right"),
    (MOMENTS, "-", MOMENTS, "elapsed"),
    (("duration",), "+ -", ("duration",), "left"),
    (("duration",), "+ - * /", NUMBERS, "left"),
    (NUMBERS, "+ - *", ("duration",), "right"),
    (("duration",), "/", ("duration",), "number"),
    (("duration",), "^ %% %/%", NUMBERS, "number"),
    # R refuses the rest. Here each time is a count, with a warning.
    ((*NUMBERS, *TIMES), "+ - * / ^", (*NUMBERS, *TIMES), "counts"),
    (MOMENTS, "%% %/%", NUMBERS, "counts"),
]


def _remainder(x: Floats, y: Floats) -> Floats:
    """R's %%, which has the sign of y and, where rounding would make it y, is 0."""
    remainder = np.mod(x, y)
    return np.where((remainder == y) & np.isfinite(y), 0.0, remainder)


def _quotient(x: Floats, y: Floats) -> Floats:
    """R's %/%, which keeps an infinite quotient."""
    ratio = x / y
    return np.where(np.isfinite(ratio), np.floor_divide(x, y), ratio)


ARITHMETIC: dict[str, Callable[[Floats, Floats], Floats]] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "^": np.power,
    "%%": _remainder,
    "%/%": _quotient,
}
_RELATIONS: dict[str, np.ufunc] = {
    "==": np.equal,
    "!=": np.not_equal,
    "<": np.less,
    "<=": np.less_equal,
    ">": np.greater,
    ">=": np.greater_equal,
}


def is_na(side: Operand) -> bool:
    """Whether it is the constant NA, which goes with every kind."""
    return isinstance(side.node, Constant) and side.node.value is None


def unlike(whole: Node, verb: str, left: Operand, right: Operand) -> DataError:
    kinds = {kind_of(left.value), kind_of(right.value)}
    hint = "Convert one of them, as with as.numeric() or as.character()."
    if kinds & set(MOMENTS):
        hint = 'Write a date as as.Date("2021-05-01"), or count its days or seconds since 1970 with as.numeric().'
    for side in (left, right):
        if isinstance(side.value, Factor) and kind_of(side.value) == "text" and kinds & set(NUMBERS):
            counts = side.value.counts()
            hint = f"{side} is text because {why_text(counts)}." if counts and verb == "combine" else hint
    return DataError(
        f"{deparse(whole)} cannot {verb} {left} ({kind_of(left.value)}) with {right} ({kind_of(right.value)}). {hint}"
    )


def on_one_scale(whole: Node, left: Operand, right: Operand, ranked: bool) -> tuple[Floats, Floats]:
    """Both sides as numbers that are equal where they are and, if `ranked`, are in their order."""
    a, b = _scaled(whole, left, right, ranked)
    if whole_numbers(left.value) is None and whole_numbers(right.value) is None:
        return a, b
    return np.where(a == b, _lost(left.value) - _lost(right.value), a - b), np.zeros(1)


def _lost(column: Column) -> Floats:
    if isinstance(column, Factor):
        return column.per_row([lost_from_text(text or "") for text in column.labels])
    return np.zeros(1) if (exact := whole_numbers(column)) is None else lost_from(exact)


def _scaled(whole: Node, left: Operand, right: Operand, ranked: bool) -> tuple[Floats, Floats]:
    if isinstance(left.value, np.ndarray) and isinstance(right.value, np.ndarray):
        return left.value, right.value
    kinds = kind_of(left.value), kind_of(right.value)
    for ones, others, scale in COMPARE:
        if kinds[0] in ones and kinds[1] in others:
            return scale(whole, left, right, ranked)
        if kinds[1] in ones and kinds[0] in others:
            return scale(whole, right, left, ranked)[::-1]
    raise unlike(whole, "compare", left, right)


def text_sought(column: Operand, other: Operand) -> str | None:
    """The label that an equality looks for, if it is between a column of labels and a constant."""
    value = column.value
    labelled = isinstance(value, Factor) or (
        isinstance(value, Coded) and (isinstance(other.value, Factor) or not value.score)
    )
    return other.constant_text if labelled else None


def compare(whole: Node, operator: str, left: Operand, right: Operand) -> Logical:
    if is_na(left) or is_na(right):
        raise DataError(f"{deparse(whole)} is NA for every row. Write is.na({right if is_na(left) else left}).")
    a, b = on_one_scale(whole, left, right, ranked=operator not in ("==", "!="))
    if operator in ("==", "!="):
        for column, constant in ((left, right), (right, left)):
            if column.watch is not None and (text := text_sought(column, constant)) is not None:
                column.sought([text], [text] if (a == b).any() else [])
    return Logical(np.where(np.isnan(a) | np.isnan(b), np.nan, _RELATIONS[operator](a, b)))


def combine(whole: Node, operator: str, left: Operand, right: Operand) -> Column:
    """The difference of two datetimes is in seconds here; the interpreter then gives it R's unit."""
    a, b = left.value, right.value
    kinds = kind_of(a), kind_of(b)
    rules = [(by, to) for ones, by, others, to in COMBINE if kinds[0] in ones and kinds[1] in others]
    result = next((to for by, to in rules if operator in by.split()), None)
    if result is None or isinstance(a, Factor) or isinstance(b, Factor):
        raise unlike(whole, "combine", left, right)
    if result == "counts":
        for side in (left, right):
            if isinstance(side.value, Timed) and side.value.kind == "duration":
                side.warn(f"In {deparse(whole)}, the duration {side} is used as a number: it counts {side.value.unit}.")
        return ARITHMETIC[operator](number(left), number(right))
    x, y = raw_numbers(a), raw_numbers(b)
    for time, shift in ((left, right), (right, left)):
        if kind_of(time.value) == "datetime" and kind_of(shift.value) in NUMBERS:
            warn_of_seconds(whole, time, shift)
    if isinstance(a, Timed) and isinstance(b, Timed):
        if result == "elapsed":
            return durations(x - y, "days") if kinds == ("date", "date") else elapsed(a, b)
        if kinds == ("duration", "duration") and a.unit != b.unit:
            a = durations(a.counting("seconds"), "seconds")
        lead = b if result == "right" else a
        x, y = (side.counting(lead.unit) if side.kind == "duration" else side.values for side in (a, b))
        if lead.kind == "date":  # R moves a date by whole days
            x, y = (x, np.rint(y)) if lead is a else (np.rint(x), y)
    values, like = ARITHMETIC[operator](x, y), a if result == "left" else b
    if result == "number" or not isinstance(like, Timed):
        return values
    return replace(like, values=values, rescaled=like.rescaled or operator in "*/")


def elapsed(end: Timed, start: Timed) -> Timed:
    zone = end.zone or start.zone
    return durations(end.instants(zone) - start.instants(zone), "seconds")


def in_natural_unit(span: Timed, least: float) -> Timed:
    """R's choice for a difference of datetimes: the largest unit, up to days, that its least value fills."""
    fitting = [unit for unit, size in SECONDS.items() if unit != "weeks" and size <= least < math.inf]
    unit = fitting[-1] if fitting else "seconds"
    return durations(span.counting(unit), unit)


def number(side: Operand) -> Floats:
    """The operand of a function of numbers. A duration counts its unit, and a date or datetime days since 1970."""
    if isinstance(side.value, np.ndarray):
        return side.value
    if kind_of(side.value) in MOMENTS:
        return as_days(side)
    return as_numbers(side.value, str(side))
