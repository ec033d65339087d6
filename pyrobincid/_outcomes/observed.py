"""An outcome as it was observed: a measurement, a count, or whether an event happened. RobinCID has this kind."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np

from pyrobincid._arrays import Mask
from pyrobincid._data.census import Census
from pyrobincid._data.scans import Job
from pyrobincid._data.stream import Stream
from pyrobincid._design.roster import Roster
from pyrobincid._design.samples import PAIR
from pyrobincid._errors import Log, ModelWarning
from pyrobincid._formula.syntax import Call, deparse, walk
from pyrobincid._outcomes.coding import settle_number
from pyrobincid._outcomes.kind import Kind, Seen, Settled
from pyrobincid._outcomes.stage import Responses, Setting
from pyrobincid._outcomes.words import (
    MEAN_AND_SD,
    ArmColumn,
    Facts,
    Stated,
    Words,
    effect_of_means,
    estimand_of_means,
    event_phrase,
    outcome_line,
)
from pyrobincid._plan.keys import Keys


def _exposure_offset(plan: Keys) -> str | None:
    """An offset that looks meant as a time at risk. In a linear model, a plain one is only a baseline value."""
    for variable in (plan.formula.variables[at] for at in plan.formula.offsets):
        logged = any(isinstance(node, Call) and node.function.startswith("log") for node in walk(variable.expression))
        if logged or plan.family.link in ("log", "cloglog"):
            return deparse(variable.expression)
    return None


def _binary(census: Census, groups: Mask) -> bool:
    return bool(
        census.low[groups].min() >= 0 and census.high[groups].max() <= 1 and not census.fractional[groups].any()
    )


def _constant(value: float, binary: bool) -> str:
    if binary:
        return "has only events" if value else "has no events"
    return f"has an outcome that does not vary from {value:g}"


@dataclass(frozen=True, kw_only=True)
class Observed(Kind):
    what: ClassVar[str] = "an outcome as observed"
    derived: ClassVar[bool] = False

    @classmethod
    def claims(cls, given: Mapping[str, Any]) -> bool:
        return True

    def refusal(self, plan: Keys) -> str | None:
        return None

    def advise(self, plan: Keys, log: Log) -> None:
        if offset := _exposure_offset(plan):
            log.warn(
                ModelWarning,
                f"offset({offset}) does not compare rates. It enters only the working model, so the effect is on "
                f"the mean of {deparse(plan.formula.outcome)} had everyone kept their own offset, which treatment may "
                "have changed. For events per time at risk, remove it and name that time's column as `exposure`.",
            )

    def settle(self, plan: Keys, stream: Stream, log: Log) -> Settled:
        settled, offset = settle_number(plan, stream, log), _exposure_offset(plan)
        return replace(settled, facts={**settled.facts, "offset": offset}) if offset else settled

    def stage(self, setting: Setting) -> Job[Responses]:
        yield from ()
        census, seen = setting.roster.census, ~setting.roster.blank
        arms = [setting.sample.arm_groups(role) & seen for role in PAIR]
        lows, highs = [min(census.low[own].tolist()) for own in arms], [max(census.high[own].tolist()) for own in arms]
        binary = max(highs) <= 1 and _binary(census, arms[0] | arms[1])
        origins = setting.origins.tolist()
        return Responses(
            origin=setting.origins,
            limits=(0, 1) if binary else (0 if min(lows) >= 0 else -math.inf, math.inf),
            farthest=max(max(highs[role] - origins[role], origins[role] - lows[role]) for role in PAIR),
            constant=tuple(
                _constant(least, binary) if least == most else None for least, most in zip(lows, highs, strict=True)
            ),
        )

    def name(self, roster: Roster) -> str:
        return "binary" if _binary(roster.census, np.isin(roster.arm.of, roster.compared) & ~roster.blank) else "number"

    def observed(self, facts: Facts, arm: Seen) -> dict[str, Any]:
        if facts["kind"] == "binary":
            return {"events": round(arm.total), "observed_mean": arm.total / arm.patients}
        return {"observed_mean": arm.total / arm.patients, "observed_sd": arm.sd}

    def words(self, stated: Stated) -> Words:
        facts, contrast, offset = stated.facts, stated.plain_contrast, stated.facts.get("offset")
        binary = facts["kind"] == "binary"
        mean, phrase, that = "mean", f"mean of {facts['name']}", "its mean"
        if binary and not offset:
            mean, phrase, that = "probability", f"probability of {event_phrase(facts)}", "that"
        effect, reading = effect_of_means(contrast, mean), ""
        if offset:
            reading = (
                f"These are not rates: an adjusted method holds each patient's offset, {offset}, as it was "
                "observed, and an unadjusted one ignores it."
            )
        elif contrast == "risk_ratio" and stated.family.startswith("binomial"):
            effect = "risk ratio"
        if contrast == "difference" and facts["unit"]:
            effect += f" ({facts['unit']})"
        return Words(
            outcome=outcome_line(facts, "binary" if binary else None),
            model=stated.family,
            effect=effect,
            estimand=estimand_of_means(contrast, phrase, event_phrase(facts), that),
            arm_columns=(ArmColumn("events", "Events", "share"),) if binary else MEAN_AND_SD,
            mean=mean,
            mean_phrase=phrase,
            reading=reading,
        )
