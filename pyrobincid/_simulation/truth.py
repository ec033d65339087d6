"""The true effects of a scenario, from every arm's outcome in one large population."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.random import Generator

from pyrobincid._arrays import Floats
from pyrobincid._design.roster import compared_arms
from pyrobincid._design.samples import arm_pairs
from pyrobincid._errors import DataWarning, EstimationError, Log
from pyrobincid._formula.values import Factor
from pyrobincid._labels import in_order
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
    """Some patients, and their kind of outcome's two potential values: (arm, value, patient)."""
    plan = scenario.plan
    for _ in range(-(-size // _BATCH)):
        people, potentials = scenario.population(rng, _BATCH), []
        for arm in range(len(scenario.table.arms)):
            drawn = {part: values[arm] for part, values in people.drawn.items()}
            columns = people.columns | plan.kind.seen(plan, scenario.outcome, drawn)
            potentials.append(plan.kind.potential(plan, columns, drawn))
        yield people, np.array(potentials)


class _Means:
    """For each subgroup: the totals of the potential values, (arm, value, cell)."""

    def __init__(self, scenario: Scenario, rng: Generator, size: int) -> None:
        self.plan, arms, cells = scenario.plan, len(scenario.table.arms), len(scenario.table.cells)
        self.totals: dict[str | None, Floats] = defaultdict(lambda: np.zeros((arms, 2, cells)))
        for people, potentials in _batches(scenario, rng, size):
            subgroups = people.labels.get(self.plan.subgroup or "")
            names = subgroups.labels if subgroups else (None,)
            place = people.cell + (subgroups.codes * cells if subgroups else 0)
            sums = np.array([[np.bincount(place, value, len(names) * cells) for value in arm] for arm in potentials])
            for name, part in zip(names, np.split(sums, len(names), axis=2), strict=True):
                if part[:, 1].any():
                    self.totals[name] += part
        self.subgroups = list(self.totals)

    def effect(self, pair: tuple[int, int], subgroup: str | None, weight: Floats) -> float | None:
        above, below = (self.totals[subgroup][list(pair)] @ weight).T
        return float(self.plan.contrast_function.value(*(above / below))) if below.all() else None


class _Distributions:
    """Every patient's potential values in every arm."""

    def __init__(self, scenario: Scenario, rng: Generator, size: int) -> None:
        self.plan, parts, numbers = scenario.plan, [], dict[str | None, int]()
        for people, potentials in _batches(scenario, rng, min(size, _MOST_HELD)):
            factor = people.labels.get(self.plan.subgroup or "") or Factor(0 * people.cell, (None,))
            subgroup = factor.per_row([numbers.setdefault(name, len(numbers)) for name in factor.labels])
            parts.append((people.cell, subgroup, potentials))
        self.cell, self.subgroup, self.potentials = (np.concatenate(each, axis=-1) for each in zip(*parts, strict=True))
        self.subgroups, self.known = list(numbers), dict[object, float]()

    def effect(self, pair: tuple[int, int], subgroup: str | None, weight: Floats) -> float | None:
        asked = pair, subgroup, weight.tobytes()
        weights = weight[self.cell] * (self.subgroup == self.subgroups.index(subgroup))
        if asked not in self.known and (used := weights > 0).any():
            arms = [self.potentials[arm][:, used] for arm in pair]
            difference = self.plan.kind.true_effect(self.plan, arms, weights[used] / weights.sum())
            self.known[asked] = float(self.plan.contrast_function.value(0, np.float64(difference)))
        return self.known.get(asked)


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
