"""From a census and a way to scan the rows, every effect that a plan asks for."""

from dataclasses import dataclass

import numpy as np

from pyrobincid._arrays import Floats
from pyrobincid._data.census import Census
from pyrobincid._data.scans import Job, attempt, together
from pyrobincid._design.roster import Roster
from pyrobincid._design.samples import (
    Comparison,
    Kind,
    NoOverlap,
    Sample,
    comparisons,
    draw_sample,
    sample_kind,
)
from pyrobincid._engine.effects import Effect, estimate_effect, sample_groups
from pyrobincid._engine.joint import joint_covariance
from pyrobincid._errors import EstimationError, Log
from pyrobincid._estimators.means import Groups
from pyrobincid._inference.contrasts import make_contrast
from pyrobincid._inference.multiplicity import Adjusted, adjust
from pyrobincid._models.working import ModelPair, fit_pair
from pyrobincid._moments import Moments, Prediction, moments_scan
from pyrobincid._plan.methods import METHODS, Method
from pyrobincid._plan.plan import Plan

JOINT_VALUES = 20_000_000  # beyond this many co-moments, each comparison gets a table of its own

_Place = tuple[Comparison, Kind]


@dataclass(frozen=True)
class Failure:
    comparison: Comparison
    method: Method
    error: EstimationError


@dataclass(frozen=True)
class Findings:
    """`table` is None when the comparisons were too many to tabulate jointly."""

    effects: list[Effect]
    failures: list[Failure]
    table: Moments | None

    def of(self, method: str) -> list[Effect]:
        return [effect for effect in self.effects if effect.method.name == method]

    def covariance(self, method: str) -> Floats | None:
        return None if self.table is None else joint_covariance(self.of(method), self.table)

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


def find_effects(plan: Plan, roster: Roster, log: Log, stop_early: bool = True) -> Job[Findings]:
    """With `stop_early`, a model that cannot be fitted raises at once; else it is among the failures."""
    methods = [METHODS[name] for name in plan.method]
    wanted = [(comparison, method) for comparison in comparisons(plan, roster) for method in methods]
    samples: dict[_Place, Sample | EstimationError] = {}
    for place in dict.fromkeys((comparison, sample_kind(plan, method)) for comparison, method in wanted):
        try:
            samples[place] = draw_sample(plan, roster, *place, log)
        except EstimationError as error:
            if stop_early and not isinstance(error, NoOverlap):
                raise
            samples[place] = error

    origins, modelled = roster.origins(), {sample_kind(plan, method) for method in methods if method.adjusted}
    drawn = {place: sample for place, sample in samples.items() if isinstance(sample, Sample)}
    jobs = {p: fit_pair(plan, roster.census, s, origins, log) for p, s in drawn.items() if s.kind in modelled}
    fitted = yield from together([job if stop_early else attempt(job) for job in jobs.values()])
    models = dict(zip(jobs, fitted, strict=True))
    tabulated, joint = yield from _tabulate(roster, origins, drawn, models)

    contrast, effects, failures = make_contrast(plan.contrast, plan.contrast_jac), [], []
    for comparison, method in wanted:
        place = comparison, sample_kind(plan, method)
        try:
            for earlier in (samples[place], models.get(place) if method.adjusted else None):
                if isinstance(earlier, EstimationError):
                    raise earlier
            groups, variables = tabulated[place]
            effects.append(estimate_effect(plan, roster.census, contrast, drawn[place], method, groups, variables, log))
        except EstimationError as error:
            failures.append(Failure(comparison, method, error))
    return Findings(effects, failures, joint)


def _tabulate(
    roster: Roster,
    origins: Floats,
    samples: dict[_Place, Sample],
    models: dict[_Place, ModelPair | EstimationError],
) -> Job[tuple[dict[_Place, tuple[Groups, tuple[int, int, int]]], Moments | None]]:
    """Each sample's moments and, if it fits, the one table that they all came from."""
    # Subgroups share no rows, so a pair's subgroups share its two variables.
    slots: dict[tuple[tuple[int, int], Kind], list[_Place]] = {}
    for place in samples:
        slots.setdefault((place[0].arms, place[1]), []).append(place)
    jointly = not models or len(slots) < 2 or len(roster.count) * (1 + 2 * len(slots)) ** 2 <= JOINT_VALUES
    found, table = {}, None
    for batch in [list(slots.values())] if jointly else [[slot] for slot in slots.values()]:
        first = {place: 1 + 2 * at for at, slot in enumerate(batch) for place in slot}
        predictions = {
            place: Prediction(pair, samples[place].member, variable)
            for place, variable in first.items()
            if isinstance(pair := models.get(place), ModelPair)
        }
        table = (yield moments_scan(origins[roster.arm.of], list(predictions.values()))).whole()
        _forget_unread_outcomes(table, roster.census)
        for place, variable in first.items():
            variables = (0, variable, variable + 1) if place in predictions else (0, 0, 0)
            found[place] = sample_groups(samples[place], table, variables, origins), variables
    return found, table if jointly else None


def _forget_unread_outcomes(table: Moments, census: Census) -> None:
    """An arm that is not compared may have undefined outcomes, which even a weight of 0 would spread."""
    if not np.isfinite(census.total).all():
        unread = ~np.isfinite(census.total)
        table.mean[unread, 0] = table.co[unread, 0] = table.co[unread, :, 0] = 0
