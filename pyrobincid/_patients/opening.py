"""Open the patients, and then a trial of them. Every entry point comes this way."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np

from pyrobincid._classes import frozen
from pyrobincid._data.threads import in_background
from pyrobincid._engine.trial import Trial, open_data, open_trial
from pyrobincid._errors import Log
from pyrobincid._files.inputs import Input, LazyInput
from pyrobincid._files.reading import open_input
from pyrobincid._formula.syntax import Call, Name, Node
from pyrobincid._formula.terms import Formula
from pyrobincid._patients.glance import id_columns, sole_parameter, warn_of_repeats
from pyrobincid._patients.joining import Joining, join
from pyrobincid._patients.titles import PARAMETER, is_of_parameter, label_in_file, outcome_column, with_visit
from pyrobincid._planning import Plan

Digest = Callable[[], str | None]  # waits for a file's SHA-256


@frozen
class Patients:
    """`source` has a row for each patient. With visits, `plan`'s outcome is a column of it, and not `written`."""

    source: Input
    plan: Plan
    written: Node
    data: Input
    digest: Digest
    records: Input | None = None  # the data itself, if that is the records
    records_digest: Digest | None = None
    joining: Joining | None = None


def with_outcome(formula: Formula, outcome: Node) -> Formula:
    return replace(formula, tree=Call("~", (outcome, formula.tree.args[1])), outcome=outcome)


def _digest(source: Input) -> Digest:
    return in_background(source.origin.digest) if source.origin.files else source.origin.digest


def open_patients(data: Any, plan: Plan, log: Log, also: Sequence[str] = (), counting: bool = False) -> Patients:
    """`data` and `plan.records` may be open already, and stay as they are.

    Of records, only the columns that the plan uses are kept, and those in `also`. In `counting` patients, no outcome
    is read, so any number of records will do.
    """
    opened, written = open_data(data, plan, log), plan.formula.outcome
    patients = Patients(opened, plan, written, opened, opened.origin.digest if counting else _digest(opened))
    if not plan.has_records:
        return patients
    records = opened
    if plan.records is not None:
        records = open_input(plan.records, plan.records_name, plan.encoding, plan.decimal, log)
        patients = replace(patients, records_digest=records.origin.digest if counting else _digest(records))
    with np.errstate(all="ignore"), log.explaining():
        table, joining = join(plan, opened, records, also, not (plan.summarize or plan.visit or counting), log)
    if schedule := joining.schedule:
        plan = replace(plan, schedule=schedule, formula=with_outcome(plan.formula, Name(schedule.outcome)))
    return replace(patients, source=table, plan=plan, records=records, joining=joining)


@contextmanager
def trial_of(patients: Patients, client: Any, log: Log, described: tuple[Node, ...] = ()) -> Iterator[Trial]:
    source, plan = patients.source, patients.plan
    suspects = id_columns(plan, source)
    wanted = [*suspects, *([PARAMETER] if PARAMETER in source.names and is_of_parameter(plan) else [])]
    with open_trial(source, plan, client, log, described, wanted if isinstance(source, LazyInput) else ()) as trial:
        warn_of_repeats(trial, source, suspects, log)
        yield trial


def title_of(patients: Patients, trial: Trial) -> str | None:
    """The outcome's name in words, if the plan or the files give one."""
    if patients.plan.title:
        return patients.plan.title
    plan = replace(patients.plan, formula=with_outcome(patients.plan.formula, patients.written))
    joining, name = patients.joining, outcome_column(plan)
    if joining is None or patients.records is None:
        parameter = sole_parameter(trial, patients.source) if is_of_parameter(plan) else None
        return label_in_file(plan, patients.source, parameter)
    if name in joining.uses.in_records and (plan.visit or name not in joining.uses.in_data):
        return with_visit(plan, label_in_file(plan, patients.records, joining.parameter))
    return with_visit(plan, label_in_file(plan, patients.data, None))
