"""The variables of a formula: a row-wise expression, perhaps under a basis that is learned from data."""

import math
from dataclasses import dataclass

from pyrobincid import _limits
from pyrobincid._errors import PlanError
from pyrobincid._formula.functions import BASES, ROW_FUNCTIONS, basis_name, bind, check, constants, numbers
from pyrobincid._formula.syntax import Call, Node, columns_of, deparse

_MOST_DEGREE = 25


@dataclass(frozen=True)
class Scale:
    """`scale()`: each option is a given number, or None to learn it."""

    center: float | None
    scale: float | None
    width = 1


@dataclass(frozen=True)
class Poly:
    width: int
    raw: bool


@dataclass(frozen=True)
class Spline:
    """`ns()` or `bs()`: `inner` interior knots, at quantiles unless `knots` gives them."""

    natural: bool
    degree: int
    intercept: bool
    inner: int
    knots: tuple[float, ...] | None
    boundary: tuple[float, ...] | None

    @property
    def width(self) -> int:
        return self.inner + self.intercept + (1 if self.natural else self.degree)


@dataclass(frozen=True)
class Variable:
    name: str
    expression: Node
    basis: Scale | Poly | Spline | None = None


def variable(node: Node) -> Variable:
    kind = basis_name(node)
    if kind is None or not isinstance(node, Call):
        return Variable(deparse(node), row_wise(node))
    options = _Options(node, bind(node, BASES[kind]))
    basis: Scale | Poly | Spline
    if kind == "scale":
        basis = Scale(options.given("center", off=0.0), options.given("scale", off=1.0))
    elif kind == "poly":
        basis = Poly(options.count("degree", 1, _MOST_DEGREE), options.flag("raw"))
    else:
        basis = _spline(options, natural=kind == "ns")
    return Variable(deparse(node), row_wise(options.bound["x"]), basis)


def row_wise(node: Node) -> Node:
    check(node, ROW_FUNCTIONS)
    if not columns_of(node):
        raise PlanError(f"The formula's term {deparse(node)} names no column.")
    return node


@dataclass(frozen=True)
class _Options:
    call: Call
    bound: dict[str, Node]

    def wrong(self, name: str, needed: str) -> PlanError:
        return PlanError(f"In {deparse(self.call)}, {name} must be {needed}.")

    def vector(self, name: str) -> tuple[float, ...] | None:
        if name not in self.bound:
            return None
        values = numbers(self.bound[name])
        if not all(map(math.isfinite, values)):
            raise self.wrong(name, "finite")
        return tuple(sorted(values))

    def count(self, name: str, default: int, most: int) -> int:
        values = self.vector(name)
        if values is None:
            return default
        if len(values) != 1 or not values[0].is_integer() or not 1 <= values[0] <= most:
            raise self.wrong(name, f"a whole number from 1 to the limit of {most:,}")
        return int(values[0])

    def flag(self, name: str) -> bool:
        values = self.vector(name)
        if values not in (None, (0.0,), (1.0,)):
            raise self.wrong(name, "TRUE or FALSE")
        return values == (1.0,)

    def given(self, name: str, off: float) -> float | None:
        values = constants(self.bound[name]) if name in self.bound else [True]
        if len(values) != 1 or isinstance(values[0], str):
            raise self.wrong(name, "TRUE, FALSE or one number")
        return None if values[0] is True else off if values[0] is False else values[0]


def _spline(options: _Options, natural: bool) -> Spline:
    degree, intercept = options.count("degree", 3, _MOST_DEGREE), options.flag("intercept")
    knots, boundary = options.vector("knots"), options.vector("Boundary.knots")
    if boundary is not None and (len(boundary) != 2 or boundary[0] == boundary[1]):
        raise options.wrong("Boundary.knots", "two different numbers")
    least = intercept + (1 if natural else degree)
    inner = max(0, options.count("df", least, _limits.MODEL_COLUMNS) - least)
    return Spline(natural, degree, intercept, inner if knots is None else len(knots), knots, boundary)
