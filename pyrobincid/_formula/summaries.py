"""The expressions of `summarize`: row-wise ones, around and within functions of all a patient's records."""

from dataclasses import dataclass

from pyrobincid._errors import PlanError
from pyrobincid._formula.functions import ROW_FUNCTIONS, Signatures, bind, check
from pyrobincid._formula.syntax import INDEX, Call, Constant, Name, Node, deparse, parse, rewrite, walk

SUMMARIES: Signatures = {
    "n": (),
    **dict.fromkeys(("any", "all", "sum", "mean", "median", "min", "max"), ("x", "...", "na.rm")),
    **dict.fromkeys(("first", "last"), ("x", "order_by", "...", "na.rm")),
    **dict.fromkeys(("slope", "auc"), ("y", "x", "...", "na.rm")),
}


@dataclass(frozen=True)
class Summary:
    """One call. Its `arguments` are row-wise, and `condition` is what stood in their brackets."""

    function: str
    arguments: tuple[Node, ...] = ()
    condition: Node | None = None
    skips_missing: bool = False

    @property
    def nodes(self) -> tuple[Node, ...]:
        return self.arguments if self.condition is None else (*self.arguments, self.condition)


def is_summary(node: Node) -> bool:
    return isinstance(node, Call) and node.function in SUMMARIES


def innermost(node: Node) -> list[Call]:
    """The summaries that hold no other."""
    return [each for each in walk(node) if isinstance(each, Call) and _summaries_in(each) == [each]]


def _summaries_in(node: Node) -> list[Node]:
    return list(filter(is_summary, walk(node)))


def summary_of(call: Call) -> Summary:
    """Of a call that holds no other summary."""
    parameters, text = SUMMARIES[call.function], deparse(call)
    if not parameters:
        if call.args or call.named:
            raise PlanError(f"n() takes no argument, so {text} is not allowed. To count some, write sum(condition).")
        return Summary(call.function)
    bound, conditions = bind(call, parameters), set[Node]()
    skips = bound.pop("na.rm", Constant(False))
    if not (isinstance(skips, Constant) and isinstance(skips.value, bool)):
        raise PlanError(f"In {text}, na.rm must be TRUE or FALSE.")
    if "x" not in bound:
        raise PlanError(f"{text} needs the times too, as in {call.function}(value, day).")

    def unindexed(node: Node) -> Node | None:
        if not (isinstance(node, Call) and node.function == INDEX):
            return None
        conditions.add(rewrite(node.args[1], unindexed))
        return rewrite(node.args[0], unindexed)

    arguments = tuple(rewrite(bound[name], unindexed) for name in parameters if name in bound)
    if len(conditions) > 1:
        raise PlanError(
            f"{text} picks records by more than one condition. Join them with &, or summarize each apart, as in "
            "mean(y[day == 7]) - mean(y[day == 0])."
        )
    return Summary(call.function, arguments, next(iter(conditions), None), skips.value)


def column_for(node: Node) -> str:
    """What a column that holds an expression's values is called. The space keeps it from any file's names."""
    return node.name if isinstance(node, Name) else f"{deparse(node)} "


def with_columns_for(node: Node, calls: list[Call]) -> Node:
    return rewrite(node, lambda each: Name(column_for(each)) if each in calls else None)


def parse_summary(text: str, what: str) -> Node:
    tree = rest = parse(text, what, indexing=True)
    allowed = {**ROW_FUNCTIONS, **SUMMARIES}  # so that a misspelling is answered with either kind
    while calls := innermost(rest):
        for call in calls:
            for node in summary_of(call).nodes:
                check(node, allowed)
        rest = with_columns_for(rest, calls)
    if picked := [node for node in walk(rest) if isinstance(node, Call) and node.function == INDEX]:
        some = deparse(picked[0])
        raise PlanError(f"{some} may be any number of records. Make one value of it, as in mean({some}).")
    check(rest, allowed)
    return tree
