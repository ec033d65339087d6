"""The variables of a formula: a row-wise expression, perhaps under a basis that is learned from data."""

import math
from dataclasses import dataclass

from pyrobincid import _limits
from pyrobincid._errors import PlanError
from pyrobincid._formula.constants import Options
from pyrobincid._formula.functions import BASES, basis_name, bind, check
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
    options = Options(node, bind(node, BASES[kind]))
    basis: Scale | Poly | Spline
    if kind == "scale":
        basis = Scale(_given(options, "center", off=0.0), _given(options, "scale", off=1.0))
    elif kind == "poly":
        basis = Poly(options.count("degree", 1, _MOST_DEGREE), options.flag("raw"))
    else:
        basis = _spline(options, natural=kind == "ns")
    return Variable(deparse(node), row_wise(options.bound["x"]), basis)


def row_wise(node: Node) -> Node:
    check(node)
    if not columns_of(node):
        raise PlanError(f"The formula's term {deparse(node)} names no column.")
    return node


def _given(options: Options, name: str, off: float) -> float | None:
    match options.values(name):
        case None | [True]:
            return None
        case [False]:
            return off
        case [float(value)] if math.isfinite(value):
            return value
    raise options.wrong(name, "TRUE, FALSE or one number")


def _spline(options: Options, natural: bool) -> Spline:
    degree, intercept = options.count("degree", 3, _MOST_DEGREE), options.flag("intercept")
    knots, boundary = options.vector("knots"), options.vector("Boundary.knots")
    if boundary is not None and (len(boundary) != 2 or boundary[0] == boundary[1]):
        raise options.wrong("Boundary.knots", "two different numbers")
    least = intercept + (1 if natural else degree)
    inner = max(0, options.count("df", least, _limits.MODEL_COLUMNS) - least)
    return Spline(natural, degree, intercept, inner if knots is None else len(knots), knots, boundary)
