"""What to take from each row, and the making of a chunk from it."""

from collections.abc import Mapping, Sequence

import numpy as np

from pyrobincid._arrays import Floats, Ints, Mask
from pyrobincid._classes import cached, frozen
from pyrobincid._data.chunks import BLANK, Chunk, Key, Values
from pyrobincid._data.gaps import Tally, find_gaps
from pyrobincid._errors import DataError
from pyrobincid._formula.evaluate import evaluate
from pyrobincid._formula.functions import is_smooth
from pyrobincid._formula.survival import CODES, event_codes
from pyrobincid._formula.syntax import Node, columns_of, deparse
from pyrobincid._formula.values import (
    Column,
    Factor,
    Logical,
    as_factor,
    as_numbers,
    for_model,
    is_missing,
    take,
)


@frozen
class Layout:
    """What to take from each row.

    `keys` are the label columns, the arm first. `variables` need complete data; `described` are for the
    balance table only, and may have gaps. `event` is the level of a factor outcome that counts as 1;
    without one, its levels count 1, 2, … as they stand in `order`.
    """

    keys: tuple[str, ...]
    outcome: Node
    variables: tuple[Node, ...] = ()
    described: tuple[Node, ...] = ()
    required: tuple[str, ...] = ()
    event: str | None = None
    order: tuple[str, ...] = ()
    status: Node | None = None  # of a time to event, `outcome` being its time
    cluster: str | None = None

    @cached
    def outcome_columns(self) -> tuple[str, ...]:
        return columns_of(self.outcome, *filter(None, [self.status]))

    @cached
    def compared_columns(self) -> tuple[str, ...]:
        """Those whose last digits matter, so that a 32-bit float must be read as it was written."""
        nodes = (self.outcome, self.status, *self.variables, *self.described)
        return columns_of(*(node for node in nodes if node and not is_smooth(node)))

    @cached
    def distinct(self) -> tuple[list[Node], list[int]]:
        """The expressions to evaluate, each once, and which of them each variable or described column is."""
        nodes = list(dict.fromkeys((*self.variables, *self.described)))
        return nodes, [nodes.index(node) for node in (*self.variables, *self.described)]

    @cached
    def baseline_columns(self) -> tuple[str, ...]:
        return columns_of(*self.variables, *self.described)

    @property
    def value_columns(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(self.outcome_columns + self.baseline_columns))


def build_chunk(
    layout: Layout, labels: Mapping[str, Factor], columns: Mapping[str, Column], rows: Ints, tally: Tally
) -> Chunk:
    """Evaluate the variables, set incomplete rows aside and sort the rest into groups."""
    y, blank = _outcome(layout, columns)
    nodes, places = layout.distinct
    found = [_stored(evaluate(node, columns)) for node in nodes]
    gaps = find_gaps(labels, zip(layout.variables, (found[at] for at in places), strict=False), columns, rows)
    factors = [labels[name] for name in layout.keys]
    orderings = tuple(factor.ordering for factor in factors)
    factors.append(_states(layout, columns, y, blank, rows))
    codes, count = group_codes(factors)
    if gaps:
        incomplete = np.logical_or.reduce(list(gaps.values()))
        tally.missing.update({name: int(gap.sum()) for name, gap in gaps.items()})
        tally.missing.update({deparse(layout.outcome): int((blank & incomplete).sum())})
        tally.incomplete += int(incomplete.sum())
        codes[incomplete] = count
    order = codes.astype(np.min_scalar_type(count)).argsort(kind="stable")[: len(rows) - tally.incomplete]
    sizes = np.bincount(codes, minlength=count)[:count]
    bounds = np.concatenate(([0], sizes[sizes > 0].cumsum()))
    first = order[bounds[:-1]]
    keys = joint_labels(factors, first)
    ordered = [_stored(take(value, order)) for value in found]
    return Chunk(keys, bounds, rows[order], y[order], [ordered[at] for at in places], tally, orderings)


def _states(layout: Layout, columns: Mapping[str, Column], y: Floats, blank: Mask, rows: Ints) -> Factor:
    if layout.status is None:
        return Factor(blank.view(np.uint8), ("", BLANK) if blank.any() else ("",))
    if (y < 0).any():
        raise DataError(f"The time {deparse(layout.outcome)} is negative in row {rows[y < 0][0]:,}. Correct it.")
    status = evaluate(layout.status, columns)
    codes = event_codes(layout.status, np.where(blank, 0, as_numbers(status, deparse(layout.status))), rows)
    return Factor(np.where(blank, len(CODES), codes), (*CODES, BLANK))


def _stored(column: Column) -> Values:
    value = for_model(column)
    return as_factor(value) if isinstance(value, Logical) else value


def _outcome(layout: Layout, columns: Mapping[str, Column]) -> tuple[Floats, Mask]:
    """The outcome as numbers, 0 where it is blank, and where that is."""
    value = evaluate(layout.outcome, columns)
    value = for_model(value if layout.event is None else as_factor(value))
    blank = is_missing(value)
    if layout.status is not None:
        blank |= is_missing(evaluate(layout.status, columns))
    if isinstance(value, Factor):
        scores = {text: at for at, text in enumerate(layout.order, 1)} if layout.event is None else {layout.event: 1}
        value = value.per_row([0 if text is None else scores.get(text, 0) for text in value.labels])
    y = value.values if isinstance(value, Logical) else value
    return np.where(blank, 0.0, y) if blank.any() else y, blank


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
