"""An effect as a function of what is added to each arm's imputed values, and the point at which its verdict changes.

An arm's mean is linear in its delta, and so is every patient's influence. Variances are therefore quadratic, and three
more analyses on the one fit give the test at any pair of deltas exactly.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pyrobincid._classes import frozen
from pyrobincid._data.scans import run, together
from pyrobincid._design.samples import PAIR
from pyrobincid._engine.effects import Effect
from pyrobincid._engine.purpose import REPEAT
from pyrobincid._engine.run import find_effects
from pyrobincid._engine.trial import Trial
from pyrobincid._errors import EstimationError, Log
from pyrobincid._estimators.small_sample import degrees_of_freedom
from pyrobincid._inference.wald import Wald, delta_method
from pyrobincid._patients.by_visit import repeated
from pyrobincid._planning import Plan

_POINTS = ((1, 1), (-1, -1), (1, -1))  # in steps, for control and treatment
_SEARCHED = (0.02 * 1.1 ** np.arange(115)).tolist()  # out to a thousand steps


@frozen
class Surface:
    """`others` are the effect at `_POINTS`. A `step` is about the outcome's spread. Shifts add to the plan's deltas."""

    plan: Plan
    effect: Effect
    others: Sequence[Effect]
    step: float
    stated: tuple[float, ...]

    def test(self, control: float, treatment: float) -> Wald:
        shifts, (up, down, across) = (control / self.step, treatment / self.step), self.others
        own = self.effect

        def along(role: int, middle: float, high: float, low: float) -> float:
            return middle + shifts[role] * (high - low) / 2 + shifts[role] ** 2 * ((high + low) / 2 - middle)

        means = own.means + np.array(shifts) * (up.means - down.means) / 2
        jj, kk = (along(role, *(e.covariance[role, role] for e in (own, up, down))) for role in PAIR)
        middle, high, low, mixed = (e.covariance[0, 1] for e in (own, up, down, across))
        both = (high + low) / 2 - middle
        jk = middle + shifts[0] * ((mixed - low) / 2 + both) + shifts[1] * ((high - mixed) / 2 - both)
        jk += shifts[0] * shifts[1] * both
        plan, covariance = self.plan, np.array([[jj, jk], [jk, kk]])
        try:
            test, gradient = delta_method(
                plan.contrast_function, np.zeros(2), means, covariance, plan.null, plan.alternative, "", Log()
            )
        except EstimationError:  # a ratio, once a mean has left its range
            return Wald(math.nan, math.nan)
        arms = [
            replace(parts[0], usual=along(role, *(p.usual for p in parts)), lone=along(role, *(p.lone for p in parts)))
            for role, parts in enumerate(zip(own.parts, up.parts, down.parts, strict=True))
        ]
        return replace(test, df=degrees_of_freedom(arms, gradient)) if arms else test

    def _verdict(self, shift: float) -> float:
        """The side on which the null is rejected, or 0. It is undefined where the test is."""
        test = self.test(0, shift)
        return 0.0 if test.p_value >= self.plan.alpha else float(np.sign(test.statistic))

    def tipping_shift(self) -> float | None:
        """The least shift in the treatment arm that changes the verdict, if any does."""
        verdict, found = self._verdict(0), list[float]()
        for side in (self.step, -self.step):
            near = 0.0
            for far in (side * size for size in _SEARCHED):
                if math.isnan(there := self._verdict(far)) or (found and abs(near) > abs(found[0])):
                    break
                if there != verdict:
                    found.append(self._boundary(verdict, near, far))
                    break
                near = far
        return None if math.isnan(verdict) else min(found, key=abs, default=None)

    def _boundary(self, verdict: float, near: float, far: float) -> float:
        for _ in range(40):
            middle = (near + far) / 2
            near, far = (middle, far) if self._verdict(middle) == verdict else (near, middle)
        return (near + far) / 2


def surfaces(trial: Trial, effects: Sequence[Effect]) -> list[Surface]:
    """None at all, unless the kind of outcome assumes something that can be shifted."""
    if trial.plan.kind.shifted(0, 0) is None or not (tested := [e for e in effects if e.test.variance > 0]):
        return []
    plan, roster = repeated(trial.plan, effects), trial.roster
    step = max(math.sqrt(e.covariance[role, role] * e.sample.sizes[role]) for e in tested for role in PAIR)
    pairs = list(dict.fromkeys(effect.sample.comparison for effect in tested))
    kinds = [plan.kind.shifted(control * step, treatment * step) for control, treatment in _POINTS]
    jobs = [find_effects(replace(plan, kind=kind), roster, pairs, REPEAT, Log()) for kind in kinds if kind]
    found = [{effect.context: effect for effect in each.effects} for each in run(together(jobs), trial.source)]
    return [
        Surface(
            plan, effect, [each[effect.context] for each in found], step, plan.kind.stated_shifts(roster, effect.sample)
        )
        for effect in tested
        if all(effect.context in each for each in found)
    ]
