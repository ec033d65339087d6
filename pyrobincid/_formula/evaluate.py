"""Interpret an allow-listed expression over columns, with R's rules for missing values."""

import datetime
import math
from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np

from pyrobincid._arrays import Floats
from pyrobincid._classes import frozen
from pyrobincid._errors import Log
from pyrobincid._formula import conversions, factors, intervals
from pyrobincid._formula.constants import Options, Plain, constants
from pyrobincid._formula.functions import ROW_FUNCTIONS, bind, is_row_wise
from pyrobincid._formula.pairings import ARITHMETIC, MOMENTS, combine, compare, in_natural_unit, number, on_one_scale
from pyrobincid._formula.syntax import COMPARISONS, Call, Constant, Name, Node, Sum
from pyrobincid._formula.times import EPOCH, Timed, dates
from pyrobincid._formula.values import Column, Factor, Logical, is_missing, kind_of, size_of
from pyrobincid._formula.whole import Operand, Unsettled, fact_of
from pyrobincid._labels import label

Columns = Mapping[str, Column]
Extension = Callable[[Call, Columns], Column]

_MATH: dict[str, np.ufunc] = {"log1p": np.log1p, "log2": np.log2, "log10": np.log10, "exp": np.exp, "sqrt": np.sqrt}
_KEEPING_UNITS: dict[str, np.ufunc] = {
    "abs": np.abs,
    "floor": np.floor,
    "ceiling": np.ceil,
    "-": np.negative,
    "+": np.positive,
}


def _log(_: Options, x: Operand, base: Operand | None = None) -> Floats:
    values = number(x)
    if base is None:
        return np.log(values)
    b = number(base)
    return np.where(b == 10, np.log10(values), np.where(b == 2, np.log2(values), np.log(values) / np.log(b)))


# Each takes the call's options, and then its row-wise arguments in the order of its parameters.
_FUNCTIONS: dict[str, Callable[..., Column]] = {
    "log": _log,
    "is.na": lambda _, x: Logical(is_missing(x.value).astype(float)),
    "round": conversions.rounded,
    "pmin": conversions.extreme,
    "pmax": conversions.extreme,
    "ifelse": conversions.ifelse,
    "as.numeric": conversions.as_numeric,
    "as.integer": conversions.as_integer,
    "as.character": conversions.as_character,
    "as.Date": conversions.as_date,
    "difftime": conversions.difftime,
    **dict.fromkeys(("factor", "as.factor", "ordered", "as.ordered"), factors.factor),
    "relevel": factors.relevel,
    "interaction": factors.interaction,
    "cut": intervals.cut,
    "findInterval": intervals.find_interval,
}


def evaluate(node: Node, columns: Columns, extension: Extension | None = None, log: Log | None = None) -> Column:
    """The value of an expression; a constant has length one. `extension` handles any other function.

    With a `log` this is the rehearsal, which warns and asks for what only the whole column can tell.
    """
    if isinstance(node, Name):
        return columns[node.name]
    if isinstance(node, Constant):
        return _constant(node.value)
    with np.errstate(all="ignore"):
        return _Interpreter(columns, extension, log).value(node)


@frozen
class _Interpreter:
    columns: Columns
    extension: Extension | None
    log: Log | None

    def operand(self, node: Node) -> Operand:
        return Operand(node, self.value(node), self.log)

    def value(self, node: Node) -> Column:
        if isinstance(node, Name):
            return self.columns[node.name]
        if isinstance(node, Constant):
            return _constant(node.value)
        if isinstance(node, Sum):
            return self.total(node)
        function, args = node.function, node.args
        if function in ("(", ""):
            return self.value(args[0])
        if function in ROW_FUNCTIONS:
            return self.function(node, bind(node, ROW_FUNCTIONS[function]))
        if function in _KEEPING_UNITS:
            return self.function(node, {"x": args[0]})
        if function in ARITHMETIC:
            a, b = self.value(args[0]), self.value(args[1])
            if isinstance(a, np.ndarray) and isinstance(b, np.ndarray):
                return ARITHMETIC[function](a, b)
            return combine(node, function, Operand(args[0], a), Operand(args[1], b))
        if function in COMPARISONS:
            return compare(node, function, self.operand(args[0]), self.operand(args[1]))
        if function == "%in%":
            return _among(node, self.operand(args[0]))
        if function in ("!", "&", "|"):
            return _logic(function, [number(self.operand(arg)) for arg in args])
        assert self.extension is not None
        return self.extension(node, self.columns)

    def total(self, node: Sum) -> Column:
        total = self.value(node.first)
        for at, (sign, term) in enumerate(node.rest):
            value = self.value(term)
            if isinstance(total, np.ndarray) and isinstance(value, np.ndarray):
                total = ARITHMETIC[sign](total, value)
                continue
            kinds = {kind_of(total), kind_of(value)}
            total = combine(node, sign, Operand(Sum(node.first, node.rest[:at]), total), Operand(term, value))
            if "datetime" in kinds and kinds <= set(MOMENTS):
                total = _with_unit(total, Sum(node.first, node.rest[:at]), term)
        return total

    def function(self, call: Call, bound: dict[str, Node]) -> Column:
        function = call.function
        if function == "I":
            return self.value(bound["x"])
        if function in _MATH:
            return np.asarray(_MATH[function](number(self.operand(bound["x"]))))
        if function in _KEEPING_UNITS:
            x = self.operand(bound["x"])
            return conversions.like_operand(x, _KEEPING_UNITS[function](number(x)))
        names = [name for name in ROW_FUNCTIONS[function] if name in bound] + [n for n in bound if n.startswith("..")]
        options = Options(call, bound)
        value = _FUNCTIONS[function](options, *(self.operand(bound[name]) for name in names if is_row_wise(name)))
        if function == "difftime" and conversions.unit_of(options) is None:
            return _with_unit(value, bound["time1"], bound["time2"])
        return value


def _with_unit(span: Column, end: Node, start: Node) -> Column:
    """R picks the unit of a difference of datetimes from its least value. The fact rides on what is subtracted."""
    assert isinstance(span, Timed)
    if (fact := fact_of(start, "gap")) is None:
        raise Unsettled(start, "gap", Call("difftime", (end, start), (("units", Constant("secs")),)))
    return in_natural_unit(span, fact.least)


def _constant(value: Plain) -> Column:
    if isinstance(value, str):
        return Factor(np.zeros(1, dtype=np.intp), (label(value),))
    if isinstance(value, datetime.date):
        return dates(np.array([float((value - EPOCH.date()).days)]))
    values = np.array([math.nan if value is None else float(value)])
    return values if isinstance(value, float) else Logical(values)


def _logic(operator: str, operands: list[Floats]) -> Logical:
    truths = [np.abs(np.sign(x)) for x in operands]
    if operator == "!":
        return Logical(1 - truths[0])
    left, right = truths
    decisive = float(operator == "|")  # one such operand settles the answer, even beside NA
    return Logical(np.where((left == decisive) | (right == decisive), decisive, left * right))


def _among(call: Call, x: Operand) -> Logical:
    """Never NA: a missing value is among the constants only if NA is."""
    found = np.zeros(size_of(x.value), dtype=bool)
    values = constants(call.args[1])
    if any(isinstance(value, str) for value in values):  # R makes them all text, so no number is out of place
        x = replace(x, log=None) if isinstance(x.value, Factor) else x
    for value in values:
        if value is None:
            found |= is_missing(_with_blanks_as_text(x.value))
            continue
        node = Call("as.Date", (Constant(str(value)),)) if isinstance(value, datetime.date) else Constant(value)
        a, b = on_one_scale(call, x, Operand(node, _constant(value), x.log), ranked=False)
        found |= a == b
    return Logical(found.astype(float))


def _with_blanks_as_text(column: Column) -> Column:
    return replace(column, ordering=replace(column.ordering, blank=False)) if isinstance(column, Factor) else column
