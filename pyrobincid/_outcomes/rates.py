"""Rates: an arm's weighted events over its weighted time at risk, ρ = ΣcY/ΣcT."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, ClassVar

import numpy as np

from pyrobincid._arrays import Floats, Ints, Mask
from pyrobincid._classes import frozen
from pyrobincid._data.chunks import Chunk, Rows
from pyrobincid._data.readers import NumberReader, Outcomes
from pyrobincid._data.scans import Job, Scan, answer
from pyrobincid._data.stream import Stream
from pyrobincid._design.roster import Roster
from pyrobincid._design.samples import PAIR
from pyrobincid._errors import DataError, DataWarning, EstimationError, Log, ModelWarning, counted
from pyrobincid._formula.evaluate import Columns
from pyrobincid._formula.syntax import Name, deparse
from pyrobincid._formula.values import as_numbers, for_model
from pyrobincid._inference.contrasts import CONTRASTS_OF_MEANS, Contrast
from pyrobincid._outcomes.coding import settle_number
from pyrobincid._outcomes.kind import Drawn, InR, Kind, Seen, Settled
from pyrobincid._outcomes.stage import Responses, Setting, Unadjusted
from pyrobincid._outcomes.times import time_unit
from pyrobincid._outcomes.words import (
    ArmColumn,
    Facts,
    Stated,
    Words,
    adjusting,
    derived_from,
    effect_of_means,
    estimand_of_means,
    event_phrase,
    outcome_line,
)
from pyrobincid._plan import values
from pyrobincid._plan.key import key
from pyrobincid._plan.keys import Keys


@frozen
class _RateReader:
    """The time at risk goes beside the events. A row without an outcome needs none."""

    events: NumberReader
    exposure: str

    @property
    def columns(self) -> tuple[str, ...]:
        return (*self.events.columns, self.exposure)

    @property
    def compared_columns(self) -> tuple[str, ...]:
        return self.events.compared_columns

    def read(self, columns: Columns, rows: Ints) -> Outcomes:
        outcomes = self.events.read(columns, rows)
        time = np.where(outcomes.blank, 0.0, as_numbers(for_model(columns[self.exposure]), self.exposure))
        if (negative := outcomes.y < 0).any():
            raise DataError(f"The count {deparse(self.events.node)} is negative in row {rows[negative][0]:,}.")
        if (wrong := (time < 0) | np.isinf(time)).any():
            raise DataError(
                f"The exposure {self.exposure} is {time[wrong][0]:g} in row {rows[wrong][0]:,}, but a time at risk "
                "is finite, and 0 or more. Correct it."
            )
        return replace(outcomes, beside=(time,), gaps={self.exposure: np.isnan(time)})


@frozen
class _Derived:
    """Ỹ = ρ + (Y − ρT)/ΣcT."""

    rate: float
    mean_time: float

    def __call__(self, rows: Rows) -> Floats:
        return self.rate + (rows.y - self.rate * rows.beside(0)) / self.mean_time


def _times(groups: Mask, chunk: Chunk) -> Floats:
    """For each group: its time at risk, and its patients who have events in no time."""
    sums = np.zeros((2, len(groups)))
    if rows := chunk.select(groups):
        sums[:, rows.ids] = rows.by_group(np.array([rows.beside(0), (rows.beside(0) == 0) & (rows.y > 0)]))
    return sums


def _squares(arms: list[tuple[Floats, _Derived]], chunk: Chunk) -> Floats:
    squares = np.zeros(len(arms))
    for role, (weights, derived) in enumerate(arms):
        if rows := chunk.select(weights > 0):
            squares[role] = ((rows.per_row(weights) * (derived(rows) - derived.rate)) ** 2).sum()
    return squares


@dataclass(frozen=True, kw_only=True)
class Rate(Kind):
    exposure: str = key("text", values.text, "A column of times at risk. The arm means are then rates.")

    what: ClassVar[str] = "a rate"
    how: ClassVar[str] = "Name the column of times at risk as `exposure`."
    contrasts: ClassVar[Mapping[str, Contrast]] = {
        name: CONTRASTS_OF_MEANS[name] for name in ("difference", "risk_ratio", "log_risk_ratio")
    }
    tallies: ClassVar[Mapping[str, type]] = {"events": int, "exposure": float}
    columns: ClassVar[Mapping[str, type]] = {"observed_rate": float}

    @classmethod
    def claims(cls, given: Mapping[str, Any]) -> bool:
        return given.get("exposure") is not None

    def refusal(self, plan: Keys) -> str | None:
        if not self.takes("contrast", plan.contrast):
            return f"{plan.contrast} is not offered with `exposure`. Compare rates by {', '.join(self.contrasts)}."
        if plan.formula.offsets:
            return "`exposure` already gives the time at risk, so remove the offset() from the formula."
        if self.exposure in plan.label_columns or plan.formula.outcome == Name(self.exposure):
            return f"{self.exposure!r} is the `exposure`, so it cannot also be the outcome, the arm or in `by`."
        return super().refusal(plan)

    def advise(self, plan: Keys, log: Log) -> None:
        if self.exposure in plan.formula.covariates:
            log.warn(
                ModelWarning,
                f"The exposure {self.exposure} is also a covariate. That is biased unless it was fixed before "
                "randomization. Remove it from the formula.",
            )

    @property
    def value_columns(self) -> tuple[str, ...]:
        return (self.exposure,)

    def reader(self, plan: Keys) -> _RateReader:
        return _RateReader(NumberReader(plan.formula.outcome), self.exposure)

    def settle(self, plan: Keys, stream: Stream, log: Log) -> Settled:
        events, unit = settle_number(plan, stream, log), time_unit(stream, Name(self.exposure))
        assert isinstance(events.reader, NumberReader)
        facts = {**events.facts, "exposure_unit": unit}
        return Settled(_RateReader(events.reader, self.exposure), facts, events.keys)

    def stage(self, setting: Setting) -> Job[Responses]:
        census, weights = setting.roster.census, [setting.weights(role) for role in PAIR]
        own, arms = [each > 0 for each in weights], []
        time, instant = yield from answer(Scan(partial(_times, own[0] | own[1]), np.add, 2))
        for role in PAIR:
            mean_time = float(weights[role] @ time)
            if not mean_time > 0:
                raise EstimationError(f"{setting.arm(role)} has no time at risk, so it has no rate.")
            events = float(weights[role][own[role]] @ census.total[own[role]])
            arms.append((weights[role], _Derived(events / mean_time, mean_time)))
            if count := int(instant @ own[role]):
                problem = f"has {counted(count, 'patient')} with events but no time at risk"
                setting.log.warn(DataWarning, f"{setting.arm(role)} {problem}. Check {self.exposure}.")
        if census.fractional[own[0] | own[1]].any():
            name = deparse(setting.plan.formula.outcome)
            setting.log.warn(DataWarning, f"{name} has non-integer values, which a count of events has not.")
        rates, unadjusted = tuple(derived.rate for _, derived in arms), None
        if setting.reported:
            squares = yield from answer(Scan(partial(_squares, arms), np.add, 3))
            unadjusted = Unadjusted(rates, tuple(map(math.sqrt, squares)))
        return Responses(
            origin=np.array(rates),
            derived=tuple(derived for _, derived in arms),
            unadjusted=unadjusted,
            tallies={
                "events": [round(float(census.total[groups].sum())) for groups in own],
                "exposure": [float(time @ groups) for groups in own],
            },
            limits=(0, math.inf),
            farthest=max(census.high[own[role]].max() / arms[role][1].mean_time for role in PAIR),
            constant=tuple(None if rate else "has no events" for rate in rates),
        )

    def scores(self, roster: Roster, group: Ints, y: Floats, beside: Floats) -> Floats:
        return np.asarray(y - y.sum() / (beside[0].sum() or 1) * beside[0])

    def name(self, roster: Roster) -> str:
        return "rate"

    def observed(self, facts: Facts, arm: Seen) -> dict[str, Any]:
        return {"observed_rate": arm.total / arm.tallies["exposure"]}

    def words(self, stated: Stated) -> Words:
        facts, contrast, unit = stated.facts, stated.plain_contrast, stated.facts["exposure_unit"]
        per = f"per {unit.removesuffix('s')} at risk" if unit else f"per unit of {self.exposure}"
        phrase, effect = f"rate of {event_phrase(facts)} {per}", effect_of_means(contrast, "rate")
        return Words(
            outcome=outcome_line(facts, f"events {per}"),
            model=adjusting("weighted rate of each arm"),
            effect=f"{effect} {per}" if contrast == "difference" else effect,
            estimand=estimand_of_means(contrast, phrase),
            arm_columns=(
                ArmColumn("events", "Events", "total"),
                ArmColumn("exposure", f"Person-time ({unit or self.exposure})", "total"),
                ArmColumn("observed_rate", "Observed rate", "mean"),
            ),
            mean="rate",
            mean_phrase=phrase,
            reading="A rate is all the events over all the time at risk, both as they would be under that arm.",
            settings={"Exposure": f"{self.exposure}, each patient's time at risk"},
            methods=(derived_from("each arm's weighted events over its weighted time at risk"),),
        )

    def potential(self, plan: Keys, columns: Columns, drawn: Drawn) -> Floats:
        outcomes = self.reader(plan).read(columns, np.arange(len(drawn["outcomes"])))
        return np.array([outcomes.y, *outcomes.beside])

    def in_r(self) -> InR:
        named = {"exposure": self.exposure}
        return InR(preparing=named, estimating=named, package="stats", unadjusted="unadjusted_by_poisson")
