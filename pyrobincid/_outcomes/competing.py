"""Competing risks: one cause's Aalen–Johansen cumulative incidence, the time lost to it, or its own hazard ratio."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np

from pyrobincid._arrays import Floats
from pyrobincid._classes import cached, frozen
from pyrobincid._data.stream import Stream
from pyrobincid._design.roster import Roster
from pyrobincid._errors import DataError, DataWarning, Log, PlanError, listing, quoted
from pyrobincid._formula.syntax import Node, deparse
from pyrobincid._formula.values import Factor, Ordering, as_factor
from pyrobincid._outcomes.censored import Censored, time_and_status
from pyrobincid._outcomes.coding import level_named, shown_level
from pyrobincid._outcomes.distribution import from_here_on
from pyrobincid._outcomes.kaplan_meier import KaplanMeier
from pyrobincid._outcomes.kind import Drawn, InR, Settled
from pyrobincid._outcomes.status import check_label, reads_as_no_event, refuse_lookalikes, status_levels
from pyrobincid._outcomes.times import CENSORED, COMPETING, EVENT, TimeReader
from pyrobincid._outcomes.words import ArmColumn, CurveWords, Facts, Stated, Words
from pyrobincid._plan import values
from pyrobincid._plan.key import key
from pyrobincid._plan.keys import Keys

MOST_CAUSES = 100
_AN_EVENT = re.compile(r"dea(d|th)|died|recover|discharg|relaps|progress|fail|cured", re.I)


@frozen
class AalenJohansen(KaplanMeier):
    """`survival` and `hazard` are of any cause."""

    name: ClassVar[str] = "Aalen–Johansen"
    column: ClassVar[str] = "incidence"
    states: ClassVar[int] = 3

    @cached
    def _at_risk(self) -> Floats:
        return np.asarray(np.add(*self.ends))

    @cached
    def _own_hazard(self) -> Floats:
        """λ₁."""
        return np.asarray(self.times.weight[EVENT] / self.share / self._at_risk)

    @cached
    def _before(self) -> Floats:
        """S(t−)."""
        return np.append(1.0, self.survival[:-1])

    @cached
    def _incidence(self) -> Floats:
        return (self._before * self._own_hazard).cumsum()

    def _own_martingale(self, b: Floats) -> Floats:
        """Σ_t b dM₁/R for a patient of each state and time."""
        table = np.tile(-(b * self._own_hazard / self._at_risk).cumsum(), (self.states, 1))
        table[EVENT] += b / self._at_risk
        return table

    def at(self, times: Floats | float) -> Floats:
        return np.asarray(np.append(0.0, self._incidence)[self.passed(times)])

    def addition(self) -> Floats:
        return np.asarray(self._own_martingale(self._before) + self.martingale(self._incidence))

    def derived(self, measure: str, horizon: float) -> Floats:
        time = self.times.values
        b = self._before * (np.maximum(horizon - time, 0) if measure == "time_lost" else time <= horizon)
        onward = from_here_on(b * self._own_hazard)
        return np.asarray(onward[0] + self._own_martingale(b) - self.martingale(np.append(onward[1:], 0)))


def _censoring_level(status: Node, levels: list[str], ordering: Ordering, is_factor: bool, log: Log) -> str | None:
    """As in R's survival: a factor's first level, or else 0."""
    name, zero = deparse(status), ordering.codebook.shown("0")
    if len(levels) > MOST_CAUSES:
        raise DataError(f"The status {name} has more than the limit of {MOST_CAUSES} values. Is it a time or an id?")
    if ordering.levels == "text" and not ordering.codebook:
        raise DataError(
            f"The status {name} is text, whose levels have no order, so which is censoring is unknown. List them "
            f"with censoring first, as in Surv(time, factor({name}, levels = c(...))). They are {quoted(levels)}."
        )
    if zero in levels and (ordering.codebook or not is_factor):
        return zero
    if not (is_factor or isinstance(ordering.levels, tuple) or ordering.codebook):
        log.warn(
            DataWarning,
            f"The status {name} is never 0, so nobody is censored. If {levels[0]} means censored, write "
            f"factor({name}).",
        )
        return None
    first = levels[0]
    if not reads_as_no_event(first) and (_AN_EVENT.search(first) or any(map(reads_as_no_event, levels))):
        log.warn(
            DataWarning,
            f"The first level of {name}, {shown_level(first, ordering)}, is taken as censoring, though it does not "
            f"read so. If it is not, put censoring first, as in factor({name}, levels = c(...)).",
        )
    return first


@dataclass(frozen=True, kw_only=True)
class Competing(Censored):
    cause: str | None = key("label", values.one_label, "The event of interest, among competing ones.")
    measure: str | None = key("text", ("risk", "time_lost"), "What to estimate at the horizon.")

    what: ClassVar[str] = "competing risks"
    how: ClassVar[str] = "Write the formula as Surv(time, status) ~ covariates, and name the `cause` of interest."
    tallies: ClassVar[Mapping[str, type]] = {"events": int, "competing": int}
    columns: ClassVar[Mapping[str, type]] = {AalenJohansen.column: float}
    scenario_parts: ClassVar[tuple[str, ...]] = ("competing", "censoring")
    curve: ClassVar[type[KaplanMeier]] = AalenJohansen
    measures: ClassVar[str] = "risk, the cumulative incidence, or time_lost, the area under it"

    @classmethod
    def claims(cls, given: Mapping[str, Any]) -> bool:
        return given.get("cause") is not None and super().claims(given)

    def refusal(self, plan: Keys) -> str | None:
        if plan.event is not None:
            return "`cause` names the event of interest, so leave `event` out."
        return super().refusal(plan)

    def reader(self, plan: Keys) -> TimeReader:
        return TimeReader(*time_and_status(plan), {"0": CENSORED, str(self.cause): EVENT}, COMPETING)

    def settle_status(self, plan: Keys, stream: Stream, time: Node, status: Node, log: Log) -> Settled:
        value, name = stream.peek().evaluate(status), deparse(status)
        ordering = as_factor(value).ordering
        levels = status_levels(stream, status, ordering)
        cause = level_named(self.cause or "", levels, ordering, f"The status {name} has no value {{}} to be the cause.")
        censored = _censoring_level(status, levels, ordering, isinstance(value, Factor), log)
        if cause == censored:
            raise PlanError(
                f"{shown_level(cause, ordering)} cannot be the `cause`: as 0 or the first level of {name}, it is "
                f"censoring. If it is not, put censoring first, as in factor({name}, levels = c(...))."
            )
        refuse_lookalikes(status, cause, levels)
        check_label(status, cause, ordering, "cause", log)
        others = [level for level in levels if level not in (cause, censored)]
        roles = f"In {name}, {shown_level(cause, ordering)} is the event"
        if censored is not None:
            refuse_lookalikes(status, censored, levels)
            roles += f" and {shown_level(censored, ordering)} is censoring"
        log.note(f"{roles}. Competing: {listing(shown_level(level, ordering) for level in others) or 'nothing'}.")
        if unlikely := [shown_level(level, ordering) for level in others if reads_as_no_event(level)]:
            log.warn(
                DataWarning,
                f"In {name}, {listing(unlikely)} is taken as a competing event, though it reads as censoring. If it "
                "is that, give it the same level as the other censored patients, with ifelse().",
            )
        states = {cause: EVENT} if censored is None else {cause: EVENT, censored: CENSORED}
        facts = {"event": cause, "competing": others}
        return Settled(TimeReader(time, status, states, COMPETING), facts, {"cause": cause})

    def name(self, roster: Roster) -> str:
        return "competing risks"

    def _event_words(self, facts: Facts) -> str:
        return f"cause {facts['event']}" if facts["event"].isdigit() else repr(facts["event"])

    def measure_words(self, facts: Facts, horizon: str) -> tuple[str, str, str]:
        event = self._event_words(facts)
        if self.measure == "time_lost":
            return "time lost", f"mean time after {event} up to {horizon} (the restricted mean time lost)", ""
        return "risk", f"cumulative incidence of {event} by {horizon}", f"{event} by {horizon}"

    def words(self, stated: Stated) -> Words:
        words, event, horizon = super().words(stated), self._event_words(stated.facts), self.horizon_words(stated.facts)
        title = f"cumulative incidence of {event}"
        words = replace(
            words,
            settings={"Competing": listing(stated.facts["competing"], 12) or "no other event", **words.settings},
            arm_columns=(*words.arm_columns, ArmColumn("competing", "Competing events", "share")),
            curves=CurveWords(AalenJohansen.column, title, "Cumulative incidence", bool(self.censoring_by)),
        )
        if self.measure:
            return replace(words, reading="A patient who has a competing event can no longer have this one.")
        until = f", up to {horizon}" if horizon else ""
        return replace(
            words,
            effect=f"cause-specific {words.effect}",
            estimand=lambda t, c: f"the marginal cause-specific hazard of {event} under {t} over that under {c}{until}",
            reading=f"Above {stated.even}, the event comes at a higher rate under treatment among patients who have "
            "had no event yet. That need not raise its cumulative incidence.",
        )

    def simulated_column(self, plan: Keys, variables: list[str]) -> str:
        if self.cause not in ("1", "2"):
            raise PlanError("In a simulation, `cause` is 1 for the scenario's `outcomes`, or 2 for its `competing`.")
        return super().simulated_column(plan, variables)

    def first_event(self, drawn: Drawn) -> tuple[Floats, Floats]:
        if "competing" not in drawn:
            raise PlanError("With `cause`, the scenario needs `competing`: the rule for the competing event's time.")
        own, other = drawn["outcomes"], drawn["competing"]
        return np.minimum(own, other), np.where(own <= other, 1.0, 2.0)

    def uncensored(self, time: Floats, status: Floats) -> Floats:
        counted = (status == float(self.cause or 0)) & (time <= self.end)
        return np.where(counted, self.end - time if self.measure == "time_lost" else 1.0, 0.0)

    def in_r(self) -> InR:
        return InR(preparing={"cause": self.cause}, estimating={**super().in_r().estimating, "cause": 1.0})
