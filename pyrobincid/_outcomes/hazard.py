"""The marginal hazard ratio: the weighted Cox score for the arm alone, with Breslow's ties."""

import math
from collections.abc import Sequence

import numpy as np

from pyrobincid._arrays import Floats
from pyrobincid._design.samples import CONTROL, PAIR, TREATMENT
from pyrobincid._errors import EstimationError
from pyrobincid._outcomes.distribution import Distribution, from_here_on
from pyrobincid._outcomes.kaplan_meier import MEDIAN, KaplanMeier
from pyrobincid._outcomes.times import EVENT
from pyrobincid._outcomes.words import ArmColumn, CurveWords, Stated, Words, adjusting, derived_from, outcome_line


def _solve(events: Floats, at_risk: Floats) -> tuple[float, Floats, float]:
    """β, the treated share of each risk set, and the information. The score falls, so its root is bracketed."""
    beta, low, high, total = 0.0, -math.inf, math.inf, events.sum(axis=0)
    for _ in range(200):
        tilted = at_risk[TREATMENT] * math.exp(beta)
        share = tilted / (at_risk[CONTROL] + tilted)
        score, information = events[TREATMENT].sum() - total @ share, total @ (share * (1 - share))
        step = float(np.clip(score / information, -2, 2))
        if abs(step) < 1e-13 or high - low < 1e-13:
            break
        low, high = (beta, high) if score > 0 else (low, beta)
        beta = beta + step if low < beta + step < high else (low + high) / 2
    return beta, share, float(information)


def hazard_outcomes(arms: Sequence[Distribution], horizon: float, context: str) -> tuple[float, list[Floats]]:
    """β, and each arm's Ỹ for each state and time. The horizon censors, and so does a competing event."""
    counted = [(arm.weight[EVENT] > 0) & (arm.values <= horizon) for arm in arms]
    times = np.union1d(*(arm.values[some] for arm, some in zip(arms, counted, strict=True)))
    events, at_risk = np.zeros((2, 2, len(times)))
    for role, arm in enumerate(arms):
        events[role, times.searchsorted(arm.values[counted[role]])] = arm.weight[EVENT, counted[role]]
        at_risk[role] = np.append(from_here_on(arm.weight.sum(axis=0)), 0)[arm.values.searchsorted(times)]
    if not (events * at_risk[::-1]).any(axis=1).all():
        raise EstimationError(
            f"{context}: the hazard ratio is infinite or 0, because one arm's events all come after the other "
            "arm's follow-up has ended. Use a `measure` at a `horizon`."
        )
    beta, share, information = _solve(events, at_risk)
    baseline = events.sum(axis=0) / (at_risk[CONTROL] + at_risk[TREATMENT] * math.exp(beta))
    tables = []
    for role, arm in zip(PAIR, arms, strict=True):
        passed, gap = times.searchsorted(arm.values, "right"), np.append(0.0, role - share)
        expected = math.exp(beta * role) * (gap * np.append(0.0, baseline)).cumsum()[passed]
        psi = np.tile(-expected / information, (len(arm.weight), 1))
        psi[EVENT] = (gap[passed] * counted[role] - expected) / information
        psi -= arm.mean(psi)
        tables.append(beta + psi if role == TREATMENT else -psi)
    return beta, tables


def hazard_words(stated: Stated, horizon: str, censoring_by: Sequence[str]) -> Words:
    """A measure at a horizon keeps all of these but the effect's, and the first of the methods."""
    levels = ", ".join(censoring_by)
    within = f"each arm and level of {levels}" if levels else "each arm"
    censoring = f"Censoring is taken to be independent of the event within {within}."
    until = f", up to {horizon}" if horizon else ""
    return Words(
        outcome=outcome_line(stated.facts, "time to event"),
        model=adjusting("weighted Cox model of the arm"),
        effect=f"hazard ratio up to {horizon}" if horizon else "hazard ratio",
        estimand=lambda t, c: f"the marginal hazard of the event under {t} divided by that under {c}{until}",
        arm_columns=(ArmColumn("events", f"Events by {horizon}" if horizon else "Events", "share"), MEDIAN),
        reading=f"Above {stated.even}, the event tends to come sooner under treatment.",
        settings={"Censoring": f"independent within each level of {levels}"} if levels else {},
        methods=(derived_from("a weighted Cox model of the arm alone, with Breslow's ties"), censoring),
        arms_heading=f"Observed by arm (events by {horizon})" if horizon else "Observed by arm",
        curves=CurveWords(KaplanMeier.column, "Kaplan–Meier curves", "Probability of no event", bool(levels)),
    )
