"""From a census and a way to scan the rows, every effect that a plan asks for."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import field

import numpy as np

from pyrobincid._arrays import Floats
from pyrobincid._classes import frozen
from pyrobincid._data.scans import Job, attempt, together
from pyrobincid._design.drawing import draw_sample
from pyrobincid._design.roster import Roster
from pyrobincid._design.samples import Comparison, Grouping, NoOverlap, Sample, grouping_of
from pyrobincid._engine.advice import advised, warn_of_range
from pyrobincid._engine.by_row import scan_rows
from pyrobincid._engine.effects import Effect, estimate_effect
from pyrobincid._engine.joint import joint_covariance
from pyrobincid._engine.narrow import check_widths
from pyrobincid._engine.purpose import Purpose
from pyrobincid._engine.shuffling import check_skew, randomized
from pyrobincid._engine.thin import ThinCells, choose_variance, no_residuals
from pyrobincid._engine.views import View, ViewKey, make_view, tabulate
from pyrobincid._errors import EstimationError, Log
from pyrobincid._inference.multiplicity import Adjusted, adjust
from pyrobincid._moments import Moments
from pyrobincid._outcomes.stage import Setting
from pyrobincid._plan.choices import SMALL_SAMPLE
from pyrobincid._plan.methods import METHODS, Method
from pyrobincid._planning import Plan

SKIPPABLE = (NoOverlap, ThinCells)
_Wanted = tuple[Comparison, Method]


@frozen
class Failure:
    comparison: Comparison
    method: Method
    error: EstimationError


@frozen
class Findings:
    """`table` is None when the comparisons were too many to tabulate jointly. `overall` ignores the subgroups."""

    effects: list[Effect]
    failures: list[Failure]
    table: Moments | None
    covariances: dict[str, Floats | None]  # by method: from the rows, or from the table once asked for
    overall: list[Effect] = field(default_factory=list)

    def of(self, method: str) -> list[Effect]:
        return [effect for effect in self.effects if effect.method.name == method]

    def covariance(self, method: str) -> Floats | None:
        if method not in self.covariances:
            self.covariances[method] = None if self.table is None else joint_covariance(self.of(method), self.table)
        matrix, tested = self.covariances[method], np.array([e.test.variance != 0 for e in self.of(method)])
        return None if matrix is None else np.where(np.outer(tested, tested), matrix, 0.0)

    def adjusted(self, plan: Plan, method: str) -> list[Adjusted]:
        assert plan.adjust is not None
        covariance = self.covariance(method) if plan.adjust == "max-t" else None
        if plan.adjust == "max-t" and covariance is None:
            raise too_many_for_covariance()
        tests = [effect.test for effect in self.of(method)]
        return adjust(plan.adjust, tests, covariance, plan.alpha) if tests else []


def too_many_for_covariance() -> EstimationError:
    return EstimationError(
        "There are too many comparisons and cells to hold their joint covariance. "
        'Name fewer treatments, or use adjust="holm".'
    )


class _Comparisons:
    """Takes each comparison and method through the stages, setting aside those that fail."""

    def __init__(self, plan: Plan, roster: Roster, purpose: Purpose, log: Log) -> None:
        self.plan, self.roster, self.purpose, self.log = plan, roster, purpose, log
        self.caught = (EstimationError,) if purpose.tolerant else SKIPPABLE
        self.errors: dict[_Wanted, EstimationError] = {}
        self.samples: dict[tuple[Comparison, Grouping], Sample] = {}

    @contextmanager
    def trying(self, wanted: _Wanted) -> Iterator[None]:
        try:
            yield
        except self.caught as error:
            self.errors[wanted] = error

    def key(self, comparison: Comparison, method: Method) -> ViewKey:
        """Only a derived outcome depends on the weights."""
        weighting = method.weighting if self.plan.kind.derived else "none"
        return comparison, grouping_of(self.plan, method), weighting

    def variances(self, wanted: Sequence[_Wanted]) -> dict[_Wanted, str]:
        found = {}
        for comparison, method in wanted:
            with self.trying((comparison, method)):
                place = comparison, grouping_of(self.plan, method)
                if place not in self.samples:
                    self.samples[place] = draw_sample(self.plan, self.roster, *place, self.log)
                found[comparison, method] = choose_variance(
                    self.plan, self.samples[place], method, self.purpose, self.log
                )
        return found

    def views(self, wanted: Sequence[_Wanted], origins: Floats) -> Job[dict[ViewKey, View]]:
        users: dict[ViewKey, list[_Wanted]] = {}
        for each in wanted:
            users.setdefault(self.key(*each), []).append(each)
        jobs = []
        for (comparison, grouping, weighting), using in users.items():
            setting = Setting(
                plan=self.plan,
                roster=self.roster,
                sample=self.samples[comparison, grouping],
                weighting=weighting,
                origins=origins[list(comparison.arms)],
                reported=self.purpose.reported,
                log=self.log,
            )
            adjusted = any(method.adjusted for _, method in using)
            jobs.append(attempt(make_view(self.plan.kind, setting, adjusted, self.purpose.tolerant), self.caught))
        found = {}
        for key, view in zip(users, (yield from together(jobs)), strict=True):
            if isinstance(view, View):
                found[key] = view
            else:
                self.errors |= dict.fromkeys(users[key], view)
        return found

    def rescan(self, effects: dict[_Wanted, Effect], name: str) -> Job[Floats | None]:
        """Give one method's effects their variances from the rows, and return their covariance."""
        family = [each for each in effects if each[1].name == name]
        scanned = yield from scan_rows(self.roster, [effects[each] for each in family], self.plan.cluster is not None)
        for each, effect in zip(family, scanned.effects, strict=True):
            effects[each] = effect
            if (lone := np.isnan(effect.error_variance)).any():
                self.errors[each] = no_residuals(effects.pop(each).sample, effect.method, int(lone.argmax()))
        kept = [each in effects for each in family]
        return None if scanned.covariance is None else scanned.covariance[np.ix_(kept, kept)]


def find_effects(
    plan: Plan, roster: Roster, comparisons: Sequence[Comparison], purpose: Purpose, log: Log
) -> Job[Findings]:
    work, origins = _Comparisons(plan, roster, purpose, log), roster.origins()
    wanted = [(comparison, METHODS[name]) for comparison in comparisons for name in plan.method]
    variances = work.variances(wanted)
    tabled, table = yield from tabulate(roster, origins, (yield from work.views(list(variances), origins)))

    contrast, effects = plan.contrast_function, {}
    for each, variance in variances.items():
        if source := tabled.get(work.key(*each)):
            with work.trying(each):
                effects[each] = estimate_effect(plan, roster, contrast, source, each[1], variance, log)

    scanned = (e for e in effects.values() if plan.cluster or e.variance == SMALL_SAMPLE or e.responses.fitted)
    by_row = list(dict.fromkeys(effect.method.name for effect in scanned))
    covariances = yield from together([work.rescan(effects, name) for name in by_row])
    found = [advised(plan, effect, log) for effect in effects.values()]
    if purpose.reported:
        for effect in found:
            warn_of_range(effect, plan.has_means, log)
        yield from check_widths(plan, roster, found, log)
    if plan.permutations:
        found = yield from randomized(plan, roster, found, log)
    elif purpose.advises and purpose.reported:
        yield from check_skew(plan, roster, found, log)
    failures = [Failure(*each, work.errors[each]) for each in wanted if each in work.errors]
    return Findings(
        effects=found, failures=failures, table=table, covariances=dict(zip(by_row, covariances, strict=True))
    )
