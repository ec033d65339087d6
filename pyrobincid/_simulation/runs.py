"""Analyse simulated trials. Each run has its own random stream, so it is the same wherever it is made."""

from dataclasses import dataclass, replace

import numpy as np

from pyrobincid._arrays import Floats
from pyrobincid._data.census import count_groups
from pyrobincid._data.gaps import Tally
from pyrobincid._data.layout import Layout, build_chunk
from pyrobincid._data.scans import OneChunk, run
from pyrobincid._design.roster import take_roster
from pyrobincid._design.samples import comparisons
from pyrobincid._engine.effects import Effect
from pyrobincid._engine.purpose import SIMULATION
from pyrobincid._engine.run import find_effects
from pyrobincid._engine.trial import layout_of
from pyrobincid._errors import Log
from pyrobincid._simulation.scenario import Scenario
from pyrobincid._simulation.truth import Target

MEASURES = ("estimate", "se", "low", "high", "p", "p_adjusted", "p_randomization", "unstable")


def generator(seed: int, *stream: int) -> np.random.Generator:
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=stream))


@dataclass(frozen=True)
class Batch:
    scenario: Scenario
    targets: list[Target]
    size: int
    seed: int

    def __call__(self, first: int, last: int) -> Floats:
        """(run, target, measure), NaN where a run gave no estimate."""
        found = np.full((last - first, len(self.targets), len(MEASURES)), np.nan)
        position = {(t.treatment, t.control, t.subgroup, t.method): at for at, t in enumerate(self.targets)}
        plan, layout = self.scenario.plan, layout_of(self.scenario.plan)
        with np.errstate(all="ignore"):
            for number in range(first, last):
                for effect, p_adjusted in self._effects(layout, number):
                    pair, test = effect.sample.comparison, effect.test
                    at = position.get((pair.treatment, pair.control, pair.subgroup, effect.method.name))
                    # A post-stratum with no patient of an arm fails, as does one with a single patient.
                    if at is not None and not (effect.sample.lost_units and effect.sample.grouping == "levels"):
                        found[number - first, at] = (
                            test.estimate,
                            test.std_error,
                            *test.interval(plan.alpha),
                            test.p_value,
                            p_adjusted,
                            np.nan if effect.p_randomization is None else effect.p_randomization,
                            effect.unstable,
                        )
        return found

    def _effects(self, layout: Layout, number: int) -> list[tuple[Effect, float]]:
        plan, log = self.scenario.plan, Log()
        if plan.permutations:  # each run has shuffles of its own
            plan = replace(plan, seed=int(generator(self.seed, 2, number).integers(2**32)))
        labels, columns = self.scenario.trial(generator(self.seed, 1, number), self.size)
        size = len(labels[plan.arm].codes)
        if not size:
            return []
        chunk = build_chunk(layout, labels, columns, np.arange(1, size + 1), Tally(size))
        census = count_groups(chunk)
        roster = take_roster(plan, self.scenario.table, census, log)
        findings = run(
            find_effects(plan, roster, comparisons(plan, roster), SIMULATION, log), OneChunk(census.number(chunk))
        )
        if not plan.adjust:
            return [(effect, np.nan) for effect in findings.effects]
        return [
            (effect, adjusted.p_value)
            for method in plan.method
            if findings.of(method)
            for effect, adjusted in zip(findings.of(method), findings.adjusted(plan, method), strict=True)
        ]
