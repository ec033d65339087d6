"""A parser for the small part of R's grammar that formulas and filters use."""

import math
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

from pyrobincid import _limits
from pyrobincid._errors import PlanError
from pyrobincid._formula.tokens import HINTS, PLAIN_NAME, TOKEN
from pyrobincid._formula.wide import lost_from_text
from pyrobincid._labels import label


@dataclass(frozen=True)
class Name:
    name: str


@dataclass(frozen=True)
class Constant:
    value: float | str | bool | None  # None is NA


@dataclass(frozen=True)
class Call:
    """A function or operator; parentheses are the function `(`, as in R."""

    function: str
    args: tuple["Node", ...]
    named: tuple[tuple[str, "Node"], ...] = ()


@dataclass(frozen=True)
class Sum:
    """A chain of `+` and `-`, kept flat so that a long formula is not a deep one."""

    first: "Node"
    rest: tuple[tuple[str, "Node"], ...]


Node = Name | Constant | Call | Sum

COMPARISONS = ("==", "!=", "<", "<=", ">", ">=")
_BINDING = {"~": 1, "|": 2, "&": 3, **dict.fromkeys(COMPARISONS, 5), "+": 6, "-": 6, "*": 7, "/": 7}
_BINDING |= {"%in%": 8, "%%": 8, "%/%": 8, ":": 9, "^": 11}
_PREFIX = {"!": 4, "+": 10, "-": 10}
_RESERVED = ("NULL", "function", "if", "else", "for", "while", "repeat")
_WORDS: dict[str, float | bool | None] = {"TRUE": True, "FALSE": False, "Inf": math.inf}
_WORDS |= dict.fromkeys(("NA", "NaN", "NA_real_", "NA_integer_", "NA_character_"))
_FLAGS = ("right", "include.lowest", "ordered_result", "ordered", "na.rm", "drop", "lex.order")
_FLAGS_OF_INTERVALS = ("rightmost.closed", "all.inside", "left.open")
_SHORT_TRUTHS = {Name("T"): Constant(True), Name("F"): Constant(False)}
DOT = Name(".")
INDEX = "["  # x[condition], which only a summary takes


class _Parser:
    def __init__(self, text: str, what: str, indexing: bool) -> None:
        self.what, self.indexing = what, indexing
        self.tokens = [(m.lastgroup or "", m[m.lastgroup or 0], m.start()) for m in TOKEN.finditer(text)]
        self.tokens.append(("end", "", len(text)))
        self.at = 0

    def operator(self, ahead: int = 0) -> str:
        kind, text, _ = self.tokens[self.at + ahead]
        return "" if kind != "operator" else "^" if text == "**" else text

    def take(self, operator: str) -> bool:
        found = self.operator() == operator
        self.at += found
        return found

    def unexpected(self) -> PlanError:
        kind, text, position = self.tokens[self.at]
        if kind == "end":
            return PlanError(f"The {self.what} ends too early: a term or a closing parenthesis is missing.")
        hint = HINTS.get(text, "") if kind == "operator" else " Put a name with spaces in `backquotes`."
        return PlanError(f"{text!r} at character {position + 1} of the {self.what} is not allowed.{hint}")

    def expression(self, binding: int, depth: int) -> Node:
        left = self.operand(depth)
        while self.indexing and self.take(INDEX):
            left = Call(INDEX, (left, self.expression(1, depth := depth + 1)))
            if not self.take("]"):
                raise self.unexpected()
        while (power := _BINDING.get(operator := self.operator(), 0)) > binding:
            depth += 1
            if operator in "+-":
                rest = []
                while (sign := self.operator()) in ("+", "-"):
                    self.at += 1
                    rest.append((sign, self.expression(power, depth)))
                left = Sum(left, tuple(rest))
                continue
            self.at += 1
            left = Call(operator, (left, self.expression(power - (operator == "^"), depth)))
            if operator in COMPARISONS and self.operator() in COMPARISONS:
                raise PlanError(f"The {self.what} chains comparisons. Join them with &.")
        return left

    def operand(self, depth: int) -> Node:
        if depth > _limits.FORMULA_NESTING:
            raise _too_deep(self.what)
        kind, text, _ = self.tokens[self.at]
        if kind == "end" or (kind == "operator" and text not in (*_PREFIX, "(")):
            raise self.unexpected()
        self.at += 1
        if kind == "number":
            digits = text.rstrip("L")  # as text, a long id keeps the digits that a float would lose
            return Constant(digits if lost_from_text(digits) else float(digits))
        if kind == "text":
            return Constant(re.sub(r"\\(.)", r"\1", text[1:-1]))
        if kind == "operator":
            inner = self.expression(_PREFIX.get(text, 0), depth + 1)
            if text == "(" and not self.take(")"):
                raise self.unexpected()
            return Call(text, (inner,))
        if kind == "name" and text in _RESERVED:
            raise PlanError(f"{text!r} is not allowed in the {self.what}.")
        if kind == "name" and self.take("("):
            return self.call(text, depth + 1)
        if kind == "name" and "::" in text:
            raise PlanError(f"{text!r} is not allowed in the {self.what}. Name each column.")
        return Constant(_WORDS[text]) if kind == "name" and text in _WORDS else Name(text)

    def call(self, function: str, depth: int) -> Call:
        args: list[Node] = []
        named: list[tuple[str, Node]] = []
        while not self.take(")"):
            if (args or named) and not self.take(","):
                raise self.unexpected()
            kind, text, _ = self.tokens[self.at]
            if kind == "name" and self.operator(1) == "=":
                self.at += 2
                named.append((text, self.expression(1, depth)))
            else:
                args.append(self.expression(1, depth))
        return _with_truths(Call(function, tuple(args), tuple(named)))


def _with_truths(call: Call) -> Call:
    """Read T and F as truth values where no column could be meant."""
    args = call.args
    if call.function == "ifelse" and set(args[1:]) == set(_SHORT_TRUTHS):
        args = (args[0], *(Constant(arg == Name("T")) for arg in args[1:]))
    named = tuple(
        (key, _SHORT_TRUTHS.get(value, value) if isinstance(value, Name) and _is_flag(key) else value)
        for key, value in call.named
    )
    return Call(call.function, args, named)


def _is_flag(key: str) -> bool:
    return any(flag.startswith(key) for flag in _FLAGS + _FLAGS_OF_INTERVALS)


def _too_deep(what: str) -> PlanError:
    return PlanError(f"The {what} is nested deeper than the limit of {_limits.FORMULA_NESTING} levels.")


def parse(text: str, what: str, indexing: bool = False) -> Node:
    """Parse an expression; `what` names it in messages."""
    if len(text) > _limits.FORMULA_CHARACTERS:
        raise PlanError(f"The {what} has {len(text):,} characters; the limit is {_limits.FORMULA_CHARACTERS:,}.")
    parser = _Parser(text, what, indexing)
    tree = parser.expression(0, 0)
    if parser.tokens[parser.at][0] != "end":
        raise parser.unexpected()
    level = [tree]
    for _ in range(_limits.FORMULA_NESTING + 2):
        level = [child for node in level for child in children(node)]
    if level:
        raise _too_deep(what)
    return tree


def children(node: Node) -> tuple[Node, ...]:
    if isinstance(node, Call):
        return (*node.args, *(value for _, value in node.named))
    if isinstance(node, Sum):
        return (node.first, *(value for _, value in node.rest))
    return ()


def walk(node: Node) -> Iterator[Node]:
    yield node
    for child in children(node):
        yield from walk(child)


def rewrite(node: Node, change: Callable[[Node], Node | None]) -> Node:
    """A copy of a tree, in which each node that `change` answers for is replaced by the answer."""
    if (changed := change(node)) is not None:
        return changed
    if isinstance(node, Sum):
        return Sum(rewrite(node.first, change), tuple((sign, rewrite(term, change)) for sign, term in node.rest))
    if isinstance(node, Call):
        args = tuple(rewrite(arg, change) for arg in node.args)
        return replace(node, args=args, named=tuple((key, rewrite(value, change)) for key, value in node.named))
    return node


def columns_of(*nodes: Node) -> tuple[str, ...]:
    return tuple(dict.fromkeys(n.name for node in nodes for n in walk(node) if isinstance(n, Name)))


def deparse(node: Node) -> str:
    """Write a tree as R prints it."""
    if isinstance(node, Name):
        plain = re.fullmatch(PLAIN_NAME, node.name) and node.name not in (*_RESERVED, *_WORDS)
        return node.name if plain else "`" + re.sub(r"([`\\])", r"\\\1", node.name) + "`"
    if isinstance(node, Constant):
        value = node.value
        if value is None or value == math.inf:
            return "NA" if value is None else "Inf"
        return '"' + re.sub(r'(["\\])', r"\\\1", value) + '"' if isinstance(value, str) else _number(value)
    if isinstance(node, Sum):
        return deparse(node.first) + "".join(f" {sign} {deparse(term)}" for sign, term in node.rest)
    function, args = node.function, [deparse(arg) for arg in node.args]
    if function in (*_PREFIX, ""):
        return function + args[0]
    if function == INDEX:
        return f"{args[0]}[{args[1]}]"
    if function in _BINDING:
        return (function if function in ("^", ":", "/", "%%", "%/%") else f" {function} ").join(args)
    args += [f"{key} = {deparse(value)}" for key, value in node.named]
    return f"{function.strip('(')}({', '.join(args)})"


def _number(value: float) -> str:
    """R's 15 digits or, where a stored plan would then replay with another number, all of them."""
    text = label(value)
    return text if isinstance(value, bool) or float(text) == value else repr(value)
