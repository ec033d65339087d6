"""The true effects of a scenario, from every arm's outcome in one large population."""

from collections import defaultdict
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.random import Generator

from pyrobincid._arrays import Floats
from pyrobincid._design.roster import compared_arms
from pyrobincid._design.samples import arm_pairs
from pyrobincid._errors import DataWarning, EstimationError, Log
from pyrobincid._formula.evaluate import evaluate
from pyrobincid._formula.values import as_numbers
from pyrobincid._inference.contrasts import make_contrast
from pyrobincid._labels import in_order
from pyrobincid._plan.methods import METHODS
from pyrobincid._simulation.scenario import Scenario

_BATCH = 50_000


@dataclass(frozen=True)
class Target:
    treatment: str
    control: str
    subgroup: str | None
    method: str


def _totals(scenario: Scenario, rng: Generator, size: int) -> dict[str | None, Floats]:
    """For each subgroup and cell: the number of patients, then each arm's sum of outcomes."""
    plan, cells = scenario.plan, len(scenario.table.cells)
    totals: dict[str | None, Floats] = defaultdict(lambda: np.zeros((1 + len(scenario.outcomes), cells)))
    for _ in range(-(-size // _BATCH)):
        people = scenario.population(rng, _BATCH)
        outcomes = [
            as_numbers(evaluate(plan.formula.outcome, people.columns | {scenario.outcome: y}), "The outcome")
            for y in people.outcomes
        ]
        subgroups = people.labels.get(plan.subgroup or "")
        names = subgroups.labels if subgroups else (None,)
        place = people.cell + (subgroups.codes * cells if subgroups else 0)
        sums = np.array([np.bincount(place, y, len(names) * cells) for y in (None, *outcomes)])
        for name, part in zip(names, np.split(sums, len(names), axis=1), strict=True):
            if part[0].any():
                totals[name] += part
    return totals


def true_effects(scenario: Scenario, rng: Generator, size: int, log: Log) -> dict[Target, float]:
    """The ECE effect; for anova and ancova, the effect within the sub-study that holds the pair."""
    plan, table, totals = scenario.plan, scenario.table, _totals(scenario, rng, size)
    contrast, arms = make_contrast(plan.contrast, plan.contrast_jac), compared_arms(plan, list(table.arms))
    subgroups = [*in_order(name for name in totals if name)] if plan.subgroup else [None]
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
                count, *sums = totals[subgroup] @ weight
                if count:
                    target = Target(table.arms[k], table.arms[j], subgroup, name)
                    truths[target] = float(contrast.value(sums[j] / count, sums[k] / count))
                elif not plan.subgroup:
                    log.warn(
                        DataWarning,
                        f"Skipped {table.arms[k]} vs {table.arms[j]} by {name}: the arms have no population in common.",
                    )
    if not truths:
        raise EstimationError("Nothing can be compared: no pair of arms has a population in common.")
    return truths
