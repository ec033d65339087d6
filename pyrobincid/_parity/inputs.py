"""The frames that R is given: the rows that were analysed, in a form that RobinCID accepts."""

import hashlib
import json
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from pyrobincid._data.columns import to_column, to_factor
from pyrobincid._design.roster import table_rows
from pyrobincid._design.table import Table
from pyrobincid._engine.trial import Trial
from pyrobincid._formula.syntax import Name
from pyrobincid._formula.values import as_numbers
from pyrobincid._plan.plan import Plan
from pyrobincid._robin.predictions import placed

_ONE_CELL = "one_cell_"


@dataclass(frozen=True)
class RInputs:
    """`changes` says how `data` differs from the input, each because of a known departure."""

    plan: Plan
    data: pl.DataFrame
    table: Table | None
    changes: list[str]

    def rows_of(self, subgroup: str | None) -> pl.DataFrame:
        if subgroup is None or self.plan.subgroup is None:
            return self.data
        return self.data.filter(labels_of(self.data[self.plan.subgroup]) == subgroup)

    def long_table(self, data: pl.DataFrame) -> pl.DataFrame | None:
        """The table's rows for the cells of `data`, with labels spelled and typed as they are there."""
        if self.table is None:
            return None
        table, cells = self.table, data[list(self.plan.cell_columns)].unique(maintain_order=True)
        labelled = list(zip(*(labels_of(cells[name]) for name in table.by), strict=True)) or [()]
        joint = table.joint[table_rows(table, labelled)]
        cell, substudy, arm = np.indices(joint.shape).reshape(3, -1)
        columns = [pl.Series(self.plan.arm, table.arms).gather(arm), pl.Series("probability", joint.ravel())]
        if self.plan.substudy and table.substudies:
            columns.append(pl.Series(self.plan.substudy, table.substudies).gather(substudy))
        return cells[cell].with_columns(columns)

    def wide_table(self, data: pl.DataFrame) -> pl.DataFrame | None:
        """RobinCID's table, which may have only the arms that someone received."""
        if (long := self.long_table(data)) is None:
            return None
        received = long.filter(long[self.plan.arm].is_in(data[self.plan.arm].unique().to_list()))
        return received.pivot(
            self.plan.arm, index=self.plan.cell_columns, values="probability", aggregate_function="sum"
        )


def labels_of(series: pl.Series) -> pl.Series:
    factor = to_factor(series)
    return pl.Series(series.name, factor.labels, dtype=pl.String).gather(factor.codes)


def digest(frame: pl.DataFrame) -> str:
    """SHA-256 of a frame's column names and values, as compact JSON with the shortest exact decimals."""
    text = json.dumps(frame.to_dict(as_series=False), separators=(",", ":"), default=str)
    return hashlib.sha256(text.encode()).hexdigest()


def inputs_for_r(trial: Trial) -> RInputs:
    plan, roster, layout = trial.plan, trial.roster, trial.source.layout
    frame, rows = trial.source.stream.collect()
    analysed, y = placed(trial, lambda chosen: chosen.y)
    frame = frame.filter(np.isin(rows, analysed))[list(dict.fromkeys((*layout.keys, *layout.value_columns)))]
    changes = [f"Left out before R saw them: {each['rows']:,} rows that {each['reason']}." for each in roster.excluded]
    for series in frame.get_columns():
        if series.name in (plan.arm, plan.substudy) and series.dtype != pl.String:
            changes.append(f"{series.name} was passed as text, the only type of arm column that RobinCID takes.")
        if series.name in (plan.arm, plan.substudy) or series.dtype == pl.String:
            frame = frame.with_columns(labels_of(series))
        elif series.dtype.is_temporal():
            days = pl.Series(series.name, as_numbers(to_column(series), series.name))
            frame = frame.with_columns(days if series.name in layout.value_columns else labels_of(series))
    if isinstance(outcome := plan.formula.outcome, Name):
        if layout.event or roster.blinded:
            changes.append(f"{outcome.name} was passed as numbers: 1 for a factor's event, 0 where it is blinded.")
        frame = frame.with_columns(pl.Series(outcome.name, y))
    if not plan.by:
        frame, plan = frame.with_columns(pl.lit(1).alias(_ONE_CELL)), replace(plan, by=(_ONE_CELL,))
        changes.append(f"A constant column, {_ONE_CELL}, stands for the randomization variable that RobinCID needs.")
    if plan.within and roster.table:
        plan = replace(
            plan,
            within=tuple(roster.table.substudies[at] for at in roster.table.substudy_positions(plan.within)),
        )
    if roster.table:
        changes.append("The table was passed with one row for each cell of the data, as probabilities.")
    return RInputs(plan, frame, roster.table, changes)
