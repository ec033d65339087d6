"""Draw a pair's sample from the roster, checking it against the table."""

import numpy as np

from pyrobincid._arrays import Floats, Ints, Mask
from pyrobincid._design.roster import Roster, table_arms
from pyrobincid._design.samples import OTHER, PAIR, Comparison, Grouping, NoOverlap, Sample, Units, counts_by_role
from pyrobincid._design.table import Table
from pyrobincid._errors import DataError, DataWarning, EstimationError, Log, counted, listing, quoted
from pyrobincid._labels import describe_cell
from pyrobincid._plan.keys import Keys


def distinct_rows(values: Floats) -> Ints:
    """Number the distinct rows. As in R, numbers that agree to 15 digits are the same."""
    numbers: dict[str, int] = {}
    pattern = "%.15g " * values.shape[1]
    return np.array([numbers.setdefault(pattern % tuple(row), len(numbers)) for row in values.tolist()])


def draw_sample(plan: Keys, roster: Roster, comparison: Comparison, grouping: Grouping, log: Log) -> Sample:
    chosen: Mask | bool = True
    if plan.subgroup and comparison.subgroup is not None:
        axis = roster.columns[plan.subgroup]
        chosen = axis.of == axis.labels.index(comparison.subgroup)
    count = roster.count * chosen
    roles = np.full(len(roster.arm.labels), OTHER)
    roles[list(comparison.arms)] = PAIR
    role = roles[roster.arm.of]
    column = {"cells": None, "levels": plan.stratify_by, "substudy": plan.substudy}[grouping]
    if column is None:
        columns, labels, unit = plan.cell_columns, roster.cell.labels, roster.cell.of
    else:
        axis = roster.columns[column]
        columns, labels, unit = (column,), [(text,) for text in axis.labels], axis.of
    counts = counts_by_role(unit, role, count, len(labels))
    _require_patients(roster, comparison, counts.sum(axis=0), "has no patients with an outcome")

    estimated = plan.estimated or grouping != "cells"
    pi: Floats
    rho: Floats = np.ones(len(labels))
    if estimated or roster.table is None:
        pi = counts[:, :OTHER] / np.maximum(counts.sum(axis=1, keepdims=True), 1)
    else:
        pi, rho = _known(plan, roster, roster.table, comparison)
    units = Units(columns, labels, counts, pi, (pi.min(axis=1) > 0) & counts.any(axis=1))
    covered = units.eligible[unit] & chosen
    member = covered & (count > 0)
    lost = False
    if grouping == "substudy":
        _require_one_substudy(comparison, units)
    elif estimated:
        lost = _check_against_table(plan, roster, comparison, units, unit, count > 0, log)
    if not member.any():
        lonely = " Each cell has one patient: is a patient id among `by`?" if counts.sum(axis=1).max() == 1 else ""
        raise NoOverlap(f"{comparison}: no cell is open to both arms, so there is no ECE overlap.{lonely}")
    _require_patients(roster, comparison, counts[units.eligible].sum(axis=0), "has no patients in the ECE sample")

    strata = units.eligible.cumsum() - 1
    if grouping == "cells":
        strata[units.eligible] = distinct_rows(np.column_stack([pi, rho])[units.eligible])
    groups = member.nonzero()[0]
    unit = unit[groups]
    return Sample(
        comparison=comparison,
        grouping=grouping,
        estimated=estimated,
        lost_units=lost,
        units=units,
        covered=covered,
        member=member,
        groups=groups,
        count=count[groups],
        role=role[groups],
        unit=unit,
        stratum=strata[unit],
        v=1 / rho[unit],
    )


def _require_patients(roster: Roster, comparison: Comparison, sizes: Floats, problem: str) -> None:
    for size, arm in zip(sizes, comparison.arms, strict=False):
        if not size or arm in roster.blinded:
            raise NoOverlap(f"{comparison}: arm {roster.arm.labels[arm]!r} {problem}.")


def _known(plan: Keys, roster: Roster, table: Table, comparison: Comparison) -> tuple[Floats, Floats]:
    """Each cell's pair of probabilities, and its chance ρ of entering the analysed sub-studies."""
    pair = table_arms(roster, table)[list(comparison.arms)]
    pi = table.probabilities[:, pair]
    if not plan.within:
        return pi[roster.table_row], np.ones(len(roster.table_row))
    kept = table.joint[:, table.substudy_positions(plan.within)].sum(axis=1)
    eligible, offered = (pi > 0).all(axis=1), (kept[:, pair] > 0).all(axis=1)
    if eligible.any() and not offered.any():
        raise NoOverlap(f"{comparison}: sub-study {quoted(plan.within)} does not offer both arms.")
    if (lacking := eligible & ~offered).any():
        cells = listing((describe_cell(table.by, table.cells[at]) for at in lacking.nonzero()[0]), 5)
        raise DataError(
            f"{comparison}: in the ECE cells {cells}, one of the arms has probability 0 within sub-study "
            f"{quoted(plan.within)}, so its rows cannot stand for the ECE population. Add sub-studies to `within`."
        )
    rho = kept.sum(axis=1)[roster.table_row]
    return kept[roster.table_row][:, pair] / rho[:, None], rho


def _require_one_substudy(comparison: Comparison, units: Units) -> None:
    if not units.eligible.any():
        raise NoOverlap(f"{comparison}: no sub-study holds both arms, as anova and ancova need.")
    if units.eligible.sum() > 1:
        raise EstimationError(
            f"{comparison}: several sub-studies hold both arms: {units.describe(units.eligible)}. "
            "anova and ancova need one; pick it with `where`."
        )


def _check_against_table(
    plan: Keys, roster: Roster, comparison: Comparison, units: Units, unit: Ints, present: Mask, log: Log
) -> bool:
    """A table can show that the units for estimated probabilities are wrong, or that some are lost."""
    if roster.table is None:
        return False
    pair = table_arms(roster, roster.table)[list(comparison.arms)]
    pi = roster.table.probabilities[:, pair][roster.table_row[roster.cell.of[present]]]
    unit, pairs = unit[present], distinct_rows(pi)
    one_pair = np.zeros(len(units.labels), dtype=np.intp)
    one_pair[unit] = pairs
    if (varies := one_pair[unit] != pairs).any():
        raise DataError(
            f"{comparison}: the table's probabilities for these arms vary within "
            f"{units.describe(np.unique(unit[varies]))}. They must be constant within each level of "
            f"stratify_by; choose a finer column than {plan.stratify_by!r}, or leave it out."
        )
    lost = np.unique(unit[(pi > 0).all(axis=1) & ~units.eligible[unit]])
    if len(lost):
        log.warn(
            DataWarning,
            f"{comparison}: the table says that {units.describe(lost)} were eligible, but they lack patients of "
            f"a compared arm, so estimated probabilities leave out their "
            f"{counted(int(units.counts[lost].sum()), 'row')}. Known probabilities would keep them.",
        )
    return bool(len(lost))
