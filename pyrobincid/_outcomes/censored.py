"""A time to event: a measure of each arm's Kaplan–Meier curve at a horizon, or the hazard ratio."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np

from pyrobincid._arrays import Floats, Ints
from pyrobincid._data.readers import OutcomeReader
from pyrobincid._data.recipes import settle
from pyrobincid._data.scans import Job
from pyrobincid._data.stream import Stream
from pyrobincid._design.roster import Roster
from pyrobincid._design.samples import Sample
from pyrobincid._errors import Log, PlanError
from pyrobincid._files.inputs import Input
from pyrobincid._formula.evaluate import Columns
from pyrobincid._formula.syntax import Name, Node, columns_of, deparse
from pyrobincid._formula.terms import Formula
from pyrobincid._inference.contrasts import CONTRASTS_OF_MEANS, Contrast, difference_of_derived
from pyrobincid._outcomes.distribution import Distribution
from pyrobincid._outcomes.follow_up import FollowUp
from pyrobincid._outcomes.hazard import hazard_outcomes, hazard_words
from pyrobincid._outcomes.kaplan_meier import MEDIAN, KaplanMeier
from pyrobincid._outcomes.kind import Drawn, InR, Kind, Seen, Settled, is_stored_survival
from pyrobincid._outcomes.stage import Responses, Setting
from pyrobincid._outcomes.status import code_status
from pyrobincid._outcomes.survival_stage import pooled_scores, survival_stage
from pyrobincid._outcomes.times import CENSORED, EVENT, TimeReader, states_of, time_unit, with_time_and_status
from pyrobincid._outcomes.words import (
    Facts,
    Stated,
    Words,
    adjusting,
    derived_from,
    effect_of_means,
    estimand_of_means,
)
from pyrobincid._plan import values
from pyrobincid._plan.key import key
from pyrobincid._plan.keys import Keys

HAZARD_RATIO = "log_hazard_ratio"


def time_and_status(plan: Keys) -> tuple[Node, Node]:
    if plan.formula.survival is None:
        raise PlanError(f"{deparse(plan.formula.outcome)} is not a time to event. {Censored.how}")
    return plan.formula.survival


@dataclass(frozen=True, kw_only=True)
class Censored(Kind):
    measure: str | None = key("text", ("risk", "survival", "rmst"), "What to estimate at a time to event's horizon.")
    horizon: float | None = key("number", values.positive, "The time up to which events count.")
    censoring_by: tuple[str, ...] = key(
        "texts", values.texts, "Columns within whose levels censoring is independent.", ()
    )

    what: ClassVar[str] = "a time to event"
    how: ClassVar[str] = "Write the formula as Surv(time, event) ~ covariates."
    contrasts: ClassVar[Mapping[str, Contrast]] = {
        **CONTRASTS_OF_MEANS,
        HAZARD_RATIO: difference_of_derived(HAZARD_RATIO),
    }
    tallies: ClassVar[Mapping[str, type]] = {"events": int}
    columns: ClassVar[Mapping[str, type]] = {KaplanMeier.column: float, MEDIAN.name: float}
    scenario_parts: ClassVar[tuple[str, ...]] = ("censoring",)
    curve: ClassVar[type[KaplanMeier]] = KaplanMeier
    measures: ClassVar[str] = "risk, survival or rmst, the restricted mean"

    @classmethod
    def claims(cls, given: Mapping[str, Any]) -> bool:
        """A bare name may be a stored Surv column, which only the data can show."""
        formula = given.get("formula")
        asked = given.get("contrast") == HAZARD_RATIO or bool(given.get("horizon") and given.get("measure"))
        return asked if formula is None else bool(formula.survival or (asked and isinstance(formula.outcome, Name)))

    def refusal(self, plan: Keys) -> str | None:
        hazard = plan.contrast == HAZARD_RATIO
        if not self.takes("contrast", plan.contrast):
            return f"{plan.contrast} cannot rank censored times. Use {HAZARD_RATIO}, or a `measure` with a `horizon`."
        if not hazard and not (self.measure and self.horizon):
            return (
                f"A time to event needs an estimand. Give a `horizon` and a `measure` ({self.measures}), "
                f'or set contrast="{HAZARD_RATIO}".'
            )
        if hazard and (self.measure or self.censoring_by):
            return (
                f"{HAZARD_RATIO} cannot take `{'measure' if self.measure else 'censoring_by'}`, which is for a "
                "measure at a horizon. Leave one of the two out."
            )
        if self.in_time and plan.contrast in ("odds_ratio", "log_odds_ratio") and self.end > 1:
            return f"A mean time up to {self.horizon:g} is no proportion, so it has no odds. Use risk_ratio."
        if plan.arm in self.censoring_by:
            return f"Censoring is always taken within each arm, so leave {plan.arm!r} out of `censoring_by`."
        return super().refusal(plan)

    @property
    def end(self) -> float:
        return self.horizon or math.inf

    @property
    def in_time(self) -> bool:
        """Whether the measure is a mean time, and not a probability."""
        return self.measure not in (None, "risk", "survival")

    @property
    def label_columns(self) -> tuple[str, ...]:
        return self.censoring_by

    def bound(self, plan: Keys, source: Input, log: Log) -> tuple[Formula, Input]:
        if is_stored_survival(plan.formula, source):
            return with_time_and_status(plan.formula, source, log)
        if plan.formula.survival is None:
            asked = "`measure`" if self.measure else HAZARD_RATIO
            raise PlanError(f"{asked} is for a time to event, which {deparse(plan.formula.outcome)} is not. {self.how}")
        return plan.formula, source

    def reader(self, plan: Keys) -> TimeReader:
        return TimeReader(*time_and_status(plan), {"0": CENSORED, "1": EVENT})

    def settle(self, plan: Keys, stream: Stream, log: Log) -> Settled:
        time, status = (settle(stream, part, log) for part in time_and_status(plan))
        if unit := time_unit(stream, time):
            log.note(f"The time {deparse(time)}, and so any horizon, is counted in {unit}.")
        coded = self.settle_status(plan, stream, time, status, log)
        return replace(coded, facts={"unit": unit, "measure": self.measure, "horizon": self.horizon, **coded.facts})

    def settle_status(self, plan: Keys, stream: Stream, time: Node, status: Node, log: Log) -> Settled:
        reader, event = code_status(stream, time, status, plan.event, log)
        return Settled(reader, {"event": event}, {"event": event} if plan.event else {})

    def stage(self, setting: Setting) -> Job[Responses]:
        limits = (0, self.end if self.in_time else 1) if self.measure else (-math.inf, math.inf)
        follow_up = FollowUp(self.measure, self.end, self.censoring_by, limits)
        return survival_stage(setting, follow_up, self.curve, [*self.tallies])

    def scores(self, roster: Roster, group: Ints, y: Floats, beside: Floats) -> Floats:
        return pooled_scores(y, states_of(roster)[group], self.measure, self.end, self.curve)

    def censored_at(self, reader: OutcomeReader, elapsed: Node) -> TimeReader:
        assert isinstance(reader, TimeReader)
        return replace(reader, until=elapsed)

    def information(self, patients: int, responses: Responses) -> float:
        return patients if self.measure else sum(responses.tallies["events"])

    def require_means(self, roster: Roster, sample: Sample, contrast: Contrast, context: str) -> None:
        """The stage has counted the events."""

    def name(self, roster: Roster) -> str:
        return "time to event"

    def observed(self, facts: Facts, arm: Seen) -> dict[str, Any]:
        return {MEDIAN.name: arm.curve.median} if arm.curve and MEDIAN.name in self.columns else {}

    def horizon_words(self, facts: Facts) -> str:
        if self.horizon is None:
            return ""
        return f"{self.horizon:.12g} {facts['unit']}" if facts["unit"] else f"time {self.horizon:.12g}"

    def words(self, stated: Stated) -> Words:
        horizon, contrast = self.horizon_words(stated.facts), stated.plain_contrast
        of_hazards = hazard_words(stated, horizon, self.censoring_by)
        if self.measure is None:
            return of_hazards
        mean, phrase, odds_of = self.measure_words(stated.facts, horizon)
        return replace(
            of_hazards,
            effect=f"{effect_of_means(contrast, mean)} {'up to' if self.in_time else 'at'} {horizon}",
            estimand=estimand_of_means(contrast, phrase, odds_of),
            mean=mean,
            mean_phrase=phrase,
            model=adjusting(f"weighted {self.curve.name} estimate"),
            reading="",
            methods=(derived_from(f"the two arms' weighted {self.curve.name} curves"), *of_hazards.methods[1:]),
        )

    def measure_words(self, facts: Facts, horizon: str) -> tuple[str, str, str]:
        """An arm's mean: its name, the phrase for it, and what it is the chance of."""
        if self.measure == "rmst":
            return "restricted mean", f"mean time free of the event up to {horizon} (the restricted mean)", ""
        if self.measure == "risk":
            return "risk", f"risk of the event by {horizon}", f"the event up to {horizon}"
        free = "remaining free of the event"
        return "survival", f"probability of {free} beyond {horizon}", f"{free} up to {horizon}"

    def simulated_column(self, plan: Keys, variables: list[str]) -> str:
        parts = time_and_status(plan)
        new = [name for name in columns_of(*parts) if name not in variables]
        if len(new) != 2 or not all(isinstance(part, Name) for part in parts):
            raise PlanError(
                "In a simulation, Surv takes two names that are not among the variables: Surv(time, event)."
            )
        return new[0]

    def first_event(self, drawn: Drawn) -> tuple[Floats, Floats]:
        """Each patient's time and status, were nobody censored."""
        return drawn["outcomes"], np.ones(len(drawn["outcomes"]))

    def seen(self, plan: Keys, column: str, drawn: Drawn) -> dict[str, Floats]:
        (time, status), end = self.first_event(drawn), drawn.get("censoring", np.inf)
        if np.minimum(time, end).min() < 0:
            raise PlanError("A time to event or to censoring cannot be negative. Correct its rule.")
        return {column: np.minimum(time, end), columns_of(time_and_status(plan)[1])[0]: status * (time <= end)}

    def potential(self, plan: Keys, columns: Columns, drawn: Drawn) -> Floats:
        """A hazard ratio depends on the censoring, so it is applied."""
        if self.measure is None:
            outcomes = self.reader(plan).read(columns, np.arange(len(drawn["outcomes"])))
            return np.array([outcomes.y, outcomes.state.codes])
        time, status = self.first_event(drawn)
        return np.array([self.uncensored(time, status), np.ones(len(time))])

    def uncensored(self, time: Floats, status: Floats) -> Floats:
        """What the measure averages when nobody is censored."""
        if self.measure == "rmst":
            return np.minimum(time, self.end)
        return 1.0 * (time > self.end if self.measure == "survival" else time <= self.end)

    def true_effect(self, plan: Keys, arms: list[Floats], weights: Floats) -> float:
        times = [Distribution.of_rows(time, weights, state, self.curve.states) for time, state in arms]
        return hazard_outcomes(times, self.end, "The scenario")[0]

    def in_r(self) -> InR:
        return InR(estimating={"horizon": self.horizon, "measure": self.measure, "censoring_by": self.censoring_by})
