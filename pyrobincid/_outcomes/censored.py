"""A time to event: a measure of each arm's Kaplan–Meier curve at a horizon, or the hazard ratio."""

import math

import numpy as np

from pyrobincid._arrays import Floats, Ints, Mask
from pyrobincid._classes import frozen
from pyrobincid._data.scans import Job, together
from pyrobincid._design.samples import PAIR
from pyrobincid._errors import EstimationError
from pyrobincid._labels import describe_cell
from pyrobincid._outcomes.curves import curve
from pyrobincid._outcomes.distribution import Lookup, distribution
from pyrobincid._outcomes.follow_up import check_censoring, joint_levels, reach
from pyrobincid._outcomes.hazard import hazard_outcomes
from pyrobincid._outcomes.kaplan_meier import KaplanMeier
from pyrobincid._outcomes.stage import Curve, Responses, Setting, Unadjusted


@frozen
class _Arm:
    """An arm's curve in each censoring level. `weights` and `level` run over the trial's groups."""

    weights: Floats
    level: Ints
    curves: list[KaplanMeier]

    def events(self, horizon: float) -> int:
        return int(sum(each.times.count[1, : each.passed(horizon)].sum() for each in self.curves))

    def mean_and_squares(self, tables: list[Floats]) -> tuple[float, float]:
        pairs, first = list(zip(self.curves, tables, strict=True)), float(tables[0][0, 0])
        mean = first + sum(each.share * each.times.mean(table - first) for each, table in pairs)  # exact if constant
        return mean, sum(each.times.squares(table, mean) for each, table in pairs)

    def lookup(self, tables: list[Floats], state: Ints) -> Lookup:
        return Lookup([each.times.values for each in self.curves], tables, state, self.level if tables[1:] else None)


def _arm(setting: Setting, role: int, event: Mask) -> Job[_Arm]:
    plan, weights = setting.plan, setting.weights(role)
    labels, level = joint_levels(setting.roster, plan.censoring_by, weights > 0)
    parts = [weights * (level == at) for at in range(len(labels))]
    ends = [reach(setting.roster, event, part > 0) for part in parts]
    if plan.horizon and min(ends) < plan.horizon:
        where = f" in {describe_cell(plan.censoring_by, labels[ends.index(min(ends))])}" * bool(plan.censoring_by)
        raise EstimationError(
            f"{setting.arm(role)} is followed only to {min(ends):g}{where}, so its curve is unknown at the horizon, "
            f"{plan.horizon:g}. Choose an earlier `horizon`{', or coarser `censoring_by`' * bool(where)}."
        )
    found = yield from together([distribution(part, event) for part in parts])
    return _Arm(weights, level, [KaplanMeier(each) for each in found])


def censored(setting: Setting) -> Job[Responses]:
    plan, event = setting.plan, setting.roster.event
    assert event is not None
    arms = yield from together([_arm(setting, role, event) for role in PAIR])
    horizon, state = plan.horizon or math.inf, event.astype(np.intp)
    events = tuple(arm.events(horizon) for arm in arms)
    if 0 in events and plan.contrast_name.endswith("ratio"):
        raise EstimationError(
            f"{setting.arm(events.index(0))} has no events{' up to the horizon' * bool(plan.horizon)}, so the "
            f"{plan.contrast_name} cannot be formed. The difference in a `measure` can."
        )
    whole = [arm.curves[0].times for arm in arms]
    if plan.measure:
        tables = [[each.derived(plan.measure, horizon) for each in arm.curves] for arm in arms]
    else:
        beta, found = hazard_outcomes(whole, horizon, str(setting.sample.comparison))
        tables = [[table] for table in found]
    means, squares = zip(*map(_Arm.mean_and_squares, arms, tables), strict=True)
    if plan.measure:
        unadjusted = Unadjusted(means, tuple(map(math.sqrt, squares)))
    else:
        unadjusted = Unadjusted((beta,), (math.sqrt(sum(squares)),))
    curves: list[Curve] = []
    if setting.reported:
        curves = yield from together([curve(setting, arm.weights, arm.curves, arm.level, state) for arm in arms])
        if not plan.censoring_by:
            yield from check_censoring(setting, whole, event)
    return Responses(
        origin=np.array(means),
        derived=tuple(arm.lookup(own, state) for arm, own in zip(arms, tables, strict=True)),
        unadjusted=unadjusted,
        curves=tuple(curves),
        events=events,
    )
