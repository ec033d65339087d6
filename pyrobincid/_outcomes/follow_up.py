"""How far a sample was followed, and whether its censoring looks tied to its events."""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from pyrobincid._arrays import Floats, Ints, Mask, special, sum_by
from pyrobincid._data.chunks import Chunk
from pyrobincid._data.scans import Job, Scan, answer
from pyrobincid._design.roster import Roster
from pyrobincid._design.samples import PAIR
from pyrobincid._errors import DataWarning, listing
from pyrobincid._outcomes.distribution import Distribution, from_here_on, positions
from pyrobincid._outcomes.stage import Setting

LEVEL = 0.01  # of each of the two tests
_LEAST_EXPECTED = 5


def joint_levels(roster: Roster, columns: Sequence[str], groups: Mask) -> tuple[list[tuple[str, ...]], Ints]:
    """The joint levels that some groups take, and each group's position among them."""
    axes, level = [roster.columns[name] for name in columns], np.zeros(len(groups), dtype=np.intp)
    if not axes:
        return [()], level
    found, level[groups] = np.unique(np.array([axis.of[groups] for axis in axes]).T, axis=0, return_inverse=True)
    return [tuple(axis.labels[at] for axis, at in zip(axes, row, strict=True)) for row in found.tolist()], level


def reach(roster: Roster, event: Mask, groups: Mask) -> float:
    """The time up to which the groups' curve is known: for ever, if it has fallen to 0."""
    censored, died = (roster.census.high[groups & state].max(initial=-math.inf) for state in (~event, event))
    return math.inf if died > censored else float(censored)


def _observed_and_expected(arms: Sequence[tuple[Mask, Floats, Floats]], state: Ints, chunk: Chunk) -> Floats:
    sums = np.zeros((4, len(state)))
    for groups, values, table in arms:
        if rows := chunk.select(groups):
            sums[:, rows.ids] = rows.by_group(table[:, positions(values, rows.y)])
    sums[:2] *= np.array([state == 0, state == 1])
    return sums


def _differs(observed: Floats, expected: Floats) -> bool:
    """The log-rank test in its conservative form, with small levels pooled."""

    large = expected >= _LEAST_EXPECTED
    observed, expected = (np.append(each[large], each[~large].sum()) for each in (observed, expected))
    statistic = ((observed - expected) ** 2 / np.maximum(expected, _LEAST_EXPECTED)).sum()
    freedom = np.count_nonzero(expected) - 1
    return bool(freedom > 0 and special().chdtrc(freedom, statistic) < LEVEL)


def check_censoring(setting: Setting, arms: Sequence[Distribution], event: Mask) -> Job[None]:
    """Warn if both censoring and events differ, within arms, between the levels of a column of `by`, or its cells."""
    plan, roster, sample = setting.plan, setting.roster, setting.sample
    horizon, tables = plan.horizon or math.inf, []
    if len(set(sample.unit.tolist())) < 2 or not any(arm.count[0, arm.values < horizon].any() for arm in arms):
        return
    for role, arm in zip(PAIR, arms, strict=True):
        counted = np.array([arm.values < horizon, arm.values <= horizon])
        hazards = (arm.count * counted / from_here_on(arm.count.sum(axis=0))).cumsum(axis=1)
        tables.append((sample.arm_groups(role), arm.values, np.vstack([counted, hazards])))
    sums = yield from answer(Scan(partial(_observed_and_expected, tables, event * 1), np.add, 6))
    both = tables[0][0] | tables[1][0]
    for columns in dict.fromkeys([*((name,) for name in plan.cell_columns), plan.cell_columns]):
        labels, level = joint_levels(roster, columns, both)
        censored, died, *expected = (sum_by(level, each, len(labels)) for each in sums)
        if _differs(censored, expected[0]) and _differs(died, expected[1]):
            parts = (groups & (level == at) for groups, *_ in tables for at in range(len(labels)))
            shortest = min(reach(roster, event, part) for part in parts if part.any())
            setting.log.warn(DataWarning, _advice(setting, columns, shortest))
            return


def _advice(setting: Setting, columns: Sequence[str], shortest: float) -> str:
    plan = setting.plan
    how = f"Set censoring_by={list(columns)}" + ", with a `measure` in place of the hazard ratio" * (not plan.measure)
    if shortest < (plan.horizon or math.inf):
        how += f", and a `horizon` of at most {shortest:g}, where the shortest follow-up among them ends"
    return (
        f"{setting.sample.comparison}: both censoring and the event rate differ between the levels of "
        f"{listing(columns)}, so censoring is not independent within an arm, and the curves may be biased. {how}."
    )
