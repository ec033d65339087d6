"""Interpret an allow-listed expression over columns, with R's rules for missing values."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from pyrobincid._arrays import Floats, Mask
from pyrobincid._classes import frozen
from pyrobincid._errors import Log
from pyrobincid._formula import conversions
from pyrobincid._formula.constants import Options
from pyrobincid._formula.functions import ROW_FUNCTIONS, bind, is_row_wise
from pyrobincid._formula.operations import FUNCTIONS, KEEPING_UNITS, LOSSES, among, constant_column, logic
from pyrobincid._formula.pairings import ARITHMETIC, MOMENTS, combine, compare, in_natural_unit, number
from pyrobincid._formula.syntax import COMPARISONS, Call, Constant, Name, Node, Sum, deparse
from pyrobincid._formula.times import Timed
from pyrobincid._formula.values import Column, as_numbers, kind_of
from pyrobincid._formula.watch import Watch, Watched
from pyrobincid._formula.whole import Operand, Unsettled, fact_of

Columns = Mapping[str, Column]
Extension = Callable[[Call, Columns], Column]


def evaluate(node: Node, columns: Columns, extension: Extension | None = None, log: Log | None = None) -> Column:
    """The value of an expression; a constant has length one. `extension` handles any other function.

    With a `log` this is the rehearsal, which warns and asks for what only the whole column can tell.
    On `Watched` columns it reports what the rows show.
    """
    if isinstance(node, Name):
        return columns[node.name]
    if isinstance(node, Constant):
        return constant_column(node.value)
    watch = columns.watch if isinstance(columns, Watched) else None
    with np.errstate(all="ignore"):
        return _Interpreter(columns, extension, log, watch).value(node)


@frozen
class _Interpreter:
    columns: Columns
    extension: Extension | None
    log: Log | None
    watch: Watch | None
    used: Mask | None = None

    def operand(self, node: Node, value: Column | None = None) -> Operand:
        value = self.value(node) if value is None else value
        in_days = partial(self.in_days, node) if kind_of(value) == "datetime" else None
        return Operand(node, value, self.log, self.watch, self.used, in_days)

    def in_days(self, node: Node) -> Floats:
        """Where a datetime is used as a count of days, so is what was added to it."""
        if isinstance(node, Call) and node.function in ("(", "", "I") and node.args:
            return self.in_days(node.args[0])
        if isinstance(node, Sum):
            total = self.in_days(node.first)
            for sign, term in node.rest:
                total = ARITHMETIC[sign](total, self.in_days(term))
            return total
        value = self.value(node)
        return value.counting("days") if isinstance(value, Timed) else as_numbers(value, "")

    def value(self, node: Node) -> Column:
        if isinstance(node, Name):
            return self.columns[node.name]
        if isinstance(node, Constant):
            return constant_column(node.value)
        if isinstance(node, Sum):
            return self.total(node)
        function, args = node.function, node.args
        if function in ("(", ""):
            return self.value(args[0])
        if function in ROW_FUNCTIONS:
            return self.function(node, bind(node, ROW_FUNCTIONS[function]))
        if function in KEEPING_UNITS:
            return self.function(node, {"x": args[0]})
        if function in ARITHMETIC:
            a, b = self.value(args[0]), self.value(args[1])
            if isinstance(a, np.ndarray) and isinstance(b, np.ndarray):
                return ARITHMETIC[function](a, b)
            return combine(node, function, self.operand(args[0], a), self.operand(args[1], b))
        if function in COMPARISONS:
            return compare(node, function, self.operand(args[0]), self.operand(args[1]))
        if function == "%in%":
            return among(node, self.operand(args[0]))
        if function in ("!", "&", "|"):
            return logic(function, [number(self.operand(arg)) for arg in args])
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
            before = Sum(node.first, node.rest[:at])
            total = combine(node, sign, self.operand(before, total), self.operand(term, value))
            if sign == "-" and "datetime" in kinds and kinds <= set(MOMENTS):
                total = _with_unit(total, before, term)
                if self.log is not None and total.unit != "days":
                    self.log.suspect(
                        f"As in R, {deparse(before)} - {deparse(term)} counts {total.unit}, the largest unit that its "
                        'least value fills. To state the unit, write difftime(a, b, units = "days").'
                    )
        return total

    def function(self, call: Call, bound: dict[str, Node]) -> Column:
        function = call.function
        if function == "I":
            return self.value(bound["x"])
        if function == "ifelse":
            return self.choice(call, bound)
        if function in KEEPING_UNITS:
            x = self.operand(bound["x"])
            return conversions.like_operand(x, KEEPING_UNITS[function](number(x)))
        names = [name for name in ROW_FUNCTIONS[function] if name in bound] + [n for n in bound if n.startswith("..")]
        options = Options(call, bound)
        operands = [self.operand(bound[name]) for name in names if is_row_wise(name)]
        value = FUNCTIONS[function](options, *operands)
        if function in LOSSES and all(other.is_constant for other in operands[1:]):
            operands[0].count_losses(call, value, LOSSES[function])
        if function == "difftime" and conversions.unit_of(options) is None:
            return _with_unit(value, bound["time1"], bound["time2"])
        return value

    def choice(self, call: Call, bound: dict[str, Node]) -> Column:
        """What a branch of ifelse() does to the rows that do not take it is harmless."""
        test = self.operand(bound["test"])
        truth = np.abs(np.sign(number(test)))
        yes, no = (
            replace(self, used=taken if self.used is None else taken & self.used).operand(bound[branch])
            for branch, taken in (("yes", truth == 1), ("no", truth == 0))
        )
        return conversions.ifelse(Options(call, bound), test, yes, no)


def _with_unit(span: Column, end: Node, start: Node) -> Timed:
    """R picks the unit of a difference of datetimes from its least value. The fact rides on what is subtracted."""
    assert isinstance(span, Timed)
    if (fact := fact_of(start, "gap")) is None:
        raise Unsettled(start, "gap", Call("difftime", (end, start), (("units", Constant("secs")),)))
    return in_natural_unit(span, fact.least)
