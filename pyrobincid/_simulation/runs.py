"""Analyse simulated trials. Each run has its own random stream, so it is the same wherever it is made."""

from collections.abc import Iterator, Sequence
from dataclasses import astuple, dataclass, replace

import numpy as np

from pyrobincid._arrays import Floats
from pyrobincid._data.layout import Layout
from pyrobincid._data.scans import run
from pyrobincid._data.scheduler import Scheduler
from pyrobincid._design.roster import take_roster
from pyrobincid._design.samples import comparisons
from pyrobincid._engine.effects import Effect
from pyrobincid._engine.purpose import SIMULATION
from pyrobincid._engine.run import find_effects
from pyrobincid._engine.trial import layout_of
from pyrobincid._errors import Log
from pyrobincid._planning import Plan
from pyrobincid._simulation.looks import stopping
from pyrobincid._simulation.patients import Patients
from pyrobincid._simulation.scenario import Scenario
from pyrobincid._simulation.truth import Target

# With looks: the first that crossed, or 0; the two arms' patients then; and whether it held when adjusted.
MEASURES = (
    *("estimate", "se", "low", "high", "p", "p_adjusted", "p_randomization", "unstable"),
    *("n_ece", "n_control", "n_treatment", "stopped", "n_at_stop", "crossed_adjusted"),
)
_BATCH_RUNS = 50


def generator(seed: int, *stream: int) -> np.random.Generator:
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=stream))


def _measures(plan: Plan, effect: Effect) -> dict[str, float]:
    test, (control, treated, others) = effect.test, effect.sample.sizes
    low, high = test.interval(plan.alpha)
    return {
        "estimate": test.estimate,
        "se": test.std_error,
        "low": low,
        "high": high,
        "p": test.p_value,
        "p_randomization": np.nan if effect.p_randomization is None else effect.p_randomization,
        "unstable": effect.unstable,
        "n_ece": control + treated + others,
        "n_control": control,
        "n_treatment": treated,
    }


@dataclass(frozen=True)
class Batch:
    scenario: Scenario
    targets: Sequence[Target]
    size: int
    seed: int

    def __call__(self, first: int, last: int) -> Floats:
        """(run, target, measure), NaN where a run gave no estimate."""
        found = np.full((last - first, len(self.targets), len(MEASURES)), np.nan)
        position = {astuple(target): at for at, target in enumerate(self.targets)}
        layout = layout_of(self.scenario.plan)
        with np.errstate(all="ignore"):
            for number in range(first, last):
                for effect, measures in self._run(number, layout):
                    pair = effect.sample.comparison
                    at = position.get((pair.treatment, pair.control, pair.subgroup, effect.method.name))
                    # A post-stratum with no patient of an arm fails, as does one with a single patient.
                    if at is not None and not (effect.sample.lost_units and effect.sample.grouping == "levels"):
                        found[number - first, at] = [measures.get(name, np.nan) for name in MEASURES]
        return found

    def _run(self, number: int, layout: Layout) -> Iterator[tuple[Effect, dict[str, float]]]:
        plan, log = self.scenario.plan, Log()
        if plan.permutations:  # each run has shuffles of its own
            plan = replace(plan, seed=int(generator(self.seed, 2, number).integers(2**32)))
        patients = Patients(*self.scenario.trial(generator(self.seed, 1, number), self.size))
        if not patients.size:
            return
        census, scanner = patients.prepared(layout)
        roster = take_roster(plan, self.scenario.table, census, log)
        findings = run(find_effects(plan, roster, comparisons(plan, roster), SIMULATION, log), scanner)
        measures = {effect: _measures(plan, effect) for effect in findings.effects}
        for method in plan.method if plan.adjust else ():
            for effect, adjusted in zip(findings.of(method), findings.adjusted(plan, method), strict=True):
                measures[effect]["p_adjusted"] = adjusted.p_value
        for effect, stopped in stopping(plan, patients, roster, findings.effects, scanner) if plan.interim else ():
            measures[effect] |= stopped
        yield from measures.items()


def spread(batch: Batch, runs: range, workers: int, scheduler: Scheduler | None) -> Iterator[Floats]:
    """The runs' measures, some at a time and in order."""
    spans = [(first, min(first + _BATCH_RUNS, runs.stop)) for first in runs[::_BATCH_RUNS]]
    if scheduler is not None:
        yield from scheduler.map(batch, spans)
    elif workers == 1:
        yield from (batch(*span) for span in spans)
    else:
        from joblib import Parallel, delayed  # its workers need no __main__ guard, and take lambdas

        yield from Parallel(workers, return_as="generator")(delayed(batch)(*span) for span in spans)
