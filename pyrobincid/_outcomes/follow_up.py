"""How far a sample was followed, and whether its censoring looks tied to its events."""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from pyrobincid._arrays import Floats, Ints, Mask, special, sum_by
from pyrobincid._classes import frozen
from pyrobincid._data.chunks import Chunk
from pyrobincid._data.scans import Job, Scan, answer
from pyrobincid._design.roster import Roster
from pyrobincid._design.samples import PAIR
from pyrobincid._errors import DataWarning, listing
from pyrobincid._outcomes.distribution import Distribution, Spans, from_here_on
from pyrobincid._outcomes.stage import Setting

LEVEL = 0.01  # of each of the two tests
_LEAST_EXPECTED = 5


@frozen
class FollowUp:
    """The keys of a time to event. No measure means the hazard ratio, and no horizon an infinite one."""

    measure: str | None
    horizon: float
    censoring_by: tuple[str, ...]
    limits: tuple[float, float]  # of the measure


def joint_levels(roster: Roster, columns: Sequence[str], groups: Mask) -> tuple[list[tuple[str, ...]], Ints]:
    """The joint levels that some groups take, and each group's position among them."""
    axes, level = [roster.columns[name] for name in columns], np.zeros(len(groups), dtype=np.intp)
    if not axes:
        return [()], level
    found, level[groups] = np.unique(np.array([axis.of[groups] for axis in axes]).T, axis=0, return_inverse=True)
    return [tuple(axis.labels[at] for axis, at in zip(axes, row, strict=True)) for row in found.tolist()], level


def _reach(roster: Roster, event: Mask, groups: Mask) -> float:
    """The time up to which the groups' curve is known: for ever, if it has fallen to 0."""
    censored, died = (roster.census.high[groups & state].max(initial=-math.inf) for state in (~event, event))
    return math.inf if died > censored else float(censored)


def _observed_and_expected(arms: Sequence[tuple[Mask, Spans, Mask, Floats]], event: Mask, chunk: Chunk) -> Floats:
    """Each group's censored and ended patients, and then as many as its arm's cumulative hazards expect."""
    sums = np.zeros((4, len(event)))
    for groups, spans, counted, hazards in arms:
        if rows := chunk.select(groups):
            at = spans.positions(rows.y)
            sums[:, rows.ids] = rows.by_group(np.vstack([counted.take(at, axis=1), hazards.take(at, axis=1)]))
    sums[:2] *= np.array([~event, event])
    return sums


def _differs(observed: Floats, expected: Floats) -> bool:
    """The log-rank test in its conservative form, with small levels pooled."""
    large = expected >= _LEAST_EXPECTED
    observed, expected = (np.append(each[large], each[~large].sum()) for each in (observed, expected))
    statistic = ((observed - expected) ** 2 / np.maximum(expected, _LEAST_EXPECTED)).sum()
    freedom = np.count_nonzero(expected) - 1
    return bool(freedom > 0 and special().chdtrc(freedom, statistic) < LEVEL)


def check_censoring(setting: Setting, follow_up: FollowUp, arms: Sequence[Distribution], state: Ints) -> Job[None]:
    """Warn if both censoring and events differ, within arms, between the levels of a column of `by`, or its cells."""
    plan, roster, sample = setting.plan, setting.roster, setting.sample
    horizon, event, tables = follow_up.horizon, state > 0, []
    if len(set(sample.unit.tolist())) < 2 or not any(arm.count[0, arm.values < horizon].any() for arm in arms):
        return
    for role, arm in zip(PAIR, arms, strict=True):
        counted = np.array([arm.values < horizon, arm.values <= horizon])
        ends = np.array([arm.count[0], arm.count[1:].sum(axis=0)])
        hazards = (ends * counted / from_here_on(arm.count.sum(axis=0))).cumsum(axis=1)
        tables.append((sample.arm_groups(role), arm.spans, counted, hazards))
    sums = yield from answer(Scan(partial(_observed_and_expected, tables, event), np.add, 6))
    both = tables[0][0] | tables[1][0]
    for columns in dict.fromkeys([*((name,) for name in plan.cell_columns), plan.cell_columns]):
        labels, level = joint_levels(roster, columns, both)
        censored, died, *expected = (sum_by(level, each, len(labels)) for each in sums)
        if _differs(censored, expected[0]) and _differs(died, expected[1]):
            parts = (groups & (level == at) for groups, *_ in tables for at in range(len(labels)))
            shortest = min(_reach(roster, event, part) for part in parts if part.any())
            setting.log.warn(DataWarning, _advice(setting, follow_up, columns, shortest))
            return


def _advice(setting: Setting, follow_up: FollowUp, columns: Sequence[str], shortest: float) -> str:
    how = f"Set censoring_by={list(columns)}"
    if follow_up.measure is None:
        how += ", with a `measure` in place of the hazard ratio"
    if shortest < follow_up.horizon:
        how += f", and a `horizon` of at most {shortest:g}, where the shortest follow-up among them ends"
    return (
        f"{setting.sample.comparison}: both censoring and the event rate differ between the levels of "
        f"{listing(columns)}, so censoring is not independent within an arm, and the curves may be biased. {how}."
    )
