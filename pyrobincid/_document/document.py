"""The result as one document of plain values. Every output is drawn from it, so a stored one loses nothing."""

import math
import platform
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np
import polars as pl
import scipy

from pyrobincid._document.balance import balance_rows, characteristics
from pyrobincid._document.looks import look_rows, restore_looks, sequential_columns
from pyrobincid._document.outcome import arm_rows, curve_rows, describe_outcome
from pyrobincid._document.rows import (
    Row,
    cell_rows,
    design_map,
    effect_rows,
    has_df,
    interaction_rows,
    mean_rows,
    naming,
)
from pyrobincid._engine.run import Findings
from pyrobincid._engine.trial import Trial
from pyrobincid._errors import DataError, Log, PlanError
from pyrobincid._looks.trial import courses
from pyrobincid._planning import stored_plan
from pyrobincid._version import __version__, source_digest

SCHEMA_VERSION = 1
Document = dict[str, Any]
SECTIONS = (
    "effects",
    "means",
    "tests",
    "vcov",
    "balance",
    "cells",
    "design",
    "skipped",
    "excluded",
    "warnings",
    "notes",
    "provenance",
)
_RATIOS = ("estimate", "conf_low", "conf_high", "conf_low_adjusted", "conf_high_adjusted")


def versions() -> dict[str, str]:
    return {
        "pyrobincid": __version__,
        "python": platform.python_version(),
        "polars": pl.__version__,
        "numpy": np.__version__,
        "scipy": scipy.__version__,
    }


def assemble(trial: Trial, findings: Findings, log: Log, digest: Callable[[], str | None] | None = None) -> Document:
    """`digest` waits for the SHA-256 of the data's files, if that is already under way."""
    plan, roster, effects = trial.plan, trial.roster, findings.effects
    samples = {(effect.sample.comparison, effect.sample.grouping): effect.sample for effect in effects}
    preferred = {e.sample.comparison: e for e in sorted(effects, key=lambda e: e.sample.grouping, reverse=True)}
    described_by = [preferred[comparison] for comparison in dict.fromkeys(comparison for comparison, _ in samples)]
    described, outcome, with_df = characteristics(trial, log), describe_outcome(trial), has_df(effects)
    covariances = {name: findings.covariance(name) for name in plan.method if findings.of(name)}
    adjusted = {name: iter(findings.adjusted(plan, name)) for name in plan.method if plan.adjust}
    data, table = trial.source.stream.source.origin, roster.table

    def shown(rows: Iterable[Row]) -> list[Row]:
        return [exponentiated(row) if plan.exponentiate else row for row in rows]

    has_means = plan.has_means
    optional: Document = {}
    if curves := [row for effect in effects for row in curve_rows(plan, effect)]:
        optional["curves"] = curves
    if plan.subgroup:
        optional["overall"] = shown(effect_rows(plan, findings.overall, {}, with_df or has_df(findings.overall)))
        optional["interaction"] = list(interaction_rows(plan, findings))
    rows = list(effect_rows(plan, effects, adjusted, with_df))
    if plan.interim:
        followed = courses(trial, effects, log)
        rows = [row | more for row, more in zip(rows, sequential_columns(plan, effects, followed), strict=True)]
        optional["looks"] = shown(row for pair in zip(effects, followed, strict=True) for row in look_rows(plan, *pair))
        optional["look_correlations"] = [each.tests.correlation.tolist() if each.tests else [] for each in followed]
    return {
        "schema_version": SCHEMA_VERSION,
        "effects": shown(rows),
        "means": [row for effect in effects if has_means for row in mean_rows(plan, effect, with_df)],
        "tests": [{"null": effect.test.null, "variance": effect.variance} for effect in effects],
        "outcome": outcome,
        "arms": [row for effect in described_by for row in arm_rows(trial, effect, outcome)],
        **optional,
        "vcov": {name: None if matrix is None else matrix.tolist() for name, matrix in covariances.items()},
        "balance": [
            naming(effect.sample.comparison) | row
            for effect in described_by
            for row in balance_rows(effect.sample, described)
        ],
        "indicators": [each.name for each in described if each.indicator],
        "cells": [row for sample in samples.values() for row in cell_rows(plan, sample)],
        "design": design_map(plan, roster),
        "skipped": [
            naming(f.comparison) | {"method": f.method.name, "reason": str(f.error)} for f in findings.failures
        ],
        "excluded": roster.excluded,
        "warnings": log.lines(),
        "notes": log.notes,
        "provenance": {
            "versions": versions(),
            "source_sha256": source_digest(),
            "plan": stored_plan(plan, table.rows if table else None),
            "data": {
                "file": data.name,
                "sha256": (digest or data.digest)(),
                "rows": roster.census.tally.read,
                "rows_analysed": int(roster.count.sum()),
            },
            "table": table and {"file": table.origin.name, "sha256": table.origin.digest()},
        },
    }


def exp(value: float) -> float:
    return math.inf if value > 709 else math.exp(value)


def exponentiated(row: Row) -> Row:
    """The estimate and its bounds as ratios. The standard error and the test stay on the log scale."""
    if row["contrast"].startswith("exp("):
        return row
    if not row["contrast"].startswith("log_"):
        raise PlanError(f"Only a log contrast, such as log_risk_ratio, can be exponentiated, not {row['contrast']}.")
    return row | {"contrast": f"exp({row['contrast']})"} | {key: exp(row[key]) for key in _RATIOS if key in row}


def as_json(value: Any) -> Any:
    """A copy in which undefined and infinite numbers are None, as JSON has neither."""
    if isinstance(value, dict):
        return {key: as_json(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [as_json(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def from_json(stored: Mapping[str, Any]) -> Document:
    if not isinstance(stored, Mapping) or "schema_version" not in stored:
        raise DataError("This is not a stored pyrobincid result: it has no schema_version.")
    if stored["schema_version"] != SCHEMA_VERSION:
        raise DataError(
            f"The result has schema_version {stored['schema_version']!r}, and this release reads "
            f"{SCHEMA_VERSION}. Upgrade pyrobincid."
        )
    if lacking := [section for section in SECTIONS if section not in stored]:
        raise DataError(f"The stored result lacks {', '.join(lacking)}.")
    document: Document = as_json(dict(stored))
    side = {"less": ("conf_low", -math.inf), "greater": ("conf_high", math.inf)}
    bound, infinity = side.get(document["provenance"]["plan"]["alternative"], ("-", 0))
    effects = document["effects"] + document.get("overall", [])
    effects += document.get("visits", [])
    for row in effects:
        if row["std_error"] != 0 or (row["conf_low"], row["conf_high"]) != (None, None):  # else it has no interval
            row |= {key: infinity for key, value in row.items() if value is None and key.startswith(bound)}
    grid = document.get("tipping_grid", [])
    for row in effects + document["means"] + document["balance"] + document.get("interaction", []) + grid:
        gaps = (key for key, value in row.items() if value is None and key != "level" and key[-3:] != "_sd")
        row |= {key: math.inf if key.startswith("df") else math.nan for key in gaps}
    restore_looks(document.get("looks", []))
    return document
