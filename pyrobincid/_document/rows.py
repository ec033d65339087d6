"""The rows of the tables of effects, arm means and cells."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

from pyrobincid._design.roster import Roster
from pyrobincid._design.samples import CONTROL, TREATMENT, Comparison, Sample, grouping_of
from pyrobincid._engine.effects import Effect
from pyrobincid._engine.run import Findings
from pyrobincid._engine.subgroups import interactions
from pyrobincid._inference.multiplicity import Adjusted
from pyrobincid._inference.wald import Wald
from pyrobincid._labels import describe_cell
from pyrobincid._plan.choices import SMALL_SAMPLE
from pyrobincid._plan.methods import METHODS
from pyrobincid._planning import Plan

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
        "estimate": test.estimate,
        "std_error": test.std_error,
        "statistic": test.statistic,
        "p_value": test.p_value,
        "conf_low": low,
        "conf_high": high,
    }


def size_row(sizes: list[int]) -> Row:
    return {"n_ece": sum(sizes), "n_treatment": sizes[TREATMENT], "n_control": sizes[CONTROL]}


def _counts(effect: Effect) -> Row:
    row = size_row(effect.sample.sizes)
    if effect.patients:
        row["n_patients"] = effect.patients[-1]
    for name, pair in effect.responses.tallies.items():
        row |= {f"{name}_treatment": pair[TREATMENT], f"{name}_control": pair[CONTROL]}
    return row


def has_df(effects: Sequence[Effect]) -> bool:
    return any(effect.variance == SMALL_SAMPLE for effect in effects)


def effect_rows(
    plan: Plan, effects: Sequence[Effect], adjusted: Mapping[str, Iterator[Adjusted]], with_df: bool
) -> Iterator[Row]:
    """`df` appears with the small-sample variance, and `variance` too if the plan did not name it."""
    for effect in effects:
        row = naming(effect.sample.comparison) | {"method": effect.method.name, "contrast": plan.contrast_name}
        row |= wald_row(effect.test, plan.alpha) | _counts(effect)
        if with_df:
            row |= {"df": effect.test.df} | ({} if plan.variance == SMALL_SAMPLE else {"variance": effect.variance})
        if effect.p_randomization is not None:
            row["p_randomization"] = effect.p_randomization
        if adjusted:
            found = next(adjusted[effect.method.name])
            row["p_adjusted"] = found.p_value
            if found.interval:
                row["conf_low_adjusted"], row["conf_high_adjusted"] = found.interval
        yield row | estimand_label(plan, effect.method.name)


def mean_rows(plan: Plan, effect: Effect, with_df: bool) -> Iterator[Row]:
    """`ess` is Kish's effective sample size, (Σw)² / Σw², for the weights that the method gives the arm."""
    sample, comparison = effect.sample, effect.sample.comparison
    weights = effect.estimate.w * effect.groups.v[:, None]
    ess, largest = (sample.count @ weights) ** 2 / (sample.count @ weights**2), weights.max(axis=0)
    means, covariance, sizes = effect.means.tolist(), effect.covariance.tolist(), sample.sizes
    for role, arm in enumerate(comparison.names):
        test = Wald(means[role], covariance[role][role], df=effect.mean_df[role])
        low, high = test.interval(plan.alpha)
        row = {
            "method": effect.method.name,
            "arm": arm,
            "estimate": test.estimate,
            "std_error": test.std_error,
            "conf_low": low,
            "conf_high": high,
            "variance": test.variance,
            "covariance": covariance[CONTROL][TREATMENT],
            "n": sizes[role],
            "ess": float(ess[role]),
            "max_weight": float(largest[role]),
        }
        yield naming(comparison) | row | ({"df": test.df} if with_df else {}) | estimand_label(plan, effect.method.name)


def interaction_rows(plan: Plan, findings: Findings) -> Iterator[Row]:
    for test in interactions(plan, findings):
        yield naming(replace(test.first.sample.comparison, subgroup=None)) | {
            "method": test.first.method.name,
            "statistic": test.statistic,
            "df": test.df,
            "df_denominator": test.df_denominator,
            "p_value": test.p_value,
        }


def cell_rows(plan: Plan, sample: Sample) -> Iterator[Row]:
    methods = (name for name in plan.method if grouping_of(plan, METHODS[name]) == sample.grouping)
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
                "cell": describe_cell(units.columns, cell),
                "in_ece": eligible,
                "p_treatment": pi[TREATMENT],
                "p_control": pi[CONTROL],
                "estimated": sample.estimated,
                "n": sum(counts),
                "n_treatment": counts[TREATMENT],
                "n_control": counts[CONTROL],
            }


def design_map(plan: Plan, roster: Roster) -> Row:
    """Every arm's patients and probability in every cell of the data."""
    counts, probabilities = roster.counts(roster.cell.of), roster.probabilities(roster.cell.of, plan.estimated)
    used = counts.sum(axis=1) > 0
    return {
        "by": list(plan.cell_columns),
        "arms": roster.arm.labels,
        "estimated": plan.estimated,
        "cells": [list(cell) for cell, keep in zip(roster.cell.labels, used, strict=True) if keep],
        "probabilities": probabilities[used].tolist(),
        "counts": counts[used].astype(int).tolist(),
    }
