"""The allow-list: which functions an expression may call, and with which arguments."""

from collections.abc import Collection, Mapping

from pyrobincid._errors import PlanError, suggestion
from pyrobincid._formula.syntax import COMPARISONS, Call, Constant, Name, Node, children, columns_of, deparse

Signatures = Mapping[str, tuple[str, ...]]

# Parameters in R's order. The first is required; "..." means that later ones must be named.
ROW_FUNCTIONS: Signatures = {
    **dict.fromkeys(("I", "log1p", "log2", "log10", "exp", "sqrt", "abs", "as.factor"), ("x",)),
    "log": ("x", "base"),
    "factor": ("x", "levels", "labels"),
    "relevel": ("x", "ref"),
}
FILTER_FUNCTIONS: Signatures = {**ROW_FUNCTIONS, "is.na": ("x",)}
BASES: Signatures = {
    "scale": ("x", "center", "scale"),
    "poly": ("x", "degree", "...", "raw"),
    "ns": ("x", "df", "knots", "intercept", "Boundary.knots"),
    "bs": ("x", "df", "knots", "degree", "intercept", "Boundary.knots"),
}
_OPERATORS = ("(", "!", "+", "-", "*", "/", "^", "&", "|", *COMPARISONS)
_CONSTANT_ARGUMENTS = ("levels", "labels", "ref")


def basis_name(node: Node) -> str | None:
    """Which basis a term calls, if any."""
    if not isinstance(node, Call):
        return None
    name = {"splines::ns": "ns", "splines::bs": "bs"}.get(node.function, node.function)
    return name if name in BASES else None


def bind(call: Call, parameters: tuple[str, ...]) -> dict[str, Node]:
    """Match arguments to parameters as R does: by name, by a name's unique start, then by position."""
    if not call.named and 0 < len(call.args) <= len(parameters) and "..." not in parameters:
        return dict(zip(parameters, call.args, strict=False))
    names = [name for name in parameters if name != "..."]
    bound: dict[str, Node] = {}
    for key, value in call.named:
        matches = [key] if key in names else [name for name in names if name.startswith(key)]
        if len(matches) != 1 or matches[0] in bound:
            raise PlanError(f"In {deparse(call)}, argument {key!r} is not allowed. {suggestion(key, names)}")
        bound[matches[0]] = value
    positional = parameters[: parameters.index("...")] if "..." in parameters else parameters
    free = [name for name in positional if name not in bound]
    if len(call.args) > len(free):
        raise PlanError(f"{deparse(call)} has too many arguments. It takes: {', '.join(names)}.")
    bound |= zip(free, call.args, strict=False)
    if names[0] not in bound:
        raise PlanError(f"{deparse(call)} needs its argument {names[0]!r}.")
    return bound


def check(node: Node, allowed: Signatures) -> None:
    """Refuse, by name, anything in a row-wise expression that is not on the allow-list."""
    if not isinstance(node, Call) or node.function in _OPERATORS or allowed.get(node.function) == ("...",):
        for child in children(node):
            check(child, allowed)
    elif node.function == "%in%":
        check(node.args[0], allowed)
        constants(node.args[1])
    elif node.function in allowed:
        arguments = bind(node, allowed[node.function])
        if node.function == "relevel" and len(constants(arguments.get("ref", Call("c", ())))) != 1:
            raise PlanError(f"{deparse(node)} needs one reference level, as ref.")
        sizes = {name: len(constants(arguments[name])) for name in ("levels", "labels") if name in arguments}
        if "labels" in sizes and sizes["labels"] != sizes.get("levels"):
            raise PlanError(f"{deparse(node)} needs levels too, one for each of its labels.")
        for name, value in arguments.items():
            if name in _CONSTANT_ARGUMENTS:
                constants(value)
            else:
                check(value, allowed)
    else:
        raise _refusal(node, allowed)


def _refusal(call: Call, allowed: Collection[str]) -> PlanError:
    if basis_name(call) or call.function == "offset":
        return PlanError(
            f"{call.function}() is allowed only as a term on the right of a formula, not inside another "
            f"call or as the outcome. Add a column that holds {deparse(call)} and use that."
        )
    if call.function in (":", "~"):
        return PlanError(f"{call.function!r} is not allowed in {deparse(call)}.")
    valid = [*allowed, *BASES, "offset"] if allowed is ROW_FUNCTIONS else allowed
    return PlanError(f"The function {call.function}() is not allowed. {suggestion(call.function, valid)}")


def constants(node: Node) -> list[float | str | bool]:
    """The values of a literal, `c(...)` or `from:to`."""
    match node:
        case Constant(value):
            return [value]
        case Name("T" | "F" as flag):
            return [flag == "T"]
        case Call("c", args, ()):
            return [value for arg in args for value in constants(arg)]
        case Call("(" | "+", (inner,)):
            return constants(inner)
        case Call("-", (inner,)):
            return [-value for value in numbers(inner)]
        case Call(":", (start, stop)):
            ends = numbers(start) + numbers(stop)
            if len(ends) == 2 and abs(span := ends[1] - ends[0]) <= 10_000:
                return [ends[0] + (i if span >= 0 else -i) for i in range(int(abs(span)) + 1)]
    kind = "refers to a column" if columns_of(node) else "is not a plain value"
    raise PlanError(f'{deparse(node)} {kind}. Only constants are allowed there, such as 2, "a" or c(1, 2).')


def numbers(node: Node) -> list[float]:
    values = constants(node)
    if any(isinstance(value, str) for value in values):
        raise PlanError(f"{deparse(node)} is text where a number is needed.")
    return [float(value) for value in values]
