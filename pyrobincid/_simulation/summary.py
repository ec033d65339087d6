"""What the runs come to, for each comparison and method."""

import math
from collections.abc import Iterator, Mapping

import numpy as np

from pyrobincid._arrays import Floats, Mask
from pyrobincid._document.rows import Row, estimand_label
from pyrobincid._document.schemas import declared
from pyrobincid._plan.interim import MOST_LOOKS
from pyrobincid._planning import Plan
from pyrobincid._simulation.runs import MEASURES
from pyrobincid._simulation.truth import Target

Measured = Mapping[str, Floats]  # each measure, by run
SUMMARY = declared(
    text="treatment control subgroup method estimand",
    whole="failed undefined_se unstable runs n",
    number="truth bias sd se coverage power power_nominal power_randomization power_adjusted any_rejected "
    "expected_patients bias_mcse sd_mcse coverage_mcse power_mcse",
) | {f"stop_{look + 1}": float for look in range(MOST_LOOKS)}


def by_name(found: Floats) -> Measured:
    """From an array whose last axis is the measures."""
    return dict(zip(MEASURES, np.moveaxis(found, -1, 0), strict=True))


def mean(values: Floats | Mask) -> float:
    return float(values.mean()) if len(values) else math.nan


def share_error(share: float, runs: int) -> float:
    return math.sqrt(share * (1 - share) / runs) if runs else math.nan


def naming(target: Target) -> Row:
    subgroup = {"subgroup": target.subgroup} if target.subgroup else {}
    return {"treatment": target.treatment, "control": target.control, **subgroup, "method": target.method}


def rejects(plan: Plan, runs: Measured, adjusted: bool) -> Mask:
    """By the Wald test or, with looks, by its boundaries."""
    if plan.interim:
        return runs["crossed_adjusted" if adjusted else "stopped"] > 0
    return runs["p_adjusted" if adjusted else "p"] < plan.alpha


def summaries(plan: Plan, truths: Mapping[Target, float], found: Floats, size: int) -> Iterator[Row]:
    """Rates are over the runs with an estimate. An SE that is undefined or 0 neither covers nor rejects."""
    for at, (target, truth) in enumerate(truths.items()):
        runs = by_name(found[~np.isnan(found[:, at, 0]), at])
        count, undefined = len(runs["p"]), int(np.isnan(runs["p"]).sum())
        row = naming(target) | {
            "truth": truth,
            "bias": mean(runs["estimate"]) - truth,
            "sd": float(runs["estimate"].std(ddof=1)) if count > 1 else math.nan,
            "se": mean(runs["se"][~np.isnan(runs["se"])]),
            "coverage": mean((runs["low"] <= truth) & (truth <= runs["high"])),
            "power": mean(rejects(plan, runs, False)),
            "failed": len(found) - count + undefined,
            "undefined_se": undefined,
            "unstable": int(runs["unstable"].sum()),
            "runs": len(found),
        }
        if plan.permutations:
            row["power_randomization"] = mean(runs["p_randomization"] <= plan.alpha)
        if plan.adjust:
            family = by_name(found[:, [other.method == target.method for other in truths]])
            row["power_adjusted"] = mean(rejects(plan, runs, True))
            row["any_rejected"] = mean(np.asarray(rejects(plan, family, True).any(axis=1)))
        if plan.interim:
            row["power_nominal"] = mean(runs["p"] < plan.alpha)
            row |= {f"stop_{look}": mean(runs["stopped"] == look) for look in range(1, len(plan.interim.looks) + 2)}
            row["expected_patients"] = mean(runs["n_at_stop"])
        yield row | estimand_label(plan, target.method) | {"n": size} | _errors(row, count)


def _errors(row: Row, count: int) -> Row:
    """Monte Carlo standard errors. That of the SD takes the estimates as normal."""
    return {
        "bias_mcse": row["sd"] / math.sqrt(count or 1),
        "sd_mcse": row["sd"] / math.sqrt(max(2 * count - 2, 1)),
        "coverage_mcse": share_error(row["coverage"], count),
        "power_mcse": share_error(row["power"], count),
    }
