"""Each patient's value at each visit, the order of the visits, and the outcome that is made of them."""

import re
from dataclasses import replace

import numpy as np

from pyrobincid import _limits
from pyrobincid._arrays import Floats, Ints
from pyrobincid._data.columns import to_column
from pyrobincid._errors import DataError, DataWarning, Log, PlanError, counted, quoted, suggestion
from pyrobincid._files.inputs import Stated
from pyrobincid._formula.summaries import Summary, column_for
from pyrobincid._formula.syntax import Name, deparse
from pyrobincid._formula.values import Ordering, as_numbers, for_model
from pyrobincid._labels import as_number, collation, match
from pyrobincid._patients.batches import Batch, Runs
from pyrobincid._patients.checks import too_many
from pyrobincid._patients.records import Records
from pyrobincid._patients.reducers import reduction
from pyrobincid._patients.slots import Slots, plain
from pyrobincid._patients.table import PatientTable
from pyrobincid._plan.records import Schedule
from pyrobincid._planning import Plan

_NUMBERED = re.compile(r"([^0-9]*?)((?:(?<![^ ])-)?[0-9]+(?:\.[0-9]+)?)([^0-9]*)")


class _Visit:
    def __init__(self, plan: Plan, size: int) -> None:
        self.node, self.count, self.slots = plan.formula.outcome, np.zeros(size, dtype=np.int32), Slots(size)
        self.mean = reduction(Summary("mean", (self.node,)), size) if plan.replicates else None

    def add(self, batch: Batch, rows: Ints) -> None:
        np.add.at(self.count, batch.patients[rows], 1)
        if self.mean is None:
            self.slots.put(batch, column_for(self.node), rows)
        else:
            values = batch.numbers(self.node)[rows]
            self.mean.tally(Runs(batch.patients[rows][~np.isnan(values)]), values[~np.isnan(values)])

    def values(self) -> Stated:
        return self.slots.stated() if self.mean is None else self.mean.result()


class _Visits:
    """`used` is by the label that the plan gives a visit or, without `visits`, by the records'."""

    def __init__(self, plan: Plan, column: str, size: int) -> None:
        self.plan, self.column, self.size, self.nodes = plan, column, size, (Name(column), plan.formula.outcome)
        self.used, self.present, self.unplaced, self.ordering = dict[str, _Visit](), set[str](), 0, Ordering()

    @property
    def named(self) -> list[str]:
        return self.ordering.codebook.spell(self.plan.visits or ())

    def add(self, batch: Batch) -> None:
        visits = batch.piece.labels(self.column)
        counts, self.ordering = visits.counts(), visits.ordering
        self.unplaced += len(batch.patients) - sum(counts.values())
        self.present.update(list(counts)[: _limits.VISITS])
        for text in counts:
            if (name := match([text], self.named).get(text) if self.plan.visits else text) is None:
                continue
            if name not in self.used:
                self._require_room()
                self.used[name] = _Visit(self.plan, self.size)
            self.used[name].add(batch, np.flatnonzero(visits.codes == visits.labels.index(text)))

    def _require_room(self) -> None:
        if len(self.used) >= min(_limits.VISITS, _limits.VISIT_VALUES // self.size):
            raise DataError(
                f"{self.column} has too many visits: the limits are {_limits.VISITS}, and {_limits.VISIT_VALUES:,} "
                "for patients times visits. Name those to use in `visits`, or use `summarize` for a time that varies."
            )


def times_of(labels: list[str]) -> Floats | None:
    """The numbers that visits are, or that they hold among the same words, as in Week 8 and Week 16."""
    numbers = np.array([as_number(text) for text in labels])
    if not np.isnan(numbers).any():
        return numbers
    parts = [found for text in labels if (found := _NUMBERED.fullmatch(text.strip().casefold()))]
    if len(parts) < len(labels) or len({(found[1].strip(), found[3].strip()) for found in parts}) > 1:
        return None
    return np.array([float(found[2]) for found in parts])


def _in_order(visits: _Visits, log: Log) -> list[str]:
    column, present = visits.column, sorted(visits.present, key=collation)
    if not present:
        raise DataError(f"No record that is kept has a value of {column}. Check `records_where` and `visit`.")
    if visits.plan.visits:
        if absent := [name for name in visits.named if name not in visits.used]:
            raise DataError(f"No record that is kept has {column} {absent[0]!r}. {suggestion(absent[0], present)}")
        if (times := times_of(visits.named)) is not None and (np.diff(times) <= 0).any():
            log.warn(DataWarning, f"`visits` is not in rising order. They are taken as listed: {quoted(visits.named)}.")
        return visits.named
    if (times := times_of(present)) is not None:
        return [present[at] for at in times.argsort(kind="stable")]
    declared = visits.ordering.display(present)
    if len(present) == 1 or visits.ordering.codebook or visits.ordering.ordered or declared != present:
        return declared
    raise DataError(f"The order of the visits in {column} is not known: {quoted(present)}. List them in `visits`.")


def _weights(plan: Plan, labels: list[str], ordering: Ordering) -> Floats:
    if plan.over_visits is None:
        (wanted,) = ordering.codebook.spell([plan.at]) if plan.at else labels[-1:]
        if (at := match([wanted], labels).get(wanted)) is None:
            raise PlanError(f"`at` is {wanted!r}, which is not among the visits used. {suggestion(wanted, labels)}")
        return np.array([float(text == at) for text in labels])
    if plan.over_visits == "mean":
        return np.full(len(labels), 1 / len(labels))
    times = times_of(labels)
    if times is None or len(times) < 2 or (np.diff(times) <= 0).any():
        raise PlanError(
            f'measure="{plan.over_visits}" needs two or more visits that are rising times, but {plan.visit} has '
            f"{quoted(labels)}. Name a column of numbers as `visit`, and list `visits` in order."
        )
    if plan.over_visits == "slope":
        return np.asarray((times - times.mean()) / ((times - times.mean()) ** 2).sum())
    return np.asarray(np.convolve(np.diff(times), [0.5, 0.5]))


def with_visits(plan: Plan, records: Records, table: PatientTable, log: Log) -> tuple[PatientTable, Schedule]:
    """The table gains a column for each visit, and one for a measure over them."""
    assert plan.visit is not None
    visits, outcome = _Visits(plan, plan.visit, table.height), deparse(plan.formula.outcome).replace("`", "")
    records.reduce(table, [visits], log)
    labels = _in_order(visits, log)
    if visits.unplaced and not plan.visits:
        log.suspect(f"Left out {counted(visits.unplaced, 'record')} in which {plan.visit} is missing.")
    for text in () if plan.replicates else labels:
        if visits.used[text].count.max() > 1:
            raise too_many(records, table, visits.used[text].count, (plan.visit, text))
    weights = _weights(plan, labels, visits.ordering)
    columns = {f"{outcome} at {plan.visit} {text.strip()}": visits.used[text].values() for text in labels}
    if len(columns) < len(labels):
        raise DataError(f"{plan.visit} has visits that differ only by spaces: {quoted(labels)}. List them in `visits`.")
    names = tuple(columns)
    schedule = Schedule(tuple(map(str.strip, labels)), names, tuple(weights.tolist()), names[int(weights.argmax())])
    if plan.over_visits:
        values = [as_numbers(for_model(to_column(*stated)), outcome) for stated in columns.values()]
        schedule = replace(schedule, outcome=f"{plan.over_visits} of {outcome} over {plan.visit}")
        columns[schedule.outcome] = plain(np.sum(weights[:, None] * values, axis=0))
    return table.with_columns(columns, hidden=True), schedule
