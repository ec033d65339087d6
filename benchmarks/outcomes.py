"""Bias and coverage for times to event, rates, ranks and missing outcomes, in a platform trial with a trend."""

import os

import pyrobincid
from benchmarks.paper import print_table, span

# Arm b opens in period 2. Later patients do worse, whatever their arm.
TABLE = {"period": [1, 2, 3], "control": [0.5, 0.4, 0.3], "a": [0.5, 0.3, 0.2], "b": [0, 0.3, 0.5]}
PLAN = {"arm": "arm", "control": "control", "by": "period", "table": TABLE, "method": ["saipw", "aps"]}
VARIABLES = {"period": "rcat(1, 1, 1)", "x": "rnorm(0, 1)"}
_SHIFTS = {"control": 0, "a": 0.3, "b": 0.5}


def _scenario(formula, rule, **parts):
    outcomes = {arm: rule.format(shift=shift) for arm, shift in _SHIFTS.items()}
    return {"plan": PLAN | {"formula": formula}, "variables": VARIABLES, "outcomes": outcomes, **parts}


_TIME = "rweibull(1.3, exp(2.2 - 0.6 * period - 0.4 * x + {shift}))"
TIMES = _scenario("Surv(time, event) ~ x", _TIME, censoring="rexp(0.1)")
LATE_ENTRY = _scenario("Surv(time, event) ~ x", _TIME, censoring="rexp(0.02 * 4^(period - 1))")
COMPETING = _scenario("Surv(time, status) ~ x", _TIME, competing="rexp(0.05 * period)", censoring="rexp(0.1)")
COUNTS = _scenario("events ~ x", "rnbinom(2, years * exp(0.3 * period + 0.4 * x - {shift}))")
COUNTS["variables"] = VARIABLES | {"years": "runif(0.2, 4 - period)"}
RANKS = _scenario("score ~ x", "rbinom(4, plogis(1 - 0.5 * period + 0.6 * x + {shift}))")
INCOMPLETE = _scenario(
    "y ~ x", "rnorm(0.5 * period + (1 + 2 * {shift}) * x + {shift}, 1)", missing="plogis(-1.3 + 0.8 * x)"
)
STUDIES = {
    "risk at 3": (TIMES, {"measure": "risk", "horizon": 3}),
    "survival at 3, log ratio": (TIMES, {"measure": "survival", "horizon": 3, "contrast": "log_risk_ratio"}),
    "restricted mean to 3": (TIMES, {"measure": "rmst", "horizon": 3}),
    "log hazard ratio": (TIMES, {"contrast": "log_hazard_ratio"}),
    "cumulative incidence at 3": (COMPETING, {"cause": 1, "measure": "risk", "horizon": 3}),
    "time lost to 3": (COMPETING, {"cause": 1, "measure": "time_lost", "horizon": 3}),
    "log cause-specific hazard ratio": (COMPETING, {"cause": 1, "contrast": "log_hazard_ratio"}),
    "rate difference": (COUNTS, {"exposure": "years"}),
    "log rate ratio": (COUNTS, {"exposure": "years", "contrast": "log_risk_ratio"}),
    "win probability": (RANKS, {"contrast": "win_probability"}),
    "log win odds": (RANKS, {"contrast": "log_win_odds"}),
    'a quarter missing, `missing="weight"`': (INCOMPLETE, {"missing": "weight"}),
    'the same, `missing="drop"`': (INCOMPLETE, {"missing": "drop", "variance": "small-sample"}),
}


def _treated_mean(control, treated):
    return treated


def late_entry(**how):
    """Both arms' curves are biased alike, so it is an arm's own survival that shows it."""
    plan = {"measure": "survival", "horizon": 3, "contrast": _treated_mean, "null": 0.5}
    return {
        name: pyrobincid.simulate(LATE_ENTRY, n=500, seed=1, censoring_by=columns, **plan, **how)
        for name, columns in (("without `censoring_by`", []), ("with `censoring_by`", ["period"]))
    }


def _row(name, found):
    bias = found["bias"][found["bias"].abs().arg_max()]
    return [
        name,
        span(found["truth"]),
        f"{bias:.4f}",
        span(found["sd"]),
        span(found["coverage"]),
        found["failed"].max(),
    ]


def main(runs=5000):
    how, header = {"runs": runs, "workers": os.cpu_count()}, ["truth", "largest bias", "SD", "coverage", "failed"]
    found = {name: pyrobincid.simulate(s, n=500, seed=1, **plan, **how) for name, (s, plan) in STUDIES.items()}
    print_table(["estimand", *header], map(_row, found, found.values()))
    found = late_entry(**how)
    print_table(["a treated arm's survival at 3", *header], map(_row, found, found.values()))
