"""Give effects their randomization test; or, if none was asked for, warn where a Wald test may mislead."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from pyrobincid._arrays import Floats, Mask, sum_by
from pyrobincid._classes import frozen
from pyrobincid._data.chunks import Chunk
from pyrobincid._data.scans import Job, Scan, answer, attempt, together
from pyrobincid._design.roster import Roster
from pyrobincid._design.samples import CONTROL, OTHER, TREATMENT, Sample, counts_by_role
from pyrobincid._engine.effects import Effect
from pyrobincid._errors import DataError, Log, ModelWarning
from pyrobincid._inference.randomization import Allocated, residuals, skewness, tails, weight_skew
from pyrobincid._models.matrix import ModelMatrix, lay_out, learn_bases
from pyrobincid._planning import Plan

SKEWED = 0.2
MOST_VALUES = 20_000_000  # patients of the two arms, times the formula's columns and three more


@frozen
class _Cells:
    """The cells of `by` that hold outcomes of both arms. `groups` marks those arms' groups in them."""

    groups: Mask
    kept: Mask
    count: Floats  # (arm, cell)
    weight: Floats


def _cells(roster: Roster, sample: Sample) -> _Cells:
    cell, size = roster.cell.of[sample.groups], len(roster.cell.labels)
    counts = counts_by_role(cell, sample.role, sample.count * ~roster.blank[sample.groups], size)[:, :OTHER].T
    kept = counts.min(axis=0) > 0
    eligible = sum_by(cell, sample.count * sample.v, size)[kept]
    groups = (sample.arm_groups(CONTROL) | sample.arm_groups(TREATMENT)) & ~roster.blank & kept[roster.cell.of]
    return _Cells(groups, kept, counts[:, kept], eligible / eligible.sum() / counts[:, kept])


def _size(cells: _Cells, effect: Effect) -> float:
    models = effect.source.view.variables.models
    return float(cells.count.sum() * (3 + (models.width if models and effect.method.adjusted else 0)))


def _rows(groups: Mask, matrix: ModelMatrix | None, chunk: Chunk) -> list[Floats] | None:
    """Each row's group, outcome, further numbers and columns."""
    if (rows := chunk.select(groups)) is None:
        return None
    beside = [rows.beside(at) for at in range(len(chunk.beside))]
    columns = [] if matrix is None else [matrix.build(rows)]
    return [np.vstack([rows.ids.repeat(rows.sizes), rows.y, *beside, *columns])]


def _residuals(plan: Plan, roster: Roster, effect: Effect, cells: _Cells) -> Job[tuple[Floats, Allocated]]:
    """Nothing here may depend on who got which arm, so bases are learned on both arms together."""
    matrix, context = None, str(effect.sample.comparison)
    if effect.method.adjusted:
        matrix = yield from lay_out(plan.formula, roster.census, effect.sample.member, context, Log())
        matrix = yield from learn_bases(matrix, cells.groups, context, Log())
    width = matrix.width if matrix else 0
    values = np.hstack((yield from answer(Scan(partial(_rows, cells.groups, matrix), list.__add__, width + 3))))
    group, end = values[0].astype(np.intp), len(values) - width
    scores = plan.kind.scores(roster, group, values[1], values[2:end])
    cell = (cells.kept.cumsum() - 1)[roster.cell.of[group]]
    treated = effect.sample.arm_groups(TREATMENT)[group]
    return residuals(scores, cell, values[end:]), Allocated(cell, treated, cells.weight)


def _tails(plan: Plan, roster: Roster, effect: Effect, log: Log) -> Job[tuple[float, float]]:
    cells = _cells(roster, effect.sample)
    if not cells.kept.any():
        log.warn(ModelWarning, f"{effect.sample.comparison}: no cell holds both arms, so there is nothing to shuffle.")
        return np.nan, np.nan
    if _size(cells, effect) > MOST_VALUES:
        raise DataError(
            f"{effect.context}: `permutations` holds the two arms in memory, and they are beyond its limit of "
            f"{MOST_VALUES:,} values. Leave it out: at this size the usual test holds."
        )
    assert plan.permutations is not None
    return tails(*(yield from _residuals(plan, roster, effect, cells)), plan.permutations, plan.seed)


def _test_of(effect: Effect) -> tuple[int, bool]:
    """Methods on one sample share a test, if they all use the covariates or none does."""
    return id(effect.sample), effect.method.adjusted


def randomized(plan: Plan, roster: Roster, effects: Sequence[Effect], log: Log) -> Job[list[Effect]]:
    tests = {_test_of(effect): effect for effect in effects}
    chances = dict(
        zip(tests, (yield from together([_tails(plan, roster, e, log) for e in tests.values()])), strict=True)
    )
    tested = []
    for effect in effects:
        less, greater = chances[_test_of(effect)]
        if effect.gradient[TREATMENT] < effect.gradient[CONTROL]:  # a user's contrast that falls as the outcome rises
            less, greater = greater, less
        p_value = {"less": less, "greater": greater}.get(plan.alternative, min(2 * min(less, greater), 1.0))
        tested.append(replace(effect, p_randomization=p_value))
    return tested


def _most_skew(effect: Effect) -> float:
    """No skewness is above the farthest outcome's distance in SDs. A residual's may be, so 3 is always allowed for."""
    g = effect.groups
    own = g.own.any(axis=1)
    spread = np.sqrt(g.moments.co[own, 0, 0].sum() / g.moments.count[own].sum())
    return max(float(effect.responses.farthest / spread), 3.0)


def _check(plan: Plan, roster: Roster, effect: Effect, log: Log) -> Job[None]:
    cells = _cells(roster, effect.sample)
    imbalance = weight_skew(cells.weight, cells.count) if cells.kept.any() else 0.0
    if not abs(imbalance) * _most_skew(effect) > SKEWED or _size(cells, effect) > MOST_VALUES:
        return
    gamma = imbalance * skewness((yield from _residuals(plan, roster, effect, cells))[0])
    if abs(gamma) > SKEWED:
        advice = "Set `permutations`, to 10000 say, for a randomization test that holds its level."
        if problem := plan.shuffle_obstacle:
            advice = f"The randomization test of `permutations` holds its level, but {problem}."
        log.warn(
            ModelWarning,
            f"{effect.sample.comparison}: the outcome is skewed or rare and the arms' weights differ, so the "
            f"estimate is skewed (γ = {gamma:.2f}), and its p-value and interval may mislead. {advice}",
        )


def check_skew(plan: Plan, roster: Roster, effects: Sequence[Effect], log: Log) -> Job[None]:
    """Once for each comparison, by a method that uses the covariates if there is one."""
    tested = sorted((e for e in effects if e.test.variance > 0), key=lambda effect: effect.method.adjusted)
    chosen = {effect.sample.comparison: effect for effect in tested if not effect.method.comparator}
    yield from together([attempt(_check(plan, roster, effect, log)) for effect in chosen.values()])
