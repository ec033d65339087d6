"""When no row passes the filters, find the condition that left none."""

from collections.abc import Sequence

import numpy as np

from pyrobincid._arrays import Ints
from pyrobincid._data.pieces import Derived, Piece, Recipe
from pyrobincid._errors import counted, quoted
from pyrobincid._formula.pairings import number
from pyrobincid._formula.syntax import Call, Name, Node, columns_of, deparse
from pyrobincid._formula.whole import Operand


def conditions_of(recipe: Recipe) -> list[Node]:
    """The parts of `where` that & joins, looking into a derived column that is itself such a chain."""
    conditions, pending = [], [recipe.where] if recipe.where else []
    while pending:
        node = pending.pop()
        if isinstance(node, Call) and node.function in ("&", "(", "I") and node.args:
            pending += reversed(node.args)
        elif isinstance(node, Name) and (definition := _definition(node.name, recipe.early.derived)):
            pending.append(definition)
        elif node not in conditions:
            conditions.append(node)
    return conditions


def _definition(name: str, derived: Sequence[Derived]) -> Node | None:
    """A derived column's expression, unless a column that it uses has since been replaced."""
    replaced = set()
    for column in reversed(derived):
        replaced.add(column.name)
        if column.name == name:
            return None if replaced & set(columns_of(column.node)) else column.node
    return None


def count_passing(conditions: Sequence[Node], piece: Piece) -> Ints:
    """For each condition, the rows that meet it, those for which it is NA, and those that meet all so far."""
    counts, left = np.zeros((len(conditions), 3), dtype=np.int64), np.ones(len(piece.rows), dtype=bool)
    for at, node in enumerate(conditions):
        truth = number(Operand(node, piece.evaluate(node)))
        met = np.abs(truth) > 0
        left &= met
        counts[at] = met.sum(), np.isnan(truth).sum(), left.sum()
    return counts


def why_empty(recipe: Recipe, conditions: Sequence[Node], counts: Ints) -> str:
    texts = [deparse(node) for node in conditions]
    met, undefined, left = counts.T.tolist()
    if 0 in met:
        at = met.index(0)
        gaps = f", which is NA for {counted(undefined[at], 'row')}" if undefined[at] else ""
        return f"No row meets the condition {texts[at]}{gaps}. Correct it, or take it out of `{recipe.filter_key}`."
    if 0 in left:
        at = left.index(0)
        return (
            f"The condition {texts[at]} leaves none of the {counted(left[at - 1], 'row')} kept by the conditions "
            f"before it. Correct it, or take it out of `{recipe.filter_key}`."
        )
    assert recipe.keep is not None
    column, stays = recipe.keep
    among = f" of the {counted(left[-1], 'row')} kept by `where`" if left else ""
    return f"`within` leaves none{among}: {column} is never {quoted(name for name in stays if stays[name])} there."
