"""An arm's survival curve for display: on a grid of bounded size, with pointwise standard errors."""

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


def _grid(levels: Sequence[KaplanMeier], horizon: float | None) -> Floats:
    """Every distinct time if they are few, else round ones. It ends where some level's follow-up does."""
    ends = [each.times.values[-1] for each in levels]
    end = min((end for end, each in zip(ends, levels, strict=True) if each.survival[-1] > 0), default=max(ends))
    times = np.unique(np.concatenate([each.times.values[: MOST_POINTS + 1] for each in levels]))
    if np.count_nonzero(times <= end) > MOST_POINTS - 3:
        power = 10.0 ** math.floor(math.log10(end / (MOST_POINTS - 3)))
        step = next(power * size for size in (1, 2, 2.5, 5, 10) if end / (power * size) <= MOST_POINTS - 3)
        times = np.array([float(f"{step * at:.12g}") for at in range(MOST_POINTS)])
    times = np.union1d(times, [0, end, horizon or 0])
    return np.asarray(times[times <= end])


def _squares(level: KaplanMeier, grid: Floats, whole: Floats) -> Floats:
    """Σc²(Ỹ − S)² at each time of the grid. Patients still at risk then share one martingale."""
    passed, martingale, weight2 = level.passed(grid), level.martingale(1.0), level.times.weight2
    running, later = np.append(0.0, martingale[0])[passed], np.append(from_here_on(weight2.sum(axis=0)), 0)[passed]
    first, second = (
        np.append(0.0, (weight2 * martingale**power).sum(axis=0).cumsum())[passed] + later * running**power
        for power in (1, 2)
    )
    own = level.at(grid)
    return np.asarray(weight2.sum() * (own - whole) ** 2 - 2 * (own - whole) * own * first + own**2 * second)


@frozen
class _Influence:
    """c (Ỹ − S) for each time of the grid and each row. `own` and `running` are (time, level)."""

    weights: Floats
    level: Ints
    final: Lookup
    grid: Floats
    whole: Floats
    own: Floats
    running: Floats

    def __call__(self, chunk: Chunk) -> Floats:
        values = np.zeros((len(self.grid), len(chunk.y)))
        if rows := chunk.select(self.weights > 0):
            level = rows.per_row(self.level)
            martingale = np.where(rows.y <= self.grid[:, None], self.final(rows), self.running[:, level])
            derived = self.own[:, level] * (1 - martingale)
            values[:, rows.where] = rows.per_row(self.weights) * (derived - self.whole[:, None])
        return values


def _sum_of_squares(sums: Floats) -> Floats:
    return np.asarray((sums * sums).sum(axis=1))


def curve(setting: Setting, weights: Floats, levels: Sequence[KaplanMeier], level: Ints, state: Ints) -> Job[Curve]:
    """The mixture of the censoring levels' curves. `level` and `state` run over the trial's groups."""
    grid = _grid(levels, setting.plan.horizon)
    own = np.array([each.at(grid) for each in levels]).T
    whole = np.average(own, axis=1, weights=[each.share for each in levels])
    if setting.plan.cluster is None:
        squares = [_squares(each, grid, whole) for each in levels]
    else:
        tables = [each.martingale(1.0) for each in levels]
        running = [np.append(0.0, table[0])[each.passed(grid)] for each, table in zip(levels, tables, strict=True)]
        final = Lookup([each.times.values for each in levels], tables, state, level)
        influence = _Influence(
            weights=weights, level=level, final=final, grid=grid, whole=whole, own=own, running=np.array(running).T
        )
        rows = int(setting.roster.count @ (weights > 0))
        squares = yield from over_patients(influence, len(grid), rows, _sum_of_squares)
    at_risk = [
        np.append(from_here_on(each.times.count.sum(axis=0)), 0)[each.times.values.searchsorted(grid)]
        for each in levels
    ]
    std_error = np.sqrt(np.maximum(np.sum(squares, axis=0), 0))
    return Curve(time=grid, survival=whole, std_error=std_error, at_risk=np.sum(at_risk, axis=0))
