"""The allow-list: which functions an expression may call, and with which arguments."""

from collections.abc import Collection, Mapping

from pyrobincid._errors import PlanError, suggestion
from pyrobincid._formula.constants import constants
from pyrobincid._formula.syntax import COMPARISONS, DOT, Call, Name, Node, children, deparse, walk

Signatures = Mapping[str, tuple[str, ...]]

_SMOOTH = ("I", "log1p", "log2", "log10", "exp", "sqrt", "abs", "is.na")
# Parameters in R's order. The first is required. Those after "..." must be named; where it is first, it takes
# any number of arguments.
ROW_FUNCTIONS: Signatures = {
    **dict.fromkeys((*_SMOOTH, "floor", "ceiling", "as.integer", "as.character", "as.factor", "as.ordered"), ("x",)),
    "log": ("x", "base"),
    "round": ("x", "digits"),
    "pmin": ("...", "na.rm"),
    "pmax": ("...", "na.rm"),
    "ifelse": ("test", "yes", "no"),
    "as.numeric": ("x", "units"),
    "as.Date": ("x", "format", "...", "origin", "tz"),
    "difftime": ("time1", "time2", "...", "units"),
    "factor": ("x", "levels", "labels", "...", "ordered"),
    "ordered": ("x", "levels", "labels"),
    "relevel": ("x", "ref"),
    "interaction": ("...", "drop", "sep", "lex.order"),
    "cut": ("x", "breaks", "labels", "include.lowest", "right", "dig.lab", "ordered_result"),
    "findInterval": ("x", "vec", "rightmost.closed", "all.inside", "left.open"),
}
BASES: Signatures = {
    "scale": ("x", "center", "scale"),
    "poly": ("x", "degree", "...", "raw"),
    "ns": ("x", "df", "knots", "intercept", "Boundary.knots"),
    "bs": ("x", "df", "knots", "degree", "intercept", "Boundary.knots"),
}
_ALSO_REQUIRED = {
    "ifelse": ("yes", "no"),
    "difftime": ("time2",),
    "relevel": ("ref",),
    "cut": ("breaks",),
    "findInterval": ("vec",),
}
_ROW_WISE = ("x", "base", "test", "yes", "no", "time1", "time2")  # every other parameter takes constants
_ARITHMETIC = ("(", "+", "-", "*", "/", "^")
_OPERATORS = (*_ARITHMETIC, "%%", "%/%", "!", "&", "|", *COMPARISONS)


def basis_name(node: Node) -> str | None:
    """Which basis a term calls, if any."""
    if not isinstance(node, Call):
        return None
    name = {"splines::ns": "ns", "splines::bs": "bs"}.get(node.function, node.function)
    return name if name in BASES else None


def is_smooth(node: Node) -> bool:
    """Whether a column's last digits can move only the last digits of an expression."""
    smooth = (*_SMOOTH, *_ARITHMETIC, "log", "as.numeric", "pmin", "pmax", "")
    return all(not isinstance(each, Call) or each.function in smooth for each in walk(node))


def bind(call: Call, parameters: tuple[str, ...]) -> dict[str, Node]:
    """Match arguments to parameters as R does: by name, by a name's unique start, then by position.

    Arguments that a leading "..." takes are bound as "..1", "..2" and so on.
    """
    if not call.named and 0 < len(call.args) <= len(parameters) and "..." not in parameters:
        return dict(zip(parameters, call.args, strict=False))
    names = [name for name in parameters if name != "..."]
    bound: dict[str, Node] = {}
    for key, value in call.named:
        matches = [key] if key in names else [name for name in names if name.startswith(key)]
        if len(matches) != 1 or matches[0] in bound:
            raise PlanError(f"In {deparse(call)}, argument {key!r} is not allowed. {suggestion(key, names)}")
        bound[matches[0]] = value
    if parameters[0] == "...":
        if not call.args:
            raise PlanError(f"{deparse(call)} needs at least one column or value.")
        return {f"..{at}": value for at, value in enumerate(call.args, 1)} | bound
    positional = parameters[: parameters.index("...")] if "..." in parameters else parameters
    free = [name for name in positional if name not in bound]
    if len(call.args) > len(free):
        raise PlanError(f"{deparse(call)} has too many arguments. It takes: {', '.join(names)}.")
    bound |= zip(free, call.args, strict=False)
    if names[0] not in bound:
        raise PlanError(f"{deparse(call)} needs its argument {names[0]!r}.")
    return bound


def is_row_wise(parameter: str) -> bool:
    return parameter in _ROW_WISE or parameter.startswith("..")


def check(node: Node, allowed: Signatures = ROW_FUNCTIONS) -> None:
    """Refuse, by name, anything in a row-wise expression that is not on the allow-list."""
    if isinstance(node, Name) and node == DOT:
        raise PlanError("'.' stands for the other columns only as a term on the right of a formula. Name each column.")
    if not isinstance(node, Call) or node.function in _OPERATORS or allowed.get(node.function) == ("...",):
        for child in children(node):
            check(child, allowed)
    elif node.function == "%in%":
        check(node.args[0], allowed)
        constants(node.args[1])
    elif node.function in allowed:
        _check_arguments(node, allowed)
    else:
        raise _refusal(node, allowed)


def _check_arguments(call: Call, allowed: Signatures) -> None:
    arguments, sizes = bind(call, allowed[call.function]), {}
    for name in _ALSO_REQUIRED.get(call.function, ()):
        if name not in arguments:
            raise PlanError(f"{deparse(call)} needs its argument {name!r}.")
    for name, value in arguments.items():
        if is_row_wise(name) or call.function not in ROW_FUNCTIONS:
            check(value, allowed)
        else:
            sizes[name] = len(constants(value))
    if sizes.get("ref", 1) != 1:
        raise PlanError(f"{deparse(call)} needs one reference level, as ref.")
    if "levels" in sizes and sizes.get("labels", sizes["levels"]) != sizes["levels"]:
        raise PlanError(f"{deparse(call)} needs one label for each of its levels.")


def _refusal(call: Call, allowed: Collection[str]) -> PlanError:
    if basis_name(call) or call.function == "offset":
        return PlanError(
            f"{call.function}() is allowed only as a term on the right of a formula, not inside another "
            f"call or as the outcome. Add a column that holds {deparse(call)} and use that."
        )
    if call.function in (":", "~"):
        return PlanError(f"{call.function!r} is not allowed in {deparse(call)}.")
    return PlanError(
        f"The function {call.function}() is not allowed. {suggestion(call.function, [*allowed, *BASES, 'offset'])}"
    )
