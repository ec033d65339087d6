"""R's formula algebra: from `y ~ a * b - 1` to an ordered list of terms."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache

from pyrobincid import _limits
from pyrobincid._errors import PlanError
from pyrobincid._formula.functions import bind, check
from pyrobincid._formula.survival import survival_parts
from pyrobincid._formula.syntax import DOT, Call, Constant, Name, Node, Sum, columns_of, deparse, parse, rewrite
from pyrobincid._formula.variables import Variable, row_wise, variable

_Terms = list[frozenset[int]]


@dataclass(frozen=True)
class Formula:
    """A checked formula. Each term lists positions in `variables`, in R's order."""

    tree: Call
    outcome: Node
    variables: tuple[Variable, ...]
    terms: tuple[tuple[int, ...], ...]
    offsets: tuple[int, ...]
    intercept: bool
    covariates: tuple[str, ...]
    survival: tuple[Node, Node] | None = None  # the time and the event of Surv()

    @property
    def text(self) -> str:
        return deparse(self.tree)

    @property
    def transformed(self) -> bool:
        """Whether the outcome's values differ from those of a column."""
        node = self.outcome
        while isinstance(node, Call) and node.function in ("(", "I") and node.args:
            node = node.args[0]
        return not (isinstance(node, Name) or self.survival)


class _Expansion:
    def __init__(self) -> None:
        self.positions: dict[str, int] = {}
        self.variables: list[Variable] = []
        self.offsets: list[int] = []
        self.intercept = True

    def position(self, found: Variable) -> int:
        if found.name not in self.positions:
            self.positions[found.name] = len(self.variables)
            self.variables.append(found)
        return self.positions[found.name]

    def expand(self, node: Node, added: bool = True, alone: bool = True) -> _Terms:
        """The terms of a node: `added` is false under a minus, `alone` inside an interaction."""
        match node:
            case Constant(float(value)) if value in (0, 1):
                self.intercept = bool(value) == added
                return []
            case Sum(first, rest):
                terms = self.expand(first, added, alone)
                for sign, operand in rest:
                    other = self.expand(operand, added == (sign == "+"), alone)
                    terms = _distinct(terms + other) if sign == "+" else [t for t in terms if t not in other]
                return terms
            case Call("(" | "+", (inner,)):
                return self.expand(inner, added, alone)
            case Call("-", (inner,)):
                self.expand(inner, not added, alone)
                return []
            case Call("^", (base, power)):
                return _power(self.expand(base, added, False), power, node)
            case Call(":" | "*" | "/" | "%in%" as operator, (left, right)):
                if operator == "%in%" and isinstance(right, Call) and right.function == "c":
                    raise PlanError(f"In a formula %in% nests terms. To test values, write I({deparse(node)}).")
                sides = self.expand(left, added, False), self.expand(right, added, False)
                if not all(sides):
                    raise PlanError(f"In {deparse(node)}, each side of {operator} must hold a variable.")
                return _combine(operator, *sides)
            case Call("offset"):
                if not (added and alone):
                    raise PlanError(f"{deparse(node)} can only be added to a formula, with +.")
                at = self.position(Variable(deparse(node), row_wise(bind(node, ("object",))["object"])))
                if at not in self.offsets:
                    self.offsets.append(at)
                return []
            case Name("."):  # a stand-in, until the data's columns are known
                return [frozenset({self.position(Variable(DOT.name, DOT))})]
            case Call("|"):
                raise PlanError(f"'|' is not allowed as a term: no random effects. For 'or', write I({deparse(node)}).")
        return [frozenset({self.position(variable(node))})]


def _distinct(terms: _Terms) -> _Terms:
    distinct = list(dict.fromkeys(terms))
    if len(distinct) > _limits.MODEL_COLUMNS:
        raise PlanError(f"The formula expands to more than the limit of {_limits.MODEL_COLUMNS:,} columns.")
    return distinct


def _cross(left: _Terms, right: _Terms) -> _Terms:
    crossed: _Terms = []
    for term in left:
        crossed = _distinct(crossed + [term | other for other in right])
    return crossed


def _combine(operator: str, left: _Terms, right: _Terms) -> _Terms:
    if operator == ":":
        return _cross(left, right)
    if operator == "*":
        return _distinct(left + right + _cross(left, right))
    if operator == "/":
        return _distinct(left + _cross([frozenset().union(*left)], right))
    return _cross(left, [frozenset().union(*right)])


def _power(base: _Terms, power: Node, node: Node) -> _Terms:
    if not (isinstance(power, Constant) and isinstance(power.value, float) and power.value.is_integer()):
        raise PlanError(f"In {deparse(node)}, the power must be a whole number. For arithmetic, use I().")
    if power.value < 1:
        raise PlanError(f"In {deparse(node)}, the power must be at least 1.")
    terms = base
    for _ in range(min(int(power.value), len(base)) - 1):
        terms, before = _cross(base, terms), terms
        if terms == before:
            break
    return terms


@lru_cache(maxsize=64)
def parse_formula(text: str) -> Formula:
    tree = parse(text, "formula") if not text.lstrip().startswith("~") else None
    if not (isinstance(tree, Call) and tree.function == "~"):
        raise PlanError(f"The formula {text!r} needs an outcome and a ~, as in 'y ~ x' or 'y ~ 1'.")
    return _formula(tree)


def _formula(tree: Call) -> Formula:
    survival = survival_parts(tree.args[0])
    outcome = tree.args[0] if survival else row_wise(tree.args[0])
    expansion = _Expansion()
    terms = sorted(expansion.expand(tree.args[1]), key=len)
    covariates = columns_of(*(found.expression for found in expansion.variables))
    if set(columns_of(outcome)) <= set(covariates):
        raise PlanError(f"The outcome {deparse(outcome)} is also on the right of the formula. Remove it there.")
    ordered = tuple(tuple(sorted(term)) for term in terms)
    variables, offsets = tuple(expansion.variables), tuple(expansion.offsets)
    return Formula(tree, outcome, variables, ordered, offsets, expansion.intercept, covariates, survival)


def rewritten(formula: Formula, change: Callable[[Node], Node | None]) -> Formula:
    return _formula(Call("~", tuple(rewrite(side, change) for side in formula.tree.args)))


def with_dot_as(formula: Formula, columns: Sequence[str]) -> Formula:
    """In a plain sum such as `. - id`, a column that is taken away is not read at all."""
    outcome, right = formula.tree.args
    parts = [("+", right.first), *right.rest] if isinstance(right, Sum) else [("+", right)]
    dotted = [at for at, (_, node) in enumerate(parts) if DOT.name in columns_of(node)]
    if len(dotted) == 1 and parts[at := dotted[0]] == ("+", DOT):
        before = {node for _, node in parts[:at]}
        gone = [part for part in parts[at:] if part[0] == "-" and isinstance(part[1], Name) and part[1] not in before]
        gone = [part for part in gone if all(isinstance(node, Name | Constant) for _, node in parts[:at])]
        parts[at : at + 1] = [("+", Name(name)) for name in columns if ("-", Name(name)) not in gone]
        return _formula(Call("~", (outcome, _sum([part for part in parts if part not in gone]))))
    if not columns:
        raise PlanError("The data has no column for '.' to stand for. Name each covariate.")
    terms = Call("(", (_sum([("+", Name(name)) for name in columns]),))
    return rewritten(formula, lambda node: terms if node == DOT else None)


def _sum(parts: Sequence[tuple[str, Node]]) -> Node:
    (_, first), *rest = parts if parts and parts[0][0] == "+" else [("+", Constant(1.0)), *parts]
    return Sum(first, tuple(rest)) if rest else first


def parse_expression(text: str, what: str) -> Node:
    tree = parse(text, what)
    check(tree)
    return tree


def parse_filter(text: str, key: str = "where") -> Node:
    tree = parse_expression(text, f"{key} filter")
    if not columns_of(tree):
        raise PlanError(f"The {key} filter {text!r} names no column.")
    return tree
