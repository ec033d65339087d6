"""What each function, and each logical operator, does with its operands."""

import datetime
import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from pyrobincid._arrays import Floats
from pyrobincid._formula import conversions, day_counts, factors, intervals
from pyrobincid._formula.constants import Options, Plain, constants
from pyrobincid._formula.pairings import (
    number,
    on_one_scale,
    text_sought,
)
from pyrobincid._formula.spellings import NOT_WHOLE_DATES
from pyrobincid._formula.syntax import Call, Constant
from pyrobincid._formula.times import EPOCH, dates
from pyrobincid._formula.values import Column, Factor, Logical, is_missing, size_of
from pyrobincid._formula.whole import Operand
from pyrobincid._labels import label

KEEPING_UNITS: dict[str, np.ufunc] = {
    "abs": np.abs,
    "floor": np.floor,
    "ceiling": np.ceil,
    "-": np.negative,
    "+": np.positive,
}


def _math(function: np.ufunc, _: Options, x: Operand) -> Floats:
    return np.asarray(function(number(x)))


def _log(_: Options, x: Operand, base: Operand | None = None) -> Floats:
    values = number(x)
    if base is None:
        return np.log(values)
    b = number(base)
    return np.where(b == 10, np.log10(values), np.where(b == 2, np.log2(values), np.log(values) / np.log(b)))


# Each takes the call's options, and then its row-wise arguments in the order of its parameters.
FUNCTIONS: dict[str, Callable[..., Column]] = {
    "log": _log,
    **{each.__name__: partial(_math, each) for each in (np.log1p, np.log2, np.log10, np.exp, np.sqrt)},
    "is.na": lambda _, x: Logical(is_missing(x.value).astype(float)),
    "round": conversions.rounded,
    "pmin": conversions.extreme,
    "pmax": conversions.extreme,
    "as.numeric": conversions.as_numeric,
    "as.integer": conversions.as_integer,
    "as.character": conversions.as_character,
    "as.Date": day_counts.as_date,
    "difftime": conversions.difftime,
    **dict.fromkeys(("factor", "as.factor", "ordered", "as.ordered"), factors.factor),
    "relevel": factors.relevel,
    "interaction": factors.interaction,
    "cut": intervals.cut,
    "findInterval": intervals.find_interval,
}
# The functions that can make a value missing, and what to do about it.
LOSSES = {
    "as.numeric": "They spell no number. Correct them, or say what they mean with ifelse().",
    "as.integer": "They spell no number, or one beyond 2^31. Correct them, or say what they mean with ifelse().",
    "as.Date": NOT_WHOLE_DATES,
    "cut": "They lie outside its intervals. Widen the breaks, as with -Inf and Inf, or set include.lowest = TRUE.",
    **dict.fromkeys(("factor", "ordered"), "They are not among its levels. Add them, or correct their spelling."),
    **dict.fromkeys(("log", "log1p", "log2", "log10", "sqrt"), "It is undefined for them. Correct or shift them."),
}


def constant_column(value: Plain) -> Column:
    if isinstance(value, str):
        return Factor(np.zeros(1, dtype=np.intp), (label(value),))
    if isinstance(value, datetime.date):
        return dates(np.array([float((value - EPOCH.date()).days)]))
    values = np.array([math.nan if value is None else float(value)])
    return values if isinstance(value, float) else Logical(values)


def logic(operator: str, operands: list[Floats]) -> Logical:
    truths = [np.abs(np.sign(x)) for x in operands]
    if operator == "!":
        return Logical(1 - truths[0])
    left, right = truths
    decisive = float(operator == "|")  # one such operand settles the answer, even beside NA
    return Logical(np.where((left == decisive) | (right == decisive), decisive, left * right))


def among(call: Call, x: Operand) -> Logical:
    """Never NA: a missing value is among the constants only if NA is."""
    found = np.zeros(size_of(x.value), dtype=bool)
    values = constants(call.args[1])
    if any(isinstance(value, str) for value in values):  # R makes them all text, so no number is out of place
        x = replace(x, log=None) if isinstance(x.value, Factor) else x
    held: dict[str, bool] = {}
    for value in values:
        if value is None:
            found |= is_missing(_with_blanks_as_text(x.value))
            continue
        node = Call("as.Date", (Constant(str(value)),)) if isinstance(value, datetime.date) else Constant(value)
        constant = Operand(node, constant_column(value), x.log)
        a, b = on_one_scale(call, x, constant, ranked=False)
        found |= (equal := a == b)
        if (text := text_sought(x, constant)) is not None:
            held[text] = bool(equal.any())
    x.sought(held, [text for text in held if held[text]])
    return Logical(found.astype(float))


def _with_blanks_as_text(column: Column) -> Column:
    return replace(column, ordering=replace(column.ordering, blank=False)) if isinstance(column, Factor) else column
