"""The outcome as observed: what it is, each arm's counts, and the survival curves."""

from collections.abc import Iterator

import numpy as np

from pyrobincid._design.roster import Roster
from pyrobincid._design.samples import PAIR
from pyrobincid._document.rows import Row, missing_outcomes, naming
from pyrobincid._engine.effects import Effect
from pyrobincid._engine.trial import Trial
from pyrobincid._formula.syntax import deparse
from pyrobincid._inference.wald import upper_quantile
from pyrobincid._plan.plan import Plan

_KINDS = {"censored": "time to event", "ranked": "ranked"}


def _binary(roster: Roster) -> bool:
    census, read = roster.census, np.isin(roster.arm.of, roster.compared) & ~roster.blank
    return bool(census.low[read].min() >= 0 and census.high[read].max() <= 1 and not census.fractional[read].any())


def describe_outcome(trial: Trial) -> Row:
    plan = trial.plan
    return {
        "name": deparse(plan.formula.outcome),
        "kind": _KINDS.get(plan.outcome_kind, "binary" if _binary(trial.roster) else "number"),
        "unit": trial.outcome.unit,
        "event": trial.outcome.event,
        "measure": plan.measure,
        "horizon": plan.horizon,
        "order": trial.outcome.order and list(trial.outcome.order),
    }


def arm_rows(roster: Roster, effect: Effect, outcome: Row) -> Iterator[Row]:
    sample, events = effect.sample, effect.source.view.outcome.events
    for role in PAIR:
        seen = sample.arm_groups(role) & ~roster.blank
        total = float(roster.census.total[seen].sum())
        yield naming(sample.comparison) | {
            "arm": sample.comparison.names[role],
            "n": sample.sizes[role],
            "patients": (effect.patients or sample.sizes)[role],
            "missing": missing_outcomes(roster, sample, role),
            "events": events[role] if events else round(total) if outcome["kind"] == "binary" else None,
            "observed_mean": None if events or outcome["order"] else total / float(roster.count[seen].sum()),
        }


def curve_rows(plan: Plan, effect: Effect) -> Iterator[Row]:
    """The bands are pointwise, and symmetric in log(−log S), so that they stay between 0 and 1."""
    comparison = effect.sample.comparison
    for arm, curve in zip(comparison.names, effect.source.view.outcome.curves, strict=False):
        survival = curve.survival.clip(0, 1)
        inside = (survival > 0) & (survival < 1)
        reach = np.where(inside, upper_quantile(plan.alpha / 2) * curve.std_error / -(survival * np.log(survival)), 0)
        columns = {
            "time": curve.time,
            "survival": survival,
            "conf_low": survival ** np.exp(reach),
            "conf_high": survival ** np.exp(-reach),
            "at_risk": curve.at_risk.astype(int),
        }
        named = naming(comparison) | {"method": effect.method.name, "arm": arm}
        for values in zip(*(column.tolist() for column in columns.values()), strict=True):
            yield named | dict(zip(columns, values, strict=True))
