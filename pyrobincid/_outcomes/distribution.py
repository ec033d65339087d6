"""An arm's weighted distribution over its distinct values, and an outcome that is a function of them."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from pyrobincid import _limits
from pyrobincid._arrays import Floats, Ints, Mask
from pyrobincid._classes import frozen
from pyrobincid._data.census import changed
from pyrobincid._data.chunks import Chunk, Rows
from pyrobincid._data.keyed import KeyedSums
from pyrobincid._data.scans import Job, Scan, answer
from pyrobincid._errors import DataError


@frozen
class Distribution:
    """Sums at each ascending value, (state, value). A time's states are censored and event; a rank has one."""

    values: Floats
    weight: Floats  # Σc
    weight2: Floats  # Σc²
    count: Floats

    @classmethod
    def of(cls, sums: KeyedSums) -> "Distribution":
        """From the sums of `by_state`."""
        values, table = sums.whole()
        weight, weight2, count = np.split(table, 3)
        return cls(values=values, weight=weight, weight2=weight2, count=count)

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


def by_state(weights: Floats, event: Mask | None) -> Floats:
    """What each group or row adds to a distribution's sums."""
    states = np.ones((1, len(weights))) if event is None else np.array([~event, event])
    return np.vstack([states * weights, states * weights**2, states])


def distribution(weights: Floats, event: Mask | None = None) -> Job[Distribution]:
    """Of the groups that have a weight. Both arguments run over the trial's groups."""
    per_group = by_state(weights, event)
    found = yield from answer(Scan(partial(_sums, weights > 0, per_group), _merge, 2 * len(per_group)))
    return Distribution.of(_within_limit(KeyedSums((found.whole(),))))


def positions(values: Floats, y: Floats) -> Ints:
    at = values.searchsorted(y)
    if (values.take(at, mode="clip") != y).any():
        raise changed()
    return at


@frozen
class Lookup:
    """An outcome read from `tables[level][state, value]`. `level` and `state` run over the trial's groups."""

    values: Sequence[Floats]
    tables: Sequence[Floats]
    state: Ints
    level: Ints | None = None

    def __call__(self, rows: Rows) -> Floats:
        state = rows.per_row(self.state)
        if self.level is None:
            return np.asarray(self.tables[0][state, positions(self.values[0], rows.y)])
        found, level = np.empty(len(state)), rows.per_row(self.level)
        for at in np.unique(self.level[rows.ids]).tolist():
            here = level == at
            found[here] = self.tables[at][state[here], positions(self.values[at], rows.y[here])]
        return found
