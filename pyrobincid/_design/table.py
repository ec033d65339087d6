"""The randomization table, wide or long, checked and held as an array."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import field, replace
from typing import Any

import numpy as np
import polars as pl

from pyrobincid import _limits
from pyrobincid._arrays import Floats
from pyrobincid._classes import cached, frozen
from pyrobincid._data.columns import to_factor
from pyrobincid._errors import DataError, Log, quoted, suggestion
from pyrobincid._files.inputs import Input, Origin
from pyrobincid._files.reading import open_input, read_whole
from pyrobincid._labels import Codebook, as_number, describe_cell, label, match
from pyrobincid._plan.keys import Keys

Cell = tuple[str, ...]
_ROUNDING = 0.005  # the most that rounding to two decimals moves one probability
_MOST_ENTRIES = 20_000_000


@frozen
class Table:
    """`joint[cell, substudy, arm]` are probabilities. A one-stage design has no `substudies`, and one slice."""

    by: tuple[str, ...]
    cells: tuple[Cell, ...]
    arms: tuple[str, ...]
    substudies: tuple[str, ...]
    joint: Floats
    rows: list[dict[str, Any]]
    origin: Origin
    codebooks: Mapping[str, Codebook] = field(default_factory=dict)  # of its coded columns, held here as labels
    numeric: frozenset[str] = frozenset()  # the label columns that held plain numbers

    @cached
    def probabilities(self) -> Floats:
        return np.asarray(self.joint.sum(axis=1))

    def substudy_positions(self, wanted: Sequence[str]) -> list[int]:
        if not self.substudies:
            raise DataError("`within` needs a long table that has the sub-study column.")
        found = match(wanted, self.substudies)
        for name in wanted:
            if name not in found:
                raise DataError(f"The table has no sub-study {name!r}. {suggestion(name, self.substudies)}")
        return [self.substudies.index(found[name]) for name in wanted]

    def with_arms_spelled_as(self, arms: Sequence[str]) -> "Table":
        """Respell arms as the data does: "01" for 1 and, in a file's header, any letter case."""
        spelled = match(self.arms, arms)
        for own in self.arms if self.origin.files else ():
            alike = [arm for arm in arms if arm.casefold().split() == own.casefold().split()]
            if own not in spelled and len(alike) == 1 and alike[0] not in spelled.values():
                spelled[own] = alike[0]
        return replace(self, arms=tuple(spelled.get(own, own) for own in self.arms))


def plan_table(plan: Keys, log: Log) -> Table | None:
    if plan.table is None:
        return None
    source = open_input(plan.table, plan.table_name, plan.encoding, plan.decimal, log)
    return read_table(source, plan.cell_columns, plan.arm, plan.substudy, plan.ratios, log)


def read_table(
    source: Input, by: tuple[str, ...], arm: str | None, substudy: str | None, ratios: bool, log: Log
) -> Table:
    frame = read_whole(source)
    value = source.find("probability") or (source.find("ratio") if ratios else None)
    keys = list(by)
    if value is not None:
        if arm is None:
            raise DataError(f"The table has a {value!r} column, so it is long. Name its `arm` column.")
        keys += [substudy, arm] if substudy and source.find(substudy) else [arm]
    elif arm in frame.columns and not frame.schema[arm or ""].is_numeric():
        raise DataError(f"The table has the arm column {arm!r}, so it is long and needs a 'probability' column.")
    found = source.resolve(keys, "table", log)
    codebooks = {name: book for name, own in found.items() if (book := source.meaning(own).codebook)}
    numeric = frozenset(name for name, own in found.items() if frame.schema[own].is_numeric())
    columns = [_labels(frame.get_column(own), codebooks.get(name)) for name, own in found.items()]
    labelled = list(zip(*columns, strict=True)) if keys else [()] * frame.height
    names = [value] if value else [name for name in frame.columns if name not in found.values()]
    numbers = {name: _numbers(frame.get_column(name), ratios) for name in names}
    rows: list[dict[str, Any]] = [dict(zip(keys, key, strict=True)) for key in labelled]
    entries = []
    for name, values in numbers.items():
        for row, key, number in zip(rows, labelled, values, strict=True):
            row["probability" if value else name] = number
            place = key[len(by) :] if value else (label(name),)
            entries.append((key[: len(by)], place[0] if len(place) == 2 else "", place[-1], number))
    if not entries:
        raise DataError("The table is empty: it needs a row for each cell and a probability for each arm.")
    table = replace(_assemble(by, entries, rows, source.origin), codebooks=codebooks, numeric=numeric)
    return replace(table, joint=_from_ratios(table)) if ratios else _checked(table)


def _labels(series: pl.Series, codebook: Codebook | None) -> list[str]:
    """A column that is labelled only in part comes as its codes."""
    factor, labels = to_factor(series), []
    for row, code in enumerate(factor.codes.tolist(), 1):
        if (text := factor.labels[code]) is None:
            raise DataError(f"Row {row} of the table has no value for {series.name!r}.")
        labels.append(codebook.shown(text) if codebook and series.dtype.is_numeric() else text)
    return labels


def _numbers(series: pl.Series, ratios: bool) -> list[float]:
    numbers = []
    for row, value in enumerate(series.to_list(), 1):
        number = float(value) if isinstance(value, float | int) else as_number(str(value))
        if not 0 <= number < math.inf:
            raise DataError(
                f"Row {row} of the table has {'nothing' if value is None else repr(value)} under "
                f"{series.name!r}, where a {'ratio' if ratios else 'probability'} is needed (0 for an arm not "
                "on offer). If that column is a randomization variable, list it among them; if not, remove it."
            )
        numbers.append(number)
    return numbers


def _assemble(
    by: tuple[str, ...],
    entries: list[tuple[Cell, str, str, float]],
    rows: list[dict[str, Any]],
    origin: Origin,
) -> Table:
    axes: tuple[dict[Any, int], ...] = ({}, {}, {})
    stated: dict[tuple[int, ...], float] = {}
    for *place, number in entries:
        at = tuple([axis.setdefault(key, len(axis)) for axis, key in zip(axes, place, strict=True)])
        if not math.isclose(earlier := stated.setdefault(at, number), number, rel_tol=1e-14):
            raise DataError(
                f"The table has conflicting rows for cell {describe_cell(by, place[0])}: {place[2]!r} has both "
                f"{earlier:g} and {number:g}. Keep one, or name the variable or sub-study that tells them apart."
            )
    cells, substudies, arms = (tuple(axis) for axis in axes)
    shape = (len(cells), len(substudies), len(arms))
    if len(cells) > _limits.CELLS or len(arms) > _limits.ARMS or math.prod(shape) > _MOST_ENTRIES:
        raise DataError(f"The table is beyond the limit of {_limits.CELLS:,} cells and {_limits.ARMS} arms.")
    joint = np.zeros(shape)
    joint[tuple(zip(*stated, strict=True))] = list(stated.values())
    return Table(by, cells, arms, () if substudies == ("",) else substudies, joint, rows, origin)


def _from_ratios(table: Table) -> Floats:
    totals = table.joint.sum(axis=(1, 2), keepdims=True)
    if not totals.all():
        cell = describe_cell(table.by, table.cells[int(totals.argmin())])
        raise DataError(f"The table's ratios are all 0 in cell {cell}.")
    return np.asarray(table.joint / totals)


def _checked(table: Table) -> Table:
    totals = table.joint.sum(axis=(1, 2))
    slack = np.minimum(_ROUNDING * np.count_nonzero(table.joint, axis=(1, 2)), 0.05) + 1e-9
    wrong = (np.abs(totals - 1) > slack) | (table.joint.max(axis=(1, 2)) > 1 + 1e-9)
    if wrong.any():
        at = int(wrong.argmax())
        hint = (
            "They look like percentages: divide by 100."
            if abs(totals[at] - 100) < 5
            else f"The arms read are {quoted(table.arms)}. For allocation ratios, set `ratios`."
        )
        raise DataError(
            f"The table's probabilities in cell {describe_cell(table.by, table.cells[at])} sum to "
            f"{totals[at]:g}, not 1. {hint}"
        )
    return table
