"""Join and summarize the records into one row for each patient."""

from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import replace

import polars as pl

from pyrobincid._classes import frozen
from pyrobincid._data.recipes import Request
from pyrobincid._data.steady import steadied
from pyrobincid._errors import DataError, DataWarning, Log, quoted
from pyrobincid._files.inputs import Input, Stated
from pyrobincid._formula.summaries import Summary, column_for, innermost, summary_of, with_columns_for
from pyrobincid._formula.syntax import Node, columns_of
from pyrobincid._patients.checks import Agreement, Labels, OneValue, too_many
from pyrobincid._patients.columns import Uses, uses_of, with_truths
from pyrobincid._patients.ids import Finder, id_labels, matched
from pyrobincid._patients.records import Records, Reducer, StrayRecord
from pyrobincid._patients.reducers import reduction
from pyrobincid._patients.table import RECORD_COUNT, PatientTable, collected, streamed
from pyrobincid._patients.titles import PARAMETER, VALUES_OF_PARAMETER
from pyrobincid._patients.visits import with_visits
from pyrobincid._plan.records import Schedule
from pyrobincid._planning import Plan


@frozen
class Joining:
    """What became of the records. `parameter` is ADaM's PARAM, if those kept have only one."""

    uses: Uses
    rows: int
    kept: int
    parameter: str | None
    schedule: Schedule | None


def join(
    plan: Plan, data: Input, source: Input, also: Sequence[str], limited: bool, log: Log
) -> tuple[PatientTable, Joining]:
    """`source` holds the records, and may be the data. If `limited`, a patient has at most one."""
    assert plan.id is not None
    uses, own_records = uses_of(plan, data, source, also, log), source is data
    parameter = next(filter(None, map(source.find, (PARAMETER, "PARAMCD"))), None)
    columns = uses.in_records | ({parameter: parameter} if parameter else {})
    with ExitStack() as held:
        if (steady := steadied(source, list(dict.fromkeys(columns.values())), log)) is not source:
            held.callback(steady.close)
            steady.names = list(dict.fromkeys(columns.values()))
        known = (
            {plan.id: _distinct(steady, plan.id, log)}
            if own_records
            else collected(data, Request([*uses.in_data]), log)
        )
        table, finder = PatientTable(known, data.origin), Finder(known[plan.id][0])
        if not table.height:
            raise DataError("The data has no patients.")
        finder.require_unique(plan.id)
        records = Records(steady, columns[plan.id], columns, finder, uses.where)
        try:
            first = _first_pass(plan, uses, records, table, parameter, limited, log)
        except StrayRecord:  # only such files pay for a pass over their ids
            finder, rows = matched(finder, steady, records.id, log)
            records = replace(records, finder=finder, matched=True)
            first = replace(_first_pass(plan, uses, records, table, parameter, limited, log), rows=rows)
        table, schedule = _summarized(uses, records, first.table, log), None
        if plan.visit:
            formula = replace(plan.formula, outcome=with_truths(plan.formula.outcome, (data, source)))
            table, schedule = with_visits(replace(plan, formula=formula), records, table, log)
    for column in first.constants:  # last, since too many records at a visit would be the cause
        column.require(records)
    _warn_of_parameters(uses, first.parameters, log)
    named = first.parameters[0] if len(first.parameters) == 1 and (parameter or "").upper() == PARAMETER else None
    return table, Joining(uses, first.rows, int(table.columns[RECORD_COUNT][0].sum()), named, schedule)


def _distinct(source: Input, name: str, log: Log) -> Stated:
    """In the order in which they first appear."""

    def merge(left: pl.Series, right: pl.Series) -> pl.Series:
        both = left.append(right)
        return both.unique(maintain_order=True).rechunk() if both.n_chunks() > 32 else both

    with streamed(source, Request([name]), log) as stream:
        ids = stream.fold(lambda piece: piece.identities(name).unique(maintain_order=True), merge)
        ids = ids.unique(maintain_order=True)
        return ids.filter((labels := id_labels(ids)).is_first_distinct() & labels.is_not_null()), stream.meanings[name]


def describing(plan: Plan, uses: Uses) -> list[str]:
    """The columns that may describe patients. An outcome does not: it comes only from the records that are kept."""
    outcome = set(() if plan.summarize else columns_of(plan.formula.outcome))
    for name, node in reversed(plan.derive):
        outcome |= set(columns_of(node)) if name in outcome else set()
    passed_over = {*outcome, plan.id} - set(plan.label_columns)
    return [name for name in uses.for_patients if name not in passed_over]


def _of_all_records(plan: Plan, uses: Uses, records: Records, table: PatientTable) -> dict[str, Stated]:
    """Those of them that never vary, so that a patient whose records are all left out still has an arm."""
    wanted = [OneValue(name, table.height) for name in describing(plan, uses)]
    replace(records, where=None).reduce(table, wanted, Log())
    return {each.name: each.slots.stated() for each in wanted if not each.varies.any()}


@frozen
class _FirstPass:
    table: PatientTable
    rows: int
    constants: list[OneValue]
    parameters: list[str]


def _first_pass(
    plan: Plan, uses: Uses, records: Records, table: PatientTable, parameter: str | None, limited: bool, log: Log
) -> _FirstPass:
    """The count of records, the columns that they give each patient, and the summaries that need neither."""
    if uses.where and not uses.in_data:  # the data is its own records
        table = table.with_columns(_of_all_records(plan, uses, records, table))
    parameters = Labels(parameter) if parameter else None
    constants = [OneValue(name, table.height) for name in uses.for_patients if name not in table.columns]
    size, shared = table.height, [name for name in uses.in_data if name in uses.in_records and name != plan.id]
    count, agreements = reduction(Summary("n"), size), [Agreement(name, size) for name in shared]
    calls = {column_for(call): call for node in uses.summaries.values() for call in innermost(node)}
    summaries = {name: reduction(summary_of(call), size) for name, call in calls.items()}
    reducers: list[Reducer] = [
        count,
        *agreements,
        *constants,
        *summaries.values(),
        *([parameters] if parameters else []),
    ]
    rows = records.reduce(table, reducers, log)
    if limited and count.count.max() > 1:
        raise too_many(records, table, count.count.astype(int))
    for each in agreements:
        of_patients = ["the data's is used for the patient"] if each.name in uses.for_patients else []
        of_records = ["each record's own is used among the records"] if each.name in uses.for_records else []
        each.warn(f"{', and '.join(of_patients + of_records)}.".capitalize(), log)
    made = {RECORD_COUNT: count.result()} | {name: each.result() for name, each in summaries.items()}
    table = table.with_columns({each.name: each.slots.stated() for each in constants}).with_columns(made, hidden=True)
    return _FirstPass(table, rows, constants, list(parameters.found) if parameters else [])


def _summarized(uses: Uses, records: Records, table: PatientTable, log: Log) -> PatientTable:
    """A summary that holds another takes a further pass."""
    nodes: dict[str, Node] = uses.summaries
    while calls := [call for node in nodes.values() for call in innermost(node)]:
        wanted = {column_for(call): call for call in calls if column_for(call) not in table.columns}
        if summaries := {name: reduction(summary_of(call), table.height) for name, call in wanted.items()}:
            records.reduce(table, list(summaries.values()), log)
            table = table.with_columns({name: each.result() for name, each in summaries.items()}, hidden=True)
        nodes = {name: with_columns_for(node, calls) for name, node in nodes.items()}
    # Each is written out in full, so it must not see the others, which may have taken the names of columns.
    made = {
        name: collected(table, Request([name, RECORD_COUNT], [(name, node)]), log)[name] for name, node in nodes.items()
    }
    return table.with_columns(made)


def _warn_of_parameters(uses: Uses, found: list[str], log: Log) -> None:
    values = [name for name in (*uses.for_records, *uses.for_patients) if name.upper() in VALUES_OF_PARAMETER]
    told_apart = any(name.upper().startswith(PARAMETER) for name in columns_of(*uses.summaries.values()))
    if len(found) > 1 and set(values) & (set(uses.in_records) - set(uses.in_data)) and not told_apart:
        log.warn(
            DataWarning,
            f"{values[0]} is taken from the records of several parameters: {quoted(found, 3)}. Pick one with "
            "`records_where`, by its PARAMCD.",
        )
