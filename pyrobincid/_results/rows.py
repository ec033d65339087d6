"""The rows of the tables of effects, arm means and cells."""

from collections.abc import Iterator
from typing import Any

from pyrobincid._design.roster import Roster
from pyrobincid._design.samples import Comparison, Sample, sample_kind
from pyrobincid._engine.effects import Effect
from pyrobincid._engine.run import Findings
from pyrobincid._inference.wald import Wald
from pyrobincid._labels import describe_cell
from pyrobincid._plan.methods import METHODS
from pyrobincid._plan.plan import Plan

Row = dict[str, Any]


def naming(comparison: Comparison) -> Row:
    row = {"treatment": comparison.treatment, "control": comparison.control}
    return row if comparison.subgroup is None else row | {"subgroup": comparison.subgroup}


def estimand_label(plan: Plan, method: str) -> Row:
    """A column that appears once any method is a comparator."""
    if not any(METHODS[name].comparator for name in plan.method):
        return {}
    return {"estimand": "not the ECE effect" if METHODS[method].comparator else "ECE effect"}


def wald_row(test: Wald, alpha: float) -> Row:
    low, high = test.interval(alpha)
    return {
        "estimate": test.estimate, "std_error": test.std_error, "statistic": test.statistic,
        "p_value": test.p_value, "conf_low": low, "conf_high": high,
    }  # fmt: skip


def size_row(sizes: list[int]) -> Row:
    return {"n_ece": sum(sizes), "n_treatment": sizes[1], "n_control": sizes[0]}


def effect_rows(plan: Plan, findings: Findings) -> Iterator[Row]:
    adjusted = {name: iter(findings.adjusted(plan, name)) for name in plan.method if plan.adjust}
    for effect in findings.effects:
        row = naming(effect.sample.comparison) | {"method": effect.method.name}
        row["contrast"] = plan.contrast_name
        row |= wald_row(effect.test, plan.alpha) | size_row(effect.sample.sizes)
        if adjusted:
            found = next(adjusted[effect.method.name])
            row["p_adjusted"] = found.p_value
            if found.interval:
                row["conf_low_adjusted"], row["conf_high_adjusted"] = found.interval
        yield row | estimand_label(plan, effect.method.name)


def mean_rows(plan: Plan, effect: Effect) -> Iterator[Row]:
    """`ess` is Kish's effective sample size, (Σw)² / Σw², for the weights that the method gives the arm."""
    sample, comparison = effect.sample, effect.sample.comparison
    weights = effect.estimate.w * effect.groups.v[:, None]
    ess, largest = (sample.count @ weights) ** 2 / (sample.count @ weights**2), weights.max(axis=0)
    means, covariance, sizes = effect.means.tolist(), effect.covariance.tolist(), sample.sizes
    for role, arm in enumerate(comparison.names):
        test = Wald(means[role], covariance[role][role])
        low, high = test.interval(plan.alpha)
        yield naming(comparison) | {
            "method": effect.method.name, "arm": arm, "estimate": test.estimate, "std_error": test.std_error,
            "conf_low": low, "conf_high": high, "variance": test.variance, "covariance": covariance[0][1],
            "n": sizes[role], "ess": float(ess[role]), "max_weight": float(largest[role]),
        } | estimand_label(plan, effect.method.name)  # fmt: skip


def cell_rows(plan: Plan, sample: Sample) -> Iterator[Row]:
    methods = (name for name in plan.method if sample_kind(plan, METHODS[name]) == sample.kind)
    units, named = sample.units, naming(sample.comparison) | {"methods": ", ".join(methods)}
    for cell, counts, pi, eligible in zip(
        units.labels,
        units.counts.astype(int).tolist(),
        units.pi.tolist(),
        units.eligible.tolist(),
        strict=True,
    ):
        if any(counts):
            yield named | {
                "cell": describe_cell(units.columns, cell), "in_ece": eligible, "p_treatment": pi[1],
                "p_control": pi[0], "estimated": sample.estimated, "n": sum(counts), "n_treatment": counts[1],
                "n_control": counts[0],
            }  # fmt: skip


def design_map(plan: Plan, roster: Roster) -> Row:
    """Every arm's patients and probability in every cell of the data."""
    counts, probabilities = roster.counts(roster.cell.of), roster.probabilities(roster.cell.of, plan.estimated)
    used = counts.sum(axis=1) > 0
    return {
        "by": list(plan.cell_columns), "arms": roster.arm.labels, "estimated": plan.estimated,
        "cells": [list(cell) for cell, keep in zip(roster.cell.labels, used, strict=True) if keep],
        "probabilities": probabilities[used].tolist(), "counts": counts[used].astype(int).tolist(),
    }  # fmt: skip
