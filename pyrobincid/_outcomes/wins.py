"""The win probability: the chance that a treated patient's outcome is above a control's, ties counting half."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from pyrobincid._arrays import Floats, Ints
from pyrobincid._data.scans import Job, together
from pyrobincid._data.stream import Stream
from pyrobincid._design.roster import Roster
from pyrobincid._design.samples import PAIR
from pyrobincid._errors import Log, listing
from pyrobincid._inference.contrasts import Contrast, difference_of_derived
from pyrobincid._outcomes.coding import settle_number
from pyrobincid._outcomes.distribution import Distribution, Lookup, distribution, tied
from pyrobincid._outcomes.kind import InR, Kind, Seen, Settled
from pyrobincid._outcomes.stage import Responses, Setting, Unadjusted
from pyrobincid._outcomes.words import (
    MEAN_AND_SD,
    Facts,
    Stated,
    Words,
    adjusting,
    derived_from,
    event_phrase,
    outcome_line,
)
from pyrobincid._plan.keys import Keys


def _share_below(arm: Distribution, values: Floats) -> Floats:
    """The arm's weight below each of some values, ties counting half."""
    ends = np.concatenate(([0.0], arm.weight[0].cumsum()))
    below, up_to = (ends[arm.values.searchsorted(values, side)] for side in ("left", "right"))
    return np.asarray((below + up_to) / (2 * ends[-1]))[None]


def _constant(control: Floats, treated: Floats) -> tuple[str | None, ...]:
    """From each arm's distinct values."""
    if control[-1] < treated[0] or treated[-1] < control[0]:
        return ("has outcomes that do not overlap the other's",) * 2
    return ("has one outcome only, the same in both",) * 2 if len(control) == len(treated) == 1 else (None, None)


def _log_odds_gradient(j: Any, k: Any) -> tuple[Any, Any]:
    slope = 1 / ((k - j) * (1 - (k - j)))
    return -slope, slope


def _without_odds(j: float, k: float) -> str | None:
    return None if 0 < k - j < 1 else f"from a win probability of {k - j:g}. win_probability can"


_CONTRASTS = (
    difference_of_derived("win_probability", no_effect=0.5),
    Contrast(
        "log_win_odds",
        lambda j, k: np.log((k - j) / (1 - (k - j))),
        _log_odds_gradient,
        of_means=False,
        obstacle=_without_odds,
    ),
)


@dataclass(frozen=True, kw_only=True)
class Ranked(Kind):
    what: ClassVar[str] = "a win probability"
    contrasts: ClassVar[Mapping[str, Contrast]] = {contrast.name: contrast for contrast in _CONTRASTS}

    @classmethod
    def claims(cls, given: Mapping[str, Any]) -> bool:
        return given.get("contrast") in tuple(cls.contrasts)

    def refusal(self, plan: Keys) -> str | None:
        if plan.contrast == "win_probability" and plan.null is not None and not 0 < plan.null < 1:
            return f"A win probability cannot be {plan.null:g}. State `null` between 0 and 1; no effect is 0.5."
        return super().refusal(plan)

    def settle(self, plan: Keys, stream: Stream, log: Log) -> Settled:
        return settle_number(plan, stream, log, ranked=True)

    def stage(self, setting: Setting) -> Job[Responses]:
        control, treated = tied((yield from together([distribution(setting.weights(role)) for role in PAIR])))
        wins = _share_below(control, treated.values)
        p = treated.mean(wins)
        losses = p - (1 - _share_below(treated, control.values))
        state = np.zeros(len(setting.roster.count), dtype=np.intp)
        return Responses(
            origin=np.array([0.0, p]),
            derived=(Lookup([control.spans], [losses], state), Lookup([treated.spans], [wins], state)),
            unadjusted=Unadjusted((p,), (math.sqrt(control.squares(losses, 0) + treated.squares(wins, p)),)),
            limits=(0, 1),
            farthest=1,
            constant=_constant(control.values, treated.values),
        )

    def scores(self, roster: Roster, group: Ints, y: Floats, beside: Floats) -> Floats:
        (pooled,) = tied([Distribution.of_rows(y, np.ones(len(y)))])
        return np.asarray(_share_below(pooled, pooled.values)[0, pooled.spans.positions(y)])

    def name(self, roster: Roster) -> str:
        return "ranked"

    def observed(self, facts: Facts, arm: Seen) -> dict[str, Any]:
        return {} if facts["order"] else {"observed_mean": arm.total / arm.patients, "observed_sd": arm.sd}

    def words(self, stated: Stated) -> Words:
        facts, order = stated.facts, stated.facts["order"]
        even = "0.5" if stated.contrast == "win_probability" else stated.even
        winner, tendency = f"The patient with the higher {facts['name']} wins", "tends to give the higher outcome"
        if facts["event"] is not None:
            winner = f"A patient with {event_phrase(facts)} wins against one without"
            tendency = f"makes {event_phrase(facts)} more likely"
        elif order:
            winner += f" ({order[-1]} is highest, {order[0]} lowest)"
        chance = stated.plain_contrast.removeprefix("win_")
        ranks = f" from lowest to highest: {listing(order, 12)}" if order else ""
        return Words(
            outcome=f"{outcome_line(facts)}, ranked{ranks}",
            model=adjusting("weighted comparison of all pairs"),
            effect=f"win {chance}",
            estimand=lambda t, c: f"the {chance} that a patient under {t} wins against a patient under {c}",
            arm_columns=() if order else MEAN_AND_SD,
            reading=f"{winner}, and a tie counts as half a win. Above {even}, treatment {tendency}.",
            methods=(derived_from("all weighted pairs of one patient from each arm"),),
        )

    def true_effect(self, plan: Keys, arms: list[Floats], weights: Floats) -> float:
        control, treated = tied([Distribution.of_rows(y, weights) for y, _ in arms])
        return treated.mean(_share_below(control, treated.values))

    def in_r(self) -> InR:
        return InR(preparing={"ranked": True})
