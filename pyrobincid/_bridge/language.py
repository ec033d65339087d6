"""R calls as trees. They become R language objects piece by piece, so no text is ever parsed as R."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from pyrobincid._formula.syntax import Constant, Name, Node, Sum
from pyrobincid._formula.terms import Formula
from pyrobincid._labels import Code
from pyrobincid._plan.family import NEGATIVE_BINOMIAL, FamilySpec


@dataclass(frozen=True)
class Symbol:
    name: str


@dataclass(frozen=True)
class RCall:
    """`function` is a name, with its package if need be: "stats::glm"."""

    function: str
    args: tuple[Any, ...] = ()
    named: dict[str, Any] = field(default_factory=dict)


def call(function: str, /, *args: Any, **named: Any) -> RCall:
    return RCall(function, args, named)


def expression_call(node: Node, columns: Collection[str]) -> Any:
    """An expression that our parser accepted. T and F are truth values unless they are `columns`."""
    if isinstance(node, Name):
        return node.name == "T" if node.name in ("T", "F") and node.name not in columns else Symbol(node.name)
    if isinstance(node, Constant):
        return [None] if node.value is None else node.value
    if isinstance(node, Sum):
        total = expression_call(node.first, columns)
        for sign, term in node.rest:
            total = call(sign, total, expression_call(term, columns))
        return total
    args = tuple(expression_call(arg, columns) for arg in node.args)
    if not node.function:  # the engine's note on an operand
        return args[0]
    return RCall(node.function, args, {key: expression_call(value, columns) for key, value in node.named})


def formula_call(formula: Formula, columns: Collection[str]) -> Any:
    return expression_call(formula.tree, columns)


def vector(items: Iterable[object]) -> RCall:
    return call("c", *items)


def stated(function: str, /, *args: Any, **named: Any) -> RCall:
    """A call without the arguments that are None."""
    return RCall(function, args, {key: value for key, value in named.items() if value is not None})


def as_given(value: Any) -> Any:
    """A label of the plan, as the number or the text that it was given as. Any other value stays as it is."""
    return float(value) if isinstance(value, Code) else value


def arguments(keys: Mapping[str, Any]) -> dict[str, Any]:
    """A plan's keys as R's arguments: a tuple is a vector, and an empty one is left out."""
    return {
        name: vector(value) if isinstance(value, tuple) else as_given(value)
        for name, value in keys.items()
        if value != ()
    }


def family_call(family: FamilySpec) -> RCall:
    if family.name != NEGATIVE_BINOMIAL:
        return call(family.name, link=family.link)
    return call("MASS::negative.binomial", family.theta or [None], link=family.link)
