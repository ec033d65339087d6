"""An arm's weighted distribution over its distinct values, and an outcome that is a function of them."""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from pyrobincid import _limits
from pyrobincid._arrays import Floats, Ints, Mask, sum_by
from pyrobincid._classes import frozen
from pyrobincid._data.census import changed
from pyrobincid._data.chunks import Chunk, Rows
from pyrobincid._data.keyed import KeyedSums
from pyrobincid._data.scans import Job, Scan, answer
from pyrobincid._errors import DataError

ROUND_OFF = float(np.finfo(float).eps ** 0.5)  # 1.5e-8, as in R's survival package


@frozen
class Spans:
    """For each of an arm's values, the greatest of the outcomes that are tied at it; and the `others` so tied."""

    greatest: Floats
    others: Floats

    def positions(self, y: Floats) -> Ints:
        order, positions = y.argsort(), np.empty(len(y), dtype=np.intp)  # a search in order is several times faster
        y = y[order]
        positions[order] = at = self.greatest.searchsorted(y)
        if at[-1] == len(self.greatest):
            raise changed()
        if len(rest := y[self.greatest[at] != y]) and not np.isin(rest, self.others).all():
            raise changed()
        return positions


@frozen
class Distribution:
    """Sums at each ascending value, (state, value). A time has a state for each way to end; a rank has one."""

    values: Floats
    spans: Spans
    weight: Floats  # Σc
    weight2: Floats  # Σc²
    count: Floats

    @classmethod
    def of(cls, sums: KeyedSums) -> "Distribution":
        """From the sums of `_by_state`."""
        values, table = sums.whole()
        return cls(values, Spans(values, np.zeros(0)), *np.split(table, 3))

    @classmethod
    def of_rows(cls, y: Floats, weights: Floats, state: Floats | Ints | int = 0, states: int = 1) -> "Distribution":
        return cls.of(KeyedSums.of(y, _by_state(weights, state, states)))

    def mean(self, table: Floats) -> float:
        return float((self.weight * table).sum() / self.weight.sum())

    def squares(self, table: Floats, about: float) -> float:
        return float((self.weight2 * (table - about) ** 2).sum())


def from_here_on(sums: Floats) -> Floats:
    """At each value, the sum over it and all greater ones."""
    return sums[::-1].cumsum()[::-1]


def _sums(groups: Mask, per_group: Floats, chunk: Chunk) -> KeyedSums | None:
    rows = chunk.select(groups)
    return None if rows is None else KeyedSums.of(rows.y, rows.per_row(per_group))


def _merge(left: KeyedSums, right: KeyedSums) -> KeyedSums:
    return _within_limit(left.merge(right))


def _within_limit(sums: KeyedSums) -> KeyedSums:
    if sums.least_size > _limits.DISTINCT_VALUES:
        raise DataError(
            f"An arm has more than the limit of {_limits.DISTINCT_VALUES:,} distinct times or values. "
            "Round the outcome, as in round(time, 3)."
        )
    return sums


def _by_state(weights: Floats, state: Floats | Ints | int, states: int) -> Floats:
    """What each group or row adds to a distribution's sums."""
    own = np.broadcast_to(np.arange(states)[:, None] == state, (states, len(weights)))
    return np.vstack([own * weights, own * weights**2, own])


def distribution(weights: Floats, state: Ints | int = 0, states: int = 1) -> Job[Distribution]:
    """Of the groups that have a weight. `weights` and `state` run over the trial's groups."""
    per_group = _by_state(weights, state, states)
    sums = yield from answer(Scan(partial(_sums, weights > 0, per_group), _merge, 2 * len(per_group)))
    return Distribution.of(_within_limit(KeyedSums((sums.whole(),))))


def tied(parts: Sequence[Distribution], outright: float = 0.0, horizon: float = math.inf) -> list[Distribution]:
    """A comparison's distributions, in which values that differ only by round-off are one.

    Neighbours tie if they differ by at most `outright`, or by ROUND_OFF of the mean distinct value. A run of ties
    takes its least value or, if the horizon ties with it, the horizon's. The parts are used up, to spare memory.
    """
    pooled = np.sort(np.concatenate([part.values for part in parts]), kind="stable")  # which merges sorted runs
    distinct = pooled[np.append(True, pooled[1:] != pooled[:-1])]
    reach = max(outright, ROUND_OFF * float(np.abs(distinct).mean()))
    if horizon < math.inf:
        distinct = np.insert(distinct, distinct.searchsorted(horizon), horizon)
    follows = np.append(False, np.diff(distinct) <= reach)
    if not follows.any():
        return list(parts)
    members = (follows | np.append(follows[1:], False)).nonzero()[0]
    old, run = distinct[members], (~follows[members]).cumsum() - 1
    new = old[~follows[members]][run]
    new[np.isin(run, run[old == horizon])] = horizon
    return [_merged(part, old, new) for part in parts]


def _merged(part: Distribution, old: Floats, new: Floats) -> Distribution:
    """Each of the `old` values that the part has becomes the `new` one."""
    values, at = part.values.copy(), part.values.searchsorted(old).clip(max=len(part.values) - 1)
    has = values[at] == old
    values[at[has]] = new[has]
    if np.array_equal(values, part.values):
        return part
    last, tables = np.append(values[1:] > values[:-1], True), (part.weight, part.weight2, part.count)
    run, size = np.append(0, last[:-1].cumsum()), int(last.sum())
    for row in (row for table in tables for row in table):
        row[:size] = sum_by(run, row, size)
    spans = Spans(part.values[last], part.values[~last])
    part.values[:size] = values[last]
    return Distribution(part.values[:size], spans, *(table[:, :size] for table in tables))


@frozen
class Lookup:
    """An outcome read from `tables[level][state, value]`. `level` and `state` run over the trial's groups."""

    spans: Sequence[Spans]
    tables: Sequence[Floats]
    state: Ints
    level: Ints | None = None

    def __call__(self, rows: Rows) -> Floats:
        state = rows.per_row(self.state)
        if self.level is None:
            return np.asarray(self.tables[0][state, self.spans[0].positions(rows.y)])
        found, level = np.empty(len(state)), rows.per_row(self.level)
        for at in np.unique(self.level[rows.ids]).tolist():
            here = level == at
            found[here] = self.tables[at][state[here], self.spans[at].positions(rows.y[here])]
        return found
