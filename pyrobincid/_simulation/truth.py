"""The true effects of a scenario, from every arm's outcome in one large population."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.random import Generator

from pyrobincid._arrays import Floats
from pyrobincid._data.keyed import KeyedSums
from pyrobincid._design.roster import compared_arms
from pyrobincid._design.samples import arm_pairs
from pyrobincid._errors import DataWarning, EstimationError, Log
from pyrobincid._formula.evaluate import evaluate
from pyrobincid._formula.values import Factor, as_numbers
from pyrobincid._inference.contrasts import make_contrast
from pyrobincid._labels import in_order
from pyrobincid._outcomes.distribution import Distribution, by_state
from pyrobincid._outcomes.hazard import hazard_outcomes
from pyrobincid._outcomes.wins import share_below
from pyrobincid._plan.methods import METHODS
from pyrobincid._simulation.scenario import Population, Scenario

_BATCH = 50_000
_MOST_HELD = 2_000_000


@dataclass(frozen=True)
class Target:
    treatment: str
    control: str
    subgroup: str | None
    method: str


def _batches(scenario: Scenario, rng: Generator, size: int) -> Iterator[tuple[Population, Floats]]:
    """Some patients, and their outcomes as the formula writes them: (arm, patient)."""
    formula = scenario.plan.formula
    for _ in range(-(-size // _BATCH)):
        people = scenario.population(rng, _BATCH)
        outcomes = [
            y
            if formula.survival
            else as_numbers(evaluate(formula.outcome, people.columns | {scenario.outcome: y}), "The outcome")
            for y in people.outcomes
        ]
        yield people, np.array(outcomes)


class _Means:
    """For each subgroup and cell: the number of patients, then each arm's sum of outcomes."""

    def __init__(self, scenario: Scenario, rng: Generator, size: int) -> None:
        self.plan, cells = scenario.plan, len(scenario.table.cells)
        self.totals: dict[str | None, Floats] = defaultdict(lambda: np.zeros((1 + len(scenario.outcomes), cells)))
        for people, outcomes in _batches(scenario, rng, size):
            subgroups = people.labels.get(self.plan.subgroup or "")
            names = subgroups.labels if subgroups else (None,)
            place = people.cell + (subgroups.codes * cells if subgroups else 0)
            sums = np.array([np.bincount(place, y, len(names) * cells) for y in (None, *map(self._measure, outcomes))])
            for name, part in zip(names, np.split(sums, len(names), axis=1), strict=True):
                if part[0].any():
                    self.totals[name] += part
        self.subgroups = list(self.totals)

    def _measure(self, y: Floats) -> Floats:
        """Of a time to event, what the measure averages when nothing is censored."""
        if (horizon := self.plan.horizon) is None:
            return y
        return (
            np.minimum(y, horizon)
            if self.plan.measure == "rmst"
            else 1.0 * ((y > horizon) == (self.plan.measure == "survival"))
        )

    def effect(self, pair: tuple[int, int], subgroup: str | None, weight: Floats) -> float | None:
        count, *sums = self.totals[subgroup] @ weight
        contrast = make_contrast(self.plan.contrast, self.plan.contrast_jac)
        return float(contrast.value(*(sums[arm] / count for arm in pair))) if count else None


class _Distributions:
    """Every patient's outcome in every arm. A hazard ratio depends on the censoring, so it is applied."""

    def __init__(self, scenario: Scenario, rng: Generator, size: int) -> None:
        self.plan, parts, numbers = scenario.plan, [], dict[str | None, int]()
        for people, outcomes in _batches(scenario, rng, min(size, _MOST_HELD)):
            end = np.inf if people.censoring is None else people.censoring
            factor = people.labels.get(self.plan.subgroup or "") or Factor(0 * people.cell, (None,))
            subgroup = factor.per_row([numbers.setdefault(name, len(numbers)) for name in factor.labels])
            parts.append((people.cell, subgroup, np.minimum(outcomes, end), outcomes <= end))
        self.cell, self.subgroup, self.y, self.event = (np.hstack(each) for each in zip(*parts, strict=True))
        self.subgroups, self.known = list(numbers), dict[object, float]()

    def effect(self, pair: tuple[int, int], subgroup: str | None, weight: Floats) -> float | None:
        key, weights = (
            (pair, subgroup, weight.tobytes()),
            weight[self.cell] * (self.subgroup == self.subgroups.index(subgroup)),
        )
        if key not in self.known and (used := weights > 0).any():
            survival, weights = self.plan.formula.survival, weights[used] / weights.sum()
            control, treated = arms = [
                Distribution.of(
                    KeyedSums.of(self.y[arm, used], by_state(weights, self.event[arm, used] if survival else None))
                )
                for arm in pair
            ]
            if survival:
                self.known[key] = hazard_outcomes(arms, self.plan.horizon or np.inf, "The scenario")[0]
            else:
                wins = np.float64(treated.mean(share_below(control, treated.values)))
                self.known[key] = float(make_contrast(self.plan.contrast, None).value(0, wins))
        return self.known.get(key)


def true_effects(scenario: Scenario, rng: Generator, size: int, log: Log) -> dict[Target, float]:
    """The ECE effect; for anova and ancova, the effect within the sub-study that holds the pair."""
    plan, table = scenario.plan, scenario.table
    population = (_Means if plan.has_means else _Distributions)(scenario, rng, size)
    arms = compared_arms(plan, list(table.arms))
    subgroups = [*in_order(name for name in population.subgroups if name)] if plan.subgroup else [None]
    offered: Any = table.joint > 0
    if plan.within:
        offered &= np.isin(np.arange(offered.shape[1]), table.substudy_positions(plan.within))[:, None]
    truths = {}
    for j, k in arm_pairs(plan, arms):
        ece = (table.probabilities[:, [j, k]] > 0).all(axis=1) * offered[:, :, [j, k]].any(axis=1).all(axis=1).any()
        holding = offered[:, :, [j, k]].any(axis=0).all(axis=1)
        for subgroup in subgroups:
            for name in plan.method:
                weight = table.joint[:, holding].sum(axis=(1, 2)) if METHODS[name].in_substudy else ece
                if (truth := population.effect((j, k), subgroup, weight * 1.0)) is not None:
                    truths[Target(table.arms[k], table.arms[j], subgroup, name)] = truth
                elif not plan.subgroup:
                    log.warn(
                        DataWarning,
                        f"Skipped {table.arms[k]} vs {table.arms[j]} by {name}: the arms have no population in common.",
                    )
    if not truths:
        raise EstimationError("Nothing can be compared: no pair of arms has a population in common.")
    return truths
