"""Interpret an allow-listed expression over columns, with R's rules for missing values."""

import datetime
import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from pyrobincid._arrays import Floats
from pyrobincid._errors import DataError, quoted
from pyrobincid._formula.functions import FILTER_FUNCTIONS, bind, constants
from pyrobincid._formula.syntax import Call, Constant, Name, Node, Sum, deparse
from pyrobincid._formula.values import (
    Column,
    Factor,
    Logical,
    Ordering,
    as_factor,
    as_numbers,
    is_missing,
    make_factor,
)
from pyrobincid._labels import as_number, label

Columns = Mapping[str, Column]
Extension = Callable[[Call, Columns], Column]

_MATH: dict[str, Callable[..., Any]] = {
    "log1p": np.log1p, "log2": np.log2, "log10": np.log10, "exp": np.exp, "sqrt": np.sqrt, "abs": np.abs,
    "*": np.multiply, "/": np.divide, "^": np.power, "-": np.negative, "+": np.positive,
}  # fmt: skip
_COMPARE: dict[str, Callable[..., Any]] = {
    "==": np.equal, "!=": np.not_equal, "<": np.less, "<=": np.less_equal,
    ">": np.greater, ">=": np.greater_equal,
}  # fmt: skip


def evaluate(node: Node, columns: Columns, extension: Extension | None = None) -> Column:
    """The value of an expression; a constant has length one. `extension` handles any other function."""
    if isinstance(node, Name):
        return columns[node.name]
    if isinstance(node, Constant):
        return _constant(node.value)
    with np.errstate(all="ignore"):
        return _Interpreter(columns, extension).value(node)


class _Interpreter:
    def __init__(self, columns: Columns, extension: Extension | None) -> None:
        self.columns, self.extension = columns, extension

    def numbers(self, node: Node) -> Floats:
        value = self.value(node)
        return value if isinstance(value, np.ndarray) else as_numbers(value, deparse(node))

    def value(self, node: Node) -> Column:
        if isinstance(node, Name):
            return self.columns[node.name]
        if isinstance(node, Constant):
            return _constant(node.value)
        if isinstance(node, Sum):
            total = self.numbers(node.first)
            for sign, term in node.rest:
                total = total + self.numbers(term) if sign == "+" else total - self.numbers(term)
            return total
        function = node.function
        if function in FILTER_FUNCTIONS:
            return self.function(function, bind(node, FILTER_FUNCTIONS[function]))
        if function == "(":
            return self.value(node.args[0])
        if function in _MATH:
            return np.asarray(_MATH[function](*map(self.numbers, node.args)))
        if function in _COMPARE:
            return _compare(node, function, self.value(node.args[0]), self.value(node.args[1]))
        if function == "%in%":
            return _among(node, self.value(node.args[0]))
        if function in ("!", "&", "|"):
            return _logic(function, [self.numbers(arg) for arg in node.args])
        assert self.extension is not None
        return self.extension(node, self.columns)

    def function(self, function: str, args: dict[str, Node]) -> Column:
        if function in _MATH:
            return np.asarray(_MATH[function](self.numbers(args["x"])))
        if function == "log":
            x, base = self.numbers(args["x"]), self.numbers(args["base"]) if "base" in args else None
            if base is None:
                return np.log(x)
            return np.where(base == 10, np.log10(x), np.where(base == 2, np.log2(x), np.log(x) / np.log(base)))
        value = self.value(args["x"])
        if function == "I":
            return value
        if function == "is.na":
            return Logical(is_missing(value).astype(float))
        factor = as_factor(value)
        if "levels" in args:
            levels, names = (map(label, constants(args.get(key, args["levels"]))) for key in ("levels", "labels"))
            renamed = dict(zip(levels, names, strict=True))
            ordering = Ordering(tuple(dict.fromkeys(renamed.values())), declared=True)
            return make_factor(factor.codes, [renamed.get(text or "") for text in factor.labels], ordering)
        if "ref" in args:
            reference = constants(args["ref"])[0]
            first = label(reference) if isinstance(reference, str) else reference
            return replace(factor, ordering=replace(factor.ordering, reference=first))
        return factor


def _constant(value: float | str | bool) -> Column:
    if isinstance(value, str):
        return Factor(np.zeros(1, dtype=np.intp), (label(value),))
    number = np.array([float(value)])
    return Logical(number) if isinstance(value, bool) else number


def _logic(operator: str, operands: list[Floats]) -> Logical:
    truths = [np.abs(np.sign(x)) for x in operands]
    if operator == "!":
        return Logical(1 - truths[0])
    left, right = truths
    decisive = float(operator == "|")  # one such operand settles the answer, even beside NA
    return Logical(np.where((left == decisive) | (right == decisive), decisive, left * right))


def _days(text: str) -> float:
    try:
        return (datetime.date.fromisoformat(text) - datetime.date(1970, 1, 1)).days if "-" in text else math.nan
    except ValueError:
        return math.nan


def _comparable(column: Column, call: Call, strict: bool) -> Floats:
    """Text as the numbers or dates it spells. Other text equals no number, and has no order."""
    if not isinstance(column, Factor):
        return as_numbers(column, "")
    values = [math.nan if text is None else as_number(text) for text in column.labels]
    values = [_days(t) if t and math.isnan(v) else v for t, v in zip(column.labels, values, strict=True)]
    present = column.counts()
    odd = {t for t, v in zip(column.labels, values, strict=True) if t in present and math.isnan(v)}
    if odd and strict:
        raise DataError(f"{deparse(call)} compares numbers or dates with text: {quoted(sorted(odd), 5)}.")
    return column.per_row([math.inf if t in odd else v for t, v in zip(column.labels, values, strict=True)])


def _compare(call: Call, operator: str, left: Column, right: Column) -> Logical:
    equality = operator in ("==", "!=")
    if equality and not isinstance(left, np.ndarray) and not isinstance(right, np.ndarray):
        sides = as_factor(left), as_factor(right)
        code = {text: float(at) for at, text in enumerate(sides[0].labels + sides[1].labels)} | {None: math.nan}
        a, b = (side.per_row([code[text] for text in side.labels]) for side in sides)
    else:
        a, b = (
            _comparable(side, call, strict=not equality or isinstance(node, Constant))
            for side, node in zip((left, right), call.args, strict=True)
        )
    return Logical(np.where(np.isnan(a) | np.isnan(b), np.nan, _COMPARE[operator](a, b)))


def _among(call: Call, column: Column) -> Logical:
    found = np.zeros(len(is_missing(column)), dtype=bool)
    for value in constants(call.args[1]):
        equal = Call("==", (call.args[0], Constant(value)))
        found |= _compare(equal, "==", column, _constant(value)).values == 1
    return Logical(found.astype(float))
