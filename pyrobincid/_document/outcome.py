"""The outcome as observed: what it is, each arm's counts, and the curves."""

from collections.abc import Iterator

import numpy as np

from pyrobincid._design.samples import PAIR, missing_outcomes
from pyrobincid._document.rows import Row, naming
from pyrobincid._engine.effects import Effect
from pyrobincid._engine.trial import Trial
from pyrobincid._formula.syntax import deparse
from pyrobincid._inference.wald import upper_quantile
from pyrobincid._outcomes.kind import Seen
from pyrobincid._outcomes.words import NO_FACTS
from pyrobincid._planning import Plan


def describe_outcome(trial: Trial) -> Row:
    plan = trial.plan
    return {"name": deparse(plan.formula.outcome), "kind": plan.kind.name(trial.roster), **NO_FACTS, **trial.facts}


def arm_rows(trial: Trial, effect: Effect, outcome: Row) -> Iterator[Row]:
    sample, roster = effect.sample, trial.roster
    for role in PAIR:
        seen = sample.arm_groups(role) & ~roster.blank
        total, patients = float(roster.census.total[seen].sum()), float(roster.count[seen].sum())
        tallies = {name: pair[role] for name, pair in effect.responses.tallies.items()}
        curve = effect.responses.curves[role] if effect.responses.curves else None
        yield naming(sample.comparison) | {
            "arm": sample.comparison.names[role],
            "n": sample.sizes[role],
            "patients": (effect.patients or sample.sizes)[role],
            "missing": missing_outcomes(roster, sample, role),
            "events": None,
            "observed_mean": None,
            **tallies,
            **trial.plan.kind.observed(outcome, Seen(total, roster.census.sd(seen), patients, tallies, curve)),
        }


def curve_rows(plan: Plan, effect: Effect) -> Iterator[Row]:
    """The bands are pointwise, and symmetric in log(−log) of the height, so that they stay between 0 and 1."""
    comparison = effect.sample.comparison
    for arm, curve in zip(comparison.names, effect.responses.curves, strict=False):
        height = curve.height.clip(0, 1)
        inside = (height > 0) & (height < 1)
        reach = np.where(inside, upper_quantile(plan.alpha / 2) * curve.std_error / -(height * np.log(height)), 0)
        columns = {
            "time": curve.time,
            curve.column: height,
            "conf_low": height ** np.exp(reach),
            "conf_high": height ** np.exp(-reach),
            "at_risk": curve.at_risk.astype(int),
        }
        named = naming(comparison) | {"method": effect.method.name, "arm": arm}
        for values in zip(*(column.tolist() for column in columns.values()), strict=True):
            yield named | dict(zip(columns, values, strict=True))
