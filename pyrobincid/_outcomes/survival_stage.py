"""The stage of a time to event, with or without competing risks: each arm's curves, and Ỹ from them."""

import math
from collections.abc import Sequence

import numpy as np

from pyrobincid._arrays import Floats, Ints
from pyrobincid._classes import frozen
from pyrobincid._data.scans import Job, together
from pyrobincid._design.samples import PAIR
from pyrobincid._errors import EstimationError
from pyrobincid._labels import describe_cell
from pyrobincid._outcomes.curves import curve
from pyrobincid._outcomes.distribution import ROUND_OFF, Distribution, Lookup, distribution, from_here_on, tied
from pyrobincid._outcomes.follow_up import FollowUp, check_censoring, joint_levels
from pyrobincid._outcomes.hazard import hazard_outcomes
from pyrobincid._outcomes.kaplan_meier import KaplanMeier
from pyrobincid._outcomes.stage import Curve, Responses, Setting, Unadjusted
from pyrobincid._outcomes.times import EVENT, states_of


@frozen
class _Arm:
    """An arm's curve in each censoring level. `weights` and `level` run over the trial's groups."""

    weights: Floats
    level: Ints
    curves: list[KaplanMeier]

    def ended(self, state: int, horizon: float) -> int:
        return int(sum(each.times.count[state, : each.passed(horizon)].sum() for each in self.curves))

    def mean_and_squares(self, tables: list[Floats]) -> tuple[float, float]:
        pairs, first = list(zip(self.curves, tables, strict=True)), float(tables[0][0, 0])
        mean = first + sum(each.share * each.times.mean(table - first) for each, table in pairs)  # exact if constant
        return mean, sum(each.times.squares(table, mean) for each, table in pairs)

    def span(self, tables: list[Floats]) -> float:
        return max(float(np.ptp(table[each.times.count > 0])) for each, table in zip(self.curves, tables, strict=True))

    def lookup(self, tables: list[Floats], state: Ints) -> Lookup:
        return Lookup([each.times.spans for each in self.curves], tables, state, self.level if tables[1:] else None)


def _arms(setting: Setting, follow_up: FollowUp, estimator: type[KaplanMeier], state: Ints) -> Job[list[_Arm]]:
    weights = [setting.weights(role) for role in PAIR]
    levels = [joint_levels(setting.roster, follow_up.censoring_by, own > 0) for own in weights]
    jobs = [
        distribution(own * (level == at), state, estimator.states)
        for own, (labels, level) in zip(weights, levels, strict=True)
        for at in range(len(labels))
    ]
    times, arms = iter(tied((yield from together(jobs)), ROUND_OFF, follow_up.horizon)), []
    for role, (labels, level) in enumerate(levels):
        curves = [estimator(next(times)) for _ in labels]
        _require_follow_up(setting.arm(role), follow_up, labels, [each.reach for each in curves])
        arms.append(_Arm(weights[role], level, curves))
    return arms


def _require_follow_up(arm: str, follow_up: FollowUp, labels: list[tuple[str, ...]], ends: list[float]) -> None:
    if min(ends) < follow_up.horizon < math.inf:
        where, advice = "", "an earlier `horizon`"
        if follow_up.censoring_by:
            where = f" in {describe_cell(follow_up.censoring_by, labels[ends.index(min(ends))])}"
            advice += ", or coarser `censoring_by`"
        raise EstimationError(
            f"{arm} is followed only to {min(ends):g}{where}, so its curve is unknown at the horizon, "
            f"{follow_up.horizon:g}. Choose {advice}."
        )


def survival_stage(
    setting: Setting, follow_up: FollowUp, estimator: type[KaplanMeier], tallies: Sequence[str]
) -> Job[Responses]:
    """`tallies` name the counts of the states after censoring, which is the first."""
    state, measure, horizon = states_of(setting.roster), follow_up.measure, follow_up.horizon
    arms = yield from _arms(setting, follow_up, estimator, state)
    events, contrast = [arm.ended(EVENT, horizon) for arm in arms], setting.plan.contrast_name
    until = "" if horizon == math.inf else " up to the horizon"
    if 0 in events and contrast.endswith("ratio"):
        raise EstimationError(
            f"{setting.arm(events.index(0))} has no events{until}, so the {contrast} cannot be formed. "
            "The difference in a `measure` can."
        )
    whole = [arm.curves[0].times for arm in arms]
    if measure:
        tables = [[each.derived(measure, horizon) for each in arm.curves] for arm in arms]
    else:
        beta, by_arm = hazard_outcomes(whole, horizon, str(setting.sample.comparison))
        tables = [[table] for table in by_arm]
    means, squares = zip(*map(_Arm.mean_and_squares, arms, tables), strict=True)
    if measure:
        unadjusted = Unadjusted(means, tuple(map(math.sqrt, squares)))
    else:
        unadjusted = Unadjusted((beta,), (math.sqrt(sum(squares)),))
    curves: list[Curve] = []
    if setting.reported:
        jobs = [curve(setting, horizon, arm.weights, arm.curves, arm.level, state) for arm in arms]
        curves = yield from together(jobs)
        if not follow_up.censoring_by:
            yield from check_censoring(setting, follow_up, whole, state)
    return Responses(
        origin=np.array(means),
        derived=tuple(arm.lookup(own, state) for arm, own in zip(arms, tables, strict=True)),
        unadjusted=unadjusted,
        curves=tuple(curves),
        tallies={name: [arm.ended(at, horizon) for arm in arms] for at, name in enumerate(tallies, EVENT)},
        limits=follow_up.limits,
        farthest=max(arm.span(own) for arm, own in zip(arms, tables, strict=True)),
        constant=tuple(None if count else f"has no events{until}" for count in events),
    )


def pooled_scores(
    time: Floats, state: Ints, measure: str | None, horizon: float, estimator: type[KaplanMeier]
) -> Floats:
    """Ỹ from one unweighted curve of both arms; or, without a measure, the log-rank score."""
    (times,) = tied([Distribution.of_rows(time, np.ones(len(time)), state, estimator.states)], ROUND_OFF, horizon)
    at = times.spans.positions(time)
    if measure:
        return np.asarray(estimator(times).derived(measure, horizon)[state, at])
    counted = times.values <= horizon
    expected = (times.count[EVENT] * counted / from_here_on(times.count.sum(axis=0))).cumsum()
    return np.asarray(((state == EVENT) & counted[at]) - expected[at])
