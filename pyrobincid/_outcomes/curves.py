"""An arm's curve for display: on a grid of bounded size, with pointwise standard errors.

At any time, a patient's Ỹ is the curve's height h times (1 − M), plus A. M and A are sums over the times up to the
earlier of that one and the patient's own, so all who are still at risk share them.
"""

import math
from collections.abc import Sequence

import numpy as np

from pyrobincid._arrays import Floats, Ints
from pyrobincid._classes import frozen
from pyrobincid._data.chunks import Chunk
from pyrobincid._data.keyed import over_patients
from pyrobincid._data.scans import Job
from pyrobincid._outcomes.distribution import Lookup, from_here_on
from pyrobincid._outcomes.kaplan_meier import KaplanMeier
from pyrobincid._outcomes.stage import Curve, Setting

MOST_POINTS = 200
_EXACTLY = 1.5e-8


def _grid(levels: Sequence[KaplanMeier], horizon: float) -> Floats:
    """Every distinct time if they are few, else round ones. It ends where some level's follow-up does."""
    end = min(min(each.reach for each in levels), max(each.times.values[-1] for each in levels))
    times = np.unique(np.concatenate([each.times.values[: MOST_POINTS + 1] for each in levels]))
    if np.count_nonzero(times <= end) > MOST_POINTS - 3:
        power = 10.0 ** math.floor(math.log10(end / (MOST_POINTS - 3)))
        step = next(power * size for size in (1, 2, 2.5, 5, 10) if end / (power * size) <= MOST_POINTS - 3)
        times = np.array([float(f"{step * at:.12g}") for at in range(MOST_POINTS)])
    times = np.union1d(times, [0, end, horizon])
    return np.asarray(times[times <= end])


def _median(levels: Sequence[KaplanMeier]) -> float | None:
    """From every distinct time, not the grid. As in R's survfit, a stretch at exactly a half gives its middle."""
    times = levels[0].times.values if len(levels) == 1 else np.unique(np.concatenate([e.times.values for e in levels]))
    times = times[times <= min(each.reach for each in levels)]
    free = sum(each.share * np.append(1.0, each.survival)[each.passed(times)] for each in levels)
    gap = np.asarray(free) / sum(each.share for each in levels) - 0.5
    at_most, below = times[gap < _EXACTLY], times[gap < -_EXACTLY]
    if not len(at_most):
        return None
    return float(at_most[0] + below[0]) / 2 if len(below) else float(at_most[0])


def _squares(level: KaplanMeier, grid: Floats, whole: Floats) -> Floats:
    """Σc²(Ỹ − the arm's curve)² at each time of the grid."""
    passed, weight2 = level.passed(grid), level.times.weight2
    later = np.append(from_here_on(weight2.sum(axis=0)), 0)[passed]

    def total(table: Floats) -> Floats:
        ended = np.append(0.0, (weight2 * table).sum(axis=0).cumsum())[passed]
        return np.asarray(ended + later * np.append(0.0, table[0])[passed])

    height, m, a = level.at(grid), level.martingale(1.0), level.addition()
    gap = height - whole
    squares = weight2.sum() * gap**2 - 2 * gap * height * total(m) + height**2 * total(m * m)
    return np.asarray(squares if a is None else squares + 2 * gap * total(a) - 2 * height * total(a * m) + total(a * a))


@frozen
class _Sum:
    """M or A. `final` is a patient's at their own time, and `running` that of those at risk: (time, level)."""

    final: Lookup
    running: Floats


@frozen
class _Influence:
    """c (Ỹ − the arm's curve) for each time of the grid and each row. `height` is (time, level)."""

    weights: Floats
    level: Ints
    time: Lookup
    sums: list[_Sum]
    grid: Floats
    whole: Floats
    height: Floats

    def __call__(self, chunk: Chunk) -> Floats:
        values = np.zeros((len(self.grid), len(chunk.y)))
        if rows := chunk.select(self.weights > 0):
            level, ended = rows.per_row(self.level), self.time(rows) <= self.grid[:, None]
            m, *a = (np.where(ended, each.final(rows), each.running[:, level]) for each in self.sums)
            derived = sum(a, self.height[:, level] * (1 - m))
            values[:, rows.where] = rows.per_row(self.weights) * (derived - self.whole[:, None])
        return values


def _sum_of_squares(sums: Floats) -> Floats:
    return np.asarray((sums * sums).sum(axis=1))


def curve(
    setting: Setting, horizon: float, weights: Floats, levels: Sequence[KaplanMeier], level: Ints, state: Ints
) -> Job[Curve]:
    """The mixture of the censoring levels' curves. `level` and `state` run over the trial's groups."""
    grid, spans = _grid(levels, horizon), [each.times.spans for each in levels]
    height = np.array([each.at(grid) for each in levels]).T
    whole = np.average(height, axis=1, weights=[each.share for each in levels])

    def running_sum(tables: list[Floats]) -> _Sum:
        running = [np.append(0.0, table[0])[each.passed(grid)] for each, table in zip(levels, tables, strict=True)]
        return _Sum(Lookup(spans, tables, state, level), np.array(running).T)

    if setting.plan.cluster is None:
        squares = [_squares(each, grid, whole) for each in levels]
    else:
        sums = [running_sum([each.martingale(1.0) for each in levels])]
        if additions := [table for each in levels if (table := each.addition()) is not None]:
            sums.append(running_sum(additions))
        time = Lookup(spans, [each.times.values[None] for each in levels], 0 * state, level)
        influence = _Influence(weights, level, time, sums, grid, whole, height)
        squares = yield from over_patients(influence, len(grid), weights > 0, setting.roster.count, _sum_of_squares)
    at_risk = [
        np.append(from_here_on(each.times.count.sum(axis=0)), 0)[each.times.values.searchsorted(grid)]
        for each in levels
    ]
    std_error = np.sqrt(np.maximum(np.sum(squares, axis=0), 0))
    return Curve(levels[0].column, grid, whole, std_error, np.sum(at_risk, axis=0), _median(levels))
