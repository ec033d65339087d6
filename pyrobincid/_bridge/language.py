"""R calls as trees. They become R language objects piece by piece, so no text is ever parsed as R."""

from collections.abc import Collection
from dataclasses import dataclass, field
from typing import Any

from pyrobincid._formula.syntax import Constant, Name, Node, Sum
from pyrobincid._formula.terms import Formula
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


def formula_call(formula: Formula, columns: Collection[str]) -> Any:
    """A formula that our parser accepted. T and F are truth values unless they are `columns`."""

    def convert(node: Node) -> Any:
        if isinstance(node, Name):
            return node.name == "T" if node.name in ("T", "F") and node.name not in columns else Symbol(node.name)
        if isinstance(node, Constant):
            return node.value
        if isinstance(node, Sum):
            total = convert(node.first)
            for sign, term in node.rest:
                total = call(sign, total, convert(term))
            return total
        return RCall(node.function, tuple(map(convert, node.args)), {k: convert(v) for k, v in node.named})

    return convert(formula.tree)


def family_call(family: FamilySpec) -> RCall:
    if family.name != NEGATIVE_BINOMIAL:
        return call(family.name, link=family.link)
    return call("MASS::negative.binomial", family.theta or [None], link=family.link)
