"""The roster: the census's groups with their arms, cells and probabilities, after the checks on them."""

from collections.abc import Sequence
from typing import Any, Generic, TypeVar

import numpy as np

from pyrobincid import _limits
from pyrobincid._arrays import Floats, Ints, Mask, sum_by
from pyrobincid._classes import frozen
from pyrobincid._data.census import Census
from pyrobincid._data.chunks import BLANK
from pyrobincid._data.levels import warn_of_lookalikes
from pyrobincid._design.missing import apply_missing, refuse_empty
from pyrobincid._design.table import Cell, Table
from pyrobincid._errors import DataError, Log, PlanError, counted, listing, suggestion
from pyrobincid._formula.syntax import deparse
from pyrobincid._labels import describe_cell, match
from pyrobincid._plan.keys import Keys

L = TypeVar("L", str, Cell)


@frozen
class Axis(Generic[L]):
    """One way to classify the groups: the labels, and each group's position among them."""

    labels: list[L]
    of: Ints


@frozen
class Roster:
    """Arrays run over the census's groups. `count` is 0 for a group that is left out."""

    census: Census
    count: Floats
    arm: Axis[str]
    cell: Axis[Cell]
    columns: dict[str, Axis[str]]
    table: Table | None
    table_row: Ints  # for each cell
    compared: list[int]  # arms, the control first
    blinded: list[int]
    excluded: list[dict[str, Any]]
    blank: Mask  # the groups without an outcome
    states: Sequence[str]  # of the groups' outcomes, as their reader names them

    @property
    def seen(self) -> Floats | None:
        """1 for a group with outcomes and 0 for one without, if any such is analysed."""
        return ~self.blank * 1.0 if self.count[self.blank].any() else None

    def counts(self, unit: Ints) -> Floats:
        """Patients by unit and arm, given each group's unit."""
        arms = len(self.arm.labels)
        return sum_by(unit * arms + self.arm.of, self.count, (int(unit.max()) + 1) * arms).reshape(-1, arms)

    def probabilities(self, unit: Ints, estimated: bool) -> Floats:
        """Every arm's share of each unit or, if not `estimated`, the table's probabilities for each cell."""
        if estimated or self.table is None:
            counts = self.counts(unit)
            return np.asarray(counts / np.maximum(counts.sum(axis=1, keepdims=True), 1))
        return self.table.probabilities[self.table_row][:, table_arms(self, self.table)]

    def origins(self) -> Floats:
        """A number near each compared arm's outcomes. Sums are taken about it, so no digits are lost."""
        size = len(self.arm.labels)
        used = (self.count > 0) & np.isfinite(self.census.total)
        totals = np.bincount(self.arm.of, np.where(used, self.census.total, 0), size)
        return np.asarray(totals / np.maximum(np.bincount(self.arm.of, self.count * ~self.blank, size), 1))


def _axis(labels: list[L], values: Sequence[L]) -> Axis[L]:
    position = {text: at for at, text in enumerate(labels)}
    return Axis(labels, np.array([position[value] for value in values], dtype=np.intp))


def take_roster(plan: Keys, table: Table | None, census: Census, log: Log) -> Roster:
    if not census.index:
        refuse_empty(plan, census)
    *labelled, states = zip(*census.index, strict=True)
    named = dict(zip(plan.label_columns, labelled, strict=True))
    orderings = dict(zip(named, census.key_orderings, strict=True))
    columns = {name: _axis(orderings[name].display(set(values)), values) for name, values in named.items()}
    for name, axis in columns.items():
        warn_of_lookalikes(name, axis.labels, log)
    if plan.subgroup and len(columns[plan.subgroup].labels) > _limits.SUBGROUPS:
        raise DataError(f"{plan.subgroup!r} has more than the limit of {_limits.SUBGROUPS} subgroups.")

    seen = columns[plan.arm].labels
    table = table and table.with_arms_spelled_as(seen)
    arm = _axis(list(dict.fromkeys([*seen, *(table.arms if table else ())])), named[plan.arm])
    cells = list(zip(*(named[name] for name in plan.cell_columns), strict=True)) or [()] * len(census.index)
    ranks = [{text: at for at, text in enumerate(columns[name].labels)} for name in plan.cell_columns]
    cell = _axis(sorted(set(cells), key=lambda cell: list(map(dict.get, ranks, cell))), cells)

    compared = compared_arms(plan, arm.labels)
    blank = np.array(states) == BLANK
    count, blinded, excluded = apply_missing(plan, census, arm.of, compared, blank, log)
    rows = np.zeros(0, dtype=np.intp) if table is None else table_rows(table, cell.labels)
    roster = Roster(
        census=census,
        count=count,
        arm=arm,
        cell=cell,
        columns=columns,
        table=table,
        table_row=rows,
        compared=compared,
        blinded=blinded,
        excluded=excluded,
        blank=blank,
        states=states,
    )
    if table is not None:
        _check_assignments(plan, roster, table)
    _check_outcomes(plan, roster)
    return roster


def compared_arms(plan: Keys, arms: list[str]) -> list[int]:
    named = [*([plan.control] if plan.control else []), *(plan.treatments or ())]
    found = match(named, arms)
    for name in named:
        if name not in found:
            raise PlanError(f"Column {plan.arm!r} has no arm {name!r}. {suggestion(name, arms)}")
    ordered = [found[name] for name in named] + ([] if plan.treatments else arms)
    return [arms.index(name) for name in dict.fromkeys(ordered)]


def table_rows(table: Table, cells: list[Cell]) -> Ints:
    spellings = [
        match(ours, theirs)
        for ours, theirs in zip(zip(*cells, strict=True), zip(*table.cells, strict=True), strict=True)
    ]
    position: dict[tuple[str | None, ...], int] = {cell: at for at, cell in enumerate(table.cells)}
    rows = [position.get(tuple(map(dict.get, spellings, cell)), -1) for cell in cells]
    if absent := [describe_cell(table.by, cell) for cell, row in zip(cells, rows, strict=True) if row < 0]:
        raise DataError(
            f"The randomization table has no row for {counted(len(absent), 'cell')} of the data: "
            f"{listing(absent, 5)}. Add the missing rows, or correct the labels."
        )
    return np.array(rows, dtype=np.intp)


def _check_assignments(plan: Keys, roster: Roster, table: Table) -> None:
    """Every patient must be where the table gives a positive probability."""
    for name in roster.arm.labels:
        if name not in table.arms:
            raise DataError(f"The data has arm {name!r}, but the table does not. {suggestion(name, table.arms)}")
    rows, arms = roster.table_row[roster.cell.of], table_arms(roster, table)[roster.arm.of]
    chance, substudy = table.probabilities[rows, arms], None
    if table.substudies and plan.substudy:
        substudy = roster.columns[plan.substudy]
        chance = table.joint[rows, np.array(table.substudy_positions(substudy.labels))[substudy.of], arms]
    if not chance.all():
        first = np.where(chance == 0, roster.census.first_row, np.inf)
        group = int(first.argmin())
        place = f" of sub-study {substudy.labels[substudy.of[group]]!r}" if substudy else ""
        raise DataError(
            f"Row {int(first[group])} is in arm {roster.arm.labels[roster.arm.of[group]]!r}{place}, which has "
            f"probability 0 in its cell {describe_cell(table.by, roster.cell.labels[roster.cell.of[group]])}. "
            f"Correct the data or the table ({counted(int(roster.census.count[chance == 0].sum()), 'such row')})."
        )


def table_arms(roster: Roster, table: Table) -> Ints:
    """The table's column for each of the roster's arms."""
    return np.array([table.arms.index(name) for name in roster.arm.labels], dtype=np.intp)


def _check_outcomes(plan: Keys, roster: Roster) -> None:
    census = roster.census
    for group in (~(np.isfinite(census.low) & np.isfinite(census.high))).nonzero()[0]:
        if roster.arm.of[group] in roster.compared:
            cell = describe_cell(plan.cell_columns, roster.cell.labels[roster.cell.of[group]])
            raise DataError(
                f"The outcome {deparse(plan.formula.outcome)} is infinite or undefined for a patient of arm "
                f"{roster.arm.labels[roster.arm.of[group]]!r} in cell {cell}. Correct or blank it."
            )
