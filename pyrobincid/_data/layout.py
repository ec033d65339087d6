"""What to take from each row, and the making of a chunk from it."""

from collections.abc import Mapping, Sequence

import numpy as np

from pyrobincid._arrays import Ints
from pyrobincid._classes import cached, frozen
from pyrobincid._data.chunks import Chunk, Key, Values
from pyrobincid._data.gaps import Tally, find_gaps
from pyrobincid._data.readers import OutcomeReader
from pyrobincid._formula.evaluate import evaluate
from pyrobincid._formula.functions import is_smooth
from pyrobincid._formula.syntax import Node, columns_of
from pyrobincid._formula.values import (
    Column,
    Factor,
    Logical,
    as_factor,
    for_model,
    take,
)


@frozen
class Layout:
    """What to take from each row.

    `keys` are the label columns, the arm first. `variables` need complete data; `described` are for the
    balance table only, and may have gaps. `outcome_name` is what a count of its gaps is called.
    """

    keys: tuple[str, ...]
    outcome: OutcomeReader
    outcome_name: str
    variables: tuple[Node, ...] = ()
    described: tuple[Node, ...] = ()
    required: tuple[str, ...] = ()
    cluster: str | None = None

    @cached
    def compared_columns(self) -> tuple[str, ...]:
        """Those whose last digits matter, so that a 32-bit float must be read as it was written."""
        rough = (node for node in (*self.variables, *self.described) if not is_smooth(node))
        return self.outcome.compared_columns + columns_of(*rough)

    @cached
    def distinct(self) -> tuple[list[Node], list[int]]:
        """The expressions to evaluate, each once, and which of them each variable or described column is."""
        nodes = list(dict.fromkeys((*self.variables, *self.described)))
        return nodes, [nodes.index(node) for node in (*self.variables, *self.described)]

    @cached
    def value_columns(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(self.outcome.columns + columns_of(*self.variables, *self.described)))


def build_chunk(
    layout: Layout, labels: Mapping[str, Factor], columns: Mapping[str, Column], rows: Ints, tally: Tally
) -> Chunk:
    """Evaluate the variables, set incomplete rows aside and sort the rest into groups."""
    outcomes = layout.outcome.read(columns, rows)
    nodes, places = layout.distinct
    found = [_stored(evaluate(node, columns)) for node in nodes]
    gaps = find_gaps(labels, zip(layout.variables, (found[at] for at in places), strict=False), columns, rows)
    gaps |= {name: gap | gaps.get(name, False) for name, gap in outcomes.gaps.items() if gap.any()}
    factors = [labels[name] for name in layout.keys]
    orderings = tuple(factor.ordering for factor in factors)
    factors.append(outcomes.state)
    codes, count = group_codes(factors)
    if gaps:
        incomplete = np.logical_or.reduce(list(gaps.values()))
        tally.missing.update({name: int(gap.sum()) for name, gap in gaps.items()})
        tally.missing.update({layout.outcome_name: int((outcomes.blank & incomplete).sum())})
        tally.incomplete += int(incomplete.sum())
        tally.incomplete_arms.update(factors[0].counts_among(incomplete))
        codes[incomplete] = count
    order, bounds = _sorted(codes, count)
    keys = joint_labels(factors, order[bounds[:-1]])
    ordered = [_stored(take(value, order)) for value in found]
    values, beside = [ordered[at] for at in places], [each[order] for each in outcomes.beside]
    return Chunk(keys, bounds, rows.take(order), outcomes.y.take(order), values, tally, orderings, beside)


def _sorted(codes: Ints, count: int) -> tuple[Ints, Ints]:
    """The rows whose code is below `count`, in order of it, and the bounds of each code that they have."""
    small = codes.astype(np.min_scalar_type(count))
    order = small.argsort(kind="stable")
    bounds = small.searchsorted(np.arange(count + 1, dtype=small.dtype), sorter=order)
    return order[: bounds[-1]], bounds[np.append(True, bounds[1:] > bounds[:-1])]


def _stored(column: Column) -> Values:
    value = for_model(column)
    return as_factor(value) if isinstance(value, Logical) else value


def joint_labels(factors: Sequence[Factor], rows: Ints) -> list[Key]:
    return list(zip(*([f.labels[c] or "" for c in f.codes[rows].tolist()] for f in factors), strict=True))


def group_codes(factors: Sequence[Factor]) -> tuple[Ints, int]:
    """One code for each joint level, the first factor varying slowest, and a bound on the codes."""
    codes, count = factors[0].codes.astype(np.intp), len(factors[0].labels)
    for factor in factors[1:]:
        if len(factor.labels) > 1:
            codes *= len(factor.labels)
            codes += factor.codes
            count *= len(factor.labels)
        if count > 1 << 16:
            distinct, codes = np.unique(codes, return_inverse=True)
            count = len(distinct)
    return codes, count
